"""Judges a caller's wish against the state, and gives the record to append. Changes nothing.

`wall` is the wall clock in Unix seconds. A record of None means that there is nothing to store.
"""

from __future__ import annotations

from itertools import pairwise

from agv_dispatch.model import limits
from agv_dispatch.model.answers import EventsTaken, JobsAdded, Rejection, Withdrawal
from agv_dispatch.model.errors import Conflict, Invalid, NotFound, Path
from agv_dispatch.model.events import Event, FetchStarted, Slot
from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout, unknown_name
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.twins import check_twin
from agv_dispatch.state import records
from agv_dispatch.state.observe import digest
from agv_dispatch.state.terminal_state import TerminalState


def configure(state: TerminalState | None, terminal: Terminal, wall: float) -> records.Record:
    layout = Layout(terminal)
    if state is not None:
        _check_nothing_is_orphaned(state, layout)
    return records.Configured(at=wall, terminal=terminal)


def _check_nothing_is_orphaned(state: TerminalState, layout: Layout) -> None:
    for queue in state.queues.values():
        for job, facts in queue.items():
            try:
                layout.check_job(facts.job, ())
            except Invalid as missing:
                detail = f"the open job {job!r} needs what this update removes: {missing.detail}"
                raise Conflict(detail, (f"{missing.field[-1]}s",)) from None
            agv = facts.pickup.agv if facts.pickup else None
            if state.status(facts) == "released":
                agv = state.releases[job].agv
            if agv is not None and agv not in layout.agv_index:
                raise Conflict(f"the AGV {agv!r} cannot go: it has the job {job!r}", ("agvs",))


def add_jobs(
    state: TerminalState, jobs: list[Job], wall: float
) -> tuple[records.Record | None, JobsAdded]:
    new: dict[str, Job] = {}
    last = {crane: next(reversed(queue), None) for crane, queue in state.queues.items()}
    for k, job in enumerate(jobs):
        known = state.job_by_id.get(job.id)
        versions = (known.job, known.posted) if known else (new.get(job.id, job),)
        if job not in versions:
            detail = f"the job {job.id!r} is known with other content"
            raise Conflict(detail, ("jobs", k, "id"))
        if not known:
            state.layout.check_doable(job, ("jobs", k))
            if job.twin_of:
                _check_new_twin(state, job, new, last[job.quay_crane], ("jobs", k))
            new[job.id], last[job.quay_crane] = job, job.id
    if state.open_jobs + len(new) > limits.OPEN_JOBS:
        raise Invalid(f"a terminal holds at most {limits.OPEN_JOBS:,} open jobs", ("jobs",))
    record = records.JobsQueued(at=wall, jobs=list(new.values())) if new else None
    return record, JobsAdded(added=len(new), unchanged=len(jobs) - len(new))


def _check_new_twin(
    state: TerminalState, job: Job, new: dict[str, Job], before: str | None, field: Path
) -> None:
    known = state.job_by_id.get(job.twin_of or "")
    check_twin(job, known.job if known else new.get(job.twin_of or ""), before, field)
    if known and (
        state.status(known) != "queued"
        or known.job.id in state.twins
        or (job.kind == "discharge" and (known.fetch or known.filled_at is not None))
    ):
        detail = f"{job.twin_of!r} is under way without {job.id!r}; post twins together"
        raise Invalid(detail, (*field, "twin_of"))


def report(
    state: TerminalState, events: list[Event], wall: float
) -> tuple[records.Record | None, EventsTaken]:
    accepted: list[Event] = []
    digests: dict[str, int] = {}
    rejected = []
    latest = _latest_credible_time(state, wall)
    for event in events:
        known = state.event_digests.get(event.id, digests.get(event.id))
        if known is not None:
            fault = None if known == digest(event) else "this id is known with other content"
        elif not (fault := _fault(state, event, latest)):
            accepted.append(event)
            digests[event.id] = digest(event)
        if fault:
            rejected.append(Rejection(id=event.id, detail=fault))
    duplicates = len(events) - len(accepted) - len(rejected)
    record = records.EventsReported(at=wall, events=accepted) if accepted else None
    return record, EventsTaken(accepted=len(accepted), duplicates=duplicates, rejected=rejected)


def _latest_credible_time(state: TerminalState, wall: float) -> float:
    if state.settings.clock == "wall":
        return wall + limits.WALL_CLOCK_LEAD_S
    return (wall if state.last_time is None else state.last_time) + limits.EVENT_CLOCK_LEAD_S


def _fault(state: TerminalState, event: Event, latest: float) -> str | None:
    fields = event.__dict__
    for key, what, known in (
        ("crane", "crane", state.cranes),
        ("agv", "AGV", state.agvs),
        ("charger", "charger", state.chargers),
        ("at", "crane or place", state.layout.place_index),
    ):
        if key in fields and fields[key] not in known:
            return unknown_name(what, fields[key], known)
    if "job" in fields and fields["job"] not in state.job_by_id:
        return f"there is no job {fields['job']!r}"
    if "charge_pct" in fields and state.terminal.battery is None:
        return "the terminal describes no battery"
    if event.time.timestamp() > latest:
        hint = "; a dispatch with `now` moves the clock" if state.settings.clock == "event" else ""
        return f"its time is too far ahead: the latest allowed is {stamp(moment(latest))}{hint}"
    if isinstance(event, FetchStarted | Slot):
        kind, takes = state.job_by_id[event.job].job.kind, event.type == "slot.emptied"
        if ((event.crane in state.layout.quay_ids) == (kind == "discharge")) == takes:
            does = "take it out of a slot" if takes else "fetch it"
            return f"{event.job!r} is a {kind}, so {event.crane!r} does not {does}"
    if isinstance(event, Slot) and event.crane not in state.layout.buffers:
        return f"{event.crane!r} has no slots: its buffer is 0"
    return None


def withdraw(state: TerminalState, job: str, wall: float) -> records.Record:
    """The job goes back to the queue with its twin, and to another AGV if it can."""
    facts = state.find_job(job)
    status = state.status(facts)
    if status != "released":
        raise Conflict(f"the job {job!r} is {status}; only a released job can be withdrawn")
    if (twin := state.twin(facts)) and twin.pickup:
        raise Conflict(f"its twin {twin.job.id!r} is aboard; cancel {job!r} to leave it behind")
    withdrawal = Withdrawal(job=job, agv=state.releases[job].agv, reason="operator")
    return records.Withdrawn(at=wall, withdrawal=withdrawal)


def change_block(
    state: TerminalState, job: str, yard_crane: str, wall: float
) -> records.Record | None:
    facts = state.find_job(job)
    if yard_crane not in state.layout.yard_ids:
        detail = unknown_name("yard crane", yard_crane, state.layout.yard_ids)
        raise Invalid(detail, ("yard_crane",))
    if yard_crane == facts.job.yard_crane:
        return None
    status = state.status(facts)
    if status in ("done", "cancelled") or (facts.job.kind == "load" and status != "queued"):
        hint = "; withdraw it first" if status == "released" else ""
        raise Conflict(f"the {facts.job.kind} {job!r} is {status}{hint}", ("yard_crane",))
    return records.BlockChanged(at=wall, job=job, yard_crane=yard_crane)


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


def prioritize(
    state: TerminalState, vessel: str, priority: float | None, wall: float
) -> records.Record | None:
    if state.priorities.get(vessel) == priority:
        return None
    if vessel not in state.priorities and len(state.priorities) >= limits.VESSELS:
        detail = f"a terminal keeps the priorities of at most {limits.VESSELS:,} ships; delete some"
        raise Invalid(detail)
    return records.Prioritized(at=wall, vessel=vessel, priority=priority)


def reset_learning(wall: float) -> records.Record:
    return records.LearningReset(at=wall)
