"""What needs an operator's attention: overdue work, silent AGVs and stranded containers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from agv_dispatch.control.batteries import battery_alerts
from agv_dispatch.control.commitments import Commitments, yard_order_left
from agv_dispatch.control.estimate import Estimator, awaits, next_crane
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState


def find_overdue(estimator: Estimator, fixed: Commitments) -> tuple[list[Alert], list[str]]:
    """The alerts for overdue handovers, and the AGVs that have been silent for as long."""
    state, alerts, silent = estimator.state, [], []
    limit = estimator.now - state.settings.overdue_s
    for agv in state.terminal.agvs:
        facts, first = state.agvs[agv.id], fixed.next_job(agv.id)
        charge = fixed.charge(agv.id)
        if first is None or facts.outage.down or (charge and not charge[1]):
            continue
        due = _due_at(estimator, fixed, agv, first)
        if due is None or due >= limit:
            continue
        job, crane = first.job.id, next_crane(first)
        detail = f"{agv.id} is overdue for the handover of {job} at {crane}"
        alerts.append(Alert(kind="overdue", detail=detail, job=job, agv=agv.id))
        # An AGV that has reported its arrival is waiting for the crane, and has nothing to say.
        there = facts.arrival and estimator.last_position(agv, first).place == crane
        if (facts.reported_at or 0.0) < limit and not there:
            silent.append(agv.id)
    return alerts, silent


def _due_at(estimator: Estimator, fixed: Commitments, agv: Agv, job: JobFacts) -> float | None:
    """When the AGV's next handover should have begun; None while it waits for other work."""
    state, name = estimator.state, next_crane(job)
    position = estimator.last_position(agv, job)
    arrival = position.free_at + estimator.drive_s(position, job)
    opens = [f.job.not_before for f in (state.trip(job) if name in state.queues else [job])]
    not_before = max((time.timestamp() for time in opens if time), default=0.0)
    job = state.lead(job) if name in state.queues else job
    if name in estimator.buffers:
        ready_at = _slot_ready_at(estimator, name, job)
        return None if ready_at is None else max(arrival, ready_at, not_before)
    if state.cranes[name].outage.down or _next_job(estimator, fixed, name, job) is not job:
        return None
    ready = estimator.last_free_at(state.layout.crane(name), job)
    if job.pickup:
        return max(arrival, ready)
    if state.settings.yard_order == "first-come" and job.job.kind == "load" and not job.fetch:
        ready = max(ready, position.free_at)
    return max(arrival, ready + estimator.means.handling_s(job.job, name), not_before)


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


def _next_job(
    estimator: Estimator, fixed: Commitments, crane: str, asking: JobFacts
) -> JobFacts | None:
    state = estimator.state
    if crane in fixed.held:
        return fixed.held[crane]
    if crane in state.queues:
        return next((f for f in state.queues[crane].values() if awaits(f, crane)), None)
    if state.settings.yard_order == "first-come":
        return asking
    return next(iter(yard_order_left(estimator, crane)), None)


def standing_alerts(estimator: Estimator, fixed: Commitments) -> Iterator[Alert]:
    state = estimator.state
    for agv, facts in state.agvs.items():
        if facts.outage.down and (cargo := state.cargo(agv)):
            for aboard in cargo:
                detail = f"{agv} is down with the container of {aboard.job.id}"
                yield Alert(kind="stranded", detail=detail, job=aboard.job.id, agv=agv)
        elif agv in fixed.silent:
            detail = f"{agv} is overdue and silent; it gets no new work until it reports"
            yield Alert(kind="agv.silent", detail=detail, agv=agv)
        last = facts.handover
        for job in (state.job_by_id.get(last.job), state.twins.get(last.job)) if last else ():
            if job and job.cancelled and job.pickup and job.pickup.agv == agv and not job.dropoff:
                detail = f"{job.job.id} was cancelled while {agv} carried its container"
                yield Alert(kind="stranded", detail=detail, job=job.job.id, agv=agv)
    in_service = any(not f.outage.down and v not in fixed.silent for v, f in state.agvs.items())
    if state.open_jobs and not in_service:
        yield Alert(kind="no-agv", detail="there is work, but no AGV is in service")
    elif fixed.blocked:
        first = min(fixed.blocked, key=lambda job: state.job_by_id[job].rank)
        detail = f"{first} and the work behind it wait: {_why_blocked(state, first)}"
        yield Alert(kind="blocked", detail=detail, job=first)
    yield from battery_alerts(estimator)


def _why_blocked(state: TerminalState, name: str) -> str:
    job, layout = state.job_by_id[name].job, state.layout
    if job.agv and not layout.may_serve(job.agv, job.quay_crane):
        return f"it is pinned to {job.agv}, which is not in the pool of {job.quay_crane}"
    pool = (facts for agv, facts in state.agvs.items() if layout.may_serve(agv, job.quay_crane))
    if all(facts.outage.down or facts.silent for facts in pool):
        return f"every AGV in service is in another pool than {job.quay_crane}"
    return "no AGV is free to take it, or it is far ahead"
