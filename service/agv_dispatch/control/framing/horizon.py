"""Puts the chosen trips and the estimated state into numbers."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from itertools import pairwise, starmap

import numpy as np

from agv_dispatch.control.batteries import batteries, out_of_reach
from agv_dispatch.control.estimate import Estimator, Position
from agv_dispatch.control.framing.block_deadlines import later_loads
from agv_dispatch.control.framing.closed_loop import (
    HEDGING_DRAWS,
    LastLift,
    Ship,
    closed_loop_objective,
)
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.quay_rules import reaches, release_rules
from agv_dispatch.control.framing.stops import Stops
from agv_dispatch.control.ships import ship_ends
from agv_dispatch.model.graph.arcs import Lags
from agv_dispatch.model.graph.arrays import NONE, Bools, Floats
from agv_dispatch.model.graph.horizon import Horizon, Noise
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.terminal import Agv, Weights
from agv_dispatch.planning.due_times import unhindered_starts
from agv_dispatch.state.facts import JobFacts

# A handover that is late is expected to take this share of its delay longer yet.
_LATER_STILL = 0.5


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
        self.out |= out_of_reach(estimator) | fixed.laden
        self.stops = Stops(estimator, fixed, trips, may_turn=self.yard_order != "fixed")
        self.work = self.stops.work

    @property
    def keeps_queue_order(self) -> bool:
        return self.yard_order == "fixed" or self.state.settings.previous_cycles is not None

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
        windows = self._windows(crane_locked)
        chargers = layout.terminal.chargers
        crane_locked = [[] if c in windows else order for c, order in enumerate(crane_locked)]
        crane_free += [self.estimator.charger_free_at(charger.id) - now for charger in chargers]
        agv_locked = [stops.route_of(agv) for agv in layout.agv_index]
        positions = list(map(self._position, layout.terminal.agvs, agv_locked))
        weights = settings.objective or Weights()
        horizon = Horizon(
            yard_order=self.yard_order,
            work=self.work,
            crane_ids=[unit.id for unit in (*layout.cranes, *chargers)],
            agv_ids=list(layout.agv_index),
            quay_cranes=len(layout.quay_ids),
            travel_s=layout.travel_s * (1 + means.travel_loss),
            lap_s=layout.lap_s * (1 + means.travel_loss),
            handling_s=handling,
            earliest_s=stops.earliest_s(),
            allowed=self._allowed(agv_locked),
            handover_s=np.array(
                [c.handover_s for c in layout.cranes] + [c.connect_s for c in chargers], dtype=float
            ),
            crane_free_s=np.array(crane_free),
            crane_locked=crane_locked + [[] for _ in chargers],
            buffer=np.array(buffer + [0] * len(chargers), dtype=np.int64),
            slot_locked=slot_locked + [[] for _ in chargers],
            agv_place=np.array([layout.place_index[p.place] for p in positions], dtype=np.int64),
            agv_free_s=np.array([p.free_at - now for p in positions], dtype=float),
            agv_emptied=np.array([p.emptied for p in positions], dtype=bool),
            agv_locked=agv_locked,
            objective=stated_objective(weights, self.work.size, settings.worst_case_weight),
            previous_cycles=settings.previous_cycles if fixed.keep_published_order else None,
            agvs_keep_order=self.yard_order == "fixed" and not chargers,
            windows=windows,
            rules=release_rules(layout.terminal),
            chargers=len(chargers),
            loads_first=self.state.yard_habit.loads_first,
        )
        ships = self._ships(horizon) if chargers or not settings.objective else []
        if chargers:
            horizon = self._with_batteries(horizon, ships)
        objective = horizon.objective
        if settings.objective is None:
            in_view = stops.number.keys() | fixed.awaited
            later = [
                [] if fixed.is_cut else [*later_loads(self.estimator, crane, in_view)]
                for crane in self.state.queues
            ]
            # One-off plans are for the means, and a hurried one has no time for draws.
            may_hedge = self.state.dispatched is not None and not fixed.is_cut
            objective = closed_loop_objective(horizon, settings, ships, later, may_hedge)
        return dataclasses.replace(
            horizon, objective=objective, noise=self._noise(horizon.handling_s, objective.hedges)
        )

    def _position(self, agv: Agv, locked: list[int]) -> Position:
        charge = self.fixed.charge(agv.id) if locked and self.work.is_charge[locked[0]] else None
        if charge:
            return self.estimator.position_for_charge(agv, charge[0])
        first = self.fixed.next_job(agv.id) if locked else None
        is_out = agv.id in self.fixed.silent or (agv.id in self.fixed.laden and not first)
        position = self.estimator.position(agv, first, is_out)
        if first and agv.id in self.fixed.late:
            arrives_at = self.estimator.now + _LATER_STILL * self.fixed.late[agv.id]
            leaves_at = arrives_at - self.estimator.drive_s(position, first)
            return dataclasses.replace(position, free_at=max(position.free_at, leaves_at))
        return position

    def _windows(self, orders: list[list[int]]) -> dict[int, dict[int, int]]:
        windows = {}
        for number, crane in enumerate(self.layout.terminal.quay_cranes):
            if crane.load_window > 1:
                reach = reaches(self.state, crane, list(map(self.stops.facts_of, orders[number])))
                if reach != list(range(len(reach))):
                    windows[number] = dict(zip(orders[number], reach, strict=True))
        return windows

    def _with_batteries(self, horizon: Horizon, ships: list[Ship]) -> Horizon:
        """An ordered charge takes as long as its AGV needs after the trips before it."""
        until = {}
        for agv, trip in self.stops.charges.items():
            order = self.state.agvs[agv].charge
            until[self.work.trips[trip].handovers[0]] = order.until_pct if order else 0.0
        due = unhindered_starts(horizon)
        ends_s = (due.item(lift.event) + lift.tail_s for ship in ships for lift in ship.last_lifts)
        known = batteries(self.estimator, self.out, until, max(ends_s, default=0.0))
        lags, handling_s = Lags(horizon, horizon.means), horizon.handling_s.copy()
        for agv, trip in self.stops.charges.items():
            v, [event] = self.layout.agv_index[agv], self.work.trips[trip].handovers
            route = horizon.agv_locked[v]
            stops = [self.work.size + v, *self.work.handovers(route[: route.index(trip) + 1])]
            drive_s = sum(starmap(lags.one_drive_s, pairwise(stops)))
            level = known.level[v] - known.driving[v] * max(
                0.0, drive_s + min(0.0, horizon.agv_free_s[v])
            )
            handling_s[event] = max(0.0, until[event] - level) / known.charging
        return dataclasses.replace(horizon, batteries=known, handling_s=handling_s)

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
        allowed = np.tile(working, (len(self.work.trips), 1))
        pools = self._pools()
        on_time = np.array([agv not in self.fixed.late for agv in index], dtype=bool)
        for t, trip in enumerate(trips):
            pin = trip[0].job.agv or trip[-1].job.agv
            if pin:
                allowed[t] = movable & (np.arange(len(index)) == index[pin])
            if pools:
                allowed[t] &= pools[trip[0].job.quay_crane]
            if trip[0].avoid_agv and not pin and self.fixed.keep_withdrawals:
                _avoid(allowed[t], [index[agv] for agv in trip[0].avoided if agv in index])
        if self.fixed.late and self.fixed.keep_published_order:
            allowed[(allowed & on_time).any(axis=1)] &= on_time
        for v, locked in enumerate(agv_locked):
            for t in locked:
                allowed[t] = False
                allowed[t, v] = True
        return allowed

    def _pools(self) -> dict[str, Bools]:
        """By quay crane: the AGVs that may work for it. It is empty where all may."""
        layout = self.layout
        if not any(agv.pool for agv in layout.terminal.agvs):
            return {}
        return {
            c: np.array([layout.may_serve(v, c) for v in layout.agv_index]) for c in layout.quay
        }

    def _ships(self, horizon: Horizon) -> list[Ship]:
        stops, now = self.stops, self.estimator.now
        last_lifts: dict[str | None, list[LastLift]] = defaultdict(list)
        in_view = stops.number.keys() | self.fixed.awaited
        for crane, order in zip(self.state.queues, horizon.sequences, strict=True):
            lifts = list(map(stops.facts_of, order))
            for end in ship_ends(self.estimator, crane, lifts, in_view):
                if end.after is not None:
                    lift = stops.at[end.after, crane].lift
                    last_lifts[end.vessel].append(LastLift(lift, end.tail_s, end.not_before - now))
        return [Ship(self.state.priority(name), lifts) for name, lifts in last_lifts.items()]

    def _noise(self, handling: Floats, hedges: bool) -> Noise | None:
        settings = self.state.settings
        if settings.realizations == 1 and not hedges:
            return None
        loss = np.array([self.layout.loss_s(crane.id) for crane in self.layout.cranes])
        loss = np.pad(loss, (0, len(self.layout.chargers)))
        return sample_noise(
            self.work,
            handling,
            np.minimum(loss[self.work.crane], handling),
            settings.travel_loss,
            realizations=HEDGING_DRAWS if hedges else settings.realizations,
            seed=settings.seed,
            shape=settings.weibull_shape,
            even=hedges,
        )


def _avoid(allowed: Bools, agvs: list[int]) -> None:
    """If no other is left, the one that it was withdrawn from longest ago stays."""
    for agv in reversed(agvs):
        if allowed.sum() > 1:
            allowed[agv] = False
