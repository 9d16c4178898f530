"""What a solver's answer proves about the real cost of a schedule."""

from __future__ import annotations

from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.planning.exact import ExactResult

_ABSOLUTE_GAP = 1e-3
_RELATIVE_GAP = 1e-6


def closes_gap(cost: float, bound: float) -> bool:
    return cost - bound <= _ABSOLUTE_GAP + _RELATIVE_GAP * cost


def verdict(schedule: Schedule, cost: float, bound: float | None) -> ExactResult:
    """`cost` is the checked one, so a proof never rests on a solver's rounding."""
    if bound is None:
        return ExactResult(schedule, None, proven=False)
    return ExactResult(schedule, min(bound, cost), closes_gap(cost, bound))
