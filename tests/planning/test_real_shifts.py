"""A choice of block, restows and pauses, in every solver."""

import math
import os

import pytest

from agv_dispatch.model.graph.blocks import chosen_blocks
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.first_come import predict_orders
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.bounds import earliest_starts, lower_bound
from agv_dispatch.planning.construct import construct
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.planner import Options, plan
from agv_dispatch.planning.rule import due_time_rule
from agv_dispatch.planning.search.annealing import Effort, run_annealing
from agv_dispatch.planning.search.building import best_schedule, build_graph, seeded_copy
from agv_dispatch.planning.warmup import warm_up
from tests.enumeration import (
    assert_proves_optimum,
    best_cost,
    instant_horizon,
    valid_schedules,
    varied_horizon,
)
from tests.horizons import random_horizon, with_blocks, with_habits, with_pauses

MORE = int(os.environ.get("MORE_SEEDS", "1"))


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    warm_up()


def small(seed):
    yard_order, real = "fixed" if seed % 3 == 0 else "optimized", seed % 2
    sizes = {"jobs": 3 if real or seed % 3 else 4, "real": real, "yard": 2 + (seed % 5 == 0)}
    return with_blocks(*varied_horizon(seed, yard_order, **sizes), seed)


@pytest.mark.parametrize("seed", range(16 * MORE))
def test_cp_sat_scip_and_auto_prove_the_enumerated_optimum(seed):
    horizon, start = small(seed)
    optimum = assert_proves_optimum(horizon, start, "cp-sat", "scip")
    assert lower_bound(horizon) <= optimum + 1e-6
    found = plan(horizon, start, Options("auto", 60))
    assert found.optimal
    assert found.objective == pytest.approx(optimum, abs=2e-3)


def test_those_horizons_have_choices_and_restows_that_have_one():
    horizons = [small(seed)[0] for seed in range(16)]
    assert sum(bool(horizon.blocks) for horizon in horizons) >= 8
    assert sum(bool(h.blocks.keys() & h.restows.keys()) for h in horizons) >= 2


@pytest.mark.parametrize("seed", range(3 * MORE))
def test_blocks_that_take_no_time_form_no_circle(seed):
    horizon, start = with_blocks(*instant_horizon(seed, "optimized", jobs=3, real=seed % 2), seed)
    assert_proves_optimum(horizon, start, "cp-sat", "scip")


@pytest.mark.parametrize("seed", range(6 * MORE))
def test_with_pauses_no_schedule_beats_a_bound_or_a_proof(seed):
    horizon, start = with_blocks(
        *varied_horizon(seed, "optimized", jobs=3, real=seed % 4 == 1), seed
    )
    horizon = with_pauses(horizon, seed)
    earliest, optimum = earliest_starts(horizon), best_cost(horizon)
    for schedule, _ in valid_schedules(horizon):
        times = time_schedule(horizon, schedule, horizon.noise, cushioned=True).start_s
        assert (earliest <= times.reshape(earliest.shape) + 1e-9).all()
    result = solve_exact(ExactTask(horizon, start, ["cp-sat", "scip"][seed % 2], 60))
    assert max(lower_bound(horizon), result.bound or 0) <= optimum + 1e-6
    most = optimum + 2e-3 if result.proven else check(horizon, start)
    assert check(horizon, result.schedule) <= most


@pytest.mark.parametrize("realizations", [1, 4])
@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_the_search_changes_blocks_and_agrees_with_the_check(yard_order, realizations):
    moved = 0
    for seed in range(12 * MORE):
        made = random_horizon(seed, 14, 4, 3, 4, yard_order, realizations, seed % 2, seed % 4 > 1)
        horizon, start = with_blocks(*made, seed)
        horizon = with_pauses(horizon, seed) if seed % 3 else horizon
        horizon = with_habits(horizon, seed) if seed % 5 == 1 else horizon
        graph = seeded_copy(build_graph(horizon, start), [seed])
        run_annealing(horizon, graph, Effort(math.inf, 3000))
        found, tallied = best_schedule(horizon, graph), graph.tally["best_cost"].item()
        assert lower_bound(horizon) <= check(horizon, found) == pytest.approx(tallied, abs=1e-3)
        moved += chosen_blocks(horizon, found) != chosen_blocks(horizon, start)
    assert moved >= 8


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_first_plans_and_predictions_keep_restows_and_pauses(yard_order):
    for seed in range(20 * MORE):
        made = random_horizon(seed, 14, 4, 3, 3, yard_order, real=seed % 2)
        horizon, start = with_blocks(*made, seed)
        horizon = with_pauses(horizon, seed)
        greedy, by_rule = construct(horizon), construct(horizon, due_time_rule(horizon))
        assert not greedy.stuck
        for built in (greedy, by_rule):
            assert built.stuck or check(horizon, built.schedule) > 0
        if yard_order == "first-come" and not seed % 2:
            assert check(horizon, predict_orders(horizon, start)) > 0


@pytest.mark.parametrize("backend", ["cp-sat", "scip"])
def test_a_window_changes_blocks_too(backend):
    moved = 0
    for seed in range(6 * MORE):
        made = random_horizon(seed, 24, 6, 3, 4, tuned=True, real=seed % 2)
        horizon, start = with_blocks(*made, seed)
        horizon = with_pauses(horizon, seed) if seed % 3 == 0 else horizon
        found = solve_exact(ExactTask(horizon, start, backend, 60, [*range(12, 16)])).schedule
        assert check(horizon, found) <= check(horizon, start)
        moved += chosen_blocks(horizon, found) != chosen_blocks(horizon, start)
    assert moved
