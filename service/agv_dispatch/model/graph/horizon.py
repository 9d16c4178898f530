"""The scheduling problem in numbers, and a solution to it.

Trips are numbered in queue order. Quay cranes come before yard cranes and chargers, which count
as cranes here, and a crane's number is also its place.
Times are seconds after `now`. `work.py` explains the words.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Bools, Floats, Ints
from agv_dispatch.model.graph.pauses import pause_table
from agv_dispatch.model.graph.work import Work

if TYPE_CHECKING:  # solver processes do without pydantic
    from agv_dispatch.model.terminal import YardOrder


class Finish(NamedTuple):
    """A weight on the latest of some events, each with its crane's work that is left after it."""

    weight: float
    events: list[int]
    tail_s: list[float]
    floor_s: float = 0.0  # anything sooner counts as this


class Wait(NamedTuple):
    """An AGV is held until so long after an event, or after NONE."""

    after: int
    lag_s: float
    then_drives: bool = True  # else it has waited on the way, and is at its stop by then


@dataclass(frozen=True, eq=False)
class Objective:
    """The five published terms, and more that make a plan hold up in closed loop."""

    quay_sum: float
    quay_max: float
    yard_sum: float
    yard_max: float
    empty_travel: float
    # By event: a weight on its start.
    event_weight: Floats
    # Each ship's last lift, which may lie beyond the horizon, and each charge that has a deadline.
    ships: list[Finish]
    # By event: the expected delay when both of its sides are due at the same moment. The cost is
    # taken on starts of max(crane, AGV, (crane + AGV) / 2 + cushion), which rewards slack.
    cushion_s: Floats
    # With noise, the cost is the realizations' mean plus this weight on their worst.
    worst_case_weight: float = 0.0
    laden_wait: float = 0.0
    # Lifts in the yard, each alone, with the time after which it makes other loads late.
    deadlines: Sequence[Finish] = ()
    # With noise, which prices slack itself: the cushion for a plan on mean durations.
    cushion_for_means_s: Floats | None = None
    # The noise is the default objective's own, and no realizations were asked for.
    hedges: bool = False


@dataclass(frozen=True, eq=False)
class Noise:
    """Sampled durations, with a row for each event and a column for each realization."""

    handling_s: Floats
    drive_factor: Floats  # multiplies the mean drive that leads to a handover

    def plus(self, handling_s: Floats) -> Noise:
        return Noise(self.handling_s + handling_s[:, None], self.drive_factor)


@dataclass(frozen=True, eq=False)
class Batteries:
    """In per cent, and per cent a second. Arrays are by AGV."""

    level: Floats  # now, or when it is free if that is later
    driving: Floats
    standing: Floats
    may_charge: Bools  # it is in service, reaches a charger, and is not at one
    charging: float
    reserve: float
    until: dict[int, float]  # by event, for the charges that are ordered
    work_lasts_s: float  # all that is queued, if no crane waits
    down_chargers: frozenset[int] = frozenset()


@dataclass(frozen=True)
class ReleaseRules:
    """What a trip's release waits for. With any of them, an AGV's trips are released in order."""

    # By quay crane: the most trips that may be bound for it. All with any rule are here.
    most_bound: dict[int, float] = field(default_factory=dict)
    in_sequence: bool = False
    trips_per_agv: int | None = None
    # By trip outside its crane's `job_window`: the trips that must end first, if they are planned.
    after: dict[int, list[int]] = field(default_factory=dict)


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
    # The lifts that a crane does first, in order: all of them for a quay crane with no window,
    # and for a yard crane in `fixed` order all that no lift with a choice of block can come before.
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
    # By quay crane whose loads may pass one another: its lifts in sequence, each with the place of
    # the first that it may pass, or else its own. Its slots' line keeps the sequence.
    windows: dict[int, dict[int, int]] = field(default_factory=dict)
    rules: ReleaseRules = ReleaseRules()
    chargers: int = 0  # at one, `handover_s` is connecting, and an event's `handling_s` charging
    batteries: Batteries | None = None
    loads_first: bool = True  # else a yard crane that chooses serves all as they ask
    agv_paces: Floats | None = None  # by AGV: a factor on its drives, if any is not 1
    added_s: Floats | None = None  # by handover: what comes on top of any drive to it
    turns: dict[int, Wait] = field(default_factory=dict)  # by handover
    # By AGV, and by whether it is to pick up: the place that its drives lead past, or NONE. If
    # anything holds it up, it waits there.
    agv_bases: Ints | None = None
    pauses: Floats = field(default_factory=lambda: pause_table([]))
    # By yard lift with a choice of block: its handling at each, the posted one first. They all have
    # a buffer, or none has. A restow's load has the blocks of its discharge.
    blocks: dict[int, dict[int, float]] = field(default_factory=dict)
    lacks_blocks: bool = False  # those of the other kind, so that no bound holds
    restows: dict[int, int] = field(default_factory=dict)  # by a load's lift: its discharge's

    @property
    def has_pauses(self) -> bool:
        return bool(self.pauses.size)

    @cached_property
    def pause_unit(self) -> Ints:
        """By crane, then by AGV: its number in `pauses`, or NONE if it has none."""
        units = np.arange(len(self.crane_ids) + len(self.agv_ids))
        return np.where(self.has_pauses and self.pauses[:-1, 0, 0] < np.inf, units, NONE)

    @property
    def yard(self) -> slice:
        return slice(self.quay_cranes, len(self.crane_ids) - self.chargers)

    @cached_property
    def paces(self) -> Floats:
        return np.ones(len(self.agv_ids)) if self.agv_paces is None else self.agv_paces

    @cached_property
    def bases(self) -> Ints:
        return np.full((len(self.agv_ids), 2), NONE) if self.agv_bases is None else self.agv_bases

    @cached_property
    def sequences(self) -> list[list[int]]:
        """By quay crane: its lifts."""
        return [list(self.windows.get(c, self.crane_locked[c])) for c in range(self.quay_cranes)]

    @cached_property
    def chooses(self) -> Bools:
        """By crane: whether it takes its work as that comes, so that its order is predicted."""
        chooses = np.ones(len(self.crane_ids), dtype=bool)
        chooses[: self.quay_cranes] = [c in self.windows for c in range(self.quay_cranes)]
        chooses[self.yard] = self.yard_order == "first-come"
        return chooses

    @cached_property
    def has_choosers(self) -> bool:
        return bool(self.chooses[self.work.crane].any())

    def may_end_after(self, lift: int) -> list[int]:
        """A quay lift, and the earlier ones that it may pass."""
        window = self.windows.get(self.work.crane.item(lift))
        if window is None:
            return [lift]
        sequence = list(window)
        return sequence[window[lift] : sequence.index(lift) + 1]

    def widest_window(self, crane: int) -> int:
        reaches = self.windows.get(crane, {}).values()
        return 1 + max((place - reach for place, reach in enumerate(reaches)), default=0)

    def bound_for(self, crane: int) -> list[tuple[int, int]]:
        """The trips that are still to stop at a quay crane, in sequence, with that handover."""
        work = self.work
        stored = [take for take in self.slot_locked[crane] if work.lift[take] == NONE]
        handovers = [*stored, *work.handover[self.sequences[crane]].tolist()]
        return [(work.trip.item(h), h) for h in handovers if h != NONE]

    @property
    def trips(self) -> int:
        return len(self.work.trips)

    @cached_property
    def means(self) -> Noise:
        """The mean durations, as a single realization."""
        return Noise(self.handling_s[:, None], np.ones((self.work.size, 1)))

    def on_means(self) -> Horizon:
        cushion_s = self.objective.cushion_for_means_s
        cushion_s = self.objective.cushion_s if cushion_s is None else cushion_s
        return replace(self, noise=None, objective=replace(self.objective, cushion_s=cushion_s))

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
        in_yard = (self.work.crane >= self.quay_cranes) & (self.yard_order == "first-come")
        awaits: Bools = self.free_lifts & self.work.gives & in_yard
        return awaits

    def slot_line(self, crane: int, order: list[int]) -> list[int]:
        """The takes of a crane's stops, in the order in which they get its slots."""
        free = [] if crane in self.windows else order[len(self.crane_locked[crane]) :]
        return [*self.slot_locked[crane], *self.work.take[free].tolist()]


@dataclass(frozen=True)
class Schedule:
    """The switching decisions. Every time follows from them, and a lift's block from its order."""

    routes: list[list[int]]  # by AGV: its trips, in order
    crane_orders: list[list[int]]  # by crane: its lifts, in order
    turned: frozenset[int] = frozenset()  # the trips that take their `turned` way
