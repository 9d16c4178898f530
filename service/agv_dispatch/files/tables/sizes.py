"""The largest files that are read. They bound the time and memory that any file can cost."""

import re
from collections.abc import Callable
from itertools import islice

from agv_dispatch.files.tables.cells import Row
from agv_dispatch.model.errors import Invalid

# Raises for a table of so many rows, given its first ones.
SizeCheck = Callable[[int, list[Row]], None]

SAMPLE_ROWS = 1_000
FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 64 * 2**20
WORKBOOK_PARTS = 2_000
XML_ELEMENTS = 5_000_000
FILLED_ROWS = 120_000
COLUMNS = 1_024
CELLS = 3_000_000
DOCUMENT_VALUES = 1_500_000
NESTING = 32

FILE_TOO_LARGE = f"the file is larger than {FILE_BYTES >> 20} MiB"
TABLE_TOO_LARGE = (
    f"the table is too large: at most {FILLED_ROWS:,} rows, {COLUMNS:,} columns "
    f"and {CELLS:,} cells are read"
)


def filled_lines(text: str, separator: str) -> int:
    """As many as there are rows, or 0 if that is not known. Too many cells are refused unread."""
    filled = re.compile(rf"[^\s{re.escape(separator)}][^\r\n]*")
    cells = lines = 0
    for lines, match in enumerate(islice(filled.finditer(text), 10 * FILLED_ROWS), 1):  # noqa: B007
        cells += text.count(separator, *match.span())
    if cells > 2 * CELLS:  # some may stand in quotes
        raise Invalid(TABLE_TOO_LARGE)
    return 0 if _spans_lines(text) else lines


def _spans_lines(text: str) -> bool:
    """Whether cells near the start hold line breaks, so that lines outnumber rows."""
    return any(line.count('"') % 2 for line in text[: 2**16].splitlines()[:-1])
