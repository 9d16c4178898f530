"""The block at which each discharge with a choice starts out, for the solvers to improve on.

It keeps that of the last plan. A new one gets the block where its AGV is expected to lose least.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.selection import Selection
from agv_dispatch.estimation.present import JobNow, Present

# Solvers do not move a stop between a block with a buffer and one without. For this gain, it is.
_WORTH_ANOTHER_KIND_S = 30.0


class BlockChoice(NamedTuple):
    block: str
    options: list[str]  # for the solvers, as they were posted
    lacks_some: bool  # that are of the other kind


def choose_blocks(
    present: Present, commitments: Commitments, selection: Selection, last: Mapping[str, str]
) -> dict[JobNow, BlockChoice]:
    """Also for the loads of restows. `last` has the block of each job of the last plan."""
    jobs = [job for trip in selection.trips for job in trip]
    if not any(job.blocks for job in jobs):
        return {}
    yard, choices = _Yard(present, jobs), {}
    load_of = {job.follows: job for job in jobs if job.follows}
    sent = {job for route in commitments.routes.values() for job in route}
    usable = {job: _usable(present, selection, job) for job in jobs if job.blocks}
    blocks = {job: last[job.id] for job, names in usable.items() if last.get(job.id) in names}
    for job in jobs:
        if job in blocks or not (job.blocks or job.follows):
            yard.add(job, blocks.get(job, job.job.yard_crane))
    for job, names in usable.items():
        load, kept = load_of.get(job.id), blocks.get(job)
        if load in sent:  # its AGV has been told where the container will be
            names = [kept or load.job.yard_crane]
        block = kept if kept and selection.is_whole_call else yard.best(job, names, kept)
        alike = [name for name in names if yard.are_alike(name, block)]
        choices[job] = BlockChoice(block, alike, alike != names)
        choices |= {load: choices[job]} if load else {}
    return choices


def _usable(present: Present, selection: Selection, job: JobNow) -> list[str]:
    """When a block that is out comes back is only a guess."""
    free = [block for block in job.blocks if block not in selection.blocked_cranes]
    return [block for block in free if present.cranes[block].out_until is None] or free


class _Yard:
    """About when each block is wanted, if no quay crane waits."""

    def __init__(self, present: Present, jobs: list[JobNow]) -> None:
        self.present, self.at_quay = present, dict(_quay_times(present, jobs))
        self.wanted: dict[str, dict[JobNow, float]] = defaultdict(dict)

    def are_alike(self, block: str, other: str) -> bool:
        return (block in self.present.layout.buffers) == (other in self.present.layout.buffers)

    def add(self, job: JobNow, block: str) -> None:
        drive_s = self.present.means.drive_s(job.job.quay_crane, block)
        time = self.at_quay[job] + (-drive_s if job.job.kind == "load" else drive_s)
        self.wanted[block][job] = max(self.present.now, time)

    def best(self, job: JobNow, blocks: list[str], kept: str | None) -> str:
        if kept is None:
            self.add(job, best := min(blocks, key=lambda block: self._loss_s(job, block)))
            return best
        others = [block for block in blocks if not self.are_alike(block, kept)]
        best = min(others, key=lambda block: self._loss_s(job, block), default=kept)
        gain_s = self._loss_s(job, kept) - self._loss_s(job, best) if others else 0.0
        return best if gain_s > _WORTH_ANOTHER_KIND_S else kept

    def _loss_s(self, job: JobNow, block: str) -> float:
        """The drive there and back, the wait for the crane, and the clashes with its other work."""
        present, crane = self.present, self.present.cranes[block]
        drive_s = present.means.drive_s(job.job.quay_crane, block)
        arrival = self.at_quay[job] + drive_s
        busy_s = present.means.handling_s(job.job, block) + crane.spec.handover_s
        start = max(arrival, crane.idle_at, crane.out_until or 0.0)
        for begins, ends in present.pauses.get(block, ()):
            start = max(start, ends) if begins < start + busy_s else start
        others = (time for other, time in self.wanted[block].items() if other is not job)
        clashes_s = sum(max(0.0, busy_s - abs(time - start)) for time in others)
        return 2 * drive_s + start - arrival + clashes_s / (1 + crane.spec.buffer)


def _quay_times(present: Present, jobs: list[JobNow]) -> Iterator[tuple[JobNow, float]]:
    times = {crane.id: max(present.now, crane.idle_at) for crane in present.quay_cranes}
    for job in jobs:
        crane = job.job.quay_crane
        if job.is_lead and job.awaits(crane):
            times[crane] += present.means.handling_s(job.job, crane)
            times[crane] += present.layout.handover_s[crane]
        yield job, times[crane] if job.awaits(crane) else present.now
