"""A schedule as linked lists in arrays, which the kernels change in place.

The nodes are the events, then a head for each AGV, then a head for each crane. A head holds the
time at which its equipment is free. An AGV's list and a slots' line end in NONE; a crane's list
runs back to its head. Each link stands for an arc, whose lag is in the nodes at its ends.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from agv_dispatch.model.graph.arcs import Lags, ends
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import (
    laden_waits_s,
    mean_plus_worst,
    quay_finishes,
    timed_costs,
)
from agv_dispatch.model.graph.timing import time_schedule

AGV_PREVIOUS, AGV_NEXT, CRANE_PREVIOUS, CRANE_NEXT, SLOT_PREVIOUS, SLOT_NEXT = range(6)
# Makes every circle of waiting take time, so that it never settles.
_LEAST_HOLD_S = 1e-6
_MOST_RELINKS = 512
_NO_TRIP = -2  # of a head, so that it equals no event's

_NODE = np.dtype(
    [
        ("time", "f8"),  # with realizations, their mean
        ("old_time", "f8"),
        ("drive", "f8"),
        ("empty", "f8"),  # the drive, if it is the first of its trip
        ("fetch", "f8"),  # handling before the lift
        ("agv_hold", "f8"),  # from the start until the AGV, or the slot, is free
        ("crane_hold", "f8"),  # from the start until the crane is free
        ("earliest", "f8"),
        ("cushion", "f8"),
        ("weight", "f8"),
        ("deadline", "f8"),
        ("late_weight", "f8"),  # on the later of its time and its deadline
        ("empty_weight", "f8"),
        ("laden_wait", "f8"),
        ("old_laden_wait", "f8"),
        ("move", "i8"),  # the last move that re-timed it
        ("position", "i4"),  # in `order`
        ("trip", "i4"),
        ("handover", "i4"),  # the two sides of its stop
        ("lift", "i4"),
        ("release", "i4"),  # of its trip
        ("turn", "i2"),  # at a crane with a window: its place in the sequence
        ("reach", "i2"),  # and the first place that it may pass
        ("place", "i2"),
        ("buffer", "i2"),
        ("visits", "i2"),  # how often the last move re-timed it
        ("gives", "?"),
        ("emptied", "?"),
        ("agv_free", "?"),  # a handover that may change its AGV
        ("crane_free", "?"),  # a lift that may change its place in the crane's order
        ("chosen", "?"),  # its crane decides that place
        ("is_charge", "?"),
        ("under_way", "?"),
        ("awaits_agv", "?"),
        ("simple", "?"),  # it waits only for its two neighbours
        ("finishes", "?"),  # it is in `finish`
    ],
    align=True,
)
# The members of each finish stand together, and the last one bears its weight.
_FINISH = np.dtype([("event", "i8"), ("tail", "f8"), ("weight", "f8")], align=True)
_TALLY = np.dtype(
    [
        ("linear", "f8"),  # the part of the cost that is a weighted sum of times and drives
        ("ends", "f8"),  # the rest, which depends on the latest of several lifts
        ("best", "f8"),
        ("yard_sum", "f8"),
        ("yard_max", "f8"),
        ("worst_case", "f8"),
        ("empty_travel", "f8"),
        ("laden_wait", "f8"),
        ("random", "u8"),
        ("trips_per_agv", "i8"),  # or 0, where no release waits for that
        ("yard_end", "i8"),  # the head after the last yard crane's
        ("move", "i8"),
        ("events", "i8"),
        ("crane_heads", "i8"),  # the first crane's head
        ("quay_cranes", "i8"),
        ("lanes", "i8"),  # realizations, or 0 for mean times
        ("relinked", "i8"),
        ("retimed", "i8"),
        ("hopes", "i8"),
        ("lowest", "i8"),  # no word of `stale` before this one has a bit set
        ("ends_stale", "?"),
        ("restricted", "?"),  # some AGV may not take some free trip
        ("gated", "?"),
        ("loads_first", "?"),
        ("far_calls", "?"),  # an AGV that sets out may call on a lift other than its next handover
        ("slot_lost", "?"),  # the move in hand gives away a slot that is in use
    ],
    align=True,
)


class Graph(NamedTuple):
    tally: Any
    node: Any
    link: Any
    best_link: Any
    order: Any  # the events and AGV heads, roughly by time
    stale: Any  # a bit for each position whose time must be worked out again
    hope: Any  # those of them that may get earlier
    retimed: Any  # what the move in hand has changed, to undo it
    relinked: Any
    travel: Any  # with the laps on its diagonal
    finish: Any
    allowed: Any
    may_follow: Any
    free_trips: Any  # a handover of each
    free_lifts: Any  # those that no crane chooses for itself
    gates: Any  # from `gate_from`: the handovers that a release waits for, and the reverse
    gate_from: Any
    turnable: Any  # the quay handover of each trip that may turn
    last_locked_slot: Any  # by crane: the node that its free stops follow in the slots' line
    parked: Any  # by crane: the containers that stand in its slots
    lane_time: Any
    lane_old_time: Any
    lane_fetch: Any
    lane_crane_hold: Any
    lane_drive_factor: Any
    lane_cost: Any  # rows: linear, its value before the move, and scratch


def build_graph(horizon: Horizon, schedule: Schedule) -> Graph:
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    means = Lags(horizon, horizon.means)
    node, link = _nodes(horizon, means), _links(horizon, schedule)
    timing = time_schedule(horizon, schedule, horizon.noise, cushioned=True)
    origin, handover = means.legs(schedule.routes, schedule.turned)
    node["drive"][handover] = means.drive_s(origin, handover)
    node["empty"][handover] = node["drive"][handover] * means.sets_out(origin, handover)
    finish, (gates, gate_from) = _finishes(horizon, node), _gates(means, link)
    tally = _tally(horizon)
    tally["far_calls"] = (node["awaits_agv"] & ~node["simple"]).any()
    lanes = tally["lanes"] = 0 if horizon.noise is None else horizon.noise.handling_s.shape[1]
    lane_cost = np.zeros((3, lanes))
    lane_time = np.repeat(node["time"][:, None], lanes, axis=1)
    fetch, hold, factor = (np.zeros((len(node), lanes)) for _ in range(3))
    if horizon.noise is None:
        node["time"][:size] = timing.start_s
    else:
        drawn = Lags(horizon, horizon.noise)
        node["time"][:size] = timing.start_s.mean(axis=1)
        lane_time[:size] = timing.start_s
        lane_cost[0] = (node["weight"][:, None] * lane_time).sum(axis=0)
        lane_cost[0] += horizon.objective.empty_travel * timing.empty_s.sum(axis=0)
        fetch[:size], hold[:size] = drawn.fetch_s, np.maximum(drawn.busy_s, _LEAST_HOLD_S)
        factor[:size] = horizon.noise.drive_factor
        node["empty_weight"] *= factor.mean(axis=1)
    if horizon.objective.laden_wait:
        waits_s = laden_waits_s(horizon, timing).reshape(size, -1)
        node["laden_wait"][:size] = waits_s.mean(axis=1)
    tally["best"] = mean_plus_worst(horizon, timed_costs(horizon, schedule, timing))
    tally["linear"] = (node["weight"] * node["time"] + node["empty_weight"] * node["empty"]).sum()
    tally["linear"] += node["late_weight"] @ np.maximum(node["time"], node["deadline"])
    tally["linear"] += horizon.objective.laden_wait * node["laden_wait"].sum()
    tally["ends"] = tally["best"] - tally["linear"]
    order = np.array([*range(size, size + agvs), *timing.order], dtype=np.int32)
    order = order[np.argsort(node["time"][order], kind="stable")]
    node["position"][order] = np.arange(len(order))
    words = len(order) // 64 + 1
    free = [work.trips[trip] for trip in np.flatnonzero(~horizon.locked).tolist()]
    turnable = [trip.handovers[-work.gives.item(trip.turned[1])] for trip in free if trip.turned]
    heads = enumerate(horizon.slot_locked, size + agvs)
    in_slots = work.crane[work.at_slot & (work.fill == NONE)]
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
        travel=np.array(horizon.travel_s + np.diag(horizon.lap_s), order="C"),
        finish=finish,
        allowed=np.array(horizon.allowed, order="C"),
        may_follow=np.array(horizon.may_follow, order="C"),
        free_trips=np.array([trip.handovers[0] for trip in free], dtype=np.int32),
        free_lifts=np.flatnonzero(node["crane_free"] & ~node["chosen"]).astype(np.int32),
        gates=gates,
        gate_from=gate_from,
        turnable=np.array(turnable, dtype=np.int32),
        last_locked_slot=np.array([[head, *line][-1] for head, line in heads], dtype=np.int32),
        parked=np.bincount(in_slots, minlength=len(horizon.crane_ids)).astype(np.int32),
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
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    link, trip_of = graph.best_link.tolist(), work.trip.tolist()

    def walk(head: int, direction: int) -> list[int]:
        chain, h = [], link[head][direction]
        while 0 <= h < size:
            chain.append(h)
            h = link[h][direction]
        return chain

    chains = (walk(size + v, AGV_NEXT) for v in range(agvs))
    return Schedule(
        routes=[list(dict.fromkeys(trip_of[h] for h in chain)) for chain in chains],
        crane_orders=[walk(head, CRANE_NEXT) for head in range(size + agvs, len(link))],
        turned=frozenset(
            t
            for t, trip in enumerate(work.trips)
            if trip.turned and link[trip.turned[0]][AGV_NEXT] == trip.turned[1]
        ),
    )


def _nodes(horizon: Horizon, lags: Lags) -> Any:
    work, size, objective = horizon.work, horizon.work.size, horizon.objective
    origins, cranes = len(lags.place), len(horizon.crane_ids)
    node = np.zeros(origins + cranes, dtype=_NODE)
    node["time"][size:] = np.concatenate([horizon.agv_free_s, horizon.crane_free_s])
    node["place"] = np.concatenate([lags.place, np.arange(cranes)])
    node["emptied"][:origins] = lags.emptied
    node["trip"], node["handover"], node["lift"] = _NO_TRIP, NONE, NONE
    node["release"] = NONE
    events = node[:size]
    events["trip"], events["handover"], events["lift"] = work.trip, work.handover, work.lift
    events["gives"], events["buffer"] = work.gives, horizon.buffer[work.crane] * work.at_slot
    for name in ("is_charge", "under_way"):
        events[name] = np.append(getattr(work, name), False)[work.trip]
    events["release"] = np.append(work.release, NONE)[work.trip]
    releases = np.flatnonzero(work.is_release)
    events["handover"][releases] = [work.trips[trip].handovers[0] for trip in work.trip[releases]]
    events["chosen"] = horizon.chooses[work.crane] & horizon.free_lifts
    for window in horizon.windows.values():
        events["turn"][list(window)] = range(len(window))
        events["reach"][list(window)] = list(window.values())
    events["agv_hold"] = np.maximum(lags.hold_s[:size], _LEAST_HOLD_S)
    events["crane_hold"] = np.maximum(lags.busy_s[:, 0], _LEAST_HOLD_S)
    events["fetch"] = lags.fetch_s[:, 0]
    events["earliest"] = horizon.earliest_s
    events["cushion"] = objective.cushion_s
    events["weight"] = objective.event_weight
    trips = work.trip[work.is_handover]
    events["empty_weight"][work.is_handover] = objective.empty_travel * ~work.under_way[trips]
    events["agv_free"][work.is_handover] = ~horizon.locked[trips]
    events["crane_free"] = horizon.free_lifts
    events["awaits_agv"] = horizon.fetch_awaits_agv
    twins = np.array([len(trip.handovers) > 2 for trip in work.trips] + [False])[work.trip]
    events["simple"] = ~work.at_slot & ~(horizon.fetch_awaits_agv & twins)
    events["simple"] &= events["release"] == NONE
    return node


def _gates(lags: Lags, link: Any) -> tuple[Any, Any]:
    """Releases in sequence are linked like a crane's lifts."""
    gates: list[tuple[int, int]] = []
    for earlier, release in lags.gate_pairs():
        if lags.work.is_release[earlier]:
            link[earlier, CRANE_NEXT], link[release, CRANE_PREVIOUS] = release, earlier
        else:
            gates += [(release, earlier), (earlier, release)]
    events, others = ends(sorted(gates))
    return others.astype(np.int32), np.searchsorted(events, np.arange(lags.work.size + 1))


def _finishes(horizon: Horizon, node: Any) -> Any:
    """A finish of one lift needs no other, and goes to that node's weights."""
    members: list[tuple[int, float, float]] = []
    for weight, events, tail_s, floor_s in quay_finishes(horizon):
        alone = not (events[1:] or tail_s[0])
        if alone and floor_s and horizon.noise is None and not node["late_weight"][events[0]]:
            node["late_weight"][events], node["deadline"][events] = weight, floor_s
        elif floor_s or not alone:
            members += [(NONE, floor_s, 0.0)] * bool(floor_s)
            members += zip(events, tail_s, [*[0.0] * len(events[1:]), weight], strict=True)
            node["finishes"][events] = True
        else:
            node["weight"][events] += weight
    return np.array(members, dtype=_FINISH)


def _links(horizon: Horizon, schedule: Schedule) -> Any:
    work, size, agvs = horizon.work, horizon.work.size, len(horizon.agv_ids)
    link = [[NONE] * 6 for _ in range(size + agvs + len(horizon.crane_ids))]

    def chain(nodes: list[int], previous: int, following: int) -> None:
        for first, second in pairwise(nodes):
            link[first][following], link[second][previous] = second, first

    for head, route in enumerate(schedule.routes, size):
        chain([head, *work.handovers(route, schedule.turned)], AGV_PREVIOUS, AGV_NEXT)
    for crane, order in enumerate(schedule.crane_orders):
        head = size + agvs + crane
        chain([head, *order, head], CRANE_PREVIOUS, CRANE_NEXT)
        if horizon.buffer[crane]:
            chain([head, *horizon.slot_line(crane, order)], SLOT_PREVIOUS, SLOT_NEXT)
    return np.array(link, dtype=np.int32)


def _tally(horizon: Horizon) -> Any:
    tally, objective = np.zeros(1, dtype=_TALLY), horizon.objective
    for term in ("yard_sum", "yard_max", "empty_travel", "laden_wait"):
        tally[term] = getattr(objective, term)
    tally["worst_case"] = objective.worst_case_weight
    tally["loads_first"] = horizon.loads_first
    tally["events"] = horizon.work.size
    tally["crane_heads"] = horizon.work.size + len(horizon.agv_ids)
    tally["quay_cranes"] = horizon.quay_cranes
    tally["restricted"] = not horizon.allowed[~horizon.locked].all()
    tally["gated"] = bool(horizon.rules.most_bound)
    tally["trips_per_agv"] = tally["gated"] * (horizon.rules.trips_per_agv or 0)
    tally["yard_end"] = tally["crane_heads"] + horizon.yard.stop
    return tally
