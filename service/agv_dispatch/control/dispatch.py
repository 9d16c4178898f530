"""Turns a solution into the record of a dispatch, against the state as it is at commit time.

A dispatch is `situation.prepare`, then `planning.planner.plan`, then `commit`. Only the middle
step is slow, and it needs no lock.
"""

from __future__ import annotations

import dataclasses

from agv_dispatch.control import release
from agv_dispatch.control.closed_loop import spread_s
from agv_dispatch.control.presenting import handovers_by_time, name_yard_orders, present_plan
from agv_dispatch.control.situation import Situation, prepare
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Alert, Dispatch, Withdrawal
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.solution import Solution, as_it_stands
from agv_dispatch.state import records
from agv_dispatch.state.terminal_state import TerminalState


def commit(
    state: TerminalState, situation: Situation, solution: Solution, wall: float, took_s: float
) -> records.Dispatched:
    situation, solution = _bring_up_to_date(state, situation, solution, wall)
    horizon, schedule, now = situation.horizon, solution.schedule, situation.now
    within_s = situation.ask.within_s
    check(horizon, schedule)
    timing = time_schedule(horizon, schedule)
    margin_s = release.MARGIN_SPREADS * spread_s(horizon, situation.settings)
    choice = release.choose(
        horizon,
        timing,
        margin_s,
        situation.release_jobs,
        within_s,
        out_agvs={state.layout.agv_index[agv] for agv in situation.out_of_service},
        down_cranes={c for c, facts in enumerate(state.cranes.values()) if facts.outage.down},
    )
    orders = release.announce(horizon, schedule, timing, margin_s, choice, within_s)
    blocked = {crane: [job] for crane, job in situation.blocked_loads.items()}
    picked_up_at = {
        j: pickup.time
        for j, job in enumerate(horizon.job_ids)
        if (pickup := state.job_by_id[job].pickup)
    }
    report = solution.report(situation.warm, took_s)
    version = state.plan_version + 1
    plan, jobs = present_plan(horizon, schedule, timing, now, report, version, picked_up_at)
    move_of = {job: k for k, job in enumerate(jobs)}
    fallback = [Alert(kind="fallback", detail=solution.failure)] if solution.failure else []
    answer = Dispatch(
        plan_version=version,
        now=plan.now,
        assignments=[
            move for job, move in zip(jobs, plan.moves, strict=True) if job in choice.jobs
        ],
        withdrawn=[*_recent_withdrawals(state, now), *situation.withdrawals],
        yard_orders=name_yard_orders(horizon, orders) | blocked,
        solve=report,
        alerts=situation.alerts + fallback,
    )
    return records.Dispatched(
        at=wall,
        answer=answer,
        plan=plan,
        order=[2 * move_of[h // 2] + h % 2 for h in handovers_by_time(timing)],
        fetch_from={
            horizon.job_ids[h // 2]: round(now + timing.crane_ready_s[h] - horizon.handling_s[h], 3)
            for order in orders
            for h in order
            if h % 2 == 0
        },
        withdrawals=situation.withdrawals,
        silent=situation.silent,
        held_back={horizon.job_ids[job]: reason for job, reason in choice.held_back.items()},
        within_s=within_s,
        moved_clock=state.settings.clock == "event" and situation.ask.now is not None,
    )


def _bring_up_to_date(
    state: TerminalState, situation: Situation, solution: Solution, wall: float
) -> tuple[Situation, Solution]:
    """Repairs the solution for what happened during the solve, and keeps the terminal live."""
    horizon = situation.horizon
    full = (horizon.locked & ~horizon.carried).sum() >= situation.release_jobs
    if full and not release.can_proceed(horizon, solution.schedule):
        start = as_it_stands(horizon, situation.start, situation.warm)
        solution = dataclasses.replace(
            solution, schedule=start.schedule, objective=start.objective, source=start.source
        )
    if state.version == situation.version:
        return situation, solution
    timing = time_schedule(horizon, solution.schedule)
    steps = [
        (horizon.job_ids[h // 2], h % 2 == 1, horizon.agv_ids[timing.precedence.agv[h]])
        for h in handovers_by_time(timing)
    ]
    fresh = dataclasses.replace(prepare(state, situation.ask, wall, steps), warm=situation.warm)
    repaired = as_it_stands(fresh.horizon, fresh.start, fresh.warm)
    return fresh, dataclasses.replace(
        solution,
        schedule=repaired.schedule,
        objective=repaired.objective,
        bound=lower_bound(fresh.horizon),
    )


def _recent_withdrawals(state: TerminalState, now: float) -> list[Withdrawal]:
    return [w for time, w in state.withdrawals if time >= now - limits.WITHDRAWALS_LISTED_S]
