"""Changes the graph's links, marks what must be re-timed, and undoes a move."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    LEAST_HOLD_S,
    SLOT_NEXT,
    SLOT_PREVIOUS,
    Graph,
)
from agv_dispatch.planning.search.walking import (
    MOST_STOPS,
    fill_of,
    last_of_trip,
    take_of,
    way_s,
    wide,
)


@step
def mark_stale(g: Graph, h: int, may_get_earlier: bool) -> None:
    tally = g.tally[0]
    if 0 <= h < tally.events:
        word = g.node[h].position >> 6
        bit = np.uint64(1) << np.uint64(g.node[h].position & 63)
        g.stale[word] |= bit
        tally.first_stale_word = min(tally.first_stale_word, word)
        if may_get_earlier and not g.may_get_earlier[word] & bit:
            g.may_get_earlier[word] |= bit
            tally.may_get_earlier_count += 1


@step
def mark_fills(g: Graph, take: int, first: int, end: int, may_get_earlier: bool) -> None:
    """Those of the stops that stand from `first` up to `end` places behind `take` in the line."""
    for place in range(end):
        if take == NONE:
            break
        if place >= first:
            mark_stale(g, fill_of(g, take), may_get_earlier)
        take = g.link[take, SLOT_NEXT]


@step
def mark_calls(g: Graph, first: int, may_get_earlier: bool) -> None:
    """The fetches that begin once an AGV sets out for `first`."""
    h = first
    for _ in range(MOST_STOPS - 1):
        if h == NONE or not g.node[h].gives:
            break
        mark_stale(g, g.node[h].lift, may_get_earlier)
        h = g.link[h, AGV_NEXT]


@step
def mark_releases(g: Graph, first: int, trips: int, may_get_earlier: bool) -> None:
    """Those of an AGV's trips from `first` on, up to so many that are no charges."""
    h = first
    for _ in range(len(g.order)):
        if h == NONE or trips <= 0:
            break
        mark_stale(g, g.node[h].release, may_get_earlier)
        trips -= not g.node[h].is_charge
        h = g.link[last_of_trip(g, h), AGV_NEXT]


@step
def _relink(g: Graph, h: int, direction: int, target: int) -> None:
    entry = g.tally[0].relinked_count
    g.relinked[entry, 0] = h
    g.relinked[entry, 1] = direction
    g.relinked[entry, 2] = g.link[h, direction]
    g.tally[0].relinked_count = entry + 1
    g.link[h, direction] = target


@step
def _set_drive(g: Graph, h: int) -> None:
    node, before = g.node[h], g.node[g.link[h, AGV_PREVIOUS]]
    drives = before.place != node.place or (before.emptied and node.gives)
    node.drive = g.travel[before.place, node.place] if drives else 0.0
    if g.tally[0].has_habits:
        habit, agv, rest = g.habit[h], g.habit[g.habit[h].agv], node.drive
        base = agv.empty_base if node.gives else agv.laden_base
        if drives and base != NONE:
            rest = way_s(g, base, node.place)
            node.drive = max(node.drive, way_s(g, before.place, base) + rest)
        node.drive = max(0.0, node.drive * agv.pace + habit.added) if node.drive else 0.0
        habit.from_base = max(0.0, rest * agv.pace + habit.added) if rest else 0.0
    node.empty_drive = node.drive if before.trip != node.trip else 0.0


@step
def _weigh_new_drive(g: Graph, h: int) -> None:
    node, tally = g.node[h], g.tally[0]
    before = node.empty_drive
    _set_drive(g, h)
    longer = node.empty_drive - before
    tally.linear_cost += node.empty_weight * longer
    for r in range(tally.draws):
        g.drawn_cost[r] += tally.empty_travel * longer * g.drawn_drive_factor[h, r]
    tally.finish_cost_stale |= tally.draws > 0


@step
def pass_on_agv(g: Graph, h: int) -> bool:
    """Whether a handover has come to an AGV that drives differently, as will all after it."""
    habit, agv = g.habit[h], g.habit[g.link[h, AGV_PREVIOUS]].agv
    if agv == habit.agv:
        return False
    habit.agv = agv
    _weigh_new_drive(g, h)
    return True


@step
def join_on_agv(g: Graph, first: int, second: int) -> None:
    _relink(g, first, AGV_NEXT, second)
    if second == NONE:
        return
    _relink(g, second, AGV_PREVIOUS, first)
    _weigh_new_drive(g, second)
    tally = g.tally[0]
    mark_stale(g, second, True)
    if tally.calls_other_lifts:
        mark_calls(g, second, True)
    if tally.has_releases:
        mark_releases(g, second, tally.trips_per_agv + 1, True)


@step
def _join_on_crane(g: Graph, first: int, second: int) -> None:
    _relink(g, first, CRANE_NEXT, second)
    _relink(g, second, CRANE_PREVIOUS, first)
    mark_stale(g, second, True)


@step
def _join_in_line(g: Graph, first: int, second: int) -> None:
    _relink(g, first, SLOT_NEXT, second)
    if second != NONE:
        _relink(g, second, SLOT_PREVIOUS, first)


@step
def move_on_crane(g: Graph, lift: int, after: int) -> None:
    _join_on_crane(g, g.link[lift, CRANE_PREVIOUS], g.link[lift, CRANE_NEXT])
    _join_on_crane(g, lift, g.link[after, CRANE_NEXT])
    _join_on_crane(g, after, lift)
    g.tally[0].finish_cost_stale = True
    if g.node[lift].buffer and g.node[lift].place >= g.tally[0].quay_cranes:
        _move_in_line(g, lift, after)


@step
def _move_in_line(g: Graph, lift: int, after: int) -> None:
    tally, crane, buffer = g.tally[0], g.node[lift].place, g.node[lift].buffer
    take = take_of(g, lift)
    ahead = take_of(g, after) if g.node[after].may_change_turn else g.last_locked_slot[crane]
    behind = g.link[take, SLOT_NEXT]
    _join_in_line(g, g.link[take, SLOT_PREVIOUS], behind)
    _join_in_line(g, take, g.link[ahead, SLOT_NEXT])
    _join_in_line(g, ahead, take)
    for changed in (behind, take):  # they are at two cranes if the lift has changed its block
        mark_fills(g, changed, 0, 2 * g.node[changed].buffer, True)
    in_slots, take = 0, g.link[tally.first_crane_head + crane, SLOT_NEXT]
    for _ in range(buffer):
        if take != NONE:
            in_slots += fill_of(g, take) == NONE
            take = g.link[take, SLOT_NEXT]
    tally.slot_lost |= in_slots < g.parked[crane]


@step
def set_block(g: Graph, number: int, chosen: int) -> None:
    """Gives the stops of a choice the place and the durations of that block, and no more."""
    choice, block = g.choices[number], g.blocks[chosen]
    choice.chosen = chosen
    for lift in (choice.discharge, choice.load):
        if lift == NONE:
            break
        node = g.node[lift]
        fetch = block.fetch * node.gives
        hold = max(block.exchange + block.put_away * (not node.gives), LEAST_HOLD_S)
        for r in range(g.tally[0].draws):
            g.drawn_fetch[lift, r] += fetch - node.fetch
            g.drawn_crane_hold[lift, r] += hold - node.crane_hold
        node.fetch, node.crane_hold = fetch, hold
        for h in (lift, wide(node.handover)):
            g.node[h].place, g.node[h].buffer = block.place, block.buffer
            g.node[h].agv_hold = max(block.exchange, LEAST_HOLD_S)


@step
def begin_move(g: Graph) -> None:
    tally = g.tally[0]
    tally.move += 1
    tally.relinked_count = tally.retimed_count = 0
    tally.slot_lost, tally.changed_choice = False, NONE
    for r in range(tally.draws):
        g.drawn_old_cost[r] = g.drawn_cost[r]


@step
def undo_move(g: Graph, linear: float, finish: float) -> None:
    tally = g.tally[0]
    if tally.changed_choice != NONE:
        set_block(g, tally.changed_choice, tally.old_block)
    for entry in range(tally.relinked_count - 1, -1, -1):
        h, direction = g.relinked[entry, 0], g.relinked[entry, 1]
        g.link[h, direction] = g.relinked[entry, 2]
        if direction == AGV_PREVIOUS:
            _set_drive(g, h)
    for entry in range(tally.retimed_count):
        h = g.retimed[entry]
        g.node[h].time, g.node[h].laden_wait = g.node[h].old_time, g.node[h].old_laden_wait
        if tally.has_habits and g.habit[h].agv != g.habit[h].old_agv:
            g.habit[h].agv = g.habit[h].old_agv
            _set_drive(g, h)
        for r in range(tally.draws):
            g.drawn_time[h, r] = g.drawn_old_time[h, r]
    for r in range(tally.draws):
        g.drawn_cost[r] = g.drawn_old_cost[r]
    for word in range(len(g.stale)):
        g.stale[word] = g.may_get_earlier[word] = 0
    tally.linear_cost, tally.finish_cost = linear, finish
    tally.may_get_earlier_count, tally.finish_cost_stale = 0, False
