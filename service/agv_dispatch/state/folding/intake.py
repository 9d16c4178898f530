"""Takes reports in. One that takes others back has the facts made anew from those that stand."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from agv_dispatch.model import limits
from agv_dispatch.model.events import Event
from agv_dispatch.state.facts import AgvFacts, CraneFacts, JobFacts, Outage, Release
from agv_dispatch.state.folding.observe import follow_giver, note_job, note_unit, observe, settle
from agv_dispatch.state.reports import (
    HANDOVERS,
    Report,
    as_stamped,
    keep,
    standing,
    unit,
    with_retracted,
)
from agv_dispatch.state.terminal_state import TerminalState

# A source that repeats itself under new ids must not grow a job without end.
_MOST_OF_A_JOB = 200
_PRESUMED_ANEW = 40


def report_of(state: TerminalState, event: Event, received: float) -> Report:
    fields = event.__dict__
    facts = state.job_by_id.get(fields.get("job", ""))
    at_quay = fields.get("crane") in state.layout.quay_ids
    pickup = facts is not None and at_quay == (facts.job.kind == "discharge")
    report = as_stamped(event, received, pickup and "crane" in fields)
    clock = state.clocks.get(report.source or "") if state.clocks else None
    if clock is None:
        return report
    ahead_s = clock.ahead_at(report.stamp)
    if report.stamp <= clock.since:
        ahead_s = _as_corrected_then(state, report, ahead_s)
    until = report.value - ahead_s if report.value and fields.get("until") else report.value
    return report._replace(time=round(report.stamp - ahead_s, 3), value=until)


def _as_corrected_then(state: TerminalState, late: Report, ahead_s: float) -> float:
    """A late report keeps its place among those of its source."""
    own = [r for r in state.journal.get(late.source or "", ()) if r.source == late.source]
    after = min((report for report in own if report.stamp >= late.stamp), default=None)
    before = max((report for report in own if report.stamp <= late.stamp), default=after)
    if before is None or after is None or before.stamp >= after.stamp:
        return before.stamp - before.time if before else ahead_s
    share = (late.stamp - before.stamp) / (after.stamp - before.stamp)
    return late.stamp - (before.time + share * (after.time - before.time))


def take(state: TerminalState, reports: list[Report], now: float) -> None:
    doubtful, retractions = [], []
    for report in reports:
        if report.target:
            state.retractions[report.id] = state.retracted[report.target] = report
            retractions.append(report)
        elif report.id in state.retracted:
            _file(state, report._replace(retracted=True))
            _file(state, state.retracted[report.id]._replace(job=report.job))
        elif _file(state, report) and _meets_an_abort(state, report):
            doubtful.append(report)
        else:
            observe(state, report)
            _note_sending(state, report)
    doubtful += _retract(state, retractions) if retractions else []
    if doubtful:
        _make_anew(state, doubtful, now)
    for agv in dict.fromkeys(report.agv for report in (*reports, *doubtful) if report.agv):
        if agv in state.agvs and state.agvs[agv].was_emptied:
            _take_loads_off(state, agv, now)


def kept_reports(state: TerminalState, ids: set[str]) -> dict[str, Report]:
    """This walks all of them, which spares an index of every event for what is seldom asked."""
    lists = chain((facts.reports for facts in state.jobs), state.journal.values())
    return {report.id: report for reports in lists for report in reports if report.id in ids}


def _file(state: TerminalState, report: Report) -> JobFacts | None:
    for key in report.units:
        keep(key, state.journal.setdefault(key, []), report)
    facts = state.job_by_id.get(report.job)
    if facts:
        reports = (*facts.reports, report)
        if len(reports) > _MOST_OF_A_JOB:
            oldest = next((r for r in reports[1:-1] if r.type == report.type), reports[0])
            reports = tuple(other for other in reports if other is not oldest)
        facts.reports = reports
    return facts


def _meets_an_abort(state: TerminalState, report: Report) -> bool:
    reports = state.job_by_id[report.job].reports if report.type.startswith("handover") else ()
    return any(other.type == "handover.aborted" for other in reports)


def _note_sending(state: TerminalState, report: Report) -> None:
    """One that comes late is outranked by a later one, and by an operator's withdrawal."""
    if report.type != "agv.dispatched":
        return
    facts, pending = state.job_by_id[report.job], state.sendings.get(report.job, [])
    answered = [r.time for r in facts.standing() if r.type == report.type and r not in pending]
    taken_back = (c.time for c in facts.changes if c.agv == report.agv and c.detail == "operator")
    if report.time >= max(*answered, *taken_back, report.time):
        state.sendings[report.job] = [*pending, report]


def _retract(state: TerminalState, retractions: list[Report]) -> list[Report]:
    found = kept_reports(state, {retraction.target for retraction in retractions})
    false = [report for report in found.values() if not (report.retracted or report.target)]
    ids = {report.id for report in false}
    for key in {key for report in false for key in report.units} & state.journal.keys():
        state.journal[key] = with_retracted(state.journal[key], ids)
    for report in false:
        if facts := state.job_by_id.get(report.job):
            retraction = state.retracted[report.id]._replace(job=report.job)
            facts.reports = (*with_retracted(facts.reports, ids), retraction)
        if report.job in state.sendings:
            state.sendings[report.job] = [r for r in state.sendings[report.job] if r.id not in ids]
    if false and max(report.time for report in false) >= (state.last_time or 0.0):
        _set_the_clock_back(state, retractions)
    return false


def _set_the_clock_back(state: TerminalState, retractions: list[Report]) -> None:
    """A false event with a wrong date must not hold an event clock in the future."""
    lists = chain((facts.reports for facts in state.jobs), state.journal.values(), [retractions])
    times = (report.time for reports in lists for report in reports if not report.retracted)
    state.last_time = max(state.asked_time or 0.0, *times)
    if state.settings.clock == "event":
        state.backdate(state.last_time)


def _make_anew(state: TerminalState, causes: list[Report], now: float) -> None:
    keys = dict.fromkeys(key for report in causes for key in report.units)
    agvs = [state.agvs[name] for name in _named("agv", keys) if name in state.agvs]
    jobs = [report.job for report in causes] + [v.handover.job for v in agvs if v.handover]
    for job in dict.fromkeys(report.job for report in causes):
        if job in state.job_by_id:
            renew_job(state, state.job_by_id[job])
    for key in keys:
        _renew_unit(state, key)
    for crane in state.layout.buffers.keys() & _named("crane", keys):
        _presume_anew(state, crane, now)
    agvs = [state.agvs[name] for name in _named("agv", keys) if name in state.agvs]
    jobs += [seen.job for agv in agvs for seen in agv.recent]
    for facts in filter(None, map(state.job_by_id.get, dict.fromkeys(jobs))):
        settle(state, facts, now)
    for facts in filter(None, (state.job_by_id.get(report.job) for report in causes)):
        _release_again(state, facts)


def _named(kind: str, keys: Iterable[str]) -> list[str]:
    return [key.partition(" ")[2] for key in keys if key.startswith(unit(kind, ""))]


def renew_job(state: TerminalState, facts: JobFacts) -> None:
    """The caller settles it."""
    if facts.dropoff:
        state.at_slots.get(facts.dropoff.crane, {}).pop(facts.job.id, None)
    facts.fetch = facts.pickup = facts.dropoff = facts.filled = facts.emptied = None
    facts.cancelled = facts.taken_off is not None
    giver = None if facts.moved_from else facts.job.pickup_crane
    for report in facts.standing():
        # An operator has moved the job since.
        if report.type not in ("fetch.started", "slot.filled") or giver in (None, report.place):
            note_job(state, facts, report)
    follow_giver(state, facts)


def _presume_anew(state: TerminalState, crane: str, now: float) -> None:
    """What was presumed of its last lifts may rest on the false report."""
    recent = [report.job for report in state.journal[unit("crane", crane)][-_PRESUMED_ANEW:]]
    given = [facts.job.id for facts in state.yard_order_given(crane)]
    for facts in filter(None, map(state.job_by_id.get, [*recent, *given, *state.at_slots[crane]])):
        if crane != facts.job.pickup_crane:
            facts.presumed_emptied = None
        elif not facts.pickup:
            facts.presumed_filled = None
        state.track_slots(facts)
    state.cranes[crane].corrected_at = now


def _renew_unit(state: TerminalState, key: str) -> None:
    kind, _, name = key.partition(" ")
    reports = standing(state.journal.get(key, ()))
    if kind == "crane" and name in state.cranes:
        state.cranes[name] = CraneFacts()
    elif kind == "charger" and name in state.chargers:
        state.chargers[name] = Outage()
    elif kind == "agv" and name in state.agvs:
        old, false = state.agvs[name], {r.time for r in {*state.journal[key]} - {*reports}}
        state.agvs[name] = AgvFacts(
            silent_since_report=old.silent_since_report,
            trail=[visit for visit in old.trail if visit.estimated or visit.time not in false],
            charge=old.charge,
            was_emptied=old.was_emptied,
        )
    else:
        return
    for report in reports:
        note_unit(state, key, report)


def _release_again(state: TerminalState, facts: JobFacts) -> None:
    """A release that only a false pick-up had ended was never withdrawn, so it still holds."""
    agv, settings = facts.released_to, state.settings
    if agv not in state.agvs or state.status(facts) != "queued" or facts.job.id in state.releases:
        return
    assert agv is not None
    held = [r.agv for job in state.releases if (r := state.release(state.job_by_id[job]))]
    room = (settings.release_jobs or len(state.agvs)) - len(held)
    own = held.count(agv) + bool(state.cargo(agv))
    if room > 0 and own < (settings.trips_per_agv or own + 1):
        release = Release(agv, facts.released_at or 0.0, state.agvs[agv].outage.down_at)
        jobs = (other.job.id for other in state.trip(facts) if not other.pickup)
        state.releases = dict.fromkeys(jobs, release) | state.releases


def _take_loads_off(state: TerminalState, agv: str, now: float) -> None:
    """Works out which trip each `agv.emptied` ended, as a late report may change that."""
    kept = state.journal[unit("agv", agv)]
    reports, ends = standing(kept), {r.id for r in kept if r.type == "agv.emptied"}
    pickups = [r for r in reports if r.type in HANDOVERS and r.pickup and r.job in state.job_by_id]
    taken: dict[str, str] = {}
    for emptied in (report for report in reports if report.type == "agv.emptied"):
        if pickup := _emptied_trip(state, emptied, [r for r in pickups if r.job not in taken]):
            taken |= dict.fromkeys(_aboard_after(state, pickup), emptied.id)
    jobs = [facts for report in kept if (facts := state.job_by_id.get(report.job))]
    for facts in [*jobs, *filter(None, (state.twins.get(facts.job.id) for facts in jobs))]:
        by = taken.get(facts.job.id)
        if by != facts.taken_off and (by or facts.taken_off in ends):
            facts.taken_off = by
            renew_job(state, facts)
            settle(state, facts, now)
    state.agvs[agv].was_emptied = bool(ends)


def _emptied_trip(state: TerminalState, emptied: Report, pickups: list[Report]) -> Report | None:
    """The last by the stamps, unless clocks may have put a cancelled one in the wrong place."""

    def is_cancelled(pickup: Report) -> bool:
        reports = state.job_by_id[pickup.job].standing()
        return any(report.type == "job.cancelled" for report in reports)

    skew_s = limits.CLOCK_SKEW_S
    surely = [report for report in pickups if report.time <= emptied.time - skew_s][-1:]
    near = [report for report in pickups if abs(report.time - emptied.time) < skew_s]
    cancelled = (r for r in (*surely, *near) if is_cancelled(r) and _aboard_after(state, r))
    before = [report for report in (*surely, *near) if report.time <= emptied.time]
    return next(cancelled, before[-1] if before else None)


def _aboard_after(state: TerminalState, pickup: Report) -> list[str]:
    """Those of its trip that were never dropped off."""
    facts, twin = state.job_by_id[pickup.job], state.twins.get(pickup.job)
    jobs = [facts] if pickup.id not in facts.undone else []
    if twin:
        own = twin.own(twin.pickup)
        shares = own.agv == pickup.agv if own else twin.job.kind == "discharge" and not twin.undone
        jobs += [twin] if shares else []
    return [job.job.id for job in jobs if not (job.dropoff or job.emptied)]
