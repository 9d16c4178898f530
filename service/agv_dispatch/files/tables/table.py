"""Finds the tables in a file: its format, its separator or sheets, and their headers."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from agv_dispatch.files.tables import formats, sizes
from agv_dispatch.files.tables.cells import Row
from agv_dispatch.files.tables.delimited import refuse_misshapen, separators, split_rows
from agv_dispatch.files.tables.text import decode
from agv_dispatch.files.tables.workbook import Sheet, read_sheets
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.validation import quoted

Likeness = Callable[[list[str], str | None], float]
"""How much a row of a sheet looks like the header: 1 or more where it is one."""

_TITLE_ROWS = 50
_NAMED = 10


@dataclass(frozen=True)
class Table:
    """Where no row is a header, the likeliest stands in, so that the caller can say what lacks."""

    above: list[Row]
    header: Row
    rows: list[Row]
    likeness: float
    separator: str | None = None
    guessed_encoding: bool = False
    sheet: Sheet | None = None

    @property
    def name(self) -> str | None:
        return self.sheet.name if self.sheet else None

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.above for cell in row.cells if cell)


def find_tables(
    data: bytes,
    likeness: Likeness,
    encoding: str | None,
    sheet: str | None,
    check_size: sizes.SizeCheck = lambda rows, first: None,
) -> tuple[list[Table], list[str]]:
    """One for each sheet that is not empty, and notes on what is left out."""
    if len(data) > sizes.FILE_BYTES:
        raise Invalid(sizes.FILE_TOO_LARGE)
    formats.refuse_other_binaries(data)
    if data.startswith(b"PK\x03\x04"):
        sheets, notes = read_sheets(data, sheet, check_size)
        tables = [_table(s.rows, likeness, sheet=s) for s in sheets if s.rows]
    else:
        tables, notes = _delimited(*decode(data, encoding), likeness, check_size), []
    if not tables:
        raise Invalid("the file is empty")
    return tables, notes


def listed(names: Iterable[str | None]) -> str:
    shown = list(islice(names, _NAMED + 1))
    return ", ".join(map(quoted, shown[:_NAMED])) + " and more" * (len(shown) > _NAMED)


def _delimited(
    text: str, guessed: bool, likeness: Likeness, check_size: sizes.SizeCheck
) -> list[Table]:
    scores = {mark: _likeness_with(mark, text, likeness) for mark in separators(text)}
    separator = max(scores, key=scores.__getitem__)
    if scores[separator][0] < 1:  # else it is a title that looks like another format
        formats.refuse_other_texts(text)
    reader = split_rows(text, separator)
    rows = list(islice(reader, sizes.SAMPLE_ROWS))
    if len(rows) == sizes.SAMPLE_ROWS:
        check_size(sizes.filled_lines(text, separator), rows)
    rows += reader
    if not rows:
        return []
    table = _table(rows, likeness, separator, guessed)
    if table.likeness >= 1:
        refuse_misshapen(table.header, table.rows, separator)
    return [table]


def _table(
    rows: list[Row],
    likeness: Likeness,
    separator: str | None = None,
    guessed: bool = False,
    sheet: Sheet | None = None,
) -> Table:
    score, at = _find_header(rows, likeness, sheet.name if sheet else None)
    header = rows[at]
    if len(header.cells) > sizes.COLUMNS:
        raise Invalid(sizes.TABLE_TOO_LARGE)
    body = [row for row in rows[at + 1 :] if row.cells != header.cells]  # pages repeat the header
    return Table(rows[:at], header, body, score, separator, guessed, sheet)


def _find_header(rows: Iterable[Row], likeness: Likeness, sheet: str | None) -> tuple[float, int]:
    best = (0.0, 0)
    for at, row in enumerate(islice(rows, _TITLE_ROWS)):
        score = likeness(row.cells[: sizes.COLUMNS], sheet)
        if score >= 1:
            return score, at
        if score > best[0]:
            best = (score, at)
    return best


def _likeness_with(separator: str, text: str, likeness: Likeness) -> tuple[float, int]:
    """Where no header is known, the separator that splits the most is the likeliest."""
    rows: list[Row] = []
    with suppress(Invalid):  # the rows before a broken one tell enough
        rows.extend(islice(split_rows(text[: 2**17], separator), _TITLE_ROWS))
    score = _find_header(rows, likeness, None)[0]
    return score, 0 if score else sum(len(row.cells) for row in rows)
