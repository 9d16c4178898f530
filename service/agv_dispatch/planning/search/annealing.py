"""Runs the compiled search in slices, cooling it as its time or its moves run out."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.planning.search.graph import Graph
from agv_dispatch.planning.search.kernels import anneal

_SLICE_S = 0.002
_LEAST_SLICE_MOVES = 20
_COOLING_STEPS = 50
# Temperatures and patience are in seconds of delay to one quay crane.
HOT_S, WARM_S, _COLD_S = 4.0, 1.0, 0.3
_HEAT_IN_AN_OWN_YARD = 0.5  # its moves are slower, and fewer of them undo what heat has done
_MOVES_FOR_HEAT, _LEAST_HEAT = 100, 0.1  # so with fewer moves for each trip, it is cooler
_PATIENCE_S = 150.0
_TRIES_TO_SEND_BACK = 8
_ALWAYS_PATIENT_EVENTS = 40  # in so small a graph, finishing every move costs little


@dataclass(frozen=True)
class Effort:
    """The search ends at `deadline` on the monotonic clock, or after `moves`."""

    deadline: float
    moves: int
    enough: Callable[[float], bool] = lambda cost: False  # ends it early, given the best cost
    heat_s: float = HOT_S


def run_annealing(horizon: Horizon, graph: Graph, effort: Effort) -> Graph:
    scale = cost_of_a_second(horizon)
    patience = math.inf if horizon.work.size <= _ALWAYS_PATIENT_EVENTS else scale * _PATIENCE_S
    longest_slice = effort.moves // _COOLING_STEPS + 1
    timed = effort.deadline < math.inf
    done, moves = 0, _LEAST_SLICE_MOVES if timed else longest_slice
    began = now = time.monotonic()
    while now < effort.deadline and done < effort.moves:
        if effort.enough(graph.tally["best_cost"].item()):
            break
        progress = max(done / effort.moves, (now - began) / (effort.deadline - began))
        heat_s = effort.heat_s * (_COLD_S / effort.heat_s) ** progress
        heat_s *= _HEAT_IN_AN_OWN_YARD if horizon.yard_order == "first-come" else 1.0
        if timed and done:
            heat_s *= min(1.0, max(_LEAST_HEAT, done / progress / horizon.trips / _MOVES_FOR_HEAT))
        anneal(graph, moves, scale * heat_s, patience)
        done += moves
        before, now = now, time.monotonic()
        if timed:
            fitting = int(moves * _SLICE_S / max(now - before, 1e-6))
            moves = max(_LEAST_SLICE_MOVES, min(fitting, 4 * moves, longest_slice))
    return graph


def send_back(graph: Graph) -> Graph:
    """Each discharge returns to its posted block, where that costs nothing."""
    graph.tally["sends_back"] = True
    anneal(graph, _TRIES_TO_SEND_BACK * len(graph.choices), 0.0, math.inf)
    return graph


def cost_of_a_second(horizon: Horizon) -> float:
    """Of delay to one quay crane."""
    weights, quay = horizon.objective, horizon.quay_cranes
    each = weights.quay_sum + weights.yard_sum + weights.event_weight.sum() / (2 * quay)
    latest = weights.quay_max + weights.yard_max + sum(ship.weight for ship in weights.ships)
    scale = each + latest / quay + weights.empty_travel
    return float(scale * (1 + weights.worst_case_weight if horizon.noise else 1))
