"""Reads a command's files, and says what was read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from agv_dispatch.cli.common import note
from agv_dispatch.cli.file_options import FileOptions
from agv_dispatch.model.errors import Invalid

if TYPE_CHECKING:
    from agv_dispatch.files.reading.work_list import WorkList
    from agv_dispatch.model.exports import TableRead, TravelRead
    from agv_dispatch.model.job import Job
    from agv_dispatch.model.terminal import Terminal

_SKIPPED_ROWS_NAMED = 5


@dataclass(frozen=True)
class Files:
    terminal: Terminal
    notes: list[str]
    """On the terminal."""
    travel_file: Path | None
    travel: TravelRead | None
    jobs_file: Path
    work: WorkList

    def lines(self) -> Iterator[str]:
        yield from self.notes
        if self.travel:
            said = [*_table_lines(self.travel.table), f"{self.travel.drives:,} drives"]
            yield from (f"{self.travel_file}: {line}" for line in (*said, *self.travel.notes))
        yield from (f"{self.jobs_file}: {line}" for line in _work_lines(self.work))

    def refuse_no_jobs(self) -> None:
        if not self.work.jobs:
            raise Invalid(f"{self.jobs_file}: there is no job for an AGV in it")


def read_files(
    terminal_file: Path, jobs_file: Path, options: FileOptions
) -> tuple[Terminal, list[Job]]:
    """Says on stderr what was read."""
    files = load_files(terminal_file, jobs_file, options)
    note("\n".join(files.lines()))
    files.refuse_no_jobs()
    return files.terminal, files.work.jobs


def load_files(terminal_file: Path, jobs_file: Path, options: FileOptions) -> Files:
    """One refusal says what is wrong with the travel times and with the work list."""
    from agv_dispatch.files.reading import load
    from agv_dispatch.model.exports import Exports
    from agv_dispatch.model.layout import travel_notes

    refuse_a_table(terminal_file)
    given = Exports.model_construct(**asdict(options))
    notes: list[str] = []
    terminal, travel_file = load.read_terminal(
        terminal_file, options.terminal_encoding, given, notes
    )
    terminal, travel_file = load.with_speed(terminal, options.speed), options.travel or travel_file
    exports = (terminal.exports or Exports()).overridden(given)
    travel, faults = None, []
    try:
        if travel_file:
            terminal, travel = load.load_travel(travel_file, terminal, exports)
        load.check_terminal(terminal_file, terminal)
    except Invalid as fault:
        if fault.field == ("travel_s",) and not travel_file:
            fault.detail += "\ntravel_s: 120 sets every drive, and a table goes after --travel."
        if not load.holds_a_table(jobs_file):
            raise
        faults.append(fault.detail)
    try:
        work = load.load_jobs(jobs_file, terminal, exports)
    except Invalid as fault:
        faults.append(fault.detail)
    if faults:
        raise Invalid("\n".join(faults))
    return Files(terminal, [*notes, *travel_notes(terminal)], travel_file, travel, jobs_file, work)


def refuse_a_table(terminal_file: Path) -> None:
    if terminal_file.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        order = "the terminal comes first, as JSON or YAML, and then the work list"
        raise Invalid(f"{terminal_file}: {order}")


def _work_lines(work: WorkList) -> Iterator[str]:
    from agv_dispatch.files.tables.table import listed

    for table in work.read.tables if work.read else ():
        yield from _table_lines(table)
    if work.read:
        by_crane = ", ".join(f"{n:,} at {crane}" for crane, n in work.read.jobs_by_crane.items())
        yield f"{len(work.jobs):,} job{'s' * (len(work.jobs) != 1)}: {by_crane or 'none'}"
        counts = {name.replace("_", " "): f"{n:,}" for name, n in work.read.counts}
        ships = dict.fromkeys(job.vessel for job in work.jobs if job.vessel)
        counts["ships"] += f" ({listed(ships)})" * bool(ships)
        counts["twins"] += f" pair{'s' * (work.read.counts.twins != 1)}"
        yield ", ".join(f"{name}: {count}" for name, count in counts.items())
    for skipped in work.skipped[:_SKIPPED_ROWS_NAMED]:
        sheet = f" of the sheet {skipped.sheet!r}" if skipped.sheet else ""
        yield f"skipped row {skipped.row}{sheet}: {skipped.detail}"
    yield from work.notes


def _table_lines(table: TableRead) -> Iterator[str]:
    from agv_dispatch.model.validation import quoted

    if table.sheet:
        yield f"read the sheet {quoted(table.sheet)}"
    if table.columns:
        yield "read " + ", ".join(f"{quoted(h)} as {field}" for field, h in table.columns.items())
    if table.ignored:
        yield "ignored " + ", ".join(map(quoted, table.ignored))
    for field, unit in table.units.items():
        yield f"the unit of {field.removesuffix('_s')} is {unit}"
