"""How a vessel call went."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean

from agv_dispatch.simulation.equipment import Gantry, Leg
from agv_dispatch.simulation.site import Site


@dataclass(frozen=True)
class Score:
    makespan_s: float  # when the last lift at the quay begins
    ship_time_s: float  # the same for each ship from its arrival, as a mean weighted by priority
    moves_per_crane_hour: float
    crane_wait_s: float  # for each move: a quay crane is ready, and has no AGV or slot
    empty_travel_s: float  # for each move, losses left out
    limit_s: float  # the ship time if no quay crane ever waited: no dispatcher can beat it
    laden_wait_s: float  # for each move: an AGV stands at a crane with a container
    lowest_charge_pct: float


def score(site: Site) -> Score:
    moves = site.delivered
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
        laden_wait_s=site.laden_wait_s / moves,
        lowest_charge_pct=site.power.lowest_pct,
    )


def _mean_over_ships(site: Site, ends: dict[str | None, float]) -> float:
    times = [end - site.arrivals.get(ship or "", 0.0) for ship, end in ends.items()]
    return fmean(times, [site.priorities.get(ship or "", 1.0) for ship in ends])


def _soonest_ends(site: Site) -> dict[str | None, float]:
    """A quay crane waits only for a load that is fetched at the start and driven straight over."""
    free_at = {crane: crane.free_at for crane in site.cranes.values()}
    recent = {crane: deque[Leg](maxlen=crane.load_window) for crane in free_at}
    ends: dict[str | None, float] = {}
    quickest = min(vehicle.pace for vehicle in site.vehicles.values())

    def begun_at(crane: Gantry, time: float) -> float:
        """In a window, another order of lifts may meet a pause better. So none is counted."""
        return crane.resumes(time) if crane.load_window == 1 else time

    def offered_at(leg: Leg) -> float:
        start = begun_at(leg.crane, max(free_at[leg.crane], leg.trip.posted_at))
        return max(start + leg.handling_s, 0.0 if leg.crane.buffer else leg.not_before)

    for trip in site.trips:
        quay, crane = trip.quay, trip.quay.crane
        lift = offered_at(quay)
        if trip.is_load:
            drives = ((leg, site.travel_s[leg.crane.place][crane.place]) for leg in trip.legs[:-1])
            factor = quickest * quay.drive_factor
            arrivals = (
                max(offered_at(leg), leg.not_before) + leg.crane.handover_s + s * factor
                for leg, s in drives
            )
            # In a window, another load may go first.
            lift = max(free_at[crane], min(arrivals) if crane.load_window == 1 else 0.0)
        lift = begun_at(crane, max(lift, trip.posted_at))
        free_at[crane] = lift + crane.handover_s
        if trip.is_load:
            free_at[crane] = begun_at(crane, free_at[crane]) + quay.handling_s
        recent[crane].append(quay)
        if trip.is_load:
            lift -= _gain_by_passing_s(recent[crane])
        ends[trip.vessel] = max(lift, ends.get(trip.vessel, 0.0))
    return ends


def _gain_by_passing_s(window: deque[Leg]) -> float:
    """How much sooner a ship's lifts can end, if the last load here passes those before it."""
    *before, last = window
    loads = [leg for leg in before if not leg.gives]
    others = [leg for leg in loads if leg.trip.vessel != last.trip.vessel]
    slowest_s = max((leg.handling_s for leg in loads), default=0.0)
    passed_s = sum(leg.handling_s + leg.crane.handover_s for leg in others)
    return passed_s + max(0.0, slowest_s - last.handling_s)
