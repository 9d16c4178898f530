"""Chooses the jobs of a horizon."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from statistics import fmean

from agv_dispatch.control.commitments import Commitments
from agv_dispatch.control.estimate import awaits
from agv_dispatch.model import limits
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

# For each working quay crane, the default horizon has some jobs and a multiple of the longest
# time from the start of a fetch in the yard to the quay.
_SPARE_JOBS, _LEAD_TIMES = 6, 1.7
_LEAST_JOBS, _MOST_JOBS = 10, 20


def select_jobs(state: TerminalState, fixed: Commitments, most: int | None) -> list[JobFacts]:
    """Every committed job with what precedes it, topped up to `most` jobs not yet picked up."""
    blocked_cranes = {c for c, facts in fixed.held.items() if facts.job.id in fixed.blocked}

    def plannable(facts: JobFacts) -> bool:
        yard = facts.job.yard_crane
        at_blocked_crane = yard in blocked_cranes and awaits(facts, yard)
        return facts.job.id not in fixed.blocked and not at_blocked_crane

    def sequence(crane: str) -> Iterator[JobFacts]:
        held = [fixed.held[crane]] if crane in fixed.held else []
        rest = (f for f in state.queues[crane].values() if not (held and f is held[0]))
        return takewhile(plannable, (f for f in chain(held, rest) if awaits(f, crane)))

    committed = [*fixed.held.values(), *chain(*fixed.routes.values(), *fixed.announced.values())]
    chosen = {f.job.id: f for f in committed if not awaits(f, f.job.quay_crane) and plannable(f)}
    needed: dict[str, set[str]] = {crane: set() for crane in state.queues}
    for facts in committed:
        if awaits(facts, facts.job.quay_crane):
            needed[facts.job.quay_crane].add(facts.job.id)

    offers = []
    for crane, wanted in needed.items():
        front = _up_to_the_last_of(wanted, sequence(crane))
        chosen |= {facts.job.id: facts for facts in front}
        waiting = sum(not facts.pickup for facts in front)
        offers.append(enumerate(islice(sequence(crane), len(front), None), waiting))

    if most is None:
        working = sum(bool(queue) for queue in state.queues.values())
        most = min(_jobs_per_quay_crane(state) * working, limits.HORIZON_JOBS)
    room = most - sum(not facts.pickup for facts in chosen.values())
    # In `fixed` order the yard keeps queue order too, so no earlier job may be left out.
    in_queue_order = state.settings.yard_order == "fixed"
    last_needed = max((f.rank for f in chosen.values()), default=-1) if in_queue_order else -1
    for _, facts in heapq.merge(
        *offers, key=lambda offer: (0 if in_queue_order else offer[0], offer[1].rank)
    ):
        if room <= 0 and (facts.rank > last_needed or len(chosen) >= limits.HORIZON_JOBS):
            break
        chosen[facts.job.id] = facts
        room -= 1
    return sorted(chosen.values(), key=lambda facts: facts.rank)


def _up_to_the_last_of(wanted: set[str], sequence: Iterator[JobFacts]) -> list[JobFacts]:
    """A stray event can name a job that is hours away. That one is left out, and so blocked."""
    jobs, end, missing = [], 0, len(wanted)
    for facts in islice(sequence, limits.HORIZON_JOBS + limits.AGVS):
        if not missing:
            break
        jobs.append(facts)
        if facts.job.id in wanted:
            end, missing = len(jobs), missing - 1
    return jobs[:end]


def _jobs_per_quay_crane(state: TerminalState) -> int:
    """A load must enter the horizon well before it has to leave the farthest block."""
    terminal, quay = state.terminal, len(state.queues)
    drive_s: float = state.layout.travel_s[quay : len(state.cranes), :quay].max()
    lead_s = drive_s + fmean(crane.handling_s for crane in terminal.yard_cranes)
    cycle_s = fmean(crane.handling_s + crane.handover_s for crane in terminal.quay_cranes)
    return min(
        _MOST_JOBS, max(_LEAST_JOBS, _SPARE_JOBS + round(_LEAD_TIMES * lead_s / max(cycle_s, 1.0)))
    )
