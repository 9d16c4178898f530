"""What is wrong in a table, gathered so that one message names several faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from agv_dispatch.model.errors import Invalid, Path, Refusal
from agv_dispatch.model.validation import quoted

LISTED = 20


@dataclass(frozen=True)
class Problem:
    row: int
    """As a spreadsheet numbers it."""
    column: str | None
    """The text of its header."""
    cause: str

    def __str__(self) -> str:
        column = f", column {quoted(self.column)}" if self.column else ""
        return f"row {self.row}{column}: {self.cause}"


class BadRows(Invalid):
    """Its detail has a line for each of `problems`."""

    def __init__(self, detail: str, field: Path = (), problems: Sequence[Problem] = ()) -> None:
        super().__init__(detail, field)
        self.problems = problems

    def under(self, *parents: str | int) -> Refusal:
        return BadRows(self.detail, (*parents, *self.field), self.problems)


def bad_row(row: int, column: str | None, cause: str) -> BadRows:
    problem = Problem(row, column, cause)
    return BadRows(str(problem), problems=[problem])


class Problems:
    def __init__(self) -> None:
        self._found: list[Problem] = []

    def add(self, row: int, column: str | None, cause: str) -> None:
        """Ends the reading once there are more than anyone would mend in one go."""
        if len(self._found) == LISTED:
            self.raise_any("and there are more")
        self._found.append(Problem(row, column, cause))

    def raise_any(self, *closing: str) -> None:
        if self._found:
            found = sorted(self._found, key=lambda problem: problem.row)
            raise BadRows("\n".join([*map(str, found), *closing]), problems=found)
