import math

import pytest

from agv_dispatch.control.warm_start import hint_from, steps_of
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.construct import construct
from agv_dispatch.planning.search.annealing import Effort, run_annealing
from agv_dispatch.planning.search.graph import best_schedule, build_graph, seeded_copy
from tests.horizons import random_horizon


def searched(horizon, start, seed, moves):
    graph = seeded_copy(build_graph(horizon, start), [seed])
    run_annealing(horizon, graph, Effort(math.inf, moves))
    return best_schedule(horizon, graph), graph.tally["best"].item()


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("realizations", [1, 5])
@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_incremental_timing_agrees_with_the_independent_check(yard_order, realizations, real):
    gains = []
    for seed in range(25):
        horizon, start = random_horizon(seed, 14, 4, 3, 3, yard_order, realizations, seed % 2, real)
        schedule, tallied = searched(horizon, start, seed, 4000)
        found = check(horizon, schedule)
        assert found == pytest.approx(tallied, abs=1e-3)
        gains.append(1 - found / check(horizon, start))
    assert min(gains) >= 0
    assert sum(gains) / len(gains) > 0.05


def test_zero_durations_hide_no_deadlock():
    for seed in range(20):
        horizon, start = random_horizon(seed, 8, 3, real=seed % 2)
        for durations in (horizon.travel_s, horizon.handling_s, horizon.handover_s, horizon.lap_s):
            durations[:] = 0
        assert check(horizon, searched(horizon, start, seed, 2000)[0]) <= check(horizon, start)


@pytest.mark.parametrize("yard_order", ["optimized", "fixed"])
def test_the_greedy_start_is_valid_and_a_valid_hint_is_kept(yard_order):
    for seed in range(40):
        horizon, start = random_horizon(seed, 12, 3, yard_order=yard_order, real=seed % 2)
        greedy = construct(horizon)
        assert not greedy.stuck
        check(horizon, greedy.schedule)
        plan = searched(horizon, start, seed, 500)[0]
        steps = steps_of(horizon, plan, timing := time_schedule(horizon, plan), timing.by_time())
        assert construct(horizon, hint_from(horizon, steps)).schedule == plan
