"""The scheduling problem in numbers, and a solution to it.

Jobs are numbered in queue order. Job `j` has two handovers: its pick-up `2j` and its drop-off
`2j + 1`. Quay cranes are numbered before yard cranes, and a crane's number is also its place.
Times are seconds after `now`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from agv_dispatch.model.terminal import YardOrder

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Objective:
    """The five published terms, and three more that make a plan hold up in closed loop."""

    quay_sum: float
    quay_max: float
    yard_sum: float
    yard_max: float
    empty_travel: float
    # By handover: a weight on its start.
    handover_weight: Floats
    # By quay crane: its work beyond the horizon, added to its last handover within `quay_max`.
    quay_tail_s: Floats
    # By handover: the expected delay when crane and AGV are due at the same moment. The cost is
    # taken on starts of max(crane, AGV, (crane + AGV) / 2 + cushion), which rewards slack.
    cushion_s: Floats
    # With noise, the cost is the realizations' mean plus this weight on their worst.
    worst_case_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Noise:
    """Sampled durations, with a row for each handover and a column for each realization."""

    handling_s: Floats
    drive_factor: Floats  # multiplies the mean drive that leads to the handover


@dataclass(frozen=True, eq=False)
class Horizon:
    yard_order: YardOrder
    job_ids: list[str]
    crane_ids: list[str]
    agv_ids: list[str]
    quay_cranes: int
    # By place and place: the mean drive, losses included.
    travel_s: Floats

    # By handover: its crane, its mean handling (before a pick-up, after a drop-off) and the
    # time before which it cannot start, which is at least 0.
    crane: Ints
    handling_s: Floats
    earliest_s: Floats
    # By job: whether it is on its AGV already. Its pick-up is then no part of the problem.
    carried: Bools
    # By job and AGV: pins, and vehicles that take no new work. A locked job allows only its AGV.
    allowed: Bools

    # By crane. `crane_free_s` is negative where the first locked fetch began in the past.
    handover_s: Floats
    crane_free_s: Floats
    # The handovers that a crane does first, in order: all of them for a quay crane, and for a
    # yard crane in `fixed` order.
    crane_locked: list[list[int]]

    # By AGV. `agv_free_s` is negative where it left for its first locked job in the past.
    agv_place: Ints
    agv_free_s: Floats
    # The jobs that an AGV does first, in order: the one it carries, then the released ones.
    agv_locked: list[list[int]]

    objective: Objective
    noise: Noise | None = None
    previous_cycles: int | None = None
    # Whether each AGV takes its jobs in queue order, as the published model has it.
    agvs_keep_order: bool = False

    @property
    def jobs(self) -> int:
        return len(self.job_ids)

    @cached_property
    def handovers(self) -> list[int]:
        """Those that are still to come."""
        return [h for h in range(2 * self.jobs) if h % 2 or not self.carried[h // 2]]

    @cached_property
    def locked(self) -> Bools:
        """By job: whether it is carried or released."""
        locked = np.zeros(self.jobs, dtype=bool)
        locked[[job for route in self.agv_locked for job in route]] = True
        return locked

    @cached_property
    def may_follow(self) -> Bools:
        """By job `i` and unlocked job `j`: whether an AGV may do `j` right after `i`.

        Any job may come first on an AGV. P does not bind after a locked job or before a pinned
        one, where the planner has no choice.
        """
        ahead = np.arange(self.jobs)[None, :] - np.arange(self.jobs)[:, None]
        may: Bools = ahead > 0 if self.agvs_keep_order else ahead != 0
        if self.previous_cycles is not None:
            pinned = self.allowed.sum(axis=1) == 1
            may &= (ahead <= self.previous_cycles) | self.locked[:, None] | pinned[None, :]
        return may

    @cached_property
    def fetch_awaits_agv(self) -> Bools:
        """By handover: a first-come yard crane fetches a load only once its AGV is sent."""
        awaits = np.zeros(2 * self.jobs, dtype=bool)
        if self.yard_order == "first-come":
            awaits[::2] = self.crane[::2] >= self.quay_cranes
            awaits[[h for order in self.crane_locked for h in order]] = False
        return awaits


@dataclass(frozen=True)
class Schedule:
    """The switching decisions. Every time follows from them."""

    routes: list[list[int]]  # by AGV: its jobs, in order
    crane_orders: list[list[int]]  # by crane: its handovers, in order
