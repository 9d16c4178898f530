"""A work list as a planner exports it, turned into jobs in queue order."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from agv_dispatch.files.reading.columns import Columns, Equipment
from agv_dispatch.files.reading.headers import Headers, parse_mapping
from agv_dispatch.files.reading.kinds import OTHER, kind_of
from agv_dispatch.files.reading.moves import Moves
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.reading.queue_order import in_queue_order
from agv_dispatch.files.reading.ranks import UNRANKED, Entry, Rank
from agv_dispatch.files.tables.cells import Row
from agv_dispatch.files.tables.problems import BadRows, Line, Problems, doubted
from agv_dispatch.files.tables.table import Table, find_tables, listed
from agv_dispatch.files.tables.times import find_zone
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Skipped
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import Reading, WorkListOptions
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal

# A sheet with this share of a work list's needed columns is more likely one than not.
_NEARLY = 0.75
_TOO_MANY = "a work list holds at most {:,} jobs"


@dataclass(frozen=True)
class WorkList:
    jobs: list[Job]
    """In queue order."""
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list, compare=False)
    """What was assumed or left out."""
    rows: dict[str, Line] = field(default_factory=dict, compare=False)
    """By job."""
    read: Reading | None = field(default=None, compare=False)


def read_work_list(data: bytes, terminal: Terminal, options: WorkListOptions) -> WorkList:
    """Reads CSV, TSV or xlsx, all or nothing. The options settle what a file leaves open."""
    if options.time_zone:
        find_zone(options.time_zone)
    quay = Names("quay crane", (crane.id for crane in terminal.quay_cranes))
    headers = Headers(parse_mapping(options.columns or ""), quay, bool(options.kind))
    try:
        return _read(data, terminal, options, headers)
    except BadRows as fault:
        for cautious in () if options.strict else _with_fewer_guesses(headers, fault):
            with suppress(Invalid):
                work = _read(data, terminal, options, cautious)
                reading = "a column or sheet that does not fit is not read"
                note = doubted(reading, fault.problems[0], len(fault.problems) - 1)
                return replace(work, notes=[note, *work.notes])
        raise


def _with_fewer_guesses(headers: Headers, fault: BadRows) -> Iterator[Headers]:
    """A guess at a column or a sheet must not cost a list that can be read without it."""
    blamed = frozenset(filter(headers.is_guess, (found.column or "" for found in fault.problems)))
    if blamed:
        yield replace(headers, unread=blamed)
    yield replace(headers, unread=blamed, guessing=False)


def _read(data: bytes, terminal: Terminal, options: WorkListOptions, headers: Headers) -> WorkList:
    quay_ids = [crane.id for crane in terminal.quay_cranes]
    yard = Names("yard crane", (crane.id for crane in terminal.yard_cranes))
    known = Equipment(headers.quay_cranes, yard, Names("AGV", (agv.id for agv in terminal.agvs)))
    problems, sheets = Problems(bool(options.strict)), []
    found, notes = find_tables(data, headers.likeness, options.encoding, options.sheet, _check_size)
    tables = _work_lists(found, _NEARLY if headers.guessing else 1, problems, notes)
    for tab, table in enumerate(tables):
        header = Line(tab, table.header.number, table.name if tables[1:] else None)
        columns = Columns(table, header, headers, known, problems)
        if columns.is_whole:
            sheets.append(Moves(columns, known, options))
    entries = _entries(sheets, problems, notes)
    titles = {name: title for moves in reversed(sheets) for name, title in moves.titles.items()}
    jobs = in_queue_order([*entries.values()], quay_ids, titles, problems, notes)
    problems.raise_any()
    counts = Counter(job.quay_crane for job in jobs)
    return WorkList(
        jobs,
        [skipped for moves in sheets for skipped in moves.skipped],
        [
            *_assumed_twins(jobs, entries),
            *problems.notes(),
            *notes,
            *(note for moves in sheets for note in moves.notes),
        ],
        {job: entry.row for job, entry in entries.items()},
        Reading(
            tables=[moves.as_read() for moves in sheets],
            jobs_by_crane={crane: counts[crane] for crane in quay_ids if counts[crane]},
        ),
    )


def restow_id(job: Job) -> str:
    """For the second move of a container, in a list that names its moves by their containers."""
    return f"{job.id}-{job.kind}"


def _check_size(rows: int, first: list[Row]) -> None:
    """Judged by its first rows, so that a list that is far too long is not read to its end."""
    if rows > limits.JOBS_PER_CALL:
        others = sum(OTHER in map(kind_of, row.cells[:64]) for row in first)
        if (rows - 100) * (1 - others / len(first)) > limits.JOBS_PER_CALL:
            raise Invalid(_TOO_MANY.format(limits.JOBS_PER_CALL))


def _work_lists(
    found: list[Table], likeness: float, problems: Problems, notes: list[str]
) -> list[Table]:
    """Every sheet that is so much like one, else the likeliest."""
    best = max(found, key=lambda table: table.likeness)
    chosen = [table for table in found if table.likeness >= likeness] or [best]
    others = [table.name for table in found if all(table is not t for t in chosen)]
    notes += [f"no work list is known in the sheet {listed(others)}"] if others else []
    if found[1:]:
        said = f"it read the sheet {listed(table.name for table in chosen)}"
        said += f", and not {listed(others)}" if others else ""
        problems.closing.append(f"{said}; --sheet chooses one")
    return chosen


def _entries(sheets: list[Moves], problems: Problems, notes: list[str]) -> dict[str, Entry]:
    rows = [(moves, row) for moves in sheets for row in moves.rows()]
    if len(rows) > limits.JOBS_PER_CALL:
        raise Invalid(_TOO_MANY.format(limits.JOBS_PER_CALL))
    entries: dict[str, Entry] = {}
    restows, numbered = [], any("sequence" in moves.titles for moves in sheets)
    for moves, row in rows:
        if (entry := moves.entry(row)) is None:
            continue
        if numbered and entry.rank == UNRANKED:
            entry = entry._replace(rank=Rank("", (row.number,)))
        first = entries.get(entry.job.id)
        if first and moves.named_by_container and first.job.kind != entry.job.kind:
            renamed = entry.job.model_copy(update={"id": restow_id(entry.job)})
            entry, first = entry._replace(job=renamed), entries.get(renamed.id)
            restows.append(renamed.id)
        if first or len(entry.job.id) > limits.ID_CHARS:
            cause = f"{entry.job.id!r} is in row {(first or entry).row} too"
            problems.add(entry.row, moves.titles["id"], f"{cause}; each move needs its own id")
        else:
            entries[entry.job.id] = entry
    if restows:
        notes.append(
            f"a container that moves twice gets a second id: {listed(restows)}. Its load does not"
            " wait for its discharge, unless it has a not_before"
        )
    return entries


def _assumed_twins(jobs: list[Job], entries: dict[str, Entry]) -> list[str]:
    pairs = ((entries[job.twin_of], entries[job.id]) for job in jobs if job.twin_of)
    rows = [(a.row, b.row) for a, b in pairs if not (b.job.twin_of or (a.length and b.length))]
    if not rows:
        return []
    others = f", and so are {len(rows) - 1:,} more pairs" if rows[1:] else ""
    first, second = min(rows)
    cause = "they share a sequence number, and no length column says otherwise"
    return [f"rows {first} and {second} are read as twins{others}: {cause}"]
