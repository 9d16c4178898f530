"""The compiled entry point. It cannot be interrupted, so callers keep each call short."""

from __future__ import annotations

import math

from agv_dispatch.planning.search.compiling import kernel, step
from agv_dispatch.planning.search.editing import begin_move, undo_move
from agv_dispatch.planning.search.graph import AGV_NEXT, CRANE_NEXT, Graph
from agv_dispatch.planning.search.moves import propose, uniform
from agv_dispatch.planning.search.retiming import retime

_MOVES_BETWEEN_SORTS = 256


@kernel
def anneal(g: Graph, moves: int, temperature: float, patience: float) -> None:
    """A move is dropped unfinished once it is `patience` dearer than would be accepted."""
    tally = g.tally[0]
    for count in range(moves):
        if count % _MOVES_BETWEEN_SORTS == 0:
            _sort_by_time(g)
        linear, finish = tally.linear_cost, tally.finish_cost
        rise = -temperature * math.log(uniform(g))
        begin_move(g)
        if not (propose(g) and retime(g, linear + finish + rise, linear + rise + patience)):
            undo_move(g, linear, finish)
        elif tally.linear_cost + tally.finish_cost < tally.best_cost - 1e-7:
            tally.best_cost = tally.linear_cost + tally.finish_cost
            for h in range(len(g.link)):
                for direction in (AGV_NEXT, CRANE_NEXT):
                    g.best_link[h, direction] = g.link[h, direction]


@step
def _sort_by_time(g: Graph) -> None:
    """Insertion sort, as the order is nearly right."""
    for position in range(1, len(g.order)):
        h = g.order[position]
        time = g.node[h].time
        while position and g.node[g.order[position - 1]].time > time:
            g.order[position] = g.order[position - 1]
            g.node[g.order[position]].position = position
            position -= 1
        g.order[position] = h
        g.node[h].position = position
