"""A request that is planned once and stores nothing: a terminal that lives for one horizon."""

from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.control.releasing.checked_plan import check_plan
from agv_dispatch.control.releasing.presenting import present_plan
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Plan
from agv_dispatch.model.errors import Invalid, Refusal
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.model.terminal import with_settings
from agv_dispatch.planning.solution import Solution
from agv_dispatch.state.folding.fold import apply
from agv_dispatch.state.folding.pauses import set_pauses
from agv_dispatch.state.judging import commands
from agv_dispatch.state.terminal_state import TerminalState


def queued_state(request: SolveRequest, wall: float) -> tuple[TerminalState, float]:
    """A terminal that holds the request's jobs and has seen no event, and its present."""
    if request.jobs and not request.terminal.agvs:
        raise Invalid("there are jobs, but there is no AGV", ("terminal", "agvs"))
    terminal = with_settings(request.terminal, clock="wall", learn=False)
    now = request.now.timestamp() if request.now else round(wall, 3)
    try:
        state = apply(None, commands.configure(None, terminal, now))
    except Refusal as refusal:
        raise refusal.under("terminal") from None
    state.priorities = {name: vessel.priority for name, vessel in request.vessels.items()}
    for name, pause in request.pauses.items():
        state.layout.check_pause(pause, ("pauses", name))
    set_pauses(state, request.pauses, now)
    record, _ = commands.add_jobs(state, request.jobs, now)
    state = apply(state, record) if record else state
    state.layout.check_served(request.jobs, ("terminal", "agvs"))
    present = take_picture(state, now) if terminal.battery else None
    for agv in (v.id for v in present.agvs.values() if not present.may_work(v)) if present else ():
        field = ("terminal", "agvs", state.layout.agv_index[agv], "charge_pct")
        raise Invalid(f"{agv!r} has too little charge to reach a charger", field)
    for name in request.vessels.keys() - state.jobs_by_vessel.keys():
        ships = filter(None, state.jobs_by_vessel)
        raise Invalid(unknown_name("job of the ship", name, ships), ("vessels", name))
    return state, now


def prepare_once(request: SolveRequest, wall: float) -> Situation:
    horizon_jobs = request.terminal.settings.horizon_jobs or max(1, len(request.jobs))
    if horizon_jobs > limits.HORIZON_JOBS:
        detail = f"a horizon holds at most {limits.HORIZON_JOBS:,} jobs; set horizon_jobs"
        raise Invalid(detail, ("jobs",))
    state, now = queued_state(request, wall)
    state.terminal = with_settings(state.terminal, horizon_jobs=horizon_jobs)
    return frame(take_picture(state, now))


def answer_once(situation: Situation, solution: Solution, took_s: float) -> Plan:
    plan = check_plan(situation, solution)
    return present_plan(plan, situation.now, plan.solution.report(situation.warm, took_s))
