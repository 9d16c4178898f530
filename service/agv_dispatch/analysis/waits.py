"""Follows each quay crane's waits back along the critical path of a plan."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple, get_args

import numpy as np

from agv_dispatch.analysis.answers import Cause, CraneWaits, PathStep, StepKind, Wait
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.planning.solution import TOLERANCE

_STEPS_LISTED = 16


class _Step(NamedTuple):
    kind: StepKind
    handover: int  # the one that it belongs or leads to
    at_crane: bool  # or else its AGV does it
    start_s: float
    end_s: float


def explain_waits(horizon: Horizon, schedule: Schedule, now: float) -> list[CraneWaits]:
    """For each quay crane that has work."""
    timing = time_schedule(horizon, schedule)
    waits_s = timing.start_s - np.maximum(timing.crane_ready_s, horizon.earliest_s)
    explained = []
    for crane, order in enumerate(schedule.crane_orders[: horizon.quay_cranes]):
        if not order:
            continue
        shares: dict[Cause, float] = dict.fromkeys(get_args(Cause), 0.0)
        for step in _critical_path(horizon, timing, order[-1]):
            shares[_cause(horizon, step, crane)] += step.end_s - step.start_s
        worst, cause, longest = order[int(waits_s[order].argmax())], None, None
        if waits_s[worst] >= TOLERANCE:
            cause = max((c for c in shares if c != "own-work"), key=shares.__getitem__)
            longest = _explain_wait(horizon, timing, worst, waits_s.item(worst), now)
        explained.append(
            CraneWaits(
                crane=horizon.crane_ids[crane],
                wait_s=round(float(waits_s[order].sum()), 3),
                cause=cause,
                critical_path_s={name: round(seconds, 3) for name, seconds in shares.items()},
                longest=longest,
            )
        )
    return explained


def _explain_wait(horizon: Horizon, timing: Timing, h: int, wait_s: float, now: float) -> Wait:
    crane, agvs = horizon.crane.item(h), timing.precedence.agv
    foreign = takewhile(
        lambda step: _cause(horizon, step, crane) != "own-work", _critical_path(horizon, timing, h)
    )
    path = [
        PathStep(
            kind=step.kind,
            by=horizon.crane_ids[horizon.crane[step.handover]]
            if step.at_crane
            else horizon.agv_ids[agvs[step.handover]],
            job=None if step.kind == "busy" else horizon.job_ids[step.handover // 2],
            start_at=moment(now + step.start_s),
            duration_s=round(step.end_s - step.start_s, 3),
        )
        for step in islice((s for s in foreign if s.end_s > s.start_s), _STEPS_LISTED)
    ]
    job, agv = horizon.job_ids[h // 2], horizon.agv_ids[agvs[h]]
    return Wait(job=job, agv=agv, wait_s=round(wait_s, 3), path=path[::-1])


def _cause(horizon: Horizon, step: _Step, quay_crane: int) -> Cause:
    crane = horizon.crane.item(step.handover)
    if step.kind == "held":
        return "not-before"
    if not step.at_crane:
        return "fleet"
    if crane >= horizon.quay_cranes:
        return "yard"
    return "own-work" if crane == quay_crane else "other-quay-cranes"


def _critical_path(horizon: Horizon, timing: Timing, h: int) -> Iterator[_Step]:
    """The unbroken chain of work that ends at the start of `h`, latest first."""
    links = timing.precedence
    while True:
        start, crane_ready = timing.start_s.item(h), timing.crane_ready_s.item(h)
        arrival = timing.agv_ready_s.item(h)
        if start > max(crane_ready, arrival):
            yield _Step("held", h, True, 0.0, start)
            return
        agv_free = arrival - timing.drive_s.item(h)
        at_crane, free = crane_ready >= arrival, crane_ready
        if not at_crane:
            free = agv_free
            yield _Step("drive-loaded" if h % 2 else "drive-empty", h, False, free, arrival)
        elif h % 2 == 0:
            free = crane_ready - horizon.handling_s.item(h)
            yield _Step("fetch", h, True, free, crane_ready)
            at_crane = not (horizon.fetch_awaits_agv[h] and free - agv_free < TOLERANCE)
        before = links.crane_previous[h] if at_crane else links.agv_previous[h]
        if before < 0:
            yield _Step("busy", h, at_crane, min(0.0, free), free)
            return
        h, start = before, timing.start_s.item(before)
        end = start + horizon.handover_s.item(horizon.crane.item(h))
        if at_crane and h % 2:
            yield _Step("put-away", h, True, end, free)
        yield _Step("handover", h, True, start, end)
