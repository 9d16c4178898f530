"""Reads jobs out of the state."""

from __future__ import annotations

from bisect import bisect_left

from agv_dispatch.model.answers import JobPage, JobView
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.job import Job
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

_CURSOR_DIGITS = 18


def job_view(state: TerminalState, facts: JobFacts) -> JobView:
    status, handover = state.status(facts), facts.dropoff or facts.pickup
    holder = handover or state.release(facts)
    return JobView(**facts.job.__dict__, status=status, assigned_agv=holder.agv if holder else None)


def open_jobs(state: TerminalState) -> list[Job]:
    """In queue order. One whose twin is gone is a single."""
    jobs = ((f.job, len(state.trip(f)) == 1) for f in state.jobs if state.is_open(f))
    return [
        job.model_copy(update={"twin_of": None}) if job.twin_of and alone else job
        for job, alone in jobs
    ]


def job_page(state: TerminalState, limit: int, cursor: str | None = None) -> JobPage:
    cursor = cursor or "0"
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= _CURSOR_DIGITS):
        raise Invalid("a cursor is the `next` of an earlier page", ("cursor",))
    first = bisect_left(state.jobs, int(cursor), key=lambda facts: facts.rank)
    jobs = [job_view(state, facts) for facts in state.jobs[first : first + limit]]
    more = first + limit < len(state.jobs)
    return JobPage(jobs=jobs, next=str(state.jobs[first + limit].rank) if more else None)
