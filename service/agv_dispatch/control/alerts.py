"""What needs an operator's attention: overdue work, silent AGVs and stranded containers."""

from __future__ import annotations

from collections.abc import Iterator

from agv_dispatch.control.commitments import Commitments, yard_order_left
from agv_dispatch.control.estimate import Estimator, awaits, next_crane
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import JobFacts


def find_overdue(estimator: Estimator, fixed: Commitments) -> tuple[list[Alert], list[str]]:
    """The alerts for overdue handovers, and the AGVs that have been silent for as long."""
    state, alerts, silent = estimator.state, [], []
    limit = estimator.now - state.settings.overdue_s
    for agv in state.terminal.agvs:
        facts, route = state.agvs[agv.id], fixed.routes[agv.id]
        due = _due_at(estimator, fixed, agv, route[0]) if route and not facts.outage.down else None
        if due is None or due >= limit:
            continue
        job, crane = route[0].job.id, next_crane(route[0])
        detail = f"{agv.id} is overdue for the handover of {job} at {crane}"
        alerts.append(Alert(kind="overdue", detail=detail, job=job, agv=agv.id))
        # An AGV that has reported its arrival is waiting for the crane, and has nothing to say.
        there = facts.arrival and estimator.last_position(agv, route[0]).place == crane
        if (facts.reported_at or 0.0) < limit and not there:
            silent.append(agv.id)
    return alerts, silent


def _due_at(estimator: Estimator, fixed: Commitments, agv: Agv, job: JobFacts) -> float | None:
    """When the AGV's next handover should have begun; None while it waits for other work."""
    state, name = estimator.state, next_crane(job)
    if state.cranes[name].outage.down or _next_job(estimator, fixed, name, job) is not job:
        return None
    position = estimator.last_position(agv, job)
    arrival = position.free_at + estimator.means.drive_s(position.place, name)
    ready = estimator.last_free_at(state.layout.cranes[state.layout.place_index[name]], job)
    if job.pickup:
        return max(arrival, ready)
    not_before = job.job.not_before.timestamp() if job.job.not_before else 0.0
    if state.settings.yard_order == "first-come" and job.job.kind == "load" and not job.fetch:
        ready = max(ready, position.free_at)
    return max(arrival, ready + estimator.means.handling_s(job.job, name), not_before)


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
    return next(iter(yard_order_left(state, crane)), None)


def standing_alerts(estimator: Estimator, fixed: Commitments) -> Iterator[Alert]:
    state = estimator.state
    for agv, facts in state.agvs.items():
        if facts.outage.down and (cargo := state.cargo(agv)):
            detail = f"{agv} is down with the container of {cargo.job.id}"
            yield Alert(kind="stranded", detail=detail, job=cargo.job.id, agv=agv)
        elif agv in fixed.silent:
            detail = f"{agv} is overdue and silent; it gets no new work until it reports"
            yield Alert(kind="agv.silent", detail=detail, agv=agv)
        last = facts.handover
        job = state.job_by_id.get(last.job) if last and last.pickup else None
        if job and job.cancelled and not job.dropoff:
            detail = f"{job.job.id} was cancelled while {agv} carried its container"
            yield Alert(kind="stranded", detail=detail, job=job.job.id, agv=agv)
    in_service = any(not f.outage.down and v not in fixed.silent for v, f in state.agvs.items())
    if state.open_jobs and not in_service:
        yield Alert(kind="no-agv", detail="there is work, but no AGV is in service")
    elif fixed.blocked:
        first = min(fixed.blocked, key=lambda job: state.job_by_id[job].rank)
        detail = (
            f"{first} and the work behind it wait: no AGV is free to take it, or it is far ahead"
        )
        yield Alert(kind="blocked", detail=detail, job=first)
