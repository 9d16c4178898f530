"""Numbers the stops of the chosen trips, and of the containers that wait in a crane's slots."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from agv_dispatch.control.framing.blocks import BlockChoice
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.quay_rules import release_rules
from agv_dispatch.control.framing.selection import Selection, awaits_its_container
from agv_dispatch.estimation.present import JobNow, Present, jobs_before
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.work import Stop, WorkBuilder

# Of a yard crane's other work. The rest falls in its idle time.
_IN_OUR_WAY = 1.0


class Stops:
    def __init__(
        self,
        present: Present,
        commitments: Commitments,
        selection: Selection,
        choices: Mapping[JobNow, BlockChoice],
        may_turn: bool,
    ) -> None:
        self.present, self.commitments, self.layout = present, commitments, present.layout
        self.trips, self._choices = selection.trips, choices
        self.number: dict[JobNow, int] = {}
        self.at: dict[tuple[JobNow, str], Stop] = {}  # by job and crane
        self._trip = {job: t for t, trip in enumerate(self.trips) for job in trip}
        self._released = {job for route in commitments.routes.values() for job in route}
        self._builder = WorkBuilder()
        self._gated = bool(release_rules(present.terminal).most_bound)
        for crane in present.cranes.values():
            for job in crane.slots.parked if crane.id not in selection.blocked_cranes else ():
                if job.id not in commitments.blocked:
                    self.number.setdefault(job, len(self.number))
                    self._add_stop([job], crane.id, gives=False, met=True)
        for trip in self.trips:
            self._add_trip(trip, may_turn)
        self.jobs = list(self.number)
        # By AGV: the trip of its ordered charge. An AGV that is stuck with its cargo has none.
        self.charges: dict[str, int] = {}
        names = [job.id for job in self.jobs]
        for agv, order in commitments.charges.items():
            if all(map(self.has, commitments.routes[agv])):
                self.charges[agv] = len(self._builder.trips)
                place = self.layout.place_index[order.charger]
                self._builder.add_trip([self._builder.add_stop((len(names),), place, gives=False)])
                names.append(order.id)
        self.work = self._builder.build(names)
        self.blocks = {  # as the horizon has them
            self.at[job, block].lift: {
                self.layout.place_index[name]: self._handling_s(job, name) for name in options
            }
            for job, (block, options, _) in choices.items()
            if options[1:]
        }

    def block_of(self, job: JobNow) -> str:
        return self._choices[job].block if job in self._choices else job.job.yard_crane

    def restows(self) -> dict[int, int]:
        """By a load's lift: that of its discharge, where both are still to come."""
        lifts: dict[int, int] = {}
        for load in (job for job in self.jobs if job.job.after and awaits_its_container(job)):
            if discharge := self.present.jobs.get(load.job.after or ""):
                both = self.lifts_of([load, discharge], self.block_of(load))
                lifts |= {both[0]: both[1]} if both[1:] else {}
        return lifts

    def has(self, job: JobNow) -> bool:
        return job in self._trip

    def job_of(self, event: int) -> JobNow:
        """At the quay, the first of twins."""
        return self.jobs[self.work.stop_of[event].jobs[0]]

    def route_of(self, agv: str) -> list[int]:
        """What is locked."""
        jobs = self.commitments.routes[agv]
        if agv not in self.charges:
            return self._trips_of(jobs)
        place = jobs_before(self.commitments.charges[agv], jobs)
        return [*self._trips_of(jobs[:place]), self.charges[agv], *self._trips_of(jobs[place:])]

    def _trips_of(self, jobs: Sequence[JobNow]) -> list[int]:
        return list(dict.fromkeys(self._trip[job] for job in jobs if job in self._trip))

    def lifts_of(self, jobs: Iterable[JobNow], crane: str) -> list[int]:
        """Those that are still to come."""
        stops = (self.at.get((job, crane)) for job in jobs)
        return [stop.lift for stop in stops if stop and stop.lift != NONE]

    def lifts_by_crane(self) -> list[list[int]]:
        """In queue order."""
        lifts: list[list[int]] = [[] for _ in self.layout.cranes]
        for stop in self.work.stops:
            if stop.lift != NONE and stop.crane < len(lifts):
                lifts[stop.crane].append(stop.lift)
        for crane, order in zip(self.present.cranes.values(), lifts, strict=True):
            if crane.slots.parked:  # those were numbered first
                order.sort(key=lambda lift: self.present.lead(self.job_of(lift)).rank)
        return lifts

    def handling_s(self) -> Floats:
        cranes, times = list(self.present.cranes), [0.0] * self.work.size
        for jobs, crane, _, _, lift in self.work.stops:
            if lift != NONE and crane < len(cranes):
                times[lift] = self._handling_s(self.jobs[jobs[0]], cranes[crane])
        return np.array(times)

    def _handling_s(self, job: JobNow, crane: str) -> float:
        """With its share of the other work that the crane will fit in."""
        means = self.present.means
        handling_s, share = means.handling_s(job.job, crane), means.other_work(crane)[0]
        if not share or job is self.commitments.held.get(crane):
            return handling_s
        return handling_s * (1 + _IN_OUR_WAY * share / (1 - share))

    def earliest_s(self) -> Floats:
        earliest = np.full(self.work.size, self.present.now)
        for (job, crane), stop in self.at.items():
            if stop.handover == NONE:
                if stop.lift != NONE and job.dropoff:
                    dropped_at = job.dropoff.ends_at(self.layout)
                    earliest[stop.lift] = max(earliest[stop.lift], dropped_at)
            elif stop.gives and (stop.lift == NONE or job.job.not_before):
                stored_at = job.lifted_at.get(crane, 0.0)
                earliest[stop.handover] = max(earliest[stop.handover], job.opens_at, stored_at)
            if job.fetchable_at and stop.lift != NONE and crane != job.job.quay_crane:
                fetched_at = job.fetchable_at + self.present.means.handling_s(job.job, crane)
                earliest[stop.lift] = max(earliest[stop.lift], fetched_at)
        for (job, *_), release in zip(self.trips, self.work.release.tolist(), strict=False):
            if release != NONE:
                earliest[release] = max(earliest[release], self.present.shut_until(job))
        earliest -= self.present.now
        return earliest

    def _add_trip(self, trip: list[JobNow], may_turn: bool) -> None:
        first, keeps_order = trip[0], self.commitments.keeps_published_order
        is_load, released = first.job.kind == "load", first in self._released
        by_rank = sorted(trip, key=lambda job: job.rank) if trip[1:] else trip
        for job in by_rank:
            self.number.setdefault(job, len(self.number))
        apart = self.block_of(first) != self.block_of(trip[-1])
        # Twins that could be apart may have been fetched in either order, and so stay free to turn.
        apart |= bool(trip[1:]) and any(job in self._choices or job.job.after for job in trip)
        if trip[1:] and not (released or apart or keeps_order):
            trip = self._as_fetched(trip)
        stops = []
        if not is_load:
            stops.append(
                self._add_stop(by_rank, first.job.quay_crane, True, bool(by_rank[0].pickup))
            )
        for job in trip:
            stops.append(
                self._add_stop([job], self.block_of(job), is_load, is_load and bool(job.pickup))
            )
        if is_load:
            stops.append(self._add_stop(by_rank, first.job.quay_crane, gives=False, met=False))
        told = released or (first.second_stop is not None and keeps_order)
        self._builder.add_trip(stops, may_turn and apart and not told, self._gated and not released)

    def _as_fetched(self, trip: list[JobNow]) -> list[JobNow]:
        """Twins in one block change places if its crane has begun on the second."""
        crane = trip[0].job.yard_crane
        begun = [*self.present.cranes[crane].slots.stored, self.commitments.held.get(crane)]
        begun += self.commitments.begun.get(crane, ())
        return trip[::-1] if next((job for job in begun if job in trip), None) is trip[1] else trip

    def _add_stop(self, jobs: list[JobNow], crane: str, gives: bool, met: bool) -> Stop:
        stop = self._builder.add_stop(
            tuple(map(self.number.__getitem__, jobs)),
            self.layout.place_index[crane],
            gives,
            buffered=crane in self.layout.buffers,
            met=met,
            lifted=gives and crane in jobs[0].lifted_at,
        )
        for job in jobs:
            self.at[job, crane] = stop
        return stop
