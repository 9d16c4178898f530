"""Puts the chosen trips and the present into numbers."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise, starmap

import numpy as np

from agv_dispatch.control.framing.block_deadlines import later_loads
from agv_dispatch.control.framing.blocks import choose_blocks
from agv_dispatch.control.framing.charges import batteries
from agv_dispatch.control.framing.closed_loop import (
    HEDGING_DRAWS,
    LastLift,
    Ship,
    closed_loop_objective,
)
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.habits import with_habits
from agv_dispatch.control.framing.pauses import coming_pauses
from agv_dispatch.control.framing.quay_rules import reaches, release_rules, window_waits
from agv_dispatch.control.framing.selection import Selection
from agv_dispatch.control.framing.ships import ship_ends
from agv_dispatch.control.framing.stops import Stops
from agv_dispatch.estimation.present import (
    LATER_STILL,
    RESIDUAL,
    UNKNOWN_OUTAGE_S,
    AgvNow,
    CraneNow,
    Position,
    Present,
    next_stop,
)
from agv_dispatch.model.graph.arcs import Lags
from agv_dispatch.model.graph.arrays import NONE, Bools, Floats
from agv_dispatch.model.graph.horizon import Horizon, Noise
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.terminal import Weights
from agv_dispatch.planning.due_times import unhindered_starts


class Framing:
    def __init__(
        self,
        present: Present,
        commitments: Commitments,
        selection: Selection,
        last_blocks: Mapping[str, str],
    ) -> None:
        self.present, self.commitments, self.layout = present, commitments, present.layout
        self.is_cut, self.yard_order = selection.is_cut, present.settings.yard_order
        if self.yard_order == "fixed" and not commitments.keeps_published_order:
            self.yard_order = "optimized"
        if self.yard_order == "first-come" and present.yard_follows_agvs:
            self.yard_order = "optimized"
        self.out = {name for name, agv in present.agvs.items() if not present.may_work(agv)}
        self.choices = choose_blocks(present, commitments, selection, last_blocks)
        self.stops = Stops(
            present, commitments, selection, self.choices, self.yard_order != "fixed"
        )
        self.work = self.stops.work
        self.in_view = {*self.stops.jobs, *commitments.awaited.values()}

    def horizon(self) -> Horizon:
        present, settings = self.present, self.present.settings
        horizon = with_habits(present, self._graph())
        has_ends = present.chargers or not settings.objective
        due = unhindered_starts(horizon) if has_ends else horizon.earliest_s
        ships = self._ships(horizon) if has_ends else []
        if present.chargers:
            ends_s = (due.item(end.event) + end.tail_s for ship in ships for end in ship.last_lifts)
            horizon = self._with_batteries(horizon, max(ends_s, default=0.0))
        objective = horizon.objective
        if settings.objective is None:
            cranes = present.quay_cranes
            later = [
                [] if self.is_cut else [*later_loads(present, c, self.in_view)] for c in cranes
            ]
            # One-off plans are for the means, and a hurried one has no time for draws.
            may_hedge = present.last is not None and not self.is_cut
            objective = closed_loop_objective(horizon, due, present, ships, later, may_hedge)
        noise = self._noise(horizon.handling_s, objective.hedges)
        return dataclasses.replace(horizon, objective=objective, noise=noise)

    def _graph(self) -> Horizon:
        """With the stated objective, and no batteries or draws."""
        present, layout, stops, now = self.present, self.layout, self.stops, self.present.now
        settings, chargers = present.settings, layout.terminal.chargers
        locks = map(self._lock, present.cranes.values(), stops.lifts_by_crane())
        crane_locked, slot_locked, buffer = map(list, zip(*locks, strict=True))
        crane_free = [
            present.free_at(crane, stops.job_of(order[0]) if order else None) - now
            for crane, order in zip(present.cranes.values(), crane_locked, strict=True)
        ]
        crane_free += [max(0.0, charger.free_at - now) for charger in present.chargers.values()]
        windows = self._windows(crane_locked)
        crane_locked = [[] if c in windows else order for c, order in enumerate(crane_locked)]
        agv_locked = [stops.route_of(agv) for agv in present.agvs]
        positions = list(map(self._position, present.agvs.values(), agv_locked))
        weights = settings.objective or Weights()
        after = window_waits(present, stops.trips, self.work.release != NONE)
        return Horizon(
            yard_order=self.yard_order,
            work=self.work,
            crane_ids=[*present.cranes, *present.chargers],
            agv_ids=list(present.agvs),
            quay_cranes=len(layout.quay),
            travel_s=present.means.drives.travel_s,
            lap_s=present.means.drives.lap_s,
            handling_s=stops.handling_s(),
            earliest_s=stops.earliest_s(),
            allowed=self._allowed(agv_locked),
            handover_s=np.array(
                [*layout.handover_s.values(), *(c.connect_s for c in chargers)], float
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
            previous_cycles=settings.previous_cycles
            if self.commitments.keeps_published_order
            else None,
            agvs_keep_order=self.yard_order == "fixed" and not chargers,
            windows=windows,
            rules=dataclasses.replace(release_rules(layout.terminal), after=after),
            chargers=len(chargers),
            loads_first=present.loads_first,
            pauses=coming_pauses(present),
            blocks=stops.blocks,
            lacks_blocks=any(choice.lacks_some for choice in self.choices.values()),
            restows=stops.restows(),
        )

    def _position(self, agv: AgvNow, locked: list[int]) -> Position:
        """As it is planned: with an outage, and a drive that is known to be unfinished."""
        present, now = self.present, self.present.now
        if locked and self.work.is_charge[locked[0]]:
            return present.sets_out(agv, self.commitments.charges[agv.id], agv.seen)
        job = next_stop(self.commitments.routes[agv.id]) if locked else None
        start = present.sets_out(agv, job, agv.seen)
        drive_s, soonest = present.drive_s(agv, start, job) if job else 0.0, start.free_at
        if agv.down:
            soonest = agv.down.back_at
        elif agv.silent or (agv.dead_weight and not job):
            soonest = now + UNKNOWN_OUTAGE_S
        elif job and agv.reports_arrivals:
            loss = present.settings.travel_loss
            soonest = now + RESIDUAL * drive_s * loss / (1 + loss) - drive_s
        if job and agv.late_s:
            soonest = max(soonest, now + LATER_STILL * agv.late_s - drive_s)
        return start._replace(free_at=max(start.free_at, soonest))

    def _windows(self, orders: list[list[int]]) -> dict[int, dict[int, int]]:
        windows = {}
        for number, crane in enumerate(self.present.quay_cranes):
            if (width := self.layout.quay[crane.id].load_window) > 1:
                reach = reaches(crane, width, list(map(self.stops.job_of, orders[number])))
                if reach != list(range(len(reach))):
                    windows[number] = dict(zip(orders[number], reach, strict=True))
        return windows

    def _with_batteries(self, horizon: Horizon, work_lasts_s: float) -> Horizon:
        """An ordered charge takes as long as its AGV needs after the trips before it."""
        events = {v: self.work.trips[trip].handovers[0] for v, trip in self.stops.charges.items()}
        until = {event: self.commitments.charges[agv].until_pct for agv, event in events.items()}
        known = batteries(self.present, self.out, until, work_lasts_s)
        lags, handling_s = Lags(horizon, horizon.means), horizon.handling_s.copy()
        for agv, trip in self.stops.charges.items():
            v, event = self.layout.agv_index[agv], events[agv]
            route = horizon.agv_locked[v]
            stops = [self.work.size + v, *self.work.handovers(route[: route.index(trip) + 1])]
            drive_s = sum(starmap(lags.one_drive_s, pairwise(stops)))
            left_s = max(0.0, drive_s + min(0.0, horizon.agv_free_s[v]))
            level = known.level[v] - known.driving[v] * left_s
            handling_s[event] = max(0.0, until[event] - level) / known.charging
        return dataclasses.replace(horizon, batteries=known, handling_s=handling_s)

    def _lock(self, crane: CraneNow, lifts: list[int]) -> tuple[list[int], list[int], int]:
        """A crane's locked lifts, the line for its slots, and the slots that the plan can use."""
        stops, order = self.stops, lifts
        if crane.id not in self.layout.quay:
            order = stops.lifts_of(self.commitments.begun.get(crane.id, ()), crane.id)
            order = [lift for lift in order if lift not in stops.blocks]
            if self.yard_order == "fixed":
                order += self._in_queue_order(crane, [lift for lift in lifts if lift not in order])
        if job := self.commitments.held.get(crane.id):
            held = stops.lifts_of([job], crane.id)
            order = held + [lift for lift in order if lift not in held]
        if not crane.spec.buffer:
            return order, [], 0
        stored = [stops.at[job, crane.id].handover for job in crane.slots.stored if stops.has(job)]
        parked = stops.lifts_of(crane.slots.parked, crane.id)
        left_out = crane.slots.taken - len(stored) - len(parked)
        slots = max(1, crane.spec.buffer - left_out, len(stored) + len(parked))
        line = [*stored, *self.work.take[order].tolist()]
        behind = [lift for lift in parked if lift not in order]
        if set(parked) <= set([*line, *behind][:slots]):
            return order, line, slots
        # Events have put containers in slots that the crane's order does not reach so soon.
        return order + behind, list(dict.fromkeys([*stored, *parked, *line])), slots

    def _in_queue_order(self, crane: CraneNow, lifts: list[int]) -> list[int]:
        """Up to the first that has this block as a choice. A stranded container is passed."""
        number, blocks = self.layout.place_index[crane.id], self.stops.blocks.items()
        end = min((lift for lift, options in blocks if number in options), default=self.work.size)
        return sorted((lift for lift in lifts if lift < end), key=self._is_stranded)

    def _is_stranded(self, lift: int) -> bool:
        pickup = self.stops.job_of(lift).pickup
        return bool(pickup and pickup.agv in self.out and self.work.trip[lift] != NONE)

    def _allowed(self, agv_locked: list[list[int]]) -> Bools:
        index, trips, held = self.layout.agv_index, self.stops.trips, self.commitments
        # An AGV whose cargo cannot be planned is stuck with it.
        movable = np.array([all(map(self.stops.has, held.routes[agv])) for agv in index], bool)
        working = movable & np.array([agv not in self.out for agv in index], dtype=bool)
        allowed = np.tile(working, (len(self.work.trips), 1))
        cranes = [self.layout.place_index[trip[0].job.quay_crane] for trip in trips]
        allowed[: len(trips)] &= self.layout.pools[cranes]
        for t, trip in enumerate(trips):
            if pin := trip[0].job.agv or trip[-1].job.agv:
                allowed[t] = (
                    movable & self.layout.pools[cranes[t]] & (np.arange(len(index)) == index[pin])
                )
            elif trip[0].avoided and held.keeps_withdrawals:
                _avoid(allowed[t], [index[agv] for agv in trip[0].avoided if agv in index])
        on_time = np.array([not agv.late_s for agv in self.present.agvs.values()], dtype=bool)
        if held.keeps_published_order:
            allowed[(allowed & on_time).any(axis=1)] &= on_time
        locked = [trip for route in agv_locked for trip in route]
        allowed[locked] = False
        allowed[locked, [v for v, route in enumerate(agv_locked) for _ in route]] = True
        return allowed

    def _ships(self, horizon: Horizon) -> list[Ship]:
        present, stops = self.present, self.stops
        last_lifts: dict[str | None, list[LastLift]] = defaultdict(list)
        for crane, order in zip(present.quay_cranes, horizon.sequences, strict=True):
            for end in ship_ends(present, crane, list(map(stops.job_of, order)), self.in_view):
                if end.after is not None:
                    lift, earliest_s = (
                        stops.at[end.after, crane.id].lift,
                        end.not_before - present.now,
                    )
                    last_lifts[end.vessel].append(LastLift(lift, end.tail_s, earliest_s))
        return [Ship(present.priority(name), lifts) for name, lifts in last_lifts.items()]

    def _noise(self, handling: Floats, hedges: bool) -> Noise | None:
        settings = self.present.settings
        if settings.realizations == 1 and not hedges:
            return None
        loss = np.array([self.layout.loss_s(crane.id) for crane in self.layout.cranes])
        loss = np.pad(loss, (0, len(self.layout.chargers)))
        least = handling.copy()  # so that no draw falls below 0 at another block
        least[list(self.stops.blocks)] = [min(b.values()) for b in self.stops.blocks.values()]
        return sample_noise(
            self.work,
            handling,
            np.minimum(loss[self.work.crane], least),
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
