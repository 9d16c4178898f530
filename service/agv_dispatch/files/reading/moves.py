"""The rows of one table of a work list, as jobs with their places in the sequences."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from pydantic import ValidationError

from agv_dispatch.files.reading.columns import CHOICES, TIMES, Columns, Equipment
from agv_dispatch.files.reading.ranks import UNRANKED, Entry, Ranks
from agv_dispatch.files.reading.rows import PLACES, RANKS, SIDES, Rows
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import Numbers, Row, formula_trouble, is_blank, read_id
from agv_dispatch.files.tables.times import Times, find_zone, time_of_day_s
from agv_dispatch.model import limits
from agv_dispatch.model.exports import TableRead, WorkListOptions
from agv_dispatch.model.job import Job
from agv_dispatch.model.validation import explain, quoted

Reader = Callable[[str], Any]

_DURATIONS = ("quay_handling_s", "yard_handling_s")
# As `SIDES` and `TIMES`, these pairs have a discharge's quay first, and a load's last.
_CRANES = ("fetch_che", "put_che")
_CARRIERS = ("inbound_carrier", "outbound_carrier")
_LABELS = {"vessel", "length", "twin_of", "work_queue"}
_NEEDED = {"id", "quay_crane", *PLACES, *RANKS, *_CRANES}
_DAY_S = 86_400
_ON_A_SHIP = re.compile(r"V-([A-Za-z].{0,60})-\d{6,7}")


class Moves:
    def __init__(self, columns: Columns, known: Equipment, options: WorkListOptions) -> None:
        table = self._table = columns.table
        self._header, self._problems = columns.line, columns.problems
        self._known, self._options = known, options
        self.rows = Rows(columns, known, options)
        self._columns, self.titles, self._cell = self.rows.fields, self.rows.titles, self.rows.cell
        self._ignored = columns.ignored
        self._forgiving = (_LABELS | columns.guessed) - _NEEDED  # of a formula's error
        self.named_by_container = "id" not in columns.fields
        self.notes = list(columns.notes)
        self.body = table.rows
        self._units: dict[str, str] = {}
        self._unit_columns: dict[str, int | None] = {}
        self._shown_units: dict[str, set[str]] = defaultdict(set)
        self._find_units()
        self._block = cache(known.yard.in_positions(self._column(*PLACES), self.notes))
        self._quay_crane = cache(known.quay.find)
        self._choices = [name for name in self._columns if name.startswith(CHOICES)]
        self._readers = {n: read for n, read in self._all_readers().items() if n in self._columns}

    def _column(self, *names: str) -> Iterator[str]:
        columns = [self._columns[name] for name in names if name in self._columns]
        return (row.cell(column) for column in columns for row in self.body)

    def _all_readers(self) -> dict[str, Reader]:
        options, durations = self._options, map(units.bare_number, self._column(*_DURATIONS))
        ranks = {name: Ranks([*self._column(name)], options.decimal) for name in RANKS}
        plain = (cell for name in RANKS if not ranks[name].dotted for cell in self._column(name))
        numbers = Numbers([*durations, *plain], options.decimal, self._table.separator)
        for name in (name for name in RANKS if ranks[name].dotted):
            self.notes.append(
                f"in {quoted(self.titles[name])}, dots part the steps: 1.10 follows 1.9"
            )
        for name in (name for name in RANKS if ranks[name].unclear):
            cause = (
                f"{quoted(ranks[name].unclear)} could be a number, or steps that a dot parts; "
                "give --decimal . for a number, or --decimal , for steps"
            )
            self._problems.doubt(self._header, self.titles[name], cause, "a dot is a decimal point")
        zone = find_zone(options.time_zone) if options.time_zone else None
        an_id = partial(read_id, guessed_encoding=self._table.guessed_encoding)
        self._numbers = numbers
        return {
            **dict.fromkeys(("id", "container", "twin_of", "after"), an_id),
            **{name: partial(ranks[name].read, numbers=numbers) for name in RANKS},
            **dict.fromkeys(TIMES, self._moment_reader()),
            **dict.fromkeys(("vessel", *_CARRIERS), lambda cell: " ".join(cell.split())),
            **dict.fromkeys(self._choices, self._blocks),
            "agv": self._known.agvs.find,
            "not_before": Times(self._column("not_before"), zone, options.date_order).read,
            "work_queue": str.casefold,
            "length": str,
        }

    def _moment_reader(self) -> Callable[[str], float]:
        """For an order. Times without a date begin after their longest gap, as a night shift's."""
        times = Times.for_spans(self._column(*TIMES), None, self._options.date_order)
        clocks = sorted({s for s in map(time_of_day_s, self._column(*TIMES)) if s is not None})
        gaps = {clock: (clock - clocks[k - 1]) % _DAY_S for k, clock in enumerate(clocks)}
        first = max(gaps, key=gaps.__getitem__, default=0)

        def read(cell: str) -> float:
            clock = time_of_day_s(cell)
            return times.read(cell).timestamp() if clock is None else (clock - first) % _DAY_S

        return read

    def _blocks(self, cell: str) -> list[str]:
        """One block, or a list of them."""
        parts = (
            [cell] if cell in self._known.yard else re.split(r"\s*[,;|/\n]\s*", cell.strip("[]"))
        )
        names = (name for p in parts for name in ([p] if p in self._known.yard else p.split()))
        return [self._block(name.strip("'\"")) for name in names]

    def _find_units(self) -> None:
        """In a duration's header, in a row of units below it, or else above or below the list."""
        below = self.body[0] if self.body else Row(0, [""])
        filled = [cell.strip("()[].").casefold() for cell in below.cells if cell]
        is_row_of_units = bool(filled) and all(cell in units.UNITS for cell in filled)
        self.body = self.body[is_row_of_units:]
        for name in (name for name in _DURATIONS if name in self._columns):
            title, remarks = (
                self.titles[name],
                (r for r in self.body if not self.rows.is_in_yard(r)),
            )
            in_title = units.phrases([*self._table.above, *remarks])
            column = self._unit_columns[name] = units.column_for(self._table, self._columns[name])
            self._ignored = [h for h in self._ignored if h != self._table.header.cell(column)]
            texts = [title, self._cell(below, name) * is_row_of_units, *in_title]
            stated = [units.stated_in(text).units for text in texts]
            found = next(filter(None, stated), {"s"})
            if len(found) > 1 or not found <= units.SECONDS.keys():
                cause = "its unit is unclear; write s or min in its header"
                if any(stated[:2]):
                    self._problems.add(self._header, title, cause)
                else:  # a table's title may speak of anything
                    self._problems.doubt(self._header, title, cause, "a duration is in seconds")
                found = {"s"}
            self._units[name] = min(found)

    def _duration_s(self, row: Row, name: str, cell: str) -> float:
        value, unit = units.read_measure(cell, self._numbers, row.cell(self._unit_columns[name]))
        if (unit := unit or self._units[name]) not in units.SECONDS:
            raise ValueError(f"{quoted(cell)} is no time; write s or min")
        self._shown_units[name].add(unit)
        return round(value * units.SECONDS[unit], 6)

    def as_read(self) -> TableRead:
        return TableRead(
            sheet=self._table.name,
            columns=self.titles,
            ignored=self._ignored,
            units={n: ", ".join(sorted(self._shown_units[n])) or u for n, u in self._units.items()},
        )

    def entry(self, row: Row) -> Entry | None:
        line, kind = self.rows.line(row), self.rows.kind(row)
        if kind is None:
            self._problems.add(line, self.titles.get("kind"), self._unknown_kind(row))
            return None
        values: dict[str, Any] = {"kind": kind}
        is_load = kind == "load"
        yard, quay = self._yard_field(row, is_load), self._quay_field(row, is_load)
        readers = self._readers | {n: partial(self._duration_s, row, n) for n in self._units}
        readers |= {yard: self._block} | ({quay: self._quay_crane} if quay else {})
        if not all([self._read(row, *reader, values) for reader in readers.items()]):  # noqa: C419
            return None
        values["yard_crane"] = values.pop(yard)
        values["quay_crane"] = (
            values.pop(quay) if quay else self._quay_crane(self._table.name or "")
        )
        values[CHOICES] = self._other_blocks(row, values)
        carriers = [values.pop(name, None) for name in _CARRIERS]
        values.setdefault("vessel", carriers[is_load])
        times = [values.pop(name) for name in (TIMES[::-1] if is_load else TIMES) if name in values]
        on_a_ship = _ON_A_SHIP.fullmatch(self._cell(row, SIDES[is_load]))
        beside: dict[str, Any] = {
            "queue_rank": values.pop("work_queue_sequence", UNRANKED),
            "rank": values.pop("sequence", UNRANKED),
            **{name: values.pop(name, "") for name in ("work_queue", "length", "twin_of", "after")},
            "container": values.get("id" if self.named_by_container else "container", ""),
            "visit": on_a_ship[1] if on_a_ship else None,
        }
        try:
            return Entry(line, Job.model_validate(values), times=tuple(times), **beside)
        except ValidationError as error:
            for fault in explain(error.errors(), Job):
                title = self.titles.get(str(fault.field[0])) or self.titles[_CARRIERS[is_load]]
                self._problems.add(line, title, fault.detail)
            return None

    def _other_blocks(self, row: Row, values: dict[str, Any]) -> list[str]:
        named = {block: name for name in self._choices for block in values.pop(name, ())}
        others = [block for block in named if block != values["yard_crane"]]
        most = limits.OTHER_YARD_CRANES if values["kind"] == "discharge" else 0
        if others[most:]:
            cause = (
                f"a choice is of {most} other blocks at most" if most else "a load has no choice"
            )
            title, reading = self.titles[named[others[most]]], "a block is left out of a choice"
            self._problems.add_or_doubt(self.rows.line(row), title, cause, reading)
        return others[:most]

    def _unknown_kind(self, row: Row) -> str:
        if "kind" not in self._columns:
            return "neither of its places is in the yard, so it is no load and no discharge"
        written = self._cell(row, "kind")
        if trouble := formula_trouble(written):
            return trouble
        if not written:
            return "it is empty; write discharge or load, or yard for a move to skip"
        cure = f"--kinds {quoted(f'{written}:skip')}, or with load or discharge for skip"
        return f"{quoted(written)} is no known kind of move; give {cure}"

    def _read(self, row: Row, name: str, read: Reader, values: dict[str, Any]) -> bool:
        cell, title = self._cell(row, name), self.titles.get(name)
        try:
            if trouble := formula_trouble(cell):
                raise ValueError(trouble)
            if not is_blank(cell):
                values[name] = read(cell)
            elif name in _NEEDED:
                held = f"{quoted(cell)} is no value" if cell else "it is empty"
                raise ValueError(f"{held}, and a {values['kind']} needs its {name}")
        except ValueError as error:
            if name in self._forgiving and (trouble or name in (*self._choices, *TIMES)):
                self._problems.doubt(
                    self.rows.line(row), title, str(error), "a cell counts as empty"
                )
                return True
            self._problems.add(self.rows.line(row), title, str(error))
            if name in SIDES and name in self.titles and read is self._block:
                taken = f"{quoted(self.titles[name])} is taken for a yard position"
                self._problems.closing.append(f"{taken}; if it is none, give --columns {name}:")
            return False
        return True

    def _yard_field(self, row: Row, is_load: bool) -> str:
        """A load comes from the yard, and a discharge goes to it."""
        side, machine = SIDES[not is_load], _CRANES[not is_load]
        held = [n for n in ("yard_crane", side, "yard_position", machine) if n in self._columns]
        field = next((name for name in held if self._cell(row, name)), held[0] if held else side)
        # A terminal's yard cranes may be its machines, and not its blocks.
        is_known = self._cell(row, machine) in self._known.yard
        return (
            machine if is_known and not self._known.yard.may_hold(self._cell(row, field)) else field
        )

    def _quay_field(self, row: Row, is_load: bool) -> str | None:
        """None where the sheet's name tells."""
        side, machine = SIDES[is_load], _CRANES[is_load]
        if "quay_crane" in self._columns:
            is_empty = is_blank(self._cell(row, "quay_crane"))
            return machine if is_empty and self._cell(row, machine) else "quay_crane"
        if self._table.name in self._known.quay:
            return None
        is_at_side = machine not in self._columns or self._cell(row, side) in self._known.quay
        return side if is_at_side else machine
