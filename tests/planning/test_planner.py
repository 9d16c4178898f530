import dataclasses
import threading

import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.planning.exact import ExactResult, SolverFailure
from agv_dispatch.planning.planner import Options, plan, solve_in_process
from agv_dispatch.planning.warmup import warm_up
from tests.enumeration import best_cost
from tests.horizons import random_horizon


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    warm_up()


@pytest.mark.parametrize("solver", ["auto", "cp-sat", "scip"])
@pytest.mark.parametrize("yard_order", ["optimized", "fixed"])
def test_each_solver_proves_the_optimum_that_enumeration_finds(solver, yard_order):
    for seed in range(100, 116):
        sizes = {"jobs": 3, "real": True, "tuned": True} if seed % 2 else {"tuned": seed % 3 == 0}
        horizon, start = random_horizon(seed, yard_order=yard_order, **sizes)
        solution = plan(horizon, start, Options(solver, time_limit_s=30))
        assert solution.report(False, 0).status == "optimal"
        assert solution.objective == pytest.approx(best_cost(horizon), abs=0.05)


def test_a_plan_that_meets_the_bound_calls_no_solver():
    horizon, start = random_horizon(0, jobs=1, agvs=1)
    solution = plan(horizon, start, Options("cp-sat", 30), exact=None)
    assert (solution.source, solution.optimal, solution.failure) == ("greedy", True, None)


def crash(task):
    raise SolverFailure("it crashed")


def find_nothing(task):
    return ExactResult(None, None, False)


def lie(task):
    return ExactResult(Schedule([[] for _ in task.start.routes], task.start.crane_orders), 0, True)


@pytest.mark.parametrize("fault", [crash, find_nothing, lie, "stall"])
def test_a_failed_solver_gives_a_valid_fallback(fault):
    over = threading.Event()
    exact = (lambda task: over.wait()) if fault == "stall" else fault
    horizon, start = random_horizon(3, jobs=12, agvs=3)
    alone = plan(horizon, start, Options("cp-sat", 0.05), exact)
    beside_search = plan(horizon, start, Options("auto", 0.05, search_moves=2000), exact)
    over.set()
    assert (alone.report(False, 0).status, alone.schedule) == ("fallback", start)
    assert "cp-sat" in alone.failure
    assert (beside_search.source, beside_search.report(False, 0).status) == ("search", "feasible")
    assert check(horizon, beside_search.schedule) < check(horizon, start)


def test_auto_gives_cp_sat_a_window_of_a_large_horizon_from_the_searchs_plan():
    horizon, start = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6)
    tasks = []

    def exact(task):
        tasks.append(task)
        return ExactResult(task.start, None, False)

    solution = plan(horizon, start, Options("auto", 30, search_moves=5000), exact)
    [task] = tasks
    assert (task.backend, task.start) == ("cp-sat", solution.schedule)
    assert 0 < len(task.window) < 20
    assert solution.bound < solution.objective < check(horizon, start)


def test_an_exact_solver_alone_takes_windows_where_the_whole_model_is_too_large():
    horizon, start = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6, tuned=True)
    windows = []

    def exact(task):
        if task.window is None or len(windows) == 4:
            return ExactResult(None, None, False)
        windows.append(task.window)
        return solve_in_process(dataclasses.replace(task, time_limit_s=1))

    solution = plan(horizon, start, Options("cp-sat", 600), exact)
    assert (solution.source, solution.report(False, 0).status) == ("cp-sat", "feasible")
    assert solution.objective < check(horizon, start)
