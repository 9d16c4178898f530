"""Judges a caller's wish against the state, and gives the record to append. Changes nothing.

`wall` is the wall clock in Unix seconds. A record of None means that there is nothing to store.
"""

from collections.abc import Container, Mapping

from agv_dispatch.model import limits
from agv_dispatch.model.answers import EventsTaken, JobsAdded, Rejection, Skipped
from agv_dispatch.model.errors import Conflict, Invalid, NotFound, Path
from agv_dispatch.model.events import CraneBusy, Event, FetchStarted, Retraction, Slot
from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout, unknown_name
from agv_dispatch.model.restows import check_after
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.model.twins import check_twin
from agv_dispatch.state import records
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.folding.corrections import kept_reports
from agv_dispatch.state.folding.retention import expired_events, expired_jobs, fingerprint
from agv_dispatch.state.reports import digest
from agv_dispatch.state.restows import new_circle
from agv_dispatch.state.terminal_state import TerminalState


def configure(state: TerminalState | None, terminal: Terminal, wall: float) -> records.Record:
    layout = Layout(terminal)
    if state is not None:
        _check_nothing_is_orphaned(state, layout)
        _check_room_for_pauses(state, terminal.pauses, wall, ("pauses",))
        if terminal.settings.solver == "benders":
            _check_benders_can_go_on(state, wall)
        if circle := new_circle(state, yard_order=terminal.settings.yard_order):
            raise Conflict(circle[1], ("settings", "yard_order"))
    return records.Configured(at=wall, terminal=terminal)


def _check_benders_can_go_on(state: TerminalState, wall: float) -> None:
    now, jobs = state.present(wall) or 0.0, (f for q in state.queues.values() for f in q.values())
    beyond = {
        "pauses": any(pause.until.timestamp() > now for pause in state.pauses.values()),
        "other_yard_cranes": any(facts.job.other_yard_cranes for facts in jobs),
    }
    for name in filter(beyond.get, beyond):
        detail = f"the solver 'benders' cannot plan with the {name} that this terminal has"
        raise Invalid(detail, ("settings", "solver"))


def _check_nothing_is_orphaned(state: TerminalState, layout: Layout) -> None:
    for queue in state.queues.values():
        for job, facts in queue.items():
            try:
                layout.check_job(facts.job, ())
            except Invalid as missing:
                detail = f"the open job {job!r} needs what this update removes: {missing.detail}"
                kind = str(missing.field[0]).removeprefix("other_").removesuffix("s")
                raise Conflict(detail, (f"{kind}s",)) from None
            held = facts.pickup or state.release(facts)
            if held and held.agv not in layout.agv_index:
                detail = f"the AGV {held.agv!r} cannot go: it has the job {job!r}"
                raise Conflict(detail, ("agvs",))


def add_jobs(
    state: TerminalState, jobs: list[Job], wall: float
) -> tuple[records.Record | None, JobsAdded]:
    new: dict[str, Job] = {}
    skipped, finished = [], 0
    last = {crane: next(reversed(queue), None) for crane, queue in state.queues.items()}
    expired = expired_jobs(state, state.present(wall) or 0.0)
    for k, job in enumerate(jobs):
        known = _posted_before(state, job, new, expired, ("jobs", k))
        cancelled = None if known or not state.retired else state.retired.get(fingerprint(job))
        if cancelled or (known and state.status(known) == "cancelled"):
            skipped.append(Skipped(row=k + 1, job=job.id, detail=_stays_cancelled(job.id, known)))
        elif cancelled is not None:
            finished += 1
        elif not known:
            state.layout.check_doable(job, ("jobs", k))
            if job.twin_of:
                _check_new_twin(state, job, new, last[job.quay_crane], ("jobs", k))
            new[job.id], last[job.quay_crane] = job, job.id
    if any(job.after for job in new.values()):
        _check_new_restows(state, new, {job.id: k for k, job in enumerate(jobs)})
    if state.open_jobs + len(new) > limits.OPEN_JOBS:
        raise Invalid(f"a terminal holds at most {limits.OPEN_JOBS:,} open jobs", ("jobs",))
    record = records.JobsQueued(at=wall, jobs=list(new.values())) if new else None
    notes = [f"{finished:,} of these jobs were done over a day ago, and stay done"] * bool(finished)
    added = JobsAdded(added=len(new), unchanged=len(jobs) - len(new), skipped=skipped, notes=notes)
    return record, added


def _posted_before(
    state: TerminalState, job: Job, new: dict[str, Job], expired: Container[str], field: Path
) -> JobFacts | None:
    """Refuses an id that is in use for other content. That of an expired job is free again."""
    known = state.job_by_id.get(job.id)
    if known and job in (known.stated, known.posted):
        return known
    if (known and job.id not in expired) or new.get(job.id, job) != job:
        raise Conflict(f"the job {job.id!r} is known with other content", (*field, "id"))
    return None


def _stays_cancelled(job: str, known: JobFacts | None) -> str:
    if known:
        return f"{job!r} is cancelled and stays so; POST …/jobs/{{job}}/restore puts it back"
    return f"{job!r} was cancelled over a day ago, too long for a restore; give it a new id"


def _check_new_twin(
    state: TerminalState, job: Job, new: dict[str, Job], before: str | None, field: Path
) -> None:
    known = None if job.twin_of in new else state.job_by_id.get(job.twin_of or "")
    check_twin(job, known.job if known else new.get(job.twin_of or ""), before, field)
    if known and (
        state.status(known) != "queued"
        or known.job.id in state.twins
        or (job.kind == "discharge" and (known.fetch or known.filled_at is not None))
    ):
        detail = f"{job.twin_of!r} is under way without {job.id!r}; post twins together"
        raise Invalid(detail, (*field, "twin_of"))


def _check_new_restows(state: TerminalState, new: dict[str, Job], rows: dict[str, int]) -> None:
    taken: dict[str, str] = {}
    for load in new.values():
        if after := load.after:
            known, field = (
                None if after in new else state.job_by_id.get(after),
                ("jobs", rows[load.id]),
            )
            rivals = (f.job.id for f in state.followers.get(after, ()) if known and not f.cancelled)
            discharge = known.job if known else new.get(after)
            check_after(load, discharge, next(rivals, taken.get(after)), field)
            if known and state.status(known) == "cancelled":
                detail = f"{load.id!r} cannot come after {after!r}: that is cancelled"
                raise Invalid(detail, (*field, "after"))
            taken[after] = load.id
    if circle := new_circle(state, enumerate(new.values(), state.next_rank)):
        raise Invalid(circle[1], ("jobs", rows[circle[0]], "after") if circle[0] in rows else ())


def report(
    state: TerminalState, events: list[Event], wall: float
) -> tuple[records.Record | None, EventsTaken]:
    """Judges each event alone, so that a faulty one costs no other."""
    accepted: dict[str, Event] = {}
    rejected = []
    latest = _latest_credible_time(state, wall)
    faults = _faulty_retractions(state, events)
    expired = expired_events(state, state.present(wall) or 0.0)
    cancelled = {event.job for event in events if event.type == "job.cancelled"}
    for event in events:
        known = None if event.id in expired else state.event_digests.get(event.id)
        known = digest(accepted[event.id]) if event.id in accepted else known
        if known is not None:
            fault = None if known == digest(event) else "this id is known with other content"
        elif not (fault := _fault(state, event, latest, cancelled) or faults.get(event.id)):
            accepted[event.id] = event
        if fault:
            rejected.append(Rejection(id=event.id, detail=fault))
    targets = (event.event for event in accepted.values() if isinstance(event, Retraction))
    notes = [
        f"there is no event {target!r} yet, so nothing has changed; if it comes, it counts as false"
        for target in targets
        if target not in state.event_digests and target not in accepted and target not in faults
    ]
    duplicates = len(events) - len(accepted) - len(rejected)
    record = records.EventsReported(at=wall, events=[*accepted.values()]) if accepted else None
    return record, EventsTaken(
        accepted=len(accepted), duplicates=duplicates, rejected=rejected, notes=notes
    )


def _faulty_retractions(state: TerminalState, events: list[Event]) -> dict[str, str | None]:
    """By id. An event that is kept for longer than its id is remembered has None."""
    targets = {event.id: event.event for event in events if isinstance(event, Retraction)}
    if not targets:
        return {}
    kept = kept_reports(state, set(targets.values()))
    faults: dict[str, str | None] = dict.fromkeys(kept)
    for name, target in targets.items():
        if target in targets or target in state.retractions:
            faults[name] = f"{target!r} is a retraction; send the true event again with a new id"
        elif target in state.event_digests and target not in kept:
            why = "later reports have replaced it, or an earlier release stored it"
            faults[name] = f"{target!r} can no longer be retracted: {why}"
    return faults


def _latest_credible_time(state: TerminalState, wall: float) -> float:
    if state.settings.clock == "wall":
        return wall + limits.WALL_CLOCK_LEAD_S
    return (wall if state.last_time is None else state.last_time) + limits.EVENT_CLOCK_LEAD_S


def _fault(state: TerminalState, event: Event, latest: float, cancelled: set[str]) -> str | None:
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
    if isinstance(event, CraneBusy) and event.crane in state.layout.quay_ids:
        return f"{event.crane!r} is a quay crane; report crane.down, or give it a pause"
    return _crane_fault(state, event, cancelled) if isinstance(event, FetchStarted | Slot) else None


def _crane_fault(
    state: TerminalState, event: FetchStarted | Slot, cancelled: set[str]
) -> str | None:
    """A crane moves a container only towards its drop-off, unless the job is cancelled."""
    facts, takes = state.job_by_id[event.job], event.type == "slot.emptied"
    kind, takes_back = facts.job.kind, takes and (facts.cancelled or event.job in cancelled)
    gives = (event.crane in state.layout.quay_ids) == (kind == "discharge")
    if gives == takes and not takes_back:
        does = "take it out of a slot" if takes else "fetch it"
        return f"{event.job!r} is a {kind}, so {event.crane!r} does not {does}"
    if isinstance(event, Slot) and event.crane not in state.layout.buffers:
        return f"{event.crane!r} has no slots: its buffer is 0"
    return None


def prioritize(
    state: TerminalState, vessel: str, priority: float | None, wall: float
) -> records.Record | None:
    if state.priorities.get(vessel) == priority:
        return None
    if vessel not in state.priorities and len(state.priorities) >= limits.VESSELS:
        detail = f"a terminal keeps the priorities of at most {limits.VESSELS:,} ships; delete some"
        raise Invalid(detail)
    return records.Prioritized(at=wall, vessel=vessel, priority=priority)


def pause(state: TerminalState, name: str, given: Pause, wall: float) -> records.Record | None:
    state.layout.check_pause(given, ())
    _check_room_for_pauses(state, {name: given}, wall, ())
    return (
        None if state.pauses.get(name) == given else records.Paused(at=wall, id=name, pause=given)
    )


def unpause(state: TerminalState, name: str, wall: float) -> records.Record:
    if name not in state.pauses:
        raise NotFound(f"there is no pause {name!r}")
    return records.Paused(at=wall, id=name)


def _check_room_for_pauses(
    state: TerminalState, new: Mapping[str, Pause], wall: float, field: Path
) -> None:
    since = moment((state.present(wall) or 0.0) - limits.RETENTION_S)
    if sum(kept.until > since for kept in {**state.pauses, **new}.values()) > limits.PAUSES:
        raise Invalid(f"a terminal keeps at most {limits.PAUSES:,} pauses; delete some", field)


def reset_learning(wall: float) -> records.Record:
    return records.LearningReset(at=wall)
