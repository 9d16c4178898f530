"""Chooses the trips of a horizon."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from statistics import fmean

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.model import limits
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

# For each working quay crane, the default horizon has some jobs and a multiple of the longest
# time from the start of a fetch in the yard to the quay.
_SPARE_JOBS, _LEAD_TIMES = 6, 1.7
_LEAST_JOBS, _MOST_JOBS = 10, 20
_FAR_JOBS = 60


def select_trips(
    estimator: Estimator, fixed: Commitments, most: int | None
) -> list[list[JobFacts]]:
    """Every committed trip with what precedes it, topped up to `most` trips not yet begun.

    A trip is known by its first job until the end, where each is given with all of its jobs.
    """
    state = estimator.state
    fixed.blocked_cranes = _blocked_cranes(estimator, fixed)

    def plannable(lead: JobFacts) -> bool:
        return not fixed.blocked or not any(map(is_blocked, state.trip(lead)))

    def is_blocked(facts: JobFacts) -> bool:
        cranes = fixed.blocked_cranes & {facts.job.quay_crane, facts.job.yard_crane}
        needs = (awaits(facts, c) and estimator.lifted_at(facts, c) is None for c in cranes)
        return facts.job.id in fixed.blocked or any(needs)

    def lead_of(facts: JobFacts) -> JobFacts:
        return lead if state.is_open(lead := state.lead(facts)) else facts

    def sequence(crane: str) -> Iterator[JobFacts]:
        begun = [*estimator.stored(crane), *filter(None, [fixed.held.get(crane)])]
        ids = {facts.job.id for facts in begun}
        rest = (f for f in state.queues[crane].values() if f.job.id not in ids and lead_of(f) is f)
        coming = (f for f in chain(begun, rest) if f.job.id not in fixed.awaited)
        return takewhile(plannable, (facts for facts in coming if awaits(facts, crane)))

    def is_waiting(lead: JobFacts) -> bool:
        return not state.trip(lead)[0].pickup

    def is_far_ahead(lead: JobFacts) -> bool:
        """A load that is aboard would draw all the work before it into the horizon."""
        reach = max(most or 0, _FAR_JOBS) + len(state.agvs)
        queue = state.queues[lead.job.quay_crane]
        if len(queue) <= reach or not all(facts.pickup for facts in state.trip(lead)):
            return False
        return lead.job.id not in islice(queue, reach)

    announced = filter(state.is_open, chain(*fixed.announced.values()))
    committed = [*fixed.in_hand(estimator), *chain(*fixed.routes.values()), *announced]
    committed = list(map(lead_of, committed))
    chosen = {f.job.id: f for f in committed if not awaits(f, f.job.quay_crane) and plannable(f)}
    needed: dict[str, set[str]] = {crane: set() for crane in state.queues}
    for facts in committed:
        if awaits(facts, facts.job.quay_crane) and not is_far_ahead(facts):
            needed[facts.job.quay_crane].add(facts.job.id)

    offers = []
    for crane, wanted in needed.items():
        if crane in estimator.buffers and (parked := estimator.buffers[crane].parked):
            wanted.update(_ahead_of(parked[-1], sequence(crane)))
        front = _up_to_the_last_of(wanted, sequence(crane))
        chosen |= {facts.job.id: facts for facts in front}
        waiting = sum(map(is_waiting, front))
        offers.append(enumerate(islice(sequence(crane), len(front), None), waiting))

    if most is None:
        working = sum(bool(queue) for queue in state.queues.values())
        most = min(_jobs_per_quay_crane(state) * working, limits.HORIZON_JOBS)
    is_short = fixed.most_trips is not None and fixed.most_trips < most
    room = min(most, fixed.most_trips or most) - sum(map(is_waiting, chosen.values()))
    # In `fixed` order the yard keeps queue order too, so no earlier job may be left out.
    in_queue_order = state.settings.yard_order == "fixed"
    last_needed = max((f.rank for f in chosen.values()), default=-1) if in_queue_order else -1
    for _, facts in heapq.merge(
        *offers, key=lambda offer: (0 if in_queue_order else offer[0], offer[1].rank)
    ):
        if room <= 0 and (facts.rank > last_needed or len(chosen) >= limits.HORIZON_JOBS):
            fixed.is_cut = is_short
            break
        chosen[facts.job.id] = facts
        room -= 1
    return [state.trip(lead) for lead in sorted(chosen.values(), key=lambda facts: facts.rank)]


def _blocked_cranes(estimator: Estimator, fixed: Commitments) -> set[str]:
    """Those that hold a blocked container, or have one in every slot."""
    cranes = {crane for crane, facts in fixed.held.items() if facts.job.id in fixed.blocked}
    for crane, buffer in estimator.buffers.items() if fixed.blocked else ():
        in_slots = (*buffer.stored, *buffer.parked)
        if sum(facts.job.id in fixed.blocked for facts in in_slots) >= buffer.crane.buffer:
            cranes.add(crane)
    return cranes


def _ahead_of(facts: JobFacts, sequence: Iterator[JobFacts]) -> list[str]:
    """A load can reach its slot before earlier jobs do, but is lifted after them."""
    earlier = takewhile(lambda other: other.rank < facts.rank, sequence)
    return [other.job.id for other in islice(earlier, limits.BUFFER)]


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
