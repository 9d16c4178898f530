"""The moving terminal. Equipment does what it was told as soon as it can, and takes its time."""

import heapq
import math
from collections import deque
from collections.abc import Callable
from functools import partial

from agv_dispatch.simulation.clock import Clock
from agv_dispatch.simulation.equipment import (
    Box,
    Errand,
    Gantry,
    Leg,
    Plug,
    Trip,
    Unit,
    Vehicle,
    build_boxes,
    build_cranes,
    build_vehicle,
)
from agv_dispatch.simulation.habits import YardHabit, may_fill_slot, may_set_out, next_lift
from agv_dispatch.simulation.other_work import OtherMoves
from agv_dispatch.simulation.power import Power
from agv_dispatch.simulation.scenario import Breakdown, Scenario

_ABORTED_AFTER_S = 25.0
_TAKEN_OFF_AFTER_S = 240.0


class Site(Clock):
    def __init__(self, scenario: Scenario, seed: int, yard: YardHabit) -> None:
        super().__init__()
        self.yard, self.habits = yard, scenario.habits
        self.travel_s: list[list[float]] = scenario.layout.travel_s.tolist()
        self.lap_s: list[float] = scenario.layout.lap_s.tolist()
        self.priorities, self.arrivals = scenario.priorities, scenario.arrivals
        self.layout = scenario.layout
        self.mean_drive_factor = 1 + scenario.terminal.settings.travel_loss
        self.cranes = build_cranes(scenario)
        self.vehicles = {agv.id: build_vehicle(scenario, agv) for agv in scenario.terminal.agvs}
        slowest = self.mean_drive_factor * max(v.pace for v in self.vehicles.values())
        self.longest_drive_s = max(map(max, self.travel_s)) * slowest
        self.power, self.traffic = Power(scenario, self), scenario.traffic
        self.boxes = build_boxes(scenario, self.cranes, seed)
        self.trips = list(dict.fromkeys(box.trip for box in self.boxes.values()))
        for trip in self.trips:
            trip.quay.crane.trips.append(trip)
        self.ship_starts: dict[str | None, float] = {}  # when each one's first lift began
        self.ship_ends: dict[str | None, float] = {}  # when each one's last lift so far began
        self._quay_lifts_left = len(self.trips)
        self.delivered, self.jobs = 0, len(self.boxes)  # but for the cancelled
        self.empty_travel_s = self.laden_wait_s = 0.0
        self._driving = 0
        self._has_limits = any(c.max_agvs or c.job_window for c in self.cranes.values())
        self._has_limits |= any(job.after for job in scenario.jobs)
        self.had_breakdown = False
        self.aborting: set[Leg] = set()
        self.on_fleet_change: Callable[[], None] = lambda: None
        self.place_ids = list(scenario.layout.place_index)
        self._held_back: dict[Vehicle, None] = {}  # by a habit
        for unit in (*self.vehicles.values(), *self.cranes.values()):
            self.hold(unit, unit.free_at)
        for box in self.boxes.values():
            if box.pickup.not_before:
                self.at(box.pickup.not_before, partial(self.stir, box.pickup.crane))
            if box.restows:
                self.send_to(box, box.dropoff.crane)
        for time, crane in dict.fromkeys((t.posted_at, t.quay.crane) for t in self.trips):
            self.wake(crane, time)
        for unit in (*self.vehicles.values(), *self.cranes.values(), *self.power.plugs.values()):
            for _, until in unit.pauses:
                self.wake(unit, until)
        blocks = (crane for crane in self.cranes.values() if not crane.at_quay)
        self._other_moves = {crane: OtherMoves(scenario, crane, self, seed) for crane in blocks}
        for fault in scenario.breakdowns:
            others: dict[str, Unit] = {**self.cranes, **self.power.plugs}
            unit = self.vehicles.get(fault.unit) or others[fault.unit]
            self.schedule(fault.at_s, partial(self._break, unit, fault))

    @property
    def finished(self) -> bool:
        return self.delivered == self.jobs and not self._quay_lifts_left

    @property
    def other_moves_made(self) -> list[tuple[str, float, float]]:
        """Each with its crane, start and end."""
        return [move for moves in self._other_moves.values() for move in moves.made]

    @property
    def rests(self) -> bool:
        """Whether no ship is there to be worked, or a pause may be what holds the work up."""
        now, left = self.now, [t for t in self.trips if t.next_leg and t.posted_at <= self.now]
        if any(u.resumes(now) > now for u in (*self.cranes.values(), *self.power.plugs.values())):
            return True
        on_duty = [vehicle for vehicle in self.vehicles.values() if vehicle.resumes(now) == now]
        return not left or not all(any(v.may_take(trip) for v in on_duty) for trip in left)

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

    def give_orders(self, vehicle: Vehicle, boxes: list[Box], errand: Errand | None = None) -> None:
        """In place of the orders that it has. Twins come in the order of their yard stops."""
        before, jobs = (vehicle.trip, vehicle.errand_now), [box.job.id for box in boxes]
        trips = list(dict.fromkeys(box.trip for box in boxes if not box.trip.legs[0].met))
        trips = [trip for trip in trips if set(trip.quay.jobs) <= set(jobs)]  # twins go together
        for trip in vehicle.orders:
            if trip.vehicle is vehicle and trip not in trips:
                trip.vehicle = None
                for leg in trip.legs:
                    leg.crane.callers.pop(leg, None)
        for trip in trips:
            trip.vehicle = vehicle
            trip.visit_in_order(jobs)
        vehicle.orders = trips
        if vehicle.begun is not vehicle.cargo and vehicle.begun not in trips[:1]:
            vehicle.begun = None
        vehicle.errand = errand if errand and errand.id not in self.power.begun else None
        if (vehicle.trip, vehicle.errand_now) != before:
            self.stir(vehicle)

    def send_to(self, box: Box, block: Gantry) -> None:
        """Chooses the block of a discharge, and so that of the loads which come after it."""
        for other in (box, *box.restows):
            leg, handling_s = other.in_yard, partial(self.layout.nominal_handling_s, other.job)
            if leg.crane is not block:
                longer_s = handling_s(block.id) - handling_s(leg.crane.id)
                leg.mean_handling_s += longer_s
                leg.handling_s += longer_s
                leg.crane.callers.pop(leg, None)
                leg.crane = block
                if leg.trip.vehicle:
                    self.stir(leg.trip.vehicle)

    def order_yard(self, crane: Gantry, boxes: list[Box]) -> None:
        if self.yard == "obeys":
            crane.order = deque(box.in_yard for box in boxes)
            self.stir(crane)

    def serve_first(self, leg: Leg) -> None:
        """Its crane puts back what it holds, and takes this container, with or without a slot."""
        leg.forced = True
        leg.crane.fetched = None
        leg.crane.order = deque([leg, *(other for other in leg.crane.order if other is not leg)])
        leg.crane.callers = {leg: None} | leg.crane.callers
        self._serve(leg.crane)

    def put_back(self, leg: Leg) -> None:
        """A load goes from its slot, or its crane's hook, back into the stack."""
        if leg.lifted:
            leg.crane.slots.remove(leg)
        else:
            leg.crane.fetched = None
        leg.lifted = leg.in_slot = False
        self.tell("put back", job=leg.jobs[0])
        self.stir(leg.crane)

    def join(self, vehicle: Vehicle) -> None:
        self.vehicles[vehicle.id] = vehicle
        self.hold(vehicle, vehicle.free_at)

    def cancel(self, trip: Trip) -> None:
        """One that no crane has begun, or a load on an AGV that stands. That is taken off later."""
        for leg in trip.legs:
            leg.crane.order = deque(other for other in leg.crane.order if other is not leg)
            leg.crane.callers.pop(leg, None)
            leg.met = leg.lifted = trip.cancelled = True
            self.stir(leg.crane)
        for job in trip.quay.jobs:
            self.tell("job.cancelled", job=job)
        self.trips.remove(trip)
        self._quay_lifts_left -= 1
        self.jobs -= len(trip.quay.jobs)
        if (vehicle := trip.vehicle) and vehicle.cargo is trip:
            self.at(self.now + _TAKEN_OFF_AFTER_S, partial(self._take_off, vehicle))
            self.hold(vehicle, self.now + _TAKEN_OFF_AFTER_S)
        elif vehicle:
            vehicle.orders = [other for other in vehicle.orders if other is not trip]
            self.stir(vehicle)

    def drive_s(self, vehicle: Vehicle, leg: Leg) -> float:
        """At its stated pace. Losses and habits are left out."""
        place = leg.crane.place
        laps = vehicle.place == place and vehicle.emptied and leg.gives
        return vehicle.pace * (self.lap_s[place] if laps else self.travel_s[vehicle.place][place])

    def _tell_each(self, kind: str, leg: Leg, **fields: str) -> None:
        for job in leg.jobs:
            self.tell(kind, crane=leg.crane.id, job=job, **fields)

    def _settle(self) -> None:
        """AGVs act first, so that a crane chooses among all who call on it."""
        if any(isinstance(u, Vehicle) and (self._has_limits or not u.trip) for u in self._stirred):
            self.on_fleet_change()
        for unit in list(self._stirred):
            if isinstance(unit, Vehicle) and unit.available:
                if trip := unit.trip:
                    self._proceed(unit, trip)
                elif errand := unit.errand_now:
                    self._go_to(unit, errand.plug)
        while self._stirred:
            unit = next(iter(self._stirred))
            del self._stirred[unit]
            if isinstance(unit, Gantry):
                self._serve(unit)
            elif isinstance(unit, Plug):
                self.power.serve(unit, self.vehicles.values())
        held_back, self._held_back = self._held_back, {}
        for vehicle in held_back:
            if vehicle.available and (trip := vehicle.trip):
                self._proceed(vehicle, trip)

    def _take_off(self, vehicle: Vehicle) -> None:
        self.tell("agv.emptied", agv=vehicle.id)
        vehicle.cargo = None

    def _proceed(self, vehicle: Vehicle, trip: Trip) -> None:
        leg = trip.next_leg
        assert leg is not None
        drive_s = self.drive_s(vehicle, leg)
        if vehicle.begun is not trip and vehicle.resumes(self.now) > self.now:
            return
        vehicle.begun = trip
        there = vehicle.place == leg.crane.place and not drive_s
        # A yard crane hears of a load when its AGV is sent, and of a discharge when it arrives.
        if there or leg.gives:
            self._call(leg)
        if not there and may_set_out(leg, self.habits):
            self._drive(vehicle, leg.crane.place, drive_s, leg.drive_factor)
        elif not there:
            self._held_back[vehicle] = None

    def _go_to(self, vehicle: Vehicle, plug: Plug) -> None:
        if vehicle.place == plug.place:
            self.stir(plug)
        else:
            drive_s = vehicle.pace * self.travel_s[vehicle.place][plug.place]
            self._drive(vehicle, plug.place, drive_s, self.mean_drive_factor)

    def _drive(self, vehicle: Vehicle, place: int, drive_s: float, factor: float) -> None:
        crowding = 1 + self.traffic * self._driving / len(self.vehicles)
        self.power.meter(vehicle, self.now)
        self._driving += 1
        vehicle.busy = vehicle.driving = True
        vehicle.place, vehicle.emptied = place, False
        vehicle.expected_at = self.now + drive_s * self.mean_drive_factor * crowding
        factor *= self.habits.slow_agvs.get(vehicle.id, 1.0)
        factor *= self.habits.slow_places.get(self.place_ids[place], 1.0)
        arrival = self.now + drive_s * factor * crowding
        if vehicle.cargo:
            self.at(arrival, partial(self._arrive, vehicle))
        else:
            self.empty_travel_s += drive_s
            self.schedule(arrival, partial(self._arrive, vehicle))

    def _call(self, leg: Leg) -> None:
        """A second twin calls once the first is being fetched, so that it cannot block that one."""
        twin = leg.trip.legs[1]
        both = twin.gives and twin is not leg and (leg.lifted or leg.crane.fetched is leg)
        for caller in (leg, twin) if both else (leg,):
            if not caller.is_missing:
                caller.crane.callers[caller] = None
                self.stir(caller.crane)

    def _arrive(self, vehicle: Vehicle) -> None:
        self.tell("agv.arrived", agv=vehicle.id, at=self.place_ids[vehicle.place])
        self.power.meter(vehicle, self.now)
        self._driving, vehicle.driving = self._driving - 1, False
        self.power.tell_any_news(vehicle)
        self.set_free(vehicle)

    def _serve(self, crane: Gantry) -> None:
        for leg in list(crane.callers) if crane.buffer else ():
            ready = leg.in_slot if leg.gives else may_fill_slot(leg, self.yard)
            if ready and leg.is_awaited and leg.not_before <= self.now and not self._aborts(leg):
                self._begin_handover(leg)
        if crane.resumes(self.now) > self.now:
            return
        if others := self._other_moves.get(crane):
            others.begin(overdue_only=True)
        self._work_for_ships(crane)
        if others:
            others.begin(overdue_only=False)

    def _work_for_ships(self, crane: Gantry) -> None:
        lift = next_lift(crane, self.yard) if crane.available else None
        if lift is None or lift.crane is not crane:
            return
        if lift.is_missing or lift.trip.posted_at > self.now:
            return
        if lift.gives and crane.fetched is None:
            crane.fetched = lift
            self._tell_each("fetch.started", lift)
            self._handle(crane, lift)
            if lift in crane.callers:
                self._call(lift)
        elif crane.buffer:
            if may_fill_slot(lift, self.yard) if lift.gives else lift.in_slot:
                self._begin_lift(lift)
        elif lift.is_awaited and lift.not_before <= self.now and not self._aborts(lift):
            self._begin_handover(lift)
            self._begin_lift(lift)

    def _aborts(self, leg: Leg) -> bool:
        if not leg.aborts:
            return False
        vehicle, leg.aborts = leg.trip.vehicle, False
        assert vehicle is not None
        self._tell_each("handover.started", leg, agv=vehicle.id)
        vehicle.busy = True
        self.aborting.add(leg)
        self.at(self.now + _ABORTED_AFTER_S, partial(self._give_up, vehicle, leg))
        return True

    def _give_up(self, vehicle: Vehicle, leg: Leg) -> None:
        self._tell_each("handover.aborted", leg, agv=vehicle.id)
        self.aborting.remove(leg)
        vehicle.busy = False
        self.stir(vehicle)

    def _handle(self, crane: Gantry, leg: Leg) -> None:
        start = crane.resumes(self.now)  # a pause may have begun during the handover
        crane.busy, crane.expected_at = True, start + leg.mean_handling_s
        self.at(start + leg.handling_s, partial(self._end_handling, crane, leg))

    def _end_handling(self, crane: Gantry, leg: Leg) -> None:
        self.tell("crane.ready", crane=crane.id)
        self.set_free(crane)
        leg.stacked = not leg.gives
        for restow in self.boxes[leg.jobs[0]].restows if leg.stacked else ():
            trip = restow.trip
            if trip.vehicle and trip.vehicle.begun is trip and trip.next_leg:
                self._call(trip.next_leg)

    def _begin_handover(self, leg: Leg) -> None:
        vehicle = leg.trip.vehicle
        assert vehicle is not None
        self._tell_each("handover.started", leg, agv=vehicle.id)
        if vehicle.cargo is None:
            vehicle.cargo, vehicle.orders = leg.trip, vehicle.orders[1:]
        else:
            self.laden_wait_s += self.now - vehicle.since
        leg.met = vehicle.busy = True
        if leg.lifted:
            del leg.crane.callers[leg]
        elif leg.crane.buffer:
            leg.crane.slots.append(leg)
        vehicle.expected_at = self.now + leg.crane.handover_s
        self.at(vehicle.expected_at, partial(self._end_handover, vehicle, leg))

    def _end_handover(self, vehicle: Vehicle, leg: Leg) -> None:
        self._tell_each("handover.finished", leg, agv=vehicle.id)
        self.set_free(vehicle)
        vehicle.emptied = not leg.gives
        self.delivered += 0 if leg.gives else len(leg.jobs)
        if leg.trip.next_leg is None:
            vehicle.cargo = None
        if leg.crane.buffer:
            self._end_exchange(leg, fills=not leg.gives)

    def _begin_lift(self, leg: Leg) -> None:
        crane = leg.crane
        since = max(crane.since, leg.trip.posted_at, 0.0 if crane.buffer else leg.not_before)
        crane.waited_s += self.now - since - crane.paused_s(since, self.now)
        crane.last_lift, crane.fetched, crane.busy, leg.lifted = self.now, None, True, True
        if leg.met:
            crane.callers.pop(leg, None)
        else:
            crane.slots.append(leg)
        if crane.at_quay:
            self.ship_starts.setdefault(leg.trip.vessel, self.now)
            self.ship_ends[leg.trip.vessel] = self.now
        crane.expected_at = self.now + crane.handover_s + leg.mean_handling_s * (not leg.gives)
        self.at(self.now + crane.handover_s, partial(self._end_lift, leg))

    def _end_lift(self, leg: Leg) -> None:
        self._quay_lifts_left -= leg.crane.at_quay
        if leg.crane.buffer:
            self._tell_each("slot.filled" if leg.gives else "slot.emptied", leg)
            self._end_exchange(leg, fills=leg.gives)
        if leg.gives:
            self.set_free(leg.crane)
        else:
            self._handle(leg.crane, leg)

    def _end_exchange(self, leg: Leg, fills: bool) -> None:
        leg.in_slot = fills
        if not fills:
            leg.crane.slots.remove(leg)
        self.stir(leg.crane)

    def _break(self, unit: Unit, fault: Breakdown) -> None:
        kind = {Vehicle: "agv", Gantry: "crane", Plug: "charger"}[type(unit)]
        self.had_breakdown = True
        if isinstance(unit, Vehicle):
            self.power.meter(unit, self.now)
        unit.faults += 1
        until = fault.at_s + fault.lasts_s
        if isinstance(unit, Vehicle) and unit.plugged:
            self.power.unplug(unit, unit.plugged)
        if fault.reported:
            unit.is_reported_down = True
            self.tell(f"{kind}.down", until=until, **{kind: unit.id})
        if isinstance(unit, Vehicle):
            self.give_orders(unit, [])
        elif isinstance(unit, Plug):
            for vehicle in self.vehicles.values():
                self.power.unplug(vehicle, unit)
        self.at(until, partial(self._repair, unit, kind))

    def _repair(self, unit: Unit, kind: str) -> None:
        if isinstance(unit, Vehicle):
            self.power.meter(unit, self.now)
        unit.faults -= 1
        if not unit.faults:
            if unit.is_reported_down:
                unit.is_reported_down = False
                self.tell(f"{kind}.up", **{kind: unit.id})
            unit.since = self.now
            self.stir(unit)
