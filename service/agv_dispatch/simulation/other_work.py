"""A yard crane's moves for road trucks and housekeeping."""

import heapq
import random
from collections.abc import Iterator
from statistics import fmean

from agv_dispatch.simulation.clock import Clock
from agv_dispatch.simulation.equipment import Gantry
from agv_dispatch.simulation.scenario import LONGEST_WAIT, OtherMove, Scenario

_SPREAD = 0.2  # a drawn move takes up to this share more or less than the mean


class OtherMoves:
    """No decision changes when they come up, so all dispatchers meet the same ones."""

    def __init__(self, scenario: Scenario, crane: Gantry, clock: Clock, seed: int) -> None:
        self.work, self.crane, self.clock = scenario.other_work, crane, clock
        self.made: list[tuple[str, float, float]] = []  # crane, start and end
        listed = sorted((m for m in self.work.moves if m.crane == crane.id), key=lambda m: m.at_s)
        share, usual_s = self.work.at_random(scenario.layout.crane(crane.id))
        self._mean_s = fmean(move.lasts_s for move in listed) if listed else usual_s
        drawn = self._drawn(share, usual_s, random.Random(f"{crane.id} {seed}"))
        self._coming = heapq.merge(listed, drawn, key=lambda move: move.at_s)
        self._await_next()

    def begin(self, overdue_only: bool) -> None:
        """The next one, if it has come up and the crane is free for it."""
        crane, now, move = self.crane, self.clock.now, self._next
        if move is None or crane.fetched or not crane.available:
            return
        if move.at_s + overdue_only * self.work.patience_s <= now:
            crane.busy, crane.expected_at = True, now + self._mean_s
            if self.work.reported:
                self.clock.tell("crane.busy", crane=crane.id, until=crane.expected_at)
            self.made.append((crane.id, now, now + move.lasts_s))
            self.clock.schedule(now + move.lasts_s, self._end)

    def _end(self) -> None:
        if self.work.reported:
            self.clock.tell("crane.ready", crane=self.crane.id)
        self.clock.set_free(self.crane)
        self._await_next()

    def _await_next(self) -> None:
        self._next = next(self._coming, None)
        if self._next:
            self.clock.wake(self.crane, self._next.at_s)

    def _drawn(self, share: float, mean_s: float, rng: random.Random) -> Iterator[OtherMove]:
        """They stop long after our work has, so that a play that has stalled ends."""
        time, longest_s = 0.0, LONGEST_WAIT.total_seconds()
        while share and mean_s and time < self.clock.occupied_until + longest_s:
            time += rng.expovariate(share / mean_s)
            yield OtherMove(self.crane.id, time, mean_s * rng.uniform(1 - _SPREAD, 1 + _SPREAD))
