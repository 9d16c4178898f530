"""Finds the loads whose `after` cannot be met, as the queue stands or as a call would leave it."""

from collections.abc import Iterable, Mapping

from agv_dispatch.model.job import Job
from agv_dispatch.model.restows import never_met
from agv_dispatch.model.terminal import YardOrder
from agv_dispatch.state.terminal_state import TerminalState

Ranked = tuple[int, Job]


def stranded(state: TerminalState) -> Mapping[str, str]:
    """By load that only an operator can help: why, and what to do."""
    if not state.followers:
        return {}
    # Work that goes ahead closes no circle, but it may open one.
    had_any = state.recall("circles", (state.reorderings, len(state.retractions)), _circles, state)
    circles = _circles(state) if had_any else {}
    found = {load: f"{why}; change a sequence" for load, why in circles.items()}
    for name, loads in state.followers.items():
        for load in filter(state.awaited, loads) if state.job_by_id[name].cancelled else ():
            found[load.job.id] = f"{load.job.id} waits for the cancelled {name}; restore that"
    return {load: f"{why}, or cancel {load} or remove its after" for load, why in found.items()}


def _circles(
    state: TerminalState, moved: Iterable[Ranked] = (), yard_order: YardOrder | None = None
) -> Mapping[str, str]:
    """By load, why. The `moved` jobs are new, restored, or take the place of those of their id."""
    yard_order = yard_order or state.settings.yard_order
    jobs: dict[str, Ranked] = {}
    for name, loads in state.followers.items():
        for facts in (state.job_by_id[name], *loads):
            if _is_to_come(state, facts.job.id, yard_order):
                jobs[facts.job.id] = facts.rank, facts.job
    for rank, job in moved:
        jobs[job.id] = rank, job
        if job.after and job.after not in jobs and _is_to_come(state, job.after, yard_order):
            jobs[job.after] = state.job_by_id[job.after].rank, state.job_by_id[job.after].job
    return never_met([job for _, job in sorted(jobs.values(), key=lambda j: j[0])], yard_order)


def _is_to_come(state: TerminalState, job: str, yard_order: YardOrder) -> bool:
    """Whether it still waits for its turn: at the quay or, in `fixed` order, in the yard."""
    facts = state.job_by_id.get(job)
    if facts is None or not state.is_open(facts):
        return False
    if facts.job.kind == "load":
        return state.awaited(facts) is not None
    return yard_order == "fixed" or not (facts.pickup or facts.fetch or facts.filled)


def new_circle(
    state: TerminalState, moved: Iterable[Ranked] = (), yard_order: YardOrder | None = None
) -> tuple[str, str] | None:
    """A load and its reason. One that events have made already is no fault of this call."""
    found = _circles(state, moved, yard_order)
    known = _circles(state) if found else {}
    return next(((load, why) for load, why in found.items() if load not in known), None)
