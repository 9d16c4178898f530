"""The scheduling problem in numbers, and a solution to it.

Trips are numbered in queue order. Quay cranes are numbered before yard cranes, and a crane's
number is also its place. Times are seconds after `now`. `work.py` explains the words.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import Bools, Floats, Ints
from agv_dispatch.model.graph.work import Work
from agv_dispatch.model.terminal import YardOrder


class Finish(NamedTuple):
    """A weight on the latest of some events, each with the time that is left after it."""

    weight: float
    events: list[int]
    tail_s: list[float]


@dataclass(frozen=True, eq=False)
class Objective:
    """The five published terms, and three more that make a plan hold up in closed loop."""

    quay_sum: float
    quay_max: float
    yard_sum: float
    yard_max: float
    empty_travel: float
    # By event: a weight on its start.
    event_weight: Floats
    # Each ship's last lift, which may lie beyond the horizon.
    ships: list[Finish]
    # By event: the expected delay when both of its sides are due at the same moment. The cost is
    # taken on starts of max(crane, AGV, (crane + AGV) / 2 + cushion), which rewards slack.
    cushion_s: Floats
    # With noise, the cost is the realizations' mean plus this weight on their worst.
    worst_case_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Noise:
    """Sampled durations, with a row for each event and a column for each realization."""

    handling_s: Floats
    drive_factor: Floats  # multiplies the mean drive that leads to a handover


@dataclass(frozen=True, eq=False)
class Horizon:
    yard_order: YardOrder
    work: Work
    crane_ids: list[str]
    agv_ids: list[str]
    quay_cranes: int
    # By place and place: the mean drive, losses included. Its diagonal is 0.
    travel_s: Floats
    # By place: the mean lap between a drop-off there and a pick-up there.
    lap_s: Floats

    # By event: a lift's mean handling (before it gives, after it takes), and the time before
    # which the event cannot start, which is at least 0.
    handling_s: Floats
    earliest_s: Floats
    # By trip and AGV: pins, and vehicles that take no new work. A locked trip allows only its AGV.
    allowed: Bools

    # By crane. `crane_free_s` is negative where the first locked fetch began in the past.
    handover_s: Floats
    crane_free_s: Floats
    # The lifts that a crane does first, in order: all of them for a quay crane, and for a yard
    # crane in `fixed` order.
    crane_locked: list[list[int]]
    buffer: Ints
    # The stops that get its slots first, each as its take: those of `crane_locked`, and the
    # containers that stand ready for an AGV.
    slot_locked: list[list[int]]

    # By AGV. `agv_free_s` is negative where it left for its first locked trip in the past.
    agv_place: Ints
    agv_free_s: Floats
    agv_emptied: Bools  # it has not moved since a drop-off
    # The trips that an AGV does first, in order: the one under way, then the released ones.
    agv_locked: list[list[int]]

    objective: Objective
    noise: Noise | None = None
    previous_cycles: int | None = None
    # Whether each AGV takes its trips in queue order, as the published model has it.
    agvs_keep_order: bool = False

    @property
    def trips(self) -> int:
        return len(self.work.trips)

    @cached_property
    def means(self) -> Noise:
        """The mean durations, as a single realization."""
        return Noise(self.handling_s[:, None], np.ones((self.work.size, 1)))

    @property
    def draws(self) -> Noise:
        return self.means if self.noise is None else self.noise

    @cached_property
    def locked(self) -> Bools:
        """By trip: whether it is under way or released."""
        locked = np.zeros(self.trips, dtype=bool)
        locked[[trip for route in self.agv_locked for trip in route]] = True
        return locked

    @cached_property
    def free_lifts(self) -> Bools:
        """By event: whether it is a lift whose place in its crane's order is open."""
        free = self.work.is_lift.copy()
        free[[lift for order in self.crane_locked for lift in order]] = False
        return free

    @cached_property
    def may_follow(self) -> Bools:
        """By trip `i` and unlocked trip `j`: whether an AGV may do `j` right after `i`.

        Any trip may come first on an AGV. P does not bind after a locked trip or before a pinned
        one, where the planner has no choice.
        """
        ahead = np.arange(self.trips)[None, :] - np.arange(self.trips)[:, None]
        may: Bools = ahead > 0 if self.agvs_keep_order else ahead != 0
        if self.previous_cycles is not None:
            pinned = self.allowed.sum(axis=1) == 1
            may &= (ahead <= self.previous_cycles) | self.locked[:, None] | pinned[None, :]
        return may

    @cached_property
    def fetch_awaits_agv(self) -> Bools:
        """By event: a first-come yard crane fetches a load only once its AGV is sent."""
        awaits: Bools = self.free_lifts & self.work.gives & (self.yard_order == "first-come")
        return awaits

    def slot_line(self, crane: int, order: list[int]) -> list[int]:
        """The takes of a crane's stops, in the order in which they get its slots."""
        free = order[len(self.crane_locked[crane]) :]
        return [*self.slot_locked[crane], *self.work.take[free].tolist()]


@dataclass(frozen=True)
class Schedule:
    """The switching decisions. Every time follows from them."""

    routes: list[list[int]]  # by AGV: its trips, in order
    crane_orders: list[list[int]]  # by crane: its lifts, in order
    turned: frozenset[int] = frozenset()  # the trips that take their `turned` way
