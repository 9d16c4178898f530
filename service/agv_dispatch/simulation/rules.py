"""The dispatching rules that terminals use. They see the true state and react at once.

A rule gives an AGV one trip at a time, and a quay crane's trips get their AGVs in sequence. So the
trip that a crane waits for always has an AGV with nothing else to do, and nothing can deadlock.
They know the pauses, and choose a discharge's block when they send its AGV.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from agv_dispatch.simulation.equipment import Box, Errand, Gantry, Leg, Trip, Unit, Vehicle
from agv_dispatch.simulation.habits import YardHabit, may_fill_slot, next_lift
from agv_dispatch.simulation.promises import BrokenPromise
from agv_dispatch.simulation.scenario import Scenario
from agv_dispatch.simulation.score import Score, score
from agv_dispatch.simulation.site import Site

# The inventory rule: a loading crane needs this many times the AGVs of a discharging one,
_LOADING_FACTOR = 1.6
# each step of urgency adds this much to the weight on an AGV's time to arrive,
_URGENCY_STEP = 3.0
# and an AGV that will be free within this time takes part in the matching.
_SOON_S = 60.0
_NEVER_S = 1e9
# An idle AGV charges once it is this close to the reserve, up to this far above it.
_LOW_PCT, _CHARGED_PCT = 2.0, 25.0
_WORTH_PCT = 5.0  # in a pause, it uses a free charger to gain at least this
_COMING_TRIPS = 6  # of each quay crane: their loads count against the choice of their blocks


class _Rule:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.waiting = {
            c: deque(leg.trip for leg in c.order) for c in site.cranes.values() if c.at_quay
        }
        self.given: dict[Vehicle, Trip] = {}
        self.orphans: list[Trip] = []  # their AGVs broke down on the way
        self.alarms: set[float] = set()
        site.on_fleet_change = self.react

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Trip]]:
        raise NotImplementedError

    def react(self) -> None:
        for vehicle in [v for v, trip in self.given.items() if v.faults and trip.vehicle is None]:
            self.orphans.append(self.given.pop(vehicle))
        self._charge_the_low()
        while idle := [v for v in self.site.vehicles.values() if self._is_idle(v)]:
            pairs = self._claim(idle) or self.match(idle)
            if not pairs:
                return
            for vehicle, trip in pairs:
                queue = self.orphans if trip in self.orphans else self.waiting[trip.quay.crane]
                queue.remove(trip)
                self.given[vehicle] = trip
                self._choose_blocks(trip)
                self.site.give_orders(vehicle, self._boxes(trip))

    def by_urgency(
        self, idle: list[Vehicle], key: Callable[[Trip, int], tuple[float, ...]]
    ) -> Iterator[Trip]:
        """Merges the cranes' sequences. `key` takes a job and its place in its sequence."""

        def offers(queue: deque[Trip]) -> Iterator[tuple[tuple[float, ...], Trip]]:
            for ahead, trip in enumerate(queue):
                if trip.pin or not (self._is_open(trip, ahead) and self.takers(idle, trip)):
                    return
                yield key(trip, ahead), trip

        merged = heapq.merge(*map(offers, self.waiting.values()), key=lambda offer: offer[0])
        return (trip for _, trip in merged)

    def drive_s(self, vehicle: Vehicle, trip: Trip) -> float:
        return self.site.drive_s(vehicle, trip.legs[0])

    def nearest(self, vehicles: list[Vehicle], trip: Trip) -> Vehicle:
        return min(self.takers(vehicles, trip), key=lambda vehicle: self.drive_s(vehicle, trip))

    def takers(self, vehicles: list[Vehicle], trip: Trip) -> list[Vehicle]:
        return [vehicle for vehicle in vehicles if self.may_take(vehicle, trip)]

    def may_take(self, vehicle: Vehicle, trip: Trip) -> bool:
        times_s = (0.0, self.drive_s(vehicle, trip)) if vehicle.pauses else ()
        return vehicle.may_take(trip) and all(self._is_clear(vehicle, in_s) for in_s in times_s)

    def _is_clear(self, unit: Unit, in_s: float) -> bool:
        """Whether it is out of its pauses so long from now."""
        time = self.site.now + in_s
        return unit.resumes(time) == time or self._has_come(unit.resumes(time) - in_s)

    def _has_come(self, time: float) -> bool:
        """If it has not, the rule looks again then."""
        if time > self.site.now and time not in self.alarms:
            self.alarms.add(time)
            self.site.at(time, self.react)
        return time <= self.site.now

    def _choose_blocks(self, trip: Trip) -> None:
        site = self.site
        for box in (site.boxes[job] for job in trip.quay.jobs):
            if box.job.other_yard_cranes:
                blocks = (site.cranes[name] for name in box.job.blocks)
                site.send_to(box, min(blocks, key=partial(self._cost_s, box.dropoff)))

    def _cost_s(self, leg: Leg, block: Gantry) -> float:
        """Of a discharge at this block: the drive, its other lifts, and any pause that it meets."""
        site, quay = self.site, leg.trip.quay

        def lifts_s(trips: Iterable[Trip]) -> float:
            here = (other for trip in trips for other in trip.legs if other.crane is block)
            left = (other for other in here if other is not leg and not other.lifted)
            return sum(other.mean_handling_s + block.handover_s for other in left)

        drive_s = site.travel_s[quay.crane.place][block.place] * site.mean_drive_factor
        bound = {*self.given.values(), *(other.trip for other in block.slots)}
        coming = (t for q in self.waiting.values() for t in islice(q, _COMING_TRIPS) if t.is_load)
        queue_s = lifts_s(bound) + lifts_s(coming)
        there = site.now + quay.mean_handling_s + drive_s
        served = block.resumes(max(block.resumes(there), block.free_at) + queue_s)
        return drive_s + served - there + _NEVER_S * bool(block.faults)

    def _boxes(self, trip: Trip) -> list[Box]:
        """Twins go the shorter way round, unless a crane has begun on one."""
        in_yard = [leg for leg in trip.legs if leg is not trip.quay]
        if not any(leg.lifted or leg.crane.fetched is leg for leg in in_yard):
            to_quay = self.site.travel_s[trip.quay.crane.place]
            in_yard.sort(key=lambda leg: to_quay[leg.crane.place], reverse=trip.is_load)
        return [self.site.boxes[leg.jobs[0]] for leg in in_yard]

    def _is_idle(self, vehicle: Vehicle) -> bool:
        taken = vehicle.trip or vehicle.errand or vehicle.plugged or vehicle.faults
        return not taken and vehicle.free_at <= self.site.now

    def _is_open(self, trip: Trip, ahead: int = 0) -> bool:
        crane = trip.quay.crane
        if crane.max_agvs:
            given = {*self.given.values(), *self.orphans}
            bound = sum(other.quay.crane is crane and not other.quay.met for other in given)
            if bound + ahead >= crane.max_agvs:
                return False
        return self._is_near(trip) and crane.lets_start(trip)

    def _is_near(self, trip: Trip) -> bool:
        """No AGV is tied up for a container that cannot be moved for a long time yet."""
        lead_s = self.site.longest_drive_s + trip.legs[0].mean_handling_s
        gate = max(max(leg.not_before, leg.crane.free_at) for leg in trip.legs)
        if not self._has_come(max(trip.posted_at, gate - lead_s)):
            return False
        if any(leg.after and not leg.after.trip.quay.met for leg in trip.legs):
            return False
        if not trip.is_load:
            return self._is_clear(trip.quay.crane, self.site.longest_drive_s)
        blocks_work = all(self._is_clear(leg.crane, 0.0) for leg in trip.legs[:-1])
        return blocks_work and self._is_clear(trip.quay.crane, lead_s + self.site.longest_drive_s)

    def _charge_the_low(self) -> None:
        """At the charger that works, with the fewest AGVs bound for it, and then the nearest."""
        site, battery = self.site, self.site.power.battery
        if battery is None:
            return
        for vehicle in filter(self._is_idle, site.vehicles.values()):
            pct = site.power.meter(vehicle, site.now)
            bound = Counter(v.errand.plug for v in site.vehicles.values() if v.errand)
            drive_s = site.travel_s[vehicle.place]
            plug = min(
                site.power.plugs.values(),
                key=lambda p: (p.faults, p.resumes(site.now), bound[p] + p.busy, drive_s[p.place]),
            )
            until_pct = min(100.0, battery.reserve_pct + _CHARGED_PCT)
            if pct >= battery.reserve_pct + _LOW_PCT:
                spare_s = self._rests_s(vehicle) - drive_s[plug.place] - plug.connect_s
                until_pct = min(100.0, pct + battery.charging_pct_h * spare_s / 3600)
                taken = bound[plug] or not plug.available or plug.resumes(site.now) > site.now
                if taken or until_pct < pct + _WORTH_PCT:
                    continue
            site.give_orders(vehicle, [], Errand(f"{vehicle.id} {site.now}", plug, until_pct))

    def _rests_s(self, vehicle: Vehicle) -> float:
        """For how long its own pause, or that of every quay crane with work, leaves it idle."""
        now = self.site.now
        quay = (crane.resumes(now) for crane, queue in self.waiting.items() if queue)
        return max(vehicle.resumes(now), min(quay, default=now)) - now

    def _claim(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Trip]]:
        """Orphans come before any rule, as others may be stuck behind them. Then pinned jobs."""
        heads = (queue[0] for queue in self.waiting.values() if queue)
        pinned = [trip for trip in heads if trip.pin and self._is_open(trip)]
        for claims in (self.orphans, pinned):
            for trip in sorted(claims, key=lambda trip: (trip.pin is None, trip.due_at)):
                if self.takers(idle, trip):
                    return [(self.nearest(idle, trip), trip)]
        return []


class _NearestVehicle(_Rule):
    """The job that is due first takes the nearest idle AGV."""

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Trip]]:
        first = next(self.by_urgency(idle, lambda trip, _: (trip.due_at,)), None)
        return [(self.nearest(idle, first), first)] if first else []


class _Inventory(_Rule):
    """The crane with the fewest AGVs on their way comes first (after Briskorn et al., 2006)."""

    def match(self, idle: list[Vehicle]) -> list[tuple[Vehicle, Trip]]:
        from scipy.optimize import linear_sum_assignment  # large, and the service never needs it

        stock = dict.fromkeys(self.waiting, 0)
        free_in = dict.fromkeys(idle, 0.0)
        for vehicle in self.site.vehicles.values():
            if trip := vehicle.trip:
                stock[trip.quay.crane] += not trip.quay.met
                if vehicle.cargo and (seconds := self._free_in(vehicle, trip)) <= _SOON_S:
                    free_in[vehicle] = seconds

        def level(trip: Trip, ahead: int) -> tuple[float, float]:
            factor = _LOADING_FACTOR if trip.is_load else 1.0
            return (stock[trip.quay.crane] + ahead) / factor, trip.due_at

        trips, vehicles = list(islice(self.by_urgency(idle, level), len(free_in))), list(free_in)
        if not trips:
            return []
        arrive_in = np.array([[free_in[v] + self.drive_s(v, b) for v in vehicles] for b in trips])
        weight = 1 + _URGENCY_STEP * np.arange(len(trips))[::-1]
        allowed = np.array([[self.may_take(v, trip) for v in vehicles] for trip in trips])
        _, chosen = linear_sum_assignment(weight[:, None] * np.where(allowed, arrive_in, _NEVER_S))
        pairs = [(vehicles[v], trip) for v, trip in zip(chosen, trips, strict=True)]
        return self._in_sequence([(v, trip) for v, trip in pairs if self.may_take(v, trip)])

    def _in_sequence(self, pairs: list[tuple[Vehicle, Trip]]) -> list[tuple[Vehicle, Trip]]:
        """Only idle AGVs are sent, and one whose job would jump its crane's sequence moves up."""
        turn: dict[Gantry, Iterator[Trip]] = {c: iter(queue) for c, queue in self.waiting.items()}
        return [(v, next(turn[trip.quay.crane])) for v, trip in pairs if v.cargo is None]

    def _free_in(self, vehicle: Vehicle, trip: Trip) -> float:
        last, now = trip.legs[-1], self.site.now
        crane = last.crane
        if vehicle.faults or crane.faults or vehicle.place != crane.place:
            return math.inf
        if last.met:
            return vehicle.expected_at - now
        if trip.next_leg is not last:
            return math.inf
        if crane.buffer:
            has_slot = may_fill_slot(last, self.site.yard)
            return max(now, vehicle.expected_at) + crane.handover_s - now if has_slot else math.inf
        if next_lift(crane, self.site.yard) not in (None, last):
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
    return score(site_after(scenario, seed, rule))


def site_after(scenario: Scenario, seed: int, rule: str) -> Site:
    """Once one of `RULES` has dispatched all the work."""
    kind, yard = _RULES[rule]
    site = Site(scenario, seed, yard)
    kind(site)
    site.run_until(math.inf)
    if not site.finished:
        raise BrokenPromise(f"the rule {rule!r} stalled after {site.delivered} jobs")
    return site
