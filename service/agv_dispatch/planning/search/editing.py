"""Changes the graph's links, marks what must be re-timed, and undoes a move."""

from __future__ import annotations

import numpy as np

from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.graph import (
    AGV_NEXT,
    AGV_PREVIOUS,
    CRANE_NEXT,
    CRANE_PREVIOUS,
    NONE,
    Graph,
)


@step
def mark_stale(g: Graph, h: int, may_get_earlier: bool) -> None:
    tally = g.tally[0]
    if 0 <= h < tally.handovers:
        word = g.node[h].position >> 6
        bit = np.uint64(1) << np.uint64(g.node[h].position & 63)
        g.stale[word] |= bit
        tally.lowest = min(tally.lowest, word)
        if may_get_earlier and not g.hope[word] & bit:
            g.hope[word] |= bit
            tally.hopes += 1


@step
def _relink(g: Graph, h: int, direction: int, target: int) -> None:
    entry = g.tally[0].relinked
    g.relinked[entry, 0] = h
    g.relinked[entry, 1] = direction
    g.relinked[entry, 2] = g.link[h, direction]
    g.tally[0].relinked = entry + 1
    g.link[h, direction] = target


@step
def update_drive(g: Graph, h: int) -> None:
    node, tally = g.node[h], g.tally[0]
    drive = g.travel[g.node[g.link[h, AGV_PREVIOUS]].place, node.place]
    tally.linear += node.drive_weight * (drive - node.drive)
    if h % 2 == 0:
        for r in range(tally.lanes):
            g.lane_cost[0, r] += (
                tally.empty_travel * (drive - node.drive) * g.lane_drive_factor[h, r]
            )
    node.drive = drive
    tally.ends_stale |= tally.lanes > 0


@step
def join_on_agv(g: Graph, first: int, second: int) -> None:
    _relink(g, first, AGV_NEXT, second)
    if second != NONE:
        _relink(g, second, AGV_PREVIOUS, first)
        update_drive(g, second)
        mark_stale(g, second, True)


@step
def _join_on_crane(g: Graph, first: int, second: int) -> None:
    _relink(g, first, CRANE_NEXT, second)
    _relink(g, second, CRANE_PREVIOUS, first)
    mark_stale(g, second, True)


@step
def move_on_crane(g: Graph, h: int, after: int) -> None:
    _join_on_crane(g, g.link[h, CRANE_PREVIOUS], g.link[h, CRANE_NEXT])
    _join_on_crane(g, h, g.link[after, CRANE_NEXT])
    _join_on_crane(g, after, h)
    g.tally[0].ends_stale = True


@step
def begin_move(g: Graph) -> None:
    tally = g.tally[0]
    tally.move += 1
    tally.relinked = tally.retimed = 0
    for r in range(tally.lanes):
        g.lane_cost[1, r] = g.lane_cost[0, r]


@step
def undo_move(g: Graph, linear: float, ends: float) -> None:
    tally = g.tally[0]
    for entry in range(tally.relinked - 1, -1, -1):
        h, direction = g.relinked[entry, 0], g.relinked[entry, 1]
        g.link[h, direction] = g.relinked[entry, 2]
        if direction == AGV_PREVIOUS:
            g.node[h].drive = g.travel[g.node[g.link[h, direction]].place, g.node[h].place]
    for entry in range(tally.retimed):
        h = g.retimed[entry]
        g.node[h].time = g.node[h].old_time
        for r in range(tally.lanes):
            g.lane_time[h, r] = g.lane_old_time[h, r]
    for r in range(tally.lanes):
        g.lane_cost[0, r] = g.lane_cost[1, r]
    for word in range(len(g.stale)):
        g.stale[word] = g.hope[word] = 0
    tally.linear, tally.ends = linear, ends
    tally.hopes, tally.ends_stale = 0, False
