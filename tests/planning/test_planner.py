import dataclasses
import threading
from random import Random

import pytest

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.objective import realization_costs
from agv_dispatch.planning.construct import construct
from agv_dispatch.planning.exact import ExactResult, SolverFailure
from agv_dispatch.planning.planner import Options, plan, solve_in_process
from agv_dispatch.planning.rule import due_time_rule
from agv_dispatch.planning.warmup import warm_up
from agv_dispatch.planning.windows import FIRST_CREDIT, choose_window, milp_share, next_credit
from tests.control.desk import Desk, at, job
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


@pytest.mark.parametrize("solver", ["cp-sat", "scip"])
def test_an_exact_solver_alone_keeps_what_its_windows_gained_when_it_fails(solver):
    horizon, start = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6, tuned=True)
    results = []

    def exact(task):
        assert task.window
        assert task.start == (results[-1].schedule if results else start)
        if len(results) == 3:
            crash(task)
        results.append(solve_in_process(dataclasses.replace(task, time_limit_s=30)))
        return results[-1]

    solution = plan(horizon, start, Options(solver, 600), exact)
    assert (solution.source, solution.report(False, 0).status) == (solver, "feasible")
    assert (solution.schedule, solution.failure) == (
        results[-1].schedule,
        f"{solver} failed: it crashed",
    )
    assert solution.objective < check(horizon, start)


@pytest.mark.parametrize(
    ("jobs", "warm", "begins_with_windows"),
    [(6, True, False), (12, False, False), (12, True, True), (24, False, True)],
)
def test_the_whole_model_gets_its_turn_once_windows_gain_nothing(jobs, warm, begins_with_windows):
    horizon, start = random_horizon(5, jobs=jobs, agvs=3, tuned=True)
    windows = []

    def exact(task):
        windows.append(task.window)
        return ExactResult(task.start, None, proven=task.window is None)

    solution = plan(horizon, start, Options("cp-sat", 600, warm=warm), exact)
    assert (bool(windows[0]), windows.index(None)) == (begins_with_windows, len(windows) - 1)
    assert solution.optimal


def test_windows_go_on_where_the_whole_model_is_too_large():
    horizon, start = random_horizon(5, jobs=24, agvs=3, tuned=True)
    better = plan(horizon, start, Options("search", 30, search_moves=2000)).schedule
    wholes, stop = [], threading.Event()

    def exact(task):
        if task.window is None:
            wholes.append(task)
            return find_nothing(task)
        if wholes:
            stop.set()
        return ExactResult(better if wholes else task.start, None, False)

    assert plan(horizon, start, Options("scip", 600), exact, stop).schedule == better


@pytest.mark.parametrize("stale", [True, False])
def test_an_exact_solver_starts_from_the_rule_where_the_last_plan_is_worse(stale):
    horizon, last = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6, tuned=True)
    if not stale:
        last = plan(horizon, last, Options("search", 30, search_moves=50_000)).schedule
    by_rule = construct(horizon, due_time_rule(horizon)).schedule
    assert (check(horizon, by_rule) < check(horizon, last)) == stale
    solution = plan(horizon, last, Options("cp-sat", 30, warm=True), crash)
    expected = (by_rule, "greedy") if stale else (last, "warm-start")
    assert (solution.schedule, solution.source) == expected


def test_the_milp_loses_its_time_while_it_gains_nothing_and_is_tried_again():
    horizon, start = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6)
    credit, tried = FIRST_CREDIT, []
    for _ in range(30):
        options = Options("auto", 30, search_moves=50, milp_credit=credit)
        won = plan(horizon, start, options, find_nothing).milp_won
        credit = next_credit(credit, won)
        tried.append(won is not None)
    assert (tried[0], 2 <= sum(tried[5:]) <= 5) == (True, True)


def test_a_milp_that_gains_gets_more_time():
    horizon, start = random_horizon(5, jobs=60, agvs=8, quay=3, yard=6, tuned=True)
    better = plan(horizon, start, Options("search", 30, search_moves=20_000)).schedule
    options = Options("auto", 30, search_moves=20)
    solution = plan(horizon, start, options, lambda task: ExactResult(better, None, False))
    credit = next_credit(next_credit(FIRST_CREDIT, solution.milp_won), True)
    assert (solution.source, milp_share(credit) > milp_share(FIRST_CREDIT)) == ("cp-sat", True)


def test_a_window_holds_the_trip_that_the_quay_waits_for():
    jobs = [job(f"J{k}", quay=f"QC{k % 2 + 1}") for k in range(20)]
    jobs[13] = job("late", "load", "QC2", "YC2", yard_handling_s=3000)
    desk = Desk(jobs, agvs=30, horizon_jobs=20)
    situation = frame(take_picture(desk.state, 0, at(0)))
    windows = [choose_window(situation.horizon, situation.start, Random(k)) for k in range(20)]
    assert sum(13 in window for window in windows) >= 18


def test_draws_keep_the_plan_for_the_means_unless_they_show_a_real_gain():
    kept = 0
    for seed in range(12):
        horizon, start = random_horizon(seed, 14, 4, 3, 3, realizations=6)
        options = Options("search", 30, search_moves=6000)
        for_means = plan(horizon.on_means(), start, options).schedule
        chosen = plan(horizon, start, options).schedule
        usual, new = (realization_costs(horizon, s, horizon.noise) for s in (for_means, chosen))
        assert chosen == for_means or (new < usual).sum() >= 4
        kept += chosen == for_means
    assert 0 < kept < 12
