"""Incremental max-plus timing: only what a move touches is worked out again.

Stale handovers are taken roughly by time, and each marks its followers if it changes. That needs
no topological order. A move that closes a circle never settles, and is refused for that.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import mark_stale, move_on_crane
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    Graph,
)

_LINKS_PER_CRANE_MOVE = 6
_MOST_VISITS = 6  # a handover that is re-timed more often is taken to lie on a circle


@step
def retime(g: Graph, limit: float, give_up: float) -> bool:
    """Returns whether the times settle at a cost within `limit`. If not, the move must be undone.

    Once nothing can get earlier, the cost only rises, so most bad moves end after a few handovers.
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
        if tally.first_come and _serve_first_come(g, h):
            continue
        earlier, later = _retime_lanes(g, h) if tally.lanes else _retime_mean(g, h)
        if earlier or later:
            mark_stale(g, g.link[h, AGV_NEXT], earlier)
            mark_stale(g, g.link[h, CRANE_NEXT], earlier)
            if tally.lanes or g.link[h, CRANE_NEXT] >= tally.handovers:
                tally.ends_stale = True


@step
def _visit(g: Graph, h: int) -> int:
    node, tally = g.node[h], g.tally[0]
    if node.move != tally.move:
        node.move, node.visits, node.old_time = tally.move, 0, node.time
        g.retimed[tally.retimed] = h
        tally.retimed += 1
        for r in range(tally.lanes):
            g.lane_old_time[h, r] = g.lane_time[h, r]
    node.visits += 1
    return int(node.visits)


@step
def _start(
    g: Graph, h: int, crane_free: float, fetch: float, agv_free: float, drive: float
) -> float:
    node = g.node[h]
    crane = (max(crane_free, agv_free) if node.awaits_agv else crane_free) + fetch
    agv = agv_free + drive
    return float(max(max(crane, agv), max(0.5 * (crane + agv) + node.cushion, node.earliest)))


@step
def _retime_mean(g: Graph, h: int) -> tuple[bool, bool]:
    node, crane = g.node[h], g.node[g.link[h, CRANE_PREVIOUS]]
    time = _start(g, h, crane.time + crane.crane_hold, node.fetch, agv_free_at(g, h), node.drive)
    change = time - node.time
    node.time = time
    g.tally[0].linear += node.weight * change
    return change < 0, change > 0


@step
def _retime_lanes(g: Graph, h: int) -> tuple[bool, bool]:
    node, lanes = g.node[h], g.tally[0].lanes
    crane, agv = g.link[h, CRANE_PREVIOUS], g.link[h, AGV_PREVIOUS]
    hold, drive, weight = g.node[agv].agv_hold, node.drive, node.weight
    fresh = g.lane_cost[2]
    for r in range(lanes):
        fresh[r] = _start(
            g,
            h,
            g.lane_time[crane, r] + g.lane_crane_hold[crane, r],
            g.lane_fetch[h, r],
            g.lane_time[agv, r] + hold,
            drive * g.lane_drive_factor[h, r],
        )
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
        tally.ends = _ends(g, -1)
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
    weighs_yard = tally.yard_sum or tally.yard_max
    quay_max = yard_sum = yard_max = 0.0
    for crane in range(len(g.node) - tally.crane_heads if weighs_yard else tally.quay_cranes):
        last = g.link[tally.crane_heads + crane, CRANE_PREVIOUS]
        if last < tally.handovers:
            time = g.node[last].time if lane < 0 else g.lane_time[last, lane]
            if crane < tally.quay_cranes:
                quay_max = max(quay_max, time + g.tail[crane])
            else:
                yard_sum += time
                yard_max = max(yard_max, time)
    return float(tally.quay_max * quay_max + tally.yard_sum * yard_sum + tally.yard_max * yard_max)


@step
def agv_free_at(g: Graph, h: int) -> float:
    before = g.node[g.link[h, AGV_PREVIOUS]]
    return float(before.time + before.agv_hold)


@step
def _serve_first_come(g: Graph, h: int) -> bool:
    """Swaps `h` with a neighbour where the crane itself would. See `model.first_come`."""
    if not g.node[h].crane_free or g.tally[0].relinked + _LINKS_PER_CRANE_MOVE > len(g.relinked):
        return False
    for first in (g.link[h, CRANE_PREVIOUS], h):
        second = g.link[first, CRANE_NEXT]
        if g.node[first].crane_free and g.node[second].crane_free and _overtakes(g, second, first):
            move_on_crane(g, first, second)
            return True
    return False


@step
def _overtakes(g: Graph, second: int, first: int) -> bool:
    before = g.node[g.link[first, CRANE_PREVIOUS]]
    first_asks = agv_free_at(g, first) + (g.node[first].drive if first % 2 else 0.0)
    second_asks = agv_free_at(g, second) + (g.node[second].drive if second % 2 else 0.0)
    choice_at = max(before.time + before.crane_hold, min(first_asks, second_asks))
    if max(first_asks, second_asks) > choice_at or (first % 2 and second % 2):
        return bool(second_asks < first_asks)
    return second % 2 == 0 and (first % 2 == 1 or second < first)
