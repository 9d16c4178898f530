"""The rows of one table of a work list, as jobs with their places in the sequences."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from pydantic import ValidationError

from agv_dispatch.files.reading.columns import Columns, Equipment
from agv_dispatch.files.reading.kinds import OTHER, kind_of
from agv_dispatch.files.reading.ranks import UNRANKED, Entry, Ranks
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import Numbers, Row, formula_trouble, is_blank, read_id
from agv_dispatch.files.tables.problems import Line
from agv_dispatch.files.tables.times import Times, find_zone
from agv_dispatch.model.answers import Skipped
from agv_dispatch.model.exports import TableRead, WorkListOptions
from agv_dispatch.model.job import Job
from agv_dispatch.model.validation import explain, quoted

_REMARK = re.compile(
    r"#|//|[-=_*]{3}|\(?\d+ (row|record|move|job)s?\b"
    r"|((sub|grand )?totals?|sum|count|page|end of|printed|generated|exported|notes?|source)\b",
    re.IGNORECASE,
)
_DURATIONS = ("quay_handling_s", "yard_handling_s")
_RANKS = ("sequence", "work_queue_sequence")
_SIDES = ("from_position", "to_position")
_PLACES = ("yard_crane", "yard_position", *_SIDES)
_LABELS = {"vessel", "length", "twin_of", "work_queue"}
_NEEDED = {"id", "quay_crane", *_PLACES, *_RANKS}


class Moves:
    def __init__(self, columns: Columns, known: Equipment, options: WorkListOptions) -> None:
        table = self._table = columns.table
        self._header, self._problems = columns.line, columns.problems
        self._known, self._options = known, options
        self._columns, self._ignored = dict(columns.fields), columns.ignored
        self._forgiving = (_LABELS | columns.guessed) - _NEEDED  # of a formula's error
        self.named_by_container = "id" not in self._columns
        if self.named_by_container:
            self._columns["id"] = self._columns.pop("container")
        self.titles = {name: table.header.cells[k] for name, k in self._columns.items()}
        self.skipped: list[Skipped] = []
        self.notes = list(columns.notes)
        self._rows = table.rows
        self._units: dict[str, str] = {}
        self._shown_units: dict[str, set[str]] = defaultdict(set)
        self._find_units()
        self._block = cache(known.yard.in_positions(self._column(*_PLACES), self.notes))
        self._readers = {n: read for n, read in self._all_readers().items() if n in self._columns}

    def _column(self, *names: str) -> Iterator[str]:
        columns = [self._columns[name] for name in names if name in self._columns]
        return (row.cell(column) for column in columns for row in self._rows)

    def _all_readers(self) -> dict[str, Callable[[str], Any]]:
        options, durations = self._options, map(units.bare_number, self._column(*_DURATIONS))
        ranks = {name: Ranks([*self._column(name)], options.decimal) for name in _RANKS}
        plain = (cell for name in _RANKS if not ranks[name].dotted for cell in self._column(name))
        numbers = Numbers([*durations, *plain], options.decimal, self._table.separator)
        for name in (name for name in _RANKS if ranks[name].dotted):
            self.notes.append(
                f"in {quoted(self.titles[name])}, dots part the steps: 1.10 follows 1.9"
            )
        for name in (name for name in _RANKS if ranks[name].unclear):
            cause = (
                f"{quoted(ranks[name].unclear)} could be a number, or steps that a dot parts; "
                "give --decimal . for a number, or --decimal , for steps"
            )
            self._problems.doubt(self._header, self.titles[name], cause, "a dot is a decimal point")
        zone = find_zone(options.time_zone) if options.time_zone else None
        an_id = partial(read_id, guessed_encoding=self._table.guessed_encoding)
        return {
            **dict.fromkeys(("id", "container", "twin_of"), an_id),
            **{name: partial(self._duration_s, numbers, name) for name in _DURATIONS},
            **{name: partial(ranks[name].read, numbers=numbers) for name in _RANKS},
            "quay_crane": cache(self._known.quay.find),
            "agv": self._known.agvs.find,
            "not_before": Times(self._column("not_before"), zone, options.date_order).read,
            "work_queue": str.casefold,
            "vessel": lambda cell: " ".join(cell.split()),
            "length": str,
        }

    def _find_units(self) -> None:
        """In a duration's header, in a row of units below it, or else in the title."""
        below = self._rows[0] if self._rows else Row(0, [""])
        filled = [cell.strip("()[].").casefold() for cell in below.cells if cell]
        is_row_of_units = bool(filled) and all(cell in units.UNITS for cell in filled)
        self._rows = self._rows[is_row_of_units:]
        in_title = re.findall(r"\bin \w+|[(\[]\w+[)\]]", self._table.title)
        for name in (name for name in _DURATIONS if name in self._columns):
            title = self.titles[name]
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

    def _duration_s(self, numbers: Numbers, name: str, cell: str) -> float:
        value, unit = units.read_measure(cell, numbers)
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

    def rows(self) -> list[Row]:
        """Those that are meant as moves."""
        for row in self._table.above:
            if all(self._signs(row)) and any(self._cell(row, name) for name in _PLACES):
                self._problems.add(self._line(row), None, "this move stands above the header")
        moves = []
        for row in self._rows:
            if why := self._reason_to_skip(row) or self._reason_to_hide(row):
                self.skipped.append(Skipped(row=row.number, detail=why, sheet=self._header.sheet))
            else:
                moves.append(row)
        return moves

    def _line(self, row: Row) -> Line:
        return self._header._replace(number=row.number)

    def _cell(self, row: Row, name: str) -> str:
        return row.cell(self._columns.get(name))

    def _kind(self, row: Row) -> str | None:
        """Without a column for it: as given, by the side that lies in the yard, or by the sheet."""
        if written := self._cell(row, "kind"):
            return kind_of(written)
        if self._options.kind or "kind" in self._columns:
            return self._options.kind
        leaves, enters = (self._known.yard.may_hold(self._cell(row, side)) for side in _SIDES)
        if all(side in self._columns for side in _SIDES) and (leaves or enters):
            return OTHER if leaves and enters else "load" if leaves else "discharge"
        return kind_of(self._table.name or "")

    def _reason_to_skip(self, row: Row) -> str | None:
        kind, first = self._kind(row), next(filter(None, row.cells))
        if kind == OTHER:
            move = quoted(written) if (written := self._cell(row, "kind")) else "the move"
            move += f" of {quoted(self._cell(row, 'id'))}"
            return f"{move} is no move between the quay and the yard"
        if all(signs := self._signs(row)):
            return None
        filled = {name for name in self._columns if self._cell(row, name)}
        if not filled or _REMARK.match(first) or formula_trouble(first):
            return self._as_remark(row, first, any(signs))
        is_numbered = filled <= {*_RANKS} and first[0].isdigit()
        return "it has only a sequence number" if is_numbered else None

    def _signs(self, row: Row) -> tuple[bool, bool]:
        """Of a move: a kind, and a quay crane."""
        kind, crane = self._cell(row, "kind"), self._cell(row, "quay_crane")
        return bool(kind_of(kind)), crane in self._known.quay

    def _as_remark(self, row: Row, first: str, has_a_sign: bool) -> str | None:
        """A total may name a kind or a crane, and formulas may run on below the list."""
        in_yard = any(self._known.yard.may_hold(self._cell(row, name)) for name in _PLACES)
        if has_a_sign and (in_yard or re.match(r"#\S", first)):  # which may be an id
            return None
        if has_a_sign or formula_trouble(first):
            cause = formula_trouble(first) or "it begins as a remark, but has a part of a move"
            self._problems.doubt(self._line(row), None, cause, "a row is skipped")
        return f"{quoted(first)} is a remark, not a move"

    def _reason_to_hide(self, row: Row) -> str | None:
        sheet, wish = self._table.sheet, self._options.hidden_rows
        if not sheet or row.number not in sheet.hidden:
            return None
        if wish is None:
            cause = f"a filter hides row {row.number}" if sheet.filtered else "it is hidden"
            cause += "; give --hidden-rows read or skip"
            self._problems.doubt(self._line(row), None, cause, "hidden rows are read")
        return "it is hidden" if wish == "skip" else None

    def entry(self, row: Row) -> Entry | None:
        line, kind = self._line(row), self._kind(row)
        if kind is None:
            self._problems.add(line, self.titles.get("kind"), self._unknown_kind(row))
            return None
        values: dict[str, Any] = {"kind": kind}
        yard = self._yard_field(row, kind)
        readers: list[tuple[str, Callable[[str], Any]]]
        readers = [*self._readers.items(), (yard, self._block)]
        quay = "quay_crane"
        if quay not in self._columns and self._table.name in self._known.quay:
            values[quay] = self._known.quay.find(self._table.name or "")
        elif quay not in self._columns:
            readers.append((quay := _SIDES[kind == "load"], self._known.quay.find))
        if not all([self._read(row, name, read, values) for name, read in readers]):  # noqa: C419
            return None
        values["yard_crane"], values["quay_crane"] = values.pop(yard), values.pop(quay)
        queue, length = values.pop("work_queue", ""), values.pop("length", "")
        ranks = values.pop("work_queue_sequence", UNRANKED), values.pop("sequence", UNRANKED)
        try:
            return Entry(line, Job.model_validate(values), queue, *ranks, length)
        except ValidationError as error:
            for fault in explain(error.errors(), Job):
                self._problems.add(line, self.titles[str(fault.field[0])], fault.detail)
            return None

    def _unknown_kind(self, row: Row) -> str:
        if "kind" not in self._columns:
            return "neither of its places is in the yard, so it is no load and no discharge"
        written = self._cell(row, "kind")
        if trouble := formula_trouble(written):
            return trouble
        cause = f"{quoted(written)} is no known kind of move" if written else "it is empty"
        return f"{cause}; write discharge or load, or yard for a move to skip"

    def _read(
        self, row: Row, name: str, read: Callable[[str], Any], values: dict[str, Any]
    ) -> bool:
        cell, line, title = self._cell(row, name), self._line(row), self.titles.get(name)
        if (trouble := formula_trouble(cell)) and name in self._forgiving:
            self._problems.doubt(line, title, trouble, "a cell counts as empty")
            return True
        try:
            if trouble:
                raise ValueError(trouble)
            if not is_blank(cell):
                values[name] = read(cell)
            elif name in _NEEDED:
                held = f"{quoted(cell)} is no value" if cell else "it is empty"
                raise ValueError(f"{held}, and a {values['kind']} needs its {name}")
        except ValueError as error:
            self._problems.add(line, title, str(error))
            if name in _SIDES and name in self.titles and read is self._block:
                taken = f"{quoted(self.titles[name])} is taken for a yard position"
                self._problems.closing.append(f"{taken}; if it is none, give --columns {name}:")
            return False
        return True

    def _yard_field(self, row: Row, kind: str) -> str:
        """A load comes from the yard, and a discharge goes to it."""
        side = _SIDES[kind != "load"]
        held = [name for name in ("yard_crane", side, "yard_position") if name in self._columns]
        return next((name for name in held if self._cell(row, name)), held[0] if held else side)
