"""Runs the compiled search in slices, cooling it as its time or its moves run out."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agv_dispatch.planning.search.graph import Graph
from agv_dispatch.planning.search.kernels import anneal

_SLICE_S = 0.002
_FIRST_SLICE_MOVES = 100
_COOLING_STEPS = 50
K = dict(
    yard=0.25,
    tails=0.6,
    swap=0.85,
    requeue=0.3,
    anyagv=0.2,
    reach=0.7,
    trade=0.5,
    giveup=100.0,
    visits=6,
    hot=3.0,
    cold=0.2,
)


@dataclass(frozen=True)
class Effort:
    """The search ends at `deadline` on the monotonic clock, or after `moves`."""

    deadline: float
    moves: int
    enough: Callable[[float], bool]  # ends it early, given the best cost so far


def run_annealing(graph: Graph, effort: Effort, scale: float) -> Graph:
    tune = np.array(list(K.values()), dtype=float)
    began = now = time.monotonic()
    done, moves = 0, _FIRST_SLICE_MOVES
    timed = effort.deadline < np.inf
    while now < effort.deadline and done < effort.moves:
        if effort.enough(graph.tally["best"].item()):
            break
        progress = max(done / effort.moves, (now - began) / (effort.deadline - began))
        most = effort.moves // _COOLING_STEPS + 1
        moves = min(moves, most) if timed else most
        anneal(graph, moves, scale * K["hot"] * (K["cold"] / K["hot"]) ** progress, tune)
        done += moves
        before, now = now, time.monotonic()
        moves = max(
            _FIRST_SLICE_MOVES, min(4 * moves, int(moves * _SLICE_S / (now - before + 1e-9)))
        )
    K_STATS.append(done)
    return graph


K_STATS = []
