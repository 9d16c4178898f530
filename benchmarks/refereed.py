"""Closed loop against the real service, judged by the referee, our second simulator.

The referee is no part of this repository: REFEREE names its folder. Each case is saved as it ends,
and CASES and SEEDS (lists with commas) run only some.
"""

import json
import math
import os
import statistics
import tempfile
from dataclasses import replace

from benchmarks.common import RESULTS, main, make_referee_importable, print_table
from tests.servers import start_service

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "1,2,3").split(",")]
SOLVERS = ("cp-sat", "scip")
# A scenario, then the referee's flags, a time limit or a solver.
CASES = (
    *("real-terminal", "ships", "one-way", "twins", "buffers", "quay-rules", "batteries"),
    *("ships strict_host", "large-mixed own_yard", "large-mixed tos_yard", "large-mixed"),
    *("large-mixed 0.025", "large-mixed unreliable", "large-discharge", "large-yard-bound"),
    *("large-breakdowns", "mega 0.5", "small", "medium", "wsc2025"),
    *("large-mixed fewer_agvs", "real-terminal 0.05"),
    *("real-shift", "blocks", "blocks-discharge", "pauses", "road-trucks"),
    *(f"{size} {solver}" for size in ("small", "medium", "large-mixed") for solver in SOLVERS),
    *("late-starts 0.1", "short-approach 0.1", "mixed-fleet 0.1"),
)
FEWER_AGVS = (10, 25, 30)  # large-mixed's cranes; the rules keep its 40 AGVs
USUAL_LIMIT_S = 0.2


def judge(case, url, seeds):
    import referee
    from scenario import perpendicular

    name, *more = case.split()
    settings = {"solver": more.pop()} if more and more[-1] in SOLVERS else {}
    flags = {word: True for word in more if word.isidentifier()}
    settings["time_limit_s"] = next((float(w) for w in more if w not in flags), USUAL_LIMIT_S)
    fewer_agvs = flags.pop("fewer_agvs", False)
    ours, rules, limits, latencies, alarms = [], [], [], [], []
    for seed in seeds[:1] if name == "mega" else seeds:
        scenario = referee.SCENARIOS[name](seed)
        played = replace(scenario, terminal=perpendicular(*FEWER_AGVS)) if fewer_agvs else scenario
        shift = referee.Shift(played, seed, referee.http(url), settings=settings, **flags)
        world = shift.run()
        ours.append(world.score()["makespan_s"])
        rules.append(referee.rule_makespans([(scenario, seed)], shift.yard))
        limits.append(world.limit_s())
        latencies += shift.latencies_s
        alarms.append(len(shift.alarms))
    # A rule that stalls on a seed has no figure for it.
    finishing = [rule for rule in rules[0] if all(rule in by_rule for by_rule in rules)]
    totals = {rule: sum(by_rule[rule] for by_rule in rules) for rule in finishing}
    best = min(totals, key=totals.get)
    row = {
        "makespan_s": statistics.fmean(ours),
        "vs_best_rule": sum(ours) / totals[best],
        "by_seed": [mine / by_rule[best] for mine, by_rule in zip(ours, rules, strict=True)],
        "vs_limit": sum(ours) / sum(limits),
        "best_rule": best,
        "alarms": alarms,
        "p50_s": statistics.median(latencies),
        "p99_s": sorted(latencies)[int(0.99 * len(latencies))],
        "slowest_s": max(latencies),
        "seeds": list(seeds[: len(ours)]),
    }
    row |= {"vs_nearest": sum(ours) / totals["nearest"]} if "nearest" in totals else {}
    referee.show(case, row)
    return row


def summary(case, row):
    figures = ("vs_best_rule", "vs_nearest", "vs_limit", "p50_s", "p99_s")
    cells = {name: f"{row.get(name, math.nan):.3f}" for name in figures}
    return {"case": case, "makespan_s": round(row["makespan_s"])} | cells


def run(quick=False):
    saved = RESULTS / "refereed.json"
    figures = json.loads(saved.read_text()) if saved.exists() and not quick else {}
    if not make_referee_importable():
        return figures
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
