"""What a terminal's exported files leave open, and what was read in one."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Literal

from pydantic import Field

from agv_dispatch.model.fields import Message
from agv_dispatch.model.job import Job, JobKind

DecimalMark = Literal[".", ","]
DateOrder = Literal["day-first", "month-first", "year-first"]
TravelUnit = Literal["s", "min", "h", "m", "km", "ft"]
_Text = Annotated[str, Field(max_length=2048)]


class WorkListOptions(Message):
    columns: _Text | None = None
    """Fields and their headers, as `quay_crane:POW,sequence:Seq`. `sequence:` reads none."""
    sheet: _Text | None = None
    """The sheet of a workbook. By default every one that holds a work list."""
    encoding: _Text | None = None
    """Such as `cp1252`, for a file in a code page."""
    time_zone: _Text | None = None
    """Of times without an offset, such as `Europe/Amsterdam`."""
    date_order: DateOrder | None = None
    """For a date such as 01/02/2026 or 14-Mar-27, where no other date tells."""
    decimal: DecimalMark | None = None
    """For a number such as 1,234, where no other number tells."""
    kind: JobKind | None = None
    """Of every move, for a list that does not say."""
    kinds: _Text | None = None
    """Words for a kind that are not known, as `LAAD:load,UMSTAU:skip`."""
    skip: _Text | None = None
    """Rows to leave out, by header and value, as `Stage:Complete`. `*` is any value."""
    hidden_rows: Literal["read", "skip"] | None = None
    """For a workbook that hides rows. By default they are read, with a note."""
    strict: bool | None = None
    """Refuses a list that leaves a doubt, in place of reading it with a note."""


class TravelOptions(Message):
    travel_unit: TravelUnit | None = None
    """Where the travel table names none."""
    travel_sheet: _Text | None = None
    """The travel table's sheet in a workbook."""
    travel_encoding: _Text | None = None
    """The travel table's encoding."""
    decimal: DecimalMark | None = None
    """For a number such as 1,234, where no other number tells."""


class Exports(TravelOptions, WorkListOptions):
    """How this terminal's files are read, unless a call or a command says otherwise."""

    # Answers hold it, and the clients of a release know no third order.
    date_order: Literal["day-first", "month-first"] | None = None
    """For a date such as 01/02/2026, where no other date tells."""

    def overridden(self, options: Message) -> Exports:
        """By those of `options` that are given, and that are about reading a file."""
        given = options.model_dump(include=set(Exports.model_fields), exclude_none=True)
        return self.model_copy(update=given)


class TableRead(Message):
    sheet: str | None = None
    columns: dict[str, str] = {}
    """The header that each field was read from."""
    ignored: list[str] = []
    """The other headers."""
    units: dict[str, str] = {}
    """By field. Durations are converted to seconds."""


class Counts(Message):
    """What was made of a work list."""

    ships: int
    """Jobs that name none count as one."""
    twins: int
    """Pairs."""
    pins: int
    choices: int
    """Discharges with a choice of block."""
    restows: int
    """Loads that wait for a discharge."""
    rows_skipped: int


class Reading(Message):
    """What was read in a work list."""

    tables: list[TableRead]
    jobs_by_crane: dict[str, int]
    counts: Counts

    @classmethod
    def of(cls, jobs: list[Job], tables: list[TableRead], rows_skipped: int) -> Reading:
        counts = Counts(
            ships=len({job.vessel for job in jobs if job.vessel or not job.twin_of}),
            twins=sum(bool(job.twin_of) for job in jobs),
            pins=sum(bool(job.agv) for job in jobs),
            choices=sum(bool(job.other_yard_cranes) for job in jobs),
            restows=sum(bool(job.after) for job in jobs),
            rows_skipped=rows_skipped,
        )
        by_crane = Counter(job.quay_crane for job in jobs)
        return cls(tables=tables, jobs_by_crane=by_crane, counts=counts)


class TravelRead(Message):
    """What was read in a travel table."""

    table: TableRead
    drives: int
    notes: list[str]
    """What was assumed or left out."""
