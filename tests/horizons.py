"""Seeded random horizons, with every feature of the model, for the planning tests."""

import dataclasses
import random

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Finish, Horizon, Schedule, Wait
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.graph.pauses import pause_table
from agv_dispatch.model.graph.work import WorkBuilder
from agv_dispatch.model.terminal import Weights


def random_work(rng, trips, quay, yard, agvs, buffer, real, yard_order):
    """Returns the work, each AGV's route, and how many trips are released."""
    builder, job_ids, routes = WorkBuilder(), [], [[] for _ in range(agvs)]
    released, used = rng.randrange(max(2, trips // 3)), [0] * len(buffer)

    def name():
        job_ids.append(f"J{len(job_ids) + 1}")
        return len(job_ids) - 1

    def stop(jobs, crane, gives, met=False):
        # Only the first stops at a crane can be in its slots already.
        lifted = met or (gives and not used[crane] and rng.random() < 0.3)
        used[crane] += not met
        buffered = bool(buffer[crane])
        return builder.add_stop(jobs, crane, gives, buffered=buffered, met=met, lifted=lifted)

    for crane in range(quay, quay + yard):
        if buffer[crane] and rng.random() < 0.3:
            builder.add_stop((name(),), crane, False, buffered=True, met=True)
            used[crane] += 1
    for trip in range(trips):
        agv, is_load = rng.randrange(agvs), rng.random() < 0.5
        jobs = tuple(name() for _ in range(1 + (real and rng.random() < 0.35)))
        in_yard = [((job,), quay + rng.randrange(yard), is_load) for job in jobs]
        places = [(jobs, rng.randrange(quay), not is_load), *in_yard][:: -1 if is_load else 1]
        made = rng.randrange(len(places)) if trip < released and not routes[agv] else 0
        stops = [stop(*place, met=k < made) for k, place in enumerate(places)]
        apart = len({crane for _, crane, _ in in_yard}) == 2
        builder.add_trip(stops, may_turn=apart and trip >= released and yard_order != "fixed")
        routes[agv].append(trip)
    return builder.build(job_ids), routes, released


def random_horizon(
    seed,
    jobs=4,
    agvs=2,
    quay=2,
    yard=2,
    yard_order="optimized",
    realizations=1,
    tuned=False,
    real=False,
):
    """Returns a horizon and a valid schedule for it, in which everything keeps queue order.

    `jobs` counts trips. A `real` horizon has twins, buffers, laps and, if it is tuned, two ships.
    """
    rng = random.Random(seed)
    cranes = quay + yard
    buffer = np.array([rng.choice([0, 1, 2, 2, 3]) * real for _ in range(cranes)])
    work, routes, released = random_work(rng, jobs, quay, yard, agvs, buffer, real, yard_order)
    agv_locked = [[trip for trip in route if trip < released] for route in routes]
    allowed = np.ones((jobs, agvs), dtype=bool)
    for v, route in enumerate(routes):
        for trip in route:
            if trip < released or rng.random() < 0.1:
                allowed[trip] = np.arange(agvs) == v
    orders = [np.flatnonzero(work.is_lift & (work.crane == c)).tolist() for c in range(cranes)]

    def locked(c):
        if c < quay or yard_order == "fixed":
            return list(orders[c])
        return [e for e in orders[c][:1] if work.gives[e] and work.trip[e] < released]

    def line(c):
        stored = [s.handover for s in work.stops if s.crane == c and s.lift == NONE != s.handover]
        return [*stored, *work.take[locked(c)].tolist()] if buffer[c] else []

    def seconds(low, high, *shape):
        return np.array(
            [rng.randint(low, high) for _ in range(int(np.prod(shape)))], float
        ).reshape(shape)

    def ship(priority):
        last = [rng.choice(order) for order in orders[:quay] if order and rng.random() < 0.8]
        return Finish(priority, last, seconds(0, 300, len(last)).tolist())

    travel = seconds(20, 200, cranes, cranes)
    np.fill_diagonal(travel, 0)
    names = ["quay_sum", "quay_max", "yard_sum", "yard_max", "empty_travel"]
    weights = {name: rng.choice([0, 0, 0.5, 1]) for name in names} | {rng.choice(names[:2]): 1}
    objective = stated_objective(Weights(**weights), work.size, worst_case_weight=0.5)
    if tuned:
        objective = dataclasses.replace(
            objective,
            event_weight=seconds(0, 4, work.size) / 10,
            ships=[ship(priority) for priority in ([1, 3] if real else [1])],
            cushion_s=seconds(0, 12, work.size),
            deadlines=[
                Finish(0.25, [order[-1]], [0.0], 150 * (seed % 5))
                for order in orders[quay:]
                if order
            ],
        )
    handling = seconds(40, 160, work.size)
    noise = None
    if realizations > 1:
        loss = np.full(work.size, 20.0)
        noise = sample_noise(work, handling, loss, 0.2, realizations=realizations, seed=seed)
    empty = [not (route and work.under_way[route[0]]) for route in routes]
    horizon = Horizon(
        yard_order=yard_order,
        work=work,
        crane_ids=[f"QC{c + 1}" for c in range(quay)] + [f"YC{c + 1}" for c in range(yard)],
        agv_ids=[f"AGV{v + 1}" for v in range(agvs)],
        quay_cranes=quay,
        travel_s=travel,
        lap_s=seconds(0, 90, cranes) * real,
        handling_s=handling,
        earliest_s=np.array([rng.choice([0] * 9 + [400]) for _ in range(work.size)], float),
        allowed=allowed,
        handover_s=seconds(5, 20, cranes),
        crane_free_s=seconds(0, 150, cranes),
        crane_locked=[locked(c) for c in range(cranes)],
        buffer=buffer,
        slot_locked=[line(c) for c in range(cranes)],
        agv_place=np.array([rng.randrange(cranes) for _ in range(agvs)], dtype=np.int64),
        agv_free_s=seconds(0, 150, agvs) - [60 * bool(route) for route in agv_locked],
        agv_emptied=np.array([is_empty and rng.random() < 0.5 for is_empty in empty]),
        agv_locked=agv_locked,
        objective=objective,
        noise=noise,
        agvs_keep_order=yard_order == "fixed",
    )
    return horizon, Schedule(routes, orders)


def with_habits(horizon, seed, paces=True):
    """Some AGVs are slow, some drives take longer, and discharges wait for their turn."""
    rng, work, turns = random.Random(seed), horizon.work, {}
    for lifts in horizon.sequences:
        ahead = rng.choice([1, 2])
        for place, lift in enumerate(lifts):
            if work.gives[lift] or not horizon.buffer[work.crane[lift]]:
                after = lifts[place - ahead] if place >= ahead else NONE
                turns[work.handover.item(lift)] = Wait(
                    after, rng.choice([0, 90]), rng.random() < 0.7
                )
    agv_paces = np.array([rng.choice([0.8, 1, 1.7]) for _ in horizon.agv_ids]) if paces else None
    added_s = np.array([float(rng.choice([-30, 0, 25])) for _ in range(work.size)])
    places = [NONE, *range(len(horizon.travel_s))]
    bases = np.array([rng.choices(places, k=2) for _ in horizon.agv_ids])
    return dataclasses.replace(
        horizon,
        agv_paces=agv_paces,
        agv_bases=bases if paces and seed % 3 else None,
        added_s=added_s,
        turns=turns,
    )


def with_blocks(horizon, start, seed, restows=True):
    """Most free discharges get other blocks, and a later load at the same block may be a restow."""
    rng, work, yard = (
        random.Random(seed),
        horizon.work,
        range(horizon.quay_cranes, horizon.yard.stop),
    )
    free = [s for s in work.stops if s.crane in yard and NONE not in (s.lift, s.handover)]
    free = [stop for stop in free if not horizon.locked[work.trip[stop.lift]]]
    blocks, after = {}, {}
    for stop in (stop for stop in free if not stop.gives):
        later = (s.lift for s in free if s.gives and s.crane == stop.crane and s.lift > stop.lift)
        load = next((lift for lift in later if lift not in after), None)
        lifts = [stop.lift]
        if load is not None and restows and rng.random() < 0.7:
            after[load] = stop.lift
            lifts.append(load)
        alike = [c for c in yard if bool(horizon.buffer[c]) == bool(horizon.buffer[stop.crane])]
        if alike[1:] and rng.random() < 0.85:
            rng.shuffle(alike)
            for lift in lifts:
                blocks[lift] = {c: float(rng.randint(40, 160)) for c in alike}
                blocks[lift][stop.crane] = horizon.handling_s.item(lift)
    locked = [
        [e for e in order if not any(c in b and lift <= e for lift, b in blocks.items())]
        for c, order in enumerate(horizon.crane_locked)
    ]
    lines = [
        line[: len(line) - len(was) + len(now)] if line else []
        for line, was, now in zip(horizon.slot_locked, horizon.crane_locked, locked, strict=True)
    ]
    changes = {"blocks": blocks, "restows": after, "crane_locked": locked, "slot_locked": lines}
    return dataclasses.replace(horizon, **changes), start


def with_pauses(horizon, seed):
    """Half of the cranes and a third of the AGVs pause once or twice."""
    rng, spans = random.Random(seed), []
    for chance in [0.5] * len(horizon.crane_ids) + [0.3] * len(horizon.agv_ids):
        times = sorted(rng.uniform(0, 1500) for _ in range(rng.choice([2, 4])))
        spans.append(list(zip(times[::2], times[1::2], strict=True)) * (rng.random() < chance))
    return dataclasses.replace(horizon, pauses=pause_table(spans))
