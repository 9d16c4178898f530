"""Carries a plan over to the next horizon, by the names of its jobs and AGVs."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from agv_dispatch.model.answers import Plan
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing
from agv_dispatch.planning.construct import Hint
from agv_dispatch.state.records import Dispatched


class Steps(NamedTuple):
    handovers: list[tuple[str, bool, str]]  # by time: the job, whether it is dropped off, the AGV
    yard_orders: Mapping[str, list[str]]
    # By AGV: the job that its first charge was to follow, if that charge is not ordered yet.
    charges: Mapping[str, str | None] = {}
    unsearched: int = 0  # the dispatches since a solver had time for it
    has_no_rival: bool = False  # not even where the due-time rule's plan would be better

    @property
    def blocks(self) -> dict[str, str]:
        return {job: block for block, order in self.yard_orders.items() for job in order}


def last_steps(last: Dispatched | None) -> Steps:
    if last is None:
        return Steps([], {})
    plan = last.plan
    places = (divmod(handover, 2) for handover in last.order)
    handovers = [(plan.moves[k].job, bool(dropoff), plan.moves[k].agv) for k, dropoff in places]
    ordered = {charge.id for charge in last.answer.charges}
    charges = {c.agv: c.after_job for c in reversed(plan.charges) if c.id not in ordered}
    return Steps(handovers, plan.yard_orders, charges, last.unsearched)


def order_of_moves(horizon: Horizon, timing: Timing, plan: Plan) -> list[int]:
    """As `Dispatched.order` stores it."""
    work, move_of = horizon.work, {move.job: k for k, move in enumerate(plan.moves)}
    stops = (
        work.stop_of[event] for event in timing.by_time() if work.stop_of[event].handover == event
    )
    return [
        2 * move_of[work.job_ids[s.jobs[0]]] + (not s.gives) for s in stops if s.jobs[0] < work.jobs
    ]


def steps_of(horizon: Horizon, schedule: Schedule, timing: Timing, events: list[int]) -> Steps:
    """Of these events of a plan, which are in order of time."""
    work = horizon.work
    handovers = [
        (work.job_id(event), not work.stop_of[event].gives, horizon.agv_ids[timing.agv[event]])
        for event in events
        if work.is_handover[event] and work.job[event] < work.jobs
    ]
    charges = {
        agv: None if before == NONE else work.trip_id(before)
        for agv, route in zip(horizon.agv_ids, schedule.routes, strict=True)
        for before, trip in reversed(list(pairwise([NONE, *route])))
        if work.is_charge[trip] and not horizon.locked[trip]
    }
    return Steps(handovers, name_yard_orders(horizon, schedule.crane_orders[horizon.yard]), charges)


def name_yard_orders(horizon: Horizon, orders: list[list[int]]) -> dict[str, list[str]]:
    cranes = horizon.crane_ids[horizon.yard]
    return {
        crane: list(map(horizon.work.job_id, order))
        for crane, order in zip(cranes, orders, strict=True)
    }


def charge_places(horizon: Horizon, schedule: Schedule, steps: Steps) -> dict[int, int]:
    """By AGV: how many trips of its route came before its charge."""
    work, places = horizon.work, {}
    for v, (agv, route) in enumerate(zip(horizon.agv_ids, schedule.routes, strict=True)):
        if agv in steps.charges:
            names = [[work.job_ids[job] for job in work.trips[trip].jobs] for trip in route]
            places[v] = next((k + 1 for k, n in enumerate(names) if steps.charges[agv] in n), 0)
    return places


def hint_from(horizon: Horizon, steps: Steps) -> Hint | None:
    work, trip_of = horizon.work, horizon.work.trip.tolist()
    jobs = {job: j for j, job in enumerate(work.job_ids[: work.jobs])}
    agvs = {agv: v for v, agv in enumerate(horizon.agv_ids)}
    place: dict[int, int] = {}
    agv_of = {}
    for job, dropoff, agv in steps.handovers:
        stop = (work.dropoff if dropoff else work.pickup).get(jobs.get(job, NONE))
        if stop and stop.handover != NONE:
            place.setdefault(stop.handover, len(place))
            if agv in agvs:
                agv_of[trip_of[stop.handover]] = agvs[agv]
    if not place:
        return None
    turned = {
        t
        for t, trip in enumerate(work.trips)
        if trip.turned and place.get(trip.turned[0], 0) < place.get(trip.turned[1], NONE)
        if place.get(trip.turned[1], 0) < place.get(trip.turned[2], NONE)
    }
    at_slots = {
        work.job_id(stop.lift): stop.lift
        for stop in work.stops
        if stop.lift not in (NONE, stop.handover) and stop.crane >= horizon.quay_cranes
    }
    lifts = [at_slots[job] for job in steps.blocks if job in at_slots]
    return Hint(list(place), agv_of, turned, lifts, binds=bool(horizon.rules.most_bound))
