"""Forgets old events and closed jobs, but not that those jobs are closed."""

from __future__ import annotations

import hashlib
from itertools import islice

from agv_dispatch.model import limits
from agv_dispatch.model.job import Job
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

_MOST_EVENT_IDS = 500_000


def fingerprint(job: Job) -> int:
    """Of its whole content, as ids are used again. It is stored, so its recipe stays as it is."""
    fields = sorted((name, str(value)) for name, value in job.__dict__.items() if value is not None)
    return int.from_bytes(hashlib.blake2b(repr(fields).encode(), digest_size=7).digest())


def expire(state: TerminalState, now: float) -> None:
    before = now - limits.RETENTION_S
    batches, digests = state.event_batches, state.event_digests
    while batches and (batches[0][0] < before or len(digests) > _MOST_EVENT_IDS):
        for event_id in batches.popleft()[1]:
            del digests[event_id]
            retraction = state.retractions.pop(event_id, None)
            if retraction and state.retracted.get(retraction.target) == retraction:
                del state.retracted[retraction.target]
    while state.closed_jobs and state.closed_jobs[0][0] < before:
        job = state.closed_jobs[0][1]
        if job in state.releases:
            break  # the next dispatch has yet to settle it
        state.closed_jobs.popleft()
        if (facts := state.job_by_id.get(job)) and not state.is_open(facts):
            if facts.pickup and facts in state.dead_weight(facts.pickup.agv):
                state.closed_jobs.append((now, job))
            else:
                retire(state, facts)
    if (excess := len(state.retired) - limits.RETIRED_JOBS) > limits.RETIRED_JOBS // 100:
        state.retired = dict(islice(state.retired.items(), excess, None))


def retire(state: TerminalState, facts: JobFacts) -> None:
    for job in filter(None, (facts.job, facts.posted)):
        state.retired[fingerprint(job)] = state.status(facts) == "cancelled"
    del state.jobs[state.position(facts)]
    state.forget(facts)
