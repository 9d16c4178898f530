"""What is analysed: a queue, the mean times and a plan, from a request or a live terminal."""

import math
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.learning.times import mean_times
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.estimation.present import Present
from agv_dispatch.model import limits
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.job import Job
from agv_dispatch.model.pauses import Spans
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import queued_state
from agv_dispatch.offline.shifting import shift_through, solve_with
from agv_dispatch.simulation import with_fleet, with_settings

_SEARCH_MOVES = 20_000  # for each horizon


class Planned(NamedTuple):
    horizon: Horizon
    schedule: Schedule


@dataclass(frozen=True)
class Subject:
    """It shares nothing that later records change."""

    now: float
    jobs: list[Job]
    means: MeanTimes
    agvs: int  # in service
    plan_version: int = 0
    plan: Planned | None = None
    first_horizon: Planned | None = None
    levels: Sequence[float] = ()  # the charge of each AGV in service
    pauses: Mapping[str, Spans] = field(default_factory=dict)


def live_subject(present: Present, jobs: list[Job]) -> Subject:
    """The plan is the last one, carried forward to the present as the next dispatch would."""
    situation = frame(present)
    planned = Planned(situation.horizon, situation.start)
    has_plan = present.last is not None and situation.horizon.trips
    return Subject(
        now=situation.now,
        jobs=jobs,
        means=present.means,
        agvs=len(present.agvs) - len(situation.out_of_service),
        plan_version=present.plan_version,
        plan=planned if has_plan else None,
        first_horizon=planned if has_plan else None,
        levels=_levels(situation),
        pauses=present.pauses,
    )


def _levels(situation: Situation) -> list[float]:
    horizon, out = situation.horizon, situation.out_of_service
    levels = horizon.batteries.level.tolist() if horizon.batteries else []
    return [level for agv, level in zip(horizon.agv_ids, levels, strict=False) if agv not in out]


def requested_subject(
    request: SolveRequest,
    wall: float,
    deadline: float = math.inf,
    stop: threading.Event | None = None,
) -> Subject:
    """The plan is an off-line one by the search, on mean times, for the front of the queue."""
    agvs = len(request.terminal.agvs)
    terminal = with_settings(
        with_fleet(request.terminal, max(1, agvs)),
        solver="search",
        release_jobs=None,
        realizations=1,
    )
    request = request.model_copy(update={"terminal": terminal})
    state, now = queued_state(request, wall)
    jobs, means = [facts.job for facts in state.jobs], mean_times(state)
    if not (jobs and agvs):
        return Subject(now, jobs, means, agvs)
    priorities, front = state.priorities, {"jobs": _front(jobs), "vessels": {}}
    state, _ = queued_state(request.model_copy(update=front), wall)
    state.priorities = priorities
    first = frame(take_picture(state, now))
    solve = solve_with(search_moves=_SEARCH_MOVES, stop=stop)
    first_horizon = Planned(first.horizon, solve(first, 0.0).schedule)
    whole, solution, _ = shift_through(state, now, solve, deadline=deadline, stop=stop)
    plan = Planned(whole, solution.schedule)
    return Subject(
        now, jobs, means, agvs, 0, plan, first_horizon, _levels(first), first.present.pauses
    )


def _front(jobs: list[Job]) -> list[Job]:
    """The first jobs of every quay crane, in queue order."""
    seen: Counter[str] = Counter()
    turns = []
    for k, job in enumerate(jobs):
        seen[job.quay_crane] += not job.twin_of
        turns.append((seen[job.quay_crane], k))
    return on_their_own(
        [jobs[k] for k in sorted(k for _, k in sorted(turns)[: limits.HORIZON_JOBS])]
    )


def on_their_own(part: list[Job]) -> list[Job]:
    """Of a part of the queue: a restow whose discharge is left out counts as lying in its block."""
    kept = {None, *(job.id for job in part)}
    return [job if job.after in kept else job.model_copy(update={"after": None}) for job in part]
