from itertools import pairwise

import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.milp.solve import prepare_ranges
from tests.enumeration import best_cost, varied_horizon


def held_part(horizon, schedule, window):
    links = {
        job: previous
        for agv, route in enumerate(schedule.routes)
        for previous, job in pairwise([f"AGV {agv}", *route])
        if job not in window
    }
    return links, [
        [e for e in o if horizon.work.trip[e] not in window] for o in schedule.crane_orders
    ]


@pytest.mark.parametrize("yard_order", ["fixed", "optimized", "first-come"])
@pytest.mark.parametrize("backend", ["cp-sat", "scip"])
def test_a_window_improves_a_long_horizon_and_holds_the_rest(backend, yard_order):
    improved = 0
    for seed in range(6):
        horizon, start = varied_horizon(
            seed, yard_order, jobs=60, agvs=6, quay=3, yard=5, real=seed % 2
        )
        window = list(range(20 + 4 * seed, 25 + 4 * seed))
        result = solve_exact(ExactTask(horizon, start, backend, 60, window))
        assert (result.proven, result.bound) == (False, None)
        assert held_part(horizon, result.schedule, window) == held_part(horizon, start, window)
        assert check(horizon, result.schedule) <= check(horizon, start)
        improved += check(horizon, result.schedule) < check(horizon, start)
    assert improved >= 2


@pytest.mark.parametrize("seed", range(6))
def test_a_window_of_every_job_finds_the_optimum(seed):
    horizon, start = varied_horizon(seed, "optimized")
    result = solve_exact(ExactTask(horizon, start, "cp-sat", 60, list(range(horizon.trips))))
    assert check(horizon, result.schedule) == pytest.approx(best_cost(horizon), abs=2e-3)


def test_an_empty_window_changes_nothing():
    horizon, start = varied_horizon(0, "optimized", jobs=10)
    assert solve_exact(ExactTask(horizon, start, "cp-sat", 60, [])).schedule == start


def test_a_window_times_only_what_is_near_it():
    horizon, start = varied_horizon(0, "optimized", jobs=300, agvs=30, quay=8, yard=16)
    task = ExactTask(horizon, start, "cp-sat", 60, list(range(100, 106)))
    assert len(prepare_ranges(task, float("inf")).moving) < 80
