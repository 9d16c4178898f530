"""Turns one report into facts about its job, its crane and its AGV."""

from typing import TypeVar

from agv_dispatch.state.facts import JobFacts, OtherMove, Outage, Seen, Sighting
from agv_dispatch.state.folding.blocks import follow_blocks
from agv_dispatch.state.folding.contradictions import contradiction
from agv_dispatch.state.folding.succession import note_handover
from agv_dispatch.state.reports import HANDOVERS, Report
from agv_dispatch.state.terminal_state import TerminalState

_Fact = TypeVar("_Fact", Sighting, Seen, OtherMove, float)


def observe(state: TerminalState, report: Report) -> None:
    facts, agv = state.job_by_id.get(report.job), state.agvs.get(report.agv)
    before = agv.handover if agv else None
    if facts:
        note_job(state, facts, report)
    for key in report.units:
        note_unit(state, key, report)
    if facts:
        after = agv.handover if agv else None
        others = (seen.job for seen in (before, after) if seen and before != after)
        for job in dict.fromkeys([report.job, *others]):
            if job in state.job_by_id:
                settle(state, state.job_by_id[job], report.received)


def note_job(state: TerminalState, facts: JobFacts, report: Report) -> None:
    seen = Seen(report.time, report.place)
    match report.type:
        case "handover.started" | "handover.finished" if report.pickup:
            facts.pickup = _latest(facts.own(facts.pickup), _sighting(report))
        case "handover.started" | "handover.finished":
            facts.dropoff = _latest(facts.own(facts.dropoff), _sighting(report))
        case "fetch.started":
            facts.fetch = _latest(facts.fetch, seen)
            follow_giver(state, facts)
        case "slot.filled":
            facts.filled = _latest(facts.filled, seen)
            follow_giver(state, facts)
        case "slot.emptied":
            facts.emptied = _latest(facts.emptied, seen)
        case "job.cancelled":
            facts.cancelled = True


def note_unit(state: TerminalState, key: str, report: Report) -> None:
    kind, _, name = key.partition(" ")
    if kind == "crane":
        _note_crane(state, name, report)
    elif kind == "agv":
        _note_agv(state, name, report)
    else:
        _note_outage(state.chargers[name], report)


def _note_crane(state: TerminalState, name: str, report: Report) -> None:
    crane = state.cranes[name]
    match report.type:
        case "handover.started" | "handover.finished":
            crane.handover = _latest(crane.handover, _sighting(report))
        case "fetch.started":
            crane.fetch = _latest(crane.fetch, Seen(report.time, report.job))
        case "slot.filled" | "slot.emptied":
            crane.slot = _latest(crane.slot, _sighting(report))
        case "crane.ready":
            crane.ready_at = _latest(crane.ready_at, report.time)
        case "crane.busy":
            crane.other_move = _latest(crane.other_move, OtherMove(report.time, report.value or 0))
        case "crane.down" | "crane.up":
            _note_outage(crane.outage, report)


def _note_agv(state: TerminalState, name: str, report: Report) -> None:
    agv, seen = state.agvs[name], Seen(report.time, report.place)
    match report.type:
        case "agv.emptied":
            agv.was_emptied = True
            return
        case "agv.dispatched" | "handover.aborted":
            return
        case kind if kind in HANDOVERS:
            note_handover(state, agv, _sighting(report))
        case "agv.arrived":
            agv.arrival = _latest(agv.arrival, seen)
        case "agv.down" | "agv.up":
            _note_outage(agv.outage, report)
        case "charge.started":
            agv.plugged = _latest(agv.plugged, seen)
        case "charge.finished":
            agv.unplugged = _latest(agv.unplugged, seen)
    agv.reported_at = _latest(agv.reported_at, report.time)


def _note_outage(outage: Outage, report: Report) -> None:
    if report.type.endswith(".down"):
        outage.note_down(report.time, report.value, report.reason, report.by)
    else:
        outage.note_up(report.time)


def _latest(known: _Fact | None, new: _Fact) -> _Fact:
    return new if known is None else max(known, new)


def _sighting(report: Report) -> Sighting:
    started = report.type == "handover.started"
    return Sighting(report.time, started, report.pickup, report.job, report.place, report.agv)


def follow_giver(state: TerminalState, facts: JobFacts) -> None:
    """The job belongs to the crane that last reported having its container."""
    last = max(filter(None, (facts.fetch, facts.filled)), default=None)
    crane = last.name if last else facts.moved_from
    if crane is None or crane == facts.job.pickup_crane or crane not in state.cranes:
        return
    state.at_slots.get(facts.job.pickup_crane, {}).pop(facts.job.id, None)
    origin = facts.moved_from or facts.job.pickup_crane
    facts.moved_from = None if crane == origin else origin
    if facts.job.kind == "load":
        facts.amend(yard_crane=crane)
    else:
        queued = state.dequeue(facts)
        facts.amend(quay_crane=crane)
        if queued:
            state.enqueue(facts)


def settle(state: TerminalState, facts: JobFacts, now: float) -> None:
    """Brings the queues and the slots in line with a job's facts."""
    jobs = [facts]
    if twin := state.twins.get(facts.job.id):
        _share_quay_stop(state, facts, twin)
        _share_quay_stop(state, twin, facts)
        jobs.append(twin)
    for job in sorted(jobs, key=lambda job: job.rank):
        _requeue(state, job, now)
        follow_blocks(state, job)
        state.track_slots(job)
        if contradiction(state, job):
            state.doubted.setdefault(job.job.id, now)
        else:
            state.doubted.pop(job.job.id, None)


def _share_quay_stop(state: TerminalState, facts: JobFacts, twin: JobFacts) -> None:
    """The report of one twin stands in for the other's, until that has its own.

    If the AGV goes on to other work with no word of it, the container was left on the ship.
    """
    is_discharge = facts.job.kind == "discharge"
    if facts.own(facts.pickup if is_discharge else facts.dropoff):
        return
    seen = twin.own(twin.pickup if is_discharge else twin.dropoff)
    if seen and facts.cancelled and (facts.cancelled_at or 0.0) < seen.time:
        seen = None
    if is_discharge:
        last = state.agvs[seen.agv].handover if seen and seen.agv in state.agvs else None
        facts.pickup = seen if facts.dropoff or (last and state.is_about(last.job, facts)) else None
    else:
        aboard = facts.pickup
        facts.dropoff = seen if seen and aboard and _was_aboard(state, aboard, twin) else None


def _was_aboard(state: TerminalState, pickup: Sighting, twin: JobFacts) -> bool:
    """When its twin was dropped off. So it was, unless the AGV had time to go back for it."""
    dropoff, first, drive_s = twin.dropoff, twin.pickup, state.layout.drive_s
    assert dropoff is not None
    back_s = drive_s(dropoff.crane, pickup.crane)
    soonest = dropoff.time + back_s / 2
    if first:
        soonest = max(soonest, first.time + (drive_s(first.crane, dropoff.crane) + back_s) / 2)
    return pickup.agv == dropoff.agv and pickup.time <= soonest


def _requeue(state: TerminalState, facts: JobFacts, now: float) -> None:
    job = facts.job
    if job.quay_crane not in state.queues:
        return
    if not state.is_open(facts):
        if state.dequeue(facts):
            state.closed_jobs.append((now, job.id))
    elif job.id not in state.queues[job.quay_crane]:
        state.enqueue(facts)  # what had closed it is corrected
