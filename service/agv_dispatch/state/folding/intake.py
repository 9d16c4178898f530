"""Takes reports in: dates them, files them, and folds them into the facts."""

from agv_dispatch.model.events import Event
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.folding.corrections import fold_again, outrank_presumed_lifts, retract
from agv_dispatch.state.folding.emptying import take_loads_off
from agv_dispatch.state.folding.observe import observe
from agv_dispatch.state.reports import Report, as_stamped, keep
from agv_dispatch.state.terminal_state import TerminalState

# A source that repeats itself under new ids must not grow a job without end.
_MOST_OF_A_JOB = 200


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
            outrank_presumed_lifts(state, report)
            observe(state, report)
            _note_sending(state, report)
    doubtful += retract(state, retractions) if retractions else []
    if doubtful:
        fold_again(state, doubtful, now)
    for agv in dict.fromkeys(report.agv for report in (*reports, *doubtful) if report.agv):
        if agv in state.agvs and state.agvs[agv].was_emptied:
            take_loads_off(state, agv, now)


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
