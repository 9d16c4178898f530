"""A lower bound on the cost of any schedule: the cost if AGVs could be in many places at once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Noise
from agv_dispatch.model.graph.objective import mean_plus_worst

# Each pass lets the AGVs that are busy, and those that come by way of another job, arrive later.
_PASSES = 4
# Past this many jobs times AGVs and cranes times realizations, the bound takes the draws' means.
_MOST_DRIVES = 1_000_000


def durations(horizon: Horizon) -> Noise:
    """The realizations, or the mean durations as the only one."""
    if horizon.noise is not None:
        return horizon.noise
    return Noise(horizon.handling_s[:, None], np.ones((2 * horizon.jobs, 1)))


def earliest_starts(horizon: Horizon) -> Floats:
    """By handover and realization: a time before which no schedule starts it, cushion included."""
    return _UnlimitedFleet(horizon, durations(horizon)).starts()


def lower_bound(horizon: Horizon) -> float:
    if not horizon.jobs:
        return 0.0
    draws = durations(horizon)
    origins = len(horizon.agv_ids) + len(horizon.crane_ids)
    if draws.handling_s.size // 2 * origins > _MOST_DRIVES:
        # A schedule's cost is convex in the durations, so their mean costs no more than they do.
        draws = Noise(draws.handling_s.mean(1)[:, None], draws.drive_factor.mean(1)[:, None])
    worst_case_weight = 0.0 if horizon.noise is None else horizon.objective.worst_case_weight
    return mean_plus_worst(_UnlimitedFleet(horizon, draws).costs(), worst_case_weight)


class _UnlimitedFleet:
    """Only what is locked links the handovers. Index -1 of a list of times is time zero."""

    def __init__(self, horizon: Horizon, draws: Noise) -> None:
        self.horizon, self.draws = horizon, draws
        self.free_pickups = 2 * np.flatnonzero(~horizon.locked)
        self._link_cranes()
        self._link_agvs()
        self._list_origins()

    def _link_cranes(self) -> None:
        horizon, crane = self.horizon, self.horizon.crane
        last_locked = np.array([order[-1] if order else -1 for order in horizon.crane_locked])
        previous = last_locked[crane]
        for order in horizon.crane_locked:
            previous[order] = [-1, *order][:-1]
        dropoff = (np.arange(len(crane)) % 2)[:, None]
        self.before_s = self.draws.handling_s * (1 - dropoff)
        self.after_s = self.draws.handling_s * dropoff + horizon.handover_s[crane, None]
        free = horizon.crane_free_s[crane, None]
        self.crane_previous = previous
        self.crane_lag = self.before_s + np.where(
            previous[:, None] < 0, free, self.after_s[previous]
        )

    def _link_agvs(self) -> None:
        horizon, crane = self.horizon, self.horizon.crane
        previous = np.arange(len(crane)) - 1
        previous[::2] = -1
        place = crane[previous]
        free = horizon.handover_s[place]
        for v, route in enumerate(horizon.agv_locked):
            if route:
                first = 2 * route[0] + int(horizon.carried[route[0]])
                previous[first], place[first] = -1, horizon.agv_place[v]
                free[first] = horizon.agv_free_s[v]
            for i, j in pairwise(route):
                previous[2 * j], place[2 * j] = 2 * i + 1, crane[2 * i + 1]
                free[2 * j] = horizon.handover_s[crane[2 * i + 1]]
        self.agv_previous = previous
        self.drive = horizon.travel_s[place, crane, None] * self.draws.drive_factor
        self.agv_lag = free[:, None] + self.drive

    def _list_origins(self) -> None:
        """An AGV comes to a free job from its locked work, or from a free job's drop-off crane."""
        horizon, pickups = self.horizon, self.free_pickups
        self.last_locked = np.array([2 * r[-1] + 1 if r else -1 for r in horizon.agv_locked], int)
        busy = self.last_locked >= 0
        place = np.where(busy, horizon.crane[self.last_locked], horizon.agv_place)
        self.agv_free = horizon.agv_free_s.copy()
        self.agv_free[busy] = horizon.handover_s[place[busy]]
        self.stops, self.stop_of = np.unique(horizon.crane[pickups + 1], return_inverse=True)
        self.travel = horizon.travel_s[np.ix_([*place, *self.stops], horizon.crane[pickups])]
        self.travel[: len(place)][~horizon.allowed[pickups // 2].T] = np.inf

    def _topological(self) -> list[int]:
        followers: list[list[int]] = [[] for _ in range(2 * self.horizon.jobs + 1)]
        crane_previous, agv_previous = self.crane_previous.tolist(), self.agv_previous.tolist()
        for h in self.horizon.handovers:
            followers[crane_previous[h]].append(h)
            followers[agv_previous[h]].append(h)
        half_ready = [False] * len(followers)
        order = [-1]
        for h in order:
            for follower in followers[h]:
                if half_ready[follower]:
                    order.append(follower)
                half_ready[follower] = True
        return order[1:]

    def _arrivals(self, start: Floats) -> Floats:
        """At each free pick-up, given times before which nothing starts."""
        pickups = self.free_pickups
        at_stop = np.full((len(self.stops), start.shape[1]), np.inf)
        np.minimum.at(at_stop, self.stop_of, start[pickups + 1])
        at_stop += self.horizon.handover_s[self.stops, None]
        leaves = np.vstack([start[self.last_locked] + self.agv_free[:, None], at_stop])
        drives = self.travel[:, :, None] * self.draws.drive_factor[pickups]
        arrivals: Floats = (leaves[:, None] + drives).min(axis=0, initial=np.inf)
        return arrivals

    def starts(self) -> Floats:
        horizon, realizations = self.horizon, self.drive.shape[1]
        # The same lines serve plain floats, which are quicker, and rows of realizations.
        latest: Callable[[Any, Any], Any] = max if realizations == 1 else np.maximum

        def rows(values: Floats) -> list[Any]:
            return values[:, 0].tolist() if realizations == 1 else list(values)

        order, crane_lag = self._topological(), rows(self.crane_lag)
        crane_previous, agv_previous = self.crane_previous.tolist(), self.agv_previous.tolist()
        earliest, cushion = horizon.earliest_s.tolist(), horizon.objective.cushion_s.tolist()
        lag, found = self.agv_lag.copy(), np.zeros((2 * horizon.jobs + 1, realizations))
        lag[self.free_pickups] = self._arrivals(found)
        for _ in range(_PASSES):
            start, agv_lag = rows(found), rows(lag)
            for h in order:
                crane = start[crane_previous[h]] + crane_lag[h]
                agv = start[agv_previous[h]] + agv_lag[h]
                both = latest(crane, agv)
                if cushion[h]:
                    both = latest(both, (crane + agv) / 2 + cushion[h])
                start[h] = latest(both, earliest[h])
            found = np.array(start).reshape(found.shape)
            arrivals = self._arrivals(found)
            if (arrivals == lag[self.free_pickups]).all():
                break
            lag[self.free_pickups] = arrivals
        return found[:-1]

    def costs(self) -> Floats:
        horizon, weights, start = self.horizon, self.horizon.objective, self.starts()
        empty = self.drive * ~np.repeat(horizon.carried, 2)[:, None]
        shortest = self.travel.min(axis=0, initial=np.inf)[:, None]
        empty[self.free_pickups] = shortest * self.draws.drive_factor[self.free_pickups]
        costs: Floats = weights.handover_weight @ start + weights.empty_travel * empty[::2].sum(0)
        quay_orders = horizon.crane_locked[: horizon.quay_cranes]
        if at_quay := [c for c, order in enumerate(quay_orders) if order]:
            last = start[[quay_orders[c][-1] for c in at_quay]]
            costs += weights.quay_sum * last.sum(axis=0)
            costs += weights.quay_max * (last + weights.quay_tail_s[at_quay, None]).max(axis=0)
        if (weights.yard_sum or weights.yard_max) and (ends := self._yard_ends(start)):
            costs += weights.yard_sum * np.sum(ends, 0) + weights.yard_max * np.max(ends, 0)
        return costs

    def _yard_ends(self, start: Floats) -> list[Floats]:
        """In whatever order, a crane does one move at a time, and none before it can begin."""
        horizon, ends = self.horizon, []
        handovers = np.array(horizon.handovers)
        cranes = horizon.crane[handovers]
        for crane in np.unique(cranes[cranes >= horizon.quay_cranes]):
            mine = handovers[cranes == crane]
            begin = start[mine] - self.before_s[mine]
            latest_first = np.argsort(-begin, axis=0)
            work = np.take_along_axis(self.before_s[mine] + self.after_s[mine], latest_first, 0)
            done = np.take_along_axis(begin, latest_first, 0) + work.cumsum(axis=0)
            busy_until = done.max(axis=0) - self.after_s[mine].max(axis=0)
            ends.append(np.maximum(start[mine].max(axis=0), busy_until))
        return ends
