"""The reasons to claim no saving, in a manager's words."""

from agv_dispatch.model import limits
from agv_dispatch.review.answers import Review
from agv_dispatch.review.history import History
from agv_dispatch.review.shift import Shift

_LEAST_MOVES = 40
_MOST_INCOMPLETE = 0.2
_MOST_CONTRADICTIONS = 0.25
_LEAST_TRIP_S = 20.0
_MOST_MISFIT, _MOST_MISFIT_AT_MEANS = 0.1, 0.25
_LEAST_WAITING = 0.02


def before_the_fit(history: History) -> list[str]:
    whole = [move for move in history.moves if move.is_whole]
    if (lacking := history.incomplete_share()) > _MOST_INCOMPLETE:
        return [f"{lacking:.0%} of the moves lack a crane, a vehicle or one of their two times."]
    if len(whole) < _LEAST_MOVES:
        return [f"{len(whole)} moves are too few to fit a terminal, which takes {_LEAST_MOVES}."]
    if 2 * sum(move.vehicle == f"{move.yard_crane} (vehicle)" for move in whole) > len(whole):
        return ["The vehicles stack their own containers, which the model does not cover."]
    sizes = (
        ("quay cranes", {move.quay_crane for move in whole}, limits.QUAY_CRANES),
        ("yard cranes", {move.yard_crane for move in whole}, limits.YARD_CRANES),
        ("vehicles", {move.vehicle for move in whole}, min(limits.AGVS, len(whole) // 2)),
    )
    return [
        f"It names {len(names):,} {what}, and at most {most:,} can be fitted to it."
        for what, names, most in sizes
        if len(names) > most
    ]


def about_the_times(shift: Shift) -> list[str]:
    if shift.contradictions > _MOST_CONTRADICTIONS * len(shift.trips):
        count = f"{shift.contradictions:,} times in {len(shift.trips):,} trips"
        return [f"A vehicle is in two places at once, {count}."]
    if shift.usual_trip_s < _LEAST_TRIP_S:
        return ["Most moves end as they begin, so the times do not show the drives."]
    pickups = [trip.stops[0] for trip in shift.trips]
    if 2 * sum(bool(s.last and s.time - s.last.time < 2) for s in pickups) > len(pickups):
        return ["Most moves begin as their vehicle's last one ends: that is no time of a lift."]
    return []


def about_the_fit(found: Review) -> list[str]:
    if not found.ship_time_s:
        return ["No ship has lifts at two different times."]
    checks = (
        ("", found.modelled_ship_time_s, _MOST_MISFIT),
        (" at mean times", found.ship_time_at_mean_times_s, _MOST_MISFIT_AT_MEANS),
    )
    return [
        f"Played as it was dispatched{how}, the model's ship time is {off:+.0%} off the history's."
        for how, modelled_s, most in checks
        if abs(off := (modelled_s or 0.0) / found.ship_time_s - 1) > most
    ]


def about_the_waits(found: Review) -> list[str]:
    if (most := found.most_saving or 0.0) >= _LEAST_WAITING:
        return []
    return [f"The quay hardly waited for vehicles: with no wait at all, ships gain {most:.1%}."]
