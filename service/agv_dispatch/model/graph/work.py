"""Trips, their stops, and the timed events of those stops.

A *trip* is one AGV's errand for one quay crane move: one job, or two twins. A *stop* is one
exchange between that AGV and a crane. The AGV's side of a stop is its *handover* and the crane's
side its *lift*. They are one event, unless a buffer lies between them: then the first *fills* a
slot and the second *takes* from it. Only events that are still to come are numbered.

A *charge* is a trip with one stop, at a charger, and a name in place of a job. Where rules hold
back releases, a trip's *release* is an event too, with a stop that has neither side.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Bools, Ints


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
    """Arrays are by event."""

    def __init__(self, job_ids: list[str], stops: list[Stop], trips: list[Trip]) -> None:
        self.job_ids, self.stops, self.trips = job_ids, stops, trips
        stop_of = {e: s for s in stops for e in (s.handover, s.lift) if e != NONE}
        releases = {trip.release: t for t, trip in enumerate(trips) if trip.release != NONE}
        for event, t in releases.items():
            crane = stop_of[trips[t].handovers[0]].crane
            stop_of[event] = Stop(trips[t].jobs, crane, False, NONE, NONE)
        self.size = len(stop_of)
        self.stop_of = [stop_of[e] for e in range(self.size)]
        rows = [(s.jobs[0], s.crane, s.gives, s.handover, s.lift) for s in self.stop_of]
        columns = np.array(rows, dtype=np.int64).reshape(-1, 5).T
        self.job, self.crane, gives, self.handover, self.lift = columns
        self.gives: Bools = gives > 0
        self.is_handover: Bools = self.handover == np.arange(self.size)
        self.is_lift: Bools = self.lift == np.arange(self.size)
        self.at_slot: Bools = self.is_handover != self.is_lift
        # The two events of a stop at a slot. The fill is NONE where the container stands in it.
        self.fill: Ints = np.where(self.gives, self.lift, self.handover)
        self.take: Ints = np.where(self.gives, self.handover, self.lift)
        trip_of = {h: t for t, trip in enumerate(trips) for h in trip.handovers}
        # NONE for a lift from a slot that the AGV has left.
        self.trip: Ints = np.array([trip_of.get(s.handover, NONE) for s in self.stop_of], np.int64)
        self.trip[list(releases)] = list(releases.values())
        self.is_release: Bools = ~(self.is_handover | self.is_lift)
        # By trip.
        self.release: Ints = np.array([trip.release for trip in trips], dtype=np.int64)
        self.is_charge: Bools = np.array([trip.is_charge for trip in trips], dtype=bool)
        self.under_way: Bools = np.array([trip.under_way for trip in trips], dtype=bool)
        self.jobs = len(job_ids) - int(self.is_charge.sum())  # the charges' names come last
        self.pickup = {job: s for s in stops if s.gives for job in s.jobs}
        self.dropoff = {job: s for s in stops if not s.gives for job in s.jobs}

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
        self._events = so_far.size if so_far else 0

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
        if not buffered:
            handover = lift = self._event(met)
        elif gives:
            lift, handover = self._event(met or lifted), self._event(met)
        else:
            handover, lift = self._event(met), self._event(met and lifted)
        self.stops.append(Stop(jobs, crane, gives, handover, lift))
        return self.stops[-1]

    def add_trip(self, stops: list[Stop], may_turn: bool = False, gated: bool = False) -> None:
        """The stops are in order, past ones included. A `gated` trip waits for its release."""
        handovers = tuple(stop.handover for stop in stops if stop.handover != NONE)
        turned: tuple[int, ...] = ()
        if may_turn:
            first, middle, last = handovers
            turned = (middle, first, last) if stops[1].gives else (first, last, middle)
        jobs = max((stop.jobs for stop in stops), key=len)
        under_way, is_charge = stops[0].handover == NONE, len(stops) == 1
        self.trips.append(
            Trip(jobs, handovers, turned, under_way, self._event(not gated), is_charge)
        )

    def build(self, job_ids: list[str]) -> Work:
        return Work(job_ids, self.stops, self.trips)

    def _event(self, past: bool) -> int:
        if past:
            return NONE
        self._events += 1
        return self._events - 1
