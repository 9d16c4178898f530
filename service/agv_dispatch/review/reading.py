"""Reads a move history as a terminal system exports it. A row that does not fit is left out."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from agv_dispatch.files.reading.headers import Headers, parse_mapping, parse_pairs
from agv_dispatch.files.reading.kinds import OTHER, kind_of
from agv_dispatch.files.reading.load import content_of
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.reading.rows import skip_pairs
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import Numbers, Row, formula_trouble, is_blank, word
from agv_dispatch.files.tables.problems import Line, Problems
from agv_dispatch.files.tables.table import Table, find_tables, listed
from agv_dispatch.files.tables.times import Times, find_zone, looks_like_a_time
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted
from agv_dispatch.review.history import History, Move, YardMove

_FIELDS = (
    *("kind", "fetch_time", "put_time", "fetch_che", "carry_che", "put_che", "quay_crane"),
    *("yard_crane", "yard_position", "from_position", "to_position", "vessel", "container"),
)
# Where no header is known by name: a history's columns can be told by less than a work list's.
_RESEMBLING = {
    "fetch_time": "(t|time|job|move)?(start|begin|pick|fetch)(ed|up)?(at|time|ts)?",
    "put_time": "(t|time|job|move)?(end|finish|drop|complete|put)(d|ed|off)?(at|time|ts)?",
    "carry_che": "(agv|alv|truck|primemover|carrier|tractor|vehicle|tt|itv|ht)(id|name|no|nr)?",
    "yard_crane": "((yard|stack(ing)?)(crane|che|machine)|rtg|rmg|yc|asc)(id|name|no)?",
}
_ON_A_SHIP = re.compile(r"V-(.+)-[^-]+")
_BLOCK = re.compile(r"(?:Y-[^-]+-)?(.+?)(?:[-. ].*|\d\d[A-Z]\W?\d)?")
_NAME_CHARS = 100
_ZERO_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()  # the day of times that have no date
_LAST_TIME_S = 2e11
_PLAUSIBLE_YARD_MOVE_S = (60, 600)
_LONGEST_MOVE_S = 3 * 3600.0
_LEFT_OUT = "a row is left out"


def load_history(path: Path, options: WorkListOptions) -> History:
    with content_of(path) as data:
        return read_history(data, options)


def read_history(data: bytes, options: WorkListOptions) -> History:
    headers = Headers(parse_mapping(options.columns or ""), Names("quay crane", []), False)

    def likeness(cells: list[str], sheet: str | None) -> float:
        fields = _columns(headers, cells)
        return 1 - len(_lacking(fields, options)) / 6 if fields else 0

    found, notes = find_tables(data, likeness, options.encoding, options.sheet)
    tables = [t for t in found if t.likeness >= 1] or [max(found, key=lambda t: t.likeness)]
    if others := [table.name for table in found if all(table is not t for t in tables)]:
        notes.append(f"no history is known in the sheet {listed(others)}")
    problems = Problems(bool(options.strict))
    sheets = [_Sheet(table, headers, options, problems) for table in tables]
    moves = sorted((m for sheet in sheets for m in sheet.moves), key=lambda move: move.at_quay)
    problems.raise_any()
    if not moves:
        raise Invalid("\n".join(["it has no load or discharge with a time", *problems.notes()]))
    if partial := sum(not move.is_whole for move in moves):
        notes.append(
            f"{partial:,} moves lack a crane, a vehicle or a time: counted, but not played"
        )
    in_yard = [move for sheet in sheets for move in sheet.yard_moves]
    return History(
        *_named_apart(moves, in_yard, [errand for sheet in sheets for errand in sheet.errands]),
        grain_s=60.0 * all(move.at_quay % 60 == 0 for move in moves),
        zone=find_zone(options.time_zone) if options.time_zone else UTC,
        notes=[*(note for sheet in sheets for note in sheet.notes), *problems.notes(), *notes],
    )


def _named_apart(
    moves: list[Move], others: list[YardMove], errands: list[tuple[float, str]]
) -> tuple[list[Move], list[YardMove], dict[str, list[float]]]:
    """A machine that works a barge may work in the yard too, and a vehicle may be a number."""
    quay, yard = {m.quay_crane for m in moves} - {""}, {m.yard_crane for m in moves} - {""}
    in_yard = {name: f"{name} (yard)" if name in quay else name for name in yard}
    driving = {name: f"{name} (vehicle)" for name in quay | yard}
    by_vehicle: dict[str, list[float]] = {}
    for time, vehicle in sorted(errands):
        by_vehicle.setdefault(driving.get(vehicle, vehicle), []).append(time)
    return (
        [
            m._replace(
                yard_crane=in_yard.get(m.yard_crane, ""), vehicle=driving.get(m.vehicle, m.vehicle)
            )
            for m in moves
        ],
        [move._replace(crane=in_yard.get(move.crane, "")) for move in others],
        by_vehicle,
    )


def _columns(headers: Headers, cells: list[str]) -> dict[str, int]:
    fields = {field: found[0] for field, found in headers.claims(cells).items() if field in _FIELDS}
    for field, pattern in _RESEMBLING.items():
        for k, cell in enumerate(cells if field not in headers.mapped else ()):
            alike = any(re.fullmatch(pattern, w) for w in (word(cell), units.without_unit(cell)))
            if alike and k not in fields.values():
                fields.setdefault(field, k)
    return fields


def _lacking(fields: dict[str, int], options: WorkListOptions) -> list[str]:
    has_both = {"fetch_che", "put_che"} <= fields.keys()
    has_places = {"from_position", "to_position"} <= fields.keys()
    told_otherwise = {
        "fetch_time": False,
        "put_time": False,
        "carry_che": False,
        "kind": options.kind or has_places or (has_both and "quay_crane" in fields),
        "quay_crane": has_both,
        "yard_crane": has_both or has_places or "yard_position" in fields,
    }
    return [field for field, is_told in told_otherwise.items() if not (is_told or field in fields)]


class _Sheet:
    def __init__(
        self, table: Table, headers: Headers, options: WorkListOptions, problems: Problems
    ) -> None:
        self.table, self.options, self.problems = table, options, problems
        self.fields = _columns(headers, table.header.cells)
        self.titles = {field: table.header.cells[k] for field, k in self.fields.items()}
        self._check_header(headers)
        read = ", ".join(f"{quoted(title)} as {field}" for field, title in self.titles.items())
        self.notes = [
            f"read {read}" + (f" in the sheet {quoted(table.name)}" if table.name else "")
        ]
        if ignored := [c for c in table.header.cells if c and c not in self.titles.values()]:
            self.notes.append(f"ignored {listed(ignored)}")
        self._read_time = self._clock()
        self.moves: list[Move] = []
        self.yard_moves: list[YardMove] = []
        self.errands: list[tuple[float, str]] = []  # times and vehicles
        self._others = 0
        words = parse_pairs(options.kinds, "kinds", "LAAD:load,UMSTAU:skip")
        self._kinds = {word(written): kind for written, kind in words}
        seen: set[tuple[str, ...]] = set()
        for row in self._wanted():
            if "container" in self.fields and tuple(row.cells) in seen:
                self._doubt(row, "container", "it repeats an earlier row")
            elif any(self._cell(row, field) for field in self.fields):
                self._read(row)
            seen.add(tuple(row.cells))
        self.notes.append(f"{len(self.moves):,} loads and discharges, {self._others:,} other moves")
        if self.moves[1:] and self.moves[0].at_quay > self.moves[-1].at_quay:
            self.moves.reverse()  # so that moves of one minute keep their order too

    def _check_header(self, headers: Headers) -> None:
        cells, mapped = self.table.header.cells, headers.mapped.items()
        lost = [title for field, title in mapped if title and not headers.claims(cells).get(field)]
        faults = [unknown_name("column", title, cells) for title in lost]
        for field in _lacking(self.fields, self.options):
            hint = f"name its header in --columns, as in {field}:HEADER"
            faults.append(f"no column is known as {field}; {hint}")
        if faults:
            seen = (
                f"the headers in row {self.table.header.number} are {listed(filter(None, cells))}"
            )
            raise Invalid("\n".join([*faults, seen]))

    def _wanted(self) -> list[Row]:
        rows, titles, sheet = self.table.rows, self.table.header.cells, self.table.sheet
        if sheet and self.options.hidden_rows == "skip":
            rows = [row for row in rows if row.number not in sheet.hidden]
        elif sheet and sheet.hidden:
            self.notes.append("hidden rows are read, unless --hidden-rows skip is given")
        for title, value in skip_pairs(self.options):
            if word(title) not in (words := [*map(word, titles)]):
                raise Invalid(f"in --skip, {unknown_name('column', title, titles)}")
            cells = ((row, word(row.cell(words.index(word(title))))) for row in rows)
            rows = [
                row
                for row, cell in cells
                if not ((cell and value == "*") or cell == word(value) != "")
            ]
        if skipped := len(self.table.rows) - len(rows):
            self.notes.append(f"{skipped:,} rows are skipped, as asked")
        return rows

    def _clock(self) -> Callable[[str], float]:
        options = self.options
        cells = [self._cell(row, f) for row in self.table.rows for f in ("fetch_time", "put_time")]
        if any(map(looks_like_a_time, cells)):
            zone = find_zone(options.time_zone) if options.time_zone else None
            times = Times.for_spans(cells, zone, options.date_order)
            return lambda cell: times.read(cell).timestamp()
        numbers = Numbers(filter(None, cells), options.decimal, self.table.separator)
        unit = min(units.stated_in(self.titles["put_time"]).units & set(units.SECONDS), default="s")
        self.notes.append(f"times are numbers, read in {unit} from 0")

        def read(cell: str) -> float:
            seconds = numbers.read(cell) * units.SECONDS[unit]
            return seconds + _ZERO_S * (0 <= seconds < _ZERO_S)  # else it is a Unix time

        return read

    def _cell(self, row: Row, field: str) -> str:
        cell = row.cell(self.fields.get(field))
        return "" if is_blank(cell) or formula_trouble(cell) else cell

    def _name(self, row: Row, *fields: str) -> str:
        name = next(filter(None, (self._cell(row, field) for field in fields)), "")
        return re.sub(r"[\s\x00-\x1f\x7f]+", " ", name)[:_NAME_CHARS].strip()

    def _doubt(self, row: Row, field: str, cause: str, reading: str = _LEFT_OUT) -> None:
        line = Line(0, row.number, self.table.name)
        self.problems.doubt(line, self.titles.get(field), cause, reading)

    def _read(self, row: Row) -> None:
        times: list[float | None] = []
        for field in ("fetch_time", "put_time"):
            try:
                cell = self._cell(row, field)
                times.append(self._read_time(cell) if cell else None)
                if not _ZERO_S / 2 < (times[-1] or _ZERO_S) < _LAST_TIME_S:
                    raise ValueError(f"{quoted(cell)} is no time of a shift")
            except ValueError as error:
                return self._doubt(row, field, str(error))
        kind = self._kind(row)
        if kind is None:
            cause = f"{quoted(self._cell(row, 'kind'))} is no known kind; --kinds can name it"
            self._doubt(row, "kind", cause, "a row counts as other work")
        if kind in (None, OTHER):
            self._others += 1
        elif not any(times):
            return self._doubt(row, "put_time", "it has no time")
        elif self._add_move(row, kind == "load", *times).is_whole:
            return None
        return self._add_other_work(row, *times)

    def _kind(self, row: Row) -> str | None:
        if written := self._cell(row, "kind"):
            return kind_of(self._kinds.get(word(written), written))
        quay = self._cell(row, "quay_crane")
        for kind, side, che in (("discharge", "from", "fetch_che"), ("load", "to", "put_che")):
            place = self._cell(row, f"{side}_position")
            if _ON_A_SHIP.fullmatch(place) or (quay and quay in (place, self._cell(row, che))):
                return kind
        return self.options.kind or (OTHER if "kind" not in self.fields else None)

    def _add_move(self, row: Row, is_load: bool, fetched: float | None, put: float | None) -> Move:
        step = -1 if is_load else 1
        at_quay, in_yard = (fetched, put)[::step]
        quay, yard = ("fetch_che", "put_che")[::step]
        aboard, ashore = ("from_position", "to_position")[::step]
        if at_quay is None:  # its other time is near enough to count it by
            at_quay, in_yard = in_yard or 0.0, None
        elif in_yard and abs(in_yard - at_quay) > _LONGEST_MOVE_S:
            self._doubt(row, "fetch_time", "its two times are hours apart", "a move is not played")
            in_yard = None
        slot = _ON_A_SHIP.fullmatch(self._name(row, aboard))
        ship = self._name(row, "vessel") or (slot[1] if slot else "the ship")
        place = _BLOCK.fullmatch(self._name(row, "yard_position", ashore))
        block = place[1] if place else ""
        has_machines = {yard, "yard_crane"} & self.fields.keys()
        machine = self._name(row, yard, "yard_crane") if has_machines else block
        units = self._name(row, "quay_crane", quay), machine, self._name(row, "carry_che")
        name = f"{self.table.name or 'row'} {row.number}"
        box = self._cell(row, "container")
        self.moves.append(Move(name, is_load, ship, *units, at_quay, in_yard, box, block))
        return self.moves[-1]

    def _add_other_work(self, row: Row, fetched: float | None, put: float | None) -> None:
        """What is not played still takes its machines' time, and must not count as idle time.

        A span is a machine's work only if it is as long as a move can be.
        """
        if (vehicle := self._name(row, "carry_che")) and (times := [*filter(None, (fetched, put))]):
            self.errands.append((fmean(times), vehicle))
        first, second = self._name(row, "fetch_che", "yard_crane"), self._name(row, "put_che")
        span_s = math.nan if fetched is None or put is None else put - fetched
        least_s, most_s = _PLAUSIBLE_YARD_MOVE_S
        found: list[tuple[str, float | None, float | None]]
        if first and second and first != second:
            found = [(first, fetched, None), (second, put, None)]
        else:
            end = fetched if put is None or (first and span_s > most_s) else put
            found = [(first or second, end, span_s if least_s <= span_s <= most_s else None)]
        box = self._cell(row, "container")
        self.yard_moves += [YardMove(c, end, s, box) for c, end, s in found if c and end]
