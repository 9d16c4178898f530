"""The moving terminal. Equipment does what it was told as soon as it can, and takes its time."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Literal

from agv_dispatch.simulation.equipment import (
    Box,
    Gantry,
    Unit,
    Vehicle,
    build_boxes,
    build_cranes,
    build_vehicles,
)
from agv_dispatch.simulation.scenario import Scenario

YardHabit = Literal["obeys", "first-come", "loads-first"]
# An event of the API without its id, and with its times in seconds after the start.
Happening = dict[str, str | float]


class Site:
    def __init__(self, scenario: Scenario, seed: int, yard: YardHabit) -> None:
        self.yard = yard
        self.travel_s: list[list[float]] = scenario.layout.travel_s.tolist()
        self.mean_drive_factor = 1 + scenario.terminal.settings.travel_loss
        self.cranes, self.vehicles = build_cranes(scenario), build_vehicles(scenario)
        self.boxes = build_boxes(scenario, self.cranes, seed)
        self.now = 0.0
        self.delivered = 0
        self.empty_travel_s = 0.0
        self.occupied_until = 0.0  # until then, something other than an empty drive is going on
        self.had_breakdown = False
        self.happenings: list[Happening] = []
        self.on_fleet_change: Callable[[], None] = lambda: None
        self._place_ids = list(scenario.layout.place_index)
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._turn = count()
        self._stirred: dict[Unit, None] = {}
        for unit in (*self.vehicles.values(), *self.cranes.values()):
            unit.busy = True
            self.at(unit.free_at, partial(self._set_free, unit))
        for box in self.boxes.values():
            if box.not_before:
                self.at(box.not_before, partial(self._stir, box.pickup.crane))
        for fault in scenario.breakdowns:
            unit = self.vehicles.get(fault.unit) or self.cranes[fault.unit]
            self._schedule(fault.at_s, partial(self._break, unit, fault.at_s + fault.lasts_s))

    @property
    def finished(self) -> bool:
        return self.delivered == len(self.boxes)

    def at(self, time: float, action: Callable[[], None]) -> None:
        self.occupied_until = max(self.occupied_until, time)
        self._schedule(time, action)

    def run_until(self, end: float) -> None:
        self._settle()
        while self._agenda and self._agenda[0][0] <= end and not self.finished:
            self.now, _, action = heapq.heappop(self._agenda)
            action()
            # What happens at one moment is all seen before anything acts on it.
            if not self._agenda or self._agenda[0][0] > self.now:
                self._settle()
        if not self.finished and end < math.inf:
            self.now = end

    def give_orders(self, vehicle: Vehicle, orders: list[Box]) -> None:
        """In place of the orders that it has."""
        before = vehicle.box
        for box in vehicle.orders:
            if box.vehicle is vehicle and box not in orders:
                box.vehicle = None
                box.pickup.crane.callers.pop(box, None)
        for box in orders:
            box.vehicle = vehicle
        vehicle.orders = orders
        if vehicle.box is not before:
            self._stir(vehicle)

    def order_yard(self, crane: Gantry, boxes: list[Box]) -> None:
        if self.yard == "obeys":
            crane.order = deque(boxes)
            self._stir(crane)

    def next_box(self, crane: Gantry) -> Box | None:
        if crane.fetched:
            return crane.fetched
        if crane.at_quay or self.yard == "obeys":
            while crane.order and crane.order[0].has_passed(crane):
                crane.order.popleft()
            return crane.order[0] if crane.order else None
        calling = [b for b in crane.callers if (v := b.vehicle) and v.box is b and not v.faults]
        if self.yard == "loads-first" and (loads := [box for box in calling if box.is_load]):
            return min(loads, key=lambda box: box.due_at)
        return calling[0] if calling else None

    def _schedule(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._turn), action))

    def _tell(self, kind: str, **fields: str | float) -> None:
        self.happenings.append({"type": kind, "time": self.now, **fields})

    def _stir(self, unit: Unit) -> None:
        self._stirred[unit] = None

    def _settle(self) -> None:
        """AGVs act first, so that a crane chooses among all who call on it."""
        if any(isinstance(unit, Vehicle) and not unit.box for unit in self._stirred):
            self.on_fleet_change()
        for unit in list(self._stirred):
            if isinstance(unit, Vehicle) and unit.available and (box := unit.box):
                self._proceed(unit, box)
        for unit in self._stirred:
            if isinstance(unit, Gantry) and unit.available and (box := self.next_box(unit)):
                self._serve(unit, box)
        self._stirred.clear()

    def _set_free(self, unit: Unit) -> None:
        unit.busy, unit.since = False, self.now
        self._stir(unit)

    def _proceed(self, vehicle: Vehicle, box: Box) -> None:
        leg = box.next_leg
        there = vehicle.place == leg.crane.place
        # A yard crane hears of a load when its AGV is sent, and of a discharge when it arrives.
        if there or not box.handovers:
            leg.crane.callers[box] = None
            self._stir(leg.crane)
        if there:
            return
        drive_s = self.travel_s[vehicle.place][leg.crane.place]
        vehicle.busy, vehicle.place = True, leg.crane.place
        vehicle.expected_at = self.now + drive_s * self.mean_drive_factor
        arrival = self.now + drive_s * leg.drive_factor
        if box.handovers:
            self.at(arrival, partial(self._arrive, vehicle))
        else:
            self.empty_travel_s += drive_s
            self._schedule(arrival, partial(self._arrive, vehicle))

    def _arrive(self, vehicle: Vehicle) -> None:
        self._tell("agv.arrived", agv=vehicle.id, at=self._place_ids[vehicle.place])
        self._set_free(vehicle)

    def _serve(self, crane: Gantry, box: Box) -> None:
        vehicle = box.vehicle
        if crane is box.pickup.crane and crane.fetched is None:
            crane.fetched = box
            self._tell("fetch.started", crane=crane.id, job=box.job.id)
            self._handle(crane, box.pickup.mean_handling_s, box.pickup.handling_s)
        elif (
            vehicle is not None
            and vehicle.available
            and vehicle.box is box
            and vehicle.place == crane.place
            and box.next_leg.crane is crane
            and box.not_before <= self.now
        ):
            self._begin_handover(crane, vehicle, box)

    def _handle(self, crane: Gantry, mean_s: float, true_s: float) -> None:
        crane.busy, crane.expected_at = True, self.now + mean_s
        self.at(self.now + true_s, partial(self._end_handling, crane))

    def _end_handling(self, crane: Gantry) -> None:
        self._tell("crane.ready", crane=crane.id)
        self._set_free(crane)

    def _begin_handover(self, crane: Gantry, vehicle: Vehicle, box: Box) -> None:
        self._tell("handover.started", crane=crane.id, job=box.job.id, agv=vehicle.id)
        crane.waited_s += self.now - max(crane.since, box.not_before)
        crane.last_handover, crane.fetched = self.now, None
        crane.callers.pop(box, None)
        if not box.handovers:
            vehicle.cargo, vehicle.orders = box, vehicle.orders[1:]
        box.handovers += 1
        crane.busy = vehicle.busy = True
        crane.expected_at = vehicle.expected_at = self.now + crane.handover_s
        if box.handovers == 2:
            crane.expected_at += box.dropoff.mean_handling_s
        self.at(vehicle.expected_at, partial(self._end_handover, crane, vehicle, box))

    def _end_handover(self, crane: Gantry, vehicle: Vehicle, box: Box) -> None:
        self._tell("handover.finished", crane=crane.id, job=box.job.id, agv=vehicle.id)
        self._set_free(vehicle)
        if box.handovers == 1:
            self._set_free(crane)
        else:
            vehicle.cargo = None
            self.delivered += 1
            self._handle(crane, box.dropoff.mean_handling_s, box.dropoff.handling_s)

    def _break(self, unit: Unit, until: float) -> None:
        kind = "agv" if isinstance(unit, Vehicle) else "crane"
        self.had_breakdown = True
        unit.faults += 1
        self._tell(f"{kind}.down", until=until, **{kind: unit.id})
        if isinstance(unit, Vehicle):
            self.give_orders(unit, [])
        self.at(until, partial(self._repair, unit, kind))

    def _repair(self, unit: Unit, kind: str) -> None:
        unit.faults -= 1
        if not unit.faults:
            self._tell(f"{kind}.up", **{kind: unit.id})
            unit.since = self.now
            self._stir(unit)
