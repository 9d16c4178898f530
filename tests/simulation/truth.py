"""Plays a call with faults, and holds all that the service says against what is really so.

python -m tests.simulation.truth 0 200                    # seeds 0 to 199, each with its own mix
python -m tests.simulation.truth 0 50 --only sparse,odd   # just these faults, or `none`
"""

import argparse
import math
import random
from collections import defaultdict

from agv_dispatch.model.terminal import Agv, Terminal
from agv_dispatch.simulation import (
    Breakdown,
    BrokenPromise,
    Faults,
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    several_ships,
    with_settings,
)
from tests.simulation.published import Published
from tests.simulation.shifts import OF_A_SHIFT, as_a_shift

SHARES = {
    "clock_s": 45,
    "repeated": 0.25,
    "sparse": 0.8,
    "odd": 0.02,
    "backdated": 0.02,
    "cut_short": 0.5,
    "no_contact": 0.3,
    "leaving": 0.04,
}
FAULTS = (*SHARES, "joining", "breakdowns", "standstill")
FAULTS += (*OF_A_SHIFT, "unreported", "fixed")  # these are no faults, and are drawn in the same way
LIES = {"clock_s", "odd", "backdated"}  # all others leave every report true
# They drain fast, so that a call of under an hour has several charges.
BATTERY = {"driving_pct_h": 60, "standing_pct_h": 24, "charging_pct_h": 240, "reserve_pct": 15}
TICK_S, OVERDUE_S, STALL_S, LONGEST_CALL_S = 60, 300, 1800, 4 * 3600
# How far off the service may be: it hears of things a tick late, by clocks that differ.
LAG_S = TICK_S + 2 * SHARES["clock_s"]
FAR_PCT, FAR_SHARE, ENOUGH_SAMPLES = 6, 0.12, 12
CONTRADICTION_LISTED_S = 1800
BACKDATED_S = 1800  # no report is merely that late


def faults_of(seed):
    rng = random.Random(f"faults {seed}")
    return {fault for fault in FAULTS if rng.random() < 0.4}


def scenario_of(seed, faults):
    rng = random.Random(seed)
    spec = perpendicular_terminal(2, 3, 4, solver="search", weibull_shape=4).model_dump(
        exclude_unset=True
    )
    spec["settings"]["yard_order"] = rng.choice(["optimized", "optimized", "first-come"])
    spec["settings"] |= {"yard_order": "fixed"} if "fixed" in faults else {}
    spec["settings"]["overdue_s"] = OVERDUE_S
    for side in ("quay_cranes", "yard_cranes"):
        buffer = rng.choice([0, 2])
        spec[side] = [crane | {"buffer": buffer} for crane in spec[side]]
    spec["agvs"] = [agv | {"charge_pct": rng.randint(18, 45)} for agv in spec["agvs"]]
    spec["chargers"] = [
        {"id": f"CH{k}", "x_m": 160 * k, "y_m": 170, "connect_s": 20} for k in (0, 1)
    ]
    terminal = Terminal.model_validate(spec | {"battery": BATTERY})
    stops = [
        Breakdown(rng.choice(units).id, rng.uniform(100, 1500), rng.choice([2, 200, 500]))
        for units in (terminal.agvs, terminal.chargers, terminal.quay_cranes + terminal.yard_cranes)
    ]
    standstill = Breakdown(rng.choice(terminal.yard_cranes).id, rng.uniform(200, 900), 1000, False)
    scenario = Scenario(
        terminal,
        several_ships(terminal, 20, 2, twin_share=0.25, seed=seed),
        stops * ("breakdowns" in faults) + [standstill] * ("standstill" in faults),
        told=with_settings(terminal, quay_loss_s=rng.choice([0, 20]), travel_loss=0.2),
    )
    return as_a_shift(scenario, rng, faults, lasts_s=2400)


class Witness(Published):
    """Judges each answer at the moment when it is given. `findings` has the first of each kind."""

    def __init__(self, seed, faults):
        self.seed, self.faults, self.findings = seed, faults, {}
        self.scenario = scenario_of(seed, faults)
        super().__init__(self.scenario.as_told(), search_moves=100)
        shares = Faults(**{fault: SHARES[fault] for fault in faults & SHARES.keys()})
        self.system = OperatingSystem(self.scenario, seed, self, Link(TICK_S, faults=shares))
        self.site = self.system.site
        self.heard_at, self.moved_at = defaultdict(float), defaultdict(float)  # by AGV or crane
        self.stops = defaultdict(int)  # how many handovers each AGV has begun
        self.unsure_at, self.needy_at = (defaultdict(lambda: -math.inf) for _ in range(2))
        self.stuck_since, self.warned, self.lied_at = {}, set(), -math.inf

    def play(self):
        joins_at = random.Random(self.seed).uniform(600, 1800)
        try:
            while not self.site.finished and self.site.now < LONGEST_CALL_S:
                if "joining" in self.faults and self.site.now > joins_at:
                    self._join(Agv(id="NEW", at="YC1", charge_pct=70))
                    joins_at = math.inf
                self.system.step()
            self._check_statuses()
            self.expect(self.site.finished, "lost", "the call does not end")
        except BrokenPromise as broken:
            flat = self.site.power.lowest_pct <= 0
            saved = flat and self.site.power.lowest_agv in self.warned
            self.expect(saved, "flat" if flat else "promise", str(broken))
            idle_s = self.site.now - self.site.occupied_until
            self.expect(idle_s < STALL_S, "deadlock", f"no work was done for {idle_s:.0f} s")
        return self.findings

    def expect(self, holds, kind, otherwise):
        if not holds:
            self.findings.setdefault(kind, f"at {self.site.now:.0f} s, {otherwise}")

    def report(self, events):
        for event in events:
            agv, time = getattr(event, "agv", None), event.time - self.scenario.begins
            if (time := time.total_seconds()) < self.site.now - BACKDATED_S:
                self.lied_at = self.site.now
            elif event.type != "agv.battery":
                self.heard_at[agv] = max(time, self.heard_at[agv])
        return super().report(events)

    def dispatch(self, ask):
        answer = super().dispatch(ask)
        self._look_around()
        self._check_statuses()
        self._check_yard_orders(answer)
        self._check_charges(answer)
        self._check_learned()
        for alert in answer.alerts:
            is_true = getattr(self, "_is_" + alert.kind.replace("-", "_").replace(".", "_"))
            about_unheard = self._is_unsure(alert.agv) or self._is_unsure(alert.job)
            excused = about_unheard and alert.kind != "contradiction"
            self.expect(excused or is_true(alert, answer), f"alert {alert.kind}", alert.detail)
            for job in (move.job for move in answer.assignments):
                denied = f"{job} is not released" in alert.detail
                self.expect(not denied, "alert beside its release", alert.detail)
        return answer

    def _join(self, agv):
        self.configure(self.system.join(agv))
        self.heard_at[agv.id] = self.moved_at[agv.id] = self.site.now
        estimate = self.charges_pct()[agv.id]
        self.expect(abs(estimate - agv.charge_pct) < 2, "joined", f"70% is taken for {estimate}%")

    def _look_around(self):
        site, distortion = self.site, self.system.distortion
        for happening in distortion.untold:
            for subject in filter(None, map(happening.get, ("agv", "job", "crane", "charger"))):
                self.unsure_at[subject] = site.now
        for trip in self.system.unheard().trips:
            self.unsure_at.update(dict.fromkeys(trip.quay.jobs, site.now))
        self.unsure_at.update(dict.fromkeys(distortion.misread, site.now))
        for name, crane in site.cranes.items():
            if crane.last_lift and crane.last_lift + crane.handover_s <= site.now:
                self.moved_at[name] = crane.last_lift
        for agv, vehicle in site.vehicles.items():
            stops = sum(
                leg.met for trip in site.trips if trip.vehicle is vehicle for leg in trip.legs
            )
            if stops > self.stops[agv]:
                self.moved_at[agv] = site.now - TICK_S
            self.stops[agv] = stops
            site.power.meter(vehicle, site.now)
            errand = vehicle.errand_now
            there = errand and vehicle.available and vehicle.place == errand.plug.place
            if there and errand.plug.available and errand.plug.resumes(site.now) == site.now:
                self.stuck_since.setdefault(agv, site.now)
            else:
                self.stuck_since.pop(agv, None)
            if agv in self.stuck_since or vehicle.pct < BATTERY["reserve_pct"] + FAR_PCT:
                self.needy_at[agv] = site.now

    def _is_unsure(self, subject):
        """Whether the truth about it has yet to reach the service."""
        return self.unsure_at[subject] == self.site.now

    def _check_statuses(self):
        for job, status in self.statuses().items():
            box = self.site.boxes[job]
            true = {"queued", "released"}
            if box.trip.cancelled:
                true = {"cancelled"}
            elif box.dropoff.met:
                true = {"done"} | ({"carrying"} if box.trip.vehicle.busy else set())
            elif box.pickup.met:
                true = {"carrying"}
            holds = status in true or self._is_unsure(job)
            self.expect(holds, "status", f"{job} is {status}, but really {' or '.join(true)}")

    def _check_yard_orders(self, answer):
        if self.site.yard != "obeys":
            return
        for name, crane in self.site.cranes.items():
            order = answer.yard_orders.get(name, [])
            for job in (job for job in order if not self._is_unsure(job)):
                box = self.site.boxes[job]
                gone = box.trip.cancelled or (box.trip.is_load and box.pickup.met)
                self.expect(not gone, "twice", f"{name} is to lift {job}, which has gone")
            waiting = (leg for leg in crane.slots if leg.in_slot and not (leg.gives or leg.lifted))
            for job in (leg.jobs[0] for leg in waiting if not crane.at_quay):
                listed = job in order or self._is_unsure(job)
                self.expect(listed, "lost", f"{job} is in a slot of {name}, and not in its order")

    def _check_charges(self, answer):
        named = {alert.agv for alert in answer.alerts}
        for agv, estimate in self.charges_pct().items():
            true = self.site.vehicles[agv].pct
            if self._is_unsure(agv):
                continue
            detail = f"{agv} is estimated at {estimate}%, and has {true:.1f}%"
            self.expect(estimate < true + FAR_PCT, "estimate", detail)
            stuck_s = self.site.now - self.stuck_since.get(agv, self.site.now)
            detail = f"{agv} has stood at a free charger for {stuck_s:.0f} s, with no alert"
            self.expect(stuck_s <= 2 * OVERDUE_S + LAG_S or agv in named, "no charge", detail)
        # In time: it can stand for `overdue_s` more, and then drive for three minutes.
        needed_pct = (BATTERY["standing_pct_h"] * OVERDUE_S + BATTERY["driving_pct_h"] * 180) / 3600
        in_time = {agv for agv, v in self.site.vehicles.items() if v.pct > needed_pct}
        low = {alert.agv for alert in answer.alerts if alert.kind == "battery"}
        charging = {agv for agv, vehicle in self.site.vehicles.items() if vehicle.plugged}
        self.warned = (self.warned | (low & in_time)) - charging

    def _check_learned(self):
        learned, layout = self.learned(), self.scenario.layout
        drives = self.site.mean_drive_factor, 1 + self.system.told.settings.travel_loss
        times = {"a drive": (1 + learned.travel_loss, *drives, learned.travel_samples)}
        if "clock_s" in self.faults:
            times.clear()  # a drive lies between two clocks, which differ by as much as it takes
        for name, crane in learned.cranes.items():
            if {"trucks", "unreported"} <= self.faults and name in layout.yard_ids:
                continue  # its moves for others can only be learned as part of ours
            true_s = layout.crane(name).handling_s + layout.loss_s(name)
            times[name] = crane.handling_s, true_s, crane.configured_s, crane.samples
        for name, (value, true, stated, samples) in times.items():
            ends = (true,) if samples >= ENOUGH_SAMPLES else (true, stated)
            near = min(ends) * (1 - FAR_SHARE) < value < max(ends) * (1 + FAR_SHARE)
            detail = f"{name} is learned as {value:.2f} from {samples} samples, and is {true:.2f}"
            self.expect(near, "learned", detail)

    # Whether an alert of each kind is true. None may outlast its cause by more than LAG_S.

    def _is_stranded(self, alert, _):
        vehicle = self.site.vehicles[alert.agv]
        aboard = vehicle.cargo is self.site.boxes[alert.job].trip
        return aboard and bool(vehicle.faults or vehicle.cargo.cancelled)

    def _is_agv_silent(self, alert, answer):
        """It has been, and has said nothing since."""
        return self.site.now - self.heard_at[alert.agv] >= OVERDUE_S - LAG_S

    def _is_no_agv(self, _, answer):
        silent = {alert.agv for alert in answer.alerts if alert.kind == "agv.silent"}
        return all(
            v.faults or (v.cargo and v.cargo.cancelled) or agv in silent or self._is_unsure(agv)
            for agv, v in self.site.vehicles.items()
        )

    def _is_overdue(self, alert, answer):
        if not (alert.job and alert.agv):
            return self._has_stood(alert.crane) or self._is_battery(alert, answer)
        box = self.site.boxes[alert.job]
        released = any((m.job, m.agv) == (alert.job, alert.agv) for m in answer.assignments)
        aboard = self.site.vehicles[alert.agv].cargo is box.trip
        return (released or aboard) and not box.dropoff.met and self._has_stood(alert.agv)

    def _is_held_up(self, alert, _):
        return self._has_stood(alert.crane)

    def _is_blocked(self, alert, answer):
        box = self.site.boxes[alert.job]
        return not box.dropoff.met and alert.job not in {move.job for move in answer.assignments}

    def _is_battery(self, alert, _):
        """Every battery here drains as stated, so its AGV is low or fails to get its charge."""
        return self.site.now - self.needy_at[alert.agv] <= LAG_S

    def _is_contradiction(self, alert, _):
        box = self.site.boxes.get(alert.job)
        if "clock_s" in self.faults or not self.faults & LIES:
            return "clock_s" in self.faults
        is_open = box and not box.dropoff.met
        lied_at = max([self.lied_at, *self.unsure_at.values()])
        return bool(is_open) or self.site.now - lied_at <= CONTRADICTION_LISTED_S + LAG_S

    def _is_duplicate(self, *_):
        return False

    def _is_fallback(self, _, answer):
        return answer.solve.status == "fallback"

    def _has_stood(self, unit):
        if unit is None:
            return False
        site, since = self.site, self.moved_at[unit]
        stood_s = site.now - since - (site.cranes | site.vehicles)[unit].paused_s(since, site.now)
        return stood_s >= OVERDUE_S - LAG_S or self._is_unsure(unit)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--only", help=f"some of {','.join(FAULTS)}, or none")
    options, failed = parser.parse_args(), defaultdict(list)
    only = options.only and set(options.only.split(",")) - {"none"}
    if only and not only <= set(FAULTS):
        parser.error(f"no such fault: {', '.join(only - set(FAULTS))}")
    for seed in range(options.first, options.end):
        faults = faults_of(seed) if only is None else only
        if findings := Witness(seed, faults).play():
            print(f"seed {seed}, with {','.join(sorted(faults)) or 'no fault'}:")
        for kind, detail in findings.items():
            failed[kind].append(seed)
            print(f"    {kind}: {detail}")
    for kind, seeds in sorted(failed.items()):
        print(f"{kind}: {len(seeds)} of {options.end - options.first} seeds fail: {seeds[:12]}")
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
