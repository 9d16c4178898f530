"""Finds the table in a file: its format, its separator or sheet, and its header."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

from agv_dispatch.files import sizes
from agv_dispatch.files.cells import Row
from agv_dispatch.files.delimited import misshapen, separators, split_rows
from agv_dispatch.files.problems import BadRows, Problems
from agv_dispatch.files.text import decode
from agv_dispatch.files.workbook import read_sheets
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.validation import quoted

Likeness = Callable[[list[str]], float]
"""How much a row looks like the header: 1 or more where it is one."""

_TITLE_ROWS = 50
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Table:
    above: list[Row]
    header: Row
    rows: list[Row]
    separator: str | None
    guessed_encoding: bool


def find_table(data: bytes, likeness: Likeness, encoding: str | None, sheet: str | None) -> Table:
    """Where no row is a header, the likeliest stands in, so that the caller can say what lacks."""
    if len(data) > sizes.FILE_BYTES:
        raise Invalid(sizes.FILE_TOO_LARGE)
    if data.startswith(_OLD_OFFICE):
        raise Invalid("this workbook is xls or has a password; save it as plain xlsx or CSV")
    separator, guessed = None, False
    if data.startswith(b"PK\x03\x04"):
        rows = _choose_sheet(read_sheets(data, sheet), likeness)
    else:
        text, guessed = decode(data, encoding)
        separator = max(separators(text), key=lambda s: _likeness_with(s, text, likeness))
        rows = list(split_rows(text, separator))
    if not rows:
        raise Invalid("the file is empty")
    score, at = _find_header(rows, likeness)
    header = rows[at]
    if len(header.cells) > sizes.COLUMNS:
        raise Invalid(sizes.TABLE_TOO_LARGE)
    body = [row for row in rows[at + 1 :] if row.cells != header.cells]  # pages repeat the header
    if separator and score >= 1:
        problems = Problems()
        for number, cause in misshapen(header, body, separator):
            problems.add(number, None, cause)
        problems.raise_any()
    return Table(rows[:at], header, body, separator, guessed)


def _find_header(rows: Iterable[Row], likeness: Likeness) -> tuple[float, int]:
    best = (0.0, 0)
    for at, row in enumerate(islice(rows, _TITLE_ROWS)):
        score = likeness(row.cells[: sizes.COLUMNS])
        if score >= 1:
            return score, at
        if score > best[0]:
            best = (score, at)
    return best


def _likeness_with(separator: str, text: str, likeness: Likeness) -> float:
    try:
        return _find_header(split_rows(text[: 2**17], separator), likeness)[0]
    except BadRows:
        return 0


def _choose_sheet(sheets: dict[str, list[Row]], likeness: Likeness) -> list[Row]:
    scores = {name: _find_header(rows, likeness)[0] for name, rows in sheets.items() if rows}
    fitting = [name for name, score in scores.items() if score >= 1]
    if len(fitting) > 1:
        names = ", ".join(map(quoted, fitting[:10]))
        raise Invalid(f"the sheets {names} each hold such a table; name the sheet to read")
    return sheets[max(scores, key=scores.__getitem__)] if scores else []
