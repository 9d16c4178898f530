"""What a unit's recent reports time: a crane's moves and lifts, and an AGV's legs.

Only the first report of a step counts: one that is repeated under a new id begins nothing anew.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from agv_dispatch.estimation.learning.other_work import OtherWork, signs_of_others
from agv_dispatch.model.pauses import Spans, paused_until
from agv_dispatch.state.facts import Mark, Seen
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

_Found = TypeVar("_Found")
RECENT_MOVES, _RECENT_LEGS = 30, 24
MOST_AHEAD = 3  # the longest line at a crane that is looked for
_MANY_REPORTS, _FEW_REPORTS = 48, 8
# At one moment, a move ends before the next one begins.
_TURNS = {"ready": 0, "arrived": 0, "down": 1, "up": 2, "started": 4, "busy": 5}


class Span(NamedTuple):
    """It can hold no waiting."""

    took_s: float
    nominal_s: float


class Lift(NamedTuple):
    """What a crane had done before it served one job."""

    ahead: tuple[float, ...]  # when its last lifts began, the latest first
    free_at: float  # the end of the last
    nominal_s: tuple[float, ...]  # what it had to put away and to fetch since
    ready_at: float | None  # as it reported
    was_told: bool  # of the job by then, for certain


class Leg(NamedTuple):
    """An AGV's way from one stop to the next."""

    agv: str
    job: str
    origin: str
    crane: str
    picks_up: bool
    nominal_s: float
    free_at: float  # and told of the stop
    arrived_at: float | None
    served_at: float | None  # the start of the handover
    promised_at: float | None  # that start, as it was predicted at the release
    parked: Seen | None = None  # the last place that is no crane where it was since its last stop
    was_told: bool = False  # of this stop by the end of that one


class CraneHistory(NamedTuple):
    moves: list[Span]
    lifts: dict[str, Lift]  # by job
    others: OtherWork | None  # in the yard


def crane_history(state: TerminalState, crane: str) -> CraneHistory:
    def find(reports: list[Report]) -> CraneHistory:
        moves = [*_of_marks(state, state.cranes[crane].timeline, reports), *_moves(state, reports)]
        others = None if crane in state.queues else signs_of_others(state, crane, reports)
        return CraneHistory(moves[-RECENT_MOVES:], dict(_lifts(state, crane, reports)), others)

    return _recall(state, unit("crane", crane), find)


def legs(state: TerminalState, agv: str) -> list[Leg]:
    def find(reports: list[Report]) -> list[Leg]:
        spans = _of_marks(state, state.agvs[agv].timeline, reports)
        older = (Leg(agv, "", "", "", False, s.nominal_s, 0, s.took_s, None, None) for s in spans)
        return [*older, *_legs(state, agv, reports)][-_RECENT_LEGS:]

    return _recall(state, unit("agv", agv), find)


def _recall(state: TerminalState, key: str, find: Callable[[list[Report]], _Found]) -> _Found:
    """Beside many reports, a few more move no mean."""
    journal = state.journal.get(key, [])
    unseen = len(journal) % _FEW_REPORTS if len(journal) > _MANY_REPORTS else 0
    kind, _, name = key.partition(" ")
    pauses = state.pause_spans.get(name, ())
    grounds = journal[-1 - unseen :][:1], len(state.retractions), state.learns_from, pauses
    return state.recall(
        ("evidence", key), grounds, lambda: find(_cut(_in_service(state, journal), pauses, kind))
    )


def _cut(reports: list[Report], pauses: Spans, kind: str) -> list[Report]:
    """With a `down` wherever a pause lies between two reports, so that nothing is timed across."""
    if not pauses:
        return reports
    cut, before = [], -math.inf
    for report in reports:
        if paused_until(pauses, report.time) > max(before, 0.0):
            cut.append(Report(report.time, "", f"{kind}.down", report.stamp, report.received))
        cut.append(report)
        before = report.time
    return cut


def _in_service(state: TerminalState, journal: list[Report]) -> list[Report]:
    """In order, without repeats, and with nothing but the `down` of each outage."""
    reports = [report for report in standing(journal) if report.time >= state.learns_from]
    reports.sort(key=lambda r: (r.time, _TURNS.get(r.type.partition(".")[2], 3), r.job != ""))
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
    began, nominal_s, buffers = None, 0.0, state.layout.buffers
    for report in reports:
        if report.type == "handover.aborted" or (report.agv and report.place in buffers):
            continue
        if report.type == "crane.ready" and began is not None:
            yield Span(report.time - began, nominal_s)
        began = None
        if report.job in state.job_by_id and (report.type == "fetch.started" or not report.pickup):
            began, nominal_s = _span(state, report)[1], _nominal_s(state, report)


def _lifts(state: TerminalState, crane: str, reports: list[Report]) -> Iterator[tuple[str, Lift]]:
    ahead: tuple[float, ...] = ()
    lift, last, ready_at, free_at, served = None, None, None, -math.inf, set[str]()
    lifts = ("slot.filled", "slot.emptied") if crane in state.layout.buffers else HANDOVERS
    for report in reports:
        facts = state.job_by_id.get(report.job)
        if report.job in served and report.type in lifts:
            free_at = max(free_at, _span(state, report)[1])  # its end, after the next one's start
        elif report.type in lifts and facts:
            served.add(report.job)
            begins, ends = _span(state, report)
            if lift is None or last is None or not _is_one_stop(state, last, report):
                moved = [r for r in (last, report) if r and r.pickup == (r is report)]
                was_told = not report.pickup or (crane in state.queues and not facts.job.not_before)
                nominal_s = tuple(_nominal_s(state, move) for move in moved)
                lift = Lift(ahead, free_at, nominal_s, ready_at, was_told and bool(ahead))
                ahead = (begins, *ahead[: MOST_AHEAD - 1])
            yield report.job, lift
            last, ready_at, free_at = report, None, ends
        elif report.type in ("crane.ready", "fetch.started"):
            ready_at = report.time if report.type == "crane.ready" else None
        elif report.type in ("crane.down", "crane.busy"):
            ahead, last, ready_at, free_at = (), None, None, -math.inf


def _legs(state: TerminalState, agv: str, reports: list[Report]) -> Iterator[Leg]:
    """One on which it charged or broke down is left out."""
    last: Report | None = None
    start = state.terminal.agvs[state.layout.agv_index[agv]].at
    is_whole = len(reports) < _MANY_REPORTS and not state.learns_from
    # Since its last stop: each place where it was seen, and when it first was.
    way: dict[str, float] | None = {start: -math.inf} if is_whole else None
    for report in reports:
        if report.type in HANDOVERS:
            if way and (last is None or not _is_one_stop(state, last, report)):
                yield from _leg(state, last, way, report)
            last, way = report, {report.place: _span(state, report)[1]}
        elif report.type == "agv.arrived" and way:
            way.setdefault(report.place, report.time)
        elif report.type in ("agv.down", "charge.started", "charge.finished"):
            way = None
    facts = state.job_by_id.get(last.job) if last and last.pickup else None
    if facts and last and way and facts.job.dropoff_crane in way:  # it waits there
        yield from _leg(
            state, last, way, last._replace(type="", place=facts.job.dropoff_crane, pickup=False)
        )


def _leg(
    state: TerminalState, last: Report | None, way: dict[str, float], stop: Report
) -> Iterator[Leg]:
    """It begins where the AGV was when it was told, and may lead past a parking place."""
    facts, layout = state.job_by_id.get(stop.job), state.layout
    if facts is None or stop.place not in state.cranes:
        return
    told_at, promised_at = -math.inf, None
    if not (last and last.job and state.is_about(last.job, facts)):
        is_ours = facts.released_to == stop.agv and stop.pickup and not (last and last.pickup)
        if not is_ours or facts.released_at is None:
            return
        told_at, promised_at = facts.released_at, facts.promised_at
    first, *passed = way
    origin = next((place for place in reversed(passed) if way[place] <= told_at), first)
    if any(
        place in state.cranes and place != stop.place and way[place] > told_at for place in passed
    ):
        return
    nominal_s = layout.drive_s(origin, stop.place)
    if origin == first == stop.place and last and stop.pickup and not last.pickup:
        nominal_s = layout.lap_s.item(layout.place_index[origin])
    arrived_at = way.get(stop.place) if origin != stop.place else None
    served_at, free_at = _span(state, stop)[0] if stop.type else None, max(way[origin], told_at)
    spots = (Seen(way[place], place) for place in reversed(way) if place not in state.cranes)
    yield Leg(
        stop.agv,
        stop.job,
        origin,
        stop.place,
        stop.pickup,
        nominal_s,
        free_at,
        arrived_at,
        served_at,
        promised_at,
        next(spots, None),
        told_at <= way[first],
    )


def _is_one_stop(state: TerminalState, first: Report, second: Report) -> bool:
    twins = second.place in state.queues and state.twins.get(first.job) is state.job_by_id.get(
        second.job
    )
    return first.place == second.place and (first.job == second.job or twins)


def _span(state: TerminalState, report: Report) -> tuple[float, float]:
    """Of an exchange, from its start or its end. A fetch takes none."""
    takes_s = state.layout.handover_s.get(report.place, 0.0) * (report.type != "fetch.started")
    ends = report.time + takes_s * (report.type == "handover.started")
    return ends - takes_s, ends


def _nominal_s(state: TerminalState, report: Report) -> float:
    facts = state.job_by_id[report.job]
    lifted = state.lead(facts) if report.place in state.queues else facts
    return state.layout.nominal_handling_s(lifted.job, report.place)


def _of_marks(state: TerminalState, marks: list[Mark], reports: list[Report]) -> Iterator[Span]:
    """Earlier formats stored these, and format 1 no reports."""
    first = next((report.time for report in reports if report.id), math.inf)
    begun, down = None, False
    for mark in (mark for mark in marks if state.learns_from <= mark.time < first):
        if mark.kind == "end" and begun and begun.nominal_s >= 0:
            yield Span(mark.time - begun.time, begun.nominal_s)
        down = mark.kind == "down" or (down and mark.kind != "up")
        begun = mark if mark.kind == "begin" and not down else None
