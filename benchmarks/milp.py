"""Where the MILP earns its core: `auto` beside the search alone, on horizons of running calls."""

import statistics

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.planning.planner import Options, plan
from agv_dispatch.simulation import OperatingSystem, Scenario, perpendicular_terminal, vessel_call
from benchmarks.common import main, print_table
from benchmarks.published import warm_up

SIZES = {"small": (2, 5, 6), "medium": (5, 15, 18), "large": (10, 25, 40)}
LIMITS_S = (0.2, 1.0)
HORIZONS, TICKS_APART = 6, 12
COST_OF_A_SHIP_SECOND = 3


class Collector(InMemoryTerminal):
    def solve(self, situation, spent_s):
        self.situation = situation
        return super().solve(situation, spent_s)


def situations(size, yard_order, count):
    terminal = perpendicular_terminal(*size, yard_order=yard_order, solver="search")
    scenario = Scenario(terminal, vessel_call(terminal, 40 * size[0], "half", 21))
    system = OperatingSystem(scenario, 21, Collector(scenario.as_told(), 10_000))
    for _ in range(count):
        for _ in range(TICKS_APART):
            system.step()
        yield system.service.situation


def compare(found, limit_s):
    pairs = [
        [
            plan(s.horizon, s.start, Options(solver, limit_s, warm=True))
            for solver in ("search", "auto")
        ]
        for s in found
    ]
    gains = [(alone.objective - both.objective) / COST_OF_A_SHIP_SECOND for alone, both in pairs]
    return {
        "limit_s": limit_s,
        "horizons": len(pairs),
        "milp_improved": sum(both.source == "cp-sat" for _, both in pairs),
        "milp_proved": sum(both.optimal and not alone.optimal for alone, both in pairs),
        "gain_in_ship_s": statistics.fmean(gains),
        "standard_error": statistics.stdev(gains) / len(gains) ** 0.5,
    }


def run(quick=False):
    warm_up()
    rows = []
    for name in ["small"] if quick else SIZES:
        for yard_order in ("fixed", "optimized"):
            found = list(situations(SIZES[name], yard_order, 2 if quick else HORIZONS))
            case = {"terminal": name, "yard_order": yard_order}
            rows += [case | compare(found, limit_s) for limit_s in LIMITS_S[: 1 if quick else None]]
    print_table(rows)
    return {"rows": rows}


if __name__ == "__main__":
    main(run)
