"""Times a plan again with one job on another AGV. The cranes keep their orders."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from agv_dispatch.insight.explain_models import Alternative
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing, time_schedule
from agv_dispatch.planning.solution import Solution, checked

SHOWN = 3
# Only the likeliest changes are timed in full, so that a large fleet takes no longer.
_MOST_TIMED, _MOST_TRIED = 10, 20
_WANTED_SLACK_S = 20.0
_DRIVE_WEIGHT = 0.1

Stand = tuple[float, int]  # when an AGV is free, and where


class WhatIf:
    """On mean times, also where the plan was chosen for several realizations."""

    def __init__(self, horizon: Horizon, schedule: Schedule) -> None:
        self.horizon = replace(horizon, noise=None)
        self.plan = checked(self.horizon, schedule, "plan")
        self.routes = self.plan.schedule.routes
        self.timing = time_schedule(self.horizon, self.plan.schedule)

    def agv_of(self, job: int) -> int:
        return self.timing.precedence.agv[2 * job + 1]

    def best(self, changes: Iterable[tuple[int, int]]) -> list[Alternative]:
        """`changes` are jobs with their new AGVs. What would break a rule is left out."""
        likeliest = sorted((*self._best_place(job, agv), job, agv) for job, agv in changes)
        timed = []
        for _, place, job, agv in likeliest[:_MOST_TRIED]:
            horizon = self._set_free(job, agv)
            if plans := list(self._plans(horizon, job, agv, place)):
                timed.append((min(plans, key=lambda plan: plan.objective), horizon, job, agv))
            if len(timed) == _MOST_TIMED:
                break
        timed.sort(key=lambda entry: entry[0].objective)
        return [self._compare(*entry) for entry in timed[:SHOWN]]

    def _stand(self, agv: int, place: int) -> Stand:
        """Before the job at this place of its route."""
        horizon = self.horizon
        if place == 0:
            return max(0.0, horizon.agv_free_s.item(agv)), horizon.agv_place.item(agv)
        dropoff = 2 * self.routes[agv][place - 1] + 1
        crane = horizon.crane.item(dropoff)
        return self.timing.start_s.item(dropoff) + horizon.handover_s.item(crane), crane

    def _strain(self, stand: Stand, job: int) -> float:
        drive = self.horizon.travel_s.item(stand[1], self.horizon.crane.item(2 * job))
        late = stand[0] + drive + _WANTED_SLACK_S - self.timing.start_s.item(2 * job)
        return float(max(0.0, late) + _DRIVE_WEIGHT * drive)

    def _kept(self, job: int) -> int:
        """How much of its route the job's AGV keeps: what comes first, and what is released."""
        own = self.agv_of(job)
        return max(self.routes[own].index(job), len(self.horizon.agv_locked[own]))

    def _best_place(self, job: int, agv: int) -> tuple[float, int]:
        """A quick guess at the harm, were the two AGVs to trade their work from there on."""
        own, route, kept = self.agv_of(job), self.routes[agv], self._kept(job)
        freed = self._stand(own, kept - (self.routes[own][kept - 1 : kept] == [job]))

        def harm(place: int) -> float:
            stand, after = self._stand(agv, place), route[place : place + 1]
            traded = sum(self._strain(freed, j) - self._strain(stand, j) for j in after)
            return self._strain(stand, job) + traded

        places = range(len(self.horizon.agv_locked[agv]), len(route) + 1)
        return min((harm(place), place) for place in places)

    def _set_free(self, job: int, agv: int) -> Horizon:
        """As if a released job were withdrawn now."""
        horizon, own = self.horizon, self.agv_of(job)
        if not horizon.locked[job]:
            return horizon
        allowed, free = horizon.allowed.copy(), horizon.agv_free_s.copy()
        allowed[job, agv] = True
        if horizon.agv_locked[own][0] == job:
            free[own] = max(0.0, free[own])
        locked = [[j for j in jobs if j != job] for jobs in horizon.agv_locked]
        return replace(horizon, allowed=allowed, agv_free_s=free, agv_locked=locked)

    def _plans(self, horizon: Horizon, job: int, agv: int, place: int) -> Iterator[Solution]:
        """The AGVs trade their later work too, or the job moves alone."""
        own, kept = self.agv_of(job), self._kept(job)
        own_head, own_tail = (
            [j for j in part if j != job]
            for part in (self.routes[own][:kept], self.routes[own][kept:])
        )
        head, tail = [*self.routes[agv][:place], job], self.routes[agv][place:]
        for mine, theirs in [(tail, own_tail), (own_tail, tail)][: 2 if tail or own_tail else 1]:
            routes = list(self.routes)
            routes[own], routes[agv] = own_head + mine, head + theirs
            with suppress(InvalidSchedule):
                yield checked(horizon, Schedule(routes, self.plan.schedule.crane_orders), "what-if")

    def _compare(self, plan: Solution, horizon: Horizon, job: int, agv: int) -> Alternative:
        def figures(timing: Timing) -> tuple[float, float, float]:
            quay = plan.schedule.crane_orders[: horizon.quay_cranes]
            ends = sum(timing.start_s.item(order[-1]) for order in quay if order)
            return timing.start_s.item(2 * job), ends, float(timing.drive_s[::2].sum())

        changed = zip(
            figures(time_schedule(horizon, plan.schedule)), figures(self.timing), strict=True
        )
        pickup, quay, empty = (round(new - old, 1) + 0.0 for new, old in changed)
        return Alternative(
            job=horizon.job_ids[job],
            agv=horizon.agv_ids[agv],
            extra_cost_s=round(plan.objective - self.plan.objective, 1) + 0.0,
            pickup_delay_s=pickup,
            quay_delay_s=quay,
            extra_empty_travel_s=empty,
        )
