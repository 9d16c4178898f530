"""A mixed-integer linear program that belongs to no solver."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# Writing a row, copying it to a solver and the solver's reading of it cannot be interrupted.
_SECONDS_PER_ROW = 5e-5
# Nor can its stopping, and the reading of its answer.
_WIND_DOWN_S_PER_ROW = 1.5e-5
_MOST_ROWS = 300_000  # for memory's sake
_ABSOLUTE_GAP, _RELATIVE_GAP = 1e-3, 1e-6


class OutOfTime(Exception):
    """The program cannot be built, read and solved in the time that is left."""


class Row(NamedTuple):
    """The sum of the terms is at least `least`."""

    variables: list[int]
    coefficients: Sequence[float]
    least: float
    when: int | None = None  # it holds only if this binary is 1; for `~binary`, only if it is 0
    exactly: bool = False  # for rows without times


class Outcome(NamedTuple):
    """A solver's best solution, and a cost that none is below."""

    values: list[float]
    bound: float | None


@dataclass
class Program:
    """Minimizes `offset` plus each variable times its cost. Lists are by variable."""

    deadline: float  # on the monotonic clock
    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    hint: list[float] = field(default_factory=list)
    cost: list[float] = field(default_factory=list)
    is_time: list[bool] = field(default_factory=list)  # in seconds; all others are integers
    rows: list[Row] = field(default_factory=list)
    offset: float = 0.0

    def add_integer(self, low: float, high: float, hint: float, cost: float = 0.0) -> int:
        self.low.append(low)
        self.high.append(high)
        self.hint.append(hint)
        self.cost.append(cost)
        self.is_time.append(False)
        return len(self.low) - 1

    def add_binary(self, hint: bool, cost: float = 0.0) -> int:
        return self.add_integer(0, 1, int(hint), cost)

    def add_time(self, low: float, high: float, hint: float, cost: float = 0.0) -> int:
        variable = self.add_integer(min(low, hint), max(high, hint), hint, cost)
        self.is_time[variable] = True
        return variable

    def add_row(self, row: Row) -> None:
        self.rows.append(row)
        if len(self.rows) % 256 == 0:
            require_time(self.deadline, len(self.rows))

    def solver_seconds(self) -> float:
        return seconds_left(self.deadline - _WIND_DOWN_S_PER_ROW * len(self.rows))

    def price_hint_at(self, cost: float) -> None:
        """What no variable accounts for is the same in every solution."""
        self.offset = cost - sum(c * value for c, value in zip(self.cost, self.hint, strict=True))


def closes_gap(cost: float, bound: float) -> bool:
    """`cost` is the checked one, so a proof never rests on a solver's rounding."""
    return cost - bound <= _ABSOLUTE_GAP + _RELATIVE_GAP * cost


def seconds_left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return left


def require_time(deadline: float, rows: int) -> None:
    if rows > _MOST_ROWS or rows * _SECONDS_PER_ROW > seconds_left(deadline):
        raise OutOfTime
