"""Finds its way along the graph's links."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.graph import AGV_NEXT, AGV_PREVIOUS, SLOT_PREVIOUS, Graph

# Walks are bounded, because a move may tie a trip into a loop before it is refused.
MOST_STOPS = 3


@step
def wide(number: int) -> int:
    """As 64 bits, so that a loop or a call is compiled for one type."""
    return int(np.int64(number))


@step
def first_of_trip(g: Graph, h: int) -> int:
    for _ in range(MOST_STOPS - 1):
        before = g.link[h, AGV_PREVIOUS]
        if g.node[before].trip != g.node[h].trip:
            break
        h = before
    return h


@step
def last_of_trip(g: Graph, h: int) -> int:
    for _ in range(MOST_STOPS - 1):
        after = g.link[h, AGV_NEXT]
        if after == NONE or g.node[after].trip != g.node[h].trip:
            break
        h = after
    return h


@step
def fill_of(g: Graph, event: int) -> int:
    node = g.node[event]
    return int(node.lift if node.gives else node.handover)


@step
def take_of(g: Graph, event: int) -> int:
    node = g.node[event]
    return int(node.handover if node.gives else node.lift)


@step
def ahead_in_line(g: Graph, take: int, places: int) -> int:
    """The stop that gets a slot so many places sooner, or NONE."""
    for _ in range(places):
        take = g.link[take, SLOT_PREVIOUS]
        if take >= g.tally[0].events:
            return NONE
    return take


@step
def agv_free_at(g: Graph, h: int) -> float:
    before = g.node[g.link[h, AGV_PREVIOUS]]
    return before.time + before.agv_hold


@step
def leaves_at(g: Graph, h: int) -> float:
    """When the AGV of a handover is free and has its trip."""
    release = g.node[h].release
    free = agv_free_at(g, h)
    return free if release == NONE else max(free, g.node[release].time)


@step
def way_s(g: Graph, here: int, there: int) -> float:
    return 0.0 if here == there else g.travel[here, there]


@step
def end_of_trip_back(g: Graph, first: int, trips: int) -> int:
    """The last handover of the trip so many before that of `first`, charges aside, or NONE."""
    h = g.link[first, AGV_PREVIOUS]
    for _ in range(len(g.order)):
        if h >= g.tally[0].events:
            break
        trips -= not g.node[h].is_charge
        if not trips:
            return int(h)
        h = g.link[first_of_trip(g, h), AGV_PREVIOUS]
    return NONE
