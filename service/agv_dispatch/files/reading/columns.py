"""Settles which column holds which field, by its header and by what stands under it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from agv_dispatch.files.reading.headers import Headers
from agv_dispatch.files.reading.kinds import kind_of
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.tables.cells import is_blank, word
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.files.tables.table import Table
from agv_dispatch.files.tables.times import looks_like_a_time
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

_SAMPLE_ROWS = 200
# Exports often say these twice, such as a ship by name and by code. The first column is read.
_ANY_WILL_DO = ("vessel", "length")
_ORDER_LIKE = re.compile("order|rank|prio|step|^(no|nr|num|number|line|lift|turn)$")
_READY_LIKE = re.compile("ready|avail|releas|after|bereit|gereed")
_CLOSED = {"cancelled", "canceled", "deleted", "done", "complete", "completed", "finished", "hold"}
_NO_KIND = (
    "no column is known as kind, so the list does not tell load from discharge; name its header"
    " in --columns, as in kind:HEADER, or give all rows one kind with --kind"
)


class Equipment(NamedTuple):
    quay: Names
    yard: Names
    agvs: Names


class Columns:
    """It adds what is wrong with the header to `problems`, and the option that would mend it."""

    def __init__(
        self, table: Table, line: Line, headers: Headers, known: Equipment, problems: Problems
    ) -> None:
        self.table, self._cells, self.line = table, table.header.cells, line
        self._headers, self.problems = headers, problems
        self._fits: dict[str, Callable[[str], object]] = {
            "kind": kind_of,
            "quay_crane": known.quay.__contains__,
            "yard_position": known.yard.may_hold,
        }
        self._proposed: dict[str, str] = {}
        self.notes: list[str] = []
        claims = headers.claims(self._cells)
        self.fields = {field: self._choose(field, columns) for field, columns in claims.items()}
        self.guessed = {
            field for field, k in self.fields.items() if headers.is_guess(self._cells[k])
        }
        self.is_whole = self._check_needed()
        for column in self._unread():
            self._check_ignored(column)
        if self._proposed and len(self._proposed) >= self._lacking:
            pairs = ",".join(f"{k}:{v}" for k, v in (headers.mapped | self._proposed).items())
            as_typed = pairs if re.fullmatch(r"[\w:,.]+", pairs) else repr(pairs)
            problems.closing.append(f"this may settle it: --columns {as_typed}")

    @property
    def ignored(self) -> list[str]:
        return [
            self._cells[k] or f"column {k + 1}"
            for k in self._unread()
            if self._cells[k] or self._values(k)
        ]

    def _unread(self) -> list[int]:
        return [k for k in range(len(self._cells)) if k not in self.fields.values()]

    def _values(self, column: int) -> list[str]:
        cells = (row.cell(column) for row in self.table.rows[:_SAMPLE_ROWS])
        return [cell for cell in cells if not is_blank(cell)]

    def _holds(self, column: int, fits: Callable[[str], object]) -> bool:
        values = self._values(column)
        return 2 * sum(bool(fits(value)) for value in values) > len(values)

    def _choose(self, field: str, columns: list[int]) -> int:
        """Of two headers, `Sts` may be a status and not a crane."""
        if columns[1:] and field in self._fits:
            columns = [k for k in columns if self._holds(k, self._fits[field])] or columns
        if columns[1:] and field not in _ANY_WILL_DO:
            cause = (
                f"this column and {quoted(self._cells[columns[0]])} could both be {field}; "
                f"rename one, or choose in --columns, as in {field}:HEADER"
            )
            self.problems.add(self.line, self._cells[columns[1]], cause)
        return columns[0]

    def _check_needed(self) -> bool:
        unknown = [n for field, n in self._headers.mapped.items() if n and field not in self.fields]
        for name in unknown:
            self.problems.add(self.line, None, unknown_name("column", name, self._cells))
        lacking = self._headers.lacking(self.fields, self.table.name)
        self._lacking = len(set(lacking) - {"kind"})
        for field in lacking:
            hint = f"name its header in --columns, as in {field}:HEADER"
            cause = _NO_KIND if field == "kind" else f"no column is known as {field}; {hint}"
            self.problems.add(self.line, None, cause)
            self._propose(field)
        if unknown or lacking:
            seen = ", ".join([quoted(cell) for cell in self._cells if cell][:30])
            self.problems.closing.append(f"the headers in row {self.line} are {seen}")
        return not (unknown or lacking)

    def _propose(self, field: str) -> None:
        field = "yard_position" if field == "yard_crane" else field
        free = [k for k in self._unread() if self._cells[k] not in ("", *self._proposed.values())]
        if field == "id":
            found = [k for k in free if re.search("id$|nr$|no$|number$", word(self._cells[k]))]
        else:
            found = [k for k in free if self._holds(k, self._fits[field])]
        if len(found) == 1:
            self._proposed[field] = self._cells[found[0]]

    def _check_ignored(self, column: int) -> None:
        """A file without an order or a time still reads, so such a column must not pass unseen."""
        header, values = self._cells[column], self._values(column)
        is_time = self._holds(column, looks_like_a_time)
        field = resembled = self._headers.resembled(header)
        if not field and is_time and _READY_LIKE.search(word(header)):
            field = "not_before"
        if not field and _ORDER_LIKE.search(word(header)) and _is_another_order(values):
            field = "sequence"
        if self._is_open(field):
            pair = quoted(f"{field}:{header}")
            cause = f"this may be {field}; if so, put {pair} in --columns, and if not, '{field}:'"
            if resembled:
                self.problems.add(self.line, header, cause)
            else:
                self.problems.doubt(self.line, header, cause, "a column is not read")
            self._proposed.setdefault(field, header)
        elif is_time and self._is_open("not_before"):
            pair = quoted(f"not_before:{header}")
            self.notes.append(
                f"{quoted(header)} holds times that are not read; --columns {pair} would"
            )
        elif closed := next((value for value in values if word(value) in _CLOSED), None):
            said = f"{quoted(header)} is not read, so a row that says {quoted(closed)} there"
            self.notes.append(f"{said} is a move like any other")

    def _is_open(self, field: str) -> bool:
        return bool(field) and field not in self.fields and field not in self._headers.mapped


def _is_another_order(values: list[str]) -> bool:
    """Small whole numbers that the rows are not sorted by."""
    if not all(value.isdecimal() and len(value) < 6 for value in values):
        return False
    numbers = list(map(int, values))
    return numbers != sorted(numbers)
