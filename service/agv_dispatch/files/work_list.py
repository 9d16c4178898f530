"""A work list as a planner exports it, turned into jobs in queue order."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from agv_dispatch.files import cells
from agv_dispatch.files.cells import DecimalMark, Numbers, Row, is_blank, word
from agv_dispatch.files.headers import Headers
from agv_dispatch.files.names import Names
from agv_dispatch.files.problems import Problems
from agv_dispatch.files.queue_order import UNRANKED, Entry, in_queue_order, read_rank
from agv_dispatch.files.table import Table, find_table
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Skipped
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.validation import explain, quoted

_OTHER = "other"
_SPELLINGS = {
    "discharge": "discharge, discharging, dsch, disch, disc, dis, di, unload, unloading",
    "load": "load, loading, lo, ld",
    _OTHER: "yard, yard move, yard shift, shft, shift, shob, shift on board, rehandle, "
    "housekeeping, dlvr, delivery, deliver, recv, receival, receive, gate in, gate out, "
    "rail load, rlod, rail discharge, rdsc",
}
_KINDS = {word(name): kind for kind, names in _SPELLINGS.items() for name in names.split(",")}
_REMARK = re.compile(
    r"#|//|[-=_*]{3}|\(?\d+ (row|record|move|job)s?\b"
    r"|((sub|grand )?totals?|sum|count|page|end of|printed|generated|exported|notes?|source)\b",
    re.IGNORECASE,
)
_NUMERIC = ("sequence", "work_queue_sequence", "quay_handling_s", "yard_handling_s")
_OPTIONAL = {
    "container",
    "quay_handling_s",
    "yard_handling_s",
    "not_before",
    "agv",
    "work_queue",
    "vessel",
    "length",
    "twin_of",
}


@dataclass(frozen=True)
class WorkList:
    jobs: list[Job]
    """In queue order."""
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    rows: dict[str, int] = field(default_factory=dict, compare=False)
    """By job."""


def read_work_list(
    data: bytes,
    terminal: Terminal,
    columns: str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    time_zone: str | None = None,
    decimal: DecimalMark | None = None,
) -> WorkList:
    """Reads CSV, TSV or xlsx, all or nothing. The options settle what a file leaves open."""
    headers = Headers(columns)
    zone = cells.find_zone(time_zone) if time_zone else None
    table = find_table(data, headers.likeness, encoding, sheet)
    return _Reader(table, headers.locate(table.header), terminal, zone, decimal).read()


def _assumed_twins(jobs: list[Job], entries: dict[str, Entry]) -> list[str]:
    pairs = ((entries[job.twin_of], entries[job.id]) for job in jobs if job.twin_of)
    rows = [(a.row, b.row) for a, b in pairs if not (b.job.twin_of or (a.length and b.length))]
    if not rows:
        return []
    others = f", and so are {len(rows) - 1:,} more pairs" if rows[1:] else ""
    first, second = min(rows)
    cause = "they share a sequence number, and no length column says otherwise"
    return [f"rows {first} and {second} are read as twins{others}: {cause}"]


class _Reader:
    def __init__(
        self,
        table: Table,
        columns: dict[str, int],
        terminal: Terminal,
        zone: ZoneInfo | None,
        decimal: DecimalMark | None,
    ) -> None:
        if "id" not in columns:
            columns["id"] = columns.pop("container")
        self._table, self._columns = table, columns
        self._titles = {name: table.header.cells[column] for name, column in columns.items()}
        self._problems = Problems()
        self._quay_ids = [crane.id for crane in terminal.quay_cranes]
        self._quays = Names("quay crane", self._quay_ids)
        self._kind = cache(lambda cell: _KINDS.get(word(cell)))
        self._block: Callable[[str], Any] = cache(
            Names("yard crane", (crane.id for crane in terminal.yard_cranes)).find_in_position
        )
        numeric = [columns[name] for name in _NUMERIC if name in columns]
        written = (row.cell(column) for column in numeric for row in table.rows)
        numbers = Numbers(written, decimal, table.separator)
        read_id = partial(cells.read_id, guessed_encoding=table.guessed_encoding)
        readers: dict[str, Callable[[str], Any]] = {
            "id": read_id,
            "container": read_id,
            "quay_crane": cache(self._quays.find),
            "agv": Names("AGV", (agv.id for agv in terminal.agvs)).find,
            "quay_handling_s": numbers.read,
            "yard_handling_s": numbers.read,
            "not_before": partial(cells.read_time, zone=zone),
            "sequence": partial(read_rank, numbers=numbers),
            "work_queue_sequence": partial(read_rank, numbers=numbers),
            "work_queue": str.casefold,
            "vessel": lambda cell: " ".join(cell.split()),
            "length": str,
            "twin_of": read_id,
        }
        self._readers = {name: read for name, read in readers.items() if name in columns}

    def read(self) -> WorkList:
        for row in self._table.above:
            if self._kind(self._cell(row, "kind")) and self._cell(row, "quay_crane") in self._quays:
                self._problems.add(row.number, None, "this move stands above the header")
        moves, skipped = [], []
        for row in self._table.rows:
            if reason := self._reason_to_skip(row):
                skipped.append(Skipped(row=row.number, detail=reason))
            else:
                moves.append(row)
        if len(moves) > limits.JOBS_PER_CALL:
            raise Invalid(f"a work list holds at most {limits.JOBS_PER_CALL:,} jobs")
        entries: dict[str, Entry] = {}
        for entry in filter(None, map(self._entry, moves)):
            first = entries.setdefault(entry.job.id, entry)
            if first is not entry:
                cause = f"{entry.job.id!r} is in row {first.row} too; each move needs its own id"
                self._problems.add(entry.row, self._titles["id"], cause)
        self._problems.raise_any()
        jobs = in_queue_order([*entries.values()], self._quay_ids, self._titles)
        rows = {job: entry.row for job, entry in entries.items()}
        return WorkList(jobs, skipped, _assumed_twins(jobs, entries), rows)

    def _cell(self, row: Row, name: str) -> str:
        return row.cell(self._columns.get(name))

    def _reason_to_skip(self, row: Row) -> str | None:
        written = self._cell(row, "kind")
        kind = self._kind(written)
        if kind == _OTHER:
            move = f"{quoted(written)} of {quoted(self._cell(row, 'id'))}"
            return f"{move} is no move between the quay and the yard"
        if kind is None and self._cell(row, "quay_crane") not in self._quays:
            first = next(filter(None, row.cells))
            unread = not any(map(row.cell, self._columns.values()))
            if unread or _REMARK.match(first):
                return f"{quoted(first)} is a remark, not a move"
        return None

    def _entry(self, row: Row) -> Entry | None:
        written = self._cell(row, "kind")
        kind = self._kind(written)
        if kind is None:
            cause = f"{quoted(written)} is no known kind of move" if written else "it is empty"
            hint = "write discharge or load, or yard for a move to skip"
            self._problems.add(row.number, self._titles["kind"], f"{cause}; {hint}")
            return None
        values: dict[str, Any] = {"kind": kind}
        yard = self._yard_field(row, kind)
        sound = True
        for name, read in (*self._readers.items(), (yard, self._block)):
            cell = self._cell(row, name)
            try:
                if not is_blank(cell):
                    values[name] = read(cell)
                elif name not in _OPTIONAL:
                    held = f"{quoted(cell)} is no value" if cell else "it is empty"
                    raise ValueError(f"{held}, and a {kind} needs its {name}")
            except ValueError as error:
                self._problems.add(row.number, self._titles.get(name), str(error))
                sound = False
        if not sound:
            return None
        values["yard_crane"] = values.pop(yard)
        queue, length = values.pop("work_queue", ""), values.pop("length", "")
        ranks = values.pop("work_queue_sequence", UNRANKED), values.pop("sequence", UNRANKED)
        try:
            return Entry(row.number, Job.model_validate(values), queue, *ranks, length)
        except ValidationError as error:
            for fault in explain(error.errors(), Job):
                self._problems.add(row.number, self._titles[str(fault.field[0])], fault.detail)
            return None

    def _yard_field(self, row: Row, kind: str) -> str:
        """A load comes from the yard, and a discharge goes to it."""
        side = "from_position" if kind == "load" else "to_position"
        held = [name for name in ("yard_crane", side, "yard_position") if name in self._columns]
        return next((name for name in held if self._cell(row, name)), held[0] if held else side)
