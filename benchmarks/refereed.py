"""Closed loop against the real service, judged by the independent referee.

The referee is no part of this repository: REFEREE names its folder. Each case is saved as it ends,
and CASES and SEEDS (lists with commas) run only some.
"""

import json
import math
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.common import RESULTS, main, print_table
from tests.servers import start_service

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "1,2,3").split(",")]
CASES = (
    *("small", "medium", "large-discharge", "large-mixed", "large-yard-bound"),
    *("large-breakdowns", "wsc2025", "mega", "ships", "one-way", "twins", "buffers"),
    *("quay-rules", "batteries", "real-terminal", "large-mixed strict_host", "ships strict_host"),
    *("large-mixed own_yard", "large-mixed by_count", "large-mixed unreliable"),
)


def judge(case, url, seeds):
    import referee

    name, *flags = case.split()
    calls = [(referee.SCENARIOS[name](seed), seed) for seed in seeds]
    settings = {"time_limit_s": 0.5 if name == "mega" else 0.2}
    row = referee.compare(calls, referee.http(url), settings=settings, **dict.fromkeys(flags, True))
    referee.show(case, row)
    finished = {
        name: value for name, value in row.items() if str(value) != "nan"
    }  # a rule may stall
    return finished | {"seeds": list(seeds)}


def summary(case, row):
    figures = ("vs_best_rule", "vs_nearest", "vs_limit", "p50_s", "p99_s")
    cells = {name: f"{row.get(name, math.nan):.3f}" for name in figures}
    return {"case": case, "makespan_s": round(row["makespan_s"])} | cells


def run(quick=False):
    folder = Path(os.environ.get("REFEREE", "../shared/referee"))
    saved = RESULTS / "refereed.json"
    figures = json.loads(saved.read_text()) if saved.exists() and not quick else {}
    if not (folder / "referee.py").exists():
        print(f"There is no referee in {folder}; set REFEREE. The saved figures stand.")
        return figures
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    chosen = os.environ.get("CASES")
    cases = ["small"] if quick else chosen.split(",") if chosen else CASES
    with tempfile.TemporaryDirectory() as scratch, start_service(scratch) as service:
        for case in cases:
            figures[case] = judge(case, service.url, (11,) if quick else SEEDS)
            if not quick:
                RESULTS.mkdir(exist_ok=True)
                saved.write_text(json.dumps(figures, indent=1) + "\n")
    print_table([summary(c, figures[c]) for c in CASES if c in figures])
    return figures


if __name__ == "__main__":
    main(run)
