"""The search's moves a second on one core, beside those of another checkout.

OTHER names that checkout's folder. The two take turns in processes of their own, on the same calls.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import main, print_table

# Quay cranes, blocks, AGVs and the yard's order.
CASES = {
    "small": (2, 5, 6, "optimized"),
    "medium": (5, 15, 18, "optimized"),
    "large": (10, 25, 40, "optimized"),
    "large, first-come yard": (10, 25, 40, "first-come"),
}
HORIZONS, MOVES, ROUNDS = 8, 60_000, 5


def measure():
    """Uses only what every release has."""
    from agv_dispatch.control.framing.situation import prepare
    from agv_dispatch.control.in_memory import InMemoryTerminal
    from agv_dispatch.model.requests import DispatchRequest
    from agv_dispatch.planning.search.annealing import Effort, run_annealing
    from agv_dispatch.planning.search.graph import build_graph, seeded_copy
    from agv_dispatch.simulation import (
        OperatingSystem,
        Scenario,
        perpendicular_terminal,
        vessel_call,
    )

    speeds = {}
    for name, (*sizes, yard_order) in CASES.items():
        terminal = perpendicular_terminal(*sizes, solver="search", yard_order=yard_order)
        scenario = Scenario(terminal, vessel_call(terminal, 40 * sizes[0]))
        service = InMemoryTerminal(scenario.as_told(), search_moves=10_000)
        system, took_s = OperatingSystem(scenario, 1, service), 0.0
        for seed in range(HORIZONS):
            for _ in range(4):
                system.step()
            situation = prepare(service.state, DispatchRequest(), 0)
            graph = seeded_copy(build_graph(situation.horizon, situation.start), [seed])
            began = time.thread_time()
            run_annealing(situation.horizon, graph, Effort(math.inf, MOVES))
            took_s += time.thread_time() - began
        speeds[name] = HORIZONS * MOVES / took_s
    return speeds


def _measure_in(checkout):
    code = "import json, benchmarks.search_speed as b; print(json.dumps(b.measure()))"
    env = os.environ | {"PYTHONPATH": str(Path(checkout, "service").resolve())}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=env))


def run(quick=False):
    checkouts = {"this": Path(__file__).parents[1]}
    checkouts |= {"other": os.environ["OTHER"]} if os.environ.get("OTHER") else {}
    rounds = [
        {name: _measure_in(folder) for name, folder in checkouts.items()}
        for _ in range(1 if quick else ROUNDS)
    ]
    rows = []
    for case in CASES:
        speeds = {name: statistics.median(r[name][case] for r in rounds) for name in checkouts}
        rows.append({"case": case, **{name: round(speed) for name, speed in speeds.items()}})
        if "other" in speeds:
            rows[-1]["ratio"] = round(speeds["this"] / speeds["other"], 2)
    print_table(rows)
    return {"rows": rows}


if __name__ == "__main__":
    main(run)
