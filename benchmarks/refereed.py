"""Closed loop against the real service, judged by the independent referee.

The referee is no part of this repository: REFEREE names its folder. Each case is saved as it ends,
and CASES and SEEDS (lists with commas) run only some.
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks.common import RESULTS, main, print_table
from tests.servers import start_service

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "1,2,3").split(",")]
SCENARIOS = (
    *("small", "medium", "large-discharge", "large-mixed", "large-yard-bound"),
    *("large-breakdowns", "wsc2025", "mega"),
)
VARIANTS = (
    *("small own_yard", "large-discharge own_yard", "large-mixed own_yard"),
    *("large-mixed by_count", "large-mixed unreliable", "large-mixed 29_agvs"),
)


def judge(case, url, seeds):
    import referee

    name, _, variant = case.partition(" ")
    calls = [(referee.SCENARIOS[name](seed), seed) for seed in seeds]
    options = {"settings": {"time_limit_s": 0.5 if name == "mega" else 0.2}}
    options |= {variant: True} if variant in ("own_yard", "by_count", "unreliable") else {}
    shifts, make_shift = [], referee.Shift

    def keep_shift(scenario, *arguments, **named):
        if variant == "29_agvs":  # the rules keep their 40
            fewer = scenario.terminal | {"agvs": scenario.terminal["agvs"][:29]}
            scenario = referee.Scenario(fewer, scenario.jobs)
        shifts.append(make_shift(scenario, *arguments, **named))
        return shifts[-1]

    with mock.patch.object(referee, "Shift", keep_shift):
        row = referee.compare(calls, referee.http(url), **options)
    referee.show(case, row)

    def by_seed(rule):
        return [referee.run_rule(s, seed, rule).score()["makespan_s"] for s, seed in calls]

    inventory = [by_seed(rule) for rule in referee.RULES if rule.startswith("inventory")]
    return row | {
        "seeds": list(seeds),
        "ours_s": [shift.world.score()["makespan_s"] for shift in shifts],
        "best_rule_s": by_seed(row["best_rule"]),
        "nearest_s": by_seed("nearest"),
        "inventory_s": min(inventory, key=statistics.mean),
        "limit_s": [shift.world.limit_s() for shift in shifts],
    }


def summary(case, row):
    ratios = [a / b for a, b in zip(row["ours_s"], row["best_rule_s"], strict=True)]
    return {
        "case": case,
        "makespan_s": round(row["makespan_s"]),
        "vs best rule": f"{row['vs_best_rule']:.3f}",
        "by seed": ", ".join(f"{ratio:.3f}" for ratio in ratios),
        "vs nearest": f"{row['vs_nearest']:.3f}",
        "vs inventory": f"{row['makespan_s'] / statistics.mean(row['inventory_s']):.3f}",
        "vs limit": f"{row['vs_limit']:.3f}",
        "p50_s": f"{row['p50_s']:.3f}",
        "p99_s": f"{row['p99_s']:.3f}",
    }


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
    cases = ["small"] if quick else chosen.split(",") if chosen else [*SCENARIOS, *VARIANTS]
    with tempfile.TemporaryDirectory() as scratch, start_service(scratch) as service:
        for case in cases:
            figures[case] = judge(case, service.url, (11,) if quick else SEEDS)
            if not quick:
                RESULTS.mkdir(exist_ok=True)
                saved.write_text(json.dumps(figures, indent=1) + "\n")
    print_table([summary(c, figures[c]) for c in (*SCENARIOS, *VARIANTS) if c in figures])
    return figures


if __name__ == "__main__":
    main(run)
