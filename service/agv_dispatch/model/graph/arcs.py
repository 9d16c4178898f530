"""The one timing rule: an event starts no sooner than an earlier one, plus a lag.

Every arc of a plan is made here. An AGV leaves from an *origin*: a handover, or the state that it
starts from, which is numbered after the events.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from itertools import chain, pairwise

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Bools, Floats, Ints
from agv_dispatch.model.graph.horizon import Horizon, Noise, Schedule
from agv_dispatch.model.graph.pauses import Pausing

# A limit at a crane makes room at the first dispatch after the stop is reported.
NEXT_DISPATCH_S = 10.0


class Kind(IntEnum):
    VEHICLE = 0  # an AGV's handover to its next
    CRANE = 1  # a crane's lift to its next
    STORED = 2  # a slot's fill to its take
    SLOT = 3  # a take to a fill that needs the room
    CALL = 4  # an AGV sets out, to a fetch that a first-come crane begins only then
    RELEASE = 5  # what a trip's release waits for


@dataclass(frozen=True, eq=False)
class Arcs:
    kind: Ints
    earlier: Ints
    later: Ints
    lag_s: Floats  # with a column for each realization
    # An event waits on two sides: for its crane, and for its AGV. A slot stands in for the absent.
    for_agv: Bools


def join(parts: Sequence[Arcs]) -> Arcs:
    return Arcs(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Arcs)))


def ends(pairs: Iterable[tuple[int, int]]) -> tuple[Ints, Ints]:
    earlier, later = np.fromiter(chain.from_iterable(pairs), dtype=np.int64).reshape(-1, 2).T
    return earlier, later


def slot_window(position: int, buffer: int) -> slice:
    """The stops of a line that must have left before the one at `position` gets a slot.

    Those are all that are `buffer` places ahead or more, as free slots are kept for the stops in
    between. The ones that are twice as far ahead have left before these.
    """
    return slice(max(0, position - 2 * buffer + 1), max(0, position - buffer + 1))


class Lags:
    """The tables that arcs are made of, on the given durations."""

    def __init__(self, horizon: Horizon, draws: Noise) -> None:
        self.horizon, self.work, self.draws = horizon, horizon.work, draws
        work = horizon.work
        exchange_s = horizon.handover_s[work.crane] * ~work.is_release
        charging_s = horizon.handling_s * (work.crane >= horizon.yard.stop)
        # By origin: where the AGV is, when it can leave, and whether it has just dropped off.
        self.place: Ints = np.concatenate([work.crane, horizon.agv_place])
        self.hold_s: Floats = np.concatenate([exchange_s + charging_s, horizon.agv_free_s])
        self.emptied: Bools = np.concatenate([~work.gives, horizon.agv_emptied])
        # Until it is known which AGV makes a handover, it leaves from there at the quickest pace.
        quickest = np.full(work.size, horizon.paces.min(initial=1.0))
        self.pace: Floats = np.concatenate([quickest, horizon.paces])
        self.base: Ints = np.concatenate([np.full((work.size, 2), NONE), horizon.bases])
        self.added_s: Floats = np.zeros(work.size) if horizon.added_s is None else horizon.added_s
        # By lift and realization: what its crane does before it starts, and from then on.
        self.fetch_s: Floats = draws.handling_s * work.gives[:, None]
        self.busy_s: Floats = draws.handling_s - self.fetch_s + exchange_s[:, None]
        self.first_free_s: Floats = horizon.crane_free_s[work.crane]
        self.travel_s, self.lap_s = horizon.travel_s, horizon.lap_s

    def leave_blocks_open(self, lifts: Sequence[int]) -> None:
        """Each stop gets a place of its own, as near and as quick as the best of its blocks."""
        horizon, work, places = self.horizon, self.work, len(self.travel_s)
        options = [list(horizon.blocks[lift]) for lift in lifts]
        if not options:
            return
        there = np.column_stack([self.travel_s, *(self.travel_s[:, o].min(1) for o in options)])
        self.travel_s = np.vstack([there, *(there[blocks].min(axis=0) for blocks in options)])
        self.lap_s = np.pad(self.lap_s, (0, len(lifts)))
        for place, (lift, blocks) in enumerate(zip(lifts, options, strict=True), places):
            events, exchange_s = [lift, work.handover[lift]], horizon.handover_s[blocks].min()
            self.busy_s[lift] += exchange_s - self.hold_s[lift]
            shorter_s = horizon.handling_s[lift] - min(horizon.blocks[lift].values())
            (self.fetch_s if work.gives[lift] else self.busy_s)[lift] -= shorter_s
            self.place[events], self.hold_s[events] = place, exchange_s
            self.first_free_s[lift] = horizon.crane_free_s[blocks].min()

    def pausing(self, origin: Ints, handover: Ints) -> Pausing | None:
        """Given a plan's `legs`. An AGV's pause holds back only the trips that it has not got."""
        horizon, work, cranes = self.horizon, self.work, len(self.horizon.crane_ids)
        if not horizon.has_pauses:
            return None
        place, trip = self.place[: work.size], work.trip[handover]
        agv, drive_s = np.full(work.size, NONE), np.zeros_like(self.fetch_s)
        is_new = self.sets_out(origin, handover) & ~horizon.locked[trip] & ~work.is_charge[trip]
        agv[handover[is_new]] = cranes + np.maximum.accumulate(origin - work.size)[is_new]
        drive_s[handover] = self.drawn_drive_s(origin, handover)
        crane = np.where(work.is_lift & (place < cranes), place, NONE)
        lead_s = self.hold_s[: work.size] * (~work.gives & (place < horizon.yard.stop))
        return Pausing(crane, agv, lead_s, self.fetch_s, drive_s)

    def set_paces(self, origin: Ints, handover: Ints) -> None:
        """To those of the AGVs that make these `legs`."""
        agv = np.maximum.accumulate(origin - self.work.size)
        self.pace[handover], self.base[handover] = self.horizon.paces[agv], self.horizon.bases[agv]

    def drive_s(self, origin: Ints, handover: Ints, from_base: bool = False) -> Floats:
        """The mean drive, or what is left of it at the AGV's base. The two arrays broadcast."""
        here, there = self.place[origin], self.place[handover]
        laps = (here == there) & self.emptied[origin] & self.work.gives[handover]
        drive = self.travel_s[here, there] + laps * self.lap_s[there]
        if self.horizon.agv_bases is not None:
            base = self.base[origin, self.work.gives[handover].astype(int)]
            rest = self.travel_s[base, there]
            by_base = rest if from_base else np.maximum(drive, self.travel_s[here, base] + rest)
            drive = np.where((base != NONE) & (laps | (here != there)), by_base, drive)
        paced: Floats = drive * self.pace[origin] + (drive > 0) * self.added_s[handover]
        return np.maximum(paced, 0.0)

    def one_drive_s(self, origin: int, handover: int, from_base: bool = False) -> float:
        here, there = self.place.item(origin), self.place.item(handover)
        laps = here == there and self.emptied[origin] and self.work.gives[handover]
        drive = self.lap_s.item(there) if laps else self.travel_s.item(here, there)
        base = self.base.item(origin, int(self.work.gives.item(handover)))
        if base != NONE and (laps or here != there):
            rest = self.travel_s.item(base, there)
            drive = rest if from_base else max(drive, self.travel_s.item(here, base) + rest)
        return (
            max(0.0, drive * self.pace.item(origin) + self.added_s.item(handover)) if drive else 0.0
        )

    def drawn_drive_s(self, origin: Ints, handover: Ints, from_base: bool = False) -> Floats:
        drive_s = self.drive_s(origin, handover, from_base)
        return drive_s[..., None] * self.draws.drive_factor[handover]

    def return_s(self, origin: Ints) -> Floats:
        """From the start of a trip's last handover until its AGV is back at its base, if any."""
        base = self.base[origin, 1]
        back_s = self.hold_s[origin] + self.travel_s[self.place[origin], base] * self.pace[origin]
        return np.where(base == NONE, 0.0, back_s)

    def vehicle(self, origin: Ints, handover: Ints) -> Arcs:
        lag = self.hold_s[origin, None] + self.drawn_drive_s(origin, handover)
        return self._arcs(Kind.VEHICLE, self._event(origin), handover, lag)

    def in_turn(self, origin: Ints, handover: Ints) -> tuple[Arcs, Ints]:
        """For the legs that wait for their turn at the crane, with the index of each arc's leg."""
        turns = self.horizon.turns
        legs = np.flatnonzero(np.isin(handover, list(turns)))
        waits = np.array([turns[event] for event in handover[legs].tolist()]).reshape(-1, 3)
        lag = waits[:, 1:2] + waits[:, 2:] * self.drawn_drive_s(origin[legs], handover[legs], True)
        return self._arcs(Kind.VEHICLE, waits[:, 0].astype(np.int64), handover[legs], lag), legs

    def crane(self, earlier: Ints, later: Ints) -> Arcs:
        """A crane's first lift follows NONE."""
        first_free = self.first_free_s[later, None]
        free = np.where(earlier[:, None] == NONE, first_free, self.busy_s[earlier])
        return self._arcs(Kind.CRANE, earlier, later, free + self.fetch_s[later])

    def restows(self) -> Arcs:
        loads, discharges = ends(self.horizon.restows.items())
        return self.crane(discharges, loads)

    def stored(self) -> Arcs:
        work = self.work
        takes = np.flatnonzero(work.at_slot & (work.is_handover == work.gives) & (work.fill >= 0))
        return self._arcs(Kind.STORED, work.fill[takes], takes, self._exchange_s(takes))

    def slot(self, earlier: Ints, later: Ints) -> Arcs:
        """Between two stops, each given as its take. The later one is not in its slot yet."""
        return self._arcs(Kind.SLOT, earlier, self.work.fill[later], self._exchange_s(earlier))

    def call(self, origin: Ints, trip: Ints) -> tuple[Arcs, Ints]:
        """For AGVs that set out on these trips. Also gives the index that each arc comes from."""
        work, awaiting = self.work, np.flatnonzero(self.horizon.fetch_awaits_agv)
        awaiting = awaiting[np.argsort(work.trip[awaiting], kind="stable")]
        first, end = (np.searchsorted(work.trip[awaiting], trip + k) for k in (0, 1))
        index = np.repeat(np.arange(len(trip)), end - first)
        lifts = awaiting[first[index] + np.arange(len(index)) - np.searchsorted(index, index)]
        lag = self.hold_s[origin[index], None] + self.fetch_s[lifts]
        return self._arcs(Kind.CALL, self._event(origin[index]), lifts, lag), index

    def gate_pairs(self) -> list[tuple[int, int]]:
        """Each event, and a release that waits for it whichever AGV gets the trip.

        Under a limit of m, a trip waits for the stops that are m places ahead or more. So the
        places are kept for the crane's next trips, among which any may be released first.
        """
        horizon, release = self.horizon, self.work.release.tolist()
        pairs: list[tuple[int, int]] = []
        for crane, most in horizon.rules.most_bound.items():
            bound = horizon.bound_for(crane)
            releases = [release[trip] for trip, _ in bound]
            if horizon.rules.in_sequence:
                pairs += pairwise(event for event in releases if event != NONE)
            # Stops that are so much further ahead are made before these.
            span = max(1, horizon.buffer.item(crane), horizon.widest_window(crane))
            released_later = releases.count(NONE)
            for place, event in enumerate(releases):
                if event == NONE:
                    released_later -= 1
                elif (end := min(place, place + released_later + 1 - most)) > 0:
                    pairs += [(h, event) for _, h in bound[max(0, int(end) - span) : int(end)]]
        for trip, earlier in horizon.rules.after.items():
            last_stops = {way[-1] for other in earlier for way in self.work.trips[other].ways}
            pairs += [(handover, release[trip]) for handover in sorted(last_stops)]
        return pairs

    def gates(self) -> Arcs:
        """The arcs of releases that do not depend on the routes."""
        work, horizon = self.work, self.horizon
        now = ((NONE, release) for release in np.flatnonzero(work.is_release).tolist())
        earlier, later = ends(chain(now, self.gate_pairs()))
        reported = (earlier != NONE) & work.is_handover[earlier]
        ends_trip = (
            reported & ~work.gives[earlier] & np.isin(work.trip[later], [*horizon.rules.after])
        )
        lag_s = NEXT_DISPATCH_S * reported + ends_trip * self.return_s(earlier)
        lifts = np.flatnonzero(horizon.fetch_awaits_agv)
        lifts = lifts[work.release[work.trip[lifts]] != NONE]
        calls = self._arcs(Kind.CALL, work.release[work.trip[lifts]], lifts, self.fetch_s[lifts])
        return join([self._release_arcs(earlier, later, lag_s), calls])

    def sent(self, origin: Ints, entry: Ints) -> tuple[Arcs, Ints]:
        """For AGVs that set out for these handovers, with the index that each arc comes from."""
        work = self.work
        gated = np.flatnonzero(work.release[work.trip[entry]] != NONE)
        origin, entry = origin[gated], entry[gated]
        release, before = work.release[work.trip[entry]], self._event(origin)
        drives = self._arcs(Kind.VEHICLE, release, entry, self.drawn_drive_s(origin, entry, True))
        earlier = np.where(before == NONE, NONE, work.release[work.trip[before]])
        after = np.flatnonzero(earlier != NONE)
        in_order = self._release_arcs(earlier[after], release[after], np.zeros(len(after)))
        is_lone = self.horizon.rules.trips_per_agv == 1
        back = np.flatnonzero((self.base[origin, 1] != NONE) & is_lone)
        returns = self._release_arcs(before[back], release[back], self.return_s(origin[back]))
        return join([drives, in_order, returns]), np.concatenate([gated, gated[after], gated[back]])

    def held_trips(self, routes: list[list[int]], turned: frozenset[int]) -> Arcs:
        """A release waits until its AGV holds fewer trips than it may."""
        work, most = self.work, self.horizon.rules.trips_per_agv
        pairs = []
        for route in routes if most else ():
            trips = [trip for trip in route if not work.trips[trip].is_charge]
            for earlier, later in zip(trips, trips[most:], strict=False):
                if work.trips[later].release != NONE:
                    pairs.append((work.way(earlier, turned)[-1], work.trips[later].release))
        return self._release_arcs(*ends(pairs), np.zeros(len(pairs)))

    def when_free(self, origin: Ints, entry: Ints) -> tuple[Arcs, Ints]:
        """`held_trips` for one trip at a time, leg by leg, with the index of each arc's leg."""
        work, before = self.work, self._event(origin)
        trip, release = work.trip[entry], work.release[work.trip[entry]]
        counted = ~work.is_charge[trip] & ~work.is_charge[work.trip[before]]
        legs = np.flatnonzero(counted & (before != NONE) & (release != NONE))
        return self._release_arcs(before[legs], release[legs], np.zeros(len(legs))), legs

    def _release_arcs(self, earlier: Ints, later: Ints, lag_s: Floats) -> Arcs:
        lags = np.tile(lag_s[:, None], self.draws.handling_s.shape[1])
        return self._arcs(Kind.RELEASE, earlier, later, lags)

    def either_way(self, trips: Iterable[int]) -> Arcs:
        """What holds between the handovers of these trips, whichever way each is driven."""
        sure: list[tuple[int, int]] = []
        direct: list[tuple[int, int]] = []
        by_way_of: list[int] = []
        for trip in map(self.work.trips.__getitem__, trips):
            if not trip.turned:
                sure += pairwise(trip.handovers)
                continue
            for first, middle, last in trip.ways:
                direct.append((first, last))
                by_way_of.append(middle)
        (first_s, last_s), middle_s = ends(direct), np.array(by_way_of, dtype=np.int64)
        detour = self.vehicle(first_s, middle_s).lag_s + self.vehicle(middle_s, last_s).lag_s
        lag = np.minimum(self.vehicle(first_s, last_s).lag_s, detour)
        return join([self.vehicle(*ends(sure)), self._arcs(Kind.VEHICLE, first_s, last_s, lag)])

    def slot_pairs(self, lines: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
        """For each crane's line: the stops of each `slot_window`, and the one that waits."""
        lengths = np.fromiter(map(len, lines), dtype=np.int64, count=len(lines))
        takes = np.fromiter(chain.from_iterable(lines), dtype=np.int64)
        position = np.arange(len(takes)) - np.repeat(lengths.cumsum() - lengths, lengths)
        buffer = np.repeat(self.horizon.buffer, lengths)
        ahead = np.arange(2 * buffer.max(initial=0))[:, None]
        places, later = np.nonzero((buffer <= ahead) & (ahead < 2 * buffer) & (ahead <= position))
        return takes[later - places], takes[later]

    def legs(self, routes: list[list[int]], turned: frozenset[int]) -> tuple[Ints, Ints]:
        """Each handover of the routes, as the second array, and the origin before it."""
        starts = enumerate(routes, self.work.size)
        stops = ([start, *self.work.handovers(route, turned)] for start, route in starts)
        return ends(chain.from_iterable(map(pairwise, stops)))

    def sets_out(self, origin: Ints, handover: Ints) -> Bools:
        """Whether a leg is the first of its trip, or of what is left of it."""
        trip, starts = self.work.trip, origin >= self.work.size
        first: Bools = starts | (trip[np.where(starts, handover, origin)] != trip[handover])
        return first

    def is_empty(self, origin: Ints, handover: Ints) -> Bools:
        return self.sets_out(origin, handover) & ~self.work.under_way[self.work.trip[handover]]

    def of_schedule(self, schedule: Schedule, origin: Ints, handover: Ints) -> Arcs:
        """Every arc of a plan, given its `legs`."""
        horizon, orders = self.horizon, schedule.crane_orders
        lifts = ends(chain.from_iterable(pairwise([NONE, *order]) for order in orders))
        parts = [self.vehicle(origin, handover), self.crane(*lifts)]
        if horizon.buffer.any():
            lines = [
                horizon.slot_line(c, orders[c]) if b else [] for c, b in enumerate(horizon.buffer)
            ]
            parts += [self.stored(), self.slot(*self.slot_pairs(lines))]
        if horizon.restows:
            parts.append(self.restows())
        if horizon.turns:
            parts.append(self.in_turn(origin, handover)[0])
        first = self.sets_out(origin, handover)
        if horizon.rules.most_bound:
            parts += [self.gates(), self.sent(origin[first], handover[first])[0]]
            parts.append(self.held_trips(schedule.routes, schedule.turned))
        if horizon.yard_order == "first-come":
            parts.append(self.call(origin[first], self.work.trip[handover[first]])[0])
        return join(parts)

    def _event(self, origin: Ints) -> Ints:
        return np.where(origin < self.work.size, origin, NONE)

    def _exchange_s(self, events: Ints) -> Floats:
        return np.tile(self.hold_s[events, None], self.draws.handling_s.shape[1])

    def _arcs(self, kind: Kind, earlier: Ints, later: Ints, lag_s: Floats) -> Arcs:
        at_slot = kind in (Kind.STORED, Kind.SLOT)
        for_agv = self.work.is_lift[later] if at_slot else np.full(len(later), kind == Kind.VEHICLE)
        return Arcs(np.full(len(later), kind.value), earlier, later, lag_s, for_agv)
