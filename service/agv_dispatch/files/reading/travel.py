"""A table of travel times or distances: a matrix, or rows of from, to and a value."""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import Numbers, formula_trouble, is_blank, word
from agv_dispatch.files.tables.problems import Problems, bad_row
from agv_dispatch.files.tables.table import Table, find_tables, listed
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import TableRead, TravelOptions, TravelRead, TravelUnit
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.validation import quoted

Drives = dict[str, dict[str, float]]  # from, to, seconds

_PLACE = "(location|loc|position|pos|place|node|point|crane|id|name)*"
_ORIGIN = re.compile(f"(from|origin|source|start){_PLACE}")
_TARGET = re.compile(f"(to|destination|dest|target|end){_PLACE}")


class _Leg(NamedTuple):
    row: int
    title: str
    origin: str
    target: str
    value: str


class _Shape(NamedTuple):
    label: str  # where its unit may stand
    legs: list[_Leg]
    columns: dict[str, str]
    ignored: list[str]


def read_travel(
    data: bytes, terminal: Terminal, options: TravelOptions, file_name: str = ""
) -> tuple[Drives, TravelRead]:
    spots = (*terminal.quay_cranes, *terminal.yard_cranes, *terminal.chargers, *terminal.places)
    places = Names("crane or place", (spot.id for spot in spots))
    table, notes = _find_table(data, places, options)
    shape = _pairs(table) if _lists_pairs(table.header.cells) else _matrix(table, places)
    legs = _without_other_equipment(shape.legs, places, terminal, notes)
    numbers = Numbers(
        (units.bare_number(leg.value) for leg in legs), options.decimal, table.separator
    )
    unit = _Unit([shape.label, table.title], [table.name or "", file_name], options, terminal)
    drives: Drives = {}
    problems, unknown, parking = Problems(), set(), {place.id for place in terminal.places}
    for leg in legs:
        if name := next((n for n in (leg.origin, leg.target) if n not in places), None):
            if name in unknown:
                continue
            unknown.add(name)
        try:
            origin, target = places.find(leg.origin), places.find(leg.target)
            if is_blank(leg.value) or (origin == target and leg.value in ("x", "X")):
                continue
            if trouble := formula_trouble(leg.value):
                raise ValueError(trouble)
            seconds = unit.seconds(*units.read_measure(leg.value, numbers))
            if not 0 <= seconds <= limits.DURATION_S:
                raise ValueError(f"{quoted(leg.value)} is negative or takes more than a day")
            if origin == target and seconds and origin in parking:
                continue  # no lap is driven there, so it is a placeholder
            if drives.setdefault(origin, {}).setdefault(target, seconds) != seconds:
                raise ValueError(f"the drive from {origin!r} to {target!r} has two values")
        except ValueError as error:
            row = table.header.number if name == leg.title else leg.row
            problems.add(row, leg.title if leg.origin in places else None, str(error))
    problems.closing += unit.trouble
    problems.raise_any()
    if unit.trouble or not drives:
        raise Invalid("\n".join(unit.trouble) or "the travel table holds no value")
    _drop_the_empty_half(drives, notes)
    shown = {"travel_s": ", ".join(sorted(unit.used))}
    read = TableRead(sheet=table.name, columns=shape.columns, ignored=shape.ignored, units=shown)
    return drives, TravelRead(table=read, drives=sum(map(len, drives.values())), notes=notes)


def with_drives(terminal: Terminal, drives: Drives) -> Terminal:
    """A pair in the table replaces the terminal's own, in both directions."""
    kept = {
        origin: {to: s for to, s in row.items() if origin not in drives.get(to, ())}
        for origin, row in terminal.travel_s.items()
    }
    travel_s = kept | {origin: kept.get(origin, {}) | row for origin, row in drives.items()}
    return terminal.model_copy(update={"travel_s": travel_s})


def _find_table(data: bytes, places: Names, options: TravelOptions) -> tuple[Table, list[str]]:
    try:
        found = find_tables(
            data, partial(_likeness, places), options.travel_encoding, options.travel_sheet
        )
    except Invalid as fault:
        fault.detail = fault.detail.replace("--encoding", "--travel-encoding")
        raise
    fitting = [table for table in found.tables if table.likeness >= 1]
    if fitting[1:]:
        names = listed(table.name for table in fitting)
        raise Invalid(f"the sheets {names} each hold a travel table; --travel-sheet chooses one")
    if not fitting:
        cause = "a travel table's header names the terminal's cranes, or is from, to, seconds"
        raise bad_row(found.tables[0].header.number, None, cause)
    others = [table.name for table in found.tables if table is not fitting[0]]
    return fitting[0], found.notes + [f"the sheet {listed(others)} is not read"] * bool(others)


def _lists_pairs(cells: list[str]) -> bool:
    words = list(map(word, cells))
    ends = (any(map(end.fullmatch, words)) for end in (_ORIGIN, _TARGET))
    return all(ends) and sum(map(bool, cells)) > 2


def _likeness(places: Names, cells: list[str], sheet: str | None) -> float:
    """A matrix's header has places after its corner, where the other rows have numbers."""
    if _lists_pairs(cells):
        return 1
    after_first = [cell for cell in cells[1:] if cell]
    known = sum(cell in places for cell in after_first)
    return max(2 * known / len(after_first), known / 2) if known else 0


def _pairs(table: Table) -> _Shape:
    titles = table.header.cells
    origin, target = (
        next(k for k, title in enumerate(titles) if end.fullmatch(word(title)))
        for end in (_ORIGIN, _TARGET)
    )
    values = others = [k for k, title in enumerate(titles) if title and k not in (origin, target)]
    if others[1:]:
        measures = {k: units.stated_in(titles[k]).measures for k in others}
        values = [k for k in others if measures[k] == {"time"}] or [
            k for k in others if measures[k]
        ]
    if len(values) != 1:
        cause = "beside from and to, exactly one column must name a time or a distance"
        raise bad_row(table.header.number, None, cause)
    [value] = values
    legs = [
        _Leg(row.number, titles[value], row.cell(origin), row.cell(target), row.cell(value))
        for row in table.rows
    ]
    columns = {"from": titles[origin], "to": titles[target], "travel_s": titles[value]}
    return _Shape(titles[value], legs, columns, [titles[k] for k in others if k != value])


def _matrix(table: Table, places: Names) -> _Shape:
    header = table.header
    width = max(len(row.cells) for row in (header, *table.rows))
    others = [column for column in range(width) if header.cell(column) not in places]
    named = {k: sum(row.cell(k) in places for row in table.rows if row.cell(k)) for k in others}
    corner = max(others, key=named.__getitem__, default=None)
    if corner is None or not named[corner]:
        cause = "no column names the cranes where the drives start, under a corner cell"
        raise bad_row(header.number, None, cause)
    targets, ignored = {}, []
    for column in (k for k in range(width) if k != corner):
        title = header.cell(column)
        has_numbers = any(re.match(r"\W{0,3}\d", row.cell(column)) for row in table.rows)
        if has_numbers and not title:
            raise bad_row(header.number, None, f"column {column + 1} has numbers but no header")
        if has_numbers or title in places:
            targets[column] = title
        elif title:
            ignored.append(title)
    legs = [
        _Leg(row.number, title, row.cell(corner), title, row.cell(column))
        for row in table.rows
        for column, title in targets.items()
        if row.cell(column)
    ]
    return _Shape(header.cell(corner), legs, {}, ignored)


def _without_other_equipment(
    legs: list[_Leg], places: Names, terminal: Terminal, notes: list[str]
) -> list[_Leg]:
    """Where a crane of the terminal is missing, an unknown name may be a slip, and is refused."""
    names = dict.fromkeys(name for leg in legs for name in (leg.target, leg.origin))
    unknown = [name for name in names if name not in places]
    sides = {leg.origin for leg in legs}, {leg.target for leg in legs}
    origins, targets = ({p for name in side for p in places.matches(name)} for side in sides)
    # In a square table, a name on one side alone may stand for a crane that this side lacks.
    is_lopsided = origins & targets and not set(unknown) <= sides[0] & sides[1]
    named = origins & targets if is_lopsided else origins | targets
    cranes = (*terminal.quay_cranes, *terminal.yard_cranes)
    if not unknown or "" in unknown or any(crane.id not in named for crane in cranes):
        return legs
    notes.append(f"the terminal has no {listed(unknown)}, so those drives are left out")
    return [leg for leg in legs if leg.origin in places and leg.target in places]


def _drop_the_empty_half(drives: Drives, notes: list[str]) -> None:
    """A matrix may have zeros where it does not repeat the other direction."""
    pairs = [(a, b) for a, row in drives.items() for b in row if a != b and a in drives.get(b, ())]
    zeros = [(a, b) for a, b in pairs if not drives[a][b] and drives[b][a]]
    if zeros and not any(drives[a][b] and drives[b][a] for a, b in pairs):
        for a, b in zeros:
            del drives[a][b]
        notes.append("one half is full of zeros, and counts as empty")
    elif zeros:
        a, b = zeros[0]
        notes.append(
            f"{len(zeros):,} drives take 0 s in one direction only, as from {a!r} to {b!r}"
        )


class _Unit:
    """That of the values which name none. It is settled only if there is such a value."""

    def __init__(
        self, texts: list[str], names: list[str], options: TravelOptions, terminal: Terminal
    ) -> None:
        self._texts, self._names, self._given = texts, names, options.travel_unit
        self._speed_m_s, self._settled = terminal.speed_m_s, ""
        self.used: set[str] = set()
        self.trouble: list[str] = []

    def seconds(self, value: float, unit: str | None) -> float:
        if unit is None:
            unit = self._settled = self._settled or self._settle(self._given)
        if unit in units.METRES and not self._speed_m_s and unit not in self.used:
            self.trouble.append(
                "the table holds distances, so it needs the AGVs' speed_m_s or --speed"
            )
        self.used.add(unit)
        if unit in units.SECONDS:
            return round(value * units.SECONDS[unit], 6)
        return value * units.METRES[unit] / (self._speed_m_s or 1000.0)

    def _settle(self, given: TravelUnit | None) -> str:
        """The table's own words come first. The names of its sheet and file only hint."""
        stated = [units.stated_in(text) for text in self._texts]
        measures = next((s.measures for s in stated if s.measures), set())
        fitting = (s.units for s in stated if s.units and s.measures & measures)
        found = next(fitting, {"s" if measure == "time" else "m" for measure in measures})
        is_clear = len(found) == len(measures) == 1
        if given:
            is_named = any(s.units for s in stated) or (given in units.SECONDS) != (
                "time" in measures
            )
            if is_clear and is_named and found != {given}:
                said = f"the table says that its unit is {min(found)}"
                self.trouble.append(f"{said}, but --travel-unit is {given}")
            return given
        if not any(s.units for s in stated) and (hint := self._hint(measures)):
            if hint in units.UNITS:
                return hint
            self.trouble.append(f"{hint}; give --travel-unit, and for distances --speed")
        elif is_clear:
            return min(found)
        elif measures or self._speed_m_s:
            hint = "write s or m in its corner cell, or give --travel-unit"
            self.trouble.append(f"the table could hold seconds or metres, or another unit; {hint}")
        return "s"

    def _hint(self, measures: set[units.Measure]) -> str | None:
        """A unit that a name spells out, or what the name leaves in doubt."""
        for what, name in zip(("sheet", "file"), self._names, strict=True):
            words = [w for w in re.findall(r"[^\W_]+", name.casefold()) if len(w) > 1]
            hinted = units.stated_in(" ".join(words))
            spelled = {units.UNITS[w] for w in words if w in units.UNITS and w != "min"}
            if len(spelled) == len(hinted.measures | measures) == 1:
                return min(spelled)
            if "min" in words or ("length" in hinted.measures and not measures):
                return f"the {what}'s name suggests {'minutes' if 'min' in words else 'distances'}"
        return None
