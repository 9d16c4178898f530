"""Units of time and length, wherever people write them."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from agv_dispatch.files.tables.cells import Numbers, Row, StoredMeasure, is_blank, word
from agv_dispatch.files.tables.table import Table
from agv_dispatch.model.validation import quoted

SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144}
_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sek sekunde sekunden seconde seconden secondes segundos",
    "min": "min mins minute minutes minuten minuut minutos minuti",
    "h": "h hr hrs hour hours stunden uur uren heures horas",
    "mm": "mm millimetres millimeters",
    "cm": "cm centimetres centimeters",
    "m": "m metre metres meter meters metros mtr",
    "km": "km kilometre kilometres kilometer kilometers",
    "ft": "ft foot feet",
    "yd": "yd yds",
}
UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}
_OF_TIME, _OF_LENGTH = {"time", "times", "duration"}, {"distance", "distances", "dist"}
_NOT_UNITS = re.compile(
    r"\b(k?m\s*/\s*[sh]|m_s|m/[vs]|(h+:)?m+:s+|h+:m+)\b|\w['\u2019]s\b"
    r"|(?<!in )(?<![(\[_])(?<!^)\bh\b"
)
_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_PHRASE = re.compile(
    r"(?:\bin |[(\[]|\b(?:units?|uom)\W+|(?:\b(?:en|are|as) |[=:] ?)(?=\w{3}))(?=(\w+)\b(?!/))"
)
_OF_UNITS = re.compile("unit|uom|measure|einheit|eenheid|unidad|^$", re.IGNORECASE)
_SAMPLE_ROWS = 200
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)\.?")
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_MINUTES_AND_SECONDS = re.compile(r"(\d{1,3})\s*m(?:in)?\s*([0-5]?\d)\s*s(?:ec)?", re.IGNORECASE)


Measure = Literal["time", "length"]


class Stated(NamedTuple):
    units: set[str]
    measures: set[Measure]  # as its units or its other words tell


def stated_in(text: str) -> Stated:
    """A unit in brackets outranks the others, so that `Min. time (s)` is in seconds."""
    text = _NOT_UNITS.sub(" ", text[:2000].casefold())
    words = _words(text)
    bracketed = _words(" ".join(_BRACKETED.findall(text))) & UNITS.keys()
    units = {UNITS[name] for name in bracketed or words & UNITS.keys()}
    measures: set[Measure] = set()
    if units & SECONDS.keys() or words & _OF_TIME:
        measures.add("time")
    if units & METRES.keys() or words & _OF_LENGTH:
        measures.add("length")
    return Stated(units, measures)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text))


def phrases(rows: Iterable[Row]) -> list[str]:
    """The units that remarks give for a table: `in minutes` is one, and `5 min ago` is none."""
    found: list[str] = []
    for row in rows:
        cells = [cell.casefold() for cell in row.cells if cell]
        is_of_units = all(map(_unit, cells))
        found += _PHRASE.findall("(".join(["", *cells]) if is_of_units else " ".join(cells)[:2000])
    return [f"({name})" for name in dict.fromkeys(found) if name in UNITS]


def is_column_of_units(table: Table, column: int) -> bool:
    """A letter alone may be a lane or a size, unless its header speaks of units."""
    cells = [c for row in table.rows[:_SAMPLE_ROWS] if not is_blank(c := row.cell(column))]
    named = [cell for cell in cells if _unit(cell)]
    if _OF_UNITS.search(table.header.cell(column)):
        return bool(named)
    return 2 * len(named) > len(cells) and any(cell[1:] for cell in named)


def column_for(table: Table, values: int) -> int | None:
    """That with the units of a column: the next one, or any that fits where its header has none."""
    if is_column_of_units(table, values + 1):
        return values + 1
    title = stated_in(table.header.cell(values))
    wanted = {"time"} if "handling" in table.header.cell(values).casefold() else title.measures
    for column in () if title.units else range(len(table.header.cells)):
        if is_column_of_units(table, column):
            held = stated_in(" ".join(row.cell(column) for row in table.rows[:_SAMPLE_ROWS]))
            if not wanted or held.measures == wanted:
                return column
    return None


def _unit(name: str) -> str | None:
    return UNITS.get(word(name)) if len(name) < 16 and "/" not in name else None


def without_unit(header: str) -> str:
    """`Quay handling time (in min)` and `quay_handling_s` are one header."""
    words = re.findall(r"[^\W_]+", header[:200].casefold())
    while words[1:] and (words[-1] in UNITS or words[-1] in ("in", "time", "duration", "ss")):
        words.pop()
    return "".join(words)


def read_measure(cell: str, numbers: Numbers, beside: str = "") -> tuple[float, str | None]:
    """A value, with the unit that the cell itself gives, or else the cell beside it."""
    if isinstance(cell, StoredMeasure) and len(shown := stated_in(cell.unit).units) == 1:
        return float(cell), min(shown)
    if match := _MINUTES_AND_SECONDS.fullmatch(cell):
        return 60 * int(match[1]) + int(match[2]), "s"
    if match := _CLOCK.fullmatch(cell):
        hours, minutes = int(match[1] or 0), int(match[2])
        seconds = float(match[3].replace(",", "."))
        if hours and not seconds:  # a spreadsheet takes a typed 1:30 for an hour and a half
            typed = f"{hours} min {minutes} s"
            raise ValueError(f"{quoted(cell)} could be hours or {typed}; write it in seconds")
        return 3600 * hours + 60 * minutes + seconds, "s"
    if (match := _WITH_UNIT.fullmatch(cell[:60])) and match[2].casefold() in UNITS:
        return numbers.read(match[1]), UNITS[match[2].casefold()]
    if not (is_blank(beside) or _unit(beside)):
        raise ValueError(f"{quoted(beside)} is no known unit; write s, min or m")
    return numbers.read(cell), _unit(beside)


def bare_number(cell: str) -> str:
    """Without its unit, to tell the decimal mark by."""
    match = None if cell[-1:].isdigit() else _WITH_UNIT.fullmatch(cell[:60])
    return match[1] if match else cell
