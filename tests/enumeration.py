"""The optimum of a small horizon, found by trying every schedule. It shares nothing with a solver."""

import contextlib
from itertools import permutations, product

from agv_dispatch.model.check import check
from agv_dispatch.model.horizon import Schedule
from agv_dispatch.model.timing import InvalidSchedule


def all_routes(horizon):
    plans = [horizon.agv_locked]
    for job in range(horizon.jobs):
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
    by_crane = []
    for crane, locked in enumerate(horizon.crane_locked):
        rest = [h for h in horizon.handovers if horizon.crane[h] == crane and h not in locked]
        by_crane.append([[*locked, *order] for order in permutations(rest)])
    return [list(orders) for orders in product(*by_crane)]


def valid_schedules(horizon, crane_orders=None):
    """Yields each with its cost. Given `crane_orders`, only the routes vary."""
    choices = [crane_orders] if crane_orders else all_crane_orders(horizon)
    for routes, orders in product(all_routes(horizon), choices):
        schedule = Schedule(routes, orders)
        with contextlib.suppress(InvalidSchedule):
            yield schedule, check(horizon, schedule)


def best_cost(horizon, crane_orders=None):
    return min(cost for _, cost in valid_schedules(horizon, crane_orders))
