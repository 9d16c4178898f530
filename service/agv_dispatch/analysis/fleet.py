"""Productivity against fleet size, from closed-loop simulations of a sample of the queue."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from agv_dispatch.analysis.answers import FleetPoint, FleetSize
from agv_dispatch.analysis.bottleneck import Workload
from agv_dispatch.analysis.subject import on_their_own
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.twins import in_trips
from agv_dispatch.simulation import (
    BrokenPromise,
    Link,
    OtherWork,
    Scenario,
    play,
    with_fleet,
    with_settings,
)
from agv_dispatch.simulation.site import Site

# Of the fleet that would just keep up with the cranes if nothing ever queued.
_SHARES = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
_JOBS_PER_QUAY_CRANE, _MOST_JOBS = 40, 1_200
_STRETCHES = 4
_SEARCH_MOVES_PER_QUAY_CRANE = 1_000
_NEAR_BEST = 0.97


class _OutOfTime(Exception):
    pass


def fleet_sizes(work: Workload, agvs: int) -> list[int]:
    balanced = work.agv_cycle_s / work.crane_pace_s if work.crane_pace_s else agvs
    sizes = {agvs, *(math.ceil(min(share * balanced, limits.AGVS)) for share in _SHARES)}
    return sorted(sizes - {0})


def sample_queue(jobs: list[Job], most: int | None = None) -> list[Job]:
    """Stretches from all along each quay crane's sequence, so that its phases and share stay."""
    sequences, trips = defaultdict(list), in_trips(jobs)
    for k, trip in enumerate(trips):
        sequences[trip[0].quay_crane].append(k)
    share = min(1.0, (most or min(_MOST_JOBS, _JOBS_PER_QUAY_CRANE * len(sequences))) / len(jobs))
    kept: list[int] = []
    for sequence in sequences.values():
        parts = np.array_split(np.array(sequence), _STRETCHES)
        lengths = map(len, np.array_split(np.arange(math.ceil(share * len(sequence))), _STRETCHES))
        kept += [k for part, length in zip(parts, lengths, strict=True) for k in part[:length]]
    return on_their_own([job for k in sorted(kept) for job in trips[k]])


class FleetTrial:
    """The sample as one ship's, with all free at once, no pause, and no job pinned or held."""

    def __init__(self, jobs: list[Job], means: MeanTimes, work: Workload) -> None:
        self.terminal = _free_terminal(means)
        self.travel_factor = 1 + self.terminal.settings.travel_loss

        def own_s(job: Job, stated_s: float | None, crane: str) -> float | None:
            return None if stated_s is None else _least_s(means, job, crane)

        self.jobs = [
            job.model_copy(
                update={
                    "agv": None,
                    "not_before": None,
                    "vessel": None,
                    "quay_handling_s": own_s(job, job.quay_handling_s, job.quay_crane),
                    "yard_handling_s": own_s(job, job.yard_handling_s, job.yard_crane),
                }
            )
            for job in jobs
        ]
        others = {crane.id: means.other_work(crane.id) for crane in self.terminal.yard_cranes}
        self.other_work = OtherWork(known={c: work for c, work in others.items() if work[0]})
        # Often enough to cost the terminal little, whatever its scale of time.
        self.link = Link(tick_s=max(1.0, work.agv_cycle_s / 6, work.crane_pace_s / 4))
        self.search_moves = _SEARCH_MOVES_PER_QUAY_CRANE * len(work.quay_moves_s)

    def run(self, agvs: int, out_of_time: Callable[[], bool]) -> FleetPoint | None:
        def watch(_: Site) -> None:
            if out_of_time():
                raise _OutOfTime

        if out_of_time():
            return None
        seed = self.terminal.settings.seed
        try:
            scenario = Scenario(
                with_fleet(self.terminal, agvs), self.jobs, other_work=self.other_work
            )
            score = play(
                scenario, seed, search_moves=self.search_moves, link=self.link, on_tick=watch
            )
        except (_OutOfTime, BrokenPromise, Invalid):  # pools may leave a crane with no AGV
            return None
        return FleetPoint(
            agvs=agvs,
            moves_per_hour=round(3600 * len(self.jobs) / max(1.0, score.makespan_s), 1),
            empty_travel_s=round(score.empty_travel_s * self.travel_factor, 1),
            quay_wait_share=round(score.crane_wait_s * score.moves_per_crane_hour / 3600, 3),
        )


def size_fleet(
    work: Workload, agvs: int, curve: list[FleetPoint], simulated_jobs: int
) -> FleetSize:
    best = max((point.moves_per_hour for point in curve), default=0.0)
    return FleetSize(
        agvs=agvs,
        estimate=None if work.fleet_estimate is None else round(work.fleet_estimate, 1),
        quay_cranes=len(work.quay_moves_s),
        quay_cycle_s=round(work.quay_cycle_s, 3),
        agv_cycle_s=round(work.agv_cycle_s, 3),
        curve=curve,
        simulated_jobs=simulated_jobs,
        enough=min((p.agvs for p in curve if p.moves_per_hour >= _NEAR_BEST * best), default=None),
    )


def _least_s(means: MeanTimes, job: Job | None, crane: str) -> float:
    return max(0.0, means.handling_s(job, crane) - means.layout.loss_s(crane))


def _free_terminal(means: MeanTimes) -> Terminal:
    layout, terminal = means.layout, means.layout.terminal
    free = {"free_at": None}
    changes: dict[str, object] = {
        side: [
            crane.model_copy(update=free | {"handling_s": _least_s(means, None, crane.id)})
            for crane in getattr(terminal, side)
        ]
        for side in ("quay_cranes", "yard_cranes")
    }
    changes |= {"agvs": [agv.model_copy(update=free) for agv in terminal.agvs], "pauses": {}}
    if learned := means.travel_loss - terminal.settings.travel_loss:
        factor = 1 + learned / (1 + terminal.settings.travel_loss)
        places, rows = (
            list(layout.place_index),
            ((layout.travel_s + np.diag(layout.lap_s)) * factor).clip(0, limits.DURATION_S),
        )
        changes["travel_s"] = {
            place: dict(zip(places, row, strict=True))
            for place, row in zip(places, rows.tolist(), strict=True)
        }
    return with_settings(
        terminal.model_copy(update=changes),
        solver="search",
        horizon_jobs=None,
        release_jobs=None,
        previous_cycles=None,
        realizations=1,
        learn=False,
    )
