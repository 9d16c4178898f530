import dataclasses
import math

import pytest

from agv_dispatch.control.framing.warm_start import hint_from, steps_of
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.first_come import predict_orders
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.construct import construct
from agv_dispatch.planning.rule import due_time_rule
from agv_dispatch.planning.search.annealing import Effort, run_annealing
from agv_dispatch.planning.search.building import best_schedule, build_graph, seeded_copy
from tests.horizons import random_horizon, with_habits


def searched(horizon, start, seed, moves):
    graph = seeded_copy(build_graph(horizon, start), [seed])
    run_annealing(horizon, graph, Effort(math.inf, moves))
    return best_schedule(horizon, graph), graph.tally["best_cost"].item()


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("realizations", [1, 5])
@pytest.mark.parametrize("yard_order", ["optimized", "first-come"])
def test_it_agrees_as_well_where_agvs_differ_and_wait_their_turn(yard_order, realizations, real):
    for seed in range(12):
        horizon, start = random_horizon(seed, 14, 4, 3, 3, yard_order, realizations, seed % 2, real)
        horizon = with_habits(horizon, seed)
        schedule, tallied = searched(horizon, start, seed, 4000)
        assert lower_bound(horizon) <= check(horizon, schedule) == pytest.approx(tallied, abs=1e-3)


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


@pytest.mark.parametrize("loads_first", [True, False])
def test_the_search_foresees_a_yard_that_chooses_as_the_check_does(loads_first):
    agreed = 0
    for seed in range(20):
        horizon, start = random_horizon(seed, 24, 8, 3, 2, "first-come", tuned=True)
        horizon = dataclasses.replace(horizon, loads_first=loads_first)
        schedule, _ = searched(horizon, predict_orders(horizon, start), seed, 3000)
        agreed += predict_orders(horizon, schedule) == schedule
    assert agreed >= 18  # they may break a tie differently


@pytest.mark.parametrize("real", [False, True])
def test_the_due_time_rule_beats_queue_order(real):
    ratios = []
    for seed in range(30):
        horizon, in_queue_order = random_horizon(seed, 20, 6, 3, 4, tuned=True, real=real)
        built = construct(horizon, due_time_rule(horizon))
        if not built.stuck:
            ratios.append(check(horizon, built.schedule) / check(horizon, in_queue_order))
    assert len(ratios) >= 20
    assert sum(ratios) / len(ratios) < 0.85
