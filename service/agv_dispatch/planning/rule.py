"""A due-time rule: the first plan, and the one that stands in when no solver has time.

Trips are taken as they fall due. Each gets the AGV that is there soonest for little driving,
and its yard lifts go into the first gaps of their cranes. A discharge takes its gap only once its
AGV is wanted again, so a load that is due goes before it.
"""

import heapq
from bisect import bisect_right, insort
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from agv_dispatch.model.graph.arcs import Lags
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.graph.objective import tails_s
from agv_dispatch.model.graph.pauses import resumed
from agv_dispatch.planning.construct import Hint
from agv_dispatch.planning.due_times import unhindered_starts

# Fitted on the horizons of simulated calls with 5 to 12 quay cranes.
_LOAD_LEAD_S = 220.0  # a load chooses its AGV this long before a discharge would
_LOAD_MARGIN_S = 500.0  # and is picked up at most this long before it has to be
_DRIVE_COST = 0.3  # beside a second by which the AGV is there later
# A crane's trips wait by these shares of the time that it has to spare, and of its delay so far.
_SPARE_SHARE, _DELAY_SHARE = 0.55, 0.6
_Drive = TypeVar("_Drive", float, Floats)


def due_time_rule(horizon: Horizon) -> Hint:
    rule = _Rule(horizon)
    for trip in rule.by_due_time() if horizon.agv_ids else ():
        rule.send(rule.choose(trip), trip)
    return rule.hint()


class _Rule:
    def __init__(self, horizon: Horizon) -> None:
        work, lags = horizon.work, Lags(horizon, horizon.means)
        self.horizon, self.work, self.stop_of = horizon, work, work.stop_of
        self.due: list[float] = unhindered_starts(horizon).tolist()
        self.fetch_s: list[float] = lags.fetch_s[:, 0].tolist()
        self.busy_s: list[float] = lags.busy_s[:, 0].tolist()
        self.hold_s: list[float] = lags.hold_s.tolist()
        self.earliest_s: list[float] = horizon.earliest_s.tolist()
        self.awaits_agv: list[bool] = horizon.fetch_awaits_agv.tolist()
        self.drives_to = (horizon.travel_s + np.diag(horizon.lap_s)).T.copy()
        self.barred = np.where(horizon.allowed, 0.0, np.inf)
        self.start: dict[int, float] = {}  # by event
        self.agv_of: dict[int, int] = {}
        self.turned: set[int] = set()
        self.delay_s = [0.0] * horizon.quay_cranes
        # By AGV: where and when it ends its last trip. A drop-off may not have its gap yet.
        self.place, self.free = horizon.agv_place.copy(), horizon.agv_free_s.copy()
        units = horizon.pause_unit[len(horizon.crane_ids) :].tolist()
        self.pausing_agvs = [(agv, unit) for agv, unit in enumerate(units) if unit != NONE]
        self.unplaced: dict[int, tuple[int, float]] = {}
        # By crane: the spans in which it is at work, and the AGVs that wait for a gap.
        self.spans = [[(-np.inf, free)] for free in horizon.crane_free_s.tolist()]
        self.queue: list[set[int]] = [set() for _ in self.spans]
        self._keep_commitments()

    def _keep_commitments(self) -> None:
        horizon = self.horizon
        self.bound: dict[int, float] = {}  # by locked yard lift: when its crane can be ready
        for crane in range(horizon.yard.start, horizon.yard.stop):
            free = self.spans[crane][0][1]
            for lift in horizon.crane_locked[crane]:
                self.bound[lift] = max(0.0, free + self.fetch_s[lift])
                free = self.bound[lift] + self.busy_s[lift]
            pauses = horizon.pauses[crane].tolist() if horizon.has_pauses else []
            self.spans[crane] = [(-np.inf, free)]
            self.spans[crane] += ((max(s, free), end) for s, end in pauses if free < end < np.inf)
        parked = self.work.is_lift & (self.work.handover == NONE) & horizon.free_lifts
        for lift in np.flatnonzero(parked & (self.work.crane >= horizon.quay_cranes)).tolist():
            self._occupy(lift, self._first_gap(lift, 0.0))
        rounds = max(map(len, horizon.agv_locked), default=0)
        for k in range(rounds):
            locked = [(route[k], v) for v, route in enumerate(horizon.agv_locked) if route[k:]]
            for trip, agv in sorted(locked):
                self.send(agv, trip)

    def by_due_time(self) -> Iterator[int]:
        """Each crane's trips in sequence. One that falls due sooner pulls those before it along."""
        horizon, queues, heap = self.horizon, [], []
        spare_s = self._spare_s()
        for crane in range(horizon.quay_cranes):
            queue: list[tuple[float, int]] = []
            for trip, _ in reversed(horizon.bound_for(crane)):
                if trip not in self.agv_of:
                    first = self.work.trips[trip].handovers[0]
                    key = self.due[first] + _SPARE_SHARE * spare_s[crane]
                    if self.stop_of[first].crane != crane:
                        key = min(key - _LOAD_LEAD_S, self.bound.get(first, key))
                    queue.append((min(key, queue[-1][0]) if queue else key, trip))
            queues.append(queue)
            heap += [(queue[-1][0], crane)] if queue else []
        heapq.heapify(heap)
        while heap:
            crane = heapq.heappop(heap)[1]
            yield queues[crane].pop()[1]
            if queues[crane]:
                key = queues[crane][-1][0] + _DELAY_SHARE * self.delay_s[crane]
                heapq.heappush(heap, (key, crane))

    def _spare_s(self) -> list[float]:
        """By quay crane: how much sooner than its ship it would finish."""
        spare: dict[int, float] = {}
        due = np.array(self.due)[:, None]
        for ship in self.horizon.objective.ships:
            ends = (due[ship.events] + tails_s(self.horizon, ship, due))[:, 0].tolist()
            for event, end in zip(ship.events, ends, strict=True) if ends[1:] else ():
                crane = self.stop_of[event].crane
                spare[crane] = min(max(ends) - end, spare.get(crane, np.inf))
        return [spare.get(crane, 0.0) for crane in range(self.horizon.quay_cranes)]

    def choose(self, trip: int) -> int:
        stop = self.stop_of[self._way(trip)[0]]
        drive = self.drives_to[stop.crane][self.place] * self.horizon.paces
        awaits = stop.lift != NONE and self.awaits_agv[stop.lift]
        ready = self.free + (np.maximum(drive, self.fetch_s[stop.lift]) if awaits else drive)
        if stop.handover in self.horizon.turns:
            ready = np.maximum(ready, self._in_turn_s(stop.handover, drive))
        for agv, unit in self.pausing_agvs:
            pickup_s = max(ready.item(agv), self.due[stop.handover])
            if (later_s := resumed(self.horizon.pauses, unit, pickup_s, 0, drive[agv])) > pickup_s:
                ready[agv] = later_s
        return int((ready + _DRIVE_COST * drive + self.barred[trip]).argmin())

    def _in_turn_s(self, handover: int, drive_s: _Drive) -> _Drive:
        """When an AGV that waits for its turn arrives, with the crane's delay so far."""
        after, lag_s, then_drives = self.horizon.turns.get(handover, (NONE, 0.0, False))
        if after != NONE:
            lag_s += self.due[after] + self.delay_s[self.stop_of[after].crane]
        return drive_s * then_drives + lag_s

    def _way(self, trip: int) -> tuple[int, ...]:
        """Twins go the shorter way between the yard and the quay."""

        def drive_s(way: tuple[int, ...]) -> float:
            cranes = (self.stop_of[handover].crane for handover in way)
            return sum(self.drives_to.item(there, here) for here, there in pairwise(cranes))

        ways = self.work.trips[trip].ways
        if ways[1:] and drive_s(ways[1]) < drive_s(ways[0]):
            self.turned.add(trip)
        return self.work.way(trip, self.turned)

    def send(self, agv: int, trip: int) -> None:
        self.agv_of[trip] = agv
        self._place_dropoff(agv)
        place, free = self.place.item(agv), self.free.item(agv)
        way = self.work.way(trip, self.turned)
        for handover in way:
            stop = self.stop_of[handover]
            laps = place != stop.crane or handover == way[0]
            drive_s = self.drives_to.item(stop.crane, place) * laps * self.horizon.paces.item(agv)
            arrival = max(free + drive_s, self._in_turn_s(handover, drive_s), 0.0)
            arrival, place = max(arrival, self.earliest_s[handover]), stop.crane
            if stop.crane < self.horizon.quay_cranes:
                start = self._at_quay(handover, arrival)
            elif stop.lift == NONE or stop.crane >= self.horizon.yard.stop:
                start = arrival
            elif stop.gives:
                start = self._load(trip, handover, arrival, free)
            elif handover == way[-1] and stop.lift == handover and handover not in self.bound:
                self.unplaced[agv], start = (handover, arrival), self._first_gap(handover, arrival)
                self.queue[place].add(agv)
            else:
                lifted = self._occupy(stop.lift, self._first_gap(stop.lift, arrival))
                start = lifted if stop.lift == handover else arrival
            self.start[handover], free = start, start + self.hold_s[handover]
        self.place[agv], self.free[agv] = place, free

    def _at_quay(self, handover: int, arrival: float) -> float:
        stop = self.stop_of[handover]
        due = self.due[handover]
        self.delay_s[stop.crane] = max(self.delay_s[stop.crane], arrival - due)
        waits = stop.gives or stop.lift == handover
        return max(arrival, due + self.delay_s[stop.crane]) if waits else arrival

    def _load(self, trip: int, handover: int, arrival: float, sent_at: float) -> float:
        lift, soonest = self.stop_of[handover].lift, 0.0
        if not self.horizon.locked[trip]:
            quay = self.stop_of[self.work.trips[trip].handovers[-1]].crane
            soonest = self.due[handover] + self.delay_s[quay] - _LOAD_MARGIN_S
        if self.awaits_agv[lift]:
            soonest = sent_at + self.fetch_s[lift]
        if lift == handover:
            soonest = max(soonest, arrival)
        if (discharge := self.horizon.restows.get(lift, NONE)) != NONE:
            put_away_s = self.start.get(discharge, self.due[discharge]) + self.busy_s[discharge]
            soonest = max(soonest, put_away_s + self.fetch_s[lift])
        lifted = self._occupy(lift, self._first_gap(lift, soonest))
        return max(arrival, lifted + self.hold_s[lift] * (lift != handover))

    def _first_gap(self, lift: int, soonest: float) -> float:
        if lift in self.bound:
            return max(soonest, self.bound[lift])
        spans, before_s, after_s = (
            self.spans[self.stop_of[lift].crane],
            self.fetch_s[lift],
            self.busy_s[lift],
        )
        start = max(soonest, before_s)
        for begins, ends in spans[max(0, bisect_right(spans, (start - before_s,)) - 1) :]:
            if start + after_s <= begins:
                break
            start = max(start, ends + before_s)
        return start

    def _occupy(self, lift: int, start: float) -> float:
        crane = self.stop_of[lift].crane
        spans, self.start[lift] = self.spans[crane], start
        if lift not in self.bound:
            insort(spans, (start - self.fetch_s[lift], start + self.busy_s[lift]))
        elif start > self.bound[lift]:
            late_s = start - self.bound[lift]
            for other in self.horizon.crane_locked[crane]:
                self.bound[other] += late_s * (self.bound[other] >= start - late_s)
            spans[0] = (-np.inf, spans[0][1] + late_s)
        for agv in self.queue[crane]:
            handover, arrival = self.unplaced[agv]
            self.free[agv] = self._first_gap(handover, arrival) + self.hold_s[handover]
        return start

    def _place_dropoff(self, agv: int) -> None:
        if agv in self.unplaced:
            handover, arrival = self.unplaced[agv]
            self.queue[self.stop_of[handover].crane].remove(agv)
            del self.unplaced[agv]
            start = self._occupy(handover, self._first_gap(handover, arrival))
            self.free[agv] = start + self.hold_s[handover]

    def hint(self) -> Hint:
        for agv in sorted(self.unplaced, key=lambda agv: self.unplaced[agv][1]):
            self._place_dropoff(agv)
        events = sorted(self.start, key=self.start.__getitem__)
        handovers = [event for event in events if self.stop_of[event].handover == event]
        at_slots = [event for event in events if self.stop_of[event].handover != event]
        return Hint(handovers, self.agv_of, self.turned, at_slots)
