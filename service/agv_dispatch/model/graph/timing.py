"""Max-plus timing: one pass over a schedule in topological order gives every start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Noise, Schedule


class InvalidSchedule(Exception):
    """A schedule breaks a rule of the model."""


@dataclass(frozen=True, eq=False)
class Precedence:
    """Who waits for whom. Lists are by handover, with -1 for none."""

    order: list[int]  # topological
    agv: list[int]
    agv_previous: list[int]
    crane_previous: list[int]


@dataclass(frozen=True, eq=False)
class Timing:
    """Arrays by handover; with noise they have a column for each realization."""

    precedence: Precedence
    start_s: Floats
    crane_ready_s: Floats
    agv_ready_s: Floats
    drive_s: Floats  # the drive that leads to the handover


def precedence(horizon: Horizon, schedule: Schedule) -> Precedence:
    size = 2 * horizon.jobs
    agv, agv_previous, crane_previous = [-1] * size, [-1] * size, [-1] * size
    followers: list[list[int]] = [[] for _ in range(size)]
    waits_for = [0] * size
    carried = horizon.carried.tolist()

    def link(chain: list[int], previous: list[int]) -> None:
        for first, second in pairwise(chain):
            previous[second] = first
            followers[first].append(second)
            waits_for[second] += 1

    for v, route in enumerate(schedule.routes):
        stops = [h for job in route for h in (2 * job, 2 * job + 1) if h % 2 or not carried[job]]
        link(stops, agv_previous)
        for h in stops:
            agv[h] = v
    for handovers in schedule.crane_orders:
        link(handovers, crane_previous)

    order = [h for h in horizon.handovers if not waits_for[h]]
    for h in order:
        for follower in followers[h]:
            waits_for[follower] -= 1
            if not waits_for[follower]:
                order.append(follower)
    if len(order) < len(horizon.handovers):
        stuck = next(h for h in horizon.handovers if waits_for[h])
        raise InvalidSchedule(f"deadlock: {horizon.job_ids[stuck // 2]} waits on a circle")
    return Precedence(order, agv, agv_previous, crane_previous)


def time_schedule(
    horizon: Horizon, schedule: Schedule, noise: Noise | None = None, *, cushioned: bool = False
) -> Timing:
    """Each handover as early as the model allows, on mean durations or on each realization."""
    links = precedence(horizon, schedule)
    size = 2 * horizon.jobs
    # The same lines serve plain floats, which are quicker, and rows of realizations.
    latest: Callable[[Any, Any], Any] = max if noise is None else np.maximum
    handling: Any = horizon.handling_s.tolist() if noise is None else noise.handling_s
    factor: Any = [1.0] * size if noise is None else noise.drive_factor
    zero: Any = 0.0 if noise is None else np.zeros(noise.handling_s.shape[1])
    start, crane_ready, agv_ready, drive = ([zero] * size for _ in range(4))
    cranes, earliest = horizon.crane.tolist(), horizon.earliest_s.tolist()
    handover, awaits_agv = horizon.handover_s.tolist(), horizon.fetch_awaits_agv.tolist()
    cushion = horizon.objective.cushion_s.tolist() if cushioned else [0.0] * size
    crane_free = [zero + free for free in horizon.crane_free_s.tolist()]
    agv_free = [zero + free for free in horizon.agv_free_s.tolist()]
    agv_place = horizon.agv_place.tolist()

    for h in links.order:
        crane, agv, pickup = cranes[h], links.agv[h], h % 2 == 0
        drive[h] = horizon.travel_s.item(agv_place[agv], crane) * factor[h]
        agv_ready[h] = agv_free[agv] + drive[h]
        free = latest(crane_free[crane], agv_free[agv]) if awaits_agv[h] else crane_free[crane]
        crane_ready[h] = free + handling[h] if pickup else free
        both = latest(crane_ready[h], agv_ready[h])
        if cushion[h]:
            both = latest(both, (crane_ready[h] + agv_ready[h]) / 2 + cushion[h])
        start[h] = latest(both, earliest[h])
        agv_free[agv], agv_place[agv] = start[h] + handover[crane], crane
        crane_free[crane] = agv_free[agv] if pickup else agv_free[agv] + handling[h]

    shape = (size, *np.shape(zero))
    columns = (np.array(c).reshape(shape) for c in (start, crane_ready, agv_ready, drive))
    return Timing(links, *columns)
