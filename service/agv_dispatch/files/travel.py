"""A table of travel times or distances: a matrix, or rows of from, to and a value."""

from __future__ import annotations

import re
from functools import partial
from typing import Literal, NamedTuple

from agv_dispatch.files.cells import DecimalMark, Numbers, is_blank, word
from agv_dispatch.files.names import Names
from agv_dispatch.files.problems import Problems, bad_row
from agv_dispatch.files.table import Table, find_table
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.validation import quoted

TravelUnit = Literal["s", "m"]

_UNITS = {
    "s": {"s", "sec", "secs", "seconds", "time", "times", "duration"},
    "m": {"m", "metres", "meters", "metre", "meter", "distance", "distances"},
    "other": {"min", "mins", "minutes", "hours", "ms", "km", "ft", "feet", "cm", "mm"},
}
_NOT_UNITS = re.compile(r"\b(k?m\s*/\s*[sh]|m_s|m/[vs])\b|\w['\u2019]s\b")
_ORIGIN, _TARGET = {"from", "origin", "source"}, {"to", "destination", "target"}


class _Leg(NamedTuple):
    row: int
    title: str
    origin: str
    target: str
    value: str


def read_travel(
    data: bytes,
    terminal: Terminal,
    *,
    unit: TravelUnit | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> dict[str, dict[str, float]]:
    """From, to, seconds."""
    spots = (*terminal.quay_cranes, *terminal.yard_cranes, *terminal.chargers, *terminal.places)
    places = Names("crane or place", (spot.id for spot in spots))
    table = find_table(data, partial(_likeness, places), encoding, sheet)
    if _likeness(places, table.header.cells) < 1:
        cause = "a travel table's header names the terminal's cranes, or is from, to, seconds"
        raise bad_row(table.header.number, None, cause)
    label, legs = _pairs(table) if _lists_pairs(table.header.cells) else _matrix(table, places)
    title = " ".join(cell for row in table.above for cell in row.cells)
    divisor = _per_second(_stated_unit(label) or _stated_unit(title), unit, terminal.speed_m_s)
    numbers = Numbers((leg.value for leg in legs), decimal, table.separator)
    travel: dict[str, dict[str, float]] = {}
    problems, unknown, parking = Problems(), set(), {place.id for place in terminal.places}
    for leg in legs:
        if leg.origin in unknown:
            continue
        try:
            origin, target = places.find(leg.origin), places.find(leg.target)
            if is_blank(leg.value) or (origin == target and leg.value in ("x", "X")):
                continue
            seconds = numbers.read(leg.value) / divisor
            if not 0 <= seconds <= limits.DURATION_S:
                raise ValueError(f"{quoted(leg.value)} is negative or takes more than a day")
            if origin == target and seconds and origin in parking:
                raise ValueError(
                    f"the drive from {origin!r} to itself is not 0, but it is no crane"
                )
            if travel.setdefault(origin, {}).setdefault(target, seconds) != seconds:
                raise ValueError(f"the drive from {origin!r} to {target!r} has two values")
        except ValueError as error:
            if leg.origin not in places:
                unknown.add(leg.origin)
            problems.add(leg.row, leg.title if leg.origin in places else None, str(error))
    problems.raise_any()
    if not travel:
        raise Invalid("the travel table holds no value")
    return travel


def _lists_pairs(cells: list[str]) -> bool:
    words = set(map(word, cells))
    return bool(words & _ORIGIN and words & _TARGET) and sum(map(bool, cells)) > 2


def _likeness(places: Names, cells: list[str]) -> float:
    """A matrix's header has places after its corner, where the other rows have numbers."""
    if _lists_pairs(cells):
        return 1
    after_first = [cell for cell in cells[1:] if cell]
    known = sum(cell in places for cell in after_first)
    return 2 * known / len(after_first) if known else 0


def _pairs(table: Table) -> tuple[str, list[_Leg]]:
    titles = table.header.cells
    origin, target = (
        next(k for k, title in enumerate(titles) if word(title) in names)
        for names in (_ORIGIN, _TARGET)
    )
    others = [k for k, title in enumerate(titles) if title and k not in (origin, target)]
    if len(others) > 1:
        with_unit = {k: unit for k in others if (unit := _stated_unit(titles[k]))}
        others = [k for k, unit in with_unit.items() if unit == "s"] or list(with_unit)
    if len(others) != 1:
        cause = "beside from and to, exactly one column must be named seconds or metres"
        raise bad_row(table.header.number, None, cause)
    value = others[0]
    return titles[value], [
        _Leg(row.number, titles[value], row.cell(origin), row.cell(target), row.cell(value))
        for row in table.rows
    ]


def _matrix(table: Table, places: Names) -> tuple[str, list[_Leg]]:
    header, problems = table.header, Problems()
    width = max(len(row.cells) for row in (header, *table.rows))
    others = [column for column in range(width) if header.cell(column) not in places]
    named = {k: sum(row.cell(k) in places for row in table.rows if row.cell(k)) for k in others}
    corner = max(others, key=named.__getitem__, default=None)
    if corner is None or not named[corner]:
        cause = "no column names the cranes where the drives start, under a corner cell"
        raise bad_row(header.number, None, cause)
    targets = {}
    for column in range(width):
        title = header.cell(column)
        is_remark = not any(row.cell(column)[:1].isdigit() for row in table.rows)
        if column == corner or (title not in places and is_remark):
            continue
        try:
            places.find(title)
            targets[column] = title
        except ValueError as error:
            cause = str(error) if title else f"column {column + 1} has numbers but no header"
            problems.add(header.number, title, cause)
    problems.raise_any()
    return header.cell(corner), [
        _Leg(row.number, title, row.cell(corner), title, row.cell(column))
        for row in table.rows
        for column, title in targets.items()
        if row.cell(column)
    ]


def _stated_unit(text: str) -> str | None:
    words = set(re.findall(r"[^\W_]+", _NOT_UNITS.sub(" ", text.casefold())))
    found = [unit for unit, names in _UNITS.items() if words & names]
    if "other" in found:
        return "other"
    return "unclear" if len(found) > 1 else next(iter(found), None)


def _per_second(stated: str | None, given: TravelUnit | None, speed_m_s: float | None) -> float:
    """How many of the table's units make a second."""
    if given and stated in ("s", "m") and stated != given:
        raise Invalid(f"the table says that its unit is {stated}, but the travel unit is {given}")
    unit = given or stated or ("unclear" if speed_m_s else "s")
    if unit == "other":
        raise Invalid("the table names a unit other than seconds or metres; convert it to those")
    if unit == "unclear":
        hint = "write s or m in its corner cell, or give the travel unit"
        raise Invalid(f"the table could hold seconds or metres; {hint}")
    if unit == "s":
        return 1
    if not speed_m_s:
        raise Invalid("the table holds metres, so it needs the AGVs' speed_m_s")
    return speed_m_s
