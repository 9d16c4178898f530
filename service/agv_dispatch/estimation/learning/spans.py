"""The crane moves and drives that a unit's recent reports time. None can hold any waiting.

Only the first report of a step counts: one that is repeated under a new id begins nothing anew.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from agv_dispatch.state.facts import Mark
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

_RECENT_MOVES, _RECENT_DRIVES = 30, 12
_MANY_REPORTS, _FEW_REPORTS = 24, 8
# At one moment, a move ends before the next one begins.
_TURNS = {"ready": 0, "arrived": 0, "down": 1, "up": 2, "started": 4}


class Span(NamedTuple):
    took_s: float
    nominal_s: float
    clocks: tuple[str, ...] = ()  # the sources that stamped its ends, if those are two


def crane_moves(state: TerminalState, crane: str) -> list[Span]:
    marks = state.cranes[crane].timeline
    return _spans(state, unit("crane", crane), marks, _moves)[-_RECENT_MOVES:]


def laden_drives(state: TerminalState, agv: str) -> list[Span]:
    return _spans(state, unit("agv", agv), state.agvs[agv].timeline, _drives)[-_RECENT_DRIVES:]


def _spans(
    state: TerminalState,
    key: str,
    marks: list[Mark],
    timed: Callable[[TerminalState, list[Report]], Iterator[Span]],
) -> list[Span]:
    journal = state.journal.get(key, [])

    def find() -> list[Span]:
        reports = [report for report in standing(journal) if report.time >= state.learns_from]
        reports.sort(key=lambda report: (report.time, _turn(report.type)))
        first = next((report.time for report in reports if report.id), float("inf"))
        older = [mark for mark in marks if state.learns_from <= mark.time < first]
        return [*_of_marks(older), *timed(state, _in_service(reports))]

    # Beside many reports, a few more move no mean.
    news = journal[-1 - len(journal) % _FEW_REPORTS * (len(journal) > _MANY_REPORTS) :][:1]
    return state.recall(("spans", key), (news, len(state.retractions), state.learns_from), find)


def _turn(kind: str) -> int:
    return _TURNS.get(kind.partition(".")[2], 3) + (kind == "fetch.started")


def _in_service(reports: list[Report]) -> list[Report]:
    """Without repeats, and with nothing but the `down` of each outage."""
    kept, steps, down = [], set(), False
    for report in reports:
        down = down and not report.type.endswith(".up")
        step = report.type, report.job, report.place
        if not down and not (report.job and step in steps):
            kept.append(report)
        steps.add(step)
        down = down or report.type.endswith(".down")
    return kept


def _moves(state: TerminalState, reports: list[Report]) -> Iterator[Span]:
    """From the start of a fetch, or the end of taking a container, to `crane.ready`."""
    layout, began, nominal_s = state.layout, None, 0.0
    for report in reports:
        if report.type == "handover.aborted" or (report.agv and report.place in layout.buffers):
            continue
        if report.type == "crane.ready" and began is not None:
            yield Span(report.time - began, nominal_s)
        facts, crane, began = state.job_by_id.get(report.job), report.place, None
        if facts and (report.type == "fetch.started" or not report.pickup):
            lifted = state.lead(facts) if crane in layout.quay else facts
            began, nominal_s = _end_of(state, report), layout.nominal_handling_s(lifted.job, crane)


def _drives(state: TerminalState, reports: list[Report]) -> Iterator[Span]:
    """From the end of a pick-up to the arrival at the drop-off, with no stop reported between."""
    pickup: Report | None = None
    for report in reports:
        if report.type == "agv.arrived" and not (pickup and report.place == pickup.place):
            facts = state.job_by_id.get(pickup.job) if pickup else None
            if pickup and facts and report.place == facts.job.dropoff_crane:
                nominal_s = state.layout.drive_s(pickup.place, report.place)
                clocks = unit("crane", pickup.place), unit("agv", report.agv)
                yield Span(report.time - _end_of(state, pickup), nominal_s, clocks)
            pickup = None
        elif report.type in HANDOVERS or report.type == "agv.down":
            # After a twin's pick-up, the next stop may be the other's.
            pickup = report if report.pickup and report.job not in state.twins else None


def _end_of(state: TerminalState, report: Report) -> float:
    begins = report.type == "handover.started"
    return report.time + begins * state.layout.handover_s.get(report.place, 0.0)


def _of_marks(marks: list[Mark]) -> Iterator[Span]:
    """Earlier formats stored these, and format 1 no reports."""
    begun, down = None, False
    for mark in marks:
        if mark.kind == "end" and begun and begun.nominal_s >= 0:
            yield Span(mark.time - begun.time, begun.nominal_s)
        down = mark.kind == "down" or (down and mark.kind != "up")
        begun = mark if mark.kind == "begin" and not down else None
