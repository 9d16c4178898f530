"""A timed schedule in the terminal's own names and times."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import repeat

import numpy as np

from agv_dispatch.control.framing.warm_start import name_yard_orders
from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.estimation.present import JobNow
from agv_dispatch.model.answers import Charge, CraneFinish, Move, Plan, SolveReport, Uncertainty
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.energy import follow
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import realization_costs
from agv_dispatch.model.graph.pauses import paused_s
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.model.graph.work import Trip, Work


def present_plan(
    plan: CheckedPlan,
    now: float,
    report: SolveReport,
    plan_version: int = 0,
    jobs: Mapping[str, JobNow] | None = None,
) -> Plan:
    """The trips are in order of pick-up. `jobs` tells when those that are aboard were picked up."""
    horizon, schedule, timing, _ = plan
    work, trip_of = horizon.work, horizon.work.trip.tolist()
    start_at = list(
        map(datetime.fromtimestamp, (now + timing.start_s).round(3).tolist(), repeat(UTC))
    )
    free_at = (now + timing.agv_ready_s - timing.drive_s).tolist()

    def move(job: int, trip: Trip) -> Move:
        pickup, dropoff, name = work.pickup[job], work.dropoff[job], work.job_ids[job]
        aboard = jobs[name].pickup if jobs and trip.under_way else None
        return Move(
            job=name,
            agv=horizon.agv_ids[timing.agv[dropoff.handover]],
            kind="discharge" if pickup.crane < horizon.quay_cranes else "load",
            pickup_crane=horizon.crane_ids[pickup.crane],
            dropoff_crane=horizon.crane_ids[dropoff.crane],
            depart_at=moment(aboard.time if aboard else free_at[pickup.handover]),
            pickup_at=moment(aboard.time) if aboard else start_at[pickup.handover],
            dropoff_at=start_at[dropoff.handover],
            twin=work.job_ids[trip.jobs[trip.jobs[0] == job]] if trip.jobs[1:] else None,
            fill_at=None if pickup.lift in (NONE, pickup.handover) else start_at[pickup.lift],
            empty_at=None if dropoff.lift in (NONE, dropoff.handover) else start_at[dropoff.lift],
        )

    coming = (trip_of[event] for event in timing.by_time() if work.stop_of[event].handover == event)
    trips = dict.fromkeys([*np.flatnonzero(work.under_way).tolist(), *coming])
    moves = [
        move(job, work.trips[t])
        for t in trips
        if not work.trips[t].is_charge
        for job in _by_yard_stop(work, t, schedule)
    ]
    return Plan(
        plan_version=plan_version,
        now=moment(now),
        moves=moves,
        yard_orders=name_yard_orders(horizon, schedule.crane_orders[horizon.yard]),
        solve=report,
        quay_wait_s={
            horizon.crane_ids[c]: round(_waits_s(horizon, timing, c, schedule.crane_orders[c]), 3)
            for c in range(horizon.quay_cranes)
        },
        uncertainty=_uncertainty(horizon, schedule, now),
        charges=list(present_charges(horizon, schedule, timing, now, plan_version).values()),
    )


def _waits_s(horizon: Horizon, timing: Timing, crane: int, lifts: list[int]) -> float:
    """For AGVs, and not for the end of a pause."""
    ready_s = np.maximum(timing.crane_ready_s[lifts], horizon.earliest_s[lifts])
    waits_s = timing.start_s[lifts] - ready_s
    if horizon.has_pauses:
        waits_s -= paused_s(horizon.pauses, crane, ready_s, timing.start_s[lifts])
    return float(waits_s.sum())


def present_charges(
    horizon: Horizon, schedule: Schedule, timing: Timing, now: float, plan_version: int
) -> dict[int, Charge]:
    """By trip, in order of their starts."""
    work = horizon.work
    charges: dict[int, Charge] = {}
    if horizon.batteries is None:
        return charges
    charging = {
        timing.agv[work.trips[trip].handovers[0]] for trip in np.flatnonzero(work.is_charge)
    }
    for agv in sorted(charging):
        after_job = None
        for use in follow(horizon, schedule, timing)[agv]:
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
