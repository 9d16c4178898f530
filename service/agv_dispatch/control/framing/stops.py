"""Numbers the stops of the chosen trips, and of the containers that wait in a crane's slots."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.quay_rules import release_rules
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.work import Stop, WorkBuilder
from agv_dispatch.state.facts import JobFacts


class Stops:
    def __init__(
        self, estimator: Estimator, fixed: Commitments, trips: list[list[JobFacts]], may_turn: bool
    ) -> None:
        self.estimator, self.fixed, self.state = estimator, fixed, estimator.state
        self.layout, self.trips = estimator.state.layout, trips
        self.jobs: list[JobFacts] = []
        self.number: dict[str, int] = {}
        self.at: dict[tuple[str, str], Stop] = {}  # by job and crane
        self._trip = {facts.job.id: t for t, trip in enumerate(trips) for facts in trip}
        self._released = {facts.job.id for route in fixed.routes.values() for facts in route}
        self._builder = WorkBuilder()
        self._gated = bool(release_rules(self.state.terminal).most_bound)
        for crane, buffer in estimator.buffers.items():
            for facts in buffer.parked:
                if facts.job.id not in fixed.blocked and crane not in fixed.blocked_cranes:
                    self._add_stop([facts], crane, gives=False, met=True)
        for trip in trips:
            self._add_trip(trip, may_turn)
        # By AGV: the trip of its ordered charge. An AGV that is stuck with its cargo has none.
        self.charges: dict[str, int] = {}
        names = list(self.number)
        for agv, route in fixed.routes.items() if estimator.readings else ():
            if (charge := fixed.charge(agv)) and all(map(self.has, route)):
                self.charges[agv], charger = len(self._builder.trips), charge[0].charger
                place = self.layout.place_index[charger]
                self._builder.add_trip([self._builder.add_stop((len(names),), place, gives=False)])
                names.append(charge[0].id)
        self.work = self._builder.build(names)

    def has(self, facts: JobFacts) -> bool:
        return facts.job.id in self._trip

    def facts_of(self, event: int) -> JobFacts:
        """At the quay, the first of twins."""
        return self.jobs[self.work.stop_of[event].jobs[0]]

    def route_of(self, agv: str) -> list[int]:
        """What is locked."""
        jobs, charge = self.fixed.routes[agv], agv in self.charges and self.fixed.charge(agv)
        if not charge:
            return self.trips_of(jobs)
        before, after = jobs[: charge[1]], jobs[charge[1] :]
        return [*self.trips_of(before), self.charges[agv], *self.trips_of(after)]

    def trips_of(self, jobs: list[JobFacts]) -> list[int]:
        return list(dict.fromkeys(self._trip[f.job.id] for f in jobs if self.has(f)))

    def lifts_of(self, jobs: Iterable[JobFacts], crane: str) -> list[int]:
        """Those that are still to come."""
        stops = (self.at.get((facts.job.id, crane)) for facts in jobs)
        return [stop.lift for stop in stops if stop and stop.lift != NONE]

    def lifts_by_crane(self) -> list[list[int]]:
        """In queue order."""
        lifts: list[list[int]] = [[] for _ in self.layout.cranes]
        for stop in self.work.stops:
            if stop.lift != NONE and stop.crane < len(lifts):
                lifts[stop.crane].append(stop.lift)
        for crane, buffer in self.estimator.buffers.items():
            if buffer.parked:  # those were numbered first
                order = lifts[self.layout.place_index[crane]]
                order.sort(key=lambda lift: self.state.lead(self.facts_of(lift)).rank)
        return lifts

    def handling_s(self) -> Floats:
        handling_s, cranes = self.estimator.means.handling_s, self.layout.cranes
        times = np.zeros(self.work.size)
        for stop in self.work.stops:
            if stop.lift != NONE and stop.crane < len(cranes):
                times[stop.lift] = handling_s(self.jobs[stop.jobs[0]].job, cranes[stop.crane].id)
        return times

    def earliest_s(self) -> Floats:
        earliest = np.full(self.work.size, self.estimator.now)
        for (job, crane), stop in self.at.items():
            facts = self.jobs[self.number[job]]
            if stop.handover == NONE:
                if stop.lift != NONE and facts.dropoff:
                    earliest[stop.lift] = max(earliest[stop.lift], self.state.end_of(facts.dropoff))
            elif stop.gives and (facts.job.not_before or stop.lift == NONE):
                opens = facts.job.not_before.timestamp() if facts.job.not_before else 0.0
                stored = self.estimator.lifted_at(facts, crane) or 0.0
                earliest[stop.handover] = max(earliest[stop.handover], opens, stored)
        earliest -= self.estimator.now
        return earliest

    def _add_trip(self, trip: list[JobFacts], may_turn: bool) -> None:
        job = trip[0].job
        is_load, twins = job.kind == "load", len(trip) > 1
        for facts in sorted(trip, key=lambda facts: facts.rank) if twins else trip:
            self._number(facts)
        released = job.id in self._released
        told = trip[0].second_stop is not None and self.fixed.keep_published_order
        apart = job.yard_crane != trip[-1].job.yard_crane
        if twins and not (released or apart or self.fixed.keep_published_order):
            trip = self._as_fetched(trip)
        at_quay = ([*sorted(trip, key=lambda facts: facts.rank)], job.quay_crane, not is_load)
        in_yard = [([facts], facts.job.yard_crane, is_load) for facts in trip]
        stops = [
            self._add_stop(jobs, crane, gives, met=gives and jobs[0].pickup is not None)
            for jobs, crane, gives in ([*in_yard, at_quay] if is_load else [at_quay, *in_yard])
        ]
        self._builder.add_trip(
            stops, may_turn and apart and not (released or told), self._gated and not released
        )

    def _as_fetched(self, trip: list[JobFacts]) -> list[JobFacts]:
        """Twins in one block change places if its crane has begun on the second."""
        crane = trip[0].job.yard_crane
        begun = [*self.estimator.stored(crane), self.fixed.held.get(crane)]
        begun += self.fixed.announced.get(crane, [])
        first = next((facts for facts in begun if facts is trip[0] or facts is trip[1]), None)
        return trip[::-1] if first is trip[1] else trip

    def _add_stop(self, jobs: list[JobFacts], crane: str, gives: bool, met: bool) -> Stop:
        buffered = crane in self.layout.buffers
        stop = self._builder.add_stop(
            tuple(map(self._number, jobs)),
            self.layout.place_index[crane],
            gives,
            buffered=buffered,
            met=met,
            lifted=buffered and gives and self.estimator.lifted_at(jobs[0], crane) is not None,
        )
        for facts in jobs:
            self.at[facts.job.id, crane] = stop
        return stop

    def _number(self, facts: JobFacts) -> int:
        if facts.job.id not in self.number:
            self.number[facts.job.id] = len(self.jobs)
            self.jobs.append(facts)
        return self.number[facts.job.id]
