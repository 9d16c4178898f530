"""Builds a valid schedule: from the last plan as far as that still holds, then greedily."""

import heapq
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Bools
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.play import Play
from agv_dispatch.planning.due_times import unhindered_starts

_Way = tuple[int, ...]


@dataclass(frozen=True)
class Hint:
    """An earlier plan, in this horizon's numbers. It may have gaps and break rules."""

    order: list[int]  # handovers, by time
    agv: dict[int, int]  # by trip
    turned: Collection[int] = ()
    # Lifts at slots, each crane's in order. Without them, cranes work in the order of the AGVs.
    slot_lifts: Sequence[int] = ()
    # Whether AGVs get their trips before they are free, which a release in sequence may wait for.
    binds: bool = False


@dataclass(frozen=True)
class Construction:
    schedule: Schedule  # valid only if nothing is stuck
    stuck: list[int]  # the events that no order of work could reach


def construct(horizon: Horizon, hint: Hint | None = None) -> Construction:
    builder = _Builder(horizon)
    builder.order_slots(hint.slot_lifts if hint else ())
    if hint:
        builder.follow(hint)
    builder.finish()
    stuck = [event for event, start in enumerate(builder.play.start) if start is None]
    schedule = Schedule(builder.routes, builder.play.orders, frozenset(builder.turned))
    return Construction(schedule, stuck)


def due_order(horizon: Horizon) -> Hint:
    """For a first plan: a load from a far block may leave before one that is loaded sooner."""
    handovers = np.flatnonzero(horizon.work.is_handover).tolist()
    return Hint(sorted(handovers, key=unhindered_starts(horizon).tolist().__getitem__), {})


class _Builder:
    def __init__(self, horizon: Horizon) -> None:
        self.horizon, self.work, self.play = horizon, horizon.work, Play(horizon)
        self.stop_of = self.work.stop_of
        self.trip: list[int] = self.work.trip.tolist()
        self.routes = [list(trips) for trips in horizon.agv_locked]
        self.turned: set[int] = set()
        self.agv_of = {trip: v for v, trips in enumerate(self.routes) for trip in trips}
        self.agv_todo = [deque(self.work.handovers(trips)) for trips in self.routes]
        self.idle = np.array([not todo for todo in self.agv_todo], dtype=bool)
        # By crane: the handovers there that are next for their AGVs.
        self.bound_for: list[dict[int, None]] = [{} for _ in horizon.crane_ids]
        self._releases_seen = 0
        self.unreleased: dict[int, None] = {}  # the AGVs that wait for their next trip's release
        for agv, trips in enumerate(self.routes):
            for trip in trips:
                self.play.releases.assign(agv, trip, self.work.trips[trip].handovers[-1])
            self._send_on(agv)
        for crane in horizon.windows:
            self._lift_stored(crane)
        self.in_queue_order = horizon.agvs_keep_order or horizon.previous_cycles is not None

    def order_slots(self, lifts: Sequence[int]) -> None:
        """As given, but no container that stands in a slot loses it to an earlier lift."""
        play, work = self.play, self.work
        parked: dict[int, list[int]] = {}
        in_yard = work.crane >= self.horizon.quay_cranes
        for lift in np.flatnonzero(
            self.horizon.free_lifts & in_yard & (work.handover == NONE)
        ).tolist():
            parked.setdefault(work.crane.item(lift), []).append(lift)
        for lift in filter(play.may_order, lifts):
            crane = self.stop_of[lift].crane
            waiting = [p for p in parked.get(crane, ()) if p not in play.ordered]
            room = play.buffer[crane] - len(play.lines[crane])
            full = lift not in waiting and len(waiting) >= room
            for first in (*(waiting if full else ()), lift):
                self._order(first)
        for waiting in parked.values():
            for lift in waiting:
                self._order(lift)

    def follow(self, hint: Hint) -> None:
        hinted = set(hint.order)
        unforeseen = [h for todo in self.agv_todo for h in todo if h not in hinted]
        for trip in dict.fromkeys(self.trip[h] for h in hint.order) if hint.binds else ():
            agv = hint.agv.get(trip)
            if trip not in self.agv_of and agv is not None and self._able(trip)[agv]:
                self._give(self.work.way(trip, hint.turned), agv)
        put_off: set[int] = set()
        without_agv: deque[int] = deque()
        for first in unforeseen + hint.order:
            ready = [first]
            while ready:
                h = ready.pop()
                trip = self.trip[h]
                put_off.discard(h)
                way = self.work.way(trip, hint.turned)
                begins = trip not in self.agv_of and way[0] == h and self._may_begin(h)
                if begins and not self._assign(way, hint.agv.get(trip)):
                    without_agv.append(h)
                if self._can(h):
                    freed = self._do(h)
                    if without_agv and self.idle[self.agv_of[trip]]:
                        ready.append(without_agv.popleft())
                    ready += {other for other in freed if other in put_off}
                elif self.play.start[h] is None:
                    put_off.add(h)

    def finish(self) -> None:
        """An AGV that takes no new work may be out for long, so nothing queues behind it."""
        working = [bool(trips.any()) for trips in self.horizon.allowed[~self.horizon.locked].T]
        everyone = [True] * len(working)
        while True:
            self._do_assigned(working)
            while self._start_whole_trip(working):
                pass
            if not (self._do_assigned(everyone) or self._start_blocking_trip()):
                return

    def _do_assigned(self, agvs: list[bool], among: list[int] | None = None) -> bool:
        """Does whatever is assigned and possible, earliest first."""
        heads = [todo[0] for todo in self.agv_todo if todo] if among is None else among
        queue: list[tuple[float, int]] = []
        progress = False
        while True:
            for h in heads:
                if self._can(h) and agvs[agv := self.agv_of[self.trip[h]]]:
                    heapq.heappush(queue, (self.play.start_s(agv, h, self._ready_s(h)), h))
            if not queue:
                return progress
            h = heapq.heappop(queue)[1]
            heads = self._do(h) if self._can(h) else []
            progress = True

    def _unassigned_fronts(self, cranes: int) -> list[int]:
        fronts = (h for crane in range(cranes) for h in self.play.front(crane))
        return [h for h in fronts if self.trip[h] not in self.agv_of]

    def _start_whole_trip(self, working: list[bool]) -> bool:
        """The trip of the quay crane that is free first, if it can run from end to end."""
        heads, free = self._unassigned_fronts(self.horizon.quay_cranes), self.play.crane_free
        heads.sort(key=None if self.in_queue_order else lambda h: free[self.stop_of[h].crane])
        for h in heads:
            reach, way = self._best_way(self.trip[h])
            if reach == len(way) and self._may_begin(way[0]) and self._assign(way):
                self._do_assigned(working, [way[0]])
                return True
        return False

    def _start_blocking_trip(self) -> bool:
        """Spends an AGV on a container that a crane holds, though it cannot be delivered yet."""
        quay, stop_of, trips = self.horizon.quay_cranes, self.stop_of, self.work.trips
        at_quay = (h for crane in range(quay) for h in self.play.front(crane))
        awaited = {stop_of[e].crane for h in at_quay for e in trips[self.trip[h]].handovers}
        held = [h for h in self._unassigned_fronts(len(self.bound_for)) if stop_of[h].gives]
        held.sort(key=lambda h: (stop_of[h].crane < quay, stop_of[h].crane not in awaited, h))
        return any(self._unblock(self.trip[h]) for h in held)

    def _unblock(self, trip: int) -> bool:
        """Where its release waits for earlier trips, those get their AGVs first."""
        reach, way = self._best_way(trip)
        if reach and not self.play.releases.awaits_only_an_agv(trip):
            crane = min(self.stop_of[h].crane for h in way)
            first = next(t for t, _ in self.horizon.bound_for(crane) if t not in self.agv_of)
            way = self._best_way(first)[1]
            return self.play.releases.awaits_only_an_agv(first) and self._assign(way)
        return bool(reach) and self._assign(way)

    def _may_begin(self, h: int) -> bool:
        return self.play.releases.awaits_only_an_agv(self.trip[h]) and self._is_open(h)

    def _best_way(self, trip: int) -> tuple[int, _Way]:
        """With the number of its stops that are open one after the other."""

        def reach(way: _Way) -> int:
            pairs = enumerate(pairwise([NONE, *way]))
            return next((k for k, (before, h) in pairs if not self._is_open(h, before)), len(way))

        def drive_s(way: _Way) -> float:
            return sum(self.play.lags.one_drive_s(*leg) for leg in pairwise(way))

        ways = self.work.trips[trip].ways
        way = max(ways, key=lambda way: (reach(way), -drive_s(way))) if ways[1:] else ways[0]
        return reach(way), way

    def _able(self, trip: int) -> Bools:
        able: Bools = self.horizon.allowed[trip]
        if self.in_queue_order:
            last = np.array([route[-1] if route else NONE for route in self.routes], dtype=np.int64)
            able = able & ((last < 0) | self.horizon.may_follow[last, trip])
        return able

    def _assign(self, way: _Way, wanted: int | None = None) -> bool:
        horizon, play, trip = self.horizon, self.play, self.trip[way[0]]
        able = self.idle & self._able(trip)
        if wanted is None or not able[wanted]:
            if not able.any():
                return False
            arrival, drive = play.arrivals_s(way[0])
            start = np.maximum(arrival, max(self._ready_s(way[0]), horizon.earliest_s[way[0]]))
            # Of those in time, the one that is used up least: short drive, short wait.
            waste = (start - play.agv_free) + drive
            wanted = int(np.where(able, start + waste / 1000, np.inf).argmin())
        self._give(way, wanted)
        return True

    def _give(self, way: _Way, agv: int) -> None:
        trip = self.trip[way[0]]
        self.agv_of[trip], self.idle[agv] = agv, False
        self.routes[agv].append(trip)
        self.agv_todo[agv] += way
        if way != self.work.trips[trip].handovers:
            self.turned.add(trip)
        self.play.releases.assign(agv, trip, way[-1])
        self._send_on(agv)
        self._send_the_released()

    def _send_on(self, agv: int) -> None:
        if todo := self.agv_todo[agv]:
            if self.play.set_out(agv, todo):
                self.bound_for[self.stop_of[todo[0]].crane][todo[0]] = None
            else:
                self.unreleased[agv] = None

    def _send_the_released(self) -> list[int]:
        """Returns the handovers that those AGVs leave for."""
        if self._releases_seen == self.play.releases.made:
            return []
        self._releases_seen, waiting, self.unreleased = self.play.releases.made, self.unreleased, {}
        for agv in waiting:
            self._send_on(agv)
        return [
            self.agv_todo[v][0] for v in waiting if v not in self.unreleased and self.agv_todo[v]
        ]

    def _lift_stored(self, crane: int) -> None:
        """A crane with a window and a buffer takes the loads that stand in its slots."""
        play = self.play
        while play.buffer[crane] and not play.coming(crane):
            fills = ((lift, self.stop_of[lift].handover) for lift in play.in_window(crane))
            stored = [lift for lift, fill in fills if fill == NONE or play.start[fill] is not None]
            if not stored:
                return
            play.order(stored[0])

    def _is_open(self, h: int, after: int = NONE) -> bool:
        """Whether an AGV would be served now, or once it has made the handover `after`."""
        play, stop = self.play, self.stop_of[h]
        before = self.stop_of[after] if after != NONE else None
        if before is None or before.crane != stop.crane:
            before, ahead = None, play.coming(stop.crane)
        else:
            ahead = [lift for lift in play.coming(stop.crane, 2) if lift != before.lift][:1]
        is_next = ahead in ([], [stop.lift]) and play.may_order(stop.lift)
        if not play.buffer[stop.crane]:
            return is_next
        is_next &= stop.crane not in self.horizon.windows  # those order their discharges themselves
        if stop.gives and (play.ready_s(h) is not None or not is_next):
            return play.ready_s(h) is not None
        passed = play.take[after] if before else NONE
        end = len(play.lines[stop.crane]) + (before is not None and passed not in play.position)
        return (
            play.slot_free_s(stop.crane, play.position.get(play.take[h], end), passed) is not None
        )

    def _can(self, h: int) -> bool:
        return h in self.bound_for[self.stop_of[h].crane] and self._is_open(h)

    def _ready_s(self, h: int) -> float:
        """Of an open handover, as if its crane were bound to it."""
        play, stop = self.play, self.stop_of[h]
        if (ready_s := play.ready_s(h)) is not None:
            return ready_s
        if play.buffer[stop.crane] and not stop.gives:
            return play.slot_free_s(stop.crane, len(play.lines[stop.crane])) or 0.0
        return play.crane_free[stop.crane] + play.fetch_s[stop.lift]

    def _order(self, lift: int) -> None:
        if lift != NONE and lift not in self.play.ordered:
            self.play.order(lift)

    def _do(self, h: int) -> list[int]:
        """Returns the handovers that may have become possible."""
        stop, agv = self.stop_of[h], self.agv_of[self.trip[h]]
        opens_crane = stop.lift in self.play.ordered or bool(self.play.buffer[stop.crane])
        has_window = stop.crane in self.horizon.windows
        if not (has_window and self.play.buffer[stop.crane]):
            self._order(stop.lift)
        self.play.meet(agv, h)
        if has_window:
            self._lift_stored(stop.crane)
        todo = self.agv_todo[agv]
        del self.bound_for[stop.crane][todo.popleft()]
        self.idle[agv] = not todo
        freed = [todo[0]] if todo else []
        self._send_on(agv)
        freed += self._send_the_released()
        if opens_crane or has_window:
            freed += [*self.play.front(stop.crane), *self.bound_for[stop.crane]]
        return freed
