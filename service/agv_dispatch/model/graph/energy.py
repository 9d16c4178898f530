"""Follows each AGV's battery through a timed plan."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.horizon import Batteries, Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing

# A longer wait is bridged by a top-up, which a later plan adds.
_LONGEST_WAIT_S = 3600.0
# Against slow drives: what a trip and the way to a charger take is counted so much higher.
_CAUTION, _SPARE_PCT = 1.25, 2.0
_FULL_PCT = 99.0


class Use(NamedTuple):
    """A battery over one trip."""

    trip: int
    sets_out: float
    ends: float  # for a charge: when it begins
    after: float
    least: float  # what it has to set out with, if the trip is not released yet

    @property
    def falls_short(self) -> bool:
        return self.sets_out < self.least and self.sets_out < _FULL_PCT


_FOLLOWED: WeakKeyDictionary[Timing, tuple[Batteries | None, list[list[Use]]]] = WeakKeyDictionary()


def follow(horizon: Horizon, schedule: Schedule, timing: Timing) -> list[list[Use]]:
    """By AGV, for each trip of its route. Callers share the result and keep it as is."""
    if timing not in _FOLLOWED or _FOLLOWED[timing][0] is not horizon.batteries:
        _FOLLOWED[timing] = horizon.batteries, list(_follow(horizon, schedule, timing))
    return _FOLLOWED[timing][1]


def _follow(horizon: Horizon, schedule: Schedule, timing: Timing) -> Iterator[list[Use]]:
    batteries, work = horizon.batteries, horizon.work
    assert batteries is not None
    used, locked = _used_by_trip(horizon, batteries, timing).tolist(), horizon.locked.tolist()
    chargers = np.arange(horizon.yard.stop, len(horizon.crane_ids))
    usable = [charger for charger in chargers if charger not in batteries.down_chargers]
    to_charger_s = horizon.travel_s[:, usable or chargers].min(axis=1).tolist()
    for route, level, driving in zip(
        schedule.routes,
        batteries.level.tolist(),
        (batteries.driving * horizon.paces).tolist(),
        strict=True,
    ):
        uses = []
        for trip in route:
            last, ends = work.way(trip, schedule.turned)[-1], level - used[trip]
            after, least = ends, -math.inf
            if work.trips[trip].is_charge:
                gained = max(0.0, ends) + batteries.charging * horizon.handling_s.item(last)
                after = max(ends, batteries.until.get(last, min(100.0, gained)))
            elif not locked[trip]:
                needed = used[trip] + driving * to_charger_s[work.stop_of[last].crane]
                least = max(batteries.reserve, _CAUTION * needed + _SPARE_PCT)
            uses.append(Use(trip, level, ends, after, least))
            level = after
        yield uses


def _used_by_trip(horizon: Horizon, batteries: Batteries, timing: Timing) -> Floats:
    """From now on, up to the end of its last handover."""
    work, handovers = horizon.work, np.flatnonzero(horizon.work.is_handover)
    agv, arrives = np.array(timing.agv, dtype=np.int64)[handovers], timing.agv_ready_s[handovers]
    ends = timing.start_s + horizon.handover_s[work.crane]
    leaves = ends + horizon.handling_s * (work.crane >= horizon.yard.stop)
    since = np.append(leaves, np.maximum(horizon.agv_free_s, 0.0))[timing.origin[handovers]]
    drive_s = np.minimum(timing.drive_s[handovers], np.maximum(arrives - since, 0.0))
    standing_s = np.minimum(ends[handovers] - since - drive_s, _LONGEST_WAIT_S)
    used = batteries.driving[agv] * drive_s + batteries.standing[agv] * standing_s
    return np.bincount(work.trip[handovers], used, minlength=horizon.trips).astype(float)


def first_shortfall(uses: list[Use]) -> int | None:
    """The place in a route of the first new trip that its AGV has too little for."""
    return next((k for k, use in enumerate(uses) if use.falls_short), None)


def check_batteries(horizon: Horizon, schedule: Schedule, timing: Timing) -> None:
    for agv, uses in enumerate(follow(horizon, schedule, timing) if horizon.batteries else ()):
        if (place := first_shortfall(uses)) is not None:
            job = horizon.work.trip_id(uses[place].trip)
            raise InvalidSchedule(f"{horizon.agv_ids[agv]} has too little charge for {job}")
