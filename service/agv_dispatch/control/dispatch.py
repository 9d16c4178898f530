"""A dispatch, phase by phase. Only the first and the last need the terminal's lock.

1. `estimation.picture.take_picture`: the state in, the present out.
2. `framing.situation.frame`: a horizon with a valid start.
3. `planning.planner.plan`: a better schedule.
4. `bring_up_to_date`: the same for a new picture, if anything happened meanwhile.
5. `conclude`: check, release, raise alerts and trace them to their causes.
6. The caller appends the record to the log.
"""

from dataclasses import replace

from agv_dispatch.control.alerts.standing import alerts_of_a_dispatch
from agv_dispatch.control.framing.first_schedule import STALE_PLANS
from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.control.framing.warm_start import order_of_moves, steps_of
from agv_dispatch.control.incidents.listing import incidents
from agv_dispatch.control.releasing import agv_orders, release, yard_orders
from agv_dispatch.control.releasing.checked_plan import check_plan
from agv_dispatch.control.releasing.liveness import can_proceed
from agv_dispatch.control.releasing.presenting import present_plan
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Dispatch
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.solution import Solution, as_it_stands
from agv_dispatch.planning.windows import next_credit
from agv_dispatch.state.records import Dispatched


def bring_up_to_date(
    situation: Situation, solution: Solution, present: Present
) -> tuple[Situation, Solution]:
    """Repairs the solution for what happened during its solve."""
    horizon, schedule = situation.horizon, _live(situation, solution).schedule
    timing = time_schedule(horizon, schedule)
    fresh = frame(present, steps_of(horizon, schedule, timing, timing.by_time()), situation.room)
    repaired = as_it_stands(fresh.horizon, fresh.start, fresh.warm)
    return replace(fresh, warm=situation.warm), replace(
        solution,
        schedule=repaired.schedule,
        objective=repaired.objective,
        bound=lower_bound(fresh.horizon),
    )


def conclude(
    situation: Situation,
    solution: Solution,
    ask: DispatchRequest,
    wall: float,
    took_s: float,
    *,
    in_haste: bool = False,
) -> Dispatched:
    """Raises `InvalidSchedule`. `in_haste` leaves the incidents to the next dispatch."""
    present, found = situation.present, situation.present.findings

    plan = check_plan(situation, _live(situation, solution))
    report = plan.solution.report(situation.warm, took_s)
    shown = present_plan(plan, present.now, report, present.plan_version + 1, present.jobs)

    choice = release.choose(situation, plan, ask.within_s)
    assignments = agv_orders.assignments(situation, plan, choice, shown)
    charges = agv_orders.charges(situation, plan, choice, shown)
    held_back, lifts = agv_orders.held_back(plan, choice), yard_orders.announce(plan, choice)

    released = agv_orders.as_released(situation, assignments, charges)
    answer = Dispatch(
        plan_version=shown.plan_version,
        now=shown.now,
        assignments=assignments,
        withdrawn=[*present.withdrawn, *released.withdrawals],
        yard_orders=yard_orders.yard_orders(situation, plan, lifts),
        solve=report,
        alerts=alerts_of_a_dispatch(situation, released, held_back, solution.failure),
        charges=charges,
    )
    return Dispatched(
        at=wall,
        answer=answer,
        plan=shown,
        order=order_of_moves(plan.horizon, plan.timing, shown),
        fetch_from=yard_orders.fetch_times(present.now, plan, lifts),
        withdrawals=list(released.withdrawals),
        held_back=held_back,
        within_s=ask.within_s,
        moved_clock=present.settings.clock == "event" and ask.now is not None,
        asked_time=ask.now.timestamp() if ask.now else None,
        unsearched=_unsearched(situation) if solution.stood_in else 0,
        milp_credit=next_credit(situation.milp_credit, solution.milp_won),
        incidents=None if in_haste else incidents(present, released, answer.alerts, shown),
        **vars(found),
    )


def _live(situation: Situation, solution: Solution) -> Solution:
    """The start stands in for a schedule that N_r would deadlock."""
    if can_proceed(situation.horizon, solution.schedule, situation.release_jobs):
        return solution
    start = as_it_stands(situation.horizon, situation.start, situation.warm)
    return replace(
        solution, schedule=start.schedule, objective=start.objective, source=start.source
    )


def _unsearched(situation: Situation) -> int:
    last = situation.present.last
    return min(last.unsearched + 1, STALE_PLANS) if last and situation.warm else STALE_PLANS
