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
from agv_dispatch.model.graph.pauses import both_at_work, crane_ready, resumed, worked_until
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import (
    mark_calls,
    mark_fills,
    mark_releases,
    mark_stale,
    pass_on_agv,
)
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
    way_s,
    wide,
)

_MEANS = -1  # in place of a draw
_MOST_VISITS = 6  # an event that is re-timed more often is taken to lie on a circle


@step
def retime(g: Graph, limit: float, give_up: float) -> bool:
    """Returns whether the times settle at a cost within `limit`. If not, the move must be undone.

    Once nothing can get earlier, the cost only rises, so most bad moves end after a few events.
    Past `give_up`, the linear cost is not expected to recover even if something can.
    """
    tally = g.tally[0]
    finish_is_a_floor = False
    while True:
        while tally.first_stale_word < len(g.stale) and not g.stale[tally.first_stale_word]:
            tally.first_stale_word += 1
        settled = tally.first_stale_word == len(g.stale)
        if not tally.may_get_earlier_count:
            if tally.finish_cost_stale and (settled or not finish_is_a_floor):
                _update_finish_cost(g)
            finish_is_a_floor = True
            if tally.linear_cost + tally.finish_cost > limit:
                return False
            if settled:
                return _restows_wait(g)
        elif tally.linear_cost > give_up:
            return False

        word = tally.first_stale_word
        offset = trailing_zeros(g.stale[word])
        bit = np.uint64(1) << offset
        g.stale[word] ^= bit
        if g.may_get_earlier[word] & bit:
            g.may_get_earlier[word] ^= bit
            tally.may_get_earlier_count -= 1
        h = g.order[64 * word + np.int64(offset)]
        if _visit(g, h) > _MOST_VISITS:
            return False
        if tally.has_habits and g.node[h].handover == h and pass_on_agv(g, h):
            _mark_followers(g, h, True)
        if g.node[h].crane_chooses and serve_first_come(g, h):
            continue
        earlier, later = _retime_draws(g, h) if tally.draws else _retime_mean(g, h)
        if tally.laden_wait and g.node[h].handover == h:
            _weigh_laden_wait(g, h)
        if earlier or later:
            _mark_followers(g, h, earlier)


@step
def _restows_wait(g: Graph) -> bool:
    """Both lifts are of one crane, so their times tell its order."""
    for k in range(len(g.restows)):
        if g.node[g.restows[k]].time < g.node[g.habit[g.restows[k]].discharge].time:
            return False
    return True


@step
def _mark_followers(g: Graph, h: int, earlier: bool) -> None:
    node, tally = g.node[h], g.tally[0]
    mark_stale(g, g.link[h, AGV_NEXT], earlier)
    mark_stale(g, g.link[h, CRANE_NEXT], earlier)
    if tally.draws or node.in_finish or g.link[h, CRANE_NEXT] >= tally.events:
        tally.finish_cost_stale = True
    if node.buffer:
        if take_of(g, h) == h:
            mark_fills(g, h, node.buffer, 2 * node.buffer, earlier)
        else:
            mark_stale(g, take_of(g, h), earlier)
    if tally.has_habits:
        mark_stale(g, g.habit[h].lets_pickup_go, earlier)
        mark_stale(g, g.habit[h].lets_dropoff_go, earlier)
    if tally.calls_other_lifts and node.emptied:
        mark_calls(g, g.link[h, AGV_NEXT], earlier)
    if not tally.has_releases:
        return
    if node.release != h:
        for k in range(g.release_waits_from[h], g.release_waits_from[h + 1]):
            mark_stale(g, g.release_waits[k], earlier)
    if node.release == h:
        first = first_of_trip(g, node.handover)
        mark_stale(g, first, earlier)
        if tally.calls_other_lifts:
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
        tally.linear_cost += tally.laden_wait * (wait - node.laden_wait)
        node.laden_wait = wait
    else:
        tally.linear_cost -= tally.laden_wait * node.laden_wait
        node.laden_wait = 0.0


@step
def _visit(g: Graph, h: int) -> int:
    node, tally = g.node[h], g.tally[0]
    if node.last_move != tally.move:
        node.last_move, node.visits, node.old_time = tally.move, 0, node.time
        node.old_laden_wait = node.laden_wait
        if tally.has_habits:
            g.habit[h].old_agv = g.habit[h].agv
        g.retimed[tally.retimed_count] = h
        tally.retimed_count += 1
        for r in range(tally.draws):
            g.drawn_old_time[h, r] = g.drawn_time[h, r]
    node.visits += 1
    return int(node.visits)


@step
def _start(g: Graph, h: int, crane: float, agv: float) -> float:
    node = g.node[h]
    return max(max(crane, agv), max(0.5 * (crane + agv) + node.cushion, node.earliest))


@step
def _start_after_neighbours(
    g: Graph, h: int, crane_free: float, fetch: float, agv_free: float, drive: float
) -> float:
    crane = max(crane_free, agv_free) if g.node[h].awaits_agv else crane_free
    return _start(g, h, crane + fetch, agv_free + drive)


@step
def _time(g: Graph, h: int, draw: int) -> float:
    return g.node[h].time if draw == _MEANS else g.drawn_time[h, draw]


@step
def _left_at(g: Graph, h: int, draw: int) -> float:
    return _time(g, h, draw) + g.node[h].agv_hold


@step
def _slot_ready_at(g: Graph, h: int, draw: int) -> float:
    fill, buffer = fill_of(g, h), g.node[h].buffer
    if fill != h:
        return -math.inf if fill == NONE else _left_at(g, fill, draw)
    ready, take = -math.inf, ahead_in_line(g, take_of(g, h), buffer)
    for _ in range(buffer):
        if take == NONE:
            break
        ready = max(ready, _left_at(g, take, draw))
        take = ahead_in_line(g, take, 1)
    return ready


@step
def _return_s(g: Graph, h: int) -> float:
    node, agv = g.node[h], g.habit[g.habit[h].agv]
    if agv.empty_base == NONE:
        return 0.0
    return node.agv_hold + way_s(g, node.place, agv.empty_base) * agv.pace


@step
def _released_at(g: Graph, release: int, draw: int) -> float:
    first, trips = first_of_trip(g, g.node[release].handover), g.tally[0].trips_per_agv
    ready, has_habits = max(0.0, g.node[release].earliest), g.tally[0].has_habits
    for before in (g.link[release, CRANE_PREVIOUS], g.node[g.link[first, AGV_PREVIOUS]].release):
        if before != NONE:
            ready = max(ready, _left_at(g, before, draw))
    for k in range(g.release_waits_from[release], g.release_waits_from[release + 1]):
        h = wide(g.release_waits[k])
        ended = _time(g, h, draw) + NEXT_DISPATCH_S
        if has_habits and g.habit[release].awaits_returns and g.node[h].emptied:
            ended += _return_s(g, h)
        ready = max(ready, ended)
    h = wide(g.link[first, AGV_PREVIOUS])
    if has_habits and trips == 1 and g.habit[g.habit[h].agv].empty_base != NONE:
        ready = max(ready, _time(g, h, draw) + _return_s(g, h))
    if trips and not g.node[first].is_charge:
        end = end_of_trip_back(g, first, trips)
        ready = ready if end == NONE else max(ready, _time(g, end, draw))
    return ready


@step
def _any_start(g: Graph, h: int, draw: int) -> float:
    node, means = g.node[h], draw == _MEANS
    if node.release == h:
        return _released_at(g, h, draw)
    released = -math.inf if node.release == NONE else _time(g, node.release, draw)
    crane = agv = _slot_ready_at(g, h, draw) if node.buffer else 0.0
    fetch = drive = 0.0
    if node.lift == h:
        before = g.link[h, CRANE_PREVIOUS]
        crane = _time(g, before, draw)
        crane += g.node[before].crane_hold if means else g.drawn_crane_hold[before, draw]
        if node.awaits_agv:
            sent_from = g.link[first_of_trip(g, node.handover), AGV_PREVIOUS]
            crane = max(crane, max(_left_at(g, sent_from, draw), released))
        fetch = node.fetch if means else g.drawn_fetch[h, draw]
        crane += fetch
    if node.handover == h:
        factor = 1.0 if means else g.drawn_drive_factor[h, draw]
        rest = drive = node.drive * factor
        agv = _left_at(g, g.link[h, AGV_PREVIOUS], draw) + drive
        if g.tally[0].has_habits:
            habit = g.habit[h]
            rest = habit.from_base * factor
            since = 0.0 if habit.turn_after == NONE else _time(g, habit.turn_after, draw)
            agv = max(agv, since + habit.turn_lag + rest * habit.then_drives)
        agv = max(agv, released + rest)
    if g.tally[0].has_pauses:
        return _start_between_pauses(g, h, crane, agv, fetch, drive)
    return _start(g, h, crane, agv)


@step
def _start_between_pauses(
    g: Graph, h: int, crane: float, agv: float, fetch: float, drive: float
) -> float:
    node = g.node[h]
    is_new = node.may_change_agv and g.node[g.link[h, AGV_PREVIOUS]].trip != node.trip
    vehicle = wide(g.habit[g.habit[h].agv].pause_unit if is_new and not node.is_charge else NONE)
    unit = wide(node.place if node.lift == h else NONE)
    lead = 0.0 if node.gives or node.is_charge else node.agv_hold
    crane = crane_ready(g.pauses, unit, crane, fetch, lead)
    start = _start(g, h, crane, resumed(g.pauses, vehicle, agv, 0.0, drive))
    return both_at_work(g.pauses, unit, vehicle, start, lead, drive)


@step
def _retime_mean(g: Graph, h: int) -> tuple[bool, bool]:
    node = g.node[h]
    if node.waits_for_neighbours:
        crane = g.node[g.link[h, CRANE_PREVIOUS]]
        crane_free = crane.time + crane.crane_hold
        time = _start_after_neighbours(g, h, crane_free, node.fetch, agv_free_at(g, h), node.drive)
    else:
        time = _any_start(g, h, _MEANS)
    change = time - node.time
    later_by = max(time, node.deadline) - max(node.time, node.deadline)
    node.time = time
    g.tally[0].linear_cost += node.weight * change + node.late_weight * later_by
    return change < 0, change > 0


@step
def _retime_draws(g: Graph, h: int) -> tuple[bool, bool]:
    node, draws = g.node[h], g.tally[0].draws
    crane, agv = g.link[h, CRANE_PREVIOUS], g.link[h, AGV_PREVIOUS]
    hold, drive, weight = g.node[agv].agv_hold, node.drive, node.weight
    fresh = g.drawn_scratch
    if node.waits_for_neighbours:
        for r in range(draws):
            fresh[r] = _start_after_neighbours(
                g,
                h,
                g.drawn_time[crane, r] + g.drawn_crane_hold[crane, r],
                g.drawn_fetch[h, r],
                g.drawn_time[agv, r] + hold,
                drive * g.drawn_drive_factor[h, r],
            )
    else:
        for r in range(draws):
            fresh[r] = _any_start(g, h, r)
    earlier, later, total = False, False, 0.0
    for r in range(draws):
        change = fresh[r] - g.drawn_time[h, r]
        g.drawn_time[h, r] = fresh[r]
        g.drawn_cost[r] += weight * change
        earlier |= change < 0
        later |= change > 0
        total += fresh[r]
    g.tally[0].linear_cost += weight * (total / draws - node.time)
    node.time = total / draws
    return earlier, later


@step
def _update_finish_cost(g: Graph) -> None:
    tally = g.tally[0]
    tally.finish_cost_stale = False
    if not tally.draws:
        tally.finish_cost = _finish_cost(g, _MEANS)
        return
    total, worst = 0.0, 0.0
    for r in range(tally.draws):
        finish = _finish_cost(g, r)
        total += finish
        worst = max(worst, finish + g.drawn_cost[r])
    tally.finish_cost = total / tally.draws + tally.worst_case_weight * worst


@step
def _finish_cost(g: Graph, draw: int) -> float:
    tally = g.tally[0]
    total = latest = 0.0
    for k in range(len(g.finish_members)):
        member = g.finish_members[k]
        time = 0.0 if member.event == NONE else _time(g, member.event, draw)
        if tally.has_pauses and member.event != NONE:
            crane = wide(g.node[member.event].place)
            latest = max(latest, worked_until(g.pauses, crane, time, member.tail))
        latest = max(latest, time + member.tail)
        if member.weight:
            total += member.weight * latest
            latest = 0.0
    if tally.yard_sum or tally.yard_max:
        for head in range(tally.first_crane_head + tally.quay_cranes, tally.yard_end):
            last = g.link[head, CRANE_PREVIOUS]
            if last < tally.events:
                total += tally.yard_sum * _time(g, last, draw)
                latest = max(latest, _time(g, last, draw))
    return total + tally.yard_max * latest
