"""Cranes, AGVs and containers as they really are. Times are seconds after the start."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from agv_dispatch.model.job import Job
from agv_dispatch.model.pauses import Spans, resumes_at
from agv_dispatch.model.terminal import Agv
from agv_dispatch.simulation.scenario import Scenario


@dataclass(eq=False, kw_only=True)
class Unit:
    id: str
    place: int  # for an AGV that drives, where it is going
    free_at: float
    busy: bool = False
    faults: int = 0  # the breakdowns that hold it now
    since: float = 0.0  # when it last began to wait
    expected_at: float = 0.0  # the end of its present motion, by mean times
    is_reported_down: bool = False
    pauses: Spans = ()

    @property
    def available(self) -> bool:
        return not (self.busy or self.faults)

    def resumes(self, time: float) -> float:
        """The end of the pause that this time falls in, or else the time itself."""
        return resumes_at(self.pauses, time)

    def paused_s(self, first: float, last: float) -> float:
        return sum(max(0.0, min(last, until) - max(first, start)) for start, until in self.pauses)


@dataclass(eq=False, kw_only=True)
class Gantry(Unit):
    at_quay: bool
    handover_s: float
    buffer: int
    load_window: int = 1
    max_agvs: int | None = None
    job_window: int | None = None
    trips: deque[Trip] = field(default_factory=deque)  # at the quay, in sequence
    pool: str | None = None
    order: deque[Leg] = field(default_factory=deque)
    callers: dict[Leg, None] = field(default_factory=dict)  # in the order in which they asked
    fetched: Leg | None = None  # on its hook, or on the way there
    slots: list[Leg] = field(default_factory=list)  # those in use
    last_lift: float | None = None
    waited_s: float = 0.0

    def lets_start(self, trip: Trip) -> bool:
        """Whether every trip that is `job_window` or more places before it has ended."""
        if not self.job_window:
            return True
        while self.trips and (self.trips[0].cancelled or not self.trips[0].next_leg):
            self.trips.popleft()
        return trip in islice((t for t in self.trips if not t.cancelled), self.job_window)


@dataclass(eq=False, kw_only=True)
class Plug(Unit):
    """A charger."""

    connect_s: float


@dataclass(frozen=True)
class Errand:
    """An order to charge."""

    id: str
    plug: Plug
    until_pct: float
    after: Trip | None = None


@dataclass(eq=False, kw_only=True)
class Vehicle(Unit):
    pool: str | None = None
    pace: float = 1.0  # as stated
    orders: list[Trip] = field(default_factory=list)
    begun: Trip | None = None  # the last that it set out for
    cargo: Trip | None = None
    emptied: bool = False  # it has not moved since a drop-off
    driving: bool = False
    errand: Errand | None = None
    plugged: Plug | None = None
    pct: float = 100.0
    reported_pct: float = 100.0
    metered_at: float = 0.0

    @property
    def errand_now(self) -> Errand | None:
        errand = self.errand
        return errand if errand and not self.cargo and errand.after not in self.orders else None

    @property
    def trip(self) -> Trip | None:
        if self.errand_now or self.plugged:
            return None
        return self.cargo or (self.orders[0] if self.orders else None)

    def may_take(self, trip: Trip) -> bool:
        return trip.pin in (None, self.id) and self.pool in (None, trip.quay.crane.pool)


@dataclass(eq=False)
class Leg:
    """A drive to a crane, and the exchange there. Twins share the one at the quay."""

    trip: Trip
    jobs: list[str]
    crane: Gantry
    gives: bool
    mean_handling_s: float
    handling_s: float
    drive_factor: float
    not_before: float = 0.0
    aborts: bool = False  # its first handover fails
    forced: bool = False  # it may be set down beside the slots
    met: bool = False  # the AGV has begun its side
    lifted: bool = False  # the crane has
    in_slot: bool = False  # the container stands there, ready to be taken
    stacked: bool = False  # the crane has put it away
    after: Leg | None = None  # for a restow: the drop-off that brings its container

    @property
    def is_missing(self) -> bool:
        """Whether its container has yet to come into the stack."""
        return bool(self.after and not self.after.stacked)

    @property
    def is_awaited(self) -> bool:
        """Whether its AGV stands at the crane for it."""
        vehicle = self.trip.vehicle
        if not (vehicle and vehicle.available and vehicle.trip is vehicle.begun is self.trip):
            return False
        return self.trip.next_leg is self and vehicle.place == self.crane.place


@dataclass(eq=False)
class Trip:
    is_load: bool
    vessel: str | None
    legs: list[Leg] = field(default_factory=list)  # in the order of the AGV
    pin: str | None = None
    posted_at: float = 0.0  # nothing of it is known or begun before
    due_at: float = 0.0  # at the quay, by mean times, if its crane never waits
    vehicle: Vehicle | None = None
    cancelled: bool = False

    @property
    def quay(self) -> Leg:
        return self.legs[-1 if self.is_load else 0]

    @property
    def next_leg(self) -> Leg | None:
        return next((leg for leg in self.legs if not leg.met), None)

    @property
    def yard_order(self) -> list[str]:
        return [leg.jobs[0] for leg in self.legs if leg is not self.quay]

    def visit_in_order(self, jobs: list[str]) -> None:
        in_yard = slice(0, -1) if self.is_load else slice(1, None)
        self.legs[in_yard] = sorted(self.legs[in_yard], key=lambda leg: jobs.index(leg.jobs[0]))


@dataclass(eq=False)
class Box:
    job: Job
    pickup: Leg
    dropoff: Leg
    restows: list[Box] = field(default_factory=list)  # the loads that name it as `after`

    @property
    def trip(self) -> Trip:
        return self.pickup.trip

    @property
    def in_yard(self) -> Leg:
        return self.pickup if self.trip.is_load else self.dropoff


def build_cranes(scenario: Scenario) -> dict[str, Gantry]:
    return {
        crane.id: Gantry(
            id=crane.id,
            place=place,
            free_at=scenario.seconds_to(crane.free_at),
            pauses=scenario.pauses_of(crane.id),
            at_quay=crane.id in scenario.layout.quay_ids,
            handover_s=crane.handover_s,
            buffer=crane.buffer,
            **crane.model_dump(include={"load_window", "max_agvs", "job_window", "pool"}),
        )
        for place, crane in enumerate(scenario.layout.cranes)
    }


def build_vehicle(scenario: Scenario, agv: Agv, now: float = 0.0) -> Vehicle:
    free_at = max(now, scenario.seconds_to(agv.free_at))
    return Vehicle(
        id=agv.id,
        place=scenario.layout.place_index[agv.at],
        free_at=free_at,
        pauses=scenario.pauses_of(agv.id),
        metered_at=free_at,
        pool=agv.pool,
        pace=agv.pace,
        pct=100.0 if agv.charge_pct is None else agv.charge_pct,
    )


def build_boxes(scenario: Scenario, cranes: dict[str, Gantry], seed: int) -> dict[str, Box]:
    """Every delay is drawn here, before any decision, so all dispatchers meet the same ones."""
    settings, layout = scenario.terminal.settings, scenario.layout
    shape = settings.weibull_shape
    draws = np.random.default_rng(seed).weibull(shape, (len(scenario.jobs), 2, 2))
    draws /= math.gamma(1 + 1 / shape)

    def leg(trip: Trip, job: Job, name: str, handling_draw: float, drive_draw: float) -> Leg:
        least, loss = layout.nominal_handling_s(job, name), layout.loss_s(name)
        times = least + loss, least + loss * handling_draw, 1 + settings.travel_loss * drive_draw
        return Leg(trip, [job.id], cranes[name], name == job.pickup_crane, *times)

    boxes: dict[str, Box] = {}
    for job, (first, second) in zip(scenario.jobs, draws.tolist(), strict=True):
        trip = boxes[job.twin_of].trip if job.twin_of else Trip(job.kind == "load", job.vessel)
        legs = [
            leg(trip, job, job.pickup_crane, *first),
            leg(trip, job, job.dropoff_crane, *second),
        ]
        if job.twin_of:
            trip.legs.insert(1 if trip.is_load else 2, legs[not trip.is_load])
            legs[trip.is_load] = trip.quay
            trip.quay.jobs.append(job.id)
        else:
            trip.legs, trip.posted_at = list(legs), scenario.posted_at[job.id]
            trip.quay.crane.order.append(trip.quay)
        trip.pin = trip.pin or job.agv
        legs[0].not_before = max(legs[0].not_before, scenario.seconds_to(job.not_before))
        boxes[job.id] = Box(job, legs[0], legs[1])
    for box in boxes.values():
        if box.job.after:
            box.pickup.after = boxes[box.job.after].dropoff
            boxes[box.job.after].restows.append(box)
    for crane in cranes.values():
        _set_due_times(crane)
    return boxes


def _set_due_times(crane: Gantry) -> None:
    clock = crane.free_at
    for lift in crane.order:
        trip = lift.trip
        clock = max(clock, trip.posted_at, *(leg.not_before for leg in trip.legs))
        trip.due_at = crane.resumes(clock)
        clock = trip.due_at + lift.mean_handling_s + crane.handover_s
