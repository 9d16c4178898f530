"""Reads jobs, and what has happened to them, out of the state."""

from bisect import bisect_left

from agv_dispatch.model.answers import HistoryEntry, JobHistory, JobPage, JobView, PauseList
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.fields import moment
from agv_dispatch.model.job import Job
from agv_dispatch.state.facts import Change, JobFacts
from agv_dispatch.state.folding.blocks import block_of
from agv_dispatch.state.reports import Report, unit
from agv_dispatch.state.terminal_state import TerminalState

_CURSOR_DIGITS = 18
_EVENTS = {
    "handover.started": "{agv} begins to {verb} at {place}",
    "handover.finished": "{agv} has {done} at {place}",
    "handover.aborted": "{agv} did not {verb} at {place}",
    "fetch.started": "{place} begins to fetch it",
    "slot.filled": "{place} has put it in a slot",
    "slot.emptied": "{place} has taken it from its slot",
    "job.cancelled": "cancelled",
    "agv.dispatched": "the host sent {agv} for it",
    "agv.emptied": "taken off {agv} by other means",
    "event.retracted": "the event {target} was false",
}
_CHANGES = {
    "released": "released to {agv} {detail}",
    "withdrawn": "withdrawn from {agv} ({detail})",
    "changed": "changed {detail}",
    "restored": "restored",
    "resequenced": "moved {detail} in its sequence",
}


def job_view(state: TerminalState, facts: JobFacts) -> JobView:
    status, handover = state.status(facts), facts.dropoff or facts.pickup
    holder = handover or state.release(facts)
    return JobView(
        **facts.stated.__dict__,
        status=status,
        assigned_agv=holder.agv if holder else None,
        assigned_yard_crane=(
            None if state.choice(state.awaited(facts) or facts) else block_of(state, facts)
        ),
    )


def open_jobs(state: TerminalState) -> list[Job]:
    """In queue order, each without a twin, a choice or a discharge that is gone."""
    return [_on_its_own(state, facts) for facts in state.jobs if state.is_open(facts)]


def _on_its_own(state: TerminalState, facts: JobFacts) -> Job:
    job, gone = facts.job, dict[str, object]()
    if job.twin_of and len(state.trip(facts)) == 1:
        gone["twin_of"] = None
    if job.other_yard_cranes and not state.choice(facts):
        gone["other_yard_cranes"] = []
    if job.after and (state.awaited(facts) is None or state.job_by_id[job.after].cancelled):
        gone["after"] = None
    return job.model_copy(update=gone) if gone else job


def pause_list(state: TerminalState) -> PauseList:
    return PauseList(pauses=dict(sorted(state.pauses.items(), key=lambda entry: entry[1].start)))


def job_page(state: TerminalState, limit: int, cursor: str | None = None) -> JobPage:
    cursor = cursor or "0"
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= _CURSOR_DIGITS):
        raise Invalid("a cursor is the `next` of an earlier page", ("cursor",))
    first = bisect_left(state.jobs, int(cursor), key=lambda facts: facts.rank)
    jobs = [job_view(state, facts) for facts in state.jobs[first : first + limit]]
    more = first + limit < len(state.jobs)
    return JobPage(jobs=jobs, next=str(state.jobs[first + limit].rank) if more else None)


def job_history(state: TerminalState, facts: JobFacts) -> JobHistory:
    stand, reports = set(facts.standing()), list(facts.reports)
    if facts.taken_off and facts.pickup:
        kept = state.journal.get(unit("agv", facts.pickup.agv), ())
        ended = [report for report in kept if report.id == facts.taken_off]
        stand, reports = stand.union(ended), reports + ended
    entries = [*map(_change, facts.changes), *(_event(r, r in stand) for r in reports)]
    entries.sort(key=lambda entry: entry.time)
    if posted_at := facts.posted_at or state.first_time:
        time = min([moment(posted_at), *(entry.time for entry in entries[:1])])
        entries.insert(0, HistoryEntry(time=time, type="posted", detail="posted"))
    return JobHistory(entries=entries)


def _event(report: Report, stands: bool) -> HistoryEntry:
    verb, done = ("pick it up", "picked it up") if report.pickup else ("drop it", "dropped it")
    detail = _EVENTS[report.type].format(verb=verb, done=done, **report._asdict())
    if ahead_s := round(report.stamp - report.time):
        detail += f" (stamped {abs(ahead_s)} s {'later' if ahead_s > 0 else 'sooner'})"
    return HistoryEntry(
        time=moment(report.time),
        type=report.type,
        detail=detail,
        event=report.id or None,
        stands=stands,
        by=report.by or None,
    )


def _change(change: Change) -> HistoryEntry:
    detail = _CHANGES[change.kind].format(**change._asdict()).strip()
    return HistoryEntry(
        time=moment(change.time), type=change.kind, detail=detail, by=change.by or None
    )
