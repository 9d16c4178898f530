"""State is a fold over the log. Folding needs no solver and no clock, and cannot fail."""

from dataclasses import replace
from itertools import pairwise

from agv_dispatch.model.answers import Charge, Dispatch, Move, Withdrawal
from agv_dispatch.state import records
from agv_dispatch.state.facts import Change, ChargeOrder, Clock, JobFacts, Release, Sighting
from agv_dispatch.state.folding import amendments, intake
from agv_dispatch.state.folding.blocks import follow_blocks
from agv_dispatch.state.folding.pauses import describe_pauses, set_pauses
from agv_dispatch.state.folding.retention import expire_events, expire_jobs, make_room
from agv_dispatch.state.reports import digest, unit
from agv_dispatch.state.terminal_state import TerminalState

_VISITS_KEPT = 16


def apply(state: TerminalState | None, record: records.Record) -> TerminalState:
    """Changes `state` in place. Only a log's first record is applied to None."""
    if state is None:
        assert isinstance(record, records.Configured), "a log begins with its terminal"
        state = TerminalState(record.terminal, version=1, set_up_at=record.at, keeps_reports=True)
        describe_pauses(state, record.at)
        return state
    match record:
        case records.Configured():
            _configure(state, record)
        case records.JobsQueued():
            _queue(state, record)
        case records.EventsReported():
            _report(state, record)
        case records.Withdrawn():
            amendments.take_from_its_agv(state, record, _now(state, record))
        case records.BlockChanged():
            change = records.JobChanged(at=record.at, job=record.job, yard_crane=record.yard_crane)
            amendments.change(state, change, _now(state, record))
        case records.JobChanged():
            amendments.change(state, record, _now(state, record))
        case records.Restored():
            amendments.restore(state, record, _now(state, record))
        case records.Resequenced():
            amendments.resequence(state, record, _now(state, record))
        case records.LearningReset():
            if state.dispatched:
                state.dispatched = state.dispatched.model_copy(update={"yard_habit": None})
            state.learns_from = state.last_time or 0.0
        case records.Prioritized(priority=None):
            state.priorities.pop(record.vessel, None)
        case records.Prioritized(priority=float(priority)):
            state.priorities[record.vessel] = priority
        case records.Paused():
            set_pauses(state, {record.id: record.pause}, record.at)
        case records.Dispatched():
            _dispatch(state, record)
    for job in (*state.releases, *state.sendings) if state.has_choices else ():
        follow_blocks(state, state.job_by_id[job])  # much can end a release, and names no job
    state.traced = state.traced.after(record)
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
            withdrawal = Withdrawal(job=job, agv=agv, reason=reason)
            amendments.withdraw(state, [withdrawal], _now(state, record))
        state.releases.pop(job, None)
    if record.terminal.settings.clock != state.settings.clock:
        state.first_time = state.last_time = state.asked_time = None
    if not (record.terminal.settings.learn and state.settings.learn):
        state.learns_from = state.last_time or 0.0
    described = {(v.id, v.charge_pct) for v in state.terminal.agvs if state.terminal.battery}
    if record.terminal.settings.clock != state.settings.clock:
        described.clear()
    state.terminal = record.terminal
    state.lay_out()
    describe_pauses(state, record.at)
    for spec in state.terminal.agvs:
        facts = state.agvs[spec.id]
        if (spec.id, spec.charge_pct) not in described and not _has_a_level(state, spec.id):
            facts.described_at, facts.trail = state.present(record.at), []


def _has_a_level(state: TerminalState, agv: str) -> bool:
    reports = state.journal.get(unit("agv", agv), ())
    return any(r.value is not None and r.type != "agv.down" for r in reports)


def _queue(state: TerminalState, record: records.JobsQueued) -> None:
    make_room(state, {job.id for job in record.jobs})
    for job in record.jobs:
        facts = JobFacts(job, state.next_rank, state.present(record.at))
        if job.twin_of and not job.vessel and (ship := state.job_by_id[job.twin_of].job.vessel):
            facts.amend(vessel=ship)
        state.next_rank += 1
        state.jobs.append(facts)
        state.index(facts)
        state.enqueue(facts)
    for job in record.jobs:
        if job.after:
            follow_blocks(state, state.job_by_id[job.id])


def _report(state: TerminalState, record: records.EventsReported) -> None:
    reports = [intake.report_of(state, event, record.at) for event in record.events]
    false = {report.target for report in reports}
    times = [r.time for r in reports if r.target or not (r.id in false or r.id in state.retracted)]
    if times:
        _see_times(state, min(times), max(times))
    now = _now(state, record)
    if now != record.at:
        reports = [report._replace(received=now) for report in reports]
    expire_events(state, now)
    intake.take(state, reports, now)
    state.unweighed += len(reports)
    digests = {event.id: digest(event) for event in record.events}
    state.event_batches.append((now, digests))
    state.event_digests |= digests
    expire_jobs(state, _now(state, record))


def _see_times(state: TerminalState, first: float, last: float) -> None:
    if state.last_time is None and state.settings.clock == "event":
        state.backdate(first)  # what was answered so far bears the wall clock's time
    # Once an answer rests on the beginning, no report from long ago moves it.
    if state.first_time is None or (first < state.first_time and not state.dispatched):
        state.first_time = first
    state.last_time = last if state.last_time is None else max(last, state.last_time)


def _dispatch(state: TerminalState, record: records.Dispatched) -> None:
    now = record.answer.now.timestamp()
    if record.moved_clock:
        _see_times(state, now, now)
        state.asked_time = max(state.asked_time or 0.0, record.asked_time or now)
    amendments.withdraw(state, record.withdrawals, now)
    moves = record.answer.assignments
    state.releases = {move.job: _release(state, move, now) for move in moves}
    state.sendings = {}
    if record.clocks is not None:
        _set_clocks(state, record.clocks)
    _order_charges(state, record.answer)
    for agv, facts in state.agvs.items():
        if agv in record.levels:
            facts.trail = [*facts.trail[1 - _VISITS_KEPT :], record.levels[agv]]
    state.announced_at = {job: state.announced_at.get(job, now) for job in record.fetch_from}
    for agv in record.silent:
        state.agvs[agv].silent_since_report = state.agvs[agv].reported_at or 0.0
    for first, second in pairwise(record.answer.assignments):
        if first.twin == second.job:
            state.job_by_id[first.job].second_stop = False
            state.job_by_id[second.job].second_stop = True
    for presumption in record.presumed:
        _presume(state, presumption)
    _note_calls(state, record.answer, now)
    state.dispatched = record


def _note_calls(state: TerminalState, answer: Dispatch, now: float) -> None:
    before = state.dispatched.answer.yard_orders if state.dispatched else {}
    for crane, order in answer.yard_orders.items():
        if order and order[:1] != before.get(crane, [])[:1] and order[0] in state.job_by_id:
            state.job_by_id[order[0]].called_at = now


def _release(state: TerminalState, move: Move, now: float) -> Release:
    job, agv = move.job, move.agv
    if (standing := state.releases.get(job)) and standing.agv == agv:
        return standing
    facts, vehicle = state.job_by_id[job], state.agvs[agv]
    facts.send(agv, move.dropoff_crane)
    by_hand = (sent := state.release(facts)) is not None and sent.agv == agv
    arrival, last = vehicle.arrival, vehicle.handover
    moved = arrival and (not last or arrival.time > last.time)
    state.releases_made += 1
    facts.released_at, facts.released_to = now, agv
    facts.promised_at = move.pickup_at.timestamp()
    facts.release_turn = 0 if by_hand else state.releases_made
    facts.note(Change(now, "released", agv, "by the host" if by_hand else ""))
    origin = arrival.name if arrival and moved else None
    return Release(agv, now, vehicle.outage.down_at, by_hand, origin)


def _set_clocks(state: TerminalState, found: dict[str, records.ClockError]) -> None:
    state.unweighed = 0
    for source, error in found.items():
        own = (r.stamp for r in state.journal.get(source, ()) if r.source == source)
        since, known = max(own, default=0.0), state.clocks.get(source)
        before_s = known.ahead_at(since) if known else 0.0
        state.clocks[source] = Clock(since, before_s, error.ahead_s, error.peers, error.events)


def _order_charges(state: TerminalState, answer: Dispatch) -> None:
    listed = {charge.agv: charge for charge in answer.charges}
    for agv, facts in state.agvs.items():
        charge = listed.get(agv)
        order = facts.charge
        if order and not charge and order.listed:
            facts.charge = replace(order, listed=False)
        if charge and not (order and order.listed and _is_the_same(order, charge)):
            if order and order.id != charge.id:
                facts.trail = [*facts.trail[1 - _VISITS_KEPT :], order.as_visit()]
            route = [job.job.id for aboard in state.cargo(agv) for job in state.trip(aboard)]
            route += [seen.job for seen in facts.recent]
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
                known_charge_at=facts.last_charge_at,
            )


def _is_the_same(order: ChargeOrder, charge: Charge) -> bool:
    return (order.id, order.after_job) == (charge.id, charge.after_job)


def _presume(state: TerminalState, presumed: records.Presumption) -> None:
    facts, crane = state.job_by_id[presumed.job], state.cranes[presumed.crane]
    if presumed.filled:
        facts.presumed_filled = presumed.time
    else:
        facts.presumed_emptied = presumed.time
    if presumed.filled or presumed.crane != facts.job.pickup_crane:  # else it was cleared away
        seen = Sighting(presumed.time, False, presumed.filled, presumed.job, presumed.crane, "")
        crane.presumed_slot = max(seen, crane.presumed_slot or seen)
    state.track_slots(facts)
