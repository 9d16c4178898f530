"""The moves that were made in a shift. Times are in Unix seconds."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import NamedTuple

_ROAMING_SHARE = 0.1


class Move(NamedTuple):
    """A load or a discharge. What its row does not tell is empty."""

    id: str
    is_load: bool
    ship: str
    quay_crane: str
    yard_crane: str
    vehicle: str
    at_quay: float
    in_yard: float | None
    container: str = ""
    block: str = ""

    @property
    def is_whole(self) -> bool:
        return bool(self.quay_crane and self.yard_crane and self.vehicle) and (
            self.in_yard is not None
        )


class YardMove(NamedTuple):
    """What a yard crane did for a road truck, or in its own stack."""

    crane: str
    end: float
    lasts_s: float | None
    container: str = ""


@dataclass(frozen=True)
class History:
    moves: list[Move]
    """By their time at the quay."""
    yard_moves: list[YardMove]
    errands: dict[str, list[float]]
    """By vehicle, in order: when it made a move that is no whole load or discharge."""
    grain_s: float
    """60 where times are cut to whole minutes, else 0."""
    zone: tzinfo = UTC
    notes: list[str] = field(default_factory=list)
    """What was read, and what was left out."""

    def ships(self) -> dict[str, tuple[float, float]]:
        """Each one's first and last lift."""
        firsts = {move.ship: move.at_quay for move in reversed(self.moves)}
        return {move.ship: (firsts[move.ship], move.at_quay) for move in self.moves}

    def incomplete_share(self) -> float:
        return sum(not move.is_whole for move in self.moves) / len(self.moves)

    def machines_roam(self) -> bool:
        """Whether a yard machine's next move is often in another block."""
        visits = sorted((m.yard_crane, m.in_yard, m.block) for m in self.moves if m.is_whole)
        changes = sum(a[0] == b[0] and a[2] != b[2] for a, b in pairwise(visits))
        return changes > _ROAMING_SHARE * len(visits)

    def busiest(self, moves: int, span_s: float) -> "History":
        """The first stretch of at most that length with so many moves, or else with the most."""
        times = [move.at_quay for move in self.moves]
        counts = [min(moves, bisect_right(times, t + span_s) - k) for k, t in enumerate(times)]
        first = counts.index(max(counts))
        return replace(self, moves=self.moves[first : first + counts[first]])
