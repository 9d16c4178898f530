"""Turns a solution into the record of a dispatch, against the state as it is at commit time.

A dispatch is `situation.prepare`, then `planning.planner.plan`, then `commit`. Only the middle
step is slow, and it needs no lock.
"""

from __future__ import annotations

import dataclasses

from agv_dispatch.control.framing.closed_loop import spread_s
from agv_dispatch.control.framing.situation import STALE_PLANS, Situation, prepare
from agv_dispatch.control.framing.warm_start import steps_of
from agv_dispatch.control.releasing import release
from agv_dispatch.control.releasing.liveness import can_proceed
from agv_dispatch.control.releasing.presenting import (
    name_yard_orders,
    present_charges,
    present_plan,
)
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Alert, Charge, Dispatch, Move, Withdrawal
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.energy import check_batteries
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.charging import settle_charges
from agv_dispatch.planning.solution import Solution, as_it_stands
from agv_dispatch.planning.windows import next_credit
from agv_dispatch.state import records
from agv_dispatch.state.terminal_state import TerminalState


def commit(
    state: TerminalState, situation: Situation, solution: Solution, wall: float, took_s: float
) -> records.Dispatched:
    situation, solution = _bring_up_to_date(state, situation, solution, wall)
    horizon, solution = settle_charges(situation.base, situation.horizon, solution)
    schedule, now = solution.schedule, situation.now
    work, within_s = horizon.work, situation.ask.within_s
    check(horizon, schedule)
    timing = time_schedule(horizon, schedule)
    check_batteries(horizon, schedule, timing)
    outages = [*(facts.outage for facts in state.cranes.values()), *state.chargers.values()]
    margin_s = release.MARGIN_SPREADS * spread_s(horizon, situation.settings)
    choice = release.choose(
        horizon,
        schedule,
        timing,
        margin_s,
        situation.release_jobs,
        within_s,
        out_agvs={state.layout.agv_index[agv] for agv in situation.out_of_service},
        down_cranes={crane for crane, outage in enumerate(outages) if outage.down},
    )
    orders = release.announce(horizon, schedule, timing, margin_s, choice, within_s)
    picked_up_at = {
        j: pickup.time
        for j, job in enumerate(work.job_ids[: work.jobs])
        if (pickup := state.job_by_id[job].pickup)
    }
    report = solution.report(situation.warm, took_s)
    version = state.plan_version + 1
    plan, jobs = present_plan(horizon, schedule, timing, now, report, version, picked_up_at)
    move_of = {job: k for k, job in enumerate(jobs)}
    open_jobs = {job for trip in choice.trips for job in work.trips[trip].jobs} - set(picked_up_at)
    moves = [move for job, move in zip(jobs, plan.moves, strict=True) if job in open_jobs]
    first, last = situation.listed_first, situation.listed_last
    fallback = [Alert(kind="fallback", detail=solution.failure)] if solution.failure else []
    answer = Dispatch(
        plan_version=version,
        now=plan.now,
        assignments=[
            move
            for move in (*_as_last_listed(state, situation.awaited), *moves)
            # An AGV that is down with one twin aboard gets the other again once it is up.
            if not state.agvs[move.agv].outage.down
        ],
        withdrawn=[*_recent_withdrawals(state, now), *situation.withdrawals],
        yard_orders={
            crane: [*first.get(crane, ()), *order, *last.get(crane, ())]
            for crane, order in name_yard_orders(horizon, orders).items()
        },
        solve=report,
        alerts=situation.alerts + fallback,
        charges=[
            _as_ordered(state, charge)
            for trip, charge in present_charges(horizon, schedule, timing, now, version).items()
            if trip in choice.trips
        ],
    )
    handovers = (event for event in timing.by_time() if work.is_handover[event])
    stops = (work.stop_of[event] for event in handovers if work.job[event] < work.jobs)
    asked = situation.ask.now
    fetch_from = now + timing.crane_ready_s - horizon.handling_s
    return records.Dispatched(
        at=wall,
        answer=answer,
        plan=plan,
        order=[2 * move_of[stop.jobs[0]] + (not stop.gives) for stop in stops],
        fetch_from={
            work.job_id(lift): round(fetch_from.item(lift), 3)
            for order in orders
            for lift in order
            if work.gives[lift]
        },
        presumed=situation.presumed,
        withdrawals=situation.withdrawals,
        silent=situation.silent,
        held_back={
            work.job_ids[job]: reason
            for trip, reason in choice.held_back.items()
            for job in work.trips[trip].jobs
            if job < work.jobs
        },
        within_s=within_s,
        moved_clock=state.settings.clock == "event" and asked is not None,
        asked_time=asked.timestamp() if asked else None,
        clocks=situation.clocks,
        unsearched=_unsearched(state, situation) if solution.stood_in else 0,
        yard_habit=situation.yard_habit,
        milp_credit=next_credit(situation.milp_credit, solution.milp_won),
    )


def _unsearched(state: TerminalState, situation: Situation) -> int:
    last = state.dispatched
    return min(last.unsearched + 1, STALE_PLANS) if last and situation.warm else STALE_PLANS


def _as_last_listed(state: TerminalState, jobs: set[str]) -> list[Move]:
    listed = state.dispatched.answer.assignments if state.dispatched and jobs else []
    return [m for m in listed if m.job in jobs and not state.job_by_id[m.job].pickup]


def _as_ordered(state: TerminalState, charge: Charge) -> Charge:
    order = state.agvs[charge.agv].charge
    known = order and order.id == charge.id
    return charge.model_copy(update={"after_job": order.after_job}) if order and known else charge


def _bring_up_to_date(
    state: TerminalState, situation: Situation, solution: Solution, wall: float
) -> tuple[Situation, Solution]:
    """Repairs the solution for what happened during the solve, and keeps the terminal live."""
    horizon = situation.horizon
    if not can_proceed(horizon, solution.schedule, situation.release_jobs):
        start = as_it_stands(horizon, situation.start, situation.warm)
        solution = dataclasses.replace(
            solution, schedule=start.schedule, objective=start.objective, source=start.source
        )
    if state.version == situation.version:
        return situation, solution
    timing = time_schedule(horizon, solution.schedule)
    steps = steps_of(horizon, solution.schedule, timing, timing.by_time())
    fresh = prepare(state, situation.ask, wall, steps, situation.most_trips, situation.means)
    fresh = dataclasses.replace(fresh, warm=situation.warm)
    repaired = as_it_stands(fresh.horizon, fresh.start, fresh.warm)
    return fresh, dataclasses.replace(
        solution,
        schedule=repaired.schedule,
        objective=repaired.objective,
        bound=lower_bound(fresh.horizon),
    )


def _recent_withdrawals(state: TerminalState, now: float) -> list[Withdrawal]:
    return [w for time, w in state.withdrawals if time >= now - limits.WITHDRAWALS_LISTED_S]
