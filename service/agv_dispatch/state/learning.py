"""Mean handling times and the travel loss: as configured, or corrected from recent events."""

from __future__ import annotations

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import fmean, median
from typing import Literal, NamedTuple

from agv_dispatch.model.answers import Learned, LearnedCrane
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import Mark
from agv_dispatch.state.handover_times import HandoverTimes, Samples
from agv_dispatch.state.reports import Report
from agv_dispatch.state.terminal_state import TerminalState

_CRANE_MARKS, _AGV_MARKS = 128, 64
_FEWEST_SAMPLES = 3
_CHANCE = 2  # a squared difference of up to this many variances is taken for chance
_WILD_DEVIATIONS = 6  # median absolute deviations: about four standard ones
_NEVER_WILD = 0.15  # as a share of the nominal time, for samples that hardly vary
# The nominal time of a span that may hold waiting. Its mark drops a move that reported no end.
_UNTIMED = -1.0
# At one moment, a move ends before the next one begins.
_MARK_ORDER = {"end": 0, "down": 1, "up": 2, "begin": 3}
_AGV_MARK_KINDS: dict[str, Literal["end", "down", "up"]] = {
    "agv.arrived": "end",
    "agv.down": "down",
    "agv.up": "up",
}


@dataclass(frozen=True)
class MeanTimes:
    layout: Layout
    extra_s: dict[str, float]  # by crane: what a move takes beyond its nominal time
    travel_loss: float

    def handling_s(self, job: Job | None, crane: str) -> float:
        return max(0.0, self.layout.nominal_handling_s(job, crane) + self.extra_s[crane])

    def drive_s(self, origin: str, target: str) -> float:
        return self.layout.drive_s(origin, target) * (1 + self.travel_loss)

    def lap_s(self, crane: str) -> float:
        return self.layout.lap_s.item(self.layout.place_index[crane]) * (1 + self.travel_loss)


class _Observed(NamedTuple):
    """How far the samples lie from the configured mean."""

    offset: float
    doubt: float  # the variance of `offset` by chance
    samples: int


def mean_times(state: TerminalState) -> MeanTimes:
    layout = state.layout
    if not state.settings.learn:
        extra = {crane.id: layout.loss_s(crane.id) for crane in layout.cranes}
        return MeanTimes(layout, extra, state.settings.travel_loss)
    now = learned(state)
    extra = {c.id: now.cranes[c.id].handling_s - c.handling_s for c in layout.cranes}
    return MeanTimes(layout, extra, now.travel_loss)


def learned(state: TerminalState) -> Learned:
    terminal, loss, learns = state.terminal, state.settings.travel_loss, state.settings.learn
    from_handovers = cache(lambda: HandoverTimes(state))
    cranes: dict[str, LearnedCrane] = {}
    for side in (terminal.quay_cranes, terminal.yard_cranes):
        timed = {crane.id: _moves(state.cranes[crane.id].timeline) for crane in side}
        reports = any(state.cranes[crane.id].ready_at for crane in side)
        cranes |= _learn_side(
            state, side, from_handovers().moves if learns and not reports else timed
        )
    moves = [move for agv in state.agvs.values() for move in _moves(agv.timeline)]
    if learns and not any(agv.arrival for agv in state.agvs.values()):
        moves = from_handovers().drives
    drives = _observe([took / nominal - 1 - loss for took, nominal in moves if nominal > 0], 1.0)
    loss += drives.offset * _credit(drives.offset**2, drives.doubt)
    found = Learned(cranes=cranes, travel_loss=loss, travel_samples=drives.samples)
    if terminal.settings.yard_order != "first-come":
        return found
    habit = "loads-first" if state.yard_habit.loads_first else "in-turn"
    return found.model_copy(update={"yard_habit": habit, "yard_samples": state.yard_habit.samples})


def _learn_side(
    state: TerminalState, cranes: Sequence[Crane], moves: dict[str, Samples]
) -> dict[str, LearnedCrane]:
    """Cranes differ from one another, and from their settings, only by what chance cannot explain.

    Otherwise plans would favour whichever of two equal cranes had a few slow moves.
    """
    loss_s = state.layout.loss_s(cranes[0].id)
    observed = {}
    for crane in cranes:
        offsets = [took - nominal - loss_s for took, nominal in moves[crane.id]]
        observed[crane.id] = _observe(offsets, crane.handling_s)
    shared = spread = doubt = 0.0
    if seen := [crane for crane in observed.values() if crane.samples]:
        common, doubt = fmean(c.offset for c in seen), fmean(c.doubt for c in seen)
        spread = _variance([c.offset for c in seen])
        shared = common * _credit(common**2, doubt / len(seen))
    answers = {}
    for crane in cranes:
        own, configured_s = observed[crane.id], crane.handling_s + loss_s
        offset = shared + (own.offset - shared) * _credit(spread, doubt) if own.samples else 0.0
        answers[crane.id] = LearnedCrane(
            handling_s=max(0.0, configured_s + offset),
            configured_s=configured_s,
            samples=own.samples,
        )
    return answers


def note_crane(state: TerminalState, report: Report) -> None:
    """Marks where a move begins or ends. No span that is timed can hold any waiting."""
    time, kind, nominal_s = report.time, report.type.partition(".")[2], _UNTIMED
    facts, crane = state.job_by_id.get(report.job), report.place
    if not report.job:
        mark = Mark(time, "down" if kind == "down" else "up" if kind == "up" else "end")
    elif facts is None or kind == "aborted" or (report.agv and crane in state.layout.buffers):
        return
    else:
        puts_away = crane == facts.job.dropoff_crane if report.agv else kind == "emptied"
        if puts_away or report.type == "fetch.started":
            nominal_s = _nominal_lift_s(state, report.job, crane)
        mark = _begin(state, report, nominal_s)
    _mark(state, state.cranes[crane].timeline, mark, _CRANE_MARKS)


def note_agv(state: TerminalState, report: Report) -> None:
    """After a pick-up its drive is timed."""
    layout, facts, drive_s = state.layout, state.job_by_id.get(report.job), _UNTIMED
    if facts:
        job = facts.job
        alone = job.id not in state.twins  # else the next stop may be the other's
        if alone and report.place == job.pickup_crane and job.dropoff_crane in layout.place_index:
            drive_s = layout.drive_s(report.place, job.dropoff_crane)
        mark = _begin(state, report, drive_s)
    elif report.type in _AGV_MARK_KINDS:
        mark = Mark(report.time, _AGV_MARK_KINDS[report.type])
    else:
        return
    _mark(state, state.agvs[report.agv].timeline, mark, _AGV_MARKS)


def _begin(state: TerminalState, report: Report, nominal_s: float) -> Mark:
    """An untimed one is dated as reported, lest it fall after a fetch that follows at once."""
    time = report.time
    if report.type == "handover.started" and nominal_s != _UNTIMED and report.place in state.cranes:
        time += state.layout.crane(report.place).handover_s
    return Mark(time, "begin", nominal_s)


def forget(state: TerminalState) -> None:
    for crane in state.cranes.values():
        crane.timeline.clear()
    for agv in state.agvs.values():
        agv.timeline.clear()


def _mark(state: TerminalState, timeline: list[Mark], mark: Mark, most: int) -> None:
    if mark.time >= state.learns_from:
        insort(timeline, mark, key=lambda m: (m.time, _MARK_ORDER[m.kind], m.nominal_s))
        del timeline[:-most]


def _moves(timeline: list[Mark]) -> Samples:
    """The observed and nominal time of each move that no breakdown touched."""
    moves, begun, down = [], None, False
    for mark in timeline:
        if mark.kind == "end" and begun and begun.nominal_s != _UNTIMED:
            moves.append((mark.time - begun.time, begun.nominal_s))
        down = mark.kind == "down" or (down and mark.kind != "up")
        begun = mark if mark.kind == "begin" and not down else None
    return moves


def _observe(offsets: list[float], nominal: float) -> _Observed:
    if len(offsets) < _FEWEST_SAMPLES:
        return _Observed(0.0, 0.0, 0)
    middle = median(offsets)
    deviation = median(abs(offset - middle) for offset in offsets)
    reach = max(_WILD_DEVIATIONS * deviation, _NEVER_WILD * nominal)
    kept = [offset for offset in offsets if abs(offset - middle) <= reach]
    return _Observed(fmean(kept), _variance(kept) / len(kept), len(kept))


def _variance(values: list[float]) -> float:
    mean = fmean(values)  # `statistics.variance` is exact, and too slow for every dispatch
    return sum((value - mean) ** 2 for value in values) / max(1, len(values) - 1)


def _credit(squared: float, doubt: float) -> float:
    """The share of a squared difference that lies beyond chance."""
    return max(0.0, 1 - _CHANCE * doubt / squared) if squared else 0.0


def _nominal_lift_s(state: TerminalState, job: str, crane: str) -> float:
    facts = state.job_by_id[job]
    lifted = state.lead(facts) if crane in state.layout.quay_ids else facts
    return state.layout.nominal_handling_s(lifted.job, crane)
