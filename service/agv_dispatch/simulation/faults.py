"""What goes wrong with a terminal's reports, and what its people do on their own."""

from __future__ import annotations

import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import count

from agv_dispatch.model.answers import Dispatch
from agv_dispatch.simulation.equipment import Leg, Vehicle
from agv_dispatch.simulation.site import Happening, Site

_FOUND_OUT_S = 30.0, 600.0
_NEVER_MISSED = ("crane.ready", "agv.arrived", "agv.battery")
_SAFE_CHARGE_PCT = 50.0
_STEP_IN_S = 120.0


@dataclass(frozen=True)
class Faults:
    clock_s: float = 0.0  # each crane's and AGV's clock is off by up to this, either way
    lost: float = 0.0  # of the events; one that is missed is sent again minutes later
    false: float = 0.0  # of the handovers: reported for another job or AGV, and retracted later
    aborted: float = 0.0  # of the handovers: they fail at the first try
    by_hand: float = 0.0  # of the ticks: somebody sends an AGV for a job


USUAL_FAULTS = Faults(clock_s=90, lost=0.01, false=0.005, aborted=0.01, by_hand=0.05)


class Distortion:
    """Turns what happened into what is told, and tells the truth some time after."""

    def __init__(self, site: Site, faults: Faults, seed: int) -> None:
        self.site, self.faults, self.rng = site, faults, random.Random(seed)
        units = [*(("crane", c) for c in site.cranes), *(("agv", v) for v in site.vehicles)]
        self.ahead_s = {unit: faults.clock_s * self.rng.uniform(-1, 1) for unit in units}
        # What is still to be told, and when. The job is the one that is in doubt until then.
        self.owed: list[tuple[float, Happening, str]] = []
        self._ids = count(1)
        self._fetches: dict[str, list[str | float]] = defaultdict(list)  # ids, by job

    @property
    def untold(self) -> list[Happening]:
        return [happening | {"job": job} for _, happening, job in self.owed]

    def tell(self, happenings: list[Happening]) -> list[Happening]:
        told = []
        for true in map(self._stamped, happenings):
            kind, job = str(true["type"]), str(true.get("job", ""))
            later = self.site.now + self.rng.uniform(*_FOUND_OUT_S)
            if kind in ("fetch.started", "slot.filled"):
                true["id"] = f"fetch{next(self._ids)}"
                self._fetches[job].append(true["id"])
            if kind == "put back":
                untrue = self._fetches.pop(job)
                told += [
                    {"type": "event.retracted", "time": true["time"], "event": e} for e in untrue
                ]
            elif kind in ("handover.started", "handover.finished") and self._by_chance("false"):
                false = self._mistaken(true)
                retraction: Happening = {"type": "event.retracted", "event": false["id"]}
                retraction["time"] = later
                self.owed += [(later, retraction, str(false["job"])), (later, true, job)]
                told.append(false)
            elif not self._by_chance("lost"):
                told.append(true)
            elif kind not in _NEVER_MISSED:
                self.owed.append((later, true, job))
        now = float("inf") if self.site.finished else self.site.now
        told += [happening for time, happening, _ in self.owed if time <= now]
        self.owed = [entry for entry in self.owed if entry[0] > now]
        return told

    def _by_chance(self, fault: str) -> bool:
        return bool(self.rng.random() < getattr(self.faults, fault))

    def _stamped(self, happening: Happening) -> Happening:
        kind = "crane" if "crane" in happening else "agv"
        ahead_s = self.ahead_s.get((kind, str(happening.get(kind))), 0.0)
        ahead_s *= happening["type"] != "agv.dispatched"
        times = {k: float(happening[k]) + ahead_s for k in ("time", "until") if k in happening}
        return happening | times

    def _mistaken(self, true: Happening) -> Happening:
        """It names another AGV, or another job that has an AGV and is bound for this crane."""
        trips = (trip for v in self.site.vehicles.values() for trip in (v.cargo, *v.orders) if trip)
        legs = (leg for trip in trips for leg in trip.legs if leg.crane.id == true["crane"])
        others = [{"job": job} for leg in legs for job in leg.jobs if job != true["job"]]
        others.append({"agv": self.rng.choice(list(self.site.vehicles))})
        return true | self.rng.choice(others) | {"id": f"false{next(self._ids)}"}


class Crew:
    """The people on the ground."""

    def __init__(self, site: Site, faults: Faults, seed: int) -> None:
        self.site, self.faults, self.rng = site, faults, random.Random(seed + 1)
        self.stepped_in = 0
        for leg in (leg for trip in site.trips for leg in trip.legs):
            leg.aborts = self.rng.random() < faults.aborted

    def act(self, answer: Dispatch) -> None:
        if self.rng.random() < self.faults.by_hand:
            self._send_by_hand()
        stands_s = self.site.now - self.site.occupied_until
        if stands_s > _STEP_IN_S and any(alert.kind == "blocked" for alert in answer.alerts):
            self.stepped_in += self._unload_out_of_turn() or self._put_loads_back()

    def _send_by_hand(self) -> None:
        """An empty AGV takes over the trip that another was to make next."""
        site, vehicles = self.site, list(self.site.vehicles.values())
        sent, other = self.rng.choice(vehicles), self.rng.choice(vehicles)
        is_free = not (sent.cargo or sent.faults or sent.errand or sent.plugged)
        if sent is other or not (is_free and other.orders and sent.pct >= _SAFE_CHARGE_PCT):
            return
        trip = other.orders[0]
        if sent.may_take(trip) and not other.errand and trip not in sent.orders:
            for vehicle, trips in ((other, other.orders[1:]), (sent, [trip, *sent.orders])):
                site.give_orders(vehicle, [site.boxes[j] for t in trips for j in t.yard_order])
            site.tell("agv.dispatched", agv=sent.id, job=trip.yard_order[0])

    def _unload_out_of_turn(self) -> bool:
        """As the alert says. False reports can leave every AGV with a later container."""
        waiting = filter(None, map(_dropoff_it_waits_for, self.site.vehicles.values()))
        if leg := min(waiting, key=lambda leg: leg.trip.due_at, default=None):
            self.site.serve_first(leg)
        return leg is not None

    def _put_loads_back(self) -> bool:
        """Or every slot and hook with one."""
        yard = (
            crane for crane in self.site.cranes.values() if crane.available and not crane.at_quay
        )
        begun = (leg for crane in yard for leg in (crane.fetched, *crane.slots) if leg)
        loads = [leg for leg in begun if leg.gives and not (leg.met or leg.trip.vehicle)]
        for leg in loads:
            self.site.put_back(leg)
        return bool(loads)


def _dropoff_it_waits_for(vehicle: Vehicle) -> Leg | None:
    leg = vehicle.cargo.next_leg if vehicle.cargo else None
    return leg if leg and leg.is_awaited and not leg.gives and leg.crane.available else None
