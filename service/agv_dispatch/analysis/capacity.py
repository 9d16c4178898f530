"""How long work takes beside pauses and the yard's other work, and how it spreads over blocks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.model.job import Job
from agv_dispatch.model.pauses import Spans

_PASSES = 4  # over the jobs with a choice; further ones gain next to nothing
_LEAST_FOR_US = 0.01  # of a crane's time, so that its work always ends


@dataclass(frozen=True)
class Capacity:
    means: MeanTimes
    now: float = 0.0
    pauses: Mapping[str, Spans] = field(default_factory=dict)

    def move_s(self, job: Job, crane: str) -> float:
        return self.means.handling_s(job, crane) + self.means.layout.handover_s[crane]

    def with_others_s(self, crane: str, work_s: float) -> float:
        return work_s / max(_LEAST_FOR_US, 1 - self.means.other_work(crane)[0])

    def crane_needs_s(self, crane: str, work_s: float) -> float:
        return self._needs_s([crane], 1, self.with_others_s(crane, work_s))

    def fleet_needs_s(self, agvs: int, work_s: float) -> float:
        return self._needs_s(self.means.layout.agv_index, agvs, work_s)

    def _needs_s(self, names: Iterable[str], units: int, work_s: float) -> float:
        """From now, if so many units share the work and each of those named takes its pauses."""
        spans = (span for name in names for span in self.pauses.get(name, ()))
        changes = (change for span in spans for change in zip(span, (-1, 1), strict=True))
        passed_s, working = 0.0, units
        for time, change in sorted(changes):
            step_s = max(0.0, time - self.now - passed_s)
            if work_s <= (done_s := step_s * max(0, working)):
                break
            passed_s, work_s, working = passed_s + step_s, work_s - done_s, working + change
        return passed_s + work_s / max(1, working)


def spread_over_blocks(jobs: list[Job], capacity: Capacity) -> dict[str, list[float]]:
    """By yard crane, its moves, if each choice goes to the block that is then done soonest."""
    together: dict[str, list[Job]] = defaultdict(list)  # a discharge, and its restow
    for job in jobs:
        together[job.after or job.id].append(job)
    sources = sorted((job for job in jobs if not job.after), key=lambda job: len(job.blocks))
    work_s: dict[str, float] = defaultdict(float)
    chosen: dict[str, str] = {}

    def lifts_s(job: Job, block: str) -> float:
        return sum(capacity.move_s(member, block) for member in together[job.id])

    def choose(job: Job) -> None:
        if before := chosen.get(job.id):
            work_s[before] -= lifts_s(job, before)
        chosen[job.id] = block = min(
            job.blocks, key=lambda b: capacity.crane_needs_s(b, work_s[b] + lifts_s(job, b))
        )
        work_s[block] += lifts_s(job, block)

    for job in sources + [job for job in sources if job.other_yard_cranes] * _PASSES:
        choose(job)
    moves_s = defaultdict(list)
    for job in jobs:
        block = chosen.get(job.after or job.id, job.yard_crane)
        moves_s[block].append(capacity.move_s(job, block))
    return moves_s
