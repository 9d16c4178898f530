"""What is wrong in a table, gathered so that one message names every kind of fault."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agv_dispatch.model.errors import Invalid, Path, Refusal
from agv_dispatch.model.validation import quoted

LISTED = 20
_LISTED_OF_A_COLUMN = 5
_MOST_COUNTED = 2_000


class Line(NamedTuple):
    """A row as a spreadsheet numbers it. It names its sheet where several are read."""

    tab: int
    number: int
    sheet: str | None = None

    def __str__(self) -> str:
        return f"{self.number}" + (f" of the sheet {quoted(self.sheet)}" if self.sheet else "")


@dataclass(frozen=True)
class Problem:
    line: Line
    column: str | None
    """The text of its header."""
    cause: str

    @property
    def row(self) -> int:
        return self.line.number

    def __str__(self) -> str:
        column = f", column {quoted(self.column)}" if self.column else ""
        return f"row {self.line}{column}: {self.cause}"


class BadRows(Invalid):
    """Its detail has a line for each of `problems`."""

    def __init__(self, detail: str, field: Path = (), problems: Sequence[Problem] = ()) -> None:
        super().__init__(detail, field)
        self.problems = problems

    def under(self, *parents: str | int) -> Refusal:
        return BadRows(self.detail, (*parents, *self.field), self.problems)


def bad_row(row: int, column: str | None, cause: str) -> BadRows:
    problem = Problem(Line(0, row), column, cause)
    return BadRows(str(problem), problems=[problem])


def doubted(reading: str, first: Problem, more: int) -> str:
    """The note on a doubt."""
    return f"{reading}, unless --strict is given: {first}" + f" (and {more:,} more)" * bool(more)


class Problems:
    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._doubts: dict[tuple[str | None, str], list[Problem]] = {}
        self._found: list[Problem] = []
        self._counts: Counter[str | None] = Counter()
        self.closing: list[str] = []  # what would settle them
        self.guessed: set[str] = set()  # the headers that are read on a guess

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, row: int | Line, column: str | None, cause: str) -> None:
        """A fault that runs down a column must not crowd the others out."""
        self._counts[column] += 1
        if self._counts[column] <= _LISTED_OF_A_COLUMN and len(self._found) < LISTED:
            self._found.append(
                Problem(row if isinstance(row, Line) else Line(0, row), column, cause)
            )
        elif self._counts.total() > _MOST_COUNTED:
            self.closing.append("and the rest of the file was not read")
            self.raise_any()

    def doubt(self, line: Line, column: str | None, cause: str, reading: str) -> None:
        """A fault only where the user is strict. Else `reading` says what is done about it."""
        if self._strict:
            self.add(line, column, cause)
        else:
            self._doubts.setdefault((column, reading), []).append(Problem(line, column, cause))

    def add_or_doubt(self, line: Line, column: str | None, cause: str, reading: str) -> None:
        """A column that is read on a guess must not cost the list."""
        if column is None or column in self.guessed:
            self.doubt(line, column, cause, reading)
        else:
            self.add(line, column, cause)

    def notes(self) -> list[str]:
        """One for each kind of doubt."""
        return [
            doubted(reading, first, len(more))
            for (_, reading), (first, *more) in self._doubts.items()
        ]

    def raise_any(self) -> None:
        if not self._found:
            return
        found = sorted(self._found, key=lambda problem: problem.line[:2])
        unlisted = self._counts - Counter(problem.column for problem in found)
        more = [
            f"and {count:,} more" + (f" in the column {quoted(column)}" if column else "")
            for column, count in unlisted.most_common(LISTED)
        ]
        lines = [*map(str, found), *more, *dict.fromkeys(self.closing)]
        raise BadRows("\n".join(lines), problems=found)
