"""Settles which column holds which field, by its header and by what stands under it."""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import NamedTuple

from agv_dispatch.files.reading.headers import Headers
from agv_dispatch.files.reading.kinds import kind_of
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.reading.twins import LENGTH, YES
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import is_blank, word
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.files.tables.table import Table
from agv_dispatch.files.tables.times import looks_like_a_time, time_of_day_s
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

_SAMPLE_ROWS = 200
# Exports often say these twice, such as a ship by name and by code. The first column is read.
_ANY_WILL_DO = ("vessel", "length")
TIMES = ("fetch_time", "put_time")
CHOICES = "other_yard_cranes"
_ORDER_LIKE = re.compile("order|rank|prio|step|^(no|nr|num|number|line|lift|turn|start|end)$")
_READY_LIKE = re.compile("ready|avail|releas|after|bereit|gereed")
_CLOSED = re.compile(
    "cancel|delet|void|done|complet|finish|closed|executed|discharged|loaded|erledigt|(on)?hold$"
)
# Under another header, 02:30 may be a duration.
_OF_A_MOMENT = re.compile("fetch|put|complet|start|end|finish")
_STATUS_LIKE = re.compile("status|stage|state|phase")
_MOST_STATES = 30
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
            **dict.fromkeys(("yard_position", "yard_crane"), known.yard.may_hold),
            **dict.fromkeys(TIMES, looks_like_a_time),
            "agv": known.agvs.__contains__,
            "length": LENGTH.fullmatch,
            "after": lambda cell: not looks_like_a_time(cell),
        }
        self._proposed: dict[str, str] = {}
        self.notes: list[str] = []
        self.fields = self._settle(headers.claims(self._cells))
        self.guessed = {
            field for field, k in self.fields.items() if headers.is_guess(self._cells[k])
        }
        problems.guessed |= {self._cells[self.fields[field]] for field in self.guessed}
        self.is_whole = self._check_needed()
        for column in self._unread():
            self._check_ignored(column)
        for column in (*self._unread(), *(k for f, k in self.fields.items() if f == "put_time")):
            self._check_done(column)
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

    def _settle(self, claims: dict[str, list[int]]) -> dict[str, int]:
        """Each further column of a choice becomes a field of its own, with a number."""
        fields = {f"{CHOICES}_{n}": k for n, k in enumerate(claims.get(CHOICES, [])[1:], 2)}
        # A history's vehicle is no pin, and a sequence says more than its times.
        unused = ("carry_che", *(TIMES if "sequence" in claims else ()))
        for field, columns in claims.items():
            fitting = [k for k in columns if self._may_be(field, k)]
            if fitting and (field not in unused or field in self._headers.mapped):
                fields[field] = self._choose(field, fitting)
        return dict(sorted(fields.items(), key=lambda item: item[1]))

    def _may_be(self, field: str, column: int) -> bool:
        header = self._cells[column]
        if field not in self._fits or not self._headers.is_tentative(header):
            return True
        may_be_clock = field in TIMES and _OF_A_MOMENT.search(word(header))
        return self._holds(column, _is_time_or_clock if may_be_clock else self._fits[field])

    def _unread(self) -> list[int]:
        return [k for k in range(len(self._cells)) if k not in self.fields.values()]

    def _values(self, column: int) -> list[str]:
        cells = (row.cell(column) for row in self.table.rows)
        return [*islice((cell for cell in cells if cell and not is_blank(cell)), _SAMPLE_ROWS)]

    def _holds(self, column: int, fits: Callable[[str], object]) -> bool:
        values = self._values(column)
        return 2 * sum(bool(fits(value)) for value in values) > len(values)

    def _choose(self, field: str, columns: list[int]) -> int:
        """Of two headers, `Sts` may be a status and not a crane."""
        if columns[1:] and field in self._fits:
            columns = [k for k in columns if self._holds(k, self._fits[field])] or columns
        is_tentative = self._headers.is_tentative(self._cells[columns[0]])
        if columns[1:] and field not in _ANY_WILL_DO and not is_tentative:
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
        header, is_time = self._cells[column], self._holds(column, _is_time_or_clock)
        resembled = self._headers.resembled(header)
        resembled = resembled if self._is_open(resembled) else ""
        field = resembled or next(filter(self._is_open, self._suspected(column)), "")
        if self._is_open(field):
            pair = quoted(f"{field}:{header}")
            cause = f"this may be {field}; if so, put {pair} in --columns, and if not, '{field}:'"
            if resembled:
                self.problems.add(self.line, header, cause)
            else:
                self.problems.doubt(self.line, header, cause, "a column is not read")
            if resembled or field in ("sequence", "not_before"):
                self._proposed.setdefault(field, header)
        elif is_time:
            has_date = self._holds(column, looks_like_a_time)
            uses = ["not_before"] * has_date + ["put_time"] * ("sequence" not in self.fields)
            pairs = " or ".join(quoted(f"{use}:{header}") for use in uses if self._is_open(use))
            cure = f"; --columns {pairs} would" * bool(pairs)
            self.notes.append(f"{quoted(header)} holds times that are not read{cure}")

    def _suspected(self, column: int) -> list[str]:
        """The fields that an unknown column may hold, by its header and by its values."""
        header, values = self._cells[column], self._values(column)
        key, holds = word(header), partial(self._holds, column)
        has_unit = units.stated_in(header).units & units.SECONDS.keys() or "duration" in key
        has_carrier = self.fields.keys() & {"inbound_carrier", "outbound_carrier"}
        signs = {
            "not_before": _READY_LIKE.search(key) and holds(_is_time_or_clock),
            "sequence": _ORDER_LIKE.search(key) and _is_another_order(values),
            "twin_of": re.search("twin|tandem", key) or "twin" in map(word, values),
            "after": "restow" in key,
            "vessel": re.search("vessel|^ship(?!p)|carrier|voyage", key)
            and len(set(values)) > 1
            and not has_carrier,
            "length": "sequence" in self.fields and holds(LENGTH.fullmatch),
            "agv": holds(self._fits["agv"]) and not holds(str.isdecimal),
            CHOICES: re.search("alt|other|opt|second|choice", key)
            and holds(self._fits["yard_crane"]),
            "yard_handling_s" if re.search("yard|^yc|^asc", key) else "quay_handling_s": has_unit,
        }
        return [field for field, sign in signs.items() if sign and values]

    def _check_done(self, column: int) -> None:
        """A move that is made or cancelled is planned like any other, so the user has to know."""
        header, cells = self._cells[column], {row.cell(column) for row in self.table.rows}
        states = sorted(cells - {""}) if len(cells) <= _MOST_STATES else []
        closed = [state for state in states if _CLOSED.match(word(state))]
        if _CLOSED.search(word(header)) and "" in cells and self._holds(column, _is_time_or_clock):
            closed = ["*"]
        elif _CLOSED.search(word(header)):
            closed += [state for state in states if word(state) in YES]
        if not closed and states[1:] and _STATUS_LIKE.search(word(header)):
            closed = ["WORD"]
        if closed and word(header) not in self._headers.skipped_by:
            pairs = ",".join(
                f"{header.replace(':', '')}:{state}".replace(",", " ") for state in closed
            )
            said = f"a row is a move like any other, whatever {quoted(header)} says"
            self.notes.append(f"{said}; --skip {pairs[:200]!r} leaves out those that are done")

    def _is_open(self, field: str) -> bool:
        return bool(field) and field not in self.fields and field not in self._headers.mapped


def _is_another_order(values: list[str]) -> bool:
    """Small whole numbers that the rows are not sorted by."""
    if not all(value.isdecimal() and len(value) < 6 for value in values):
        return False
    numbers = list(map(int, values))
    return numbers != sorted(numbers)


def _is_time_or_clock(cell: str) -> bool:
    return bool(looks_like_a_time(cell) or time_of_day_s(cell) is not None)
