"""Small scenarios with everything that a user's files can hold, in any order."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.simulation import Breakdown, OtherWork, Scenario

START = datetime(2026, 3, 1, tzinfo=UTC)


def odd_scenario(seed, *, breakdowns=True, real=False, rules=False, shift=False, **settings):
    """A `real` one also has twins, buffers, laps and ships. `rules` adds limits and batteries.

    A `shift` has choices of block, restows, pauses, other work in the yard and a late ship.
    """
    rng = random.Random(seed)

    def sometimes(value, share=0.2):
        return value if rng.random() < share else None

    def soon():
        return sometimes(START + timedelta(seconds=rng.randrange(1500)))

    def place(name):
        return {"id": name, "x_m": rng.randrange(4) * 100, "y_m": rng.randrange(3) * 100}

    def cranes(prefix, most):
        return [
            place(f"{prefix}{k}")
            | {"handling_s": rng.choice([5, 80, 160]), "handover_s": 10, "free_at": soon()}
            for k in range(rng.randint(1, most))
        ]

    quay, yard = cranes("Q", 3), cranes("Y", 3)
    spots = [crane["id"] for crane in quay + yard] + ["P"]
    agvs = [
        {"id": f"V{k}", "at": rng.choice(spots), "free_at": soon()}
        for k in range(rng.randint(1, 5))
    ]
    terminal = Terminal(
        quay_cranes=quay,
        yard_cranes=yard,
        agvs=agvs,
        places=[place("P")],
        speed_m_s=4,
        settings={"travel_loss": 0.2, "quay_loss_s": 20, "yard_loss_s": 5} | settings,
    )
    pinned_share = rng.choice([0, 0.3, 1])
    jobs = [
        Job(
            id=f"J{k}",
            kind=rng.choice(["load", "discharge"]),
            quay_crane=rng.choice(quay)["id"],
            yard_crane=rng.choice(yard)["id"],
            quay_handling_s=sometimes(rng.randrange(200)),
            yard_handling_s=sometimes(rng.randrange(200)),
            not_before=soon(),
            agv=sometimes(rng.choice(agvs)["id"], pinned_share),
        )
        for k in range(rng.randint(1, 14))
    ]
    if rng.random() < 0.5:
        jobs.sort(key=lambda job: job.quay_crane)
    faults = [
        Breakdown(rng.choice(agvs * 3 + quay + yard)["id"], rng.uniform(0, 1500), 400)
        for _ in range(rng.randrange(6) if breakdowns else 0)
    ]
    if real:
        terminal, jobs = _with_buffers_and_laps(rng, terminal), _with_twins(rng, terminal, jobs)
    if rules:
        terminal = _with_rules(rng, terminal, jobs)
        down = terminal.chargers[: rng.randrange(2) if breakdowns else 0]
        faults += [Breakdown(charger.id, rng.uniform(0, 1500), 400) for charger in down]
    scenario = Scenario(terminal, jobs, faults, start=START, traffic=rules * rng.choice([0, 0.2]))
    return _as_a_shift(rng, scenario) if shift else scenario


def _as_a_shift(rng, scenario):
    terminal, jobs, unclaimed = scenario.terminal, [], []
    blocks = [crane.id for crane in terminal.yard_cranes]
    for job in scenario.jobs:
        change = {}
        if job.kind == "discharge" and rng.random() < 0.6:
            change = {"other_yard_cranes": [b for b in blocks if b != job.yard_crane]}
        elif job.kind == "load" and unclaimed and rng.random() < 0.5:
            source = unclaimed.pop(rng.randrange(len(unclaimed)))
            change = {"after": source.id, "yard_crane": source.yard_crane}
        jobs.append(job.model_copy(update=change))
        unclaimed += [job] * (job.kind == "discharge")
    units = [u.id for u in (*scenario.layout.cranes, *terminal.agvs, *terminal.chargers)]
    pauses = {}
    for k in range(rng.randrange(5)):
        start = START + timedelta(seconds=rng.randrange(-200, 2000))
        until = start + timedelta(seconds=rng.choice([5, 300, 900]))
        pauses[f"P{k}"] = Pause(equipment=rng.sample(units, 2), start=start, until=until)
    late = {"B": rng.uniform(0, 2500)} if "B" in scenario.ships and rng.random() < 0.5 else {}
    posted = replace(scenario, arrivals=late).posted_at
    jobs = [
        job.model_copy(update={"after": None}) if posted.get(job.after, 0) > posted[job.id] else job
        for job in jobs
    ]
    return replace(
        scenario,
        terminal=terminal.model_copy(update={"pauses": pauses}),
        jobs=jobs,
        arrivals=late,
        other_work=OtherWork(rng.choice([0, 6]), reported=rng.random() < 0.7),
    )


def _with_rules(rng, terminal, jobs):
    spec = terminal.model_dump(exclude_unset=True)
    for crane in spec["quay_cranes"]:
        crane |= {"load_window": rng.choice([1, 2, 3]), "pool": rng.choice([None, "P"])}
        crane["max_agvs"] = rng.choice([None, None, 1, 2])
        crane["job_window"] = rng.choice([None, None, 1, 2, 4])
    pinned = {job.agv for job in jobs}
    for agv in spec["agvs"][1:]:
        agv["pool"] = None if agv["id"] in pinned else rng.choice([None, "P"])
    spec["settings"]["trips_per_agv"] = rng.choice([None, None, 1, 2])
    spec["settings"]["release_in_sequence"] = rng.random() < 0.3
    if rng.random() < 0.5:
        spec["battery"] = {"driving_pct_h": 80, "standing_pct_h": 6, "charging_pct_h": 400}
        spec["chargers"] = [
            {"id": f"C{k}", "x_m": rng.randrange(4) * 100, "y_m": 100, "connect_s": 20}
            for k in range(rng.randint(1, 2))
        ]
        for agv in spec["agvs"]:
            agv["charge_pct"] = rng.randint(12, 50)
    return Terminal.model_validate(spec)


def _with_buffers_and_laps(rng, terminal):
    sides = {
        side: [c.model_copy(update={"buffer": rng.choice([0, 1, 2, 4])}) for c in cranes]
        for side, cranes in terminal
        if side.endswith("cranes")
    }
    laps = {c.id: {c.id: rng.choice([0, 60])} for cranes in sides.values() for c in cranes}
    return terminal.model_copy(update=sides | {"travel_s": laps})


def _with_twins(rng, terminal, singles):
    jobs = []
    for single in singles:
        jobs.append(single.model_copy(update={"vessel": rng.choice([None, "A", "B"])}))
        if rng.random() < 0.4:
            block = rng.choice(terminal.yard_cranes).id
            twin = {"id": f"{single.id}b", "twin_of": single.id, "yard_crane": block, "agv": None}
            jobs.append(single.model_copy(update=twin))
    return jobs
