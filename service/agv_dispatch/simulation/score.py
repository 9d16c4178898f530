"""How a vessel call went."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean

from agv_dispatch.simulation.equipment import Leg
from agv_dispatch.simulation.site import Site


@dataclass(frozen=True)
class Score:
    makespan_s: float  # when the last lift at the quay begins
    ship_time_s: float  # the same for each ship, as a mean that is weighted by their priorities
    moves_per_crane_hour: float
    crane_wait_s: float  # for each move: a quay crane is ready, and has no AGV or slot
    empty_travel_s: float  # for each move, losses left out
    limit_s: float  # the ship time if no quay crane ever waited: no dispatcher can beat it


def score(site: Site) -> Score:
    moves = len(site.boxes)
    quay = [crane for crane in site.cranes.values() if crane.at_quay]
    ends = {crane: crane.last_lift for crane in quay if crane.last_lift is not None}
    worked_s = sum(end + crane.handover_s - crane.free_at for crane, end in ends.items())
    return Score(
        makespan_s=max(ends.values()),
        ship_time_s=_mean_over_ships(site, site.ship_ends),
        moves_per_crane_hour=3600 * moves / worked_s if worked_s else 0.0,
        crane_wait_s=sum(crane.waited_s for crane in quay) / moves,
        empty_travel_s=site.empty_travel_s / moves,
        limit_s=_mean_over_ships(site, _soonest_ends(site)),
    )


def _mean_over_ships(site: Site, ends: dict[str | None, float]) -> float:
    return fmean(ends.values(), [site.priorities.get(ship or "", 1.0) for ship in ends])


def _soonest_ends(site: Site) -> dict[str | None, float]:
    """A quay crane waits only for a load that is fetched at the start and driven straight over."""
    free_at = {crane: crane.free_at for crane in site.cranes.values()}
    ends: dict[str | None, float] = {}

    def offered_at(leg: Leg) -> float:
        fetched = free_at[leg.crane] + leg.handling_s
        return fetched if leg.crane.buffer else max(fetched, leg.not_before)

    for trip in site.trips:
        quay, crane = trip.quay, trip.quay.crane
        lift = offered_at(quay)
        if trip.is_load:
            drives = ((leg, site.travel_s[leg.crane.place][crane.place]) for leg in trip.legs[:-1])
            arrivals = (
                max(offered_at(leg), leg.not_before) + leg.crane.handover_s + s * quay.drive_factor
                for leg, s in drives
            )
            lift = max(free_at[crane], min(arrivals))
        free_at[crane] = lift + crane.handover_s + trip.is_load * quay.handling_s
        ends[trip.vessel] = max(lift, ends.get(trip.vessel, 0.0))
    return ends
