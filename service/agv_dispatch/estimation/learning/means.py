"""The mean times and the habits that plans and estimates use."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout

ONCE_READY = 0
# A drive, or a crane's move, is surely over after this many times its nominal time.
SURELY = 1.6


class Turn(NamedTuple):
    """An AGV is let go to its stop once that is among so many next lifts, or `ONCE_READY`."""

    lifts: int
    # By crane: how long it then takes from where it has waited on the way. Without these, it waits
    # before it sets out.
    approach_s: Mapping[str, float] | None = None
    once_left: bool = False  # a lift ahead counts until its handover has ended


class StopKind(NamedTuple):
    at_quay: bool
    picks_up: bool


@dataclass(frozen=True, eq=False)
class Drives:
    """How AGVs get from stop to stop. Each factor is on the time, and 1 where none is given."""

    layout: Layout
    factor: float  # that all drives share
    samples: int = 0
    by_side: Mapping[bool, float] = field(default_factory=dict)  # whether it ends at the quay
    by_agv: Mapping[str, float] = field(default_factory=dict)  # on top of its stated pace
    by_origin: Mapping[str, float] = field(default_factory=dict)
    by_target: Mapping[str, float] = field(default_factory=dict)
    by_route: Mapping[tuple[str, str], float] = field(default_factory=dict)
    added_s: Mapping[StopKind, float] = field(default_factory=dict)  # to each drive there
    turns: Mapping[StopKind, Turn] = field(default_factory=dict)
    # By AGV, and by whether it is to pick up: the place that its drives lead past, and wait at.
    bases: Mapping[tuple[str, bool], str] = field(default_factory=dict)
    # With all that: the spread of an AGV's arrival, and how late a handover still comes at times.
    error_s: float = 0.0
    usual_delay_s: float = 0.0

    @cached_property
    def factors(self) -> Floats:
        """By place and place."""
        index = self.layout.place_index
        origins, targets = (
            [by.get(p, 1.0) for p in index] for by in (self.by_origin, self.by_target)
        )
        sides = [self.by_side.get(place in self.layout.quay, 1.0) for place in index]
        factors = self.factor * np.outer(origins, targets) * sides
        for (origin, target), factor in self.by_route.items():
            factors[index[origin], index[target]] *= factor
        return factors

    @cached_property
    def travel_s(self) -> Floats:
        return self.layout.travel_s * self.factors

    @cached_property
    def lap_s(self) -> Floats:
        return self.layout.lap_s * self.factors.diagonal()

    @cached_property
    def paces(self) -> dict[str, float]:
        return {agv: pace * self.by_agv.get(agv, 1.0) for agv, pace in self.layout.paces.items()}


@dataclass(frozen=True)
class MeanTimes:
    layout: Layout
    extra_s: dict[str, float]  # by crane: what a move takes beyond its nominal time
    drives: Drives
    others: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def other_work(self, crane: str) -> tuple[float, float]:
        """The share of a yard crane's time that goes to others, and their mean move in seconds.

        None of it is in `handling_s`.
        """
        return self.others.get(crane, (0.0, 0.0))

    @property
    def travel_loss(self) -> float:
        return self.drives.factor - 1

    def handling_s(self, job: Job | None, crane: str) -> float:
        return max(0.0, self.layout.nominal_handling_s(job, crane) + self.extra_s[crane])

    def drive_s(self, origin: str, target: str, agv: str | None = None) -> float:
        """It is 0 for a place that a report names and an update has removed."""
        index, drives = self.layout.place_index, self.drives
        if origin not in index or target not in index:
            return 0.0
        return drives.travel_s.item(index[origin], index[target]) * (
            drives.paces[agv] if agv else 1
        )

    def lap_s(self, crane: str) -> float:
        return self.drives.lap_s.item(self.layout.place_index[crane])
