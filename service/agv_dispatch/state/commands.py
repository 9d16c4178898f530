"""Judges a caller's wish against the state, and gives the record to append. Changes nothing.

`wall` is the wall clock in Unix seconds. A record of None means that there is nothing to store.
"""

from __future__ import annotations

from agv_dispatch.model import limits
from agv_dispatch.model.answers import EventsTaken, JobsAdded, Rejection, Withdrawal
from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.model.events import Event, FetchStarted
from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout, unknown_name
from agv_dispatch.model.terminal import Terminal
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
    for k, job in enumerate(jobs):
        known = state.job_by_id.get(job.id)
        versions = (known.job, known.posted) if known else (new.get(job.id, job),)
        if job not in versions:
            detail = f"the job {job.id!r} is known with other content"
            raise Conflict(detail, ("jobs", k, "id"))
        if not known:
            state.layout.check_job(job, ("jobs", k))
            new[job.id] = job
    if state.open_jobs + len(new) > limits.OPEN_JOBS:
        raise Invalid(f"a terminal holds at most {limits.OPEN_JOBS:,} open jobs", ("jobs",))
    record = records.JobsQueued(at=wall, jobs=list(new.values())) if new else None
    return record, JobsAdded(added=len(new), unchanged=len(jobs) - len(new))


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
        ("at", "crane or place", state.layout.place_index),
    ):
        if key in fields and fields[key] not in known:
            return unknown_name(what, fields[key], known)
    if "job" in fields and fields["job"] not in state.job_by_id:
        return f"there is no job {fields['job']!r}"
    if event.time.timestamp() > latest:
        hint = "; a dispatch with `now` moves the clock" if state.settings.clock == "event" else ""
        return f"its time is too far ahead: the latest allowed is {stamp(moment(latest))}{hint}"
    if isinstance(event, FetchStarted):
        kind = state.job_by_id[event.job].job.kind
        if (event.crane in state.layout.quay_ids) != (kind == "discharge"):
            return f"{event.job!r} is a {kind}, so {event.crane!r} does not fetch it"
    return None


def withdraw(state: TerminalState, job: str, wall: float) -> records.Record:
    """The job goes back to the queue, and to another AGV if it can."""
    status = state.status(state.find_job(job))
    if status != "released":
        raise Conflict(f"the job {job!r} is {status}; only a released job can be withdrawn")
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
    return records.Resequenced(at=wall, jobs=jobs)


def reset_learning(wall: float) -> records.Record:
    return records.LearningReset(at=wall)
