"""Plays whole shifts in which nothing goes wrong, so that every alert is a false one.

python -m tests.simulation.shifts 0 20   # seeds 0 to 19, each with its own mix
python -m tests.simulation.shifts 0 5 --only pauses,twins --hours 3 --cranes 4
"""

import argparse
import random
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Agv, Pause, Terminal
from agv_dispatch.simulation import (
    BrokenPromise,
    Link,
    OperatingSystem,
    OtherWork,
    Scenario,
    perpendicular_terminal,
)
from agv_dispatch.state.judging import commands
from tests.simulation.odd_lists import START

OF_A_SHIFT = ("choices", "restows", "pauses", "trucks", "fleet")
OF_A_TERMINAL = ("twins", "buffers", "batteries", "limits", "unreported")
YARD_ORDERS = ("optimized", "first-come", "fixed")
BATTERY = {"driving_pct_h": 16, "standing_pct_h": 4, "charging_pct_h": 120, "reserve_pct": 15}


def features_of(seed):
    rng = random.Random(f"features {seed}")
    return {*OF_A_SHIFT, *(f for f in OF_A_TERMINAL if rng.random() < 0.5), YARD_ORDERS[seed % 3]}


def terminal_of(rng, features, cranes):
    order = next((order for order in YARD_ORDERS if order in features), "optimized")
    plain = perpendicular_terminal(
        cranes,
        2 * cranes + 1,
        3 * cranes,
        solver="search",
        yard_order=order,
        horizon_jobs=6 * cranes,
    )
    spec = plain.model_dump(exclude_unset=True)
    for side in ("quay_cranes", "yard_cranes") if "buffers" in features else ():
        spec[side] = [crane | {"buffer": rng.choice([0, 2, 2])} for crane in spec[side]]
    for crane in spec["quay_cranes"] if "limits" in features else ():
        crane |= {"load_window": rng.choice([1, 3]), "max_agvs": rng.choice([None, 3])}
    if "batteries" in features:
        spec["battery"] = BATTERY
        spec["chargers"] = [{"id": f"CH{k}", "x_m": 80 * k, "y_m": 170} for k in range(cranes)]
        spec["agvs"] = [agv | {"charge_pct": rng.randint(30, 90)} for agv in spec["agvs"]]
    return Terminal.model_validate(spec)


def ships_of(rng, terminal, features, hours, lifts):
    """Jobs in order of arrival. A berth has two quay cranes, and a ship every two hours or so."""
    quay, blocks = ([c.id for c in side] for side in (terminal.quay_cranes, terminal.yard_cranes))
    calls = [
        (max(0.0, 7200 * k + rng.uniform(-900, 900)), quay[first : first + 2])
        for first in range(0, len(quay), 2)
        for k in range(max(1, round(hours / 2)))
    ]
    jobs, arrivals = [], {}
    for arrival_s, cranes in sorted(calls):
        arrivals[ship := f"Ship {len(arrivals) + 1}"] = arrival_s
        first_load = {crane: rng.randint(lifts // 4, 3 * lifts // 4) for crane in cranes}
        for lift, crane in ((lift, crane) for lift in range(lifts) for crane in cranes):
            kind, lead = "load" if lift >= first_load[crane] else "discharge", f"J{len(jobs)}"
            for twin_of in (None, lead)[: 1 + ("twins" in features and rng.random() < 0.2)]:
                job = {"id": f"J{len(jobs)}", "kind": kind, "vessel": ship, "twin_of": twin_of}
                jobs.append(Job(**job, quay_crane=crane, yard_crane=rng.choice(blocks)))
    return jobs, arrivals


def as_a_shift(scenario, rng, features, lasts_s):
    """With those of `features` that a shift has."""
    terminal, jobs, unclaimed, pauses = scenario.terminal, [], [], {}
    blocks = [crane.id for crane in terminal.yard_cranes]
    for job in scenario.jobs:
        change = {}
        if job.kind == "discharge" and "choices" in features and rng.random() < 0.7:
            change["other_yard_cranes"] = rng.sample([b for b in blocks if b != job.yard_crane], 2)
        if job.kind == "load" and "restows" in features and unclaimed and rng.random() < 0.2:
            source = unclaimed.pop(rng.choice([0, -1]))
            change = {"after": source.id, "yard_crane": source.yard_crane}
        jobs.append(job.model_copy(update=change))
        unclaimed += [job] * (job.kind == "discharge")

    def pause(units, start_s, length_s):
        start = scenario.begins + timedelta(seconds=round(start_s))
        until = start + timedelta(seconds=round(length_s))
        pauses[f"P{len(pauses)}"] = Pause(equipment=[u.id for u in units], start=start, until=until)

    short_s = min(1800, lasts_s / 4)
    if "pauses" in features:
        cranes = [*terminal.quay_cranes, *terminal.yard_cranes]
        pause(cranes + terminal.agvs, rng.uniform(0.3, 0.7) * lasts_s, short_s)
        for unit in rng.choices(cranes + terminal.chargers, k=2 + int(lasts_s / 3600)):
            pause([unit], rng.uniform(0, lasts_s), short_s * rng.uniform(0.2, 1))
    if "fleet" in features:
        late, early, serviced = rng.sample(terminal.agvs, 3)
        pause([late], 0, rng.uniform(0.1, 0.4) * lasts_s)
        pause([early], rng.uniform(0.6, 0.9) * lasts_s, 86_400)
        pause([serviced], rng.uniform(0, lasts_s), short_s)
    return replace(
        scenario,
        terminal=terminal.model_copy(update={"pauses": pauses}),
        told=scenario.told and scenario.told.model_copy(update={"pauses": pauses}),
        jobs=jobs,
        other_work=OtherWork(4 * ("trucks" in features), reported="unreported" not in features),
    )


def shift_of(seed, features, hours=12, cranes=2, lifts=30):
    """`lifts` is for each quay crane and ship."""
    rng = random.Random(seed)
    terminal = terminal_of(rng, features, cranes)
    jobs, arrivals = ships_of(rng, terminal, features, hours, lifts)
    scenario = Scenario(terminal, jobs, start=START, arrivals=arrivals)
    return as_a_shift(scenario, rng, features, 3600 * hours)


def play_shift(scenario, seed, joins_at=None, search_moves=100, tick_s=60):
    """Gives the site at the end, and the first broken promise and false alert of each kind."""
    service, findings = InMemoryTerminal(scenario.as_told(), search_moves), {}
    system = OperatingSystem(scenario, seed, service, Link(tick_s))
    site = system.site
    try:
        while not site.finished:
            if joins_at is not None and site.now >= joins_at:
                terminal, joins_at = system.join(Agv(id="NEW", at="YC1")), None
                service.append(commands.configure(service.state, terminal, service.wall()))
            now, unlifted = site.now, {j for j, box in site.boxes.items() if not box.pickup.met}
            for alert in system.step().alerts:
                if alert.kind == "held-up" and _waits_for_a_restow(site, alert.job, unlifted):
                    continue
                findings.setdefault(f"alert {alert.kind}", f"at {now:.0f} s, {alert.detail}")
    except BrokenPromise as broken:
        findings["promise"] = f"at {site.now:.0f} s, {broken}"
    return site, findings


def _waits_for_a_restow(site, job, unlifted):
    """The sequences do keep that crane waiting, which is worth an alert."""
    return any(site.boxes[other].job.after in unlifted for other in site.boxes[job].trip.quay.jobs)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    known = (*OF_A_SHIFT, *OF_A_TERMINAL, *YARD_ORDERS)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--only", help=f"some of {','.join(known)}, or none")
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--cranes", type=int, default=2, help="at the quay")
    options, failed = parser.parse_args(), defaultdict(list)
    only = options.only and set(options.only.split(",")) - {"none"}
    if only and not only <= set(known):
        parser.error(f"no such feature: {', '.join(only - set(known))}")
    for seed in range(options.first, options.end):
        features = features_of(seed) if only is None else only
        scenario = shift_of(seed, features, options.hours, options.cranes)
        joins_at = 1800 * options.hours if "fleet" in features else None
        site, findings = play_shift(scenario, seed, joins_at)
        work = f"{site.delivered} jobs in {site.now / 3600:.1f} h"
        print(f"seed {seed}, {work}, with {','.join(sorted(features))}", flush=True)
        for kind, detail in findings.items():
            failed[kind].append(seed)
            print(f"    {kind}: {detail}")
    for kind, seeds in sorted(failed.items()):
        print(f"{kind}: {len(seeds)} of {options.end - options.first} seeds fail: {seeds[:12]}")
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
