"""A lower bound on the cost of any schedule: the cost if AGVs could be in many places at once."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs, Lags, ends, join
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon, Noise
from agv_dispatch.model.graph.objective import mean_plus_worst, quay_costs
from agv_dispatch.model.graph.paths import longest_paths

# Each pass lets the AGVs that are busy, and those that come by way of another trip, arrive later.
_PASSES = 4
# Past this many trips times origins times realizations, the bound takes the draws' means.
_MOST_DRIVES = 1_000_000


def earliest_starts(horizon: Horizon) -> Floats:
    """By event and realization: a time before which no schedule starts it, cushion included."""
    return _UnlimitedFleet(horizon, horizon.draws).starts()


def lower_bound(horizon: Horizon) -> float:
    if not horizon.work.size:
        return 0.0
    if (horizon.work.is_charge & ~horizon.locked).any():
        return 0.0  # other charges could do better, and this would not hold for them
    if horizon.lacks_blocks:
        return 0.0
    draws = horizon.draws
    if drives_in_a_bound(horizon) * draws.handling_s.shape[1] > _MOST_DRIVES and horizon.noise:
        if horizon.has_pauses:
            return 0.0
        # A schedule's cost is convex in the durations, so their mean costs no more than they do.
        # With pauses it is not.
        draws = Noise(draws.handling_s.mean(1)[:, None], draws.drive_factor.mean(1)[:, None])
    return mean_plus_worst(horizon, _UnlimitedFleet(horizon, draws).costs())


def drives_in_a_bound(horizon: Horizon) -> int:
    return horizon.trips * (len(horizon.agv_ids) + len(horizon.crane_ids) + len(horizon.blocks))


class _UnlimitedFleet:
    """Only the arcs that every schedule has, and the soonest AGV for each trip that is free.

    A stop with a choice has the best of each of its blocks, and waits for no other lift there.
    """

    def __init__(self, horizon: Horizon, draws: Noise) -> None:
        self.horizon, self.work, self.lags = horizon, horizon.work, Lags(horizon, draws)
        self.lags.leave_blocks_open(list(horizon.blocks))
        self.free = np.flatnonzero(~horizon.locked)
        self.locked_legs = self.lags.legs(horizon.agv_locked, frozenset())
        ways = [(t, way) for t in self.free.tolist() for way in self.work.trips[t].ways]
        self.entry_trip, self.entry = ends(dict.fromkeys((t, way[0]) for t, way in ways))
        self.exits = np.array([way[-1] for _, way in ways], dtype=np.int64)
        self._list_origins()

    def _sure_arcs(self) -> Arcs:
        horizon, lags, locked = self.horizon, self.lags, self.horizon.crane_locked
        lifts = [pair for order in locked for pair in pairwise([NONE, *order])]
        last = [order[-1] if order else NONE for order in locked]
        cranes = self.work.crane.tolist()
        free = np.flatnonzero(horizon.free_lifts).tolist()
        lifts += [(NONE if e in horizon.blocks else last[cranes[e]], e) for e in free]
        for window in horizon.windows.values():
            sequence = list(window)
            lifts += [(sequence[reach - 1], lift) for lift, reach in window.items() if reach]
        return join(
            [
                lags.vehicle(*self.locked_legs),
                lags.either_way(self.free.tolist()),
                lags.crane(*ends(lifts)),
                lags.restows(),
                lags.stored(),
                lags.gates(),
                lags.slot(*lags.slot_pairs(horizon.slot_locked)),
            ]
        )

    def _list_origins(self) -> None:
        """An AGV comes to a free trip from its locked work, or from where a free trip ends."""
        horizon, work = self.horizon, self.work
        routes = enumerate(horizon.agv_locked, work.size)
        after_locked = [work.trips[r[-1]].handovers[-1] if r else start for start, r in routes]
        _, first, self.exit_crane = np.unique(
            self.lags.place[self.exits], return_index=True, return_inverse=True
        )
        self.origins = np.array([*after_locked, *self.exits[first]], dtype=np.int64)
        self.drive = self.lags.drawn_drive_s(self.origins[:, None], self.entry)
        self.drive[: len(after_locked)][~horizon.allowed[self.entry_trip].T] = np.inf

    def _least_by_trip(self, by_entry: Floats) -> Floats:
        least = np.full((self.horizon.trips, by_entry.shape[1]), np.inf)
        np.minimum.at(least, self.entry_trip, by_entry)
        return least

    def _arrivals(self, start: Floats) -> Floats:
        """At each stop that may begin a free trip, given times before which nothing starts."""
        agvs = len(self.horizon.agv_ids)
        leaves = np.vstack([start, np.zeros((agvs, start.shape[1]))])[self.origins]
        np.minimum.at(leaves, agvs + self.exit_crane, start[self.exits])
        leaves += self.lags.hold_s[self.origins, None]
        soonest = (leaves[:, None] + self.drive).min(axis=0, initial=np.inf)
        return self._least_by_trip(soonest)[self.entry_trip]

    def starts(self) -> Floats:
        sure, start = self._sure_arcs(), np.zeros_like(self.lags.fetch_s)
        set_out = self.lags.vehicle(np.full(len(self.entry), self.work.size), self.entry)
        arrivals, pausing = self._arrivals(start), self.lags.pausing(*self.locked_legs)
        for _ in range(_PASSES):
            arcs = join([sure, replace(set_out, lag_s=arrivals)])
            start = longest_paths(self.horizon, arcs, cushioned=True, pausing=pausing).start_s
            arrivals, before = self._arrivals(start), arrivals
            if (arrivals == before).all():
                break
        return start

    def costs(self) -> Floats:
        weights, lags, start = self.horizon.objective, self.lags, self.starts()
        locked = lags.drawn_drive_s(*self.locked_legs)[lags.is_empty(*self.locked_legs)]
        shortest = self._least_by_trip(self.drive.min(axis=0, initial=np.inf))[self.free]
        costs = quay_costs(self.horizon, start)
        costs += weights.empty_travel * (locked.sum(axis=0) + shortest.sum(axis=0))
        if (weights.yard_sum or weights.yard_max) and (last := self._yard_ends(start)):
            costs += weights.yard_sum * np.sum(last, 0) + weights.yard_max * np.max(last, 0)
        return costs

    def _yard_ends(self, start: Floats) -> list[Floats]:
        """In whatever order, a crane does one move at a time, and none before it can begin."""
        fetch_s, busy_s, last = self.lags.fetch_s, self.lags.busy_s, []
        lifts = np.flatnonzero(self.work.is_lift)
        cranes = self.lags.place[lifts]
        for crane in np.unique(
            cranes[(cranes >= self.horizon.yard.start) & (cranes < self.horizon.yard.stop)]
        ):
            mine = lifts[cranes == crane]
            begin = start[mine] - fetch_s[mine]
            latest_first = np.argsort(-begin, axis=0)
            work = np.take_along_axis(fetch_s[mine] + busy_s[mine], latest_first, 0)
            done = np.take_along_axis(begin, latest_first, 0) + work.cumsum(axis=0)
            busy_until = done.max(axis=0) - busy_s[mine].max(axis=0)
            last.append(np.maximum(start[mine].max(axis=0), busy_until))
        return last
