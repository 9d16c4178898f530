"""State is a fold over the log. Folding needs no solver and no clock, and cannot fail."""

from __future__ import annotations

from bisect import bisect_left
from itertools import pairwise

from agv_dispatch.model import limits
from agv_dispatch.model.answers import Dispatch, Withdrawal
from agv_dispatch.state import battery, learning, records
from agv_dispatch.state.facts import ChargeOrder, JobFacts, Release, Sighting
from agv_dispatch.state.observe import digest, observe
from agv_dispatch.state.terminal_state import TerminalState

_MOST_EVENT_IDS = 500_000


def apply(state: TerminalState | None, record: records.Record) -> TerminalState:
    """Changes `state` in place. Only a log's first record is applied to None."""
    if state is None:
        assert isinstance(record, records.Configured), "a log begins with its terminal"
        return TerminalState(record.terminal, version=1, set_up_at=record.at)
    match record:
        case records.Configured():
            _configure(state, record)
        case records.JobsQueued():
            _queue(state, record)
        case records.EventsReported():
            _report(state, record)
        case records.Withdrawn():
            _withdraw_trip(state, record)
        case records.BlockChanged():
            _change_block(state, record)
        case records.Resequenced():
            _resequence(state, record)
        case records.LearningReset():
            learning.forget(state)
            state.learns_from = state.last_time or 0.0
        case records.Prioritized(priority=None):
            state.priorities.pop(record.vessel, None)
        case records.Prioritized(priority=float(priority)):
            state.priorities[record.vessel] = priority
        case records.Dispatched():
            _dispatch(state, record)
    state.version += 1
    return state


def _now(state: TerminalState, record: records.Record) -> float:
    present = state.present(record.at)
    return record.at if present is None else present


def _configure(state: TerminalState, record: records.Configured) -> None:
    staying = {agv.id for agv in record.terminal.agvs}
    gone = [(job, r.agv) for job, r in state.releases.items() if r.agv not in staying]
    for job, agv in gone:
        if (reason := state.lapse(job)) and reason != "picked up":
            _withdraw(state, [Withdrawal(job=job, agv=agv, reason=reason)], _now(state, record))
        state.releases.pop(job, None)
    if record.terminal.settings.clock != state.settings.clock:
        state.first_time = state.last_time = None
    if not record.terminal.settings.learn:
        learning.forget(state)
    if record.terminal.battery and not state.terminal.battery:
        state.set_up_at = record.at
    state.terminal = record.terminal
    state.lay_out()


def _queue(state: TerminalState, record: records.JobsQueued) -> None:
    for job in record.jobs:
        facts = JobFacts(job, state.next_rank, state.present(record.at))
        if job.twin_of and not job.vessel and (ship := state.job_by_id[job.twin_of].job.vessel):
            facts.amend(vessel=ship)
        state.next_rank += 1
        state.jobs.append(facts)
        state.index(facts)
        state.enqueue(facts)


def _withdraw_trip(state: TerminalState, record: records.Withdrawn) -> None:
    for facts in state.trip(state.job_by_id[record.withdrawal.job]):
        facts.avoid_agv = record.withdrawal.agv
        if facts.job.id in state.releases:
            withdrawal = record.withdrawal.model_copy(update={"job": facts.job.id})
            _withdraw(state, [withdrawal], _now(state, record))


def _change_block(state: TerminalState, record: records.BlockChanged) -> None:
    facts = state.job_by_id[record.job]
    state.at_slots.get(facts.job.yard_crane, {}).pop(record.job, None)
    if facts.job.kind == "load":
        facts.filled = facts.presumed_filled = None
    facts.amend(yard_crane=record.yard_crane)
    state.announced_at.pop(record.job, None)


def _report(state: TerminalState, record: records.EventsReported) -> None:
    times = [event.time.timestamp() for event in record.events]
    _see_times(state, min(times), max(times))
    now = _now(state, record)
    for event in record.events:
        observe(state, event, now)
    digests = {event.id: digest(event) for event in record.events}
    state.event_batches.append((now, digests))
    state.event_digests |= digests
    _expire(state, now - limits.RETENTION_S)


def _see_times(state: TerminalState, first: float, last: float) -> None:
    if state.last_time is None and state.settings.clock == "event":
        _backdate(state, first)
    state.first_time = first if state.first_time is None else min(first, state.first_time)
    state.last_time = last if state.last_time is None else max(last, state.last_time)


def _backdate(state: TerminalState, start: float) -> None:
    """What was answered before an event clock started bears the wall clock's time."""
    for release in state.releases.values():
        release.at = min(release.at, start)
    for agv in state.agvs.values():
        if agv.charge:
            agv.charge.at = min(agv.charge.at, start)
    state.announced_at = {job: min(time, start) for job, time in state.announced_at.items()}
    state.withdrawals = [(min(time, start), entry) for time, entry in state.withdrawals]


def _expire(state: TerminalState, before: float) -> None:
    batches, digests = state.event_batches, state.event_digests
    while batches and (batches[0][0] < before or len(digests) > _MOST_EVENT_IDS):
        for event_id in batches.popleft()[1]:
            del digests[event_id]
    while state.closed_jobs and state.closed_jobs[0][0] < before:
        job = state.closed_jobs[0][1]
        if job in state.releases:
            break  # the next dispatch has yet to settle it
        state.closed_jobs.popleft()
        if (facts := state.job_by_id.get(job)) and not state.is_open(facts):
            del state.jobs[_position(state, facts)]
            state.forget(facts)


def _position(state: TerminalState, facts: JobFacts) -> int:
    return bisect_left(state.jobs, facts.rank, key=lambda other: other.rank)


def _resequence(state: TerminalState, record: records.Resequenced) -> None:
    moved = [state.job_by_id[job] for job in record.jobs]
    slots = sorted((_position(state, facts), facts.rank) for facts in moved)
    for facts, (position, rank) in zip(moved, slots, strict=True):
        state.jobs[position], facts.rank = facts, rank
    state.sort_queue(moved[0].job.quay_crane)


def _withdraw(state: TerminalState, withdrawals: list[Withdrawal], now: float) -> None:
    listed_from = now - limits.WITHDRAWALS_LISTED_S
    state.withdrawals = [entry for entry in state.withdrawals if entry[0] >= listed_from]
    for withdrawal in withdrawals:
        del state.releases[withdrawal.job]
        state.withdrawals.append((now, withdrawal))


def _dispatch(state: TerminalState, record: records.Dispatched) -> None:
    now = record.answer.now.timestamp()
    if record.moved_clock:
        _see_times(state, now, now)
    _withdraw(state, record.withdrawals, now)
    state.releases = {
        move.job: state.releases.get(move.job)
        or Release(move.agv, now, state.agvs[move.agv].outage.down_at)
        for move in record.answer.assignments
    }
    for job, release in state.releases.items():
        state.job_by_id[job].released_at = release.at
    _order_charges(state, record.answer)
    state.announced_at = {job: state.announced_at.get(job, now) for job in record.fetch_from}
    for agv in record.silent:
        state.agvs[agv].silent_since_report = state.agvs[agv].reported_at or 0.0
    for first, second in pairwise(record.answer.assignments):
        if first.twin == second.job:
            state.job_by_id[first.job].second_stop = False
            state.job_by_id[second.job].second_stop = True
    for presumption in record.presumed:
        _presume(state, presumption)
    state.dispatched = record


def _order_charges(state: TerminalState, answer: Dispatch) -> None:
    listed = {charge.agv: charge for charge in answer.charges}
    for agv, facts in state.agvs.items():
        charge = listed.get(agv)
        if facts.charge and facts.charge.listed and (not charge or charge.id != facts.charge.id):
            if state.terminal.battery:
                battery.presume_charge(state, agv)
            facts.charge.listed = False
        if charge and not (facts.charge and facts.charge.listed):
            route = [job.job.id for aboard in state.cargo(agv) for job in state.trip(aboard)]
            released = [move.job for move in answer.assignments if move.agv == agv]
            if charge.after_job in released:
                route += released[: released.index(charge.after_job) + 1]
            facts.charge = ChargeOrder(
                charge.id,
                charge.charger,
                charge.until_pct,
                charge.after_job,
                at=answer.now.timestamp(),
                ahead=route,
                known_down_at=facts.outage.down_at,
            )


def _presume(state: TerminalState, presumed: records.Presumption) -> None:
    facts, crane = state.job_by_id[presumed.job], state.cranes[presumed.crane]
    if presumed.filled:
        facts.presumed_filled = presumed.time
    else:
        facts.presumed_emptied = presumed.time
    seen = Sighting(presumed.time, False, presumed.filled, presumed.job, presumed.crane, "")
    crane.presumed_slot = max(seen, crane.presumed_slot or seen)
    state.track_slots(facts)
