"""Max-plus timing: every event of a schedule starts at the longest path to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs, Lags
from agv_dispatch.model.graph.arrays import NONE, Floats, Ints
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Noise, Schedule
from agv_dispatch.model.graph.paths import InvalidSchedule as InvalidSchedule
from agv_dispatch.model.graph.paths import longest_paths
from agv_dispatch.model.graph.pauses import Pausing


@dataclass(frozen=True, eq=False)
class Timing:
    """Arrays by event; with noise the times have a column for each realization.

    At a buffer, the side that is absent is ready when the slot is. That is -inf if it is already.
    """

    arcs: Arcs
    pausing: Pausing | None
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
        order = np.array(self.order, dtype=np.int64)
        events: list[int] = order[np.argsort(self.start_s[order], kind="stable")].tolist()
        return events


_SCHEDULES_KEPT = 3
# By schedule: its timings without and with the cushion.
_RECENT: WeakKeyDictionary[Horizon, dict[object, dict[bool, Timing]]] = WeakKeyDictionary()


def time_schedule(
    horizon: Horizon, schedule: Schedule, noise: Noise | None = None, *, cushioned: bool = False
) -> Timing:
    """Each event as early as the model allows, on mean durations or on each realization.

    A dispatch asks for the same schedule many times, so callers share the result and keep it as is.
    """
    given, horizon = horizon, placed(horizon, schedule)
    if noise is not None:
        noise = noise if horizon is given else noise.plus(horizon.handling_s - given.handling_s)
        return _time(horizon, schedule, noise, cushioned)
    orders = tuple(map(tuple, (*schedule.routes, *schedule.crane_orders)))
    recent, key = _RECENT.get(horizon, {}), (orders, schedule.turned)
    timings = recent.get(key) or {cushioned: _time(horizon, schedule, None, cushioned)}
    if cushioned not in timings:
        other = timings[not cushioned]
        _, *times = longest_paths(horizon, other.arcs, cushioned, other.pausing)
        start, crane, agv = (column[:, 0] for column in times)
        timings[cushioned] = replace(other, start_s=start, crane_ready_s=crane, agv_ready_s=agv)
    if key not in recent:
        _RECENT[horizon] = dict([*list(recent.items())[1 - _SCHEDULES_KEPT :], (key, timings)])
    return timings[cushioned]


def _time(horizon: Horizon, schedule: Schedule, noise: Noise | None, cushioned: bool) -> Timing:
    work, lags = horizon.work, Lags(horizon, noise or horizon.means)
    origin, handover = lags.legs(schedule.routes, schedule.turned)
    lags.set_paces(origin, handover)
    arcs, pausing = lags.of_schedule(schedule, origin, handover), lags.pausing(origin, handover)
    order, *times = longest_paths(horizon, arcs, cushioned, pausing)
    drive, empty = np.zeros_like(times[0]), np.zeros_like(times[0])
    drive[handover] = lags.drawn_drive_s(origin, handover)
    empty[handover] = drive[handover] * lags.is_empty(origin, handover)[:, None]
    agv_of, origins = np.full(horizon.trips + 1, NONE), np.full(work.size, NONE)
    agv_of[work.trip[handover]] = np.maximum.accumulate(origin - work.size)
    origins[handover] = origin
    start, crane, agv, drive, empty = (t if noise else t[:, 0] for t in (*times, drive, empty))
    agvs = agv_of[work.trip].tolist()
    return Timing(arcs, pausing, order, start, crane, agv, drive, empty, agvs, origins)
