"""Incremental max-plus timing: only what a move touches is worked out again.

Stale events are taken roughly by time, and each marks its followers if it changes. That needs
no topological order. A move that closes a circle never settles, and is refused for that.
"""

from __future__ import annotations

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from agv_dispatch.model.graph.arcs import NEXT_DISPATCH_S
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import mark_calls, mark_fills, mark_releases, mark_stale
from agv_dispatch.planning.search.first_come import serve_first_come
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    Graph,
)
from agv_dispatch.planning.search.walking import (
    agv_free_at,
    ahead_in_line,
    end_of_trip_back,
    fill_of,
    first_of_trip,
    last_of_trip,
    take_of,
)

_MEANS = -1  # in place of a lane
_MOST_VISITS = 6  # an event that is re-timed more often is taken to lie on a circle


@step
def retime(g: Graph, limit: float, give_up: float) -> bool:
    """Returns whether the times settle at a cost within `limit`. If not, the move must be undone.

    Once nothing can get earlier, the cost only rises, so most bad moves end after a few events.
    Past `give_up`, the linear cost is not expected to recover even if something can.
    """
    tally = g.tally[0]
    ends_are_a_floor = False
    while True:
        while tally.lowest < len(g.stale) and not g.stale[tally.lowest]:
            tally.lowest += 1
        settled = tally.lowest == len(g.stale)
        if not tally.hopes:
            if tally.ends_stale and (settled or not ends_are_a_floor):
                _update_ends(g)
            ends_are_a_floor = True
            if tally.linear + tally.ends > limit:
                return False
            if settled:
                return True
        elif tally.linear > give_up:
            return False

        word = tally.lowest
        offset = trailing_zeros(g.stale[word])
        bit = np.uint64(1) << offset
        g.stale[word] ^= bit
        if g.hope[word] & bit:
            g.hope[word] ^= bit
            tally.hopes -= 1
        h = g.order[64 * word + np.int64(offset)]
        if _visit(g, h) > _MOST_VISITS:
            return False
        if g.node[h].chosen and serve_first_come(g, h):
            continue
        earlier, later = _retime_lanes(g, h) if tally.lanes else _retime_mean(g, h)
        if tally.laden_wait and g.node[h].handover == h:
            _weigh_laden_wait(g, h)
        if earlier or later:
            _mark_followers(g, h, earlier)


@step
def _mark_followers(g: Graph, h: int, earlier: bool) -> None:
    node, tally = g.node[h], g.tally[0]
    mark_stale(g, g.link[h, AGV_NEXT], earlier)
    mark_stale(g, g.link[h, CRANE_NEXT], earlier)
    if tally.lanes or node.finishes or g.link[h, CRANE_NEXT] >= tally.events:
        tally.ends_stale = True
    if node.buffer:
        if take_of(g, h) == h:
            mark_fills(g, h, node.buffer, 2 * node.buffer, earlier)
        else:
            mark_stale(g, take_of(g, h), earlier)
    if tally.far_calls and node.emptied:
        mark_calls(g, g.link[h, AGV_NEXT], earlier)
    if not tally.gated:
        return
    if node.release != h:
        for k in range(g.gate_from[h], g.gate_from[h + 1]):
            mark_stale(g, g.gates[k], earlier)
    if node.release == h:
        first = first_of_trip(g, node.handover)
        mark_stale(g, first, earlier)
        if tally.far_calls:
            mark_calls(g, first, earlier)
        following = g.link[last_of_trip(g, first), AGV_NEXT]
        mark_stale(g, NONE if following == NONE else g.node[following].release, earlier)
    elif node.emptied:
        mark_releases(g, g.link[h, AGV_NEXT], tally.trips_per_agv, earlier)


@step
def _weigh_laden_wait(g: Graph, h: int) -> None:
    """With realizations, on their mean times. This term can fall while times rise."""
    node, tally = g.node[h], g.tally[0]
    if node.under_way or g.node[g.link[h, AGV_PREVIOUS]].trip == node.trip:
        wait = node.time - max(0.0, agv_free_at(g, h) + node.drive)
        tally.linear += tally.laden_wait * (wait - node.laden_wait)
        node.laden_wait = wait
    else:
        tally.linear -= tally.laden_wait * node.laden_wait
        node.laden_wait = 0.0


@step
def _visit(g: Graph, h: int) -> int:
    node, tally = g.node[h], g.tally[0]
    if node.move != tally.move:
        node.move, node.visits, node.old_time = tally.move, 0, node.time
        node.old_laden_wait = node.laden_wait
        g.retimed[tally.retimed] = h
        tally.retimed += 1
        for r in range(tally.lanes):
            g.lane_old_time[h, r] = g.lane_time[h, r]
    node.visits += 1
    return int(node.visits)


@step
def _start(g: Graph, h: int, crane: float, agv: float) -> float:
    node = g.node[h]
    return float(max(max(crane, agv), max(0.5 * (crane + agv) + node.cushion, node.earliest)))


@step
def _simple_start(
    g: Graph, h: int, crane_free: float, fetch: float, agv_free: float, drive: float
) -> float:
    crane = max(crane_free, agv_free) if g.node[h].awaits_agv else crane_free
    return _start(g, h, crane + fetch, agv_free + drive)


@step
def _time(g: Graph, h: int, lane: int) -> float:
    return float(g.node[h].time if lane == _MEANS else g.lane_time[h, lane])


@step
def _left_at(g: Graph, h: int, lane: int) -> float:
    return float(_time(g, h, lane) + g.node[h].agv_hold)


@step
def _slot_ready_at(g: Graph, h: int, lane: int) -> float:
    fill, buffer = fill_of(g, h), g.node[h].buffer
    if fill != h:
        return -math.inf if fill == NONE else _left_at(g, fill, lane)
    ready, take = -math.inf, ahead_in_line(g, take_of(g, h), buffer)
    for _ in range(buffer):
        if take == NONE:
            break
        ready = max(ready, _left_at(g, take, lane))
        take = ahead_in_line(g, take, 1)
    return ready


@step
def _released_at(g: Graph, release: int, lane: int) -> float:
    first, trips = first_of_trip(g, g.node[release].handover), g.tally[0].trips_per_agv
    ready = 0.0
    for before in (g.link[release, CRANE_PREVIOUS], g.node[g.link[first, AGV_PREVIOUS]].release):
        if before != NONE:
            ready = max(ready, _left_at(g, before, lane))
    for k in range(g.gate_from[release], g.gate_from[release + 1]):
        ready = max(ready, _time(g, g.gates[k], lane) + NEXT_DISPATCH_S)
    if trips and not g.node[first].is_charge:
        end = end_of_trip_back(g, first, trips)
        ready = ready if end == NONE else max(ready, _time(g, end, lane))
    return ready


@step
def _any_start(g: Graph, h: int, lane: int) -> float:
    node, means = g.node[h], lane == _MEANS
    if node.release == h:
        return _released_at(g, h, lane)
    released = -math.inf if node.release == NONE else _time(g, node.release, lane)
    crane = agv = _slot_ready_at(g, h, lane) if node.buffer else 0.0
    if node.lift == h:
        before = g.link[h, CRANE_PREVIOUS]
        crane = _time(g, before, lane)
        crane += g.node[before].crane_hold if means else g.lane_crane_hold[before, lane]
        if node.awaits_agv:
            sent_from = g.link[first_of_trip(g, node.handover), AGV_PREVIOUS]
            crane = max(crane, max(_left_at(g, sent_from, lane), released))
        crane += node.fetch if means else g.lane_fetch[h, lane]
    if node.handover == h:
        drive = node.drive if means else node.drive * g.lane_drive_factor[h, lane]
        agv = max(_left_at(g, g.link[h, AGV_PREVIOUS], lane), released) + drive
    return _start(g, h, crane, agv)


@step
def _retime_mean(g: Graph, h: int) -> tuple[bool, bool]:
    node = g.node[h]
    if node.simple:
        crane = g.node[g.link[h, CRANE_PREVIOUS]]
        crane_free = crane.time + crane.crane_hold
        time = _simple_start(g, h, crane_free, node.fetch, agv_free_at(g, h), node.drive)
    else:
        time = _any_start(g, h, _MEANS)
    change = time - node.time
    later_by = max(time, node.deadline) - max(node.time, node.deadline)
    node.time = time
    g.tally[0].linear += node.weight * change + node.late_weight * later_by
    return change < 0, change > 0


@step
def _retime_lanes(g: Graph, h: int) -> tuple[bool, bool]:
    node, lanes = g.node[h], g.tally[0].lanes
    crane, agv = g.link[h, CRANE_PREVIOUS], g.link[h, AGV_PREVIOUS]
    hold, drive, weight = g.node[agv].agv_hold, node.drive, node.weight
    fresh = g.lane_cost[2]
    if node.simple:
        for r in range(lanes):
            fresh[r] = _simple_start(
                g,
                h,
                g.lane_time[crane, r] + g.lane_crane_hold[crane, r],
                g.lane_fetch[h, r],
                g.lane_time[agv, r] + hold,
                drive * g.lane_drive_factor[h, r],
            )
    else:
        for r in range(lanes):
            fresh[r] = _any_start(g, h, r)
    earlier, later, total = False, False, 0.0
    for r in range(lanes):
        change = fresh[r] - g.lane_time[h, r]
        g.lane_time[h, r] = fresh[r]
        g.lane_cost[0, r] += weight * change
        earlier |= change < 0
        later |= change > 0
        total += fresh[r]
    g.tally[0].linear += weight * (total / lanes - node.time)
    node.time = total / lanes
    return earlier, later


@step
def _update_ends(g: Graph) -> None:
    tally = g.tally[0]
    tally.ends_stale = False
    if not tally.lanes:
        tally.ends = _ends(g, _MEANS)
        return
    total, worst = 0.0, 0.0
    for r in range(tally.lanes):
        ends = _ends(g, r)
        total += ends
        worst = max(worst, ends + g.lane_cost[0, r])
    tally.ends = total / tally.lanes + tally.worst_case * worst


@step
def _ends(g: Graph, lane: int) -> float:
    tally = g.tally[0]
    total = latest = 0.0
    for k in range(len(g.finish)):
        member = g.finish[k]
        time = 0.0 if member.event == NONE else _time(g, member.event, lane)
        latest = max(latest, time + member.tail)
        if member.weight:
            total += member.weight * latest
            latest = 0.0
    if tally.yard_sum or tally.yard_max:
        for head in range(tally.crane_heads + tally.quay_cranes, tally.yard_end):
            last = g.link[head, CRANE_PREVIOUS]
            if last < tally.events:
                total += tally.yard_sum * _time(g, last, lane)
                latest = max(latest, _time(g, last, lane))
    return float(total + tally.yard_max * latest)
