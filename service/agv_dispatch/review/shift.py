"""A history as trips, and as a graph of the events that had to wait for each other.

An event is the end of a handover, or of a crane's exchange with a slot. It follows one event at
its crane and one of its vehicle, and the later of the two set its time.
"""

from __future__ import annotations

import math
from bisect import bisect, bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from heapq import merge
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from agv_dispatch.review.history import History, Move, YardMove

PAUSE_S = 600.0  # a crane that is this much later than usual has paused
AWAY_S = 1200.0  # a vehicle that takes no container for so long is off duty
OPENING_S = 900.0  # what begins this soon after the history does was there from its start
_TWINS_WITHIN_S = 180.0
_MOMENT_S = 30.0  # about what a handover takes
_QUAY_SLOTS, _YARD_SLOTS = 2, 4  # of a dual-trolley crane, and of a rack
# Without slots, a crane cannot serve two vehicles in much less than its cycle.
_BUNCHED_CYCLES, _BUNCHED_SHARE = 0.4, 0.04
_LOOSE_SHARE = 0.01
_WINDOW = 4


@dataclass(eq=False)
class Trip:
    number: int
    moves: list[Move]
    stops: list[Stop] = field(default_factory=list)


@dataclass(eq=False)
class Stop:
    trip: Trip
    move: Move
    crane: str
    at_quay: bool
    time: float
    last: Stop | None = None  # its vehicle's stop before this one
    handover: Event = field(init=False)
    lift: Event = field(init=False)  # the same event, unless the crane has slots

    @property
    def gives(self) -> bool:
        return self.at_quay != self.move.is_load

    @property
    def is_first(self) -> bool:
        """Whether its vehicle comes empty."""
        return self is self.trip.stops[0]


@dataclass(eq=False)
class Event:
    crane: str
    time: float
    number: int
    doubt_s: float  # by which its true time may differ
    is_seen: bool
    at_crane: Event | None = None
    puts_away: Stop | None = None  # between that event and this one
    fetches: Stop | None = None
    paused_s: float = 0.0
    of_vehicle: Event | None = None  # or of the slot, for a lift at a buffer
    drive_to: Stop | None = None
    call: Event | None = None  # a yard crane may have begun its fetch only then
    is_open: bool = False  # something that the history does not show may have set its time
    is_fixed: bool = False  # and has: it is no sooner under any dispatcher
    other: YardMove | None = None

    may_be_held: bool = False  # its vehicle may have been sent late, or waited for a slot

    @property
    def bounds(self) -> tuple[float, float]:
        """Where neither the history nor a cause holds it, the first guess stands."""
        doubt_s = self.doubt_s if self.is_seen or not self.is_open else 0.0
        return self.time - doubt_s, self.time + doubt_s


class Rest(NamedTuple):
    """A pause of a crane or a vehicle."""

    unit: str
    start: float
    until: float


class Shift:
    """`buffers` has those of the cranes that are known."""

    def __init__(self, history: History, buffers: Mapping[str, int]) -> None:
        self.history, self.contradictions = history, 0
        self.trips = _trips([move for move in history.moves if move.is_whole])
        self.rounds: dict[str, list[Stop]] = defaultdict(list)  # by vehicle
        for trip in sorted(self.trips, key=_by_the_quay):
            self.rounds[trip.moves[0].vehicle] += trip.stops
        for stops in self.rounds.values():
            self._straighten(stops)
        self.stops = sorted((s for r in self.rounds.values() for s in r), key=lambda s: s.time)
        self.start, self.end = self.stops[0].time, self.stops[-1].time
        self.quay: dict[str, list[Stop]] = {}  # by crane, in its order
        self.yard: dict[str, list[Stop]] = {}
        # Within a minute, a crane can give a container and take one, but not take and give.
        for stop in sorted(self.stops, key=lambda s: (s.time, not s.gives, s.trip.number)):
            (self.quay if stop.at_quay else self.yard).setdefault(stop.crane, []).append(stop)
        self.orders = self.quay | self.yard
        self.cycle_s = _usual_cycle_s(self.quay.values())
        self.usual_trip_s = median(trip.stops[1].time - trip.stops[0].time for trip in self.trips)
        slots = self._has_slots(self.quay) and not self._is_entered_loosely()
        usual = dict.fromkeys(self.quay, slots * _QUAY_SLOTS)
        usual |= dict.fromkeys(self.yard, slots * self._has_slots(self.yard) * _YARD_SLOTS)
        self.buffers = {crane: buffers.get(crane, slots) for crane, slots in usual.items()}
        self.events: list[Event] = []
        self.rests: list[Rest] = []
        self.openings: dict[Stop, float] = {}  # the lifts before which a crane had no ship
        self._overtaken: set[Stop] = set()  # pick-ups that a quay crane was waiting for
        for stop in self.stops:
            stop.lift = stop.handover = self._event(stop.crane, stop.time)
        for stops in self.quay.values():
            self._link_quay(stops)
        for stops in self.yard.values():
            self._link_yard(stops)
        for stops in self.rounds.values():
            self._link_vehicle(stops)

    def duties(self) -> dict[str, float]:
        """For how much of the shift each vehicle was on duty."""
        shares = dict.fromkeys(self.rounds, 1.0)
        for unit, start, until in self.rests:
            if unit in shares:
                away_s = min(until, self.end) - max(start, self.start)
                shares[unit] -= away_s / (self.end - self.start)
        return shares

    def _straighten(self, stops: list[Stop]) -> None:
        """A vehicle is in one place at a time. The quay's times are believed before the yard's."""
        for stop, following in reversed(list(pairwise(stops))):
            following.last = stop
            self.contradictions += stop.time > following.time + self.history.grain_s
            if not stop.at_quay:
                stop.time = min(stop.time, following.time)
        for stop, following in pairwise(stops):
            following.time = max(stop.time, following.time)

    def _has_slots(self, side: dict[str, list[Stop]]) -> bool:
        pairs = [
            (a, b) for stops in side.values() for a, b in pairwise(stops) if a.gives == b.gives
        ]
        bunched = sum(b.time - a.time < _BUNCHED_CYCLES * self.cycle_s for a, b in pairs)
        return bunched > 2 + _BUNCHED_SHARE * len(pairs)

    def _is_entered_loosely(self) -> bool:
        """Then handovers that bunch show how they were entered, and no slots."""
        instant = sum(trip.stops[0].time == trip.stops[-1].time for trip in self.trips)
        return instant + self.contradictions > _LOOSE_SHARE * len(self.trips)

    def _event(self, crane: str, time: float, is_seen: bool = True) -> Event:
        half_s = self.history.grain_s / 2
        doubt_s = half_s if is_seen else PAUSE_S + half_s
        event = Event(crane, time + half_s, len(self.events), doubt_s, is_seen)
        self.events.append(event)
        return event

    def _link_lifts(self, stops: list[Stop], others: Iterable[Event] = ()) -> list[Event]:
        """At a buffer, a lift is an event of its own, whose time the history does not show."""
        for stop in stops if stops and self.buffers[stops[0].crane] else ():
            stop.lift = self._event(stop.crane, stop.time - (stop.gives - 0.5) * _MOMENT_S, False)
            if stop.gives:
                stop.handover.at_crane = stop.lift
            else:
                stop.lift.of_vehicle = stop.handover
        for stop in stops:
            stop.lift.fetches = stop if stop.gives else None
        taken = {stop.lift: stop for stop in stops if not stop.gives}
        line = list(merge(others, (stop.lift for stop in stops), key=lambda event: event.time))
        for before, event in pairwise(line):
            event.at_crane, event.puts_away = before, taken.get(before)
        for first in line[:1]:
            first.at_crane, first.is_open = None, True
        return line

    def _link_quay(self, stops: list[Stop]) -> None:
        self._link_lifts(stops)
        slots, ships = self.buffers[stops[0].crane], self.history.ships()
        lifts = [move.at_quay for move in self.history.moves if move.quay_crane == stops[0].crane]
        begun: set[str] = set()
        for k, stop in enumerate(stops):
            ship, before = stop.move.ship, stops[max(0, k - 1)]
            late_s = stop.time - before.time - (stop.gives + (not before.gives)) * self.cycle_s
            if k == 0 and stop.time < self.start + OPENING_S:
                self.openings[stop] = ships[ship][0] + self.history.grain_s / 2
            elif ship not in begun or (ship != before.move.ship and late_s > PAUSE_S):
                self.openings[stop] = stop.handover.time
                stop.lift.is_open = stop.lift.is_fixed = True
            elif (
                late_s > PAUSE_S
                and _was_overtaken(stop, stops[k + 1 : k + _WINDOW])
                and not self._all_stood(before.time, stop.time)
            ):
                self._overtaken.update(stop.trip.stops)
            else:  # the lifts that are in no trip count as a pause too
                left_out = bisect_left(lifts, stop.time - _MOMENT_S) - bisect(lifts, before.time)
                paused_s = late_s if late_s > PAUSE_S else min(late_s, left_out * self.cycle_s)
                if paused_s > 0:
                    # Vehicles go on to fill the slots of a loading crane that has stopped.
                    filled = stops[max(1, k - slots) : k + 1]
                    (stop if any(s.gives for s in filled) else filled[0]).lift.paused_s += paused_s
                    start = before.handover.time + (not before.gives and not slots) * self.cycle_s
                    self.rests.append(Rest(stop.crane, start, start + paused_s))
            begun.add(ship)
        if slots:
            self._link_slots(stops, slots)

    def _all_stood(self, since: float, until: float) -> bool:
        """Whether the whole terminal had a break in that time."""
        times = (stop.time for stop in self.stops if since <= stop.time <= until)
        return any(b - a > PAUSE_S for a, b in pairwise(times))

    def _link_slots(self, stops: list[Stop], slots: int) -> None:
        """The lifts' first guesses lie a cycle apart."""
        for ahead, stop in zip(stops, stops[slots:], strict=False):
            freed = ahead.handover if ahead.gives else ahead.lift
            if stop.gives:
                stop.lift.of_vehicle = freed
            else:
                stop.handover.at_crane = freed
        for before, stop in pairwise(stops):
            if not (before.gives or stop.gives):
                ready = before.lift.time + stop.lift.paused_s + self.cycle_s
                stop.lift.time = min(
                    max(stop.lift.time, ready),
                    stop.time + slots * self.cycle_s + stop.lift.paused_s,
                )
        for before, stop in reversed(list(pairwise(stops))):
            if before.gives and stop.gives:
                due = max(stop.lift.time - self.cycle_s, before.time - slots * self.cycle_s)
                before.lift.time = min(before.lift.time, due)

    def _link_yard(self, stops: list[Stop]) -> None:
        crane, others = stops[0].crane, []
        for move in sorted(self.history.yard_moves, key=lambda move: move.end):
            if move.crane == crane and self.start <= move.end <= self.end:
                others.append(self._event(crane, move.end))
                others[-1].other, others[-1].is_fixed = move, True
        # When a container was taken out of a slot cannot be told at all.
        line = self._link_lifts([s for s in stops if s.gives or not self.buffers[crane]], others)
        parked = [stop.time for stop in stops if not stop.gives and self.buffers[crane]]
        for stop in (stop for stop in stops if stop.gives):
            since = (
                min(stop.time - self.cycle_s, stop.last.time if stop.last else 0) - 2 * self.cycle_s
            )
            if bisect(parked, since) < bisect(parked, stop.time):  # and may have come between
                stop.lift.is_open = stop.lift.is_fixed = True
        self._find_yard_pauses(stops, line)

    def _find_yard_pauses(self, stops: list[Stop], line: list[Event]) -> None:
        """One shows only where a crane made no move while a vehicle was waiting for it.

        If it went on as another vehicle came, it was waiting for that one.
        """
        awaited = {s.lift for s in stops if s.last and s.time - s.last.time < self.usual_trip_s}
        waits = [
            (stop.last.time + self.usual_trip_s, stop.handover.time)
            for stop in stops
            if stop.last and (stop in self._overtaken or not stop.is_first)
        ]
        for event in line:
            free = event.at_crane.time + self.cycle_s if event.at_crane else self.start
            asked = min(
                (since for since, served in waits if served >= event.time), default=math.inf
            )
            if event.time - max(free, asked) > PAUSE_S and event not in awaited:
                event.is_open = event.is_fixed = True
                until = event.time - (self.cycle_s if event.fetches or event.other else _MOMENT_S)
                self.rests.append(Rest(event.crane, max(free, asked), until))

    def _link_vehicle(self, stops: list[Stop]) -> None:
        """Off duty, it sets out for no trip: from one pick-up until a drive before the next."""
        vehicle, drive_s = stops[0].move.vehicle, self.usual_trip_s / 2
        errands = self.history.errands.get(vehicle, [])
        _comes_on_duty(stops[0])
        if stops[0].time > self.start + OPENING_S:
            self.rests.append(Rest(vehicle, self.start - AWAY_S, stops[0].time - drive_s))
        for last, stop in pairwise(stops):
            event = stop.handover
            event.of_vehicle, event.drive_to = last.handover, stop
            if stop.is_first and not stop.at_quay:
                stop.lift.call = last.handover
            at_rack = not stop.gives and self.buffers[stop.crane] > 0
            event.may_be_held = not stop.at_quay and (stop.is_first or at_rack)
            is_late = stop.time - last.time > AWAY_S + drive_s
            had_errand = bisect(errands, last.time) < bisect(errands, stop.time)
            if stop.is_first and (had_errand or (is_late and stop not in self._overtaken)):
                _comes_on_duty(stop)
                self.rests.append(Rest(vehicle, last.trip.stops[0].time, stop.time - drive_s))
        if self.end - stops[-1].time > AWAY_S:
            self.rests.append(Rest(vehicle, stops[-1].trip.stops[0].time, self.end + AWAY_S))


def _by_the_quay(trip: Trip) -> list[float]:
    return [trip.moves[-1].at_quay, *(stop.time for stop in trip.stops)]


def _comes_on_duty(stop: Stop) -> None:
    """Whether a quay crane waited for that cannot be told, so the time counts as its own."""
    stop.handover.is_fixed, stop.handover.is_open = True, stop.handover.is_open or not stop.at_quay


def _was_overtaken(stop: Stop, following: list[Stop]) -> bool:
    """Whether a load was lifted as it came, and left the yard after one that was due later."""
    if stop.gives or stop.last is None or stop.time - stop.last.time > PAUSE_S:
        return False
    return any(not o.gives and o.trip.stops[0].time < stop.last.time for o in following)


def _trips(moves: list[Move]) -> list[Trip]:
    """Two moves that follow each other at a quay crane, aboard one vehicle at once, are twins."""
    trips: list[Trip] = []
    latest: dict[str, Trip] = {}
    for move in moves:
        trip = latest.get(move.quay_crane)
        if trip and not trip.moves[1:] and _are_twins(trip.moves[0], move):
            trip.moves.append(move)
        else:
            trips.append(Trip(len(trips), [move]))
            latest[move.quay_crane] = trips[-1]
    for trip in trips:
        lead = trip.moves[0]
        quay = Stop(trip, lead, lead.quay_crane, True, trip.moves[-1].at_quay)
        yard = [Stop(trip, m, m.yard_crane, False, m.in_yard or 0.0) for m in trip.moves]
        yard.sort(key=lambda stop: stop.time)
        trip.stops = [*yard, quay] if lead.is_load else [quay, *yard]
    return trips


def _are_twins(first: Move, second: Move) -> bool:
    assert first.in_yard is not None and second.in_yard is not None
    alike = (first.vehicle, first.is_load, first.ship) == (
        second.vehicle,
        second.is_load,
        second.ship,
    )
    together = second.in_yard < first.at_quay if first.is_load else second.at_quay < first.in_yard
    apart_s = second.at_quay - first.at_quay
    return alike and apart_s <= (_TWINS_WITHIN_S if together else _MOMENT_S)


def _usual_cycle_s(orders: Iterable[list[Stop]]) -> float:
    """A first guess: the pace that the quay cranes keep in a good spell."""
    spans = [b.time - a.time for o in orders for a, b in zip(o, o[_WINDOW:], strict=False)]
    return max(_MOMENT_S, float(np.quantile(spans or [0.0], 0.25)) / _WINDOW)
