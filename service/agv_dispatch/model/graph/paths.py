"""The longest path to every event, found in one topological pass over a plan's arcs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.graph.pauses import Pausing, both_at_work, crane_ready, resumed


class InvalidSchedule(Exception):
    """A schedule breaks a rule of the model."""


class Paths(NamedTuple):
    order: list[int]  # topological
    start_s: Floats
    crane_ready_s: Floats
    agv_ready_s: Floats


def relax(arcs: Any, events: Any, found: Any, pauses: Any, pausing: Any) -> int:
    """Fills `found`, and returns how many events it has reached, NONE among them.

    A dispatch would spend a tenth of its time here. So it takes lists as they are, and arrays once
    it is compiled. An event is ready on two sides, its crane's and its AGV's.
    """
    (later, side, lag_s), (first_arc, waits_for, earliest_s, cushion_s) = arcs, events
    (order, start_s, ready_s), (crane_of, agv_of, lead_s, fetch_s, drive_s) = found, pausing
    done, reached = 0, 1
    while done < reached:
        event, done = order[done], done + 1
        for arc in range(first_arc[event + 1], first_arc[event + 2]):
            follower, time = later[arc], start_s[event] + lag_s[arc]
            if time > ready_s[side[arc]]:
                ready_s[side[arc]] = time
            waits_for[follower] -= 1
            if not waits_for[follower]:
                crane, agv = ready_s[2 * follower], ready_s[2 * follower + 1]
                if len(crane_of):
                    lead, drive = lead_s[follower], drive_s[follower]
                    crane = crane_ready(pauses, crane_of[follower], crane, fetch_s[follower], lead)
                    agv = resumed(pauses, agv_of[follower], agv, 0.0, drive)
                    ready_s[2 * follower], ready_s[2 * follower + 1] = crane, agv
                cushioned = (crane + agv) / 2 + cushion_s[follower]
                time = max(crane, agv, cushioned, earliest_s[follower])
                if len(crane_of):
                    time = both_at_work(
                        pauses, crane_of[follower], agv_of[follower], time, lead, drive
                    )
                start_s[follower] = time
                order[reached], reached = follower, reached + 1
    return reached


compiled_relax: Callable[..., int] | None = None  # set along with the search's kernels


NO_PAUSING = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))


def longest_paths(horizon: Horizon, arcs: Arcs, cushioned: bool, pausing: Pausing | None) -> Paths:
    """Raises `InvalidSchedule` for a circle. The times have a column for each realization."""
    cushion_s, realizations = horizon.objective.cushion_s * float(cushioned), arcs.lag_s.shape[1]
    first = _in_realization(horizon, arcs, cushion_s, pausing, 0)
    if realizations == 1:
        return first
    if pausing is None:
        return _for_each_realization(horizon, arcs, first.order, cushion_s)
    others = (_in_realization(horizon, arcs, cushion_s, pausing, r) for r in range(1, realizations))
    _, *times = zip(first, *others, strict=True)
    return Paths(first.order, *map(np.hstack, times))


def _in_realization(
    horizon: Horizon, arcs: Arcs, cushion_s: Floats, pausing: Pausing | None, r: int
) -> Paths:
    size, by_earlier = horizon.work.size, np.argsort(arcs.earlier, kind="stable")
    later, lag_s = arcs.later[by_earlier], arcs.lag_s[by_earlier, r].astype(float)
    first_arc = np.searchsorted(arcs.earlier[by_earlier], np.arange(NONE, size + 1))
    tables: list[Any] = [
        (later, 2 * later + arcs.for_agv[by_earlier], lag_s),
        (first_arc, np.bincount(later, minlength=size), horizon.earliest_s + 0.0, cushion_s),
        (np.full(size + 1, NONE), np.zeros(size + 1), np.full(2 * size, -np.inf)),
    ]
    if compiled_relax is None:
        tables = [[array.tolist() for array in table] for table in tables]
    drawn = (*pausing[:3], *(t[:, r] + 0.0 for t in pausing[3:])) if pausing else NO_PAUSING
    reached = (compiled_relax or relax)(tables[0], tables[1], tables[2], horizon.pauses, drawn)
    order, start_s, ready_s = map(np.asarray, tables[2])
    if reached <= size:
        stuck = np.setdiff1d(np.arange(size), order)[0]
        raise InvalidSchedule(f"deadlock: {horizon.work.job_id(stuck)} waits on a circle")
    return Paths(order[1:].tolist(), start_s[:-1, None], ready_s[::2, None], ready_s[1::2, None])


def _for_each_realization(
    horizon: Horizon, arcs: Arcs, order: list[int], cushion_s: Floats
) -> Paths:
    start_s = np.zeros((len(order) + 1, arcs.lag_s.shape[1]))  # the last row is NONE's
    ready_s = np.full((len(order), 2, arcs.lag_s.shape[1]), -np.inf)
    into: list[list[tuple[int, bool, Floats]]] = [[] for _ in order]
    ends = arcs.later.tolist(), arcs.earlier.tolist(), arcs.for_agv.tolist()
    for later, earlier, for_agv, lag_s in zip(*ends, arcs.lag_s, strict=True):
        into[later].append((earlier, for_agv, lag_s))
    for event in order:
        crane, agv = sides = tuple(ready_s[event])
        for earlier, for_agv, lag_s in into[event]:
            np.maximum(sides[for_agv], start_s[earlier] + lag_s, out=sides[for_agv])
        both = np.maximum(crane, agv)
        if cushion_s[event]:
            both = np.maximum(both, (crane + agv) / 2 + cushion_s[event])
        np.maximum(both, horizon.earliest_s[event], out=start_s[event])
    return Paths(order, start_s[:-1], ready_s[:, 0], ready_s[:, 1])
