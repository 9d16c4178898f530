"""From the state to a horizon with a valid first schedule, whatever events have done."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agv_dispatch.control.alerts.standing import find_overdue, standing_alerts
from agv_dispatch.control.clocks import weigh_clocks
from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing.commitments import Commitments, commitments, yard_order_left
from agv_dispatch.control.framing.horizon import Framing
from agv_dispatch.control.framing.late_reports import await_handovers, await_trips
from agv_dispatch.control.framing.selection import select_trips
from agv_dispatch.control.framing.warm_start import Steps, charge_places, hint_from, last_steps
from agv_dispatch.control.lateness import find_lateness
from agv_dispatch.control.releasing.liveness import can_proceed
from agv_dispatch.control.yard_habit import watch_the_yard
from agv_dispatch.model.answers import Alert, Withdrawal
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Settings
from agv_dispatch.planning.charging import plan_charges
from agv_dispatch.planning.construct import Construction, Hint, construct, due_order
from agv_dispatch.planning.planner import Options
from agv_dispatch.planning.rule import due_time_rule
from agv_dispatch.planning.windows import FIRST_CREDIT
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.learning import MeanTimes, mean_times
from agv_dispatch.state.records import ClockError, Presumption, YardHabit
from agv_dispatch.state.terminal_state import TerminalState

# A plan that no solver has mended for so many dispatches is worse than the rule's.
STALE_PLANS = 4


@dataclass(frozen=True)
class Situation:
    """All that a solve needs. It shares nothing that later records change."""

    version: int  # of the state that it was taken from
    settings: Settings
    ask: DispatchRequest
    now: float
    horizon: Horizon
    base: Horizon  # the same without the charges that are not ordered yet
    start: Schedule
    warm: bool
    release_jobs: int
    withdrawals: list[Withdrawal]
    out_of_service: set[str]  # AGVs
    silent: list[str]  # AGVs newly found so
    alerts: list[Alert]
    presumed: list[Presumption]
    clocks: dict[str, ClockError] | None
    yard_habit: YardHabit | None
    milp_credit: float
    most_trips: int | None
    means: MeanTimes
    awaited: set[str]  # jobs that may be done, unreported: out of the plan, and listed as they were
    # By yard crane: the jobs that its order lists before the plan's, and after them.
    listed_first: dict[str, list[str]]
    listed_last: dict[str, list[str]]

    def options(self, spent_s: float = 0.0) -> Options:
        """For the planner, when `spent_s` of the call's time limit is gone."""
        settings = self.settings
        left_s = settings.time_limit_s - spent_s
        return Options(settings.solver, left_s, settings.seed, self.warm, None, self.milp_credit)


def prepare(
    state: TerminalState,
    ask: DispatchRequest,
    wall: float,
    steps: Steps | None = None,
    most_trips: int | None = None,
    means: MeanTimes | None = None,
) -> Situation:
    """`steps` is the plan to start from, by default the last. There is time for `most_trips`."""
    now = round(_present(state, ask, wall), 3)
    if means is None or means.layout is not state.layout:
        means = mean_times(state)
    estimator = Estimator(state, means, now)
    fixed = commitments(state, estimator)
    fixed.most_trips = most_trips
    fixed.late = find_lateness(estimator, fixed)
    overdue, silent = find_overdue(estimator, fixed)
    fixed.silent.update(silent)
    steps = last_steps(state) if steps is None else steps
    release_jobs = state.settings.release_jobs or max(1, len(state.agvs))
    framing, horizon, start, warm = _settle(estimator, fixed, steps, release_jobs)
    credit = state.dispatched.milp_credit if state.dispatched else None
    base, clocks = horizon, weigh_clocks(state)
    if base.batteries:
        horizon, start = plan_charges(base, start, charge_places(base, start, steps))
    return Situation(
        version=state.version,
        settings=state.settings,
        ask=ask,
        now=now,
        horizon=horizon,
        base=base,
        start=start,
        warm=warm,
        release_jobs=_places_left(fixed, release_jobs),
        withdrawals=fixed.withdrawals,
        out_of_service=framing.out,
        silent=silent,
        alerts=[*overdue, *standing_alerts(estimator, fixed, clocks), *_cut_short(fixed)],
        clocks=clocks,
        yard_habit=watch_the_yard(estimator, fixed),
        milp_credit=FIRST_CREDIT if credit is None else credit,
        most_trips=most_trips,
        means=estimator.means,
        awaited=set(fixed.awaited),
        presumed=[p for buffer in estimator.buffers.values() for p in buffer.presumed],
        listed_first=_listed_first(estimator, fixed),
        listed_last={
            crane: [f.job.id for f in buffer.parked if f.job.id not in framing.stops.number]
            for crane, buffer in estimator.buffers.items()
        },
    )


def _cut_short(fixed: Commitments) -> Iterator[Alert]:
    if fixed.is_cut and (asked := fixed.state.settings.horizon_jobs):
        detail = f"the time limit left room for {fixed.most_trips} of {asked} horizon_jobs"
        yield Alert(kind="fallback", detail=detail)


def _listed_first(estimator: Estimator, fixed: Commitments) -> dict[str, list[str]]:
    """Lifts that may or may not be made, and a load that a crane holds and no plan reaches."""
    first = {crane: buffer.unconfirmed() for crane, buffer in estimator.buffers.items()}
    for crane, facts in fixed.held.items():
        if facts.job.id in fixed.blocked:
            first.setdefault(crane, []).append(facts)
    for crane in estimator.state.layout.yard_ids if fixed.awaited else ():
        order = yard_order_left(estimator, crane)
        first.setdefault(crane, []).extend(f for f in order if f.job.id in fixed.awaited)
    return {crane: [facts.job.id for facts in jobs] for crane, jobs in first.items()}


def _present(state: TerminalState, ask: DispatchRequest, wall: float) -> float:
    if state.settings.clock == "wall":
        return wall
    seen = (state.last_time, ask.now.timestamp() if ask.now else None)
    return max((time for time in seen if time is not None), default=wall)


def _guides(hint: Hint) -> Iterator[Hint | None]:
    """Each is a last resort for those before it."""
    yield hint
    if hint.slot_lifts or hint.binds:
        yield replace(hint, slot_lifts=(), binds=False)
    yield None


def _first_schedule(
    horizon: Horizon, hints: list[Hint], is_live: Callable[[Schedule], bool]
) -> tuple[Construction, bool]:
    """The best that follows one of the hints, else any. If there is none, the last that failed."""
    found: list[Construction] = []
    for hint in hints:
        for guide in _guides(hint):
            built = construct(horizon, guide) if guide or not found else found[-1]
            if not built.stuck and is_live(built.schedule):
                found.append(built)
                break
    if found[1:]:
        return min(found, key=lambda one: cost(horizon, one.schedule)), True
    return (found[0], True) if found else (built, False)


def _settle(
    estimator: Estimator, fixed: Commitments, steps: Steps, release_jobs: int
) -> tuple[Framing, Horizon, Schedule, bool]:
    """Gives up as little as it can of `fixed` until a schedule exists. Mostly that is nothing."""
    state = estimator.state
    outages = [facts.outage for facts in state.agvs.values()]
    outages += [facts.outage for facts in state.cranes.values()]
    # Then the last plan may be far off, so a fresh one competes with it.
    disturbed = bool(fixed.silent or fixed.late) or any(outage.down for outage in outages)
    as_found = {agv: route.copy() for agv, route in fixed.routes.items()}
    while True:
        trips = select_trips(estimator, fixed, state.settings.horizon_jobs)
        if _drop_unplannable(estimator, fixed, {f.job.id for trip in trips for f in trip}):
            continue
        framing = Framing(estimator, fixed, trips)
        horizon = framing.horizon()
        if _block_the_unserved(fixed, horizon):
            continue
        hint = hint_from(horizon, steps)
        hints = [hint] if hint and steps.unsearched < STALE_PLANS else []
        if disturbed or not hints or steps.unsearched > 1:
            hints.append(
                due_order(horizon) if framing.keeps_queue_order else due_time_rule(horizon)
            )
        is_live = partial(_is_live, fixed, horizon, release_jobs)
        built, is_found = _first_schedule(horizon, hints, is_live)
        if is_found:
            return framing, horizon, built.schedule, hint is not None
        if not (await_handovers(estimator, fixed) or await_trips(estimator, fixed)):
            _give_way(fixed, horizon, built, as_found)


def _is_live(fixed: Commitments, horizon: Horizon, release_jobs: int, schedule: Schedule) -> bool:
    return bool(fixed.awaited) or can_proceed(horizon, schedule, release_jobs)


def _places_left(fixed: Commitments, release_jobs: int) -> int:
    state = fixed.state
    return release_jobs - sum(not f.pickup and state.lead(f) is f for f in fixed.awaited.values())


def _drop_unplannable(estimator: Estimator, fixed: Commitments, chosen: set[str]) -> bool:
    """Lets go of what stands behind a blocked job. Returns whether that changed anything."""
    before = len(fixed.withdrawals), len(fixed.blocked)
    for agv, route in fixed.routes.items():
        lost = next((k for k, facts in enumerate(route) if facts.job.id not in chosen), None)
        if lost is not None:
            fixed.withdraw_from(agv, lost)
    in_hand = [*fixed.in_hand(estimator), *(route[0] for route in fixed.routes.values() if route)]
    fixed.blocked |= {facts.job.id for facts in in_hand} - chosen
    return before != (len(fixed.withdrawals), len(fixed.blocked))


def _block_the_unserved(fixed: Commitments, horizon: Horizon) -> bool:
    """Trips that a pool leaves without any AGV must not make other work give way."""
    if not any(agv.pool for agv in fixed.state.terminal.agvs):
        return False
    unserved = np.flatnonzero(~horizon.allowed.any(axis=1)).tolist()
    jobs = [fixed.state.job_by_id[horizon.work.trip_id(trip)] for trip in unserved]
    fixed.blocked |= {facts.job.id for facts in jobs}
    return bool(jobs)


def _give_way(
    fixed: Commitments, horizon: Horizon, built: Construction, as_found: dict[str, list[JobFacts]]
) -> None:
    """Preferences go first, then assumptions, then released work, and last the stuck jobs."""
    if fixed.keep_published_order and horizon.allowed.any(axis=1).all():
        fixed.keep_published_order = False
        return
    state, work, stuck = fixed.state, horizon.work, set(built.stuck)
    numbers = (job for event in stuck for job in work.stop_of[event].jobs if job < work.jobs)
    jobs = {work.job_ids[job] for job in numbers}
    # An assumption may be true, so it is not given up only to keep a job from an AGV.
    for_a_wish = fixed.keep_withdrawals and any(state.job_by_id[job].avoid_agv for job in jobs)
    if any(fixed.announced.values()) and not for_a_wish:
        fixed.announced = {}
        return
    released = [
        (trip, agv, position == 0 or work.trips[trips[position - 1]].handovers[-1] not in stuck)
        for agv, trips in zip(horizon.agv_ids, horizon.agv_locked, strict=True)
        for position, trip in enumerate(trips)
        if not (work.under_way[trip] or work.is_charge[trip])
        if (not stuck or stuck & set(work.trips[trip].handovers))
    ]
    if not released:
        if for_a_wish:
            _hand_back(fixed, as_found)
        else:
            fixed.blocked |= jobs
        return

    def by_hand(trip: int) -> bool:
        release = state.release(state.job_by_id[work.trip_id(trip)])
        return bool(release and release.by_hand)

    # Best is an AGV that a withdrawal sets free: one that is empty when it gets stuck.
    trip, agv, _ = max(released, key=lambda entry: (not by_hand(entry[0]), entry[2], entry[0]))
    route = [facts.job.id for facts in fixed.routes[agv]]
    fixed.withdraw_from(agv, route.index(work.trip_id(trip)))


def _hand_back(fixed: Commitments, as_found: dict[str, list[JobFacts]]) -> None:
    """Only the AGV that a job was withdrawn from can take it, so no other withdrawal has helped."""
    fixed.keep_withdrawals = False
    for agv, route in as_found.items():
        fixed.routes[agv] = [facts for facts in route if facts.job.id not in fixed.awaited]
    kept = {(facts.job.id, agv) for agv, route in fixed.routes.items() for facts in route}
    fixed.withdrawals[:] = [
        w for w in fixed.withdrawals if w.reason != "deadlock" or (w.job, w.agv) not in kept
    ]
