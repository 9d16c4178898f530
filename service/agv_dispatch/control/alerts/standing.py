"""What needs an operator's attention, each with what to do about it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from agv_dispatch.control.alerts.hold_ups import hold_ups, why_blocked
from agv_dispatch.control.batteries import battery_alerts
from agv_dispatch.control.clocks import clock_alerts
from agv_dispatch.control.estimate import Estimator, next_crane
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.model.answers import Alert
from agv_dispatch.state.folding.contradictions import contradiction
from agv_dispatch.state.records import ClockError
from agv_dispatch.state.terminal_state import TerminalState

_CONTRADICTION_LISTED_S = 1800.0
_MOST_OF_A_KIND = 20


def find_overdue(estimator: Estimator, fixed: Commitments) -> tuple[list[Alert], list[str]]:
    """The alerts for overdue handovers, and the AGVs that have been silent for as long."""
    state, alerts, silent = estimator.state, [], []
    overdue_s = state.settings.overdue_s
    for agv in (agv for agv in state.terminal.agvs if fixed.late.get(agv.id, 0.0) > overdue_s):
        facts, first = state.agvs[agv.id], fixed.next_job(agv.id)
        assert first is not None
        job, crane = first.job.id, next_crane(first)
        remedy = "check them both" + ("" if first.pickup else ", or withdraw the job")
        detail = f"{agv.id} is overdue for the handover of {job} at {crane}; {remedy}"
        alerts.append(Alert(kind="overdue", detail=detail, job=job, agv=agv.id))
        # An AGV that has reported its arrival is waiting for the crane, and has nothing to say.
        there = facts.arrival and estimator.last_position(agv, first).place == crane
        if (facts.reported_at or 0.0) < estimator.now - overdue_s and not there:
            silent.append(agv.id)
    return alerts, silent


def standing_alerts(
    estimator: Estimator, fixed: Commitments, clock_news: dict[str, ClockError] | None = None
) -> Iterator[Alert]:
    state = estimator.state
    for agv, facts in state.agvs.items():
        if facts.outage.down and (cargo := state.cargo(agv)):
            for aboard in cargo:
                detail = f"{agv} is down with the container of {aboard.job.id}"
                detail += "; repair it, or have that taken off and report agv.emptied"
                yield Alert(kind="stranded", detail=detail, job=aboard.job.id, agv=agv)
        elif agv in fixed.silent:
            detail = f"{agv} is overdue and silent; it gets no new work until it reports"
            yield Alert(kind="agv.silent", detail=detail, agv=agv)
        for job in state.dead_weight(agv) if agv in fixed.laden else ():
            detail = f"{job.job.id} was cancelled while {agv} carried its container"
            detail += "; it gets no work until a drop-off or agv.emptied, or a restore of the job"
            yield Alert(kind="stranded", detail=detail, job=job.job.id, agv=agv)
    out = fixed.silent | fixed.laden
    if state.open_jobs and all(f.outage.down or v in out for v, f in state.agvs.items()):
        yield Alert(kind="no-agv", detail="there is work, but no AGV is in service; bring one back")
    elif fixed.blocked:
        first = min((state.job_by_id[job] for job in fixed.blocked), key=lambda facts: facts.rank)
        detail = f"{first.job.id} and the work behind it wait: {why_blocked(estimator, first)}"
        yield Alert(kind="blocked", detail=detail, job=first.job.id)
    yield from battery_alerts(estimator)
    yield from hold_ups(estimator, fixed)
    clocks = clock_alerts(state, clock_news or {})
    for alerts in (_contradictions(estimator), clocks, _duplicates(state)):
        yield from islice(alerts, _MOST_OF_A_KIND)


def _contradictions(estimator: Estimator) -> Iterator[Alert]:
    """Nobody may ever correct one, so that of a closed job ends by itself."""
    state = estimator.state
    for job, since in islice(reversed(state.doubted.items()), 10 * _MOST_OF_A_KIND):
        facts = state.job_by_id[job]
        is_fresh = state.is_open(facts) or estimator.now < since + _CONTRADICTION_LISTED_S
        if is_fresh and (found := contradiction(state, facts)):
            ids = [report.id for report in found.reports if report.id]
            detail = f"{found.detail} (events {', '.join(ids)})"
            detail += "; retract what is false, or send what is missing"
            yield Alert(kind="contradiction", detail=detail, job=job, agv=found.agv, events=ids)


def _duplicates(state: TerminalState) -> Iterator[Alert]:
    for (container, kind), jobs in state.duplicates.items():
        first, second, *_ = sorted(jobs[:_MOST_OF_A_KIND], key=lambda j: state.job_by_id[j].rank)
        detail = f"{first} and {second} both {kind} the container {container}; cancel one"
        yield Alert(kind="duplicate", detail=detail, job=second)
