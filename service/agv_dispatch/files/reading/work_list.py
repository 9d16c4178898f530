"""A work list as a planner exports it, turned into jobs in queue order."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from agv_dispatch.files.reading.columns import Columns, Equipment
from agv_dispatch.files.reading.headers import Headers, parse_mapping
from agv_dispatch.files.reading.kinds import OTHER, kind_of
from agv_dispatch.files.reading.moves import Moves
from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.reading.queue_order import in_queue_order
from agv_dispatch.files.reading.ranks import UNRANKED, Entry, Rank
from agv_dispatch.files.reading.rows import skip_pairs
from agv_dispatch.files.tables.cells import Row, word
from agv_dispatch.files.tables.problems import BadRows, Line, Problems, doubted
from agv_dispatch.files.tables.table import Table, find_tables, listed
from agv_dispatch.files.tables.times import find_zone
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Skipped
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import Reading, WorkListOptions
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.validation import quoted

# A sheet with this share of a work list's needed columns is more likely one than not.
_NEARLY = 0.75
_ONCE_UNREAD = ("vessel", "twin_of", "other_yard_cranes", "after")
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
    skipped_by = frozenset(word(header) for header, _ in skip_pairs(options))
    headers = Headers(parse_mapping(options.columns or ""), quay, bool(options.kind), skipped_by)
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
    named = _with_ships(entries, "vessel" not in headers.mapped and headers.guessing, notes)
    jobs = in_queue_order(named, quay_ids, titles, problems, notes)
    problems.raise_any()
    if terminal.settings.solver == "benders" and any(job.other_yard_cranes for job in jobs):
        notes.append("the solver 'benders' chooses no block, so the other blocks are not read")
        jobs = [job.model_copy(update={"other_yard_cranes": []}) for job in jobs]
    skipped = [skipped for moves in sheets for skipped in moves.rows.skipped]
    read = Reading.of(jobs, [moves.as_read() for moves in sheets], len(skipped))
    if pins := read.counts.pins:
        said = f"{pins:,} of {len(jobs):,} jobs are pinned to their AGV by {quoted(titles['agv'])}"
        notes.append(f"{said}; --columns agv: ignores that column")
    notes = [*problems.notes(), *notes, *(note for moves in sheets for note in moves.notes)]
    return WorkList(jobs, skipped, notes, {entry.job.id: entry.row for entry in entries}, read)


def _restow_id(job: Job) -> str:
    """For the second move of a container, in a list that names its moves by their containers."""
    return f"{job.id}-{job.kind}"


def as_first_read(jobs: list[Job], known: Callable[[str], Job | None]) -> list[Job]:
    """A list may be sent again without a restow's first move, or now that more of it is read."""
    renamed = {
        job.id: _restow_id(job)
        for job in jobs
        if (first := known(job.id)) and first.kind != job.kind and known(_restow_id(job))
    }

    def as_known(job: Job) -> Job:
        names = {"id": job.id, "after": job.after, "twin_of": job.twin_of}
        kept: dict[str, object] = {k: renamed[v] for k, v in names.items() if v in renamed}
        if first := known(renamed.get(job.id, job.id)):
            kept |= {name: value for name in _ONCE_UNREAD if not (value := getattr(first, name))}
            kept |= {} if job.after else {"after": first.after}
            is_one_ship = ship_key(first.vessel or "") == ship_key(job.vessel or "")
            kept |= {"vessel": first.vessel} if is_one_ship else {}
        return job.model_copy(update=kept) if kept else job

    return [*map(as_known, jobs)]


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


def _entries(sheets: list[Moves], problems: Problems, notes: list[str]) -> list[Entry]:
    rows = [(moves, row) for moves in sheets for row in moves.rows.moves(moves.body)]
    if len(rows) > limits.JOBS_PER_CALL:
        raise Invalid(_TOO_MANY.format(limits.JOBS_PER_CALL))
    read = [(moves, entry) for moves, row in rows if (entry := moves.entry(row))]
    kinds = Counter((entry.job.id, entry.job.kind) for _, entry in read)
    entries: dict[str, Entry] = {}
    renamed: Counter[str] = Counter()
    numbered = any("sequence" in moves.titles for moves in sheets)
    for moves, entry in read:
        if numbered and entry.rank == UNRANKED:
            entry = entry._replace(rank=Rank("", (entry.row.number,)))
        name = entry.job.id
        may_alternate = abs(kinds[name, "load"] - kinds[name, "discharge"]) <= 1
        if name in entries and moves.named_by_container and may_alternate:
            renamed[name := _restow_id(entry.job)] += 1
            entry = entry.changed(id=name + f"-{renamed[name]}" * (renamed[name] > 1))
        first = entries.setdefault(entry.job.id, entry)
        if first is not entry or len(entry.job.id) > limits.ID_CHARS:
            cause = f"{entry.job.id!r} is in row {first.row} too"
            problems.add(entry.row, moves.titles["id"], f"{cause}; each move needs its own id")
    if renamed:
        notes.append(f"a container that moves again gets another id: {listed(renamed)}")
    return [*entries.values()]


def ship_key(name: str) -> str:
    """`ALFA`, `Alfa` and `MV Alfa` are one ship."""
    return word(re.sub(r"(?i)^m[./]?[vs]\b\.? ", "", name)) or name


def _with_ships(entries: list[Entry], by_position: bool, notes: list[str]) -> list[Entry]:
    """Each under its first spelling. Where no column names them, positions tell several apart."""
    visits = {entry.visit for entry in entries if entry.visit}
    if by_position and len(visits) > 1 and not any(entry.job.vessel for entry in entries):
        notes.append("the ships are read from the positions; --columns vessel: makes them one")
        entries = [entry.changed(vessel=entry.visit) for entry in entries]
    spellings = defaultdict(list)
    for name in dict.fromkeys(entry.job.vessel for entry in entries if entry.job.vessel):
        spellings[ship_key(name)].append(name)
    notes += [f"{listed(names)} are read as one ship" for names in spellings.values() if names[1:]][
        :5
    ]
    first = {name: names[0] for names in spellings.values() for name in names[1:]}
    return [e.changed(vessel=first[v]) if (v := e.job.vessel) in first else e for e in entries]
