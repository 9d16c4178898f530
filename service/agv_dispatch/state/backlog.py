"""How much work lies between two jobs of a quay crane, found without walking its queue."""

from __future__ import annotations

import copy
import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout


class _Lift(NamedTuple):
    number: int
    begins_s: float  # when the crane turns to it, if it never waits
    lifts_s: float


class Rest(NamedTuple):
    """From the moment that a crane turns to some job, up to a ship's last lift there."""

    lifts: int
    seconds: float
    not_before: float  # the soonest that jobs with a `not_before` allow


class Backlog:
    """It holds while jobs are done from the front and added at the end."""

    def __init__(self, layout: Layout, crane: str, jobs: Iterable[Job]) -> None:
        self._layout, self._crane = layout, crane
        self._loss_s, self._handover_s = layout.loss_s(crane), layout.crane(crane).handover_s
        self._lifts: dict[str, _Lift] = {}
        self._last: dict[str | None, _Lift] = {}
        self._gates: list[tuple[int, float]] = []  # lifts that shift all later ones, and how far
        self._clock, self.size = 0.0, 0
        for job in jobs:
            self.append(job)

    def append(self, job: Job) -> None:
        if job.twin_of and job.twin_of in self._lifts:
            self._lifts[job.id] = self._lifts[job.twin_of]
            return
        handling_s = self._layout.nominal_handling_s(job, self._crane) + self._loss_s
        lift = _Lift(self.size, self._clock, self._clock + handling_s * (job.kind == "discharge"))
        self._lifts[job.id] = self._last[job.vessel] = lift
        shift = self._gates[-1][1] if self._gates else -math.inf
        if job.not_before and job.not_before.timestamp() - lift.lifts_s > shift:
            self._gates.append((self.size, job.not_before.timestamp() - lift.lifts_s))
        self._clock, self.size = self._clock + handling_s + self._handover_s, self.size + 1

    def as_it_is(self) -> Backlog:
        """A view that later jobs do not change. They only add to `_lifts`, so that is shared."""
        view = copy.copy(self)
        view._last, view._gates = self._last.copy(), self._gates.copy()
        return view

    def from_job(self, job: str) -> dict[str | None, Rest]:
        """By ship, for those with work from this job on."""
        first, rests = self._lifts[job], {}
        for vessel, last in self._last.items():
            if last.number >= first.number:
                gates = self._gates[: bisect_right(self._gates, (last.number, math.inf))][-1:]
                shift = gates[0][1] if gates and gates[0][0] >= first.number else -math.inf
                lifts = last.number - first.number + 1
                rests[vessel] = Rest(lifts, last.lifts_s - first.begins_s, shift + last.lifts_s)
        return rests
