"""Monte Carlo planning of one horizon: what 250 realizations cost, and what sampling gains."""

import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from agv_dispatch.model.graph.objective import cost, realization_costs
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import answer_once, prepare_once
from agv_dispatch.planning.planner import Options, plan
from agv_dispatch.planning.warmup import warm_up
from agv_dispatch.simulation import perpendicular_terminal, vessel_call, with_settings
from agv_dispatch.simulation.generate import USUAL_LOSSES
from benchmarks import common, published
from benchmarks.paired import excess, run_grid

JOBS, MANY_REALIZATIONS, FRESH_DRAWS = 25, 250, 1000
INSTANCES, SEARCH_MOVES = 30, 30_000
# Quay cranes, yard cranes and AGVs: test cases 1 and 8, each with a tight and an ample fleet.
TERMINALS = {
    "case 1, tight": (2, 3, 3),
    "case 1, ample": (2, 3, 10),
    "case 8, tight": (5, 8, 6),
    "case 8, ample": (5, 8, 21),
}
# The weight on the worst realization is 1/R, as in the published validation.
PLANNED_ON = {
    "optimal times": {"travel_loss": 0, "quay_loss_s": 0},
    "mean times": {},
    "20 draws": {"realizations": 20, "worst_case_weight": 1 / 20},
    "100 draws": {"realizations": 100, "worst_case_weight": 1 / 100},
}


def run(quick=False):
    return {"scale": _scale(quick), "validation": _validation(quick)}


def _scale(quick):
    """Each row in a process of its own, one at a time, since a peak of memory never falls."""
    warm_up()
    rows = []
    for solver, fleet in (
        [("search", 0.5)] if quick else [("auto", 1), ("auto", 0.5), ("search", 0.5)]
    ):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(_solve_largest, solver, fleet).result())
    common.print_table(rows)
    return rows


def _solve_largest(solver, fleet):
    import agv_dispatch.planning.milp  # noqa: F401  a service has it loaded

    def solve(realizations):
        began = time.monotonic()
        settings = USUAL_LOSSES | {"solver": solver, "realizations": realizations}
        situation = published.situation(published.CASES[-1], JOBS, fleet, **settings)
        options = situation.options(time.monotonic() - began)
        answer = answer_once(situation, plan(situation.horizon, situation.start, options), 0.0)
        took_s = time.monotonic() - began
        time.sleep(1)  # a solver that overran its limit is still using memory
        return situation, answer.solve, took_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    warm_up()
    peak_before_kb = solve(1)[-1]
    situation, report, took_s, peak_kb = solve(MANY_REALIZATIONS)
    return {
        "solver": solver,
        "AGVs": len(situation.horizon.agv_ids),
        "realizations": MANY_REALIZATIONS,
        "took, s": round(took_s, 3),
        "MB more than with 1": round((peak_kb - peak_before_kb) / 1024, 1),
        "status": report.status,
        "gap, %": round(100 * (1 - report.bound / report.objective), 2),
    }


def _validation(quick):
    """Every search gets the same moves, and every plan meets the same fresh draws.

    A search's luck can outweigh the model that it is given. So in the `pooled` rows, each model
    takes whichever of the four plans it rates best itself, with no sight of the fresh draws.
    """
    cases = [(name, order) for order in ("fixed", "optimized") for name in TERMINALS]
    cases, instances = (cases[:1], 2) if quick else (cases, INSTANCES)
    results, rows = run_grid(_expected_makespans, cases, [SEARCH_MOVES], instances), []
    for plans, (name, order) in product(("own search", "pooled"), cases):
        runs = [run[plans] for run in results[name, order][SEARCH_MOVES]]
        ends = {on: [run[on] for run in runs] for on in PLANNED_ON}
        on_means = ends.pop("mean times")
        row = {"plans": plans, "terminal": name, "yard order": order, "instances": instances}
        row["mean times, s"] = round(statistics.fmean(on_means))
        rows.append(row | {f"{on}, %": excess(values, on_means) for on, values in ends.items()})
    common.print_table(rows)
    return rows


def _expected_makespans(case, moves, instance):
    name, yard_order = case
    terminal = perpendicular_terminal(
        *TERMINALS[name], yard_order=yard_order, objective={"quay_max": 1}
    )
    jobs = vessel_call(terminal, JOBS, seed=instance)

    def situation(**settings):
        request = SolveRequest(terminal=with_settings(terminal, **settings), jobs=jobs)
        return prepare_once(request, published.NOW.timestamp())

    models = {on: situation(seed=2 * instance, **told) for on, told in PLANNED_ON.items()}
    options = Options("search", 0.0, instance, search_moves=moves)
    found = {on: plan(model.horizon, model.start, options).schedule for on, model in models.items()}
    fresh = situation(seed=2 * instance + 1, realizations=FRESH_DRAWS).horizon
    ends = {on: float(realization_costs(fresh, s, fresh.noise).mean()) for on, s in found.items()}

    def choice(on):
        return min(found, key=lambda k: (round(cost(models[on].horizon, found[k]), 3), k != on))

    return {"own search": ends, "pooled": {on: ends[choice(on)] for on in models}}


if __name__ == "__main__":
    common.main(run)
