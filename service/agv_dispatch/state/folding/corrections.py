"""A report that takes others back changes nothing by itself. The jobs and the units that those
told of are cleared, and folded again from the reports that stand.
"""

from itertools import chain

from agv_dispatch.state.facts import AgvFacts, CraneFacts, JobFacts, Outage, Release
from agv_dispatch.state.folding.observe import follow_giver, note_job, note_unit, settle
from agv_dispatch.state.reports import Report, standing, unit, with_retracted
from agv_dispatch.state.terminal_state import TerminalState

_PRESUMED_ANEW = 40


def kept_reports(state: TerminalState, ids: set[str]) -> dict[str, Report]:
    """This walks all of them, which spares an index of every event for what is seldom asked."""
    lists = chain((facts.reports for facts in state.jobs), state.journal.values())
    return {report.id: report for reports in lists for report in reports if report.id in ids}


def retract(state: TerminalState, retractions: list[Report]) -> list[Report]:
    """Marks the false reports wherever they are kept, and returns them."""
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


def fold_again(state: TerminalState, causes: list[Report], now: float) -> None:
    """All that the `causes` touch. An AGV touches the jobs of its last handovers."""
    named = [
        state.job_by_id[job]
        for job in dict.fromkeys(r.job for r in causes)
        if job in state.job_by_id
    ]
    agvs = [agv for agv in dict.fromkeys(report.agv for report in causes) if agv in state.agvs]
    handovers = [seen for agv in agvs if (seen := state.agvs[agv].handover)]
    for facts in named:
        renew_job(state, facts)
    for key in dict.fromkeys(key for report in causes for key in report.units):
        since = min(report.time for report in causes if key in report.units)
        for report in (
            standing(state.journal.get(key, ())) if _clear(state, key, since, now) else ()
        ):
            note_unit(state, key, report)
    handovers += [seen for agv in agvs for seen in state.agvs[agv].recent]
    for job in dict.fromkeys([*(facts.job.id for facts in named), *(s.job for s in handovers)]):
        if job in state.job_by_id:
            settle(state, state.job_by_id[job], now)
    for facts in named:
        _release_again(state, facts)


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


def _clear(state: TerminalState, key: str, since: float, now: float) -> bool:
    """A unit keeps its orders, but nothing that was presumed `since`. Returns whether it exists."""
    kind, _, name = key.partition(" ")
    if kind == "crane" and name in state.cranes:
        state.cranes[name] = CraneFacts(corrected_at=now)
        _forget_presumed_lifts(state, name)
    elif kind == "charger" and name in state.chargers:
        state.chargers[name] = Outage()
    elif kind == "agv" and name in state.agvs:
        old = state.agvs[name]
        state.agvs[name] = AgvFacts(
            silent_since_report=old.silent_since_report,
            trail=[visit for visit in old.trail if not visit.estimated or visit.time < since],
            charge=old.charge,
            was_emptied=old.was_emptied,
            described_at=old.described_at,
        )
    else:
        return False
    return True


def outrank_presumed_lifts(state: TerminalState, report: Report) -> None:
    """A crane's first word of a slot voids the lifts that were presumed to follow that one."""
    facts, crane = state.job_by_id.get(report.job), state.cranes.get(report.place)
    if facts and crane and report.type.startswith("slot.") and not crane.slot:
        filled = report.type == "slot.filled"
        if presumed_at := facts.presumed_filled if filled else facts.presumed_emptied:
            crane.presumed_slot = None
            _forget_presumed_lifts(state, report.place, presumed_at)


def _forget_presumed_lifts(state: TerminalState, crane: str, after: float = 0.0) -> None:
    if crane not in state.at_slots:
        return
    recent = [report.job for report in state.journal[unit("crane", crane)][-_PRESUMED_ANEW:]]
    given = [facts.job.id for facts in state.yard_order_given(crane)]
    for facts in filter(None, map(state.job_by_id.get, [*recent, *given, *state.at_slots[crane]])):
        gives = crane == facts.job.pickup_crane
        if not gives and (facts.presumed_emptied or 0.0) > after:
            facts.presumed_emptied = None
        elif gives and not facts.pickup and (facts.presumed_filled or 0.0) > after:
            facts.presumed_filled = None
        state.track_slots(facts)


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
