"""The last plan as it was, with the new trips at its end. That is quicker than a new one."""

from collections import defaultdict

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.check import check_crane_orders, check_routes
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, time_schedule
from agv_dispatch.planning.construct import Hint
from agv_dispatch.planning.due_times import unhindered_starts

_MOST_NEW = 0.1  # as a share of the trips: more would be worth a proper choice of AGVs


def carried_over(horizon: Horizon, hint: Hint) -> Schedule | None:
    """None where events have left the plan invalid."""
    work, trip_of = horizon.work, horizon.work.trip.tolist()
    routes, locked = [list(trips) for trips in horizon.agv_locked], horizon.locked.tolist()
    for trip in dict.fromkeys(map(trip_of.__getitem__, hint.order)):
        if not locked[trip] and trip in hint.agv:
            routes[hint.agv[trip]].append(trip)
    new = [trip for trip in range(horizon.trips) if not (locked[trip] or trip in hint.agv)]
    if len(new) > _MOST_NEW * horizon.trips or horizon.agvs_keep_order or not routes:
        return None
    turned = frozenset(trip for trip in hint.turned if work.trips[trip].turned)
    _append(horizon, routes, turned, new)
    schedule = Schedule(routes, _crane_orders(horizon, hint, routes, turned, new), turned)
    try:
        check_routes(horizon, schedule)
        check_crane_orders(horizon, schedule.crane_orders)
        time_schedule(horizon, schedule)
    except InvalidSchedule:
        return None
    return schedule


def _append(
    horizon: Horizon, routes: list[list[int]], turned: frozenset[int], new: list[int]
) -> None:
    """Each goes to the AGV that would be there first, if all its work were done when it is due."""
    work, due = horizon.work, unhindered_starts(horizon) if new else horizon.earliest_s
    place, free_s = horizon.agv_place.copy(), np.maximum(horizon.agv_free_s, 0.0)
    for agv, route in enumerate(routes if new else ()):
        if route:
            last = work.way(route[-1], turned)[-1]
            place[agv], free_s[agv] = work.crane[last], max(free_s[agv], due[last])
    for trip in new:
        first, *_, last = work.trips[trip].handovers
        arrival_s = free_s + horizon.travel_s[place, work.crane[first]] * horizon.paces
        agv = int(np.where(horizon.allowed[trip], arrival_s, np.inf).argmin())
        routes[agv].append(trip)
        place[agv], free_s[agv] = (
            work.crane[last],
            max(arrival_s[agv], due[first]) + due[last] - due[first],
        )


def _crane_orders(
    horizon: Horizon, hint: Hint, routes: list[list[int]], turned: frozenset[int], new: list[int]
) -> list[list[int]]:
    work, stop_of = horizon.work, horizon.work.stop_of
    # A charge takes the turn of the handover before it.
    after: dict[int, list[int]] = defaultdict(list)
    for route in (route for route in routes if horizon.batteries and work.is_charge[route].any()):
        handovers = work.handovers(route, turned)
        for before, event in zip([NONE, *handovers], handovers, strict=False):
            after[before] += [event] * work.trips[work.trip[event]].is_charge
    in_turn = [lift for h in (NONE, *hint.order) for lift in (h, *after.get(h, ()))]
    lifts = [*hint.slot_lifts, *(h for h in in_turn[1:] if stop_of[h].lift == h)]
    lifts += (stop_of[h].lift for h in work.handovers(new))
    orders = [dict.fromkeys(order) for order in horizon.crane_locked]
    for crane, window in horizon.windows.items():
        orders[crane] = dict.fromkeys(window if horizon.buffer[crane] else ())
    for lift in lifts:
        if lift != NONE:
            orders[stop_of[lift].crane][lift] = None
    return [list(order) for order in orders]
