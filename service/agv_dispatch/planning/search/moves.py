"""Random changes to a schedule, between events that are close in time."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import join_on_agv, move_on_crane, set_block
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    Graph,
)
from agv_dispatch.planning.search.walking import (
    MOST_STOPS,
    first_of_trip,
    last_of_trip,
    leaves_at,
    wide,
)

# The mix of moves. Results hardly depend on these, so long as every kind of move is made.
_YARD_SHARE = 0.25
_TURN_SHARE = 0.2  # if every free trip had twins
_BLOCK_SHARE = 0.25  # if every free trip had a choice
_TAIL_SHARE, _SWAP_SHARE = 0.6, 0.25  # of the other moves; the rest move one trip
_REQUEUE_CHANCE = 0.35
_TRADE_CHANCE = 0.5
_PASS_ANOTHER_CHANCE = 0.25
_ANY_AGV_CHANCE = 0.2
# How far apart, in the order by time, two partners may be.
_REACH_PER_AGV, _LEAST_REACH = 0.7, 6
# Of equal blocks, the posted one wins.
_ELSEWHERE_COST = 1e-5


@step
def uniform(g: Graph) -> float:
    """xorshift64*, in (0, 1)."""
    x = g.tally[0].random_state
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    g.tally[0].random_state = x
    return (float(np.int64((x * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12))) + 0.5) * 2.0**-52


@step
def propose(g: Graph) -> bool:
    """Makes one move. Returns whether it keeps the rules, short of a circle."""
    yard_moves, trips = len(g.free_lifts), len(g.free_trips)
    choices, sends_back = len(g.choices), g.tally[0].sends_back
    if choices and (sends_back or uniform(g) * max(trips, choices) < _BLOCK_SHARE * choices):
        number = g.tally[0].move % choices if sends_back else int(uniform(g) * choices)
        return _change_block(g, number) and _keeps_rules(g)
    if yard_moves and (uniform(g) < _YARD_SHARE or not trips):
        return _reorder_yard(g, g.free_lifts[int(uniform(g) * yard_moves)]) and _keeps_rules(g)
    if not trips:
        return False
    if len(g.turnable) and uniform(g) * trips < _TURN_SHARE * len(g.turnable):
        first, other = _turn(g, g.turnable[int(uniform(g) * len(g.turnable))]), NONE
    else:
        first = first_of_trip(g, g.free_trips[int(uniform(g) * trips)])
        moved, other = _reassign(g, first)
        if not moved:
            return False
    if yard_moves and uniform(g) < _REQUEUE_CHANCE:
        for second in (False, True):  # a loop, so that its body is compiled once
            _requeue_in_yard(g, other if second else first)
    return _keeps_rules(g)


@step
def _reassign(g: Graph, first: int) -> tuple[bool, int]:
    """Also returns the first handover of another trip that follows something else now."""
    before, last = g.link[first, AGV_PREVIOUS], last_of_trip(g, first)
    other = _gap_near(g, first)
    stays = (other == before) | (other == last)
    if other == NONE or stays or not _is_gap(g, other):
        return False, NONE
    rival, after = g.link[other, AGV_NEXT], g.link[last, AGV_NEXT]
    rival_last = NONE if rival == NONE else last_of_trip(g, rival)
    kind = uniform(g)
    # Unless a branch hands the later trips back, the two AGVs swap all that remain.
    if _TAIL_SHARE <= kind < _TAIL_SHARE + _SWAP_SHARE and rival != NONE and rival_last != before:
        join_on_agv(g, last, g.link[rival_last, AGV_NEXT])  # they swap one trip
        join_on_agv(g, rival_last, after)
    elif kind >= _TAIL_SHARE:  # the other AGV fits the trip in
        join_on_agv(g, last, rival)
        rival = after
    join_on_agv(g, before, rival)
    join_on_agv(g, other, first)
    return True, rival


@step
def _turn(g: Graph, at_quay: int) -> int:
    """The twins' yard stops change places. Returns the trip's first handover."""
    first = first_of_trip(g, at_quay)
    one = g.link[first, AGV_NEXT] if first == at_quay else first
    two = g.link[one, AGV_NEXT]
    before, after = g.link[one, AGV_PREVIOUS], g.link[two, AGV_NEXT]
    join_on_agv(g, one, after)
    join_on_agv(g, two, one)
    join_on_agv(g, before, two)
    return first if first == at_quay else int(two)


@step
def _change_block(g: Graph, number: int) -> bool:
    """A restow's load goes along."""
    choice, tally = g.choices[number], g.tally[0]
    block = choice.posted + int(uniform(g) * (choice.end - choice.posted - 1))
    block = choice.posted if tally.sends_back else block + (block >= choice.chosen)
    if block == choice.chosen:
        return False
    tally.changed_choice, tally.old_block = number, choice.chosen
    tally.linear_cost += _ELSEWHERE_COST * (
        (choice.chosen == choice.posted) - (block == choice.posted)
    )
    set_block(g, number, block)
    for lift in (choice.discharge, choice.load):
        if lift != NONE:
            h = wide(g.node[lift].handover)
            for first in (wide(g.link[h, AGV_PREVIOUS]), h):  # both drives change
                join_on_agv(g, first, g.link[first, AGV_NEXT])
            move_on_crane(g, lift, _turn_at_new_block(g, lift, choice.discharge))
    return True


@step
def _turn_at_new_block(g: Graph, lift: int, discharge: int) -> int:
    """The lift that it is to follow: by the queue, or by about when its AGV is there."""
    node, h, tally = g.node[lift], g.node[lift].handover, g.tally[0]
    arrival = node.time if node.gives else leaves_at(g, h) + g.node[h].drive
    arrival += (2 * uniform(g) - 1) * (node.fetch + node.crane_hold)
    after = g.link[tally.first_crane_head + node.place, CRANE_PREVIOUS]
    while g.node[after].may_change_turn and after != discharge:
        if after < lift if tally.in_queue_order else _met_at(g, after) <= arrival:
            break
        after = g.link[after, CRANE_PREVIOUS]
    return int(after)


@step
def _gap_near(g: Graph, first: int) -> int:
    """A trip's last handover or an AGV's head, after which the trip of `first` might fit."""
    tally = g.tally[0]
    agvs = tally.first_crane_head - tally.events
    if uniform(g) < _ANY_AGV_CHANCE:
        gap = tally.events + int(uniform(g) * agvs)
        due = g.node[first].time + (uniform(g) - 0.5) * g.node[first].drive
        while g.link[gap, AGV_NEXT] != NONE:
            last = last_of_trip(g, g.link[gap, AGV_NEXT])
            if g.node[last].time >= due:
                break
            gap = last
        return int(gap)
    centre = first if uniform(g) < 0.5 else g.link[first, AGV_PREVIOUS]
    reach = min(_REACH_PER_AGV * agvs + _LEAST_REACH, len(g.order))
    position = g.node[centre].position + int((uniform(g) - uniform(g)) * (reach + 1))
    position = abs(position)
    near = g.order[max(0, min(position, 2 * len(g.order) - 1 - position))]
    return int(near) if near >= tally.events else _gap_beside(g, near)


@step
def _gap_beside(g: Graph, event: int) -> int:
    """Before the trip of a pick-up, and after that of a drop-off. NONE if its AGV has left."""
    h = g.node[event].handover
    if h == NONE:
        return NONE
    return int(g.link[first_of_trip(g, h), AGV_PREVIOUS]) if g.node[h].gives else last_of_trip(g, h)


@step
def _is_gap(g: Graph, h: int) -> bool:
    """Whether all that the AGV does after the trip that ends at `h` may change."""
    return g.link[h, AGV_NEXT] == NONE or g.node[g.link[h, AGV_NEXT]].may_change_agv


@step
def _requeue_in_yard(g: Graph, first: int) -> None:
    """Moves the trip's yard lifts to where its AGV's new arrivals put them."""
    if first == NONE:
        return
    h, free = first, leaves_at(g, first)
    for _ in range(MOST_STOPS):
        node = g.node[h]
        lift, arrival = node.lift, free + node.drive
        if lift != NONE and g.node[lift].may_change_turn and not g.node[lift].crane_chooses:
            _requeue(g, lift, arrival)
        else:
            arrival = max(arrival, node.time)
        h, free = g.link[h, AGV_NEXT], arrival + node.agv_hold
        if h == NONE or g.node[h].trip != node.trip:
            break


@step
def _requeue(g: Graph, lift: int, arrival: float) -> None:
    before = after = g.link[lift, CRANE_PREVIOUS]
    while g.node[after].may_change_turn and _met_at(g, after) > arrival:
        after = g.link[after, CRANE_PREVIOUS]
    following = g.link[lift, CRANE_NEXT]
    if after == before:
        while g.node[following].may_change_turn and _begun_at(g, following) < arrival:
            after, following = following, g.link[following, CRANE_NEXT]
    if after != before:
        move_on_crane(g, lift, after)


@step
def _met_at(g: Graph, lift: int) -> float:
    h = g.node[lift].handover
    return 0.0 if h == NONE else g.node[h].time


@step
def _begun_at(g: Graph, lift: int) -> float:
    node = g.node[lift]
    return _met_at(g, lift) if node.buffer else node.time - node.fetch


@step
def _reorder_yard(g: Graph, lift: int) -> bool:
    direction = CRANE_NEXT if uniform(g) < 0.5 else CRANE_PREVIOUS
    passed = g.link[lift, direction]
    if not g.node[passed].may_change_turn:
        return False
    while uniform(g) < _PASS_ANOTHER_CHANCE and g.node[g.link[passed, direction]].may_change_turn:
        passed = g.link[passed, direction]
    move_on_crane(g, lift, passed if direction == CRANE_NEXT else g.link[passed, CRANE_PREVIOUS])
    if uniform(g) < _TRADE_CHANCE:
        _trade_agvs(g, lift, passed)
    return True


@step
def _trade_agvs(g: Graph, first: int, second: int) -> None:
    """Two lifts that trade places at a crane also trade the AGV work on the yard's side."""
    gap, other = _gap_beside(g, first), _gap_beside(g, second)
    if gap != other and gap != NONE and other != NONE and _is_gap(g, gap) and _is_gap(g, other):
        rest = g.link[gap, AGV_NEXT]
        join_on_agv(g, gap, g.link[other, AGV_NEXT])
        join_on_agv(g, other, rest)


@step
def _keeps_rules(g: Graph) -> bool:
    tally = g.tally[0]
    for entry in range(tally.relinked_count):
        if g.relinked[entry, 1] == AGV_PREVIOUS:
            h = g.relinked[entry, 0]
            before, trip = g.node[g.link[h, AGV_PREVIOUS]].trip, g.node[h].trip
            if before >= 0 and before != trip and not g.may_follow[before, trip]:
                return False
            if tally.some_agv_barred and not _route_is_allowed(g, h):
                return False
    return not tally.slot_lost


@step
def _route_is_allowed(g: Graph, first: int) -> bool:
    events = g.tally[0].events
    head = g.link[first, AGV_PREVIOUS]
    while head < events:
        if head == first:
            return False
        head = g.link[head, AGV_PREVIOUS]
    h = first
    while h != NONE:
        if not g.allowed[g.node[h].trip, head - events]:
            return False
        h = g.link[h, AGV_NEXT]
    return True
