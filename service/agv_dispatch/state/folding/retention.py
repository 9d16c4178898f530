"""Forgets old events and closed jobs, but not that those jobs are closed."""

import hashlib
from collections import deque
from itertools import islice, takewhile

from agv_dispatch.model import limits
from agv_dispatch.model.job import Job
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

_MOST_EVENT_IDS = 500_000


def fingerprint(job: Job) -> int:
    """Of its whole content, as ids are used again. It is stored, so its recipe stays as it is."""
    fields = sorted((k, str(v)) for k, v in job.__dict__.items() if v not in (None, []))
    return int.from_bytes(hashlib.blake2b(repr(fields).encode(), digest_size=7).digest())


def expired_events(state: TerminalState, now: float) -> set[str]:
    """The ids that are free again, though no event has come since to clear them away."""
    old = takewhile(lambda batch: batch[0] < now - limits.RETENTION_S, state.event_batches)
    return {event for _, batch in old for event in batch}


def expired_jobs(state: TerminalState, now: float) -> set[str]:
    """The same for jobs."""
    old = takewhile(lambda entry: entry[0] < now - limits.RETENTION_S, state.closed_jobs)
    jobs = filter(None, (state.job_by_id.get(job) for _, job in old))
    return {
        facts.job.id for facts in jobs if not (state.is_open(facts) or _is_needed(state, facts))
    }


def _is_needed(state: TerminalState, facts: JobFacts) -> bool:
    """It is cancelled, but its container is still aboard, or a load still waits for it."""
    aboard = facts.pickup and facts in state.dead_weight(facts.pickup.agv)
    return bool(aboard) or any(map(state.awaited, state.followers.get(facts.job.id, ())))


def make_room(state: TerminalState, ids: set[str]) -> None:
    """Retires the expired jobs whose ids new ones take."""
    if taken := ids & state.job_by_id.keys():
        state.closed_jobs = deque(entry for entry in state.closed_jobs if entry[1] not in taken)
    for facts in [state.job_by_id[job] for job in sorted(taken)]:
        state.dequeue(facts)
        state.releases.pop(facts.job.id, None)
        state.announced_at.pop(facts.job.id, None)
        _retire(state, facts)


def expire_events(state: TerminalState, now: float) -> None:
    before = now - limits.RETENTION_S
    batches, digests = state.event_batches, state.event_digests
    while batches and (batches[0][0] < before or len(digests) > _MOST_EVENT_IDS):
        for event_id in batches.popleft()[1]:
            digests.pop(event_id, None)
            retraction = state.retractions.pop(event_id, None)
            if retraction and state.retracted.get(retraction.target) == retraction:
                del state.retracted[retraction.target]


def expire_jobs(state: TerminalState, now: float) -> None:
    before = now - limits.RETENTION_S
    while state.closed_jobs and state.closed_jobs[0][0] < before:
        job = state.closed_jobs[0][1]
        if job in state.releases:
            break  # the next dispatch has yet to settle it
        state.closed_jobs.popleft()
        if (facts := state.job_by_id.get(job)) and not state.is_open(facts):
            if _is_needed(state, facts):
                state.closed_jobs.append((now, job))
            else:
                _retire(state, facts)
    if (excess := len(state.retired) - limits.RETIRED_JOBS) > limits.RETIRED_JOBS // 100:
        state.retired = dict(islice(state.retired.items(), excess, None))


def _retire(state: TerminalState, facts: JobFacts) -> None:
    for job in filter(None, (facts.stated, facts.posted)):
        state.retired[fingerprint(job)] = state.status(facts) == "cancelled"
    del state.jobs[state.position(facts)]
    state.forget(facts)
