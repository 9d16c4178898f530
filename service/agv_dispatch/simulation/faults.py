"""What goes wrong with a terminal's reports, and what its people do on their own."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from agv_dispatch.model.answers import Dispatch
from agv_dispatch.simulation.clock import Happening
from agv_dispatch.simulation.equipment import Leg, Trip, Vehicle
from agv_dispatch.simulation.site import Site

_FOUND_OUT_S = 30.0, 600.0
_HANDOVERS = ("handover.started", "handover.finished")
_NEVER_MISSED = ("crane.ready", "agv.arrived", "agv.battery")
_LONG_AGO_S = 3600.0, 2 * 86_400.0, 365 * 86_400.0
_SAFE_CHARGE_PCT = 50.0
_STEP_IN_S = 120.0


@dataclass(frozen=True)
class Faults:
    """How often each goes wrong, as a share."""

    clock_s: float = 0.0  # each crane's and AGV's clock is off by up to this, either way
    lost: float = 0.0  # of the events; one that is missed is sent again minutes later
    false: float = 0.0  # of the handovers: reported for another job or AGV, and retracted later
    aborted: float = 0.0  # of the handovers: they fail at the first try
    by_hand: float = 0.0  # of the ticks: somebody sends an AGV for a job
    repeated: float = 0.0  # of the events, and of what still holds at a tick: told under a new id
    sparse: float = 0.0  # of the events: without their optional fields
    odd: float = 0.0  # of the ticks, for each AGV: it reads any level, and next the true one
    backdated: float = 0.0  # of the events: stamped long ago, and otherwise as if they were lost
    cut_short: float = 0.0  # of the charges: they end early
    no_contact: float = 0.0  # of the charges: they do not start until an alert names the AGV
    leaving: float = 0.0  # of the ticks: a ship that is being worked leaves


USUAL_FAULTS = Faults(clock_s=90, lost=0.01, false=0.005, aborted=0.01, by_hand=0.05)


def _by_chance(rng: random.Random, share: float) -> bool:
    """A fault that is off draws nothing, so it does not change what the others do."""
    return share > 0 and rng.random() < share


class Distortion:
    """Turns what happened into what is told, and tells the truth some time after."""

    def __init__(self, site: Site, faults: Faults, seed: int) -> None:
        self.site, self.faults, self.rng = site, faults, random.Random(seed)
        units = [*(("crane", c) for c in site.cranes), *(("agv", v) for v in site.vehicles)]
        self.ahead_s = {unit: faults.clock_s * self.rng.uniform(-1, 1) for unit in units}
        # What is still to be told, and when. The job is the one that is in doubt until then.
        self.owed: list[tuple[float, Happening, str]] = []
        self.misread: set[str] = set()  # the AGVs whose last level was an odd one
        self._ids = count(1)
        self._fetches: dict[str, list[str | float]] = defaultdict(list)  # ids, by job

    @property
    def untold(self) -> list[Happening]:
        return [happening | {"job": job} for _, happening, job in self.owed]

    def tell(self, happenings: list[Happening]) -> list[Happening]:
        told = []
        for true in map(self._stamped, [*self._worded(happenings), *self._still_true()]):
            kind, job = str(true["type"]), str(true.get("job", ""))
            later = self.site.now + self.rng.uniform(*_FOUND_OUT_S)
            if kind == "put back":
                untrue = self._fetches.pop(job)
                told += [
                    {"type": "event.retracted", "time": true["time"], "event": e} for e in untrue
                ]
            elif kind in _HANDOVERS and _by_chance(self.rng, self.faults.false):
                false = self._mistaken(true)
                retraction: Happening = {"type": "event.retracted", "event": false["id"]}
                retraction["time"] = later
                self.owed += [(later, retraction, str(false["job"])), (later, true, job)]
                told.append(false)
            else:
                if backdated := _by_chance(self.rng, self.faults.backdated):
                    long_ago = self.site.now - self.rng.choice(_LONG_AGO_S)
                    told.append(self._retractable(true | {"time": long_ago}))
                if not (backdated or _by_chance(self.rng, self.faults.lost)):
                    told.append(self._retractable(true))
                elif kind not in _NEVER_MISSED:
                    self.owed.append((later, self._retractable(true), job))
        now = float("inf") if self.site.finished else self.site.now
        told += [happening for time, happening, _ in self.owed if time <= now]
        self.owed = [entry for entry in self.owed if entry[0] > now]
        return told

    def _worded(self, happenings: list[Happening]) -> Iterator[Happening]:
        for happening in happenings:
            kind = happening["type"]
            if kind != "agv.battery" and _by_chance(self.rng, self.faults.sparse):
                happening = {k: v for k, v in happening.items() if k not in ("charge_pct", "until")}
            yield happening
            if kind != "put back" and _by_chance(self.rng, self.faults.repeated):
                yield happening
                if kind == "handover.finished":  # as it pulls away, the AGV says where it is
                    time = min(float(happening["time"]) + 2, self.site.now)
                    agv, crane = happening["agv"], happening["crane"]
                    yield {"type": "agv.arrived", "time": time, "agv": agv, "at": crane}

    def _still_true(self) -> Iterator[Happening]:
        """What equipment says again, with the time at which it does so."""
        site, faults, now = self.site, self.faults, {"time": self.site.now}
        for name, crane in site.cranes.items():
            if crane.fetched and crane.busy and _by_chance(self.rng, faults.repeated):
                yield {"type": "fetch.started", "crane": name, "job": crane.fetched.jobs[0], **now}
        for agv, vehicle in site.vehicles.items():
            if not vehicle.driving and _by_chance(self.rng, faults.repeated):
                place = site.place_ids[vehicle.place]
                yield {"type": "agv.arrived", "agv": agv, "at": place, **now}
            if agv in self.misread or (site.power.battery and _by_chance(self.rng, faults.odd)):
                self.misread ^= {agv}
                true_pct = round(site.power.meter(vehicle, site.now), 1)
                pct = self.rng.choice((0, 50, 100)) if agv in self.misread else true_pct
                yield {"type": "agv.battery", "agv": agv, "charge_pct": pct, **now}

    def _retractable(self, happening: Happening) -> Happening:
        """A fetch gets an id that is kept, because its load may be put back."""
        if happening["type"] in ("fetch.started", "slot.filled"):
            happening = happening | {"id": f"fetch{next(self._ids)}"}
            self._fetches[str(happening["job"])].append(happening["id"])
        return happening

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
        self.gone: set[str | None] = set()  # ships
        for leg in (leg for trip in site.trips for leg in trip.legs):
            leg.aborts = self.rng.random() < faults.aborted

    def act(self, answer: Dispatch) -> None:
        site = self.site
        if self.rng.random() < self.faults.by_hand:
            self._send_by_hand()
        stands_s = site.now - site.occupied_until
        if stands_s > _STEP_IN_S and any(alert.kind == "blocked" for alert in answer.alerts):
            self._unblock()
        self._attend_chargers(answer)
        if site.ship_ends and _by_chance(self.rng, self.faults.leaving):
            self.gone.add(self.rng.choice(list(site.ship_ends)))
        for trip in [t for t in site.trips if t.vessel in self.gone and t.posted_at <= site.now]:
            if _can_be_called_off(trip) and not any(site.boxes[j].restows for j in trip.quay.jobs):
                site.cancel(trip)

    def _attend_chargers(self, answer: Dispatch) -> None:
        shares, named = self.site.power.shares, {alert.agv for alert in answer.alerts}
        for charge in (charge for charge in answer.charges if charge.id not in shares):
            share = self.rng.random() if _by_chance(self.rng, self.faults.cut_short) else 1.0
            shares[charge.id] = 0.0 if _by_chance(self.rng, self.faults.no_contact) else share
        for agv, vehicle in self.site.vehicles.items():
            if agv in named and vehicle.errand and shares[vehicle.errand.id] == 0:
                self.site.power.mend_contact(vehicle.errand)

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

    def _unblock(self) -> None:
        """As the alert says. False reports can leave every AGV with a later container."""
        waiting = filter(None, map(_dropoff_it_waits_for, self.site.vehicles.values()))
        if leg := min(waiting, key=lambda leg: leg.trip.due_at, default=None):
            self.site.serve_first(leg)
        else:
            self._put_loads_back()

    def _put_loads_back(self) -> None:
        """Or every slot and hook with one."""
        yard = (
            crane for crane in self.site.cranes.values() if crane.available and not crane.at_quay
        )
        begun = (leg for crane in yard for leg in (crane.fetched, *crane.slots) if leg)
        for leg in [leg for leg in begun if leg.gives and not (leg.met or leg.trip.vehicle)]:
            self.site.put_back(leg)


def _can_be_called_off(trip: Trip) -> bool:
    """Work that a crane has begun goes on, until a load waits for the quay on its AGV."""
    begun = any(leg.met or leg.lifted or leg.crane.fetched is leg for leg in trip.legs)
    return not begun or (trip.is_load and trip.quay.is_awaited)


def _dropoff_it_waits_for(vehicle: Vehicle) -> Leg | None:
    leg = vehicle.cargo.next_leg if vehicle.cargo else None
    return leg if leg and leg.is_awaited and not leg.gives and leg.crane.available else None
