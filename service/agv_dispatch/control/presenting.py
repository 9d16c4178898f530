"""A timed schedule in the terminal's own names and times."""

from __future__ import annotations

import math
from datetime import datetime

import numpy as np

from agv_dispatch.model.answers import CraneFinish, Move, Plan, SolveReport, Uncertainty
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import realization_costs
from agv_dispatch.model.graph.timing import Timing, time_schedule


def present_plan(
    horizon: Horizon,
    schedule: Schedule,
    timing: Timing,
    now: float,
    report: SolveReport,
    plan_version: int = 0,
    picked_up_at: dict[int, float] | None = None,
) -> tuple[Plan, list[int]]:
    """Returns the plan, and the job of each of its moves. The moves are in order of pick-up."""
    start, free = timing.start_s.tolist(), (timing.agv_ready_s - timing.drive_s).tolist()
    for job, time in (picked_up_at or {}).items():
        start[2 * job] = free[2 * job] = time - now
    carried = [job for job in range(horizon.jobs) if horizon.carried[job]]
    coming = [h // 2 for h in handovers_by_time(timing) if h % 2 == 0]
    names = [horizon.crane_ids[crane] for crane in horizon.crane.tolist()]
    moves = [
        Move(
            job=horizon.job_ids[j],
            agv=horizon.agv_ids[timing.precedence.agv[2 * j + 1]],
            kind="discharge" if horizon.crane[2 * j] < horizon.quay_cranes else "load",
            pickup_crane=names[2 * j],
            dropoff_crane=names[2 * j + 1],
            depart_at=moment(now + free[2 * j]),
            pickup_at=moment(now + start[2 * j]),
            dropoff_at=moment(now + start[2 * j + 1]),
        )
        for j in carried + coming
    ]
    waits = timing.start_s - np.maximum(timing.crane_ready_s, horizon.earliest_s)
    plan = Plan(
        plan_version=plan_version,
        now=moment(now),
        moves=moves,
        yard_orders=name_yard_orders(horizon, schedule.crane_orders[horizon.quay_cranes :]),
        solve=report,
        quay_wait_s={
            horizon.crane_ids[c]: round(float(waits[schedule.crane_orders[c]].sum()), 3)
            for c in range(horizon.quay_cranes)
        },
        uncertainty=_uncertainty(horizon, schedule, now),
    )
    return plan, carried + coming


def handovers_by_time(timing: Timing) -> list[int]:
    """The sort is stable, so handovers at one moment stay in topological order."""
    return sorted(timing.precedence.order, key=timing.start_s.tolist().__getitem__)


def name_yard_orders(horizon: Horizon, orders: list[list[int]]) -> dict[str, list[str]]:
    cranes = horizon.crane_ids[horizon.quay_cranes :]
    return {
        crane: [horizon.job_ids[h // 2] for h in order]
        for crane, order in zip(cranes, orders, strict=True)
    }


def _uncertainty(horizon: Horizon, schedule: Schedule, now: float) -> Uncertainty | None:
    if horizon.noise is None:
        return None
    start = time_schedule(horizon, schedule, horizon.noise).start_s
    costs = realization_costs(horizon, schedule, horizon.noise)

    def finish(order: list[int], share: float) -> datetime:
        return moment(now + float(np.quantile(start[order[-1]], share)))

    return Uncertainty(
        realizations=len(costs),
        mean_cost=float(costs.mean()),
        worst_cost=float(costs.max()),
        sampling_error=float(costs.std(ddof=1)) / math.sqrt(len(costs)),
        crane_finish={
            crane: CraneFinish(median_at=finish(order, 0.5), p90_at=finish(order, 0.9))
            for crane, order in zip(horizon.crane_ids, schedule.crane_orders, strict=True)
            if order
        },
    )
