"""What stands in a crane's slots. An exchange that it has not reported is presumed once later
reports prove it or, if the crane never reports one, on mean times.

A dispatch stores what it presumes, so the next one goes on from there. A presumption may be wrong,
so a yard crane's order keeps such a lift in front for as long as it may still have to be made.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import chain, islice

from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.model.pauses import paused_until, resumes_at
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import JobFacts, OtherMove, Sighting
from agv_dispatch.state.records import Presumption
from agv_dispatch.state.terminal_state import TerminalState

_MOST_JOBS_SCANNED = 5_000
_DOUBT_S = 120.0  # a lift that is less late than this may be chance


def other_move(state: TerminalState, means: MeanTimes, crane: Crane) -> OtherMove | None:
    """Its last move that was not ours, with the end that is reported or expected."""
    facts = state.cranes[crane.id]
    if (move := facts.other_move) is None:
        return None
    if facts.ready_at and facts.ready_at > move.time:
        return move._replace(until=facts.ready_at)
    until = move.until or move.time + (means.other_work(crane.id)[1] or crane.handling_s)
    # At a buffer, a handover is the AGV's alone.
    lifts = facts.fetch, facts.slot if crane.buffer else facts.handover
    reports = *(seen.time for seen in lifts if seen), facts.outage.down_at, *facts.outage.ups
    until = min([until, *(time for time in reports if time and time > move.time)])
    return move._replace(until=max(move.time, until))


def lifts_from(state: TerminalState, crane: str, first_rank: int) -> Iterator[JobFacts]:
    """A quay crane's lifts in sequence, whether or not they are made."""
    first = bisect_left(state.jobs, first_rank, key=lambda facts: facts.rank)
    later = state.jobs[first : first + _MOST_JOBS_SCANNED]
    own = (f for f in later if f.job.quay_crane == crane and not f.cancelled)
    return (facts for facts in own if state.lead(facts) is facts)


class Buffer:
    """At the quay, twins are one lift, and the first stands for both."""

    def __init__(self, state: TerminalState, means: MeanTimes, crane: Crane, now: float) -> None:
        self.state, self.means, self.crane, self.now = state, means, crane, now
        self.facts, self.at_quay = state.cranes[crane.id], crane.id in state.queues
        self.presumed: list[Presumption] = []
        self._pauses = state.pause_spans.get(crane.id, ())
        # Its last exchange with a slot.
        self.last = max(filter(None, (self.facts.slot, self.facts.presumed_slot)), default=None)
        self._given = [] if self.at_quay else state.yard_order_given(crane.id)
        # The lift that a crane which reports them should have ended, and since when.
        self.overdue: tuple[JobFacts, float] | None = None
        lifts = {lead.job.id: lead for lead in map(self._lead, state.at_slots[crane.id].values())}
        # Cancelled after the crane had put them in a slot, oldest first. Twins share one.
        left = (f for f in lifts.values() if f.cancelled and self._gives(f) and not f.pickup)
        by_slot = {(self.at_quay and f.job.twin_of) or f.job.id: f for f in left}
        self.left = sorted(by_slot.values(), key=lambda facts: facts.filled_at or 0.0)
        unlifted = [facts for facts in lifts.values() if self.lifted_at(facts) is None]
        # The containers that wait for the crane, in its order.
        self.parked = sorted((f for f in unlifted if not self._gives(f)), key=self._turn)
        self._begun = [facts for facts in lifts.values() if self._gives(facts)]
        self._presume_cleared()
        self._presume_proven([facts for facts in unlifted if self._gives(facts)])
        self._presume_by_the_clock()

    @property
    def stored(self) -> list[JobFacts]:
        """The containers that wait for an AGV, oldest first."""
        waiting = (f for f in self._begun if not f.pickup and self.state.is_open(f))
        filled = ((self.lifted_at(facts), facts.rank, facts) for facts in waiting)
        return [facts for *_, facts in sorted(entry for entry in filled if entry[0] is not None)]

    @property
    def is_full(self) -> bool:
        return len(self.stored) + len(self.parked) + len(self.left) >= self.crane.buffer

    def lifted_at(self, facts: JobFacts) -> float | None:
        """The end of the crane's exchange with this job's slot, if that is past."""
        gives = self._gives(facts)
        for job in self._jobs(facts):
            if (time := job.filled_at if gives else job.emptied_at) is not None:
                return time
        if not self.presumed:
            return None
        return next(
            (p.time for p in self.presumed if (p.job, p.filled) == (facts.job.id, gives)), None
        )

    def unconfirmed(self) -> list[JobFacts]:
        """The lifts of a yard crane's order that are only presumed to be made."""
        lifted = [facts for facts in self._given if self.lifted_at(facts) is not None]
        loads = [f for f in lifted if self._gives(f) and not (f.filled or f.pickup or f.cancelled)]
        discharges = [f for f in lifted if not self._gives(f) and self._may_be_in_its_slot(f)]
        return [f for f in lifted if f in loads or f in discharges[-self.crane.buffer :]]

    def _may_be_in_its_slot(self, facts: JobFacts) -> bool:
        if facts.emptied or self._was_passed(facts):
            return False
        outage = self.facts.outage
        since = max(self.lifted_at(facts) or 0.0, outage.ended_at or 0.0, self._excused_until())
        is_recent = self.now < since + self.state.settings.overdue_s
        return bool(outage.down or self.stored or is_recent or self._others_report())

    def _others_report(self) -> bool:
        terminal = self.state.terminal
        side = terminal.quay_cranes if self.at_quay else terminal.yard_cranes
        return not self.facts.slot and any(self.state.cranes[crane.id].slot for crane in side)

    def _gives(self, facts: JobFacts) -> bool:
        return (facts.job.kind == "discharge") == self.at_quay

    def _lead(self, facts: JobFacts) -> JobFacts:
        twin = self.state.twins.get(facts.job.id) if self.at_quay else None
        if twin and facts.cancelled and not twin.cancelled and self._gives(facts):
            return twin
        return self.state.lead(facts) if twin else facts

    def _jobs(self, facts: JobFacts) -> list[JobFacts]:
        """A report on one twin holds for both, also if that one is cancelled since."""
        twin = self.state.twins.get(facts.job.id) if self.at_quay else None
        if twin is None or facts.cancelled:
            return [facts]
        shares = twin.cancelled and (self._gives(facts) or (facts.dropoff and twin.dropoff))
        return [facts, twin] if shares or self.state.twin(facts) else [facts]

    def _turn(self, facts: JobFacts) -> tuple[int, float]:
        if self.at_quay:
            return facts.rank, 0.0
        place = next((k for k, other in enumerate(self._given) if other is facts), len(self._given))
        return place, self._dropped_at(facts)

    def _dropped_at(self, facts: JobFacts) -> float:
        return facts.dropoff.ends_at(self.state.layout) if facts.dropoff else self.now

    def _free_at(self) -> float:
        free = self.last.time if self.last else 0.0
        if self.last and not self.last.pickup:
            job = self.state.job_by_id.get(self.last.job)
            handling_s = self.means.handling_s(self._lead(job).job if job else None, self.crane.id)
            free = resumes_at(self._pauses, free) + handling_s
        if other := other_move(self.state, self.means, self.crane):
            free = max(free, other.until)
        busy_until = self.crane.free_at.timestamp() if self.crane.free_at else 0.0
        return max(free, busy_until, self.facts.outage.ended_at or 0.0, self.facts.corrected_at)

    def _excused_until(self) -> float:
        other = other_move(self.state, self.means, self.crane)
        return max(paused_until(self._pauses, self.now), other.until if other else 0.0)

    def _lift_ends_at(self, facts: JobFacts) -> float:
        """On mean times, if it is the crane's next and has a slot."""
        if not self._gives(facts):
            due_at = max(self._free_at(), self._dropped_at(facts))
        else:
            asked_at = min(self.state.asked_at(facts), self.now)
            begun = resumes_at(self._pauses, max(self._free_at(), asked_at))
            due_at = facts.fetch.time if facts.fetch else begun
            due_at += self.means.handling_s(facts.job, self.crane.id)
        return resumes_at(self._pauses, due_at) + self.crane.handover_s

    def _presume(self, facts: JobFacts, time: float) -> None:
        gives, time = self._gives(facts), round(time, 3)
        for job in (job for job in self._jobs(facts) if job is facts or not job.cancelled):
            presumed = Presumption(job=job.job.id, crane=self.crane.id, filled=gives, time=time)
            self.presumed.append(presumed)
        seen = Sighting(time, False, gives, facts.job.id, self.crane.id, "")
        self.last = max(seen, self.last or seen)
        self.parked = [other for other in self.parked if other is not facts]
        if gives and all(other is not facts for other in self._begun):
            self._begun.append(facts)

    def _presume_cleared(self) -> None:
        """A cancelled container is gone once the crane has used its slot for another."""
        since = (self.left[0].filled_at or 0.0) if self.left else self.now
        exchanges = filter(None, (self.facts.slot, self.facts.handover))
        reused = self.crane.buffer == 1 and any(seen.time > since for seen in exchanges)
        room = 0 if reused else max(0, self.crane.buffer - len(self.stored) - len(self.parked))
        while len(self.left) > room:
            facts = self.left.pop(0)
            twin = self.state.twins.get(facts.job.id) if self.at_quay else None
            self.presumed += [
                Presumption(job=job.job.id, crane=self.crane.id, filled=False, time=self.now)
                for job in filter(None, (facts, twin))
            ]

    def _presume_proven(self, giving: list[JobFacts]) -> None:
        """Later reports show that these lifts were made, and by when."""
        went_on_at = max((s.time for s in (self.facts.slot, self.facts.fetch) if s), default=0.0)
        proofs = [(f.pickup.time, f) for f in giving if f.pickup]
        fetched = ((f.fetch.time, f) for f in giving if f.fetch and not f.pickup)
        proofs += [(went_on_at, facts) for time, facts in fetched if time < went_on_at]
        proofs += [(went_on_at, facts) for facts in self.parked if self._was_passed(facts)]
        for time, facts in sorted(proofs, key=lambda proof: (proof[0], proof[1].rank)):
            self._presume(facts, min(time, self._lift_ends_at(facts)))
        while self.parked and len(self.stored) + len(self._with_a_slot()) > self.crane.buffer:
            first = min(self._with_a_slot(), key=self._turn)
            room_at = max(map(self._dropped_at, self.parked)) - self.crane.handover_s
            self._presume(first, min(room_at, self._lift_ends_at(first)))

    def _with_a_slot(self) -> list[JobFacts]:
        """The containers that wait for the crane, and the loads that a slot was kept for."""
        loads = [] if self.at_quay or self.stored else list(self._begun)
        if not self.at_quay and self.state.settings.yard_order != "first-come":
            listed = (self._turn(facts)[0] for facts in self.parked if facts in self._given)
            loads += filter(self._gives, self._given[: max(listed, default=0)])
        kept = {f.job.id: f for f in loads if self.lifted_at(f) is None and self.state.is_open(f)}
        return [*self.parked, *kept.values()]

    def _was_passed(self, facts: JobFacts) -> bool:
        """Whether the crane has begun a lift that was to come after this one."""
        state = self.state
        if self.at_quay:
            reports = filter(None, (self.facts.slot and self.facts.slot.job, self._fetched()))
            later = (state.job_by_id.get(job) for job in reports)
            passes = self.state.layout.quay[self.crane.id].load_window > 1
            surely = (job for job in later if job and (self._gives(job) or not passes))
            return any(self._lead(job).rank > facts.rank for job in surely)
        if state.dispatched is None or state.settings.yard_order == "first-come":
            return False
        given_at = state.dispatched.answer.now.timestamp()
        for other in self._given[self._turn(facts)[0] + 1 :]:
            seen = other.fetch if self._gives(other) else other.emptied
            if seen and seen.time - self.crane.handover_s > given_at:
                return True
        return False

    def _fetched(self) -> str | None:
        return self.facts.fetch.name if self.facts.fetch else None

    def _coming(self) -> Iterator[JobFacts]:
        order: Iterable[JobFacts] = chain(self._given, self.parked)
        if self.at_quay:
            queue = self.state.queues[self.crane.id].values()
            to_come = (f for f in queue if not (self._gives(f) and f.pickup))
            order = merge(self.parked, to_come, key=lambda facts: facts.rank)
        return (f for f in order if self.lifted_at(f) is None and not f.cancelled)

    def _presume_by_the_clock(self) -> None:
        state, facts = self.state, self.facts
        until = min(self.now, facts.outage.down_at or 0.0) if facts.outage.down else self.now
        if self._others_report():
            until -= state.settings.overdue_s  # this may be the first lift that it is to report
        width = state.layout.quay[self.crane.id].load_window if self.at_quay else 1
        window: list[JobFacts] = []  # from the first load that has not arrived
        for job in self._coming():
            if window and (self._gives(job) or job.rank > window[-1].rank):
                return
            if width > 1 and not (self._gives(job) or job.dropoff):
                window = window or [job, *islice(lifts_from(state, self.crane.id, job.rank), width)]
                continue
            if not (self._may_be_fetched(job) if self._gives(job) else job.dropoff):
                return
            ends_at = self._lift_ends_at(job)
            last_slot = len(self.stored) + len(self.parked) + 1 == self.crane.buffer
            if self._gives(job) and last_slot and facts.handover and facts.handover.pickup:
                ends_at = max(ends_at, facts.handover.ends_at(state.layout) + self.crane.handover_s)
                ends_at = resumes_at(self._pauses, ends_at)
            due_at = max(ends_at, self._excused_until())
            if facts.slot and not facts.outage.down and due_at < self.now - _DOUBT_S:
                self.overdue = job, due_at
            if facts.slot or ends_at >= until:
                return
            self._presume(job, ends_at)

    def _may_be_fetched(self, job: JobFacts) -> bool:
        """Not if the crane would have said so, or has no slot for it."""
        state, facts = self.state, self.facts
        if job.fetch and facts.ready_at is not None and facts.ready_at < job.fetch.time:
            return False
        if state.awaited(job):
            return False
        chooses = not self.at_quay and state.settings.yard_order == "first-come"
        unasked = chooses and not (job.job.id in state.releases or state.release(job))
        return not self.is_full and bool(job.fetch or not (facts.fetch or unasked))
