"""Follows each quay crane's waits back along the critical path of a plan."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple, get_args

import numpy as np

from agv_dispatch.analysis.answers import Cause, CraneWaits, PathStep, StepKind, Wait
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.arcs import Kind
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.pauses import paused_s
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.planning.solution import TOLERANCE

# What a quay crane waits for, in a sentence and at the head of a column.
WAITS_FOR = {
    "yard": ("the yard cranes", "Yard"),
    "fleet": ("AGVs", "AGVs"),
    "other-quay-cranes": ("AGVs that other quay cranes hold", "Other quay"),
    "not-before": ("a job's not_before", "Not before"),
    "buffer": ("a slot in a full buffer", "Buffer"),
    "release-rule": ("a limit or a sequence that holds releases back", "Rules"),
    "charging": ("AGVs that charge", "Charging"),
    "pause": ("the end of a pause", "Pauses"),
}
_STEPS_LISTED = 16
# Of arcs that are equally late, the last of these is named.
_ON_A_TIE = [Kind.SLOT, Kind.STORED, Kind.VEHICLE, Kind.CRANE, Kind.CALL, Kind.RELEASE]


class _Step(NamedTuple):
    kind: StepKind
    event: int  # the one that it belongs or leads to
    at_crane: bool  # or else its AGV does it
    start_s: float
    end_s: float
    # Of the next wait for a slot on the path: the crane, and when that wait began.
    full_buffer: int = NONE
    full_from_s: float = math.inf
    held_from_s: float = math.inf  # when the next wait for a release began
    is_pause: bool = False

    @property
    def held_s(self) -> float:
        return max(0.0, self.end_s - self.buffer_s - max(self.start_s, self.held_from_s))

    @property
    def buffer_s(self) -> float:
        return max(0.0, self.end_s - max(self.start_s, self.full_from_s))


def quay_waits_for(horizon: Horizon, schedule: Schedule) -> str | None:
    """The main cause of a plan's waits at the quay, in words. None if no crane waits."""
    return main_cause(explain_waits(horizon, schedule, 0.0))


def main_cause(cranes: Iterable[CraneWaits]) -> str | None:
    total: Counter[str] = Counter()
    for crane in cranes:
        total.update(crane.wait_by_cause_s)
    return WAITS_FOR[total.most_common(1)[0][0]][0] if total else None


def explain_waits(horizon: Horizon, schedule: Schedule, now: float) -> list[CraneWaits]:
    """For each quay crane that has work."""
    timing = time_schedule(horizon, schedule)
    ready_s = np.maximum(timing.crane_ready_s, horizon.earliest_s)
    waits_s = timing.start_s - ready_s
    explained = []
    for crane, order in enumerate(schedule.crane_orders[: horizon.quay_cranes]):
        if not order:
            continue
        if horizon.has_pauses:
            unit = horizon.pause_unit.item(crane)
            waits_s[order] -= paused_s(horizon.pauses, unit, ready_s[order], timing.start_s[order])
        shares: dict[Cause, float] = dict.fromkeys(get_args(Cause), 0.0)
        paused: dict[Cause, float] = dict.fromkeys(shares, 0.0)
        for step in _critical_path(horizon, timing, order[-1]):
            rest_s = step.end_s - step.start_s - step.buffer_s - step.held_s
            shares[_cause(horizon, step, crane)] += rest_s
            paused[_cause(horizon, step, crane)] += rest_s * step.is_pause
            shares["release-rule"] += step.held_s
            shares["buffer"] += step.buffer_s
        worst, cause, longest = order[int(waits_s[order].argmax())], None, None
        if waits_s[worst] >= TOLERANCE:
            cause = max((c for c in shares if c != "own-work"), key=shares.__getitem__)
            longest = _explain_wait(horizon, timing, worst, waits_s.item(worst), now)
        wait_s = round(float(waits_s[order].sum()), 3)
        explained.append(
            CraneWaits(
                crane=horizon.crane_ids[crane],
                wait_s=wait_s,
                cause=cause,
                critical_path_s={name: round(seconds, 3) for name, seconds in shares.items()},
                wait_by_cause_s=_shared_out(wait_s, shares, paused) if cause else {},
                longest=longest,
            )
        )
    return explained


def _shared_out(
    wait_s: float, path_s: dict[Cause, float], paused: dict[Cause, float]
) -> dict[str, float]:
    """`paused` is the part of the path that pauses take."""
    others = [cause for cause in path_s if cause != "own-work"]
    parts: dict[str, float] = {cause: path_s[cause] - paused[cause] for cause in others}
    parts["pause"] = sum(paused[cause] for cause in others)
    foreign = {cause: s for cause, s in parts.items() if s >= TOLERANCE}
    return {cause: round(wait_s * s / sum(foreign.values()), 3) for cause, s in foreign.items()}


def _explain_wait(horizon: Horizon, timing: Timing, lift: int, wait_s: float, now: float) -> Wait:
    work, crane = horizon.work, horizon.work.crane.item(lift)
    foreign = takewhile(
        lambda step: _cause(horizon, step, crane) != "own-work",
        _critical_path(horizon, timing, lift),
    )
    steps = list(islice((step for step in foreign if step.end_s > step.start_s), _STEPS_LISTED))
    path = [
        PathStep(
            kind=step.kind,
            by=horizon.crane_ids[work.crane[step.event]]
            if step.at_crane
            else horizon.agv_ids[timing.agv[step.event]],
            job=work.job_id(step.event) if _is_for_a_job(horizon, step) else None,
            start_at=moment(now + step.start_s),
            duration_s=round(step.end_s - step.start_s, 3),
        )
        for step in reversed(steps)
    ]
    full = (horizon.crane_ids[step.full_buffer] for step in steps if step.buffer_s)
    return Wait(
        job=work.job_id(lift),
        agv=horizon.agv_ids[timing.agv[lift]],
        wait_s=round(wait_s, 3),
        full_buffer=next(full, None),
        path=path,
    )


def _is_for_a_job(horizon: Horizon, step: _Step) -> bool:
    return step.kind != "busy" and horizon.work.job.item(step.event) < horizon.work.jobs


def _cause(horizon: Horizon, step: _Step, quay_crane: int) -> Cause:
    crane = horizon.work.crane.item(step.event)
    if step.kind == "held":
        return "release-rule" if horizon.work.is_release[step.event] else "not-before"
    if crane >= horizon.yard.stop:
        return "charging"
    if not step.at_crane:
        return "fleet"
    if crane >= horizon.quay_cranes:
        return "yard"
    return "own-work" if crane == quay_crane else "other-quay-cranes"


def _critical_path(horizon: Horizon, timing: Timing, event: int) -> Iterator[_Step]:
    """The unbroken chain of work that ends at the start of `event`, latest first."""
    work, arcs, start_s = horizon.work, timing.arcs, [*timing.start_s.tolist(), 0.0]
    step, kinds = partial(_Step), arcs.kind.tolist()
    full_from_s = held_from_s = math.inf

    def ready_s(arc: int) -> float:
        return float(start_s[arcs.earlier[arc]] + arcs.lag_s[arc, 0])

    while True:
        arc = max(timing.into[event], key=lambda a: (ready_s(a), _ON_A_TIE.index(kinds[a])))
        kind, before, start = kinds[arc], arcs.earlier.item(arc), start_s[event]
        if start > ready_s(arc):
            if not horizon.has_pauses or horizon.earliest_s[event] >= start - TOLERANCE:
                yield step("held", event, True, 0.0, start)
                return
            by_crane = _crane_paused(horizon, event, ready_s(arc), start)
            yield step("busy", event, by_crane, ready_s(arc), start, is_pause=True)
            start = ready_s(arc)
        free, at_crane = start, kind == Kind.CRANE
        if kind == Kind.SLOT:
            ready = min(timing.crane_ready_s.item(event), timing.agv_ready_s.item(event))
            full_from_s = min(full_from_s, max(ready, horizon.earliest_s.item(event)))
            step = partial(step, full_buffer=work.crane.item(event), full_from_s=full_from_s)
        elif kind == Kind.VEHICLE:
            free -= timing.drive_s.item(event)
            drive: StepKind = "drive-empty" if timing.empty_s[event] else "drive-loaded"
            yield step(drive, event, False, free, start)
        elif kind != Kind.STORED and work.gives[event]:
            free -= horizon.handling_s.item(event)
            yield step("fetch", event, True, free, start)
        if kind == Kind.RELEASE:
            free = start_s[before]
            yield step("held", event, True, free, start)
        elif before == NONE:
            yield step("busy", event, at_crane, min(0.0, free), free)
        elif work.is_release[before]:
            held_from_s = min(held_from_s, _sent_from_s(horizon, timing, before))
            step = partial(step, held_from_s=held_from_s)
        elif work.crane[before] >= horizon.yard.stop:
            yield step("charge", before, False, start_s[before], free)
        else:
            end = start_s[before] + horizon.handover_s.item(work.crane[before])
            if at_crane and not work.gives[before]:
                yield step("put-away", before, True, end, free)
            yield step("handover", before, bool(work.is_lift[before]), start_s[before], end)
        if before == NONE:
            return
        event = before


def _crane_paused(horizon: Horizon, event: int, since_s: float, until_s: float) -> bool:
    """Else it was its AGV's pause that put the event off. A crane's may come before the fetch."""
    work = horizon.work
    starts, ends = horizon.pauses[horizon.pause_unit[work.crane[event]]].T
    fetch_s = horizon.handling_s[event] * work.gives[event]
    return bool(((starts < until_s) & (ends > since_s - fetch_s)).any())


def _sent_from_s(horizon: Horizon, timing: Timing, release: int) -> float:
    """When the trip's AGV was free for it."""
    work = horizon.work
    origins = (timing.origin.item(h) for h in work.trips[work.trip.item(release)].handovers)
    return min(
        timing.start_s.item(origin) + horizon.handover_s.item(work.crane[origin])
        if origin < work.size
        else max(0.0, horizon.agv_free_s.item(origin - work.size))
        for origin in origins
    )
