"""Times a plan again with one trip on another AGV, or at another block. All else stays."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from agv_dispatch.insight.explain_models import Alternative
from agv_dispatch.model.graph.arcs import Lags
from agv_dispatch.model.graph.energy import check_batteries, first_shortfall, follow
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing, time_schedule
from agv_dispatch.planning.solution import Solution, checked

SHOWN = 3
# Only the likeliest changes are timed in full, so that a large fleet takes no longer.
_MOST_TIMED, _MOST_TRIED = 10, 20
_PLACES = 2  # that are tried in a block's order, either side of the likeliest
_WANTED_SLACK_S = 20.0
_DRIVE_WEIGHT = 0.1

Stand = tuple[float, int]  # when an AGV is free, and the origin that it leaves from


class WhatIf:
    """On mean times, also where the plan was chosen for several realizations."""

    def __init__(self, horizon: Horizon, schedule: Schedule) -> None:
        self.horizon = horizon if horizon.objective.hedges else replace(horizon, noise=None)
        self.plan = checked(self.horizon, schedule, "plan")
        self.routes = self.plan.schedule.routes
        self.timing = time_schedule(self.horizon, self.plan.schedule)
        self.lags = Lags(self.horizon, self.horizon.means)
        self.lags.set_paces(*self.lags.legs(self.routes, self.plan.schedule.turned))
        self.too_low: set[int] = set()  # the AGVs that were tried, and have too little charge

    def way(self, trip: int) -> tuple[int, ...]:
        return self.horizon.work.way(trip, self.plan.schedule.turned)

    def agv_of(self, trip: int) -> int:
        return self.timing.agv[self.way(trip)[0]]

    def best(self, changes: Iterable[tuple[int, int]]) -> list[Alternative]:
        """`changes` are trips with their new AGVs. What would break a rule is left out."""
        likeliest = sorted((*self._best_place(trip, agv), trip, agv) for trip, agv in changes)
        timed = []
        for _, place, trip, agv in likeliest[:_MOST_TRIED]:
            horizon = self._set_free(trip, agv)
            if plans := list(self._plans(horizon, trip, agv, place)):
                timed.append((min(plans, key=lambda plan: plan.objective), horizon, trip, agv))
            if len(timed) == _MOST_TIMED:
                break
        timed.sort(key=lambda entry: entry[0].objective)
        return [self._compare(*entry) for entry in timed[:SHOWN]]

    def cost_at_block(self, lift: int, handling_s: dict[int, float], block: int) -> float | None:
        """What it adds to move a discharge, and its load if it is a restow. Also once released."""
        horizon, start_s = self.horizon, self.timing.start_s
        lifts = [lift, *(load for load, its in horizon.restows.items() if its == lift)]

        def without(orders: list[list[int]], events: list[int]) -> list[list[int]]:
            return [[other for other in order if other not in events] for order in orders]

        horizon = replace(
            horizon,
            crane_locked=without(horizon.crane_locked, lifts),
            slot_locked=without(horizon.slot_locked, horizon.work.take[lifts].tolist()),
            blocks=horizon.blocks | {e: handling_s | horizon.blocks.get(e, {}) for e in lifts},
        )
        orders, costs = without(self.plan.schedule.crane_orders, lifts), []
        order, near = orders[block], int((start_s[orders[block]] < start_s[lift]).sum())
        for place in range(max(0, near - _PLACES), min(len(order), near + _PLACES) + 1):
            later = sorted([*order[place:], *lifts[1:]], key=start_s.__getitem__)
            orders[block] = [*order[:place], lift, *later]
            with suppress(InvalidSchedule):
                schedule = replace(self.plan.schedule, crane_orders=list(orders))
                costs.append(checked(horizon, schedule, "what-if").objective)
        return round(min(costs) - self.plan.objective, 1) + 0.0 if costs else None

    def _stand(self, agv: int, place: int) -> Stand:
        """Before the trip at this place of its route."""
        horizon = self.horizon
        if place == 0:
            return max(0.0, horizon.agv_free_s.item(agv)), horizon.work.size + agv
        dropoff = self.way(self.routes[agv][place - 1])[-1]
        return self.timing.start_s.item(dropoff) + self.lags.hold_s.item(dropoff), dropoff

    def _strain(self, stand: Stand, trip: int) -> float:
        drive = self.lags.one_drive_s(stand[1], self.way(trip)[0])
        late = stand[0] + drive + _WANTED_SLACK_S - self.timing.start_s.item(self.way(trip)[0])
        return float(max(0.0, late) + _DRIVE_WEIGHT * drive)

    def _kept(self, trip: int) -> int:
        """How much of its route the trip's AGV keeps: what comes first, and what is released."""
        own = self.agv_of(trip)
        return max(self.routes[own].index(trip), len(self.horizon.agv_locked[own]))

    def _best_place(self, trip: int, agv: int) -> tuple[float, int]:
        """A quick guess at the harm, were the two AGVs to trade their work from there on."""
        own, route, kept = self.agv_of(trip), self.routes[agv], self._kept(trip)
        freed = self._stand(own, kept - (self.routes[own][kept - 1 : kept] == [trip]))

        def harm(place: int) -> float:
            stand, after = self._stand(agv, place), route[place : place + 1]
            traded = sum(self._strain(freed, j) - self._strain(stand, j) for j in after)
            return self._strain(stand, trip) + traded

        places = range(len(self.horizon.agv_locked[agv]), len(route) + 1)
        return min((harm(place), place) for place in places)

    def _set_free(self, trip: int, agv: int) -> Horizon:
        """As if a released trip were withdrawn now."""
        horizon, own = self.horizon, self.agv_of(trip)
        if not horizon.locked[trip]:
            return horizon
        allowed, free = horizon.allowed.copy(), horizon.agv_free_s.copy()
        allowed[trip, agv] = True
        if horizon.agv_locked[own][0] == trip:
            free[own] = max(0.0, free[own])
        locked = [[j for j in trips if j != trip] for trips in horizon.agv_locked]
        return replace(horizon, allowed=allowed, agv_free_s=free, agv_locked=locked)

    def _plans(self, horizon: Horizon, trip: int, agv: int, place: int) -> Iterator[Solution]:
        """The AGVs trade their later work too, or the trip moves alone."""
        own, kept = self.agv_of(trip), self._kept(trip)
        own_head, own_tail = (
            [j for j in part if j != trip]
            for part in (self.routes[own][:kept], self.routes[own][kept:])
        )
        head, tail = [*self.routes[agv][:place], trip], self.routes[agv][place:]
        for mine, theirs in [(tail, own_tail), (own_tail, tail)][: 2 if tail or own_tail else 1]:
            routes = list(self.routes)
            routes[own], routes[agv] = own_head + mine, head + theirs
            with suppress(InvalidSchedule):
                plan = checked(horizon, replace(self.plan.schedule, routes=routes), "what-if")
                if self._lasts(horizon, plan.schedule, agv):
                    yield plan

    def _lasts(self, horizon: Horizon, schedule: Schedule, agv: int) -> bool:
        if horizon.batteries is None:
            return True
        timing = time_schedule(horizon, schedule)
        if first_shortfall(follow(horizon, schedule, timing)[agv]) is not None:
            self.too_low.add(agv)
            return False
        check_batteries(horizon, schedule, timing)
        return True

    def _compare(self, plan: Solution, horizon: Horizon, trip: int, agv: int) -> Alternative:
        def figures(timing: Timing) -> tuple[float, float, float]:
            quay = plan.schedule.crane_orders[: horizon.quay_cranes]
            ends = sum(timing.start_s.item(order[-1]) for order in quay if order)
            return timing.start_s.item(self.way(trip)[0]), ends, float(timing.empty_s.sum())

        changed = zip(
            figures(time_schedule(horizon, plan.schedule)), figures(self.timing), strict=True
        )
        pickup, quay, empty = (round(new - old, 1) + 0.0 for new, old in changed)
        return Alternative(
            job=horizon.work.trip_id(trip),
            agv=horizon.agv_ids[agv],
            extra_cost_s=round(plan.objective - self.plan.objective, 1) + 0.0,
            pickup_delay_s=pickup,
            quay_delay_s=quay,
            extra_empty_travel_s=empty,
        )
