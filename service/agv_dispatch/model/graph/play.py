"""Plays a horizon forward, for those who decide as they go. No circle of waits can arise so.

It takes the lags of `arcs.py` one at a time. A time of None is not known yet.
"""

import math
from collections.abc import Sequence
from itertools import count, takewhile

import numpy as np

from agv_dispatch.model.graph.arcs import Lags, slot_window
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.graph.pauses import resumed
from agv_dispatch.model.graph.releases import Releases


class Play:
    def __init__(self, horizon: Horizon, *, cushioned: bool = False) -> None:
        self.horizon, self.stop_of = horizon, horizon.work.stop_of
        self.lags = lags = Lags(horizon, horizon.means)
        self.start: list[float | None] = [None] * horizon.work.size
        self.take: list[int] = horizon.work.take.tolist()
        self.buffer: list[int] = horizon.buffer.tolist()
        self.fetch_s: list[float] = lags.fetch_s[:, 0].tolist()
        self._busy_s: list[float] = lags.busy_s[:, 0].tolist()
        self._hold_s: list[float] = lags.hold_s.tolist()
        self._earliest_s: list[float] = horizon.earliest_s.tolist()
        self._cushion_s: list[float] = (horizon.objective.cushion_s * cushioned).tolist()
        self._pauses = horizon.has_pauses
        # By lift: when its crane is called on to fetch it.
        awaits = horizon.fetch_awaits_agv.tolist()
        self._calls = any(awaits)
        self._called_s = [None if awaits_agv else -math.inf for awaits_agv in awaits]
        # By AGV.
        self.origin = np.arange(horizon.work.size, len(lags.place))
        self.agv_free = horizon.agv_free_s.copy()
        # By crane: the lifts that it is bound to, how many of them are done, and its slots' line.
        self.orders = [list(order) for order in horizon.crane_locked]
        self.crane_free: list[float] = horizon.crane_free_s.tolist()
        self._lifted = [0] * len(self.orders)
        self.lines = [list(line) for line in horizon.slot_locked]
        self._left = [0] * len(self.orders)  # no stop before this place is in the line any more
        self.position = {take: p for line in self.lines for p, take in enumerate(line)}
        self.ordered = {lift for order in self.orders for lift in order}
        # By crane with a window: the lifts that it is not bound to, with their places in sequence.
        self.unordered = {c: dict(zip(w, count())) for c, w in horizon.windows.items()}
        self.releases = Releases(lags, self.start)
        for crane in self.unordered:
            self._order_discharges(crane)
        for crane in np.flatnonzero(horizon.buffer).tolist():
            self._work_slots(crane)
        if horizon.yard_order == "fixed":
            for lift in np.flatnonzero(horizon.free_lifts & ~horizon.chooses[horizon.work.crane]):
                self.order(lift.item())

    def in_window(self, crane: int) -> list[int]:
        """The loads that a crane with a window may lift next."""
        reach, waiting = self.horizon.windows[crane], self.unordered[crane]
        first = next(iter(waiting.values()), 0)
        return list(takewhile(lambda lift: reach[lift] <= first, waiting))

    def may_order(self, lift: int) -> bool:
        crane = self.stop_of[lift].crane
        if lift in self.horizon.restows:
            discharge = self.horizon.restows[lift]
            comes_first = discharge in self.ordered and lift not in self.ordered
            return comes_first or self.start[discharge] is not None
        return crane not in self.unordered or lift in self.ordered or lift in self.in_window(crane)

    def _order_discharges(self, crane: int) -> None:
        waiting = self.unordered[crane]
        while waiting and self.stop_of[lift := next(iter(waiting))].gives:
            del waiting[lift]
            self.orders[crane].append(lift)
            self.ordered.add(lift)

    def coming(self, crane: int, most: int = 1) -> list[int]:
        return self.orders[crane][self._lifted[crane] : self._lifted[crane] + most]

    def front(self, crane: int) -> list[int]:
        """The handovers that are next in what the crane is bound to."""
        if not self.buffer[crane]:
            coming = self.coming(crane)
            return self.in_window(crane) if crane in self.unordered and not coming else coming
        takes = self.lines[crane][self._left[crane] : self._left[crane] + self.buffer[crane]]
        handovers = (self.stop_of[take].handover for take in takes)
        return [h for h in handovers if h != NONE and self.start[h] is None]

    def order(self, lift: int, ahead_of: int = 0) -> None:
        """Binds its crane to a lift, whose stop passes the last `ahead_of` of the slots' line."""
        crane = self.stop_of[lift].crane
        self.orders[crane].append(lift)
        self.ordered.add(lift)
        if crane in self.unordered:
            del self.unordered[crane][lift]
            self._order_discharges(crane)
        if self.buffer[crane]:
            if self.take[lift] not in self.position:
                self.line_up(self.take[lift], ahead_of)
            self._work_slots(crane)

    def set_out(self, agv: int, handovers: Sequence[int]) -> bool:
        """If its trip is released, the AGV leaves for the first of these and calls its loads."""
        if self.horizon.rules.most_bound:
            if (released_s := self.releases.time(handovers[0])) is None:
                return False
            self.agv_free[agv] = max(self.agv_free[agv], released_s)
        stops = map(self.stop_of.__getitem__, handovers if self._calls else ())
        for stop in takewhile(lambda stop: stop.gives, stops):
            if stop.lift != NONE and self._called_s[stop.lift] is None:
                self._called_s[stop.lift] = self.agv_free.item(agv)
                if self.buffer[stop.crane]:
                    self._work_slots(stop.crane)
        return True

    def fetched_s(self, lift: int) -> float | None:
        """When its crane is ready for it, if it were the next."""
        called_s = self._called_s[lift]
        if called_s is None or (lift in self.horizon.restows and not self.may_order(lift)):
            return None
        crane = self.stop_of[lift].crane
        return self._resumed(crane, max(self.crane_free[crane], called_s)) + self.fetch_s[lift]

    def _resumed(self, unit: int, time: float, late_s: float = 0.0) -> float:
        return resumed(self.horizon.pauses, unit, time, 0, late_s) if self._pauses else time

    def line_up(self, take: int, ahead_of: int = 0) -> None:
        line = self.lines[self.stop_of[take].crane]
        place = len(line) - ahead_of
        line.insert(place, take)
        self.position |= {other: p for p, other in enumerate(line[place:], place)}

    def slot_free_s(self, crane: int, position: int, but: int = NONE) -> float | None:
        """When the stop at this place of the line gets a slot, if the take `but` were done."""
        free = -math.inf
        for take in self.lines[crane][slot_window(position, self.buffer[crane])]:
            if (start := self.start[take]) is not None:
                free = max(free, start + self._hold_s[take])
            elif take != but:
                return None
        return free

    def ready_s(self, handover: int) -> float | None:
        """When the crane or its slot is ready for the AGV, if all before that is played."""
        stop = self.stop_of[handover]
        if not self.buffer[stop.crane]:
            return self.fetched_s(handover) if self.coming(stop.crane) == [handover] else None
        if stop.gives:
            return self._stored_s(stop.lift)
        position = self.position.get(stop.lift)
        return None if position is None else self.slot_free_s(stop.crane, position)

    def arrivals_s(self, handover: int) -> tuple[Floats, Floats]:
        """By AGV: when it could be there, and its drive."""
        drive = self.lags.drive_s(self.origin, np.array(handover))
        let_go_s, then_drives = self._turn(handover)
        arrivals = np.maximum(self.agv_free + drive, let_go_s + drive * then_drives)
        cranes = len(self.orders)
        for agv in np.flatnonzero(self.horizon.pause_unit[cranes:] != NONE).tolist():
            arrivals[agv] = self._resumed(cranes + agv, arrivals.item(agv), drive.item(agv))
        return arrivals, drive

    def arrival_s(self, agv: int, handover: int) -> float:
        drive_s = self.lags.one_drive_s(self.origin.item(agv), handover)
        if handover not in self.horizon.turns:
            return self.agv_free.item(agv) + drive_s
        let_go_s, then_drives = self._turn(handover)
        rest_s = self.lags.one_drive_s(self.origin.item(agv), handover, from_base=True)
        return max(self.agv_free.item(agv) + drive_s, let_go_s + rest_s * then_drives)

    def _turn(self, handover: int) -> tuple[float, bool]:
        """When its AGV is let go, as far as that is played, and whether it then has to drive."""
        after, lag_s, then_drives = self.horizon.turns.get(handover, (NONE, -math.inf, False))
        start = 0.0 if after == NONE else self.start[after]
        return -math.inf if start is None else start + lag_s, then_drives

    def start_s(self, agv: int, handover: int, ready_s: float) -> float:
        return self._when_both(handover, self.arrival_s(agv, handover), ready_s)

    def _when_both(self, event: int, one_s: float, other_s: float) -> float:
        cushioned_s = (one_s + other_s) / 2 + self._cushion_s[event]
        start_s, stop = (
            max(one_s, other_s, cushioned_s, self._earliest_s[event]),
            self.stop_of[event],
        )
        return self._resumed(stop.crane, start_s) if stop.lift == event else start_s

    def meet(self, agv: int, handover: int) -> float:
        """Plays a handover that is ready, and all that its crane can do after it."""
        ready_s, crane = self.ready_s(handover), self.stop_of[handover].crane
        assert ready_s is not None
        start = self.start[handover] = self.start_s(agv, handover, ready_s)
        self.origin[agv], self.agv_free[agv] = handover, start + self._hold_s[handover]
        self.lags.pace[handover] = self.horizon.paces[agv]
        self.lags.base[handover] = self.horizon.bases[agv]
        self.releases.note(handover)
        if self.buffer[crane]:
            self._work_slots(crane)
        else:
            self._lift(crane, handover, start)
        return start

    def _stored_s(self, fill: int) -> float | None:
        if fill == NONE:
            return -math.inf
        start = self.start[fill]
        return None if start is None else start + self._hold_s[fill]

    def _lift(self, crane: int, lift: int, start: float) -> None:
        self.start[lift], self.crane_free[crane] = start, start + self._busy_s[lift]
        self._lifted[crane] += 1

    def _work_slots(self, crane: int) -> None:
        while coming := self.coming(crane):
            lift, stop = coming[0], self.stop_of[coming[0]]
            if stop.gives:
                slot_s = self.slot_free_s(crane, self.position[stop.handover])
            else:
                slot_s = self._stored_s(stop.handover)
            if slot_s is None or (ready_s := self.fetched_s(lift)) is None:
                break
            self._lift(crane, lift, self._when_both(lift, ready_s, slot_s))
        line = self.lines[crane]
        while self._left[crane] < len(line) and self.start[line[self._left[crane]]] is not None:
            self._left[crane] += 1
