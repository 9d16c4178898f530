"""The jobs in the picture: those that equipment is busy with, and the front of each queue."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from statistics import fmean

from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.present import JobNow, Jobs
from agv_dispatch.estimation.slots import Buffer
from agv_dispatch.model import limits
from agv_dispatch.model.pauses import resumes_at
from agv_dispatch.state.facts import JobFacts, Seen
from agv_dispatch.state.folding.blocks import block_of
from agv_dispatch.state.restows import stranded
from agv_dispatch.state.terminal_state import TerminalState

# For each working quay crane, the default horizon has some jobs and a multiple of the longest
# time from the start of a fetch in the yard to the quay.
_SPARE_JOBS, _LEAD_TIMES = 6, 1.7
_LEAST_JOBS, _MOST_JOBS = 10, 20


class JobViews:
    """Makes one `JobNow` for each job that it is shown, and for its twin and its discharge."""

    def __init__(
        self, state: TerminalState, means: MeanTimes, buffers: Mapping[str, Buffer], now: float
    ) -> None:
        self._state, self._means, self._buffers, self._now = state, means, buffers, now
        self._stranded = stranded(state)
        self._presumed = {p.job for buffer in buffers.values() for p in buffer.presumed}
        self.made: dict[str, JobNow] = {}
        self._untouched: dict[str, JobNow] = {}
        self._kept: dict[str, JobNow] = state.recall("queued jobs", None, dict)

    def __call__(self, facts: JobFacts) -> JobNow:
        name = facts.job.id
        if (view := self.made.get(name)) is None:
            view = self._view(facts)
            view = self.made[name] = self._as_restow(view, facts) if facts.job.after else view
            if view.twin:
                self(self._state.job_by_id[view.twin])
            if view.follows:
                self(self._state.job_by_id[view.follows])
        return view

    def all(self, jobs: Iterable[JobFacts]) -> Jobs:
        return tuple(map(self, jobs))

    def keep_the_untouched(self) -> None:
        """For the next picture: most of a queue is just as it was."""
        self._kept.clear()
        self._kept |= self._untouched

    def _is_untouched(self, facts: JobFacts) -> bool:
        is_named = facts.job.id in self._presumed or facts.job.id in self._state.releases
        return not (facts.reports or facts.changes or facts.presumed_filled or is_named)

    def _as_restow(self, view: JobNow, load: JobFacts) -> JobNow:
        if discharge := self._state.awaited(load):
            is_stranded = view.id in self._stranded
            return replace(view, follows=discharge.job.id, stranded=is_stranded, asked_at=math.inf)
        discharge = self._state.job_by_id[load.job.after or ""]
        if not view.is_open or self._state.status(discharge) != "done":
            return view
        buffer = self._buffers.get(load.job.yard_crane)
        lifted_at = buffer.lifted_at(discharge) if buffer else None
        time = put_away_at(self._state, self._means, discharge, lifted_at, self._now)
        time = min([time, *(seen.time for seen in (load.fetch, load.filled, load.pickup) if seen)])
        return replace(view, fetchable_at=time, asked_at=max(view.asked_at, time))

    def _view(self, facts: JobFacts) -> JobNow:
        state, job = self._state, facts.job
        asked_at, other = state.asked_at(facts), state.twins.get(job.id)
        queued = job.id, job, facts.rank, facts.posted_at, asked_at
        if self._is_untouched(facts) and (other is None or self._is_untouched(other)):
            view, twin_id = self._kept.get(job.id), other.job.id if other else None
            known = view and (view.job is job, view.rank, view.asked_at, view.twin)
            if view is None or known != (True, facts.rank, asked_at, twin_id):
                view = JobNow(*queued, twin=twin_id, blocks=state.choice(facts))
            self._untouched[job.id] = view
            return view
        status, twin = state.status(facts), state.twin(facts)
        fetches = facts.standing() if facts.fetch and not facts.pickup else ()
        cranes = job.quay_crane, job.yard_crane, facts.dropoff.crane if facts.dropoff else ""
        lifts = ((c, self._buffers[c].lifted_at(facts)) for c in cranes if c in self._buffers)
        return JobNow(
            *queued,
            status=status,
            is_open=status not in ("done", "cancelled"),
            twin=twin.job.id if twin else None,
            release=state.release(facts) if status == "released" else None,
            fetches=[Seen(r.time, r.place) for r in fetches if r.type == "fetch.started"],
            pickup=facts.pickup,
            dropoff=facts.dropoff,
            lifted_at={crane: time for crane, time in lifts if time is not None},
            heard_at=facts.reports[-1].received if facts.reports else 0.0,
            second_stop=facts.second_stop,
            avoided=facts.avoided,
            taken_off=facts.taken_off is not None,
            blocks=state.choice(facts),
        )


def put_away_at(
    state: TerminalState, means: MeanTimes, discharge: JobFacts, lifted_at: float | None, now: float
) -> float:
    """Of a discharge that is done. `lifted_at` is when its block took it out of a slot."""
    layout, block = state.layout, block_of(state, discharge)
    if block not in state.cranes:
        return 0.0
    pauses, crane = state.pause_spans.get(block, ()), state.cranes[block]
    if lifted_at is None and discharge.dropoff:
        lifted_at = discharge.dropoff.ends_at(layout)
        if block in layout.buffers:
            lifted_at = resumes_at(pauses, max(lifted_at, now), now) + layout.handover_s[block]
    elif lifted_at is None:  # its drop-off is not reported
        left_at = discharge.pickup.ends_at(layout) if discharge.pickup else now
        lifted_at = min(now, left_at + means.drive_s(discharge.job.quay_crane, block))
    ends_at = resumes_at(pauses, lifted_at, now) + means.handling_s(discharge.job, block)
    went_on = crane.ready_at, *(seen and seen.time for seen in (crane.fetch, crane.other_move))
    return min([ends_at, *(time for time in went_on if time and time > lifted_at)])


def horizon_jobs(state: TerminalState) -> int:
    """By default, a load enters the horizon well before it has to leave the farthest block."""
    if state.settings.horizon_jobs:
        return state.settings.horizon_jobs
    terminal, quay = state.terminal, len(state.queues)
    drive_s: float = state.layout.travel_s[quay : len(state.cranes), :quay].max()
    lead_s = drive_s + fmean(crane.handling_s for crane in terminal.yard_cranes)
    cycle_s = fmean(crane.handling_s + crane.handover_s for crane in terminal.quay_cranes)
    each = _SPARE_JOBS + round(_LEAD_TIMES * lead_s / max(cycle_s, 1.0))
    working = sum(map(bool, state.queues.values()))
    return min(min(_MOST_JOBS, max(_LEAST_JOBS, each)) * working, limits.HORIZON_JOBS)


def queue_depths(state: TerminalState, begun: Collection[JobNow], trips: int) -> dict[str, int]:
    """How far a plan of so many `trips` can look into each queue, past the jobs that have begun."""
    begun = [job for job in begun if job.is_open]
    depths = Counter(job.job.quay_crane for job in begun)
    last_ranks = {job.job.quay_crane: job.rank for job in sorted(begun, key=lambda job: job.rank)}
    for crane, rank in last_ranks.items():
        front = islice(state.queues.get(crane, {}).values(), limits.HORIZON_JOBS + limits.AGVS)
        depths[crane] = next((k for k, facts in enumerate(front, 1) if facts.rank >= rank), 0)
    # In `fixed` order a horizon is the front of the whole queue, and else of each crane's.
    in_queue_order = state.settings.yard_order == "fixed"
    last_needed = max(last_ranks.values(), default=-1) if in_queue_order else -1
    rests = (enumerate(islice(q.values(), depths[c], None)) for c, q in state.queues.items())
    offers = heapq.merge(*rests, key=lambda offer: offer[1].rank if in_queue_order else offer[0])
    wanted = trips * (2 if state.twins else 1)
    for taken, (_, facts) in enumerate(islice(offers, wanted + 2 * limits.HORIZON_JOBS)):
        if taken >= wanted and facts.rank > last_needed:
            break
        depths[facts.job.quay_crane] += 1
    return {crane: depths[crane] + limits.JOBS_BEYOND_THE_HORIZON + 2 for crane in state.queues}
