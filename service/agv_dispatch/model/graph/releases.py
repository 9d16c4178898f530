"""Times each trip's release while a horizon is played forward."""

import math
from collections import defaultdict

from agv_dispatch.model.graph.arcs import NEXT_DISPATCH_S, Lags
from agv_dispatch.model.graph.arrays import NONE


class Releases:
    """It writes into `start`, the play's times by event."""

    def __init__(self, lags: Lags, start: list[float | None]) -> None:
        self.work, self.start = lags.work, start
        self.most = lags.horizon.rules.trips_per_agv
        self.made = 0
        self._followers: dict[int, list[tuple[int, float]]] = defaultdict(list)
        # By release: how many things it waits for, its AGV among them, and the latest so far.
        self._missing = {trip.release: 1 for trip in self.work.trips if trip.release != NONE}
        self._ready_s = dict.fromkeys(self._missing, 0.0)
        # By AGV: its last release, and the last handover of each of its trips.
        self._last: dict[int, int] = {}
        self._ends: dict[int, list[int]] = defaultdict(list)
        for earlier, release in lags.gate_pairs():
            self._wait(release, earlier, NEXT_DISPATCH_S * bool(self.work.is_handover[earlier]))

    def time(self, handover: int) -> float | None:
        """When the trip of this handover is released."""
        release = self.work.trips[self.work.trip[handover]].release
        return -math.inf if release == NONE else self.start[release]

    def awaits_only_an_agv(self, trip: int) -> bool:
        return self._missing.get(self.work.trips[trip].release, 1) == 1

    def assign(self, agv: int, trip: int, last_handover: int) -> None:
        """It is the AGV's next."""
        if not self._missing:
            return
        release, ends = self.work.trips[trip].release, self._ends[agv]
        if not self.work.trips[trip].is_charge:
            if self.most and len(ends) >= self.most and release != NONE:
                self._wait(release, ends[-self.most], 0.0)
            ends.append(last_handover)
        if release != NONE:
            if agv in self._last:
                self._wait(release, self._last[agv], 0.0)
            self._last[agv] = release
            if self._count_off(release, 0.0):
                self.note(release)

    def note(self, event: int) -> None:
        """It has its time now."""
        timed = [event] if event in self._followers else []
        for earlier in timed:
            for release, lag_s in self._followers.pop(earlier, ()):
                if self._count_off(release, (self.start[earlier] or 0.0) + lag_s):
                    timed.append(release)

    def _wait(self, release: int, earlier: int, lag_s: float) -> None:
        if (start := self.start[earlier]) is None:
            self._missing[release] += 1
            self._followers[earlier].append((release, lag_s))
        else:
            self._ready_s[release] = max(self._ready_s[release], start + lag_s)

    def _count_off(self, release: int, time: float) -> bool:
        self._missing[release] -= 1
        self._ready_s[release] = max(self._ready_s[release], time)
        if self._missing[release]:
            return False
        self.start[release] = self._ready_s[release]
        self.made += 1
        return True
