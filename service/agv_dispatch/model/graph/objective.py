"""The cost of a schedule."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.horizon import Finish, Horizon, Noise, Objective, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.model.terminal import Weights


def stated_objective(weights: Weights, events: int, worst_case_weight: float = 0.0) -> Objective:
    """Exactly the weighted sum that a user asked for."""
    return Objective(
        **weights.model_dump(),
        event_weight=np.zeros(events),
        ships=[],
        cushion_s=np.zeros(events),
        worst_case_weight=worst_case_weight,
    )


def quay_finishes(horizon: Horizon) -> list[Finish]:
    """Every term on the end of work at the quay. No choice changes which lifts those are."""
    weights = horizon.objective
    last = [order[-1] for order in horizon.crane_locked[: horizon.quay_cranes] if order]
    finishes = [Finish(weights.quay_sum, [lift], [0.0]) for lift in last]
    finishes += [Finish(weights.quay_max, last, [0.0] * len(last)), *weights.ships]
    return [finish for finish in finishes if finish.weight and finish.events]


def quay_costs(horizon: Horizon, start_s: Floats) -> Floats:
    """By realization: all of the cost that does not depend on drives or on the yard's ends."""
    costs: Floats = horizon.objective.event_weight @ start_s
    for weight, events, tail_s in quay_finishes(horizon):
        costs += weight * (start_s[events] + np.array(tail_s)[:, None]).max(axis=0)
    return costs


def timed_costs(horizon: Horizon, schedule: Schedule, timing: Timing) -> Floats:
    weights, start, empty = horizon.objective, timing.start_s, timing.empty_s
    if start.ndim == 1:
        start, empty = start[:, None], empty[:, None]
    costs: Floats = quay_costs(horizon, start) + weights.empty_travel * empty.sum(axis=0)
    if in_yard := [order[-1] for order in schedule.crane_orders[horizon.quay_cranes :] if order]:
        last = start[in_yard]
        costs += weights.yard_sum * last.sum(axis=0) + weights.yard_max * last.max(axis=0)
    return costs


def realization_costs(horizon: Horizon, schedule: Schedule, noise: Noise | None) -> Floats:
    """One cost for each realization, or a single one on mean durations."""
    return timed_costs(horizon, schedule, time_schedule(horizon, schedule, noise, cushioned=True))


def mean_plus_worst(horizon: Horizon, costs: Floats) -> float:
    return float(costs.mean() + worst_case_weight(horizon) * costs.max())


def worst_case_weight(horizon: Horizon) -> float:
    return 0.0 if horizon.noise is None else horizon.objective.worst_case_weight


def cost(horizon: Horizon, schedule: Schedule) -> float:
    return mean_plus_worst(horizon, realization_costs(horizon, schedule, horizon.noise))
