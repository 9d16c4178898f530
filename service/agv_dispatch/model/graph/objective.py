"""The cost of a schedule."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Noise, Objective, Schedule
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.terminal import Weights


def stated_objective(
    weights: Weights, jobs: int, quay_cranes: int, worst_case_weight: float = 0.0
) -> Objective:
    """Exactly the weighted sum that a user asked for."""
    return Objective(
        **weights.model_dump(),
        handover_weight=np.zeros(2 * jobs),
        quay_tail_s=np.zeros(quay_cranes),
        cushion_s=np.zeros(2 * jobs),
        worst_case_weight=worst_case_weight,
    )


def realization_costs(horizon: Horizon, schedule: Schedule, noise: Noise | None) -> Floats:
    """One cost for each realization, or a single one on mean durations."""
    weights, quay = horizon.objective, horizon.quay_cranes
    timing = time_schedule(horizon, schedule, noise, cushioned=True)
    start, drive = timing.start_s, timing.drive_s
    if noise is None:
        start, drive = start[:, None], drive[:, None]
    costs: Floats = (weights.handover_weight[:, None] * start).sum(axis=0)
    costs += weights.empty_travel * drive[::2].sum(axis=0)
    working = [c for c, order in enumerate(schedule.crane_orders) if order]
    if at_quay := [c for c in working if c < quay]:
        last = start[[schedule.crane_orders[c][-1] for c in at_quay]]
        costs += weights.quay_sum * last.sum(axis=0)
        costs += weights.quay_max * (last + weights.quay_tail_s[at_quay, None]).max(axis=0)
    if in_yard := [c for c in working if c >= quay]:
        last = start[[schedule.crane_orders[c][-1] for c in in_yard]]
        costs += weights.yard_sum * last.sum(axis=0) + weights.yard_max * last.max(axis=0)
    return costs


def mean_plus_worst(costs: Floats, worst_case_weight: float) -> float:
    return float(costs.mean() + worst_case_weight * costs.max())


def cost(horizon: Horizon, schedule: Schedule) -> float:
    costs = realization_costs(horizon, schedule, horizon.noise)
    weight = 0.0 if horizon.noise is None else horizon.objective.worst_case_weight
    return mean_plus_worst(costs, weight)
