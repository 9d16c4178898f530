"""Puts the chosen jobs and the estimated state into numbers."""

from __future__ import annotations

import dataclasses

import numpy as np

from agv_dispatch.control.closed_loop import closed_loop_objective
from agv_dispatch.control.commitments import Commitments
from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.model.graph.horizon import Bools, Floats, Horizon, Noise
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.terminal import Weights
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.learning import configured_loss_s


class Framing:
    def __init__(self, estimator: Estimator, fixed: Commitments, jobs: list[JobFacts]) -> None:
        self.estimator, self.fixed, self.jobs = estimator, fixed, jobs
        self.state, self.layout = estimator.state, estimator.state.layout
        self.number = {facts.job.id: j for j, facts in enumerate(jobs)}
        self.ends = [(f.job, c) for f in jobs for c in (f.job.pickup_crane, f.job.dropoff_crane)]
        self.yard_order = self.state.settings.yard_order
        if self.yard_order == "fixed" and not fixed.keep_published_order:
            self.yard_order = "optimized"
        self.out = {v for v, facts in self.state.agvs.items() if facts.outage.down} | fixed.silent

    def horizon(self) -> Horizon:
        layout, settings, means = self.layout, self.state.settings, self.estimator.means
        now, routes = self.estimator.now, self.fixed.routes
        crane = np.array([layout.place_index[c] for _, c in self.ends], dtype=np.int64)
        handling = np.array([means.handling_s(job, c) for job, c in self.ends], dtype=float)
        earliest = np.zeros(len(crane))
        for j, facts in enumerate(self.jobs):
            if facts.job.not_before and not facts.pickup:
                earliest[2 * j] = max(0.0, facts.job.not_before.timestamp() - now)
        crane_locked = self._crane_locks()
        crane_free = np.array(
            [
                self.estimator.free_at(c, self.jobs[order[0] // 2] if order else None) - now
                for c, order in zip(layout.cranes, crane_locked, strict=True)
            ]
        )
        agv_locked = [
            [self.number[f.job.id] for f in routes[agv] if f.job.id in self.number]
            for agv in layout.agv_index
        ]
        positions = [
            self.estimator.position(
                agv, self.jobs[locked[0]] if locked else None, agv.id in self.fixed.silent
            )
            for agv, locked in zip(layout.terminal.agvs, agv_locked, strict=True)
        ]
        weights, quay = settings.objective or Weights(), len(layout.quay_ids)
        horizon = Horizon(
            yard_order=self.yard_order,
            job_ids=list(self.number),
            crane_ids=[c.id for c in layout.cranes],
            agv_ids=list(layout.agv_index),
            quay_cranes=quay,
            travel_s=layout.travel_s * (1 + means.travel_loss),
            crane=crane,
            handling_s=handling,
            earliest_s=earliest,
            carried=np.array([facts.pickup is not None for facts in self.jobs], dtype=bool),
            allowed=self._allowed(agv_locked),
            handover_s=np.array([c.handover_s for c in layout.cranes], dtype=float),
            crane_free_s=crane_free,
            crane_locked=crane_locked,
            agv_place=np.array([layout.place_index[p.place] for p in positions], dtype=np.int64),
            agv_free_s=np.array([p.free_at - now for p in positions], dtype=float),
            agv_locked=agv_locked,
            objective=stated_objective(weights, len(self.jobs), quay, settings.worst_case_weight),
            noise=self._noise(handling),
            previous_cycles=settings.previous_cycles if self.fixed.keep_published_order else None,
            agvs_keep_order=self.yard_order == "fixed",
        )
        if settings.objective is not None:
            return horizon
        objective = closed_loop_objective(horizon, settings, self._jobs_beyond(horizon))
        return dataclasses.replace(horizon, objective=objective)

    def _crane_locks(self) -> list[list[int]]:
        waiting: dict[str, list[JobFacts]] = {crane: [] for crane in self.state.cranes}
        for facts in self.jobs:
            for crane in (facts.job.quay_crane, facts.job.yard_crane):
                if awaits(facts, crane):
                    waiting[crane].append(facts)
        locks = []
        for crane, order in waiting.items():
            if crane in self.layout.yard_ids:
                begun = self.fixed.announced.get(crane, [])
                rest = [f for f in order if self.yard_order == "fixed" and f not in begun]
                # The yard works on past a stranded container.
                rest.sort(key=lambda f: f.pickup is not None and f.pickup.agv in self.out)
                order = begun + rest
            if held := self.fixed.held.get(crane):
                order = [held, *(facts for facts in order if facts is not held)]
            jobs = (facts.job for facts in order if facts.job.id in self.number)
            locks.append([2 * self.number[job.id] + (crane != job.pickup_crane) for job in jobs])
        return locks

    def _allowed(self, agv_locked: list[list[int]]) -> Bools:
        index = self.layout.agv_index
        # An AGV whose cargo cannot be planned is stuck with it.
        stuck = [
            len(locked) < len(self.fixed.routes[v])
            for v, locked in zip(index, agv_locked, strict=True)
        ]
        movable = ~np.array(stuck, dtype=bool)
        working = movable & np.array([agv not in self.out for agv in index], dtype=bool)
        allowed = np.tile(working, (len(self.jobs), 1))
        for j, facts in enumerate(self.jobs):
            if facts.job.agv:
                allowed[j] = movable & (np.arange(len(index)) == index[facts.job.agv])
            elif facts.avoid_agv in index and working.sum() > 1 and self.fixed.keep_published_order:
                allowed[j, index[facts.avoid_agv]] = False
        for v, locked in enumerate(agv_locked):
            allowed[locked] = np.arange(len(index)) == v
        return allowed

    def _jobs_beyond(self, horizon: Horizon) -> list[int]:
        planned = np.bincount(horizon.crane, minlength=horizon.quay_cranes).tolist()
        return [len(queue) - planned[c] for c, queue in enumerate(self.state.queues.values())]

    def _noise(self, handling: Floats) -> Noise | None:
        settings = self.state.settings
        if settings.realizations == 1:
            return None
        loss = np.array([configured_loss_s(self.layout, crane) for _, crane in self.ends])
        return sample_noise(
            list(self.number),
            handling,
            np.minimum(loss, handling),
            settings.travel_loss,
            realizations=settings.realizations,
            seed=settings.seed,
            shape=settings.weibull_shape,
        )
