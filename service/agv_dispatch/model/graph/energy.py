"""Follows each AGV's battery through a timed plan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.horizon import Batteries, Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, Timing

# A longer wait is bridged by a top-up, which a later plan adds.
_LONGEST_WAIT_S = 3600.0
# Against slow drives: what a trip and the way to a charger take is counted so much higher.
_CAUTION, _SPARE_PCT = 1.25, 2.0
_FULL_PCT = 99.0


class Use(NamedTuple):
    """A battery over one trip."""

    trip: int
    sets_out: float
    ends: float  # for a charge: when it begins
    after: float
    least: float  # what it has to set out with

    @property
    def falls_short(self) -> bool:
        return self.sets_out < min(self.least, _FULL_PCT)


def follow(horizon: Horizon, schedule: Schedule, timing: Timing, agv: int) -> Iterator[Use]:
    batteries, work = horizon.batteries, horizon.work
    assert batteries is not None
    driving, standing = batteries.driving.item(agv), batteries.standing.item(agv)
    level, clock = batteries.level.item(agv), max(0.0, horizon.agv_free_s.item(agv))
    for trip in schedule.routes[agv]:
        sets_out, way = level, work.way(trip, schedule.turned)
        for handover in way:
            start, crane = timing.start_s.item(handover), work.crane.item(handover)
            left_s = max(0.0, timing.agv_ready_s.item(handover) - clock)
            drive_s = min(timing.drive_s.item(handover), left_s)
            end = start + horizon.handover_s.item(crane)
            level -= driving * drive_s + standing * min(end - clock - drive_s, _LONGEST_WAIT_S)
            clock = end
        ends, least = level, 0.0
        if work.trips[trip].is_charge:
            charging_s = horizon.handling_s.item(way[0])
            gained = min(100.0, max(0.0, level) + batteries.charging * charging_s)
            level, clock = max(level, batteries.until.get(way[0], gained)), clock + charging_s
        else:
            used = sets_out - level + way_to_charger(horizon, batteries, agv, crane)
            least = max(batteries.reserve, _CAUTION * used + _SPARE_PCT)
        yield Use(trip, sets_out, ends, level, least)


def way_to_charger(horizon: Horizon, batteries: Batteries, agv: int, place: int) -> float:
    """What the drive takes to the nearest one that is up, or to any if none is."""
    chargers = range(horizon.yard.stop, len(horizon.crane_ids))
    usable = [charger for charger in chargers if charger not in batteries.down_chargers]
    drive_s: float = min(horizon.travel_s.item(place, charger) for charger in usable or chargers)
    return drive_s * batteries.driving.item(agv)


def first_shortfall(horizon: Horizon, uses: list[Use]) -> int | None:
    """The place in a route of the first new trip that its AGV has too little for."""
    new = ~horizon.locked & ~horizon.work.is_charge
    return next((k for k, use in enumerate(uses) if new[use.trip] and use.falls_short), None)


def check_batteries(horizon: Horizon, schedule: Schedule, timing: Timing) -> None:
    for agv in np.flatnonzero([bool(route and horizon.batteries) for route in schedule.routes]):
        uses = list(follow(horizon, schedule, timing, int(agv)))
        if (place := first_shortfall(horizon, uses)) is not None:
            job = horizon.work.trip_id(uses[place].trip)
            raise InvalidSchedule(f"{horizon.agv_ids[agv]} has too little charge for {job}")
