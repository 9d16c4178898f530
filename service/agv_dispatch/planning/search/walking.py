"""Finds its way along the graph's links."""

from __future__ import annotations

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.graph import AGV_NEXT, AGV_PREVIOUS, SLOT_PREVIOUS, Graph

# Walks are bounded, because a move may tie a trip into a loop before it is refused.
MOST_STOPS = 3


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
    return float(before.time + before.agv_hold)
