"""What each part earns in closed loop, on the project's own simulator.

Effort is a count of search moves, so all rows but the two with CP-SAT repeat exactly.
"""

import dataclasses
import importlib
import statistics
from concurrent.futures import ProcessPoolExecutor

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.planning.construct import construct, due_order
from agv_dispatch.planning.warmup import warm_up
from agv_dispatch.simulation import (
    RULES,
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    play_rule,
    vessel_call,
)
from benchmarks.common import main, print_table

MOVES = 30_000
QUAY, YARD, AGVS, JOBS = 5, 12, 18, 150
HORIZON = 50


class ColdStart(InMemoryTerminal):
    def solve(self, situation, spent_s):
        builds = (construct(situation.horizon, h) for h in (due_order(situation.horizon), None))
        start = next((built.schedule for built in builds if not built.stuck), situation.start)
        return super().solve(dataclasses.replace(situation, start=start, warm=False), spent_s)


class RuleAlone(InMemoryTerminal):
    def __init__(self, terminal, search_moves):
        super().__init__(terminal, search_moves=0)


PUBLISHED = {"quay_sum": 1, "quay_max": 0.5}
# Settings, the dispatcher, and whether the terminal asks by count.
PARTS = {
    "all but the MILP": ({}, InMemoryTerminal, False),
    "with CP-SAT windows": ({"solver": "auto", "time_limit_s": 0.05}, InMemoryTerminal, False),
    "CP-SAT, no search": ({"solver": "cp-sat", "time_limit_s": 0.05}, InMemoryTerminal, False),
    "the due-time rule alone": ({}, RuleAlone, False),
    "no warm start": ({}, ColdStart, False),
    "yard in queue order": ({"yard_order": "fixed"}, InMemoryTerminal, False),
    "yard serves first come": ({"yard_order": "first-come"}, InMemoryTerminal, False),
    "published objective": ({"objective": PUBLISHED}, InMemoryTerminal, False),
    **{
        f"N_r/N_p = {count}/{HORIZON}": (
            {"release_jobs": count, "horizon_jobs": HORIZON},
            InMemoryTerminal,
            True,
        )
        for count in (10, 17, 33, 50)
    },
}


def scenario(seed, jobs, **settings):
    terminal = perpendicular_terminal(QUAY, YARD, AGVS, **{"solver": "search"} | settings)
    return Scenario(terminal, vessel_call(terminal, jobs, "half", seed))


def get_ready():
    warm_up()
    importlib.import_module("agv_dispatch.planning.milp")


def one_call(part, seed, jobs):
    settings, dispatcher, by_count = PARTS[part]
    call, sources = scenario(seed, jobs, **settings), []
    service = dispatcher(call.as_told(), MOVES)

    def note_source(site):
        sources.append(service.state.dispatched.plan.solve.solver)

    score = play(call, seed, service, link=Link(by_count=by_count), on_tick=note_source)
    return score.makespan_s, sources.count("cp-sat") / len(sources)


def run(quick=False):
    seeds, jobs = (range(21, 23), 10) if quick else (range(21, 27), JOBS)
    by_rule = [[play_rule(scenario(s, jobs), s, rule).makespan_s for s in seeds] for rule in RULES]
    best_rule = min(by_rule, key=sum)
    with ProcessPoolExecutor(2, initializer=get_ready) as pool:
        calls = {part: [pool.submit(one_call, part, s, jobs) for s in seeds] for part in PARTS}
        results = {part: [call.result() for call in calls[part]] for part in PARTS}
    rows = []
    for part, outcomes in results.items():
        ratios = [ours / rule for (ours, _), rule in zip(outcomes, best_rule, strict=True)]
        rows.append(
            {
                "part": part,
                "vs best rule": round(statistics.mean(ratios), 3),
                "standard error": round(statistics.stdev(ratios) / len(ratios) ** 0.5, 3),
                "plans from CP-SAT": round(statistics.mean(share for _, share in outcomes), 3),
            }
        )
    print_table(rows)
    return {"rows": rows}


if __name__ == "__main__":
    main(run)
