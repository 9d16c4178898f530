"""How late each AGV's next handover is. Only progress moves what was promised.

An arrival somewhere, a `crane.ready` or a fetch that is reported again is a sign of life.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

from agv_dispatch.control.estimate import Estimator, Position, awaits, next_crane
from agv_dispatch.control.framing.commitments import Commitments, yard_order_left
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import JobFacts

# Lateness counts in the plan once it is past this, and so many mean losses of its drive and move.
_DOUBT_S, _LOSSES, _MOST_DOUBT_S = 60.0, 3.0, 200.0


def find_lateness(estimator: Estimator, fixed: Commitments) -> dict[str, float]:
    """By AGV, for each handover that waits for nothing else and is later than chance explains."""
    state, late = estimator.state, {}
    for agv in state.terminal.agvs:
        first, charge = fixed.next_job(agv.id), fixed.charge(agv.id)
        if first is None or state.agvs[agv.id].outage.down or (charge and not charge[1]):
            continue
        start = _start(estimator, agv, first)
        drive_s, crane = estimator.drive_s(start, first), next_crane(first)
        losses_s = state.settings.travel_loss * drive_s + state.layout.loss_s(crane)
        doubt_s = min(_DOUBT_S + _LOSSES * losses_s, _MOST_DOUBT_S, state.settings.overdue_s)
        if estimator.now > start.free_at + drive_s + doubt_s:
            ready_at = _crane_ready_at(estimator, fixed, first, start)
            if ready_at is not None and estimator.now > ready_at + doubt_s:
                late[agv.id] = estimator.now - max(start.free_at + drive_s, ready_at)
    return late


def _start(estimator: Estimator, agv: Agv, job: JobFacts) -> Position:
    """Where and when the AGV was to set out for its next handover."""
    start, release = estimator.last_position(agv, job, arrivals=False), estimator.state.release(job)
    last = estimator.state.agvs[agv.id].handover
    if release and release.origin in estimator.state.layout.place_index:
        assert release.origin is not None
        if not last or last.time <= release.at:
            return Position(release.origin, start.free_at)
    return start


def _crane_ready_at(
    estimator: Estimator, fixed: Commitments, job: JobFacts, start: Position
) -> float | None:
    """None while the crane has other work to do first."""
    state, name = estimator.state, next_crane(job)
    opens = [f.job.not_before for f in (state.trip(job) if name in state.queues else [job])]
    not_before = max((time.timestamp() for time in opens if time), default=0.0)
    job = state.lead(job) if name in state.queues else job
    if name in estimator.buffers:
        ready_at = _slot_ready_at(estimator, name, job)
        return None if ready_at is None else max(ready_at, not_before)
    if state.cranes[name].outage.down or next_lift(estimator, fixed, name, job) is not job:
        return None
    free_at = crane_free_at(estimator, name)
    if job.pickup:
        return free_at
    fetches = [r.time for r in job.standing() if r.type == "fetch.started" and r.place == name]
    begun = next((time for time in fetches if time >= free_at), None)
    if begun is None:
        calls = state.settings.yard_order == "first-come" and job.job.kind == "load"
        asked_at = state.asked_at(job, estimator.now)
        begun = free_at if fetches else max(free_at, asked_at, start.free_at * calls)
    return max(begun + estimator.means.handling_s(job.job, name), not_before)


def crane_free_at(estimator: Estimator, name: str) -> float:
    """When it should have been done with its last lift."""
    state, last = estimator.state, estimator.last_lift(name)
    time, stated = state.end_of(last) if last else 0.0, state.layout.crane(name).free_at
    if last and not last.pickup:
        job = state.job_by_id.get(last.job)
        time += estimator.means.handling_s(job.job if job else None, name)
    ended_at = state.cranes[name].outage.ended_at
    return max(time, stated.timestamp() if stated else 0.0, ended_at or 0.0)


def _slot_ready_at(estimator: Estimator, crane: str, job: JobFacts) -> float | None:
    """Since when the container stands in its slot, or a free slot is kept for it."""
    state, buffer = estimator.state, estimator.buffers[crane]
    if not job.pickup:
        return buffer.lifted_at(job)
    order: Iterable[JobFacts] = [job]
    if crane in state.queues:
        order = (f for f in state.queues[crane].values() if awaits(f, crane) and state.lead(f) is f)
    elif state.settings.yard_order != "first-come":
        order = yard_order_left(estimator, crane)
    unplaced = (f for f in order if not f.dropoff and buffer.lifted_at(f) is None)
    free = max(0, buffer.crane.buffer - len(buffer.stored) - len(buffer.parked))
    if not any(facts is job for facts in islice(unplaced, free)):
        return None
    changes = filter(None, (buffer.last, state.cranes[crane].handover))
    return max((seen.time for seen in changes), default=0.0)


def next_lift(
    estimator: Estimator, fixed: Commitments, crane: str, asking: JobFacts | None
) -> JobFacts | None:
    """A crane that chooses for itself is taken to serve the job that is `asking`."""
    state = estimator.state
    if crane in fixed.held:
        return fixed.held[crane]
    if crane in state.queues:
        coming = (f for f in state.queues[crane].values() if awaits(f, crane))
        return next((f for f in coming if estimator.lifted_at(f, crane) is None), None)
    if state.settings.yard_order == "first-come":
        return asking
    return next(iter(yard_order_left(estimator, crane)), None)
