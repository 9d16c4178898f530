"""Puts charges into a plan: who charges, where, and for how long.

A new charge is a trip that is pinned to its AGV, with a deadline in the objective. So the search
chooses when: it moves the charge into the slack of the quay cranes, and other work around it.
New charges are numbered after all else, and can be taken out again.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.energy import Use, check_batteries, first_shortfall, follow
from agv_dispatch.model.graph.horizon import Batteries, Finish, Horizon, Noise, Schedule
from agv_dispatch.model.graph.objective import mean_plus_worst, timed_costs
from agv_dispatch.model.graph.timing import InvalidSchedule, time_schedule
from agv_dispatch.model.graph.work import WorkBuilder
from agv_dispatch.planning.solution import Solution

# The cost of a second: of a charge's start, and of its start past the deadline.
_SOONER, _LATE = 0.01, 1.0
# A charge adds at least and at most so much, unless one trip needs more. Long ones hold a charger.
_LEAST_PCT, _MOST_PCT = 6.0, 45.0
_SPARE_PCT = 1.5
_TOP_UP_BELOW_PCT, _TOP_UP_PCT = 80.0, 95.0
_USUAL_DRIVING_SHARE = 0.6
_NEAR_S = 3600.0
_QUEUEING = 0.5  # what a second in a charger's queue counts, beside one of driving


@dataclass(frozen=True)
class Wish:
    agv: int
    place: int  # in its route: so many trips come before it
    charger: int
    gain_pct: float
    deadline_s: float = math.inf
    is_next: bool = False  # its AGV may do nothing new before it, so it is ordered at once


class Charged(NamedTuple):
    horizon: Horizon
    schedule: Schedule


def plan_charges(base: Horizon, schedule: Schedule, places: Mapping[int, int]) -> Charged:
    """`places` has, by AGV, where the last plan had its first new charge."""
    planner = _Planner(base, schedule)
    planner.add_needed(places)
    planner.add_early(places)
    return planner.complete()


def keep_charged(base: Horizon, horizon: Horizon, schedule: Schedule) -> Charged:
    """After a solver has changed the routes: moves or adds charges where a battery falls short."""
    wishes = wishes_in(base, horizon, schedule)
    without = Schedule(
        [[trip for trip in route if trip < base.trips] for route in schedule.routes],
        [[lift for lift in order if lift < base.work.size] for order in schedule.crane_orders],
        schedule.turned,
    )
    return complete(base, without, wishes)


def complete(base: Horizon, schedule: Schedule, wishes: list[Wish]) -> Charged:
    planner = _Planner(base, schedule)
    merged: dict[tuple[int, int], Wish] = {}
    for wish in wishes:  # two in a row become one
        first = merged.setdefault((wish.agv, wish.place), replace(wish, gain_pct=0.0))
        merged[wish.agv, wish.place] = replace(first, gain_pct=first.gain_pct + wish.gain_pct)
    planner.wishes = list(merged.values())
    return planner.complete()


def wishes_in(base: Horizon, horizon: Horizon, schedule: Schedule) -> list[Wish]:
    assert base.batteries is not None
    wishes, work = [], horizon.work
    for agv, route in enumerate(schedule.routes):
        for place, trip in enumerate(route):
            if trip >= base.trips:
                [event] = work.trips[trip].handovers
                gain_pct = horizon.handling_s.item(event) * base.batteries.charging
                before = sum(other < base.trips for other in route[:place])
                is_next = bool(horizon.locked[trip])
                wishes.append(Wish(agv, before, work.crane.item(event), gain_pct, is_next=is_next))
    return wishes


class _Planner:
    def __init__(self, base: Horizon, schedule: Schedule) -> None:
        assert base.batteries is not None
        self.base, self.schedule, self.batteries = base, schedule, base.batteries
        self.timing = time_schedule(base, schedule)
        self.uses = follow(base, schedule, self.timing)
        self.wishes: list[Wish] = []
        chargers = range(base.yard.stop, len(base.crane_ids))
        up = [charger for charger in chargers if charger not in self.batteries.down_chargers]
        self.chargers, self.all_down = up or list(chargers), not up
        # By charger: the spans in which it is taken.
        self.taken = {c: [(-math.inf, base.crane_free_s.item(c))] for c in chargers}
        for charger in chargers if base.has_pauses else ():
            self.taken[charger] += map(tuple, base.pauses[charger].tolist())
        for event in self.batteries.until:
            start = self.timing.start_s.item(event)
            self.taken[base.work.crane.item(event)].append((start, start + base.handling_s[event]))

    def add_needed(self, places: Mapping[int, int]) -> None:
        for agv in self._lowest_first():
            uses, locked = self.uses[agv], len(self.base.agv_locked[agv])
            latest = first_shortfall(uses)
            if self._level(agv, locked) < self.batteries.reserve:
                latest = locked
            if latest is not None:
                place = max(locked, min(places.get(agv, latest), latest))
                wish = self._wish(agv, place, self._level(agv, place), self._least(agv, latest))
                is_next = latest == locked and not (self.all_down or self._has_order(agv))
                deadline_s = self._free_s(agv, latest) + self._drive_s(agv, latest, wish.charger)
                self.wishes.append(replace(wish, deadline_s=deadline_s, is_next=is_next))

    def add_early(self, places: Mapping[int, int]) -> None:
        """While chargers are free: for AGVs that will not last the work, or that have none."""
        charging = int((self.base.crane_free_s[self.chargers] > 0).sum())
        charging += len(self.batteries.until)
        room = 0 if self.all_down else len(self.chargers) - charging
        has_one = {wish.agv for wish in self.wishes}
        for agv in self._lowest_first():
            end, locked = len(self.uses[agv]), len(self.base.agv_locked[agv])
            if room <= 0 or agv in has_one or self._has_order(agv):
                continue
            if self._level(agv, 0) < _TOP_UP_BELOW_PCT and self._has_no_work_in_sight(agv):
                self.wishes.append(self._wish(agv, 0, self._level(agv, 0), _TOP_UP_PCT))
            elif self._level(agv, end) < self._lasting_level(agv, end) and self._is_near(agv, end):
                place = max(locked, min(places.get(agv, end), end))
                self.wishes.append(self._wish(agv, place, self._level(agv, place)))
            else:
                continue
            room -= 1

    def complete(self) -> Charged:
        """Each round mends the first shortfall of every AGV."""
        while True:
            horizon, schedule = self._with_wishes()
            timing = time_schedule(horizon, schedule) if self.wishes else self.timing
            mended = False
            for agv, uses in enumerate(follow(horizon, schedule, timing)):
                if (short := first_shortfall(uses)) is not None:
                    place = sum(use.trip < self.base.trips for use in uses[:short])
                    self._mend(agv, place, uses[short])
                    mended = True
            if not mended:
                return Charged(horizon, schedule)

    def _mend(self, agv: int, place: int, use: Use) -> None:
        """A charge right before it is made longer, or else a later one is brought forward."""
        later = (wish for wish in self.wishes if wish.agv == agv and wish.place >= place)
        if first := min(later, key=lambda wish: wish.place, default=None):
            self.wishes.remove(first)
        if first and first.place == place:
            more_pct = min(use.least, 100.0) - use.sets_out + _SPARE_PCT
            self.wishes.append(replace(first, gain_pct=first.gain_pct + more_pct))
        else:
            wish = self._wish(agv, place, use.sets_out, use.least)
            deadline_s = self._free_s(agv, place) + self._drive_s(agv, place, wish.charger)
            self.wishes.append(replace(wish, deadline_s=deadline_s))

    def _lowest_first(self) -> list[int]:
        usable = np.flatnonzero(self.batteries.may_charge).tolist()
        return sorted(usable, key=lambda agv: self._level(agv, len(self.base.agv_locked[agv])))

    def _has_order(self, agv: int) -> bool:
        return any(self.base.work.trips[trip].is_charge for trip in self.base.agv_locked[agv])

    def _has_no_work_in_sight(self, agv: int) -> bool:
        if self.base.agv_locked[agv] or not self.schedule.routes[agv]:
            return not self.base.agv_locked[agv]
        first = self.base.work.way(self.schedule.routes[agv][0], self.schedule.turned)[0]
        idle_s = self.timing.start_s.item(first) - self.timing.drive_s.item(first)
        return idle_s > (_TOP_UP_PCT - self._level(agv, 0)) / self.batteries.charging

    def _is_near(self, agv: int, place: int) -> bool:
        """A charge that is hours away must not keep a charger from others."""
        return self._free_s(agv, place) < _NEAR_S

    def _level(self, agv: int, place: int) -> float:
        return self.uses[agv][place - 1].after if place else self.batteries.level.item(agv)

    def _least(self, agv: int, place: int) -> float:
        uses = self.uses[agv]
        return max([self.batteries.reserve, *(use.least for use in uses[place : place + 1])])

    def _origin(self, agv: int, place: int) -> int:
        route = self.schedule.routes[agv]
        return self.base.work.way(route[place - 1], self.schedule.turned)[-1] if place else NONE

    def _free_s(self, agv: int, place: int) -> float:
        origin = self._origin(agv, place)
        return max(
            0.0, self.timing.start_s.item(origin) if place else self.base.agv_free_s.item(agv)
        )

    def _drive_s(self, agv: int, place: int, charger: int) -> float:
        base, origin = self.base, self._origin(agv, place)
        here = base.work.crane.item(origin) if place else base.agv_place.item(agv)
        drive_s: float = base.travel_s.item(here, charger) * base.paces.item(agv)
        return drive_s

    def _lasting_level(self, agv: int, place: int) -> float:
        """What the AGV needs at this place of its route, to last until all queued work is done."""
        batteries, share = self.batteries, _USUAL_DRIVING_SHARE
        drain = share * batteries.driving.item(agv) + (1 - share) * batteries.standing.item(agv)
        left_s = batteries.work_lasts_s - self._free_s(agv, place)
        return batteries.reserve + drain * left_s if left_s > 0 else 0.0

    def _wish(self, agv: int, place: int, level: float, least: float = 0.0) -> Wish:
        base, route, free_s = self.base, self.schedule.routes[agv], self._free_s(agv, place)
        gain_pct = min(self._lasting_level(agv, place) + _SPARE_PCT - level, _MOST_PCT)
        gain_pct = max(gain_pct, _LEAST_PCT, least + _SPARE_PCT - level)
        takes_s = min(gain_pct, 100 - level) / self.batteries.charging
        following = [base.work.way(trip, self.schedule.turned)[0] for trip in route[place:][:1]]

        def start_s(charger: int) -> float:
            start = free_s + self._drive_s(agv, place, charger)
            for begins, ends in sorted(self.taken[charger]):
                start = ends + base.handover_s.item(charger) if begins <= start < ends else start
            return start

        def loss_s(charger: int) -> tuple[bool, float]:
            there = self._drive_s(agv, place, charger)
            back = sum(base.travel_s.item(charger, base.work.crane[h]) for h in following)
            queues = start_s(charger) - free_s - there
            lost_s = there + back * base.paces[agv] + _QUEUEING * queues
            return there * self.batteries.driving[agv] >= level, lost_s

        charger = min(self.chargers, key=loss_s)
        self.taken[charger].append((start_s(charger), start_s(charger) + takes_s))
        on_the_way = self._drive_s(agv, place, charger) * self.batteries.driving.item(agv)
        return Wish(agv, place, charger, min(gain_pct, 100 - level) + on_the_way)

    def _with_wishes(self) -> tuple[Horizon, Schedule]:
        if not self.wishes:
            return self.base, self.schedule
        horizon = _extended(self.base, self.batteries, self.wishes)
        routes = [list(route) for route in self.schedule.routes]
        orders = [list(order) for order in self.schedule.crane_orders]
        # A charger's order follows the order of all events, so that no circle can arise.
        turn: dict[int, float] = {event: k for k, event in enumerate(self.timing.by_time())}
        wishes = sorted(enumerate(self.wishes, self.base.trips), key=lambda entry: -entry[1].place)
        for trip, wish in wishes:
            [event] = horizon.work.trips[trip].handovers
            routes[wish.agv].insert(wish.place, trip)
            turn[event] = turn.get(self._origin(wish.agv, wish.place), -1) + 0.5
            orders[wish.charger].append(event)
        for charger in self.taken:
            orders[charger].sort(key=turn.__getitem__)
        return horizon, Schedule(routes, orders, self.schedule.turned)


def _extended(base: Horizon, batteries: Batteries, wishes: list[Wish]) -> Horizon:
    builder, names = WorkBuilder(base.work), list(base.work.job_ids)
    locked = [list(trips) for trips in base.agv_locked]
    for wish in wishes:
        locked[wish.agv] += [len(builder.trips)] * wish.is_next
        stop = builder.add_stop((len(names),), wish.charger, gives=False)
        builder.add_trip([stop], gated=bool(base.rules.most_bound) and not wish.is_next)
        names.append(f"the charge of {base.agv_ids[wish.agv]}")
    work = builder.build(names)
    events = [trip.handovers[0] for trip in work.trips[base.trips :]]

    def extend(by_event: Floats, values: Floats | float = 0.0) -> Floats:
        longer = np.zeros((work.size, *by_event.shape[1:]))
        longer[: base.work.size], longer[events] = by_event, values
        return longer

    charging_s = np.array([wish.gain_pct for wish in wishes]) / batteries.charging
    timed = zip(events, wishes, strict=True)
    deadlines = [
        Finish(_LATE, [e], [0.0], w.deadline_s) for e, w in timed if w.deadline_s < math.inf
    ]
    pins = np.eye(len(base.agv_ids), dtype=bool)[[wish.agv for wish in wishes]]
    return replace(
        base,
        work=work,
        handling_s=extend(base.handling_s, charging_s),
        earliest_s=extend(base.earliest_s),
        added_s=None if base.added_s is None else extend(base.added_s),
        allowed=np.vstack([base.allowed, pins]),
        agv_locked=locked,
        objective=replace(
            base.objective,
            event_weight=extend(base.objective.event_weight, _SOONER),
            ships=[*base.objective.ships, *deadlines],
            cushion_s=extend(base.objective.cushion_s),
            cushion_for_means_s=extend(base.on_means().objective.cushion_s),
        ),
        noise=base.noise
        and Noise(
            extend(base.noise.handling_s, charging_s[:, None]), extend(base.noise.drive_factor, 1.0)
        ),
    )


def settle_charges(base: Horizon, horizon: Horizon, solution: Solution) -> tuple[Horizon, Solution]:
    """A solution in which no battery falls short, and its cost without the charges' own terms.

    The horizon that comes with it has the solution's blocks.
    """
    schedule = solution.schedule
    base, horizon = placed(base, schedule), placed(horizon, schedule)
    if base.batteries is None:
        return horizon, solution
    try:
        check_batteries(horizon, schedule, time_schedule(horizon, schedule))
    except InvalidSchedule:
        horizon, schedule = keep_charged(base, horizon, schedule)
    if horizon is base:
        return horizon, solution
    weights = np.pad(base.objective.event_weight, (0, horizon.work.size - base.work.size))
    objective = replace(horizon.objective, event_weight=weights, ships=base.objective.ships)
    plain = replace(horizon, objective=objective)
    timing = time_schedule(horizon, schedule, horizon.noise, cushioned=True)
    costs = timed_costs(plain, schedule, timing)
    solution = replace(
        solution, schedule=schedule, objective=mean_plus_worst(plain, costs), bound=0.0
    )
    # On mean times nothing reads the objective again, and the horizon keeps its timings.
    return plain if horizon.noise else horizon, solution
