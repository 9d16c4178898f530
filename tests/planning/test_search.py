import math

import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.timing import precedence
from agv_dispatch.planning.construct import Hint, construct
from agv_dispatch.planning.search.annealing import Effort, run_annealing
from agv_dispatch.planning.search.graph import best_schedule, build_graph, seeded_copy
from tests.horizons import random_horizon


@pytest.mark.parametrize("realizations", [1, 5])
@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_incremental_timing_agrees_with_the_independent_check(yard_order, realizations):
    gains = []
    for seed in range(25):
        horizon, start = random_horizon(seed, 14, 4, 3, 3, yard_order, realizations, seed % 2)
        graph = seeded_copy(build_graph(horizon, start), [seed])
        run_annealing(horizon, graph, Effort(math.inf, 4000))
        found = check(horizon, best_schedule(horizon, graph))
        assert found == pytest.approx(graph.tally["best"].item(), abs=1e-3)
        gains.append(1 - found / check(horizon, start))
    assert min(gains) >= 0
    assert sum(gains) / len(gains) > 0.05


def test_zero_durations_hide_no_deadlock():
    for seed in range(20):
        horizon, start = random_horizon(seed, 8, 3)
        for durations in (horizon.travel_s, horizon.handling_s, horizon.handover_s):
            durations[:] = 0
        graph = seeded_copy(build_graph(horizon, start), [seed])
        run_annealing(horizon, graph, Effort(math.inf, 2000))
        assert check(horizon, best_schedule(horizon, graph)) <= check(horizon, start)


@pytest.mark.parametrize("yard_order", ["optimized", "fixed"])
def test_the_greedy_start_is_valid_and_a_valid_hint_is_kept(yard_order):
    for seed in range(40):
        horizon, start = random_horizon(seed, 12, 3, yard_order=yard_order)
        greedy = construct(horizon)
        assert not greedy.stuck
        check(horizon, greedy.schedule)
        agvs = {job: v for v, route in enumerate(start.routes) for job in route}
        assert construct(horizon, Hint(precedence(horizon, start).order, agvs)).schedule == start
