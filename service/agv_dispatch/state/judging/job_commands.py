"""Judges what an operator wants done to a job, as `commands` does for the host's calls."""

from itertools import pairwise
from typing import Any

from agv_dispatch.model import limits
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.requests import BlockChange
from agv_dispatch.state import records
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.restows import new_circle
from agv_dispatch.state.terminal_state import TerminalState

# A released job that a change puts farther off than this would only tie its AGV up.
_FAR_S, _FAR_JOBS = 300.0, 10


def withdraw(state: TerminalState, job: str, wall: float) -> records.Record:
    """The job goes back to the queue with its twin, and to another AGV if it can."""
    facts = state.find_job(job)
    if (release := state.release(facts)) is None:
        status = state.status(facts)
        raise Conflict(f"the job {job!r} is {status}; only a released job can be withdrawn")
    if (twin := state.twin(facts)) and twin.pickup:
        raise Conflict(f"its twin {twin.job.id!r} is aboard; cancel {job!r} to leave it behind")
    withdrawal = Withdrawal(job=job, agv=release.agv, reason="operator")
    return records.Withdrawn(at=wall, withdrawal=withdrawal)


def change(state: TerminalState, job: str, wish: BlockChange, wall: float) -> records.Record | None:
    facts = state.find_job(job)
    if not (new := _differences(state, facts, wish)):
        return None
    if state.is_open(facts):
        shared = {name: value for name, value in new.items() if name in ("agv", "quay_crane")}
        for other in state.trip(facts):
            own = new | {"other_yard_cranes": []} if "yard_crane" in new else new
            changed = other.job.model_copy(update=own if other is facts else shared)
            state.layout.check_doable(changed, ())
    for name in BlockChange.model_fields:
        if name in new:
            _check_in_time(state, facts, name, new[name])
    _check_restows(state, facts, new)
    return records.JobChanged(
        at=wall,
        job=job,
        cleared=[name for name, value in new.items() if value is None],
        withdraws=_outdates_release(state, facts, new, wall),
        **{name: value for name, value in new.items() if value is not None},
    )


def _differences(state: TerminalState, facts: JobFacts, wish: BlockChange) -> dict[str, Any]:
    """The fields that would change, with their new values. A twin's pin holds this job too."""
    given = wish.model_dump(exclude_unset=True)
    if not given:
        raise Invalid(f"give one or more of {', '.join(BlockChange.model_fields)}")
    for name in ("yard_crane", "quay_crane"):
        if given.get(name, name) is None:
            raise Invalid("a job cannot be without it", (name,))
    new = {name: value for name, value in given.items() if value != getattr(facts.job, name)}
    if new.get("after"):
        raise Invalid("it can only be removed, with null; post a new load instead", ("after",))
    if "yard_crane" in given and facts.job.other_yard_cranes and state.is_open(facts):
        new["yard_crane"] = given["yard_crane"]  # the same block, too, ends the choice
    is_elsewhere = facts.stated_blocks and state.awaited(facts) and not state.release(facts)
    if "after" in new and "yard_crane" not in given and is_elsewhere:
        new["yard_crane"] = facts.stated.yard_crane
    unpins = given.get("agv", "") is None and any(other.job.agv for other in state.trip(facts))
    return new | {"agv": None} if unpins else new


def _check_in_time(state: TerminalState, facts: JobFacts, field: str, value: object) -> None:
    status, job = state.status(facts), facts.job
    hint = {"released": "; withdraw it first", "cancelled": "; restore it first"}.get(status, "")
    too_late = status in ("done", "cancelled")
    if field == "not_before":
        too_late |= status == "carrying"
    elif field == "agv":
        aboard = next((other.pickup for other in state.trip(facts) if other.pickup), None)
        if aboard and not too_late and value not in (None, aboard.agv):
            raise Conflict(f"{aboard.job!r} is aboard {aboard.agv!r}", (field,))
    elif field == ("yard_crane" if job.kind == "load" else "quay_crane"):
        too_late |= status != "queued"
    if too_late:
        raise Conflict(f"the {job.kind} {job.id!r} is {status}{hint}", (field,))


def _check_restows(state: TerminalState, facts: JobFacts, new: dict[str, Any]) -> None:
    if "yard_crane" in new and "after" not in new and (discharge := state.awaited(facts)):
        detail = f"its block is that of {discharge.job.id!r}; change that, or remove its after"
        raise Conflict(detail, ("yard_crane",))
    if "quay_crane" in new and state.followers:
        shared = {"quay_crane": new["quay_crane"]}
        trip = (f.job.model_copy(update=new if f is facts else shared) for f in state.trip(facts))
        if circle := new_circle(state, enumerate(trip, state.next_rank)):
            raise Invalid(circle[1], ("quay_crane",))


def _outdates_release(
    state: TerminalState, facts: JobFacts, new: dict[str, Any], wall: float
) -> bool:
    release = state.release(facts)
    if release is None or any(other.pickup for other in state.trip(facts)):
        return False
    opens, present = new.get("not_before"), state.present(wall)
    return bool(
        new.get("agv") not in (None, release.agv)
        or (opens and opens.timestamp() > (present or wall) + _FAR_S)
        or len(state.queues.get(new.get("quay_crane", ""), ())) > _FAR_JOBS
        or ("quay_crane" in new and not state.layout.may_serve(release.agv, new["quay_crane"]))
    )


def restore(state: TerminalState, job: str, wall: float) -> records.Record:
    facts = state.find_job(job)
    if (status := state.status(facts)) != "cancelled":
        raise Conflict(f"the job {job!r} is {status}; only a cancelled job can be restored")
    try:
        state.layout.check_doable(facts.job, ())
    except Invalid as missing:
        raise Conflict(f"the job {job!r} cannot be done any more: {missing.detail}") from None
    if state.open_jobs >= limits.OPEN_JOBS:
        raise Conflict(f"a terminal holds at most {limits.OPEN_JOBS:,} open jobs")
    for rival in (f for f in state.followers.get(facts.job.after or "", ()) if not f.cancelled):
        raise Conflict(f"{rival.job.id!r} now loads the container of {facts.job.after!r}")
    if circle := new_circle(state, [(facts.rank, facts.job)]):
        raise Conflict(f"the job {job!r} cannot be restored: {circle[1]}")
    return records.Restored(at=wall, job=job)


def resequence(state: TerminalState, crane: str, jobs: list[str], wall: float) -> records.Record:
    if crane not in state.queues:
        raise NotFound(unknown_name("quay crane", crane, state.queues))
    listed = set()
    for k, job in enumerate(jobs):
        facts = state.job_by_id.get(job)
        if facts is None or facts.job.quay_crane != crane:
            raise Invalid(f"{crane!r} has no job {job!r}", ("jobs", k))
        if job in listed:
            raise Invalid(f"the job {job!r} is listed twice", ("jobs", k))
        if (status := state.status(facts)) != "queued":
            raise Conflict(f"the job {job!r} is {status}; only queued jobs can move", ("jobs", k))
        listed.add(job)
    _check_twins_stay_together(state, crane, jobs)
    moved = [state.job_by_id[job] for job in jobs] if state.followers else []
    ranks = sorted(facts.rank for facts in moved)
    if circle := new_circle(state, zip(ranks, (facts.job for facts in moved), strict=True)):
        load = state.job_by_id[circle[0]].job
        places = ((k,) for k, job in enumerate(jobs) if job in (load.id, load.after))
        raise Invalid(circle[1], ("jobs", *next(places, ())))
    return records.Resequenced(at=wall, jobs=jobs)


def _check_twins_stay_together(state: TerminalState, crane: str, jobs: list[str]) -> None:
    listed, moving = {job: k for k, job in enumerate(jobs)}, iter(jobs)
    queue = [next(moving) if job in listed else job for job in state.queues[crane]]
    for before, job in pairwise(["", *queue]):
        first = state.lead(state.job_by_id[job]).job.id
        involved = [listed[name] for name in (job, first) if name in listed]
        if involved and first not in (job, before):
            detail = f"{job!r} is a twin of {first!r}, so it has to come right after it"
            raise Invalid(detail, ("jobs", involved[0]))
