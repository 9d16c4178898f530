"""Predicts yard cranes that choose for themselves.

A load asks for its crane once its AGV is sent, and a discharge when its AGV arrives. A free crane
takes the asking load that is first in the queue, else the discharge that has waited longest.
"""

from __future__ import annotations

import heapq
from collections import deque

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule

_ASKS, _CHOOSES = 0, 1  # at one moment, all ask before any crane chooses


def predict_yard(horizon: Horizon, routes: list[list[int]]) -> Schedule:
    cranes, handling = horizon.crane.tolist(), horizon.handling_s.tolist()
    awaits_agv, carried = horizon.fetch_awaits_agv.tolist(), horizon.carried.tolist()
    stops = [
        deque(h for job in route for h in (2 * job, 2 * job + 1) if h % 2 or not carried[job])
        for route in routes
    ]
    locked = [deque(order) for order in horizon.crane_locked]
    crane_free = horizon.crane_free_s.tolist()
    asking: list[dict[int, tuple[float, float, int]]] = [{} for _ in locked]
    orders: list[list[int]] = [[] for _ in locked]
    agenda: list[tuple[float, int, int, int, float, int]] = []

    def send(agv: int, place: int, free: float) -> None:
        if stops[agv]:
            h = stops[agv].popleft()
            arrival = free + horizon.travel_s.item(place, cranes[h])
            asks = free if awaits_agv[h] else arrival
            heapq.heappush(agenda, (asks, _ASKS, cranes[h], h, arrival, agv))

    for agv, (place, free) in enumerate(zip(horizon.agv_place, horizon.agv_free_s, strict=True)):
        send(agv, int(place), float(free))
    while agenda:
        time, what, crane, h, arrival, agv = heapq.heappop(agenda)
        waiting = asking[crane]
        if what == _ASKS:
            waiting[h] = (time, arrival, agv)
            heapq.heappush(agenda, (max(time, crane_free[crane]), _CHOOSES, crane, 0, 0.0, 0))
            continue
        if (
            not waiting
            or time < crane_free[crane]
            or (locked[crane] and locked[crane][0] not in waiting)
        ):
            continue
        if locked[crane]:
            h = locked[crane].popleft()
        else:
            h = min(waiting, key=lambda k: (k % 2, waiting[k][0] if k % 2 else k))
        asked, arrival, agv = waiting.pop(h)
        free = max(crane_free[crane], asked) if awaits_agv[h] else crane_free[crane]
        start = max(free + (0.0 if h % 2 else handling[h]), arrival, horizon.earliest_s.item(h))
        end = start + horizon.handover_s.item(crane)
        crane_free[crane] = end + (handling[h] if h % 2 else 0.0)
        orders[crane].append(h)
        send(agv, crane, end)
        heapq.heappush(agenda, (crane_free[crane], _CHOOSES, crane, 0, 0.0, 0))
    if any(asking):
        raise InvalidSchedule("deadlock: AGVs wait for one another at the quay")
    return Schedule(routes, orders)
