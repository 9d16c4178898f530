"""From the state to a horizon with a valid first schedule, whatever events have done."""

from __future__ import annotations

from dataclasses import dataclass

from agv_dispatch.control.alerts import find_overdue, standing_alerts
from agv_dispatch.control.commitments import Commitments, commitments, unreported_pickups
from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing import Framing
from agv_dispatch.control.release import can_proceed
from agv_dispatch.control.selection import select_jobs
from agv_dispatch.model.answers import Alert, Withdrawal
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Settings
from agv_dispatch.planning.construct import Construction, Hint, construct, due_order
from agv_dispatch.planning.planner import Options
from agv_dispatch.state.learning import mean_times
from agv_dispatch.state.terminal_state import TerminalState

# A plan's handovers by time: the job, whether it is the drop-off, and the AGV.
Steps = list[tuple[str, bool, str]]


@dataclass(frozen=True)
class Situation:
    """All that a solve needs. It shares nothing that later records change."""

    version: int  # of the state that it was taken from
    settings: Settings
    ask: DispatchRequest
    now: float
    horizon: Horizon
    start: Schedule
    warm: bool
    release_jobs: int
    withdrawals: list[Withdrawal]
    out_of_service: set[str]  # AGVs
    silent: list[str]  # AGVs newly found so
    alerts: list[Alert]
    blocked_loads: dict[str, str]  # by yard crane: a job that it holds, and that no plan reaches

    def options(self, spent_s: float = 0.0) -> Options:
        """For the planner, when `spent_s` of the call's time limit is gone."""
        settings = self.settings
        return Options(settings.solver, settings.time_limit_s - spent_s, settings.seed, self.warm)


def prepare(
    state: TerminalState, ask: DispatchRequest, wall: float, steps: Steps | None = None
) -> Situation:
    """`steps` is the plan to start from, by default the last one."""
    now = round(_present(state, ask, wall), 3)
    estimator = Estimator(state, mean_times(state), now)
    fixed = commitments(state, estimator)
    overdue, silent = find_overdue(estimator, fixed)
    fixed.silent.update(silent)
    steps = _last_steps(state) if steps is None else steps
    release_jobs = state.settings.release_jobs or max(1, len(state.agvs))
    framing, horizon, start, warm = _settle(estimator, fixed, steps, release_jobs)
    return Situation(
        version=state.version,
        settings=state.settings,
        ask=ask,
        now=now,
        horizon=horizon,
        start=start,
        warm=warm,
        release_jobs=release_jobs,
        withdrawals=fixed.withdrawals,
        out_of_service=framing.out,
        silent=silent,
        alerts=[*overdue, *standing_alerts(estimator, fixed)],
        blocked_loads={
            crane: facts.job.id
            for crane, facts in fixed.held.items()
            if crane in state.layout.yard_ids and facts.job.id in fixed.blocked
        },
    )


def _present(state: TerminalState, ask: DispatchRequest, wall: float) -> float:
    if state.settings.clock == "wall":
        return wall
    seen = (state.last_time, ask.now.timestamp() if ask.now else None)
    return max((time for time in seen if time is not None), default=wall)


def _last_steps(state: TerminalState) -> Steps:
    if state.dispatched is None:
        return []
    moves = state.dispatched.plan.moves
    return [(moves[h // 2].job, h % 2 == 1, moves[h // 2].agv) for h in state.dispatched.order]


def _hint(horizon: Horizon, steps: Steps) -> Hint | None:
    jobs = {job: j for j, job in enumerate(horizon.job_ids)}
    agvs = {agv: v for v, agv in enumerate(horizon.agv_ids)}
    kept = [(jobs[job], dropoff, agv) for job, dropoff, agv in steps if job in jobs]
    order = [2 * j + dropoff for j, dropoff, _ in kept if dropoff or not horizon.carried[j]]
    return Hint(order, {j: agvs[agv] for j, _, agv in kept if agv in agvs}) if order else None


def _settle(
    estimator: Estimator, fixed: Commitments, steps: Steps, release_jobs: int
) -> tuple[Framing, Horizon, Schedule, bool]:
    """Gives up as little as it can of `fixed` until a schedule exists. Mostly that is nothing."""
    state = estimator.state
    outages = [facts.outage for facts in state.agvs.values()]
    outages += [facts.outage for facts in state.cranes.values()]
    # Then the last plan may be far off, so a fresh one competes with it.
    disturbed = bool(fixed.silent) or any(outage.down for outage in outages)
    while True:
        jobs = select_jobs(state, fixed, state.settings.horizon_jobs)
        if _drop_unplannable(fixed, {facts.job.id for facts in jobs}):
            continue
        framing = Framing(estimator, fixed, jobs)
        horizon = framing.horizon()
        full = fixed.open_assignments >= release_jobs
        hint, starts = _hint(horizon, steps), []
        for guide in (hint or due_order(horizon), None):
            built = construct(horizon, guide)
            if not built.stuck and (not full or can_proceed(horizon, built.schedule)):
                starts.append(built.schedule)
                if hint and not disturbed:
                    break
        if starts:
            start = min(starts, key=lambda s: cost(horizon, s)) if starts[1:] else starts[0]
            return framing, horizon, start, hint is not None
        if earlier := unreported_pickups(fixed, estimator.now):
            fixed.held |= earlier
        else:
            _give_way(fixed, horizon, built)


def _drop_unplannable(fixed: Commitments, chosen: set[str]) -> bool:
    """Lets go of what stands behind a blocked job. Returns whether that changed anything."""
    before = len(fixed.withdrawals), len(fixed.blocked)
    for agv, route in fixed.routes.items():
        lost = next((k for k, facts in enumerate(route) if facts.job.id not in chosen), None)
        if lost is not None:
            fixed.withdraw_from(agv, lost + (route[lost].pickup is not None))
    in_hand = [*fixed.held.values(), *(route[0] for route in fixed.routes.values() if route)]
    fixed.blocked |= {facts.job.id for facts in in_hand} - chosen
    return before != (len(fixed.withdrawals), len(fixed.blocked))


def _give_way(fixed: Commitments, horizon: Horizon, built: Construction) -> None:
    """Preferences go first, then assumptions, then released work, and last the stuck jobs."""
    if fixed.keep_published_order and horizon.allowed.any(axis=1).all():
        fixed.keep_published_order = False
        return
    if any(fixed.announced.values()):
        fixed.announced = {}
        return
    stuck = set(built.stuck)
    released = [
        (job, agv, position)
        for agv, jobs in zip(horizon.agv_ids, horizon.agv_locked, strict=True)
        for position, job in enumerate(jobs)
        if not horizon.carried[job] and (not stuck or 2 * job in stuck or 2 * job + 1 in stuck)
    ]
    # Best is an AGV that a withdrawal sets free: one that is empty when it gets stuck.
    freeing = [
        entry
        for entry in released
        if entry[2] == 0 or 2 * _job_before(horizon, *entry[1:]) + 1 not in stuck
    ]
    if released:
        _, agv, position = max(freeing or released)
        fixed.withdraw_from(agv, position)
    else:
        fixed.blocked |= {horizon.job_ids[h // 2] for h in stuck}


def _job_before(horizon: Horizon, agv: str, position: int) -> int:
    return horizon.agv_locked[horizon.agv_ids.index(agv)][position - 1]
