"""Turns one event into facts."""

from __future__ import annotations

import zlib
from typing import TypeVar

from agv_dispatch.model import events
from agv_dispatch.state import battery, learning
from agv_dispatch.state.facts import AgvFacts, JobFacts, Seen, Sighting
from agv_dispatch.state.terminal_state import TerminalState

_Fact = TypeVar("_Fact", Sighting, Seen, float)


def digest(event: events.Event) -> int:
    """Tells a repeat from a reused id. It is stored, so its recipe stays as it is."""
    fields = sorted((k, str(v)) for k, v in event.__dict__.items() if v is not None)
    return zlib.crc32(repr(fields).encode())


def observe(state: TerminalState, event: events.Event, now: float) -> None:
    time = event.time.timestamp()
    match event:
        case events.Handover():
            _handover(state, event, time, now)
        case events.FetchStarted():
            _fetch(state, event, time)
        case events.Slot():
            _slot(state, event, time, now)
        case events.CraneReady():
            crane = state.cranes[event.crane]
            crane.ready_at = _latest(crane.ready_at, time)
        case events.AgvArrived():
            agv = _reporting(state, event.agv, time)
            agv.arrival = _latest(agv.arrival, Seen(time, event.at))
        case events.AgvDown():
            until = event.until.timestamp() if event.until else None
            _reporting(state, event.agv, time).outage.note_down(time, until)
        case events.AgvUp():
            _reporting(state, event.agv, time).outage.note_up(time)
        case events.CraneDown():
            until = event.until.timestamp() if event.until else None
            state.cranes[event.crane].outage.note_down(time, until)
        case events.CraneUp():
            state.cranes[event.crane].outage.note_up(time)
        case events.BatteryLevel():
            _reporting(state, event.agv, time)
        case events.Charging(type="charge.started"):
            agv = _reporting(state, event.agv, time)
            agv.plugged = _latest(agv.plugged, Seen(time, event.charger))
        case events.Charging():
            agv = _reporting(state, event.agv, time)
            agv.unplugged = _latest(agv.unplugged, Seen(time, event.charger))
        case events.ChargerDown():
            until = event.until.timestamp() if event.until else None
            state.chargers[event.charger].note_down(time, until)
        case events.ChargerUp():
            state.chargers[event.charger].note_up(time)
        case events.JobCancelled():
            state.job_by_id[event.job].cancelled = True
            _settle(state, state.job_by_id[event.job], now)
    if state.settings.learn:
        learning.note(state, event)
    if state.terminal.battery:
        battery.note(state, event)


def _latest(known: _Fact | None, new: _Fact) -> _Fact:
    return new if known is None else max(known, new)


def _reporting(state: TerminalState, agv: str, time: float) -> AgvFacts:
    facts = state.agvs[agv]
    facts.reported_at = _latest(facts.reported_at, time)
    return facts


def _handover(state: TerminalState, event: events.Handover, time: float, now: float) -> None:
    facts = state.job_by_id[event.job]
    pickup = (event.crane in state.layout.quay_ids) == (facts.job.kind == "discharge")
    started = event.type == "handover.started"
    seen = Sighting(time, started, pickup, event.job, event.crane, event.agv)
    if pickup:
        facts.pickup = _latest(_own(facts, facts.pickup), seen)
    else:
        facts.dropoff = _latest(_own(facts, facts.dropoff), seen)
    crane = state.cranes[event.crane]
    crane.handover = _latest(crane.handover, seen)
    agv = _reporting(state, event.agv, time)
    before = agv.handover or seen
    agv.note_handover(seen)
    for sighting in (seen, before, agv.handover or seen):
        if sighting.job in state.job_by_id:
            _settle(state, state.job_by_id[sighting.job], now)


def _fetch(state: TerminalState, event: events.FetchStarted, time: float) -> None:
    crane, facts = state.cranes[event.crane], state.job_by_id[event.job]
    crane.fetch = _latest(crane.fetch, Seen(time, event.job))
    facts.fetch = _latest(facts.fetch, Seen(time, event.crane))
    _follow_giver(state, facts)


def _slot(state: TerminalState, event: events.Slot, time: float, now: float) -> None:
    crane, facts = state.cranes[event.crane], state.job_by_id[event.job]
    filled = event.type == "slot.filled"
    crane.slot = _latest(crane.slot, Sighting(time, False, filled, event.job, event.crane, ""))
    if filled:
        facts.filled = _latest(facts.filled, Seen(time, event.crane))
        _follow_giver(state, facts)
    else:
        facts.emptied = _latest(facts.emptied, Seen(time, event.crane))
        _settle(state, facts, now)


def _follow_giver(state: TerminalState, facts: JobFacts) -> None:
    """The job belongs to the crane that last reported having its container."""
    crane = max(seen for seen in (facts.fetch, facts.filled) if seen).name
    if crane != facts.job.pickup_crane:
        state.at_slots.get(facts.job.pickup_crane, {}).pop(facts.job.id, None)
        if facts.job.kind == "load":
            facts.amend(yard_crane=crane)
        else:
            queued = state.dequeue(facts)
            facts.amend(quay_crane=crane)
            if queued:
                state.enqueue(facts)
    state.track_slots(facts)


def _own(facts: JobFacts, handover: Sighting | None) -> Sighting | None:
    return handover if handover and handover.job == facts.job.id else None


def _settle(state: TerminalState, facts: JobFacts, now: float) -> None:
    jobs = [facts]
    if twin := state.twins.get(facts.job.id):
        _share_quay_stop(state, facts, twin)
        _share_quay_stop(state, twin, facts)
        jobs.append(twin)
    for job in sorted(jobs, key=lambda job: job.rank):
        _requeue(state, job, now)
        state.track_slots(job)


def _share_quay_stop(state: TerminalState, facts: JobFacts, twin: JobFacts) -> None:
    """The report of one twin stands in for the other's, until that has its own.

    If the AGV goes on to other work with no word of it, the container was left on the ship.
    """
    together = not (facts.cancelled or twin.cancelled)
    if facts.job.kind == "discharge" and not _own(facts, facts.pickup):
        seen = _own(twin, twin.pickup) if together else None
        last = state.agvs[seen.agv].handover if seen and seen.agv in state.agvs else None
        facts.pickup = seen if last and state.is_about(last, facts) else None
    elif facts.job.kind == "load" and not _own(facts, facts.dropoff):
        seen, aboard = _own(twin, twin.dropoff) if together else None, facts.pickup
        shared = seen and aboard and aboard.agv == seen.agv and aboard.time <= seen.time
        facts.dropoff = seen if shared else None


def _requeue(state: TerminalState, facts: JobFacts, now: float) -> None:
    job = facts.job
    if job.quay_crane not in state.queues:
        return
    if not state.is_open(facts):
        if state.dequeue(facts):
            state.closed_jobs.append((now, job.id))
    elif job.id not in state.queues[job.quay_crane]:
        state.enqueue(facts)  # a later report corrected an inferred drop-off
