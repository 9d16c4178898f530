"""Chooses the trips of a horizon."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, takewhile
from typing import NamedTuple

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model import limits

_FAR_JOBS = 60


class Selection(NamedTuple):
    trips: list[list[JobNow]]  # in queue order
    blocked_cranes: frozenset[str] = frozenset()
    is_cut: bool = False  # for lack of time
    is_whole_call: bool = False  # whose blocks are chosen already


def select_trips(present: Present, commitments: Commitments, most_trips: int | None) -> Selection:
    """Every committed trip with what precedes it, topped up with trips that are not yet begun."""
    selector = _Selector(present, commitments)
    chosen, offers = selector.committed()
    most = min(present.horizon_jobs, most_trips or present.horizon_jobs)
    room = most - sum(map(selector.is_waiting, chosen))
    # In `fixed` order the yard keeps queue order too, so no earlier job may be left out.
    in_queue_order = present.settings.yard_order == "fixed"
    last_needed = max((job.rank for job in chosen), default=-1) if in_queue_order else -1
    is_cut = False
    in_turn = heapq.merge(*offers, key=lambda o: (0 if in_queue_order else o[0], o[1].rank))
    for job in selector.after_their_discharges((job for _, job in in_turn), chosen):
        if room <= 0 and (job.rank > last_needed or len(chosen) >= limits.HORIZON_JOBS):
            is_cut = most < present.horizon_jobs
            break
        chosen.add(job)
        room -= 1
    trips = [present.trip(lead) for lead in sorted(chosen, key=lambda job: job.rank)]
    return Selection(trips, selector.blocked_cranes, is_cut)


def awaits_its_container(load: JobNow) -> bool:
    """Once a restow's load is reported to be fetched, it is taken to have been there."""
    return load.is_open and not (load.fetches or load.lifted_at or load.pickup)


def _end_of(sequence: list[JobNow], wanted: set[JobNow]) -> int:
    return max((k for k, job in enumerate(sequence, 1) if job in wanted), default=0)


class _Selector:
    """A trip is known by its first open job."""

    def __init__(self, present: Present, commitments: Commitments) -> None:
        self.present, self.commitments = present, commitments
        self.blocked_cranes = frozenset(filter(self._is_blocked_crane, present.cranes))
        # By trip with a restow's load: the trips that have yet to bring its containers.
        self.discharges: dict[JobNow, set[JobNow]] = {}
        for load in (job for job in present.jobs.values() if job.follows):
            if awaits_its_container(load) and load.follows not in commitments.awaited:
                discharge = self._lead(present.jobs[load.follows or ""])
                self.discharges.setdefault(self._lead(load), set()).add(discharge)

    def committed(self) -> tuple[set[JobNow], list[Iterator[tuple[int, JobNow]]]]:
        """With each quay crane's further trips, numbered by how many wait before them."""
        present, held = self.present, self.commitments
        begun = (job for jobs in held.begun.values() for job in jobs if job.is_open)
        leads = {*map(self._lead, chain(held.in_hand(present), *held.routes.values(), begun))}
        chosen = {j for j in leads if not j.awaits(j.job.quay_crane) and self._is_plannable(j)}
        needed: dict[str, set[JobNow]] = {crane: set() for crane in present.layout.quay}
        for job in leads:
            if job.awaits(job.job.quay_crane) and not self._is_far_ahead(job):
                needed[job.job.quay_crane].add(job)
        sequences = {crane.id: self._sequence(crane) for crane in present.quay_cranes}
        for crane in (crane for crane in present.quay_cranes if crane.slots.parked):
            # A load can reach its slot before earlier jobs that go first.
            earlier = (job for job in sequences[crane.id] if job.rank < crane.slots.parked[-1].rank)
            needed[crane.id].update(islice(earlier, limits.BUFFER))
        if self.discharges:
            self._keep_restows_whole(sequences, needed, chosen)
        offers: list[Iterator[tuple[int, JobNow]]] = []
        for crane in present.quay_cranes:
            # A stray event can name a job that is hours away. That is left out, and so blocked.
            end = _end_of(sequence := sequences[crane.id], needed[crane.id])
            chosen.update(sequence[:end])
            offers.append(enumerate(sequence[end:], sum(map(self.is_waiting, sequence[:end]))))
        return chosen, offers

    def _keep_restows_whole(
        self,
        sequences: dict[str, list[JobNow]],
        needed: dict[str, set[JobNow]],
        chosen: set[JobNow],
    ) -> None:
        """A sequence ends at a load whose container is out of reach. Else that is needed too."""

        def can_be_loaded(lead: JobNow) -> bool:
            trip = self.present.trip(lead) if lead in self.discharges else ()
            return self.discharges.get(lead, set()) <= reach and not any(j.stranded for j in trip)

        reach: set[JobNow] = set()
        while reach != (reach := chosen.union(*sequences.values())):
            sequences |= {c: list(takewhile(can_be_loaded, jobs)) for c, jobs in sequences.items()}
        taken: set[JobNow] = set()
        while taken != (
            taken := {j for c, jobs in sequences.items() for j in jobs[: _end_of(jobs, needed[c])]}
        ):
            for discharge in chain.from_iterable(self.discharges.get(job, ()) for job in taken):
                needed[discharge.job.quay_crane].add(discharge)

    def after_their_discharges(
        self, offers: Iterable[JobNow], chosen: set[JobNow]
    ) -> Iterator[JobNow]:
        """A load is put off until its discharge is chosen, with all behind it at its crane."""
        put_off: dict[str, deque[JobNow]] = {}
        for offer in offers:
            if offer not in self.discharges and not put_off:
                yield offer
                continue
            put_off.setdefault(offer.job.quay_crane, deque()).append(offer)
            while ready := [
                q for q in put_off.values() if self.discharges.get(q[0], set()) <= chosen
            ]:
                yield ready[0].popleft()
                put_off = {crane: jobs for crane, jobs in put_off.items() if jobs}

    def is_waiting(self, lead: JobNow) -> bool:
        return not self.present.trip(lead)[0].pickup

    def _lead(self, job: JobNow) -> JobNow:
        return lead if (lead := self.present.lead(job)).is_open else job

    def _sequence(self, crane: CraneNow) -> list[JobNow]:
        held, awaited = self.commitments.held.get(crane.id), self.commitments.awaited
        leads = (job for job in crane.queue if job.is_lead or self._lead(job) is job)
        jobs = dict.fromkeys(chain(crane.slots.stored, [held] if held else (), leads))
        coming = [job for job in jobs if job.id not in awaited and job.awaits(crane.id)]
        if not self.commitments.blocked:
            return coming
        stuck = [job for job in crane.queue if not self._is_plannable(job)]
        shut_out = {job for job in coming if self.present.shut_out_by(job, stuck)}
        shut_out.difference_update(*self.commitments.routes.values())
        return list(takewhile(lambda job: job not in shut_out and self._is_plannable(job), coming))

    def _is_plannable(self, lead: JobNow) -> bool:
        blocked = self.commitments.blocked
        for job in self.present.trip(lead) if blocked else ():
            blocks = set(job.blocks or [job.job.yard_crane])
            cranes = self.blocked_cranes & {job.job.quay_crane}
            cranes |= blocks if blocks <= self.blocked_cranes else set()
            if job.id in blocked or any(job.awaits(c) and c not in job.lifted_at for c in cranes):
                return False
        return True

    def _is_far_ahead(self, lead: JobNow) -> bool:
        """A load that is aboard would draw all the work before it into the horizon."""
        present = self.present
        reach = max(present.settings.horizon_jobs or 0, _FAR_JOBS) + len(present.agvs)
        queue = present.cranes[lead.job.quay_crane].queue
        is_far = len(queue) > reach and lead.rank >= queue[reach].rank
        return is_far and all(job.pickup for job in present.trip(lead))

    def _is_blocked_crane(self, name: str) -> bool:
        """It holds a blocked container, or has one in every slot."""
        crane, blocked = self.present.cranes[name], self.commitments.blocked
        held = self.commitments.held.get(name)
        in_slots = sum(job.id in blocked for job in (*crane.slots.stored, *crane.slots.parked))
        return bool(held and held.id in blocked) or 0 < crane.spec.buffer <= in_slots
