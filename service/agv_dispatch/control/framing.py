"""Puts the chosen trips and the estimated state into numbers."""

from __future__ import annotations

import dataclasses
from collections import defaultdict

import numpy as np

from agv_dispatch.control.closed_loop import LastLift, Ship, closed_loop_objective
from agv_dispatch.control.commitments import Commitments
from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.ships import ship_ends
from agv_dispatch.control.stops import Stops
from agv_dispatch.model.graph.arrays import NONE, Bools, Floats
from agv_dispatch.model.graph.horizon import Horizon, Noise
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.terminal import Weights
from agv_dispatch.state.facts import JobFacts


class Framing:
    def __init__(
        self, estimator: Estimator, fixed: Commitments, trips: list[list[JobFacts]]
    ) -> None:
        self.estimator, self.fixed = estimator, fixed
        self.state, self.layout = estimator.state, estimator.state.layout
        self.yard_order = self.state.settings.yard_order
        if self.yard_order == "fixed" and not fixed.keep_published_order:
            self.yard_order = "optimized"
        self.out = {v for v, facts in self.state.agvs.items() if facts.outage.down} | fixed.silent
        self.stops = Stops(estimator, fixed, trips, may_turn=self.yard_order != "fixed")
        self.work = self.stops.work

    def horizon(self) -> Horizon:
        layout, settings, means = self.layout, self.state.settings, self.estimator.means
        now, stops, fixed = self.estimator.now, self.stops, self.fixed
        handling = stops.handling_s()
        locks = (self._lock(c, order) for c, order in enumerate(stops.lifts_by_crane()))
        crane_locked, slot_locked, buffer = map(list, zip(*locks, strict=True))
        crane_free = [
            self.estimator.free_at(crane, stops.facts_of(order[0]) if order else None) - now
            for crane, order in zip(layout.cranes, crane_locked, strict=True)
        ]
        agv_locked = [stops.trips_of(fixed.routes[agv]) for agv in layout.agv_index]
        positions = [
            self.estimator.position(
                agv, fixed.next_job(agv.id) if locked else None, agv.id in fixed.silent
            )
            for agv, locked in zip(layout.terminal.agvs, agv_locked, strict=True)
        ]
        weights = settings.objective or Weights()
        horizon = Horizon(
            yard_order=self.yard_order,
            work=self.work,
            crane_ids=[c.id for c in layout.cranes],
            agv_ids=list(layout.agv_index),
            quay_cranes=len(layout.quay_ids),
            travel_s=layout.travel_s * (1 + means.travel_loss),
            lap_s=layout.lap_s * (1 + means.travel_loss),
            handling_s=handling,
            earliest_s=stops.earliest_s(),
            allowed=self._allowed(agv_locked),
            handover_s=np.array([c.handover_s for c in layout.cranes], dtype=float),
            crane_free_s=np.array(crane_free),
            crane_locked=crane_locked,
            buffer=np.array(buffer, dtype=np.int64),
            slot_locked=slot_locked,
            agv_place=np.array([layout.place_index[p.place] for p in positions], dtype=np.int64),
            agv_free_s=np.array([p.free_at - now for p in positions], dtype=float),
            agv_emptied=np.array([p.emptied for p in positions], dtype=bool),
            agv_locked=agv_locked,
            objective=stated_objective(weights, self.work.size, settings.worst_case_weight),
            noise=self._noise(handling),
            previous_cycles=settings.previous_cycles if fixed.keep_published_order else None,
            agvs_keep_order=self.yard_order == "fixed",
        )
        if settings.objective is not None:
            return horizon
        objective = closed_loop_objective(horizon, settings, self._ships(horizon))
        return dataclasses.replace(horizon, objective=objective)

    def _lock(self, number: int, lifts: list[int]) -> tuple[list[int], list[int], int]:
        """A crane's locked lifts, the line for its slots, and the slots that the plan can use."""
        crane, stops, work = self.layout.cranes[number].id, self.stops, self.work
        order = lifts
        if crane in self.layout.yard_ids:
            order = stops.lifts_of(self.fixed.announced.get(crane, []), crane)
            rest = [lift for lift in lifts if self.yard_order == "fixed" and lift not in order]
            # The yard works on past a stranded container.
            order += sorted(rest, key=self._is_stranded)
        if crane in self.fixed.held:
            held = stops.lifts_of([self.fixed.held[crane]], crane)
            order = held + [lift for lift in order if lift not in held]
        if crane not in self.estimator.buffers:
            return order, [], 0
        known = self.estimator.buffers[crane]
        stored = [stops.at[f.job.id, crane].handover for f in known.stored if stops.has(f)]
        parked = stops.lifts_of(known.parked, crane)
        left_out = len(known.stored) + len(known.parked) - len(stored) - len(parked)
        slots = max(1, known.crane.buffer - left_out, len(stored) + len(parked))
        line = [*stored, *work.take[order].tolist()]
        behind = [lift for lift in parked if lift not in order]
        if set(parked) <= set([*line, *behind][:slots]):
            return order, line, slots
        # Events have put containers in slots that the crane's order does not reach so soon.
        return order + behind, list(dict.fromkeys([*stored, *parked, *line])), slots

    def _is_stranded(self, lift: int) -> bool:
        facts = self.stops.facts_of(lift)
        return bool(facts.pickup and facts.pickup.agv in self.out and self.work.trip[lift] != NONE)

    def _allowed(self, agv_locked: list[list[int]]) -> Bools:
        index, trips = self.layout.agv_index, self.stops.trips
        # An AGV whose cargo cannot be planned is stuck with it.
        movable = np.array([all(map(self.stops.has, self.fixed.routes[v])) for v in index], bool)
        working = movable & np.array([agv not in self.out for agv in index], dtype=bool)
        allowed = np.tile(working, (len(trips), 1))
        may_avoid = working.sum() > 1 and self.fixed.keep_published_order
        for t, trip in enumerate(trips):
            if pin := trip[0].job.agv or trip[-1].job.agv:
                allowed[t] = movable & (np.arange(len(index)) == index[pin])
            elif trip[0].avoid_agv in index and may_avoid:
                allowed[t, index[trip[0].avoid_agv]] = False
        for v, locked in enumerate(agv_locked):
            allowed[locked] = np.arange(len(index)) == v
        return allowed

    def _ships(self, horizon: Horizon) -> list[Ship]:
        stops, now = self.stops, self.estimator.now
        last_lifts: dict[str | None, list[LastLift]] = defaultdict(list)
        for crane, order in zip(self.state.queues, horizon.crane_locked, strict=False):
            lifts = list(map(stops.facts_of, order))
            for end in ship_ends(self.estimator, crane, lifts, stops.number):
                if end.after is not None:
                    lift = stops.at[end.after, crane].lift
                    last_lifts[end.vessel].append(LastLift(lift, end.tail_s, end.not_before - now))
        return [Ship(self.state.priority(name), lifts) for name, lifts in last_lifts.items()]

    def _noise(self, handling: Floats) -> Noise | None:
        settings = self.state.settings
        if settings.realizations == 1:
            return None
        loss = np.array([self.layout.loss_s(crane.id) for crane in self.layout.cranes])
        return sample_noise(
            self.work,
            handling,
            np.minimum(loss[self.work.crane], handling),
            settings.travel_loss,
            realizations=settings.realizations,
            seed=settings.seed,
            shape=settings.weibull_shape,
        )
