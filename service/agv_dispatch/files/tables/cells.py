"""The text of a cell as a word, an id or a number. A `ValueError` names the cause."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from agv_dispatch.files.tables.text import NAME_THE_ENCODING
from agv_dispatch.model.exports import DecimalMark
from agv_dispatch.model.validation import quoted

_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_NOTHING = {"", "-", "--", "\u2013", "\u2014", "n/a", "null", "none", "nan", "\\n"}
# In any language of a spreadsheet.
_FORMULA_ERROR = re.compile(
    r"#[¡¿]?[^\W\d_][\w/.]{0,15}[!?]|#[^\W\d_]/[^\W\d_]|#(NV|YOK|HIÁNYZIK|NEDOSTUPNÝ|#+)|Err:\d{3}"
)
_SHORTENED = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)
_NOT_A_LETTER = re.compile(r"[\W_]+")
_GROUPING = re.compile("[ '\u2019\xa0\u202f]")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class StoredNumber(str):
    """A workbook's own number, whose point is a decimal point in every locale."""

    __slots__ = ()


class StoredMeasure(StoredNumber):
    """One whose format shows a unit with it."""

    unit: str


class Uncomputed(str):
    """A formula that was saved without its value."""

    __slots__ = ()


def formula_trouble(cell: str) -> str | None:
    if isinstance(cell, Uncomputed):
        return "its formula has no saved value; open the workbook in a spreadsheet and save it"
    if cell.startswith(("#", "Err:")) and _FORMULA_ERROR.fullmatch(cell):
        return f"{quoted(cell)} is a formula's error, not a value"
    return None


def trim(cell: str) -> str:
    cell = cell.strip(_PADDING)
    if cell.startswith('="') and cell.endswith('"'):  # how exports protect leading zeros
        return cell[2:-1].strip(_PADDING)
    return cell


def word(cell: str) -> str:
    """`P.O.W.`, `pow` and `P O W` are one word."""
    return _NOT_A_LETTER.sub("", unicodedata.normalize("NFKC", cell[:200])).casefold()


def is_blank(cell: str) -> bool:
    return len(cell) < 5 and cell.lower() in _NOTHING


def read_id(cell: str, *, guessed_encoding: bool) -> str:
    if _SHORTENED.fullmatch(cell):
        raise ValueError(f"a spreadsheet has rounded {quoted(cell)}; format the column as text")
    if "\ufffd" in cell or (guessed_encoding and not cell.isascii()):
        raise ValueError(f"the letters of {quoted(cell)} are uncertain: {NAME_THE_ENCODING}")
    return cell


class Numbers:
    """Reads `1,234` only where the user or the other numbers tell which mark is decimal."""

    def __init__(
        self, cells: Iterable[str], stated: DecimalMark | None, separator: str | None
    ) -> None:
        marked = {c for c in cells if not isinstance(c, StoredNumber) and not c.isdecimal()}
        shown = {next(iter(found)) for found in map(_readings, marked) if len(found) == 1}
        self._stated = stated
        self._shown = shown.pop() if len(shown) == 1 else None
        self._commas_separate = separator == "," and not shown

    def read(self, cell: str) -> float:
        if isinstance(cell, StoredNumber) or cell.isdecimal():
            return float(cell)
        readings = _readings(cell)
        if self._stated:
            readings = {mark: value for mark, value in readings.items() if mark == self._stated}
        values = set(readings.values())
        if not values:
            mark = f" with the decimal mark {self._stated!r}" if self._stated else ""
            raise ValueError(f"{quoted(cell)} is not a number{mark}")
        if len(values) == 1:
            return values.pop()
        if self._shown:
            return readings[self._shown]
        if self._commas_separate and "." in cell:
            return readings["."]
        low, high = sorted(values)
        raise ValueError(
            f"{quoted(cell)} could be {low:g} or {high:g}; "
            "write it without grouping, or give --decimal"
        )


def _readings(cell: str) -> dict[str, float]:
    """Its value under each decimal mark that it fits."""
    if len(cell) > 40:
        return {}
    cell = _GROUPING.sub(" ", cell)
    return {
        mark: float(cell.replace(" ", "").replace(other, "").replace(",", "."))
        for mark, other in (".,", ",.")
        if _NUMBER[mark].fullmatch(cell)
    }
