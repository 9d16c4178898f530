"""An event as it is kept, so that facts can be made anew when one turns out to be false."""

import sys
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from agv_dispatch.model import limits
from agv_dispatch.model.events import Event

HANDOVERS = ("handover.started", "handover.finished")
_BY_THE_HOST = ("agv.emptied", "agv.dispatched")
# Enough to make a unit's timeline anew. Of those before, the latest of each type stays.
_KEPT = {"crane": 160, "agv": 96, "charger": 16}
_SPARE = 48


class Report(NamedTuple):
    """It is stored by position: add fields at the end, with defaults."""

    time: float  # the stamp, less what its source's clock was known to be ahead
    id: str
    type: str
    stamp: float
    received: float  # on the terminal's clock
    job: str = ""
    place: str = ""  # its crane or charger, or where an AGV arrived
    agv: str = ""
    value: float | None = None  # `until` or `charge_pct`
    pickup: bool = False  # its crane gives the job's container
    retracted: bool = False
    target: str = ""  # of a retraction
    by: str = ""
    reason: str = ""  # of an outage

    @property
    def units(self) -> list[str]:
        """The equipment that it tells of. The first one stamped it, unless the host did."""
        family = self.type.partition(".")[0]
        if family == "handover":
            return [unit("crane", self.place), unit("agv", self.agv)]
        if family in ("agv", "charge"):
            return [unit("agv", self.agv)]
        if family in ("job", "event"):
            return []
        return [unit("charger" if family == "charger" else "crane", self.place)]

    @property
    def source(self) -> str | None:
        return None if self.type in _BY_THE_HOST else next(iter(self.units), None)


def unit(kind: str, name: str) -> str:
    """An AGV may have the name of a crane."""
    return f"{kind} {name}"


def digest(event: Event) -> int:
    """Tells a repeat from a reused id. It is stored, so its recipe stays as it is."""
    fields = sorted((k, str(v)) for k, v in event.__dict__.items() if v is not None)
    return zlib.crc32(repr(fields).encode())


def as_stamped(event: Event, received: float, pickup: bool) -> Report:
    fields, stamp = event.__dict__, event.time.timestamp()
    until = fields.get("until")
    return Report(
        stamp,
        event.id,
        sys.intern(event.type),
        stamp,
        received,
        sys.intern(fields.get("job", "")),
        sys.intern(fields.get("crane") or fields.get("charger") or fields.get("at", "")),
        sys.intern(fields.get("agv", "")),
        until.timestamp() if until else fields.get("charge_pct"),
        pickup,
        target=fields.get("event", ""),
        by=fields.get("by") or "",
        reason=fields.get("reason") or "",
    )


def standing(reports: Iterable[Report]) -> list[Report]:
    """By time, without those that were retracted and the handovers that were aborted."""
    kept = sorted(report for report in reports if not report.retracted)
    for abort in [report for report in kept if report.type == "handover.aborted"]:
        if aborted := _aborted_by(abort, kept):
            kept = [report for report in kept if report not in aborted]
    return kept


def _aborted_by(abort: Report, reports: list[Report]) -> list[Report]:
    """An abort follows its start, even if another clock has stamped it sooner."""
    same = [r for r in reports if r.type in HANDOVERS and _parties(r) == _parties(abort)]
    before = [report for report in same if report.time < abort.time]
    soon = (r for r in same if r.time <= abort.time + limits.CLOCK_SKEW_S)
    return before or [r for r in soon if r.type == "handover.started" or r.time == abort.time][:1]


def _parties(report: Report) -> tuple[str, str, str]:
    return report.job, report.place, report.agv


def keep(key: str, reports: list[Report], report: Report) -> None:
    reports.append(report)
    most = _KEPT[key.partition(" ")[0]]
    if len(reports) > most + _SPARE:
        reports.sort()
        recent = reports[-most:]
        older = {r.type: r for r in standing(reports) if r < recent[0]}
        older.pop("handover.aborted", None)  # without its start, it would take another
        reports[:] = [*sorted(older.values()), *recent]


def with_retracted(reports: Sequence[Report], ids: set[str]) -> list[Report]:
    return [report._replace(retracted=True) if report.id in ids else report for report in reports]
