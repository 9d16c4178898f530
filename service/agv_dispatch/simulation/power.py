"""Batteries and chargers as they really are."""

from collections.abc import Iterable
from functools import partial

from agv_dispatch.simulation.clock import Clock
from agv_dispatch.simulation.equipment import Errand, Plug, Vehicle
from agv_dispatch.simulation.scenario import Scenario

_REPORTED_EVERY_PCT = 5.0


class Power:
    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.clock = clock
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

    def tell_any_news(self, vehicle: Vehicle) -> None:
        """Its charge, if that has fallen enough to be reported."""
        if vehicle.pct <= vehicle.reported_pct - _REPORTED_EVERY_PCT:
            vehicle.reported_pct = vehicle.pct
            self._tell("agv.battery", vehicle)

    def serve(self, plug: Plug, vehicles: Iterable[Vehicle]) -> None:
        """It takes the AGV that has waited longest."""
        there = (v for v in vehicles if v.available and v.place == plug.place)
        there = (v for v in there if v.errand and self.shares.get(v.errand.id) != 0)
        waiting = [v for v in there if v.errand_now and v.errand_now.plug is plug]
        if waiting and plug.available and plug.resumes(self.clock.now) == self.clock.now:
            self._plug_in(min(waiting, key=lambda v: v.since))

    def unplug(self, vehicle: Vehicle, plug: Plug) -> None:
        broken = plug.faults or vehicle.faults
        if vehicle.plugged is not plug or (self.clock.now < vehicle.expected_at and not broken):
            return  # the charge that was to end now has been cut short
        self._tell("charge.finished", vehicle, charger=plug.id)
        vehicle.plugged, vehicle.reported_pct = None, vehicle.pct
        self.clock.set_free(vehicle)
        self.clock.set_free(plug)

    def mend_contact(self, errand: Errand) -> None:
        self.shares[errand.id] = 1.0
        self.clock.stir(errand.plug)

    def _plug_in(self, vehicle: Vehicle) -> None:
        errand, vehicle.errand, now = vehicle.errand, None, self.clock.now
        assert errand is not None and self.battery is not None
        self._tell("charge.started", vehicle, charger=errand.plug.id)
        self.begun.add(errand.id)
        gain_pct = max(0.0, errand.until_pct - vehicle.pct) * self.shares.get(errand.id, 1.0)
        vehicle.busy = errand.plug.busy = True
        vehicle.plugged, vehicle.metered_at = errand.plug, now + errand.plug.connect_s
        vehicle.expected_at = vehicle.metered_at + 3600 * gain_pct / self.battery.charging_pct_h
        self.clock.schedule(vehicle.expected_at, partial(self.unplug, vehicle, errand.plug))

    def _tell(self, kind: str, vehicle: Vehicle, **fields: str) -> None:
        pct = round(self.meter(vehicle, self.clock.now), 1)
        self.clock.tell(kind, agv=vehicle.id, charge_pct=pct, **fields)
