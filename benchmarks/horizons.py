"""How soon `auto` proves one horizon of each published size optimal."""

import time

from agv_dispatch.planning.planner import plan
from benchmarks import published
from benchmarks.common import main, print_table

JOBS, LIMIT_S = 25, 5.0
HALF_HOUR_JOBS = 200


def timed_plan(case, jobs, fleet=1.0, **settings):
    """The solution, and the seconds from the request's body to it."""
    began = time.perf_counter()
    situation = published.situation(case, jobs, fleet, **settings)
    options = situation.options(time.perf_counter() - began)
    solution = plan(situation.horizon, situation.start, options)
    return solution, time.perf_counter() - began


def warm_up():
    """Loads the kernels and OR-Tools, as a running service has."""
    for solver in ("search", "cp-sat"):
        timed_plan(1, 6, solver=solver, time_limit_s=30.0)


def measure(case, jobs, fleet=1.0, **settings):
    solution, took_s = timed_plan(case, jobs, fleet, **settings)
    return {
        "case": case,
        "jobs": jobs,
        "fleet": fleet,
        "objective": round(solution.objective),
        "bound": round(solution.bound),
        "proven": solution.optimal,
        "seconds": took_s,
    }


def run(quick=False):
    cases, jobs = ((1, 18), 8) if quick else (published.CASES, JOBS)
    warm_up()
    figures = {}
    for name, fleet in (("full_fleet", 1.0), ("short_fleet", 0.6)):
        rows = [measure(case, jobs, fleet, time_limit_s=LIMIT_S) for case in cases]
        print_table(rows)
        proven = [row["seconds"] for row in rows if row["proven"]]
        counts = {f"proven_in_{s:g}_s": sum(t <= s for t in proven) for s in (1, LIMIT_S)}
        print_table([{"fleet": fleet, "horizons": len(rows), **counts}])
        figures[name] = {**counts, "rows": rows}
    figures["half_hour"] = measure(cases[-1], HALF_HOUR_JOBS)
    print_table([figures["half_hour"]])
    return figures


if __name__ == "__main__":
    main(run)
