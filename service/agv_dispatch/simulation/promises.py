"""Holds a dispatcher's answer against the promises of the API."""

from collections import Counter
from itertools import chain, groupby, islice
from typing import NamedTuple

from agv_dispatch.model.answers import Dispatch
from agv_dispatch.model.terminal import Settings
from agv_dispatch.simulation.equipment import Box, Trip
from agv_dispatch.simulation.site import Site

_ROUNDING_S = 1.0
_LONGEST_TRIP_S = 1800.0  # with its waits: a delay can push the next trip into a pause


class BrokenPromise(Exception):
    """The dispatcher gave an answer that it must not give, or let the terminal stand still."""


class Unheard(NamedTuple):
    """Those about which the dispatcher does not have the truth yet."""

    trips: set[Trip]
    agvs: set[str]


def check_answer(
    site: Site, answer: Dispatch, release_jobs: int, unheard: Unheard, surprised: bool
) -> None:
    """`surprised`: the terminal may have done something that forces a withdrawal."""
    for job, times in Counter(move.job for move in answer.assignments).items():
        if times > 1:
            raise BrokenPromise(f"{job!r} is released {times} times in one answer")
    _check_assignments(site, answer, unheard)
    _check_trips(site, answer, release_jobs, unheard)
    _check_releases_stand(site, answer, unheard, surprised)
    _check_blocks(site, answer, unheard)
    _check_yard_orders(site, answer, unheard)
    _check_pauses(site, answer, unheard)


def _check_blocks(site: Site, answer: Dispatch, unheard: Unheard) -> None:
    withdrawn = {withdrawal.job for withdrawal in answer.withdrawn}
    for move in answer.assignments:
        box = site.boxes[move.job]
        block = move.pickup_crane if box.trip.is_load else move.dropoff_crane
        if block not in _open_blocks(site, box, answer, unheard):
            raise BrokenPromise(f"{move.job!r} is released with {block!r}, which is not its block")
        stands = box.trip.vehicle and move.job not in withdrawn and box.trip not in unheard.trips
        if stands and not box.trip.is_load and block != box.dropoff.crane.id:
            raise BrokenPromise(f"{move.job!r} changed its block after its release")


def _open_blocks(site: Site, box: Box, answer: Dispatch, unheard: Unheard) -> list[str]:
    """Where its container may go, or come from. The release of its discharge settles that."""
    source = site.boxes[box.job.after or box.job.id]
    if not source.job.other_yard_cranes or source.trip in unheard.trips:
        return list(source.job.blocks)
    if source.pickup.met:
        return [source.dropoff.crane.id]
    released = [move.dropoff_crane for move in answer.assignments if move.job == source.job.id]
    return [block for block in source.job.blocks if block in released or not released]


def _check_yard_orders(site: Site, answer: Dispatch, unheard: Unheard) -> None:
    for crane, order in answer.yard_orders.items():
        for k, job in enumerate(order):
            box = site.boxes.get(job)
            if box is None or crane not in _open_blocks(site, box, answer, unheard):
                raise BrokenPromise(f"the order of {crane!r} holds {job!r}, which is not its job")
            if box.pickup.is_missing and box.job.after in order[k:]:
                raise BrokenPromise(f"{crane!r} is to fetch {job!r} before its discharge is there")


def _check_pauses(site: Site, answer: Dispatch, unheard: Unheard) -> None:
    """A new trip's pick-up is outside its AGV's pauses. Times in an answer are rounded."""
    listed = groupby(answer.assignments, lambda move: site.boxes[move.job].trip)
    for trip, (first, *_) in listed:
        vehicle = site.vehicles[first.agv]
        pickup_s = site.now + (first.pickup_at - answer.now).total_seconds()
        paused = (
            vehicle.paused_s(pickup_s - _ROUNDING_S, pickup_s + _ROUNDING_S) > 1.5 * _ROUNDING_S
        )
        if paused and trip.vehicle is not vehicle and trip not in unheard.trips:
            raise BrokenPromise(f"{first.agv!r} is to pick up {first.job!r} in its pause")


def _check_assignments(site: Site, answer: Dispatch, unheard: Unheard) -> None:
    for move in answer.assignments:
        box, vehicle = site.boxes.get(move.job), site.vehicles.get(move.agv)
        if box is None or vehicle is None:
            fault = "one of them does not exist"
        elif box.trip in unheard.trips:
            continue
        elif box.job.agv not in (None, move.agv):
            fault = f"it is pinned to {box.job.agv!r}"
        elif not vehicle.may_take(box.trip):
            fault = "that AGV is in another pool"
        elif box.pickup.met:
            fault = f"its {'cancellation' if box.trip.cancelled else 'pick-up'} was reported"
        elif vehicle.faults and move.agv not in unheard.agvs:
            fault = "that AGV was reported down"
        else:
            continue
        raise BrokenPromise(f"{move.job!r} is released to {move.agv!r}, but {fault}")


def _check_trips(site: Site, answer: Dispatch, release_jobs: int, unheard: Unheard) -> None:
    listed = groupby(answer.assignments, lambda move: (site.boxes[move.job].trip, move.agv))
    trips = [(trip, agv, [move.job for move in moves]) for (trip, agv), moves in listed]
    not_begun = sum(not trip.legs[0].met or not trip.quay.jobs[1:] for trip, _, _ in trips)
    if not_begun > release_jobs:
        raise BrokenPromise(f"{not_begun} assignments are open, over {release_jobs}")
    withdrawn = {withdrawal.job for withdrawal in answer.withdrawn}
    for trip, agv, jobs in trips:
        vehicle = site.vehicles[agv]
        if trip in unheard.trips:
            continue
        if trip.legs[0].met:
            if trip.vehicle is not vehicle:
                raise BrokenPromise(f"{jobs[0]!r} is released to {agv!r}, away from its twin")
        elif sorted(jobs) != sorted(trip.quay.jobs):
            raise BrokenPromise(f"{jobs[0]!r} and its twin are not listed together")
        elif trip in vehicle.orders and jobs != trip.yard_order and jobs[0] not in withdrawn:
            raise BrokenPromise(f"the yard stops of {jobs[0]!r} and its twin changed places")


def _check_releases_stand(site: Site, answer: Dispatch, unheard: Unheard, surprised: bool) -> None:
    listed = {(move.job, move.agv) for move in answer.assignments}
    withdrawn = {(w.job, w.agv): w.reason for w in answer.withdrawn}
    for agv, vehicle in site.vehicles.items():
        for job in (job for trip in vehicle.orders for job in trip.quay.jobs):
            if (job, agv) in listed or site.boxes[job].trip in unheard.trips:
                continue
            if (job, agv) not in withdrawn:
                raise BrokenPromise(f"{job!r} was taken from {agv!r} without a withdrawal")
            ran_late = withdrawn[job, agv] == "paused" and vehicle.paused_s(
                site.now, site.now + _LONGEST_TRIP_S
            )
            if not (surprised or ran_late):
                raise BrokenPromise(f"{job!r} was withdrawn from {agv!r}, but nothing forced that")


def check_limits(site: Site, settings: Settings, surprised: bool) -> None:
    """Once an answer is obeyed. A withdrawal may leave a gap in a sequence."""
    vehicles = site.vehicles.values()
    held = {v: [trip for trip in (v.cargo, *v.orders) if trip and trip.next_leg] for v in vehicles}
    for vehicle, trips in held.items():
        if settings.trips_per_agv and len(trips) > settings.trips_per_agv:
            raise BrokenPromise(f"{vehicle.id!r} holds {len(trips)} trips, over trips_per_agv")
        if early := [t for t in trips if not (surprised or t.quay.crane.lets_start(t))]:
            raise BrokenPromise(f"{early[0].quay.jobs[0]!r} is released beyond job_window")
    bound = Counter(t.quay.crane for trips in held.values() for t in trips if not t.quay.met)
    for crane, count in bound.items():
        if crane.max_agvs and count > crane.max_agvs:
            raise BrokenPromise(f"{count} trips are bound for {crane.id!r}, over max_agvs")
        if settings.release_in_sequence and not surprised:
            coming = chain(crane.slots, (leg for leg in crane.order if not leg.lifted))
            first = islice((leg for leg in coming if not leg.met), count)
            if skipped := next((leg for leg in first if leg.trip.vehicle is None), None):
                raise BrokenPromise(f"{skipped.jobs[0]!r} is skipped at {crane.id!r}")


def check_charges(site: Site, answer: Dispatch, surprised: bool) -> None:
    """Before an answer is obeyed."""
    for vehicle in site.vehicles.values():
        site.power.meter(vehicle, site.now)
    if site.power.lowest_pct <= 0:
        raise BrokenPromise(f"the battery of {site.power.lowest_agv!r} ran flat")
    listed = {(c.agv, c.id, c.charger, c.until_pct) for c in answer.charges}
    for agv, vehicle in site.vehicles.items():
        errand = None if surprised else vehicle.errand
        if errand and (agv, errand.id, errand.plug.id, errand.until_pct) not in listed:
            raise BrokenPromise(f"the charge of {agv!r} was changed, but nothing forced that")
