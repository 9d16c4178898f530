"""The one check that stands between any solver and a release."""

from __future__ import annotations

from itertools import pairwise

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.model.graph.timing import InvalidSchedule


def check(horizon: Horizon, schedule: Schedule) -> float:
    """Returns the schedule's cost, or raises `InvalidSchedule` with the rule that it breaks."""
    _check_routes(horizon, schedule.routes)
    _check_crane_orders(horizon, schedule.crane_orders)
    return cost(horizon, schedule)  # timing finds any deadlock


def _check_routes(horizon: Horizon, routes: list[list[int]]) -> None:
    if len(routes) != len(horizon.agv_ids):
        raise InvalidSchedule("there is not one route for each AGV")
    if sorted(job for route in routes for job in route) != list(range(horizon.jobs)):
        raise InvalidSchedule("not every job is on exactly one AGV")
    for v, (route, locked) in enumerate(zip(routes, horizon.agv_locked, strict=True)):
        agv, names = horizon.agv_ids[v], horizon.job_ids
        if route[: len(locked)] != locked:
            raise InvalidSchedule(f"{agv} does not begin with its released jobs")
        for job in route:
            if not horizon.allowed[job, v]:
                raise InvalidSchedule(f"{names[job]} may not go on {agv}")
        for first, second in pairwise(route[max(0, len(locked) - 1) :]):
            if not horizon.may_follow[first, second]:
                raise InvalidSchedule(f"{names[second]} may not follow {names[first]} on {agv}")


def _check_crane_orders(horizon: Horizon, orders: list[list[int]]) -> None:
    if len(orders) != len(horizon.crane_ids):
        raise InvalidSchedule("there is not one order for each crane")
    if sorted(h for order in orders for h in order) != horizon.handovers:
        raise InvalidSchedule("not every handover is done exactly once")
    cranes = horizon.crane.tolist()
    for c, (order, locked) in enumerate(zip(orders, horizon.crane_locked, strict=True)):
        if any(cranes[h] != c for h in order):
            raise InvalidSchedule(f"{horizon.crane_ids[c]} has another crane's handover")
        if order[: len(locked)] != locked:
            raise InvalidSchedule(f"{horizon.crane_ids[c]} does not keep its sequence")
