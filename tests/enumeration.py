"""The optimum of a small horizon, found by trying every schedule, to hold solvers against."""

import contextlib
import math
import random
from dataclasses import replace
from itertools import compress, pairwise, permutations, product

import numpy as np
import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from tests.horizons import random_horizon


def all_routes(horizon):
    plans = [horizon.agv_locked]
    for job in range(horizon.trips):
        if not horizon.locked[job]:
            plans = [
                [*routes[:v], [*route[:place], job, *route[place:]], *routes[v + 1 :]]
                for routes in plans
                for v, route in enumerate(routes)
                if horizon.allowed[job, v]
                for place in range(len(horizon.agv_locked[v]), len(route) + 1)
            ]
    return plans


def all_crane_orders(horizon):
    free = np.flatnonzero(horizon.free_lifts).tolist()
    orders = []
    for cranes in product(*(horizon.blocks.get(e, [horizon.work.crane[e]]) for e in free)):
        by_crane = []
        for crane, locked in enumerate(horizon.crane_locked):
            rest = [lift for lift, there in zip(free, cranes, strict=True) if there == crane]
            turns = [rest] if horizon.yard_order == "fixed" else permutations(rest)
            by_crane.append([[*locked, *order] for order in turns])
        orders += map(list, product(*by_crane))
    return orders


def valid_schedules(horizon, crane_orders=None):
    """Yields each with its cost. Given `crane_orders`, only the routes vary."""
    choices = [crane_orders] if crane_orders else all_crane_orders(horizon)
    twins = [t for t, trip in enumerate(horizon.work.trips) if trip.turned]
    turns = [frozenset(compress(twins, mask)) for mask in product((0, 1), repeat=len(twins))]
    for routes, orders, turned in product(all_routes(horizon), choices, turns):
        schedule = Schedule(routes, orders, turned)
        with contextlib.suppress(InvalidSchedule):
            yield schedule, check(horizon, schedule)


def best_cost(horizon, crane_orders=None):
    return min(cost for _, cost in valid_schedules(horizon, crane_orders))


def varied_horizon(seed, yard_order, **sizes):
    """By seed: with or without noise, a tuned objective, P, and odd durations."""
    rng = random.Random(f"variety {seed}")
    sizes = {"realizations": rng.choice([1, 1, 3]), "tuned": rng.random() < 0.4} | sizes
    horizon, start = random_horizon(seed, yard_order=yard_order, **sizes)
    if rng.random() < 0.3:
        steps = [b - a for route in start.routes for a, b in pairwise(route)]
        horizon = replace(horizon, previous_cycles=max(steps, default=1))
    if rng.random() < 0.3:
        horizon = replace(horizon, travel_s=horizon.travel_s * rng.choice([1.2, math.pi / 3]))
    if rng.random() < 0.2:
        horizon = replace(horizon, crane_free_s=horizon.crane_free_s - 100)
    return horizon, start


def instant_horizon(seed, yard_order, **sizes):
    """Next to nothing takes time, so times alone do not rule out a circle."""
    horizon, start = random_horizon(seed, yard_order=yard_order, **sizes)
    names = ["handling_s", "handover_s", "crane_free_s", "lap_s"]
    zeros = {name: 0 * getattr(horizon, name) for name in names}
    travel = horizon.travel_s * (horizon.travel_s > 150)
    return replace(horizon, travel_s=travel, agvs_keep_order=False, **zeros), start


def assert_proves_optimum(horizon, start, *backends):
    optimum = best_cost(horizon)
    for backend in backends:
        result = solve_exact(ExactTask(horizon, start, backend, 60))
        assert result.proven, backend
        assert check(horizon, result.schedule) == pytest.approx(optimum, abs=2e-3), backend
        assert optimum - 0.01 <= result.bound <= optimum + 1e-6, backend
    return optimum
