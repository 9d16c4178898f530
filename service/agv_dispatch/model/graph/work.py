"""Trips, their stops, and the timed events of those stops.

A *trip* is one AGV's errand for one quay crane move: one job, or two twins. A *stop* is one
exchange between that AGV and a crane. The AGV's side of a stop is its *handover* and the crane's
side its *lift*. They are one event, unless a buffer lies between them: then the first *fills* a
slot and the second *takes* from it. Only events that are still to come are numbered.

A *charge* is a trip with one stop, at a charger, and a name in place of a job. Where rules hold
back releases, a trip's *release* is an event too, with a stop that has neither side.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Bools, Ints

_COLUMNS = 6


class Stop(NamedTuple):
    jobs: tuple[int, ...]
    crane: int
    gives: bool  # the crane gives, and the AGV picks up
    handover: int
    lift: int


class Trip(NamedTuple):
    jobs: tuple[int, ...]
    handovers: tuple[int, ...]  # in the order in which its AGV makes them
    turned: tuple[int, ...] = ()  # with the twins' yard stops the other way round, if that is open
    under_way: bool = False  # a container of it is aboard
    release: int = NONE
    is_charge: bool = False

    @property
    def ways(self) -> tuple[tuple[int, ...], ...]:
        return (self.handovers, self.turned) if self.turned else (self.handovers,)


class Work:
    """Arrays are by event. `trip` is NONE for a lift from a slot that the AGV has left."""

    def __init__(self, job_ids: list[str], built: WorkBuilder) -> None:
        stops, trips, stop_of = built.stops, built.trips, built.stop_of
        rows = np.array(built.rows, dtype=np.int64).reshape(-1, _COLUMNS)
        self.job_ids, self.stops, self.trips, self.rows = job_ids, stops, trips, built.rows
        # By trip.
        self.release: Ints = np.array([trip.release for trip in trips], dtype=np.int64)
        self.is_charge: Bools = np.array([trip.is_charge for trip in trips], dtype=bool)
        self.under_way: Bools = np.array([trip.under_way for trip in trips], dtype=bool)
        self.jobs = len(job_ids) - int(self.is_charge.sum())  # the charges' names come last
        self.size, self.stop_of = len(stop_of), stop_of
        self.job, self.crane, gives, self.handover, self.lift, self.trip = rows.T.copy()
        self.gives: Bools = gives > 0
        self.is_handover: Bools = self.handover == np.arange(self.size)
        self.is_lift: Bools = self.lift == np.arange(self.size)
        self.at_slot: Bools = self.is_handover != self.is_lift
        # The two events of a stop at a slot. The fill is NONE where the container stands in it.
        self.fill: Ints = np.where(self.gives, self.lift, self.handover)
        self.take: Ints = np.where(self.gives, self.handover, self.lift)
        self.is_release: Bools = ~(self.is_handover | self.is_lift)

    @cached_property
    def pickup(self) -> dict[int, Stop]:
        """By job. So is `dropoff`."""
        return {job: stop for stop in self.stops if stop.gives for job in stop.jobs}

    @cached_property
    def dropoff(self) -> dict[int, Stop]:
        return {job: stop for stop in self.stops if not stop.gives for job in stop.jobs}

    def way(self, trip: int, turned: Collection[int]) -> tuple[int, ...]:
        return self.trips[trip].turned if trip in turned else self.trips[trip].handovers

    def handovers(self, route: Iterable[int], turned: Collection[int] = ()) -> list[int]:
        return [h for trip in route for h in self.way(trip, turned)]

    def job_id(self, event: int) -> str:
        return self.job_ids[self.stop_of[event].jobs[0]]

    def trip_id(self, trip: int) -> str:
        return self.job_ids[self.trips[trip].jobs[0]]


class WorkBuilder:
    """Numbers events in the order of the calls, and a slot's fill before its take."""

    def __init__(self, so_far: Work | None = None) -> None:
        self.stops: list[Stop] = list(so_far.stops) if so_far else []
        self.trips: list[Trip] = list(so_far.trips) if so_far else []
        self.stop_of: list[Stop] = list(so_far.stop_of) if so_far else []
        # Flat, for each event: its job, crane, whether that gives, its handover, lift and trip.
        self.rows: list[int] = list(so_far.rows) if so_far else []

    def add_stop(
        self,
        jobs: tuple[int, ...],
        crane: int,
        gives: bool,
        *,
        buffered: bool = False,
        met: bool = False,
        lifted: bool = False,
    ) -> Stop:
        """`met` and `lifted` say that the AGV's side, or the crane's at a buffer, is past."""
        first = len(self.stop_of)
        if not buffered:
            handover = lift = NONE if met else first
        elif gives:
            lift = NONE if met or lifted else first
            handover = NONE if met else first + (lift != NONE)
        else:
            handover, lift = NONE if met else first, NONE if met and lifted else first + (not met)
        stop = Stop(jobs, crane, gives, handover, lift)
        self.stops.append(stop)
        self._number(stop, (handover != NONE) + (lift not in (NONE, handover)))
        return stop

    def add_trip(self, stops: list[Stop], may_turn: bool = False, gated: bool = False) -> None:
        """The stops are in order, past ones included. A `gated` trip waits for its release."""
        coming = [stop for stop in stops if stop.handover != NONE]
        handovers, number = tuple([stop.handover for stop in coming]), len(self.trips)
        turned: tuple[int, ...] = ()
        if may_turn:
            first, middle, last = handovers
            turned = (middle, first, last) if stops[1].gives else (first, last, middle)
        jobs = max(stops[0].jobs, stops[-1].jobs, key=len)
        release = len(self.stop_of) if gated else NONE
        self._number(Stop(jobs, coming[0].crane, False, NONE, NONE), gated)
        for event in (*handovers, *(stop.lift for stop in coming), release):
            if event != NONE:
                self.rows[_COLUMNS * (event + 1) - 1] = number
        under_way, is_charge = stops[0].handover == NONE, len(stops) == 1
        self.trips.append(Trip(jobs, handovers, turned, under_way, release, is_charge))

    def move_stops(self, cranes: Mapping[int, int]) -> None:
        """Each stop, given as its lift, goes to another crane."""
        for lift, crane in cranes.items():
            stop = self.stop_of[lift]._replace(crane=crane)
            for event in (stop.handover, stop.lift):
                self.stop_of[event], self.rows[_COLUMNS * event + 1] = stop, crane
        self.stops = [self.stop_of[s.lift] if s.lift in cranes else s for s in self.stops]

    def build(self, job_ids: list[str]) -> Work:
        return Work(job_ids, self)

    def _number(self, stop: Stop, events: int) -> None:
        self.stop_of += [stop] * events
        self.rows += (stop.jobs[0], *stop[1:], NONE) * events
