"""Seeded random horizons, with every feature of the model, for the planning tests."""

import dataclasses
import random

import numpy as np

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.terminal import Weights


def random_horizon(
    seed, jobs=4, agvs=2, quay=2, yard=2, yard_order="optimized", realizations=1, tuned=False
):
    """Returns a horizon and a valid schedule for it, in which everything keeps queue order."""
    rng = random.Random(seed)
    cranes = quay + yard
    crane = []
    for _ in range(jobs):
        ends = [rng.randrange(quay), quay + rng.randrange(yard)]
        crane += ends[:: rng.choice([1, -1])]
    routes = [[] for _ in range(agvs)]
    allowed = np.ones((jobs, agvs), dtype=bool)
    carried = np.zeros(jobs, dtype=bool)
    agv_locked = [[] for _ in range(agvs)]
    released = rng.randrange(max(2, jobs // 3))
    for job in range(jobs):
        agv = rng.randrange(agvs)
        if job < released:
            carried[job] = not routes[agv] and rng.random() < 0.5
            agv_locked[agv].append(job)
        if job < released or rng.random() < 0.1:
            allowed[job] = np.arange(agvs) == agv
        routes[agv].append(job)
    handovers = [h for h in range(2 * jobs) if h % 2 or not carried[h // 2]]
    orders = [[h for h in handovers if crane[h] == c] for c in range(cranes)]

    def locked(c):
        if c < quay or yard_order == "fixed":
            return list(orders[c])
        return [h for h in orders[c][:1] if h % 2 == 0 and h // 2 < released]

    def seconds(low, high, *shape):
        return np.array(
            [rng.randint(low, high) for _ in range(int(np.prod(shape)))], float
        ).reshape(shape)

    travel = seconds(20, 200, cranes, cranes)
    np.fill_diagonal(travel, 0)
    names = ["quay_sum", "quay_max", "yard_sum", "yard_max", "empty_travel"]
    weights = {name: rng.choice([0, 0, 0.5, 1]) for name in names} | {rng.choice(names[:2]): 1}
    objective = stated_objective(Weights(**weights), jobs, quay, worst_case_weight=0.5)
    if tuned:
        objective = dataclasses.replace(
            objective,
            handover_weight=seconds(0, 4, 2 * jobs) / 10,
            quay_tail_s=seconds(0, 300, quay),
            cushion_s=seconds(0, 12, 2 * jobs),
        )
    job_ids = [f"J{j + 1}" for j in range(jobs)]
    handling = seconds(40, 160, 2 * jobs)
    noise = None
    if realizations > 1:
        loss = np.full(2 * jobs, 20.0)
        noise = sample_noise(job_ids, handling, loss, 0.2, realizations=realizations, seed=seed)
    horizon = Horizon(
        yard_order=yard_order,
        job_ids=job_ids,
        crane_ids=[f"QC{c + 1}" for c in range(quay)] + [f"YC{c + 1}" for c in range(yard)],
        agv_ids=[f"AGV{v + 1}" for v in range(agvs)],
        quay_cranes=quay,
        travel_s=travel,
        crane=np.array(crane, dtype=np.int64),
        handling_s=handling,
        earliest_s=np.array([rng.choice([0] * 9 + [400]) for _ in range(2 * jobs)], float),
        carried=carried,
        allowed=allowed,
        handover_s=seconds(5, 20, cranes),
        crane_free_s=seconds(0, 150, cranes),
        crane_locked=[locked(c) for c in range(cranes)],
        agv_place=np.array([rng.randrange(cranes) for _ in range(agvs)], dtype=np.int64),
        agv_free_s=seconds(0, 150, agvs) - [60 * bool(route) for route in agv_locked],
        agv_locked=agv_locked,
        objective=objective,
        noise=noise,
        agvs_keep_order=yard_order == "fixed",
    )
    return horizon, Schedule(routes, orders)
