"""The dispatching rules that terminals use. They see the true state and react at once.

A rule gives an AGV one job at a time, and a quay crane's jobs get their AGVs in sequence. So the
job that a crane waits for always has an AGV with nothing else to do, and nothing can deadlock.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from agv_dispatch.simulation.equipment import Box, Gantry, Vehicle
from agv_dispatch.simulation.promises import BrokenPromise
from agv_dispatch.simulation.scenario import Scenario
from agv_dispatch.simulation.score import Score, score
from agv_dispatch.simulation.site import Site, YardHabit

# The inventory rule: a loading crane needs this many times the AGVs of a discharging one,
_LOADING_FACTOR = 1.6
# each step of urgency adds this much to the weight on an AGV's time to arrive,
_URGENCY_STEP = 3.0
# and an AGV that will be free within this time takes part in the matching.
_SOON_S = 60.0


class _Rule:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.waiting = {c: deque(c.order) for c in site.cranes.values() if c.at_quay}
        self.given: dict[Vehicle, Box] = {}
        self.orphans: list[Box] = []  # their AGVs broke down on the way
        # No AGV is tied up for a container that cannot be taken for a long time yet.
        longest_drive_s = max(map(max, site.travel_s)) * site.mean_drive_factor
        self.opens_at = {}
        for box in site.boxes.values():
            gate = max(box.not_before, box.pickup.crane.free_at, box.dropoff.crane.free_at)
            self.opens_at[box] = gate - longest_drive_s - box.pickup.mean_handling_s
        for time in {time for time in self.opens_at.values() if time > 0}:
            site.at(time, self.react)
        site.on_fleet_change = self.react

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Box]]:
        raise NotImplementedError

    def react(self) -> None:
        for vehicle in [v for v, box in self.given.items() if v.faults and box.vehicle is None]:
            self.orphans.append(self.given.pop(vehicle))
        while idle := [v for v in self.site.vehicles.values() if self._is_idle(v)]:
            pairs = self._claim(idle) or self.match(idle)
            if not pairs:
                return
            for vehicle, box in pairs:
                (self.orphans if box in self.orphans else self.waiting[box.quay.crane]).remove(box)
                self.given[vehicle] = box
                self.site.give_orders(vehicle, [box])

    def by_urgency(self, key: Callable[[Box, int], tuple[float, ...]]) -> Iterator[Box]:
        """Merges the cranes' sequences. `key` takes a job and its place in its sequence."""

        def offers(queue: deque[Box]) -> Iterator[tuple[tuple[float, ...], Box]]:
            for ahead, box in enumerate(queue):
                if box.job.agv or not self._is_open(box):
                    return
                yield key(box, ahead), box

        merged = heapq.merge(*map(offers, self.waiting.values()), key=lambda offer: offer[0])
        return (box for _, box in merged)

    def drive_s(self, vehicle: Vehicle, box: Box) -> float:
        return self.site.travel_s[vehicle.place][box.pickup.crane.place]

    def nearest(self, vehicles: list[Vehicle], box: Box) -> Vehicle:
        return min(vehicles, key=lambda vehicle: self.drive_s(vehicle, box))

    def _is_idle(self, vehicle: Vehicle) -> bool:
        return vehicle.box is None and not vehicle.faults and vehicle.free_at <= self.site.now

    def _is_open(self, box: Box) -> bool:
        return self.opens_at[box] <= self.site.now

    def _claim(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Box]]:
        """Orphans come before any rule, as others may be stuck behind them. Then pinned jobs."""
        heads = (queue[0] for queue in self.waiting.values() if queue)
        pinned = [box for box in heads if box.job.agv and self._is_open(box)]
        for claims in (self.orphans, pinned):
            for box in sorted(claims, key=lambda box: (box.job.agv is None, box.due_at)):
                if allowed := [v for v in idle if box.job.agv in (None, v.id)]:
                    return [(self.nearest(allowed, box), box)]
        return []


class _NearestVehicle(_Rule):
    """The job that is due first takes the nearest idle AGV."""

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Box]]:
        first = next(self.by_urgency(lambda box, _: (box.due_at,)), None)
        return [(self.nearest(idle, first), first)] if first else []


class _Inventory(_Rule):
    """The crane with the fewest AGVs on their way comes first (after Briskorn et al., 2006)."""

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Box]]:
        stock = dict.fromkeys(self.waiting, 0)
        free_in = dict.fromkeys(idle, 0.0)
        for vehicle in self.site.vehicles.values():
            if box := vehicle.box:
                stock[box.quay.crane] += not box.has_passed(box.quay.crane)
                if vehicle.cargo and (seconds := self._free_in(vehicle, box)) <= _SOON_S:
                    free_in[vehicle] = seconds

        def level(box: Box, ahead: int) -> tuple[float, float]:
            factor = _LOADING_FACTOR if box.is_load else 1.0
            return (stock[box.quay.crane] + ahead) / factor, box.due_at

        boxes, vehicles = list(islice(self.by_urgency(level), len(free_in))), list(free_in)
        if not boxes:
            return []
        arrive_in = np.array([[free_in[v] + self.drive_s(v, b) for v in vehicles] for b in boxes])
        weight = 1 + _URGENCY_STEP * np.arange(len(boxes))[::-1]
        _, chosen = linear_sum_assignment(weight[:, None] * arrive_in)
        pairs = [(vehicles[v], box) for v, box in zip(chosen, boxes, strict=True)]
        return self._in_sequence(pairs)

    def _in_sequence(self, pairs: list[tuple[Vehicle, Box]]) -> list[tuple[Vehicle, Box]]:
        """Only idle AGVs are sent, and one whose job would jump its crane's sequence moves up."""
        turn: dict[Gantry, Iterator[Box]] = {c: iter(queue) for c, queue in self.waiting.items()}
        return [(v, next(turn[box.quay.crane])) for v, box in pairs if v.cargo is None]

    def _free_in(self, vehicle: Vehicle, box: Box) -> float:
        crane, now = box.dropoff.crane, self.site.now
        if vehicle.faults or crane.faults or vehicle.place != crane.place:
            return math.inf
        if box.handovers == 2:
            return vehicle.expected_at - now
        if self.site.next_box(crane) not in (None, box):
            return math.inf
        busy = (unit.expected_at for unit in (vehicle, crane) if unit.busy)
        return max(now, *busy, crane.free_at) + crane.handover_s - now


_RULES: dict[str, tuple[type[_Rule], YardHabit]] = {
    "nearest vehicle": (_NearestVehicle, "first-come"),
    "nearest vehicle, loads first": (_NearestVehicle, "loads-first"),
    "inventory": (_Inventory, "first-come"),
    "inventory, loads first": (_Inventory, "loads-first"),
}
RULES = tuple(_RULES)


def play_rule(scenario: Scenario, seed: int, rule: str = "nearest vehicle") -> Score:
    """`rule` is one of `RULES`."""
    kind, yard = _RULES[rule]
    site = Site(scenario, seed, yard)
    kind(site)
    site.run_until(math.inf)
    if not site.finished:
        raise BrokenPromise(f"the rule {rule!r} stalled after {site.delivered} jobs")
    return score(site)
