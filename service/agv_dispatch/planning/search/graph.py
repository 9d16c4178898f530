"""A schedule as linked lists in arrays, which the kernels change in place.

The nodes are the handovers, then a head for each AGV, then a head for each crane. A head holds the
time at which its equipment is free. An AGV's list ends in NONE; a crane's runs back to its head.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.model.graph.timing import time_schedule

AGV_PREVIOUS, AGV_NEXT, CRANE_PREVIOUS, CRANE_NEXT = range(4)
NONE = -1
# Makes every circle of waiting take time, so that it never settles.
_LEAST_HOLD_S = 1e-6
_MOST_RELINKS = 512

_NODE = np.dtype(
    [
        ("time", "f8"),  # with realizations, their mean
        ("old_time", "f8"),
        ("drive", "f8"),
        ("fetch", "f8"),  # handling before the handover
        ("agv_hold", "f8"),  # from the start until the AGV is free
        ("crane_hold", "f8"),  # from the start until the crane is free
        ("earliest", "f8"),
        ("cushion", "f8"),
        ("weight", "f8"),
        ("drive_weight", "f8"),
        ("move", "i8"),  # the last move that re-timed it
        ("visits", "i4"),  # how often that move did
        ("place", "i4"),
        ("position", "i4"),  # in `order`
        ("agv_free", "?"),  # a pick-up that may change its AGV
        ("crane_free", "?"),  # a handover that may change its place in the crane's order
        ("awaits_agv", "?"),
    ],
    align=True,
)
_TALLY = np.dtype(
    [
        ("linear", "f8"),  # the part of the cost that is a weighted sum of times and drives
        ("ends", "f8"),  # the rest, which depends on the cranes' last handovers
        ("best", "f8"),
        ("quay_max", "f8"),
        ("yard_sum", "f8"),
        ("yard_max", "f8"),
        ("worst_case", "f8"),
        ("empty_travel", "f8"),
        ("random", "u8"),
        ("move", "i8"),
        ("handovers", "i8"),
        ("crane_heads", "i8"),  # the first crane's head
        ("quay_cranes", "i8"),
        ("lanes", "i8"),  # realizations, or 0 for mean times
        ("relinked", "i8"),
        ("retimed", "i8"),
        ("hopes", "i8"),
        ("lowest", "i8"),  # no word of `stale` before this one has a bit set
        ("ends_stale", "?"),
        ("restricted", "?"),  # some AGV may not take some free job
        ("first_come", "?"),
    ],
    align=True,
)


class Graph(NamedTuple):
    tally: Any
    node: Any
    link: Any
    best_link: Any
    order: Any  # the handovers and AGV heads, roughly by time
    stale: Any  # a bit for each position whose time must be worked out again
    hope: Any  # those of them that may get earlier
    retimed: Any  # what the move in hand has changed, to undo it
    relinked: Any
    travel: Any
    tail: Any
    allowed: Any
    may_follow: Any
    free_pickups: Any
    free_yard_handovers: Any
    lane_time: Any
    lane_old_time: Any
    lane_fetch: Any
    lane_crane_hold: Any
    lane_drive_factor: Any
    lane_cost: Any  # rows: linear, its value before the move, and scratch


def build_graph(horizon: Horizon, schedule: Schedule) -> Graph:
    size, agvs = 2 * horizon.jobs, len(horizon.agv_ids)
    node, link = _nodes(horizon), _links(horizon, schedule)
    timing = time_schedule(horizon, schedule, horizon.noise, cushioned=True)
    links = link[horizon.handovers, AGV_PREVIOUS]
    drives = horizon.travel_s[node["place"][links], horizon.crane[horizon.handovers]]
    node["drive"][horizon.handovers] = drives
    tally = _tally(horizon)
    lanes = tally["lanes"] = 0 if horizon.noise is None else horizon.noise.handling_s.shape[1]
    lane_cost = np.zeros((3, lanes))
    lane_time = np.repeat(node["time"][:, None], lanes, axis=1)
    fetch, hold, factor = (np.zeros((len(node), lanes)) for _ in range(3))
    if horizon.noise is None:
        node["time"][:size] = timing.start_s
    else:
        node["time"][:size] = timing.start_s.mean(axis=1)
        lane_time[:size] = timing.start_s
        lane_cost[0] = (node["weight"][:, None] * lane_time).sum(axis=0)
        lane_cost[0] += horizon.objective.empty_travel * timing.drive_s[::2].sum(axis=0)
        fetch[:size:2] = horizon.noise.handling_s[::2]
        hold[1:size:2] = horizon.noise.handling_s[1::2]
        hold += node["agv_hold"][:, None]
        factor[:size] = horizon.noise.drive_factor
        node["drive_weight"] *= factor.mean(axis=1)
    tally["best"] = cost(horizon, schedule)
    tally["linear"] = (node["weight"] * node["time"] + node["drive_weight"] * node["drive"]).sum()
    tally["ends"] = tally["best"] - tally["linear"]
    order = np.array([*range(size, size + agvs), *timing.precedence.order], dtype=np.int32)
    order = order[np.argsort(node["time"][order], kind="stable")]
    node["position"][order] = np.arange(len(order))
    words = len(order) // 64 + 1
    return Graph(
        tally=tally,
        node=node,
        link=link,
        best_link=link.copy(),
        order=order,
        stale=np.zeros(words, dtype=np.uint64),
        hope=np.zeros(words, dtype=np.uint64),
        retimed=np.zeros(len(node), dtype=np.int32),
        relinked=np.zeros((_MOST_RELINKS, 3), dtype=np.int32),
        travel=np.array(horizon.travel_s, order="C"),
        tail=np.array(horizon.objective.quay_tail_s, dtype=float),
        allowed=np.array(horizon.allowed, order="C"),
        may_follow=np.array(horizon.may_follow, order="C"),
        free_pickups=np.flatnonzero(node["agv_free"]).astype(np.int32),
        free_yard_handovers=np.flatnonzero(node["crane_free"]).astype(np.int32),
        lane_time=lane_time,
        lane_old_time=lane_time.copy(),
        lane_fetch=fetch,
        lane_crane_hold=hold,
        lane_drive_factor=factor,
        lane_cost=lane_cost,
    )


def seeded_copy(graph: Graph, seed: list[int]) -> Graph:
    copy = Graph(*(array.copy() for array in graph))
    copy.tally["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
    return copy


def best_schedule(horizon: Horizon, graph: Graph) -> Schedule:
    size, agvs = 2 * horizon.jobs, len(horizon.agv_ids)
    link = graph.best_link.tolist()

    def walk(head: int, direction: int) -> list[int]:
        chain, h = [], link[head][direction]
        while 0 <= h < size:
            chain.append(h)
            h = link[h][direction]
        return chain

    return Schedule(
        routes=[[h // 2 for h in walk(size + v, AGV_NEXT) if h % 2] for v in range(agvs)],
        crane_orders=[walk(head, CRANE_NEXT) for head in range(size + agvs, len(link))],
    )


def _nodes(horizon: Horizon) -> Any:
    size, agvs, objective = 2 * horizon.jobs, len(horizon.agv_ids), horizon.objective
    node = np.zeros(size + agvs + len(horizon.crane_ids), dtype=_NODE)
    node["time"][size:] = np.concatenate([horizon.agv_free_s, horizon.crane_free_s])
    node["place"] = np.concatenate(
        [horizon.crane, horizon.agv_place, np.arange(len(horizon.crane_ids))]
    )
    handovers = node[:size]
    handovers["agv_hold"] = np.maximum(horizon.handover_s[horizon.crane], _LEAST_HOLD_S)
    handovers["crane_hold"] = handovers["agv_hold"]
    handovers["fetch"][::2] = horizon.handling_s[::2]
    handovers["crane_hold"][1::2] += horizon.handling_s[1::2]
    handovers["earliest"] = horizon.earliest_s
    handovers["cushion"] = objective.cushion_s
    handovers["weight"] = objective.handover_weight
    for order in horizon.crane_locked[: horizon.quay_cranes]:
        handovers["weight"][order[-1:]] += objective.quay_sum
    handovers["drive_weight"][::2] = objective.empty_travel
    handovers["agv_free"][::2] = ~horizon.locked
    handovers["crane_free"][horizon.handovers] = True
    handovers["crane_free"][[h for order in horizon.crane_locked for h in order]] = False
    handovers["awaits_agv"] = horizon.fetch_awaits_agv
    return node


def _links(horizon: Horizon, schedule: Schedule) -> Any:
    size, agvs, carried = 2 * horizon.jobs, len(horizon.agv_ids), horizon.carried.tolist()
    link = [[NONE] * 4 for _ in range(size + agvs + len(horizon.crane_ids))]
    for head, route in enumerate(schedule.routes, size):
        stops = (h for job in route for h in (2 * job, 2 * job + 1) if h % 2 or not carried[job])
        for first, second in pairwise([head, *stops]):
            link[first][AGV_NEXT], link[second][AGV_PREVIOUS] = second, first
    for head, order in enumerate(schedule.crane_orders, size + agvs):
        for first, second in pairwise([head, *order, head]):
            link[first][CRANE_NEXT], link[second][CRANE_PREVIOUS] = second, first
    return np.array(link, dtype=np.int32)


def _tally(horizon: Horizon) -> Any:
    tally, objective = np.zeros(1, dtype=_TALLY), horizon.objective
    for term in ("quay_max", "yard_sum", "yard_max", "empty_travel"):
        tally[term] = getattr(objective, term)
    tally["worst_case"] = objective.worst_case_weight
    tally["handovers"] = 2 * horizon.jobs
    tally["crane_heads"] = 2 * horizon.jobs + len(horizon.agv_ids)
    tally["quay_cranes"] = horizon.quay_cranes
    tally["restricted"] = not horizon.allowed[~horizon.locked].all()
    tally["first_come"] = horizon.yard_order == "first-come"
    return tally
