"""Batteries and chargers as they really are."""

from __future__ import annotations

from collections.abc import Iterable

from agv_dispatch.simulation.equipment import Plug, Vehicle
from agv_dispatch.simulation.scenario import Scenario

_REPORTED_EVERY_PCT = 5.0


class Power:
    def __init__(self, scenario: Scenario) -> None:
        self.battery, places = scenario.terminal.battery, scenario.layout.place_index
        self.plugs = {
            c.id: Plug(id=c.id, place=places[c.id], free_at=0.0, connect_s=c.connect_s)
            for c in scenario.terminal.chargers
        }
        self.begun: set[str] = set()  # the ids of charges
        self.lowest_pct = 100.0
        self.lowest_agv: str | None = None

    def meter(self, vehicle: Vehicle, now: float) -> float:
        """Brings its charge up to the present. This precedes every change of its motion."""
        if self.battery and now > vehicle.metered_at and not vehicle.faults:
            rate = self.battery.driving_pct_h if vehicle.driving else self.battery.standing_pct_h
            vehicle.pct = max(0.0, vehicle.pct - rate * (now - vehicle.metered_at) / 3600)
            if vehicle.pct < self.lowest_pct:
                self.lowest_pct, self.lowest_agv = vehicle.pct, vehicle.id
        vehicle.metered_at = max(now, vehicle.metered_at)
        return vehicle.pct

    def has_news(self, vehicle: Vehicle) -> bool:
        """Whether its charge has fallen enough to be reported."""
        if vehicle.pct > vehicle.reported_pct - _REPORTED_EVERY_PCT:
            return False
        vehicle.reported_pct = vehicle.pct
        return True

    def first_in_line(self, plug: Plug, vehicles: Iterable[Vehicle]) -> Vehicle | None:
        there = (v for v in vehicles if v.available and v.place == plug.place)
        waiting = (v for v in there if v.errand_now and v.errand_now.plug is plug)
        return min(waiting, key=lambda v: v.since, default=None) if plug.available else None

    def plug_in(self, vehicle: Vehicle, now: float) -> float:
        """Returns when the charge ends. The battery has its new level at once."""
        errand, vehicle.errand = vehicle.errand, None
        assert errand is not None and self.battery is not None
        self.begun.add(errand.id)
        gain_pct = max(0.0, errand.until_pct - self.meter(vehicle, now))
        vehicle.pct = vehicle.reported_pct = vehicle.pct + gain_pct
        vehicle.busy = vehicle.plugged = errand.plug.busy = True
        ends = now + errand.plug.connect_s + 3600 * gain_pct / self.battery.charging_pct_h
        vehicle.metered_at = vehicle.expected_at = errand.plug.expected_at = ends
        return ends
