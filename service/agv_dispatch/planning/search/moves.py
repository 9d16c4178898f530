"""Random changes to a schedule, between handovers that are close in time."""

from __future__ import annotations

import numpy as np

from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import join_on_agv, move_on_crane
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    NONE,
    Graph,
)
from agv_dispatch.planning.search.retiming import agv_free_at

# The mix of moves. Results hardly depend on these, so long as every kind of move is made.
_YARD_SHARE = 0.25
_TAIL_SHARE, _SWAP_SHARE = 0.6, 0.25  # of the other moves; the rest move one job
_REQUEUE_CHANCE = 0.35
_TRADE_CHANCE = 0.5
_PASS_ANOTHER_CHANCE = 0.25
_ANY_AGV_CHANCE = 0.2
# How far apart, in the order by time, two partners may be.
_REACH_PER_AGV, _LEAST_REACH = 0.7, 6


@step
def uniform(g: Graph) -> float:
    """xorshift64*, in (0, 1)."""
    x = g.tally[0].random
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    g.tally[0].random = x
    return (float(np.int64((x * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12))) + 0.5) * 2.0**-52


@step
def propose(g: Graph) -> bool:
    """Makes one move. Returns whether it keeps the rules, short of a circle."""
    yard_moves = 0 if g.tally[0].first_come else len(g.free_yard_handovers)
    if yard_moves and (uniform(g) < _YARD_SHARE or not len(g.free_pickups)):
        moved = _reorder_yard(g, g.free_yard_handovers[int(uniform(g) * yard_moves)])
    elif len(g.free_pickups):
        moved = _reassign(g, g.free_pickups[int(uniform(g) * len(g.free_pickups))])
    else:
        moved = False
    return moved and _keeps_rules(g)


@step
def _reassign(g: Graph, pickup: int) -> bool:
    before = g.link[pickup, AGV_PREVIOUS]
    other = _gap_near(g, pickup)
    rival = g.link[other, AGV_NEXT]
    if other == before or other == pickup + 1 or not _is_gap(g, other):
        return False
    kind = uniform(g)
    after = g.link[pickup + 1, AGV_NEXT]
    if kind < _TAIL_SHARE:  # the two AGVs swap all their remaining jobs
        join_on_agv(g, before, rival)
        join_on_agv(g, other, pickup)
    elif (
        kind < _TAIL_SHARE + _SWAP_SHARE and rival != NONE and rival + 1 != before
    ):  # they swap one job
        join_on_agv(g, pickup + 1, g.link[rival + 1, AGV_NEXT])
        join_on_agv(g, rival + 1, after)
        join_on_agv(g, before, rival)
        join_on_agv(g, other, pickup)
    else:  # the other AGV fits the job in
        join_on_agv(g, before, after)
        join_on_agv(g, pickup + 1, rival)
        join_on_agv(g, other, pickup)
        rival = after
    if not g.tally[0].first_come and uniform(g) < _REQUEUE_CHANCE:
        _requeue_in_yard(g, pickup)
        if rival != NONE:
            _requeue_in_yard(g, rival)
    return True


@step
def _gap_near(g: Graph, pickup: int) -> int:
    """A drop-off or an AGV's head, after which the job of `pickup` might fit."""
    tally = g.tally[0]
    agvs = tally.crane_heads - tally.handovers
    if uniform(g) < _ANY_AGV_CHANCE:
        gap = tally.handovers + int(uniform(g) * agvs)
        due = g.node[pickup].time + (uniform(g) - 0.5) * g.node[pickup].drive
        while g.link[gap, AGV_NEXT] != NONE and g.node[g.link[gap, AGV_NEXT] | 1].time < due:
            gap = g.link[gap, AGV_NEXT] | 1
        return int(gap)
    centre = pickup if uniform(g) < 0.5 else g.link[pickup, AGV_PREVIOUS]
    reach = min(_REACH_PER_AGV * agvs + _LEAST_REACH, len(g.order))
    position = g.node[centre].position + int((uniform(g) - uniform(g)) * (reach + 1))
    position = abs(position)
    near = g.order[max(0, min(position, 2 * len(g.order) - 1 - position))]
    return int(near if near >= tally.handovers or near % 2 else g.link[near, AGV_PREVIOUS])


@step
def _is_gap(g: Graph, h: int) -> bool:
    """Whether all that the AGV does after `h` may change."""
    return bool(g.link[h, AGV_NEXT] == NONE or g.node[g.link[h, AGV_NEXT]].agv_free)


@step
def _requeue_in_yard(g: Graph, pickup: int) -> None:
    """Moves the job's yard handover to where its new AGV's arrival puts it."""
    node = g.node[pickup]
    arrival = agv_free_at(g, pickup) + node.drive
    h = pickup
    if not node.crane_free:
        h = pickup + 1
        arrival = max(arrival, node.time) + node.agv_hold + g.node[h].drive
    if not g.node[h].crane_free:
        return
    before = after = g.link[h, CRANE_PREVIOUS]
    while g.node[after].crane_free and g.node[after].time > arrival:
        after = g.link[after, CRANE_PREVIOUS]
    following = g.link[h, CRANE_NEXT]
    if after == before:
        while (
            g.node[following].crane_free
            and g.node[following].time - g.node[following].fetch < arrival
        ):
            after, following = following, g.link[following, CRANE_NEXT]
    if after != before:
        move_on_crane(g, h, after)


@step
def _reorder_yard(g: Graph, h: int) -> bool:
    direction = CRANE_NEXT if uniform(g) < 0.5 else CRANE_PREVIOUS
    passed = g.link[h, direction]
    if not g.node[passed].crane_free:
        return False
    while uniform(g) < _PASS_ANOTHER_CHANCE and g.node[g.link[passed, direction]].crane_free:
        passed = g.link[passed, direction]
    move_on_crane(g, h, passed if direction == CRANE_NEXT else g.link[passed, CRANE_PREVIOUS])
    if uniform(g) < _TRADE_CHANCE:
        _trade_agvs(g, h, passed)
    return True


@step
def _trade_agvs(g: Graph, first: int, second: int) -> None:
    """Two handovers that trade places at a crane also trade the AGV work on the yard's side."""
    gap = first if first % 2 else g.link[first, AGV_PREVIOUS]
    other = second if second % 2 else g.link[second, AGV_PREVIOUS]
    if gap != other and _is_gap(g, gap) and _is_gap(g, other):
        rest = g.link[gap, AGV_NEXT]
        join_on_agv(g, gap, g.link[other, AGV_NEXT])
        join_on_agv(g, other, rest)


@step
def _keeps_rules(g: Graph) -> bool:
    tally = g.tally[0]
    for entry in range(tally.relinked):
        if g.relinked[entry, 1] == AGV_PREVIOUS:
            pickup = g.relinked[entry, 0]
            before = g.link[pickup, AGV_PREVIOUS]
            if before < tally.handovers and not g.may_follow[before // 2, pickup // 2]:
                return False
            if tally.restricted and not _route_is_allowed(g, pickup):
                return False
    return True


@step
def _route_is_allowed(g: Graph, pickup: int) -> bool:
    handovers = g.tally[0].handovers
    head = g.link[pickup, AGV_PREVIOUS]
    while head < handovers:
        if head == pickup:
            return False
        head = g.link[head, AGV_PREVIOUS]
    h = pickup
    while h != NONE:
        if not g.allowed[h // 2, head - handovers]:
            return False
        h = g.link[h + 1, AGV_NEXT]
    return True
