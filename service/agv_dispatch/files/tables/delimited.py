"""The rows of CSV, TSV and their kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from agv_dispatch.files.tables import sizes
from agv_dispatch.files.tables.cells import Row, trim
from agv_dispatch.files.tables.problems import Problems, bad_row
from agv_dispatch.model.errors import Invalid

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
_END = "\0"  # no text holds it, so it shows whether the last quote was closed
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_LINE_CHARS = 2**18
_LINES = 2**20 + 1
_UNCLOSED = 'a quote (") opens a cell and is not closed in this row'


def separators(text: str) -> str:
    declared = _DECLARED.match(text)
    return declared[1] if declared and declared[1] not in '" ' else ",;\t|"


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Every row that is not empty."""
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=separator, skipinitialspace=True)
    number = seen = filled = 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise bad_row(number, None, _UNCLOSED)
            if not any(cells):
                continue
            seen, filled = seen + len(cells), filled + 1
            if seen > sizes.CELLS or filled > sizes.FILLED_ROWS:
                raise Invalid(sizes.TABLE_TOO_LARGE)
            cells = [trim(cell) for cell in cells]
            if any(cells):
                yield Row(number, cells)
    except csv.Error:
        raise bad_row(number + 1, None, f"a cell is too long, or {_UNCLOSED}") from None


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(islice(_LINE.finditer(text), _LINES), 1):
        if not match[0]:
            return
        if match.end() - match.start() >= _LINE_CHARS:
            raise Invalid(f"line {number} is longer than {_LINE_CHARS:,} characters")
        yield match[1] + "\n" * (match.end() > match.end(1))
    raise Invalid(sizes.TABLE_TOO_LARGE)


def refuse_misshapen(header: Row, rows: list[Row], separator: str) -> None:
    """Rows whose cells may have slipped to other columns."""
    width, problems = len(header.cells), Problems()
    usual = max([width, *(n for n, _ in Counter(len(row.cells) for row in rows).most_common(1))])
    for number, cells in rows:
        pushed_out = len(cells) > usual and separator == "," and cells[width - 1]
        if pushed_out or any(cells[width:]):
            hint = f"put quotes around a value that holds {separator!r}"
            cause = f"it has {len(cells)} cells and the header has {width}; {hint}"
            problems.add(number, None, cause)
        elif "\n" in "".join(cells) and any(
            "\n" in cell and cell.count(separator) >= width - 1 for cell in cells
        ):
            problems.add(number, None, f"{_UNCLOSED}, so the cell takes in the next rows")
    problems.raise_any()
