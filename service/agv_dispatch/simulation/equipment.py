"""Cranes, AGVs and containers as they really are. Times are seconds after the start."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from agv_dispatch.model.job import Job
from agv_dispatch.simulation.scenario import Scenario


@dataclass(eq=False, kw_only=True)
class Unit:
    id: str
    place: int  # for an AGV that drives, where it is going
    free_at: float
    busy: bool = False
    faults: int = 0  # the breakdowns that hold it now
    since: float = 0.0  # when it last began to wait
    expected_at: float = 0.0  # the end of its present motion, by mean times

    @property
    def available(self) -> bool:
        return not (self.busy or self.faults)


@dataclass(eq=False, kw_only=True)
class Gantry(Unit):
    at_quay: bool
    handover_s: float
    order: deque[Box] = field(default_factory=deque)
    callers: dict[Box, None] = field(default_factory=dict)  # in the order in which they asked
    fetched: Box | None = None  # on its hook, or on the way there
    last_handover: float | None = None
    waited_s: float = 0.0


@dataclass(eq=False, kw_only=True)
class Vehicle(Unit):
    orders: list[Box] = field(default_factory=list)
    cargo: Box | None = None

    @property
    def box(self) -> Box | None:
        return self.cargo or (self.orders[0] if self.orders else None)


@dataclass(eq=False)
class Leg:
    """A drive to a crane, and the crane's part in the handover there."""

    crane: Gantry
    mean_handling_s: float
    handling_s: float
    drive_factor: float


@dataclass(eq=False)
class Box:
    job: Job
    pickup: Leg
    dropoff: Leg
    not_before: float
    due_at: float = 0.0  # at the quay, by mean times, if its crane never waits
    vehicle: Vehicle | None = None
    handovers: int = 0  # that have begun

    @property
    def is_load(self) -> bool:
        return self.dropoff.crane.at_quay

    @property
    def quay(self) -> Leg:
        return self.dropoff if self.is_load else self.pickup

    @property
    def next_leg(self) -> Leg:
        return self.dropoff if self.handovers else self.pickup

    def has_passed(self, crane: Gantry) -> bool:
        return self.handovers > (crane is self.dropoff.crane)


def build_cranes(scenario: Scenario) -> dict[str, Gantry]:
    return {
        crane.id: Gantry(
            id=crane.id,
            place=place,
            free_at=scenario.seconds_to(crane.free_at),
            at_quay=crane.id in scenario.layout.quay_ids,
            handover_s=crane.handover_s,
        )
        for place, crane in enumerate(scenario.layout.cranes)
    }


def build_vehicles(scenario: Scenario) -> dict[str, Vehicle]:
    places = scenario.layout.place_index
    return {
        agv.id: Vehicle(id=agv.id, place=places[agv.at], free_at=scenario.seconds_to(agv.free_at))
        for agv in scenario.terminal.agvs
    }


def build_boxes(scenario: Scenario, cranes: dict[str, Gantry], seed: int) -> dict[str, Box]:
    """Every delay is drawn here, before any decision, so all dispatchers meet the same ones."""
    settings = scenario.terminal.settings
    shape = settings.weibull_shape
    draws = np.random.default_rng(seed).weibull(shape, (len(scenario.jobs), 2, 2))
    draws /= math.gamma(1 + 1 / shape)

    def leg(job: Job, name: str, handling_draw: float, drive_draw: float) -> Leg:
        crane = cranes[name]
        stated = job.quay_handling_s if crane.at_quay else job.yard_handling_s
        least = scenario.layout.cranes[crane.place].handling_s if stated is None else stated
        loss = settings.quay_loss_s if crane.at_quay else settings.yard_loss_s
        factor = 1 + settings.travel_loss * drive_draw
        return Leg(crane, least + loss, least + loss * handling_draw, factor)

    boxes = {}
    clock = {crane: crane.free_at for crane in cranes.values()}
    for job, (first, second) in zip(scenario.jobs, draws.tolist(), strict=True):
        pickup, dropoff = leg(job, job.pickup_crane, *first), leg(job, job.dropoff_crane, *second)
        box = boxes[job.id] = Box(job, pickup, dropoff, scenario.seconds_to(job.not_before))
        quay = box.quay.crane
        quay.order.append(box)
        box.due_at = max(clock[quay], box.not_before)
        clock[quay] = box.due_at + box.quay.mean_handling_s + quay.handover_s
    return boxes
