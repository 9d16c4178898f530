"""The one check that stands between any solver and a release.

It states the timing rules a second time, on purpose: a mistake in `arcs.py` must not pass.
"""

import math
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing, time_schedule

_ROUNDING_S = 1e-4
_RECOUNTED = 64  # trips before each one, so that a whole call is checked in linear time
# The costs of the timings that have passed. Each belongs to one horizon and one schedule.
_PASSED: WeakKeyDictionary[Timing, float] = WeakKeyDictionary()


def check(horizon: Horizon, schedule: Schedule) -> float:
    """Returns the schedule's cost, or raises `InvalidSchedule` with the rule that it breaks."""
    check_routes(horizon, schedule)
    check_crane_orders(horizon, schedule.crane_orders)
    horizon = placed(horizon, schedule)
    timing = time_schedule(horizon, schedule, cushioned=True)  # finds any deadlock
    if timing not in _PASSED:
        check_times(horizon, schedule, timing.start_s.tolist())
        _PASSED[timing] = cost(horizon, schedule)
    return _PASSED[timing]


def check_routes(horizon: Horizon, schedule: Schedule) -> None:
    routes, name = schedule.routes, horizon.work.trip_id
    if len(routes) != len(horizon.agv_ids):
        raise InvalidSchedule("there is not one route for each AGV")
    if sorted(trip for route in routes for trip in route) != list(range(horizon.trips)):
        raise InvalidSchedule("not every job is on exactly one AGV")
    for trip in schedule.turned:
        if not horizon.work.trips[trip].turned:
            raise InvalidSchedule(f"the yard stops of {name(trip)} may not change places")
    for v, (route, locked) in enumerate(zip(routes, horizon.agv_locked, strict=True)):
        agv = horizon.agv_ids[v]
        if route[: len(locked)] != locked:
            raise InvalidSchedule(f"{agv} does not begin with its released jobs")
        for trip in route:
            if not horizon.allowed[trip, v]:
                raise InvalidSchedule(f"{name(trip)} may not go on {agv}")
        for first, second in pairwise(route[max(0, len(locked) - 1) :]):
            if not horizon.may_follow[first, second]:
                raise InvalidSchedule(f"{name(second)} may not follow {name(first)} on {agv}")


def check_crane_orders(horizon: Horizon, orders: list[list[int]]) -> None:
    work = horizon.work
    if len(orders) != len(horizon.crane_ids):
        raise InvalidSchedule("there is not one order for each crane")
    if sorted(lift for order in orders for lift in order) != np.flatnonzero(work.is_lift).tolist():
        raise InvalidSchedule("not every lift is done exactly once")
    cranes = work.crane.tolist()
    for c, (order, locked) in enumerate(zip(orders, horizon.crane_locked, strict=True)):
        crane = horizon.crane_ids[c]
        if any(cranes[lift] != c and c not in horizon.blocks.get(lift, ()) for lift in order):
            raise InvalidSchedule(f"{crane} has another crane's lift")
        if order[: len(locked)] != locked:
            raise InvalidSchedule(f"{crane} does not keep its sequence")
        rest = order[len(locked) :]
        if horizon.yard_order == "fixed" and not horizon.chooses[c] and rest != sorted(rest):
            raise InvalidSchedule(f"{crane} does not keep the order of the queue")
        if c in horizon.windows:
            _check_window(horizon, c, order)
        if buffer := horizon.buffer.item(c):
            for take in horizon.slot_line(c, order)[buffer:]:
                if work.fill[take] == NONE:
                    raise InvalidSchedule(f"{crane} gives away the slot of {work.job_id(take)}")
    turns = enumerate(orders if horizon.restows else ())
    turn = {lift: (crane, place) for crane, order in turns for place, lift in enumerate(order)}
    for load, discharge in horizon.restows.items():
        if turn[load][0] != turn[discharge][0] or turn[load] < turn[discharge]:
            raise InvalidSchedule(f"{work.job_id(load)} is fetched from a block that lacks it")


def _check_window(horizon: Horizon, crane: int, order: list[int]) -> None:
    window = horizon.windows[crane]
    waiting = dict(zip(window, range(len(window)), strict=True))
    for lift in order:
        if next(iter(waiting.values())) < window[lift]:
            job = horizon.work.job_id(lift)
            raise InvalidSchedule(f"{job} is outside the load window of {horizon.crane_ids[crane]}")
        del waiting[lift]


def _check_releases(horizon: Horizon, schedule: Schedule, start: list[float]) -> None:
    work, rules = horizon.work, horizon.rules

    def released_at(trip: int) -> float:
        release = work.trips[trip].release
        return -math.inf if release == NONE else start[release] + _ROUNDING_S

    def require(trip: int, ahead: list[tuple[int, int]], most: float, rule: str) -> None:
        """`ahead` has the trips before it, each with the handover that takes it off the count."""
        if (time := released_at(trip)) == -math.inf:
            return
        in_order = rules.in_sequence or rule == "trips_per_agv"
        if in_order and any(released_at(other) > time + _ROUNDING_S for other, _ in ahead):
            raise InvalidSchedule(f"{work.trip_id(trip)} is released ahead of its turn")
        if sum(start[handover] > time for _, handover in ahead) >= most:
            raise InvalidSchedule(f"{work.trip_id(trip)} is released beyond {rule}")

    for crane, most in rules.most_bound.items():
        bound = horizon.bound_for(crane)
        for k, (trip, _) in enumerate(bound):
            require(trip, bound[max(0, k - _RECOUNTED) : k], most, "max_agvs")
    for trip, earlier in rules.after.items():
        if any(start[work.way(t, schedule.turned)[-1]] > released_at(trip) for t in earlier):
            raise InvalidSchedule(f"{work.trip_id(trip)} is released beyond job_window")
    for route in schedule.routes if rules.most_bound else ():
        held = [(t, work.way(t, schedule.turned)[-1]) for t in route if not work.is_charge[t]]
        for k, (trip, _) in enumerate(held):
            ahead = held[max(0, k - _RECOUNTED) : k]
            require(trip, ahead, rules.trips_per_agv or math.inf, "trips_per_agv")


def _check_pauses(horizon: Horizon, schedule: Schedule, start: list[float]) -> None:
    """No fetch, handover or put-away begins in one, and no new trip is picked up in one."""
    work, cranes = horizon.work, len(horizon.crane_ids)

    def begins(unit: int, time: float) -> float:
        spans = horizon.pauses[unit].tolist()
        return next((end for begin, end in spans if begin + _ROUNDING_S <= time < end), time)

    def require(event: int, time: float) -> None:
        if start[event] < time - _ROUNDING_S:
            raise InvalidSchedule(f"{work.job_id(event)} is planned in a pause")

    for c, order in enumerate(schedule.crane_orders):
        free = horizon.crane_free_s.item(c)
        for lift in order if horizon.pause_unit[c] != NONE else ():
            handling_s, gives = horizon.handling_s.item(lift), work.stop_of[lift].gives
            require(lift, max(begins(c, start[lift]), begins(c, free) + handling_s * gives))
            free = start[lift] + horizon.handover_s.item(c)
            if not gives and c < horizon.yard.stop:
                free = begins(c, free) + handling_s
    for v, route in enumerate(schedule.routes):
        for trip in route[len(horizon.agv_locked[v]) :]:
            if not work.is_charge[trip]:
                pickup = work.way(trip, schedule.turned)[0]
                require(pickup, begins(cranes + v, start[pickup]))


def check_times(horizon: Horizon, schedule: Schedule, start: list[float]) -> None:
    """`start` has each event's time, on mean durations."""
    work, exchange_s = horizon.work, horizon.handover_s.tolist()
    earliest, handling_s = horizon.earliest_s.tolist(), horizon.handling_s.tolist()
    releases, chargers = np.append(work.release, NONE)[work.trip].tolist(), horizon.yard.stop
    _check_releases(horizon, schedule, start)
    if horizon.has_pauses:
        _check_pauses(horizon, schedule, start)

    def require(event: int, ready: float, what: str) -> None:
        if start[event] < ready - _ROUNDING_S or start[event] < earliest[event]:
            raise InvalidSchedule(f"{work.job_id(event)} is planned before {what} is ready")

    for v, route in enumerate(schedule.routes):
        place, free = horizon.agv_place.item(v), horizon.agv_free_s.item(v)
        emptied = horizon.agv_emptied.item(v)
        for handover in work.handovers(route, schedule.turned):
            stop = work.stop_of[handover]
            drive = horizon.travel_s.item(place, stop.crane)
            if place == stop.crane and emptied and stop.gives:
                drive = horizon.lap_s.item(place)
            rest, base = drive, horizon.bases.item(v, int(stop.gives))
            if base != NONE and (place != stop.crane or (emptied and stop.gives)):
                rest = horizon.travel_s.item(base, stop.crane)
                drive = max(drive, horizon.travel_s.item(place, base) + rest)
            added_s = 0.0 if horizon.added_s is None else horizon.added_s.item(handover)
            pace = horizon.paces.item(v)
            drive, rest = (max(0.0, s * pace + added_s) if s else 0.0 for s in (drive, rest))
            if wait := horizon.turns.get(handover):
                let_go = wait.lag_s + (0.0 if wait.after == NONE else start[wait.after])
                require(handover, let_go + rest * wait.then_drives, "its turn")
            if (release := releases[handover]) != NONE:
                require(handover, start[release] + rest, "its AGV")
            require(handover, free + drive, "its AGV")
            place, emptied = stop.crane, not stop.gives
            free = start[handover] + exchange_s[place] + handling_s[handover] * (place >= chargers)

    for c, order in enumerate(schedule.crane_orders):
        free = horizon.crane_free_s.item(c)
        for lift in order:
            gives = work.stop_of[lift].gives
            require(lift, free + handling_s[lift] * gives, "its crane")
            free = start[lift] + exchange_s[c] + handling_s[lift] * (not gives)
        if buffer := horizon.buffer.item(c):
            line, room = horizon.slot_line(c, order), -math.inf
            for position, take in enumerate(line):
                if position >= buffer:
                    room = max(room, start[line[position - buffer]] + exchange_s[c])
                if (fill := work.fill.item(take)) != NONE:
                    require(fill, room, "a slot")
                    require(take, start[fill] + exchange_s[c], "its container")
