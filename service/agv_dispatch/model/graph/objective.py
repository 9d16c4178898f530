"""The cost of a schedule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Finish, Horizon, Noise, Objective, Schedule
from agv_dispatch.model.graph.pauses import worked_until
from agv_dispatch.model.graph.timing import Timing, time_schedule

if TYPE_CHECKING:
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
    last = [sequence[-1] for sequence in horizon.sequences if sequence]
    finishes = [Finish(weights.quay_sum, [lift], [0.0]) for lift in last]
    finishes += [Finish(weights.quay_max, last, [0.0] * len(last)), *weights.ships]
    finishes += weights.deadlines
    finishes = [finish for finish in finishes if finish.weight and finish.events]
    return [_with_passed_lifts(horizon, f) for f in finishes] if horizon.windows else finishes


def _with_passed_lifts(horizon: Horizon, finish: Finish) -> Finish:
    members = zip(finish.events, finish.tail_s, strict=True)
    tails = {lift: tail_s for last, tail_s in members for lift in horizon.may_end_after(last)}
    return finish._replace(events=list(tails), tail_s=list(tails.values()))


def quay_costs(horizon: Horizon, start_s: Floats) -> Floats:
    """By realization: all of the cost that does not depend on drives or on the yard's ends."""
    costs: Floats = horizon.objective.event_weight @ start_s
    for finish in quay_finishes(horizon):
        ends_s = start_s[finish.events] + tails_s(horizon, finish, start_s)
        costs += finish.weight * ends_s.max(axis=0, initial=finish.floor_s)
    return costs


def tails_s(horizon: Horizon, finish: Finish, start_s: Floats) -> Floats:
    """By member and realization, with the pauses that fall in them."""
    tails = np.tile(np.array(finish.tail_s, dtype=float)[:, None], start_s.shape[1])
    for k, event in enumerate(finish.events if horizon.has_pauses else ()):
        if (tail_s := finish.tail_s[k]) and event != NONE:
            crane = horizon.work.crane.item(event)
            tails[k] = [worked_until(horizon.pauses, crane, s, tail_s) - s for s in start_s[event]]
    return tails


def laden_waits_s(horizon: Horizon, timing: Timing) -> Floats:
    """By event: how long its AGV stands at the crane with a container, from now on."""
    work = horizon.work
    same_trip = work.trip[np.minimum(timing.origin, work.size - 1)] == work.trip
    laden = (timing.origin < work.size) & same_trip | np.append(work.under_way, False)[work.trip]
    waits = timing.start_s - np.maximum(timing.agv_ready_s, 0.0)
    by_event: Floats = (waits.T * (laden & work.is_handover)).T
    return by_event


def timed_costs(horizon: Horizon, schedule: Schedule, timing: Timing) -> Floats:
    weights, start, empty = horizon.objective, timing.start_s, timing.empty_s
    if start.ndim == 1:
        start, empty = start[:, None], empty[:, None]
    costs: Floats = quay_costs(horizon, start) + weights.empty_travel * empty.sum(axis=0)
    if weights.laden_wait:
        costs += weights.laden_wait * laden_waits_s(horizon, timing).sum(axis=0)
    if in_yard := [order[-1] for order in schedule.crane_orders[horizon.yard] if order]:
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
