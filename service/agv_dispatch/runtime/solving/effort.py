"""How long a dispatch's own work takes, apart from any solver, and so how much it can plan.

The figures are fitted on a core of a small virtual machine.
"""

from __future__ import annotations

from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.terminal import Terminal, with_settings

PROMISED_MARGIN_S = 0.1
_SPARE = 1.33  # the figures below are this much more than was measured
_AT_LEAST_S = 0.004
_PER_UNIT_S = 5e-5  # a crane or an AGV
_PER_TRIP_S, _PER_TRIP_AND_AGV_S, _PER_TRIP_AND_DRAW_S = 2.6e-4, 8e-8, 1.3e-6
_WITH_CHARGES = 2  # which are planned before the solve, and again after it
_REPAIR_PER_PREPARE, _STORING_S = 1.5, 0.008
_SWING = 0.25  # large arrays take fresh pages of memory, at a cost that varies from call to call
_LEAST_TRIPS_PER_QUAY_CRANE = 3
_FEWEST_DRAWS = 8  # a plan for fewer follows their luck, so mean times serve better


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


def what_fits(terminal: Terminal) -> Terminal:
    """As it is dispatched: where its realizations cannot be kept in time, with fewer of them."""
    if _least_limit_s(terminal) <= terminal.settings.time_limit_s:
        return terminal
    on_means_s = least_work_s(with_settings(terminal, realizations=1))
    draws_s = max(least_work_s(terminal) - on_means_s, 1e-9)
    share = (lone_budget_s(terminal) - on_means_s) / draws_s
    fitting = int(share * (terminal.settings.realizations - 1))
    return with_settings(terminal, realizations=fitting if fitting >= _FEWEST_DRAWS else 1)


def time_limit_notes(terminal: Terminal) -> list[str]:
    """A warning if the terminal cannot be planned as it asks, with a limit that will do."""
    settings, fitted = terminal.settings, what_fits(terminal)
    if fitted is terminal:
        return []
    outcomes = []
    if (draws := fitted.settings.realizations) < settings.realizations:
        outcomes.append(f"plan on {draws} of {settings.realizations} realizations")
    if _least_limit_s(fitted) > settings.time_limit_s:
        outcomes.append("may be late")
    cause = "time_limit_s is too short for a terminal of this size"
    remedy = f"give it {_least_limit_s(terminal) + 0.005:.2f} s"
    return [f"{cause}, so dispatches {' and '.join(outcomes)}; {remedy}"]


def _least_limit_s(terminal: Terminal) -> float:
    return least_work_s(terminal) / _SPARE - PROMISED_MARGIN_S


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
