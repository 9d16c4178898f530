"""When the yard's moves for road trucks and housekeeping come up, and how long they take."""

import heapq
import random
from collections.abc import Iterator
from statistics import fmean

from agv_dispatch.model.terminal import Crane
from agv_dispatch.simulation.scenario import OtherMove, OtherWork

_SPREAD = 0.2  # a drawn move takes up to this share more or less than the mean


class OtherMoves:
    """One crane's, in order. No decision changes them, so all dispatchers meet the same ones."""

    def __init__(self, work: OtherWork, crane: Crane, seed: int) -> None:
        listed = sorted((m for m in work.moves if m.crane == crane.id), key=lambda m: m.at_s)
        share, usual_s = work.at_random(crane)
        self.mean_s = fmean(move.lasts_s for move in listed) if listed else usual_s
        drawn = _drawn(crane.id, share, usual_s, random.Random(f"{crane.id} {seed}"))
        self._coming = heapq.merge(listed, drawn, key=lambda move: move.at_s)
        self.next = next(self._coming, None)

    def take(self, come_up_by: float) -> OtherMove | None:
        """The next one, if it has come up by then."""
        move = self.next
        if move is None or move.at_s > come_up_by:
            return None
        self.next = next(self._coming, None)
        return move


def _drawn(crane: str, share: float, mean_s: float, rng: random.Random) -> Iterator[OtherMove]:
    time = 0.0
    while share and mean_s:
        time += rng.expovariate(share / mean_s)
        yield OtherMove(crane, time, mean_s * rng.uniform(1 - _SPREAD, 1 + _SPREAD))
