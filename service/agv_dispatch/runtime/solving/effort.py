"""How long a dispatch's own work takes, apart from any solver, and so how much it can plan.

The figures are fitted on a core of a small virtual machine.
"""

from __future__ import annotations

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.terminal import Terminal

PROMISED_MARGIN_S = 0.1
_SPARE = 1.33  # the figures below are this much more than was measured
_AT_LEAST_S = 0.004
_PER_UNIT_S = 5e-5  # a crane or an AGV
_PER_TRIP_S, _PER_TRIP_AND_AGV_S, _PER_TRIP_AND_DRAW_S = 2.6e-4, 8e-8, 1.3e-6
_WITH_CHARGES = 2  # which are planned before the solve, and again after it
_REPAIR_PER_PREPARE, _STORING_S = 1.5, 0.008
_SWING = 0.25  # large arrays take fresh pages of memory, at a cost that varies from call to call
_LEAST_TRIPS_PER_QUAY_CRANE = 3


def most_trips(terminal: Terminal, within_s: float) -> int:
    """Of those not yet begun. Every AGV is taken to have another one under way."""
    fixed_s, per_trip_s = _costs_s(terminal)
    least = _LEAST_TRIPS_PER_QUAY_CRANE * len(terminal.quay_cranes)
    return max(least, int((within_s - fixed_s) / per_trip_s))


def lone_budget_s(terminal: Terminal) -> float:
    """The other half is for the solvers."""
    return (terminal.settings.time_limit_s + PROMISED_MARGIN_S) / 2


def longest_commit_s(horizon: Horizon, prepare_s: float, last_commit_s: float | None) -> float:
    """After new events, a commit first prepares again and checks the repaired plan."""
    draws: int = horizon.draws.handling_s.shape[1] - 1
    drawing_s = _PER_TRIP_AND_DRAW_S * horizon.trips * draws
    commit_s = last_commit_s + _SWING * drawing_s if last_commit_s else prepare_s + drawing_s
    return _REPAIR_PER_PREPARE * prepare_s + commit_s + _STORING_S


def check_time_limit(terminal: Terminal) -> None:
    needed_s = least_work_s(terminal) / _SPARE - PROMISED_MARGIN_S
    if needed_s > terminal.settings.time_limit_s:
        draws = ", or fewer realizations" * (terminal.settings.realizations > 1)
        detail = (
            f"a terminal of this size cannot be answered so soon; give it {needed_s + 0.005:.2f} s"
        )
        raise Invalid(detail + draws, ("settings", "time_limit_s"))


def least_work_s(terminal: Terminal) -> float:
    """Released trips are planned whatever the time."""
    released = min(terminal.settings.release_jobs or len(terminal.agvs), len(terminal.agvs))
    fixed_s, per_trip_s = _costs_s(terminal)
    return fixed_s + per_trip_s * max(released, most_trips(terminal, 0.0))


def _costs_s(terminal: Terminal) -> tuple[float, float]:
    agvs, draws = len(terminal.agvs), terminal.settings.realizations - 1
    per_trip_s = _PER_TRIP_S + _PER_TRIP_AND_AGV_S * agvs + _PER_TRIP_AND_DRAW_S * draws
    per_trip_s *= _WITH_CHARGES if terminal.chargers else 1
    units = agvs + len(terminal.quay_cranes) + len(terminal.yard_cranes)
    return _AT_LEAST_S + _PER_UNIT_S * units + per_trip_s * agvs, per_trip_s
