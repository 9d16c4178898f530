"""Mean handling times and the travel loss: as configured, or corrected from recent events."""

from __future__ import annotations

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import fmean, median
from typing import NamedTuple

from agv_dispatch.model import events
from agv_dispatch.model.answers import Learned, LearnedCrane
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import Mark
from agv_dispatch.state.handover_times import HandoverTimes, Samples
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


@dataclass(frozen=True)
class MeanTimes:
    layout: Layout
    extra_s: dict[str, float]  # by crane: what a move takes beyond its nominal time
    travel_loss: float

    def handling_s(self, job: Job | None, crane: str) -> float:
        return max(0.0, self.layout.nominal_handling_s(job, crane) + self.extra_s[crane])

    def drive_s(self, origin: str, target: str) -> float:
        return _nominal_drive_s(self.layout, origin, target) * (1 + self.travel_loss)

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
    return Learned(cranes=cranes, travel_loss=loss, travel_samples=drives.samples)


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


def note(state: TerminalState, event: events.Event) -> None:
    """Marks where a move begins or ends. Neither span that is timed can hold any waiting."""
    time = event.time.timestamp()
    match event:
        case events.FetchStarted():
            mark = Mark(time, "begin", _nominal_lift_s(state, event.job, event.crane))
            _mark(state.cranes[event.crane].timeline, mark, _CRANE_MARKS)
        case events.Slot():
            takes = event.type == "slot.emptied"
            nominal = _nominal_lift_s(state, event.job, event.crane) if takes else _UNTIMED
            _mark(state.cranes[event.crane].timeline, Mark(time, "begin", nominal), _CRANE_MARKS)
        case events.Handover():
            _note_handover(state, event)
        case events.CraneReady():
            _mark(state.cranes[event.crane].timeline, Mark(time, "end"), _CRANE_MARKS)
        case events.AgvArrived():
            _mark(state.agvs[event.agv].timeline, Mark(time, "end"), _AGV_MARKS)
        case events.CraneDown() | events.CraneUp():
            mark = Mark(time, "down" if event.type == "crane.down" else "up")
            _mark(state.cranes[event.crane].timeline, mark, _CRANE_MARKS)
        case events.AgvDown() | events.AgvUp():
            mark = Mark(time, "down" if event.type == "agv.down" else "up")
            _mark(state.agvs[event.agv].timeline, mark, _AGV_MARKS)


def _note_handover(state: TerminalState, event: events.Handover) -> None:
    """After a pick-up the AGV's drive is timed, and after a drop-off the crane's put-away."""
    layout, job, time = state.layout, state.job_by_id[event.job].job, event.time.timestamp()
    if event.type == "handover.started":
        time += layout.crane(event.crane).handover_s
    put_away_s = drive_s = _UNTIMED
    if event.crane == job.dropoff_crane:
        put_away_s = _nominal_lift_s(state, job.id, event.crane)
    elif event.crane == job.pickup_crane and job.dropoff_crane in layout.place_index:
        alone = job.id not in state.twins  # else the next stop may be the other's
        drive_s = _nominal_drive_s(layout, event.crane, job.dropoff_crane) if alone else _UNTIMED
    timelines = [(state.agvs[event.agv].timeline, drive_s, _AGV_MARKS)]
    if event.crane not in layout.buffers:
        timelines.append((state.cranes[event.crane].timeline, put_away_s, _CRANE_MARKS))
    for timeline, nominal_s, most in timelines:
        # Dated as reported, so that it cannot fall after a fetch that follows a quick handover.
        at = event.time.timestamp() if nominal_s == _UNTIMED else time
        _mark(timeline, Mark(at, "begin", nominal_s), most)


def forget(state: TerminalState) -> None:
    for crane in state.cranes.values():
        crane.timeline.clear()
    for agv in state.agvs.values():
        agv.timeline.clear()


def _mark(timeline: list[Mark], mark: Mark, most: int) -> None:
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


def _nominal_drive_s(layout: Layout, origin: str, target: str) -> float:
    return layout.travel_s.item(layout.place_index[origin], layout.place_index[target])
