"""Turns one event into facts."""

from __future__ import annotations

import zlib
from typing import TypeVar

from agv_dispatch.model import events
from agv_dispatch.state import learning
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
        case events.JobCancelled():
            state.job_by_id[event.job].cancelled = True
            _requeue(state, state.job_by_id[event.job], now)
    if state.settings.learn:
        learning.note(state, event)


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
        facts.pickup = _latest(facts.pickup, seen)
    else:
        facts.dropoff = _latest(facts.dropoff, seen)
    crane = state.cranes[event.crane]
    crane.handover = _latest(crane.handover, seen)
    agv = _reporting(state, event.agv, time)
    before = agv.handover or seen
    agv.note_handover(seen)
    for sighting in (seen, before, agv.handover or seen):
        if sighting.job in state.job_by_id:
            _requeue(state, state.job_by_id[sighting.job], now)


def _fetch(state: TerminalState, event: events.FetchStarted, time: float) -> None:
    crane, facts = state.cranes[event.crane], state.job_by_id[event.job]
    crane.fetch = _latest(crane.fetch, Seen(time, event.job))
    facts.fetch = _latest(facts.fetch, Seen(time, event.crane))
    if facts.fetch == Seen(time, event.crane) and event.crane != facts.job.pickup_crane:
        if facts.job.kind == "load":
            facts.move_to(yard_crane=event.crane)
        else:
            queued = state.queues.get(facts.job.quay_crane, {}).pop(event.job, None)
            facts.move_to(quay_crane=event.crane)
            if queued:
                _enqueue(state, facts)


def _requeue(state: TerminalState, facts: JobFacts, now: float) -> None:
    job = facts.job
    if job.quay_crane not in state.queues:
        return
    if not state.is_open(facts):
        if state.queues[job.quay_crane].pop(job.id, None):
            state.closed_jobs.append((now, job.id))
    elif job.id not in state.queues[job.quay_crane]:
        _enqueue(state, facts)  # a later pick-up by another AGV corrected an inferred drop-off


def _enqueue(state: TerminalState, facts: JobFacts) -> None:
    crane = facts.job.quay_crane
    queue = sorted([*state.queues[crane].values(), facts], key=lambda other: other.rank)
    state.queues[crane] = {other.job.id: other for other in queue}
