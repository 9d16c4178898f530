"""Batteries and chargers as they really are."""

from collections.abc import Iterable

from agv_dispatch.simulation.equipment import Plug, Vehicle
from agv_dispatch.simulation.scenario import Scenario

_REPORTED_EVERY_PCT = 5.0


class Power:
    def __init__(self, scenario: Scenario) -> None:
        self.battery, places = scenario.terminal.battery, scenario.layout.place_index
        self.plugs = {
            c.id: Plug(
                id=c.id,
                place=places[c.id],
                free_at=0.0,
                pauses=scenario.pauses_of(c.id),
                connect_s=c.connect_s,
            )
            for c in scenario.terminal.chargers
        }
        self.begun: set[str] = set()  # the ids of charges
        # By id: the share of its gain after which a charge ends. With 0 it does not start.
        self.shares: dict[str, float] = {}
        self.lowest_pct = 100.0
        self.lowest_agv: str | None = None

    def meter(self, vehicle: Vehicle, now: float) -> float:
        """Brings its charge up to the present. This precedes every change of its motion."""
        if self.battery and now > vehicle.metered_at and (vehicle.plugged or not vehicle.faults):
            rate = self.battery.driving_pct_h if vehicle.driving else self.battery.standing_pct_h
            rate = -self.battery.charging_pct_h if vehicle.plugged else rate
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
        there = (v for v in there if v.errand and self.shares.get(v.errand.id) != 0)
        waiting = (v for v in there if v.errand_now and v.errand_now.plug is plug)
        return min(waiting, key=lambda v: v.since, default=None) if plug.available else None

    def plug_in(self, vehicle: Vehicle, now: float) -> float:
        """Returns when the charge ends."""
        errand, vehicle.errand = vehicle.errand, None
        assert errand is not None and self.battery is not None
        self.begun.add(errand.id)
        gain_pct = max(0.0, errand.until_pct - self.meter(vehicle, now))
        gain_pct *= self.shares.get(errand.id, 1.0)
        vehicle.busy = errand.plug.busy = True
        vehicle.plugged, vehicle.metered_at = errand.plug, now + errand.plug.connect_s
        vehicle.expected_at = vehicle.metered_at + 3600 * gain_pct / self.battery.charging_pct_h
        return vehicle.expected_at
