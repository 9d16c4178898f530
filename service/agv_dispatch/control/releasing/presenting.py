"""A timed schedule in the terminal's own names and times."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.estimation.present import JobNow
from agv_dispatch.model.answers import Charge, CraneFinish, Move, Plan, SolveReport, Uncertainty
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.energy import follow
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import realization_costs
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.model.graph.work import Stop, Trip, Work


def present_plan(
    plan: CheckedPlan,
    now: float,
    report: SolveReport,
    plan_version: int = 0,
    jobs: Mapping[str, JobNow] | None = None,
) -> Plan:
    """The trips are in order of pick-up. `jobs` tells when those that are aboard were picked up."""
    horizon, schedule, timing, _ = plan
    work, start = horizon.work, timing.start_s.tolist()
    free, trip_of = (timing.agv_ready_s - timing.drive_s).tolist(), work.trip.tolist()

    def lift_at(stop: Stop) -> datetime | None:
        return None if stop.lift in (NONE, stop.handover) else moment(now + start[stop.lift])

    def move(job: int, trip: Trip) -> Move:
        pickup, dropoff = work.pickup[job], work.dropoff[job]
        aboard = jobs[work.job_ids[job]].pickup if jobs else None
        past = aboard.time if aboard else None
        return Move(
            job=work.job_ids[job],
            agv=horizon.agv_ids[timing.agv[dropoff.handover]],
            kind="discharge" if pickup.crane < horizon.quay_cranes else "load",
            pickup_crane=horizon.crane_ids[pickup.crane],
            dropoff_crane=horizon.crane_ids[dropoff.crane],
            depart_at=moment(now + free[pickup.handover] if past is None else past),
            pickup_at=moment(now + start[pickup.handover] if past is None else past),
            dropoff_at=moment(now + start[dropoff.handover]),
            twin=next((work.job_ids[other] for other in trip.jobs if other != job), None),
            fill_at=lift_at(pickup),
            empty_at=lift_at(dropoff),
        )

    coming = (trip_of[event] for event in timing.by_time() if work.stop_of[event].handover == event)
    trips = dict.fromkeys([*np.flatnonzero(work.under_way).tolist(), *coming])
    moves = [
        move(job, work.trips[t])
        for t in trips
        if not work.trips[t].is_charge
        for job in _by_yard_stop(work, t, schedule)
    ]
    waits = timing.start_s - np.maximum(timing.crane_ready_s, horizon.earliest_s)
    return Plan(
        plan_version=plan_version,
        now=moment(now),
        moves=moves,
        yard_orders=name_yard_orders(horizon, schedule.crane_orders[horizon.yard]),
        solve=report,
        quay_wait_s={
            horizon.crane_ids[c]: round(float(waits[schedule.crane_orders[c]].sum()), 3)
            for c in range(horizon.quay_cranes)
        },
        uncertainty=_uncertainty(horizon, schedule, now),
        charges=list(present_charges(horizon, schedule, timing, now, plan_version).values()),
    )


def present_charges(
    horizon: Horizon, schedule: Schedule, timing: Timing, now: float, plan_version: int
) -> dict[int, Charge]:
    """By trip, in order of their starts."""
    work = horizon.work
    charges: dict[int, Charge] = {}
    for agv, route in enumerate(schedule.routes):
        if not (horizon.batteries and work.is_charge[route].any()):
            continue
        after_job = None
        for use in follow(horizon, schedule, timing, agv):
            if not work.is_charge[use.trip]:
                after_job = work.job_ids[_by_yard_stop(work, use.trip, schedule)[-1]]
                continue
            [event], until = work.trips[use.trip].handovers, horizon.batteries.until
            charger, start = work.crane.item(event), now + timing.start_s.item(event)
            new_id = f"C{plan_version}-{len(charges) + 1}"
            charges[use.trip] = Charge(
                id=work.trip_id(use.trip) if event in until else new_id,
                agv=horizon.agv_ids[agv],
                charger=horizon.crane_ids[charger],
                until_pct=until.get(event, min(100.0, math.ceil(10 * use.after) / 10)),
                after_job=after_job,
                start_at=moment(start),
                end_at=moment(start + horizon.handover_s[charger] + horizon.handling_s[event]),
            )
    return dict(sorted(charges.items(), key=lambda entry: entry[1].start_at))


def _by_yard_stop(work: Work, trip: int, schedule: Schedule) -> Sequence[int]:
    jobs = work.trips[trip].jobs
    if not jobs[1:]:
        return jobs
    stops = (work.stop_of[handover] for handover in work.way(trip, schedule.turned))
    to_come = [stop.jobs[0] for stop in stops if not stop.jobs[1:]]
    return [*(job for job in jobs if job not in to_come), *to_come]


def name_yard_orders(horizon: Horizon, orders: list[list[int]]) -> dict[str, list[str]]:
    cranes = horizon.crane_ids[horizon.yard]
    return {
        crane: list(map(horizon.work.job_id, order))
        for crane, order in zip(cranes, orders, strict=True)
    }


def _uncertainty(horizon: Horizon, schedule: Schedule, now: float) -> Uncertainty | None:
    if horizon.noise is None or horizon.objective.hedges:
        return None
    start = time_schedule(horizon, schedule, horizon.noise).start_s
    costs = realization_costs(horizon, schedule, horizon.noise)

    charges = horizon.work.handovers(np.flatnonzero(horizon.work.is_charge).tolist())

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
            if order and order[0] not in charges
        },
    )
