"""A table of travel times or distances: a matrix, or rows of from, to and a value."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cached_property, partial

from agv_dispatch.files.reading.legs import Leg, find_shape, likeness
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import Numbers, Row, formula_trouble, is_blank
from agv_dispatch.files.tables.problems import Problems, bad_row
from agv_dispatch.files.tables.table import Table, find_tables, listed
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import TableRead, TravelOptions, TravelRead
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.validation import quoted

Drives = dict[str, dict[str, float]]  # from, to, seconds

_SAMPLE_ROWS = 200
_REMARKS_NAMED = 5
_REMARK = re.compile(r"(?i)^\(|^unit|^in |^all ")  # and not the header of an empty column


def read_travel(
    data: bytes, terminal: Terminal, options: TravelOptions, file_name: str = ""
) -> tuple[Drives, TravelRead]:
    """Reads CSV, TSV or xlsx, all or nothing."""
    spots = (*terminal.quay_cranes, *terminal.yard_cranes, *terminal.chargers, *terminal.places)
    places = Names("crane or place", (spot.id for spot in spots))
    table, notes = _find_table(data, places, options)
    table, remarks = _without_remarks(table, places, notes)
    shape, title = find_shape(table, places), table.header.cell
    unit = units.column_for(table, shape.values[-1]) if shape.values else None
    used = {*shape[:2], *shape.values, unit}
    _note_unread_units(table, used, notes)
    legs = _without_other_equipment(shape.legs(table, unit), places, terminal, notes)
    label = title(shape.origin if shape.target is None else shape.values[0])
    values = _Values(legs, table, [label, table.title, remarks], file_name, options, terminal)
    drives = _drives(legs, values, places, {place.id for place in terminal.places}, table)
    _drop_the_empty_half(drives, notes)
    ends = {"from": title(shape.origin), "to": title(shape.target)}
    read = TableRead(
        sheet=table.name,
        columns={} if shape.target is None else ends | {"travel_s": label},
        ignored=[cell for k, cell in enumerate(table.header.cells) if cell and k not in used],
        units={"travel_s": ", ".join(sorted(values.units))},
    )
    return drives, TravelRead(table=read, drives=sum(map(len, drives.values())), notes=notes)


def _drives(
    legs: list[Leg], values: _Values, places: Names, parking: set[str], table: Table
) -> Drives:
    drives: Drives = {}
    problems, unknown = Problems(), set()
    for leg in legs:
        if name := next((n for n in (leg.origin, leg.target) if n not in places), None):
            if name in unknown:
                continue
            unknown.add(name)
        try:
            origin, target = places.find(leg.origin), places.find(leg.target)
            if is_blank(leg.value) or (origin == target and leg.value in ("x", "X")):
                continue
            seconds = values.seconds(leg.value, leg.unit)
            if origin == target and seconds and origin in parking:
                continue  # no lap is driven there, so it is a placeholder
            if drives.setdefault(origin, {}).setdefault(target, seconds) != seconds:
                raise ValueError(f"the drive from {origin!r} to {target!r} has two values")
        except ValueError as error:
            row = table.header.number if name == leg.title else leg.row
            problems.add(row, leg.title if leg.origin in places else None, str(error))
    problems.closing += values.trouble
    problems.raise_any()
    if values.trouble or not drives:
        raise Invalid("\n".join(values.trouble) or "the travel table holds no value")
    return drives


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
        found, notes = find_tables(
            data, partial(likeness, places), options.travel_encoding, options.travel_sheet
        )
    except Invalid as fault:
        fault.detail = fault.detail.replace("--encoding", "--travel-encoding")
        raise
    fitting = [table for table in found if table.likeness >= 1]
    fitting = [table for table in fitting if _names_a_place(table, places)] or fitting
    if fitting[1:]:
        names = listed(table.name for table in fitting)
        raise Invalid(f"the sheets {names} each hold a travel table; --travel-sheet chooses one")
    if not fitting:
        cause = "a travel table's header names the terminal's cranes, or is from, to, seconds"
        raise bad_row(found[0].header.number, None, cause)
    others = [table.name for table in found if table is not fitting[0]]
    return fitting[0], notes + [f"the sheet {listed(others)} is not read"] * bool(others)


def _without_remarks(table: Table, places: Names, notes: list[str]) -> tuple[Table, str]:
    """With the units that they name. A remark is a row with no number and no place."""
    rows, remarks = list[Row](), list[Row]()
    for row in table.rows:
        has_number = any(re.fullmatch(r"\W{0,3}\d[\d\W]*\w{0,9}\.?", cell) for cell in row.cells)
        (rows if has_number or any(cell in places for cell in row.cells) else remarks).append(row)
    said = ((row.number, " ".join(filter(None, row.cells))) for row in remarks[:_REMARKS_NAMED])
    notes += [f"row {number} is a remark: {quoted(text)}" for number, text in said]
    filled = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    beside = [cell for k, cell in enumerate(table.header.cells) if k not in filled]
    remarks += [Row(0, [cell]) for cell in beside if cell not in places and _REMARK.search(cell)]
    return replace(table, rows=rows), " ".join(units.phrases(remarks))


def _note_unread_units(table: Table, used: set[int | None], notes: list[str]) -> None:
    """Nothing tells whether a unit in a remark beside a row is for that row or for all."""
    for row in table.rows:
        unread = [c for k, c in enumerate(row.cells) if k not in used and len(c) > 1]
        if unread and units.phrases(row._replace(cells=[cell]) for cell in unread):
            said = f"row {row.number} says {quoted(' '.join(unread))}, which is not read"
            notes.append(f"{said}; write a unit in the header, or give --travel-unit")
            return


def _names_a_place(table: Table, places: Names) -> bool:
    return any(cell in places for row in table.rows[:_SAMPLE_ROWS] for cell in row.cells)


def _without_other_equipment(
    legs: list[Leg], places: Names, terminal: Terminal, notes: list[str]
) -> list[Leg]:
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


class _Values:
    """A value's unit is the first that is named: by its cell, the user, the table, or a name."""

    def __init__(
        self,
        legs: list[Leg],
        table: Table,
        texts: list[str],
        file_name: str,
        options: TravelOptions,
        terminal: Terminal,
    ) -> None:
        written = (units.bare_number(leg.value) for leg in legs)
        self._numbers = Numbers(written, options.decimal, table.separator)
        self._stated = [*map(units.stated_in, texts)]
        self._names = {"sheet": table.name or "", "file": file_name}
        self._given, self._speed_m_s = options.travel_unit, terminal.speed_m_s
        self.units: set[str] = set()
        self.trouble: list[str] = []

    def seconds(self, cell: str, beside: str) -> float:
        if trouble := formula_trouble(cell):
            raise ValueError(trouble)
        value, own_unit = units.read_measure(cell, self._numbers, beside)
        if beside and own_unit in units.METRES and self._stated[0].measures == {"time"}:
            raise ValueError(f"{quoted(beside)} is no unit of time; write s or min")
        unit = own_unit or self._usual_unit
        if unit in units.METRES and not self._speed_m_s and unit not in self.units:
            self.trouble.append(
                "the table holds distances, so it needs the AGVs' speed_m_s or --speed"
            )
        self.units.add(unit)
        if unit in units.SECONDS:
            seconds = round(value * units.SECONDS[unit], 6)
        else:
            seconds = value * units.METRES[unit] / (self._speed_m_s or 1000.0)
        if not 0 <= seconds <= limits.DURATION_S:
            raise ValueError(f"{quoted(cell)} is negative or takes more than a day")
        return seconds

    @cached_property
    def _usual_unit(self) -> str:
        """Settled only once a value names none."""
        measures = next((s.measures for s in self._stated if s.measures), set())
        fitting = (s.units for s in self._stated if s.units and s.measures & measures)
        found = next(fitting, {"s" if measure == "time" else "m" for measure in measures})
        said = min(found) if len(found) == len(measures) == 1 else None
        is_spelt_out = any(stated.units for stated in self._stated)
        if given := self._given:
            is_other_measure = (given in units.SECONDS) != (said in units.SECONDS)
            if said and said != given and (is_spelt_out or is_other_measure):
                self.trouble.append(
                    f"the table says that its unit is {said}, but --travel-unit is {given}"
                )
            return given
        if unit := (not is_spelt_out and self._unit_in_a_name(measures)) or said:
            return unit
        if measures or self._speed_m_s:
            hint = "write s or m in its corner cell, or give --travel-unit"
            self.trouble.append(f"the table could hold seconds or metres, or another unit; {hint}")
        return "s"

    def _unit_in_a_name(self, measures: set[units.Measure]) -> str | None:
        """A name that only hints at one leaves it in doubt."""
        for what, name in self._names.items():
            words = [w for w in re.findall(r"[^\W_]+", name.casefold()) if len(w) > 1]
            hinted = units.stated_in(" ".join(words))
            spelled = {units.UNITS[w] for w in words if w in units.UNITS and w != "min"}
            if len(spelled) == len(hinted.measures | measures) == 1:
                return min(spelled)
            if "min" in words or ("length" in hinted.measures and not measures):
                doubt = f"the {what}'s name suggests {'minutes' if 'min' in words else 'distances'}"
                self.trouble.append(f"{doubt}; give --travel-unit, and for distances --speed")
                return "s"
        return None
