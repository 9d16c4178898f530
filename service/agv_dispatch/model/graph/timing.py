"""Max-plus timing: every start is the longest path to it, found in one topological pass."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs, Lags
from agv_dispatch.model.graph.arrays import NONE, Floats, Ints
from agv_dispatch.model.graph.horizon import Horizon, Noise, Schedule


class InvalidSchedule(Exception):
    """A schedule breaks a rule of the model."""


class Paths(NamedTuple):
    order: list[int]  # topological
    start_s: Floats
    crane_ready_s: Floats
    agv_ready_s: Floats


@dataclass(frozen=True, eq=False)
class Timing:
    """Arrays by event; with noise the times have a column for each realization.

    At a buffer, the side that is absent is ready when the slot is. That is -inf if it is already.
    """

    arcs: Arcs
    order: list[int]  # topological
    start_s: Floats
    crane_ready_s: Floats
    agv_ready_s: Floats
    drive_s: Floats  # the drive that leads to a handover
    empty_s: Floats  # the same, where the AGV carries nothing
    agv: list[int]  # of the event's trip
    origin: Ints  # where the AGV of a handover comes from

    @cached_property
    def into(self) -> list[list[int]]:
        """By event: the arcs that it waits for."""
        into: list[list[int]] = [[] for _ in self.order]
        for arc, later in enumerate(self.arcs.later.tolist()):
            into[later].append(arc)
        return into

    @cached_property
    def before(self) -> list[list[int]]:
        """By event: the events that it waits for."""
        earlier = self.arcs.earlier.tolist()
        return [[earlier[arc] for arc in arcs if earlier[arc] != NONE] for arcs in self.into]

    def behind(self, causes: Iterable[int]) -> set[int]:
        """These events, and all that wait for them."""
        behind = set(causes)
        for event in self.order if behind else ():
            if not behind.isdisjoint(self.before[event]):
                behind.add(event)
        return behind

    def by_time(self) -> list[int]:
        """The sort is stable, so events at one moment stay in topological order."""
        return sorted(self.order, key=self.start_s.tolist().__getitem__)


_TIMINGS_KEPT = 4
_RECENT: WeakKeyDictionary[Horizon, dict[object, Timing]] = WeakKeyDictionary()


def time_schedule(
    horizon: Horizon, schedule: Schedule, noise: Noise | None = None, *, cushioned: bool = False
) -> Timing:
    """Each event as early as the model allows, on mean durations or on each realization.

    A dispatch times the same schedule many times, so callers share the result and keep it as is.
    """
    if noise is not None:
        return _time(horizon, schedule, noise, cushioned)
    orders = tuple(map(tuple, (*schedule.routes, *schedule.crane_orders)))
    recent, key = _RECENT.get(horizon, {}), (orders, schedule.turned, cushioned)
    if key not in recent:
        kept = list(recent.items())[1 - _TIMINGS_KEPT :]
        recent = _RECENT[horizon] = dict([*kept, (key, _time(horizon, schedule, None, cushioned))])
    return recent[key]


def _time(horizon: Horizon, schedule: Schedule, noise: Noise | None, cushioned: bool) -> Timing:
    work, lags = horizon.work, Lags(horizon, noise or horizon.means)
    origin, handover = lags.legs(schedule.routes, schedule.turned)
    arcs = lags.of_schedule(schedule, origin, handover)
    order, *times = longest_paths(horizon, arcs, cushioned)
    drive, empty = np.zeros_like(times[0]), np.zeros_like(times[0])
    drive[handover] = lags.drawn_drive_s(origin, handover)
    empty[handover] = drive[handover] * lags.is_empty(origin, handover)[:, None]
    agv_of = {trip: v for v, route in enumerate(schedule.routes) for trip in route}
    origins = np.full(work.size, NONE)
    origins[handover] = origin
    start, crane, agv, drive, empty = (t if noise else t[:, 0] for t in (*times, drive, empty))
    agvs = [agv_of.get(trip, NONE) for trip in work.trip.tolist()]
    return Timing(arcs, order, start, crane, agv, drive, empty, agvs, origins)


def _later(one: float, other: float) -> float:
    """Much quicker than the built-in `max`."""
    return one if one > other else other


def longest_paths(horizon: Horizon, arcs: Arcs, cushioned: bool) -> Paths:
    size, realizations = horizon.work.size, arcs.lag_s.shape[1]
    # The same lines serve plain floats, which are quicker, and rows of realizations.
    plain = realizations == 1
    latest: Callable[[Any, Any], Any] = _later if plain else np.maximum
    zero: Any = 0.0 if plain else np.zeros(realizations)
    crane, agv, start = [zero - np.inf] * size, [zero - np.inf] * size, [zero] * (size + 1)
    earliest = horizon.earliest_s.tolist()
    cushion = horizon.objective.cushion_s.tolist() if cushioned else [0.0] * size
    followers: list[list[tuple[int, list[Any], Any]]] = [[] for _ in range(size + 1)]
    lags = arcs.lag_s[:, 0].tolist() if plain else arcs.lag_s
    for earlier, later, for_agv, lag in zip(
        arcs.earlier.tolist(), arcs.later.tolist(), arcs.for_agv.tolist(), lags, strict=True
    ):
        followers[earlier].append((later, agv if for_agv else crane, lag))
    waits_for = np.bincount(arcs.later, minlength=size).tolist()

    order = [NONE]
    for event in order:
        for later, ready, lag in followers[event]:
            ready[later] = latest(ready[later], start[event] + lag)
            waits_for[later] -= 1
            if not waits_for[later]:
                both = latest(crane[later], agv[later])
                if cushion[later]:
                    both = latest(both, (crane[later] + agv[later]) / 2 + cushion[later])
                start[later] = latest(both, earliest[later])
                order.append(later)
    if len(order) <= size:
        stuck = min(set(range(size)) - set(order))
        raise InvalidSchedule(f"deadlock: {horizon.work.job_id(stuck)} waits on a circle")
    rows = (np.array(t, dtype=float).reshape(size, realizations) for t in (start[:-1], crane, agv))
    return Paths(order[1:], *rows)
