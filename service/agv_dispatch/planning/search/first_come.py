"""Keeps each crane that chooses in the order that it would. See `model.graph.first_come`."""

from __future__ import annotations

import math

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.planning.search.compiling import step
from agv_dispatch.planning.search.editing import move_on_crane
from agv_dispatch.planning.search.graph import CRANE_NEXT, CRANE_PREVIOUS, Graph
from agv_dispatch.planning.search.walking import (
    agv_free_at,
    ahead_in_line,
    first_of_trip,
    leaves_at,
)

_LINKS_PER_CRANE_MOVE = 12
_FARTHEST_PASS = 6


@step
def serve_first_come(g: Graph, h: int) -> bool:
    """Lets `h` pass another lift, or be passed, where the crane itself would."""
    if g.tally[0].relinked_count + _LINKS_PER_CRANE_MOVE > len(g.relinked):
        return False
    # The rules of windows and slots are stated for neighbours.
    reach = 1 if g.node[h].buffer or g.node[h].place < g.tally[0].quay_cranes else _FARTHEST_PASS
    other, offset = h, 0
    while offset > -reach and g.node[g.link[other, CRANE_PREVIOUS]].may_change_turn:
        other, offset = g.link[other, CRANE_PREVIOUS], offset - 1
    while offset <= reach and g.node[other].may_change_turn:
        first, second = (other, h) if offset < 0 else (h, other)
        if offset and _overtakes(g, second, first):
            move_on_crane(g, second, g.link[first, CRANE_PREVIOUS])
            return True
        other, offset = g.link[other, CRANE_NEXT], offset + 1
    return False


@step
def _asks_at(g: Graph, lift: int) -> float:
    discharge = g.habit[lift].discharge if len(g.restows) else NONE
    return max(_is_wanted_at(g, lift), -math.inf if discharge == NONE else g.node[discharge].time)


@step
def _is_wanted_at(g: Graph, lift: int) -> float:
    node = g.node[lift]
    if node.waits_for_neighbours:
        return agv_free_at(g, lift) + (0.0 if node.gives else node.drive)
    h = node.handover
    if h == NONE:
        return -math.inf
    if node.buffer and node.place < g.tally[0].quay_cranes:
        return g.node[h].time + g.node[h].agv_hold
    if not g.node[h].gives:
        return leaves_at(g, h) + g.node[h].drive
    first = first_of_trip(g, h)
    twin = g.node[first].lift
    fetched = -math.inf if first == h or twin == NONE else g.node[twin].time - g.node[twin].fetch
    return max(leaves_at(g, first), fetched)


@step
def _overtakes(g: Graph, second: int, first: int) -> bool:
    passed, passing, before = g.node[first], g.node[second], g.node[g.link[first, CRANE_PREVIOUS]]
    at_quay = passed.place < g.tally[0].quay_cranes
    if at_quay:
        if passed.gives or passing.gives or passed.in_sequence < passing.first_passable:
            return False
    elif passed.handover == NONE:
        if ahead_in_line(g, first, passed.buffer - 1) != NONE:
            return False  # it would lose the slot that it stands in
    elif passed.trip == passing.trip:
        return False
    if len(g.restows) and g.habit[second].discharge == first:
        return False
    first_asks, second_asks = _asks_at(g, first), _asks_at(g, second)
    choice_at = max(before.time + before.crane_hold, min(first_asks, second_asks))
    if at_quay and max(first_asks, second_asks) <= choice_at:
        return passing.in_sequence < passed.in_sequence
    loads_first = (passed.gives or passing.gives) and (g.tally[0].loads_first or passed.buffer > 0)
    if max(first_asks, second_asks) > choice_at or not loads_first:
        return second_asks < first_asks
    return passing.gives and (not passed.gives or second < first)
