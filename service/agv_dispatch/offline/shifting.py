"""Plans a whole vessel call with no events: plan a horizon, fix its front, shift, and repeat.

Fixed handovers enter the state as if they had been reported, while the clock stands still. So each
horizon is chosen, framed and warm-started just as a live one is.
"""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agv_dispatch.control.commitments import commitments
from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing import Framing
from agv_dispatch.control.presenting import handovers_by_time, present_plan
from agv_dispatch.control.situation import Situation, Steps, prepare
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Plan
from agv_dispatch.model.events import Handover
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.horizon import Bools, Horizon, Schedule
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.requests import DispatchRequest, SolveRequest
from agv_dispatch.model.terminal import with_settings
from agv_dispatch.offline.oneshot import queued_state
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.exact import ExactSolver
from agv_dispatch.planning.planner import plan, solve_in_process
from agv_dispatch.planning.solution import Solution, as_it_stands, checked
from agv_dispatch.state.learning import mean_times
from agv_dispatch.state.observe import observe
from agv_dispatch.state.terminal_state import TerminalState

# Jobs times realizations. A longer call is planned on all its realizations, but judged on fewer.
_MOST_JUDGED_DRAWS = 500_000
# Jobs times AGVs and cranes. Past this the bound would take too much memory, and is given as 0.
_MOST_BOUNDED_DRIVES = 5_000_000
# The state tells one AGV's handovers apart by their times, which zero durations would make equal.
_TICK_S = 0.002

# Solves one horizon within so many seconds.
Solve = Callable[[Situation, float], Solution]


def plan_shifting(
    request: SolveRequest,
    wall: float,
    *,
    exact: ExactSolver = solve_in_process,
    search_moves: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    total_s: float = math.inf,
    stop: threading.Event | None = None,
    solve: Solve | None = None,
) -> Plan:
    """Each horizon gets `time_limit_s`, or less where `total_s` would not last for all of them.

    `progress` is told the jobs fixed so far, and their total. Once `total_s` is spent or `stop` is
    set, the greedy rule plans the rest and the status is `fallback`. A `solve` takes the place of
    `exact` and `search_moves`.
    """
    began = time.monotonic()
    state, now = queued_state(request, wall)
    solve = solve or solve_with(exact, search_moves, stop)
    horizon, solution, shifted = shift_through(state, now, solve, progress, began + total_s, stop)
    timing = time_schedule(horizon, solution.schedule)
    report = solution.report(shifted, time.monotonic() - began)
    return present_plan(horizon, solution.schedule, timing, now, report)[0]


def solve_with(
    exact: ExactSolver = solve_in_process,
    search_moves: int | None = None,
    stop: threading.Event | None = None,
) -> Solve:
    def solve(situation: Situation, limit_s: float) -> Solution:
        options = situation.options()
        options = dataclasses.replace(options, time_limit_s=limit_s, search_moves=search_moves)
        return plan(situation.horizon, situation.start, options, exact, stop)

    return solve


def shift_through(
    state: TerminalState,
    now: float,
    solve: Solve,
    progress: Callable[[int, int], None] | None = None,
    deadline: float = math.inf,
    stop: threading.Event | None = None,
) -> tuple[Horizon, Solution, bool]:
    """Uses up `state`. Gives the whole call, its checked solution, and whether it took a shift."""
    call = _Call(state, now)
    solutions: list[Solution] = []
    overhead_s = 0.0  # of one shift, beside its solve
    while call.jobs_left or not solutions:
        shift_began = time.monotonic()
        left_s = deadline - shift_began
        hurried = left_s <= 0 or (stop is not None and stop.is_set())
        if hurried:
            state.terminal = with_settings(
                state.terminal, horizon_jobs=limits.HORIZON_JOBS, realizations=1
            )
        situation = prepare(state, DispatchRequest(), now, call.rest)
        horizon, solve_began = situation.horizon, time.monotonic()
        fresh = int((~horizon.carried).sum())
        last = fresh == call.jobs_left
        shift = fresh if hurried or last else state.settings.release_jobs or math.ceil(fresh / 2)
        if hurried:
            start = as_it_stands(horizon, situation.start, situation.warm)
            solution = dataclasses.replace(start, stood_in=True)
        else:
            shifts_left = 1 + math.ceil((call.jobs_left - fresh) / max(1, min(shift, fresh)))
            limit_s = state.settings.time_limit_s - (solve_began - shift_began)
            solution = solve(situation, min(limit_s, left_s / shifts_left - overhead_s))
        solve_s = time.monotonic() - solve_began
        solutions.append(solution)
        call.fix(situation, solution.schedule, shift)
        overhead_s = time.monotonic() - shift_began - solve_s
        if progress:
            progress(call.whole.jobs - call.jobs_left, call.whole.jobs)
    if len(solutions) == 1:
        return horizon, solution, False
    source = Counter(solution.source for solution in solutions).most_common(1)[0][0]
    stood_in = any(solution.stood_in for solution in solutions)
    whole = call.whole
    drives = whole.jobs * (len(whole.agv_ids) + len(whole.crane_ids))
    bound = lower_bound(whole) if drives <= _MOST_BOUNDED_DRIVES else 0.0
    solution = checked(whole, call.fixed, source)
    return whole, dataclasses.replace(solution, bound=bound, stood_in=stood_in), True


class _WholeHorizon(Horizon):
    @cached_property
    def may_follow(self) -> Bools:
        """A view of one row, since a square would not fit. P counts within one horizon only."""
        ahead = np.arange(-self.jobs, self.jobs + 1)
        may = ahead > 0 if self.agvs_keep_order else ahead != 0
        return sliding_window_view(may, self.jobs)[self.jobs : 0 : -1]


def _frame_whole(state: TerminalState, now: float) -> Horizon:
    """Every job of a state that has seen no event, as a horizon that is timed but never solved."""
    terminal = state.terminal
    most = max(2, _MOST_JUDGED_DRAWS // max(1, len(state.jobs)))
    state.terminal = with_settings(terminal, realizations=min(state.settings.realizations, most))
    estimator = Estimator(state, mean_times(state), now)
    horizon = Framing(estimator, commitments(state, estimator), state.jobs).horizon()
    state.terminal = terminal
    return _WholeHorizon(**{f.name: getattr(horizon, f.name) for f in dataclasses.fields(horizon)})


class _Call:
    """What is fixed so far, numbered as in the horizon of the whole call."""

    def __init__(self, state: TerminalState, now: float) -> None:
        self.state, self.now = state, now
        self.whole = whole = _frame_whole(state, now)
        self.number = {job: j for j, job in enumerate(whole.job_ids)}
        self.fixed = Schedule([[] for _ in whole.agv_ids], [[] for _ in whole.crane_ids])
        self.agv_seen_at = [-math.inf] * len(whole.agv_ids)
        self.jobs_left = whole.jobs
        self.rest: Steps = []  # of the last plan, which the next one starts from

    def fix(self, situation: Situation, schedule: Schedule, jobs: int) -> None:
        """Fixes every handover before the pick-up that would be one more than `jobs`."""
        horizon = situation.horizon
        if self.jobs_left and not horizon.jobs:
            raise RuntimeError("jobs are left, but none can be planned")
        timing = time_schedule(horizon, schedule)
        # Where everything keeps queue order, no later job may be fixed ahead of an earlier one.
        order = horizon.handovers if horizon.agvs_keep_order else handovers_by_time(timing)
        pickups = [position for position, h in enumerate(order) if h % 2 == 0]
        end = pickups[jobs] if jobs < len(pickups) else len(order)
        agvs = timing.precedence.agv
        for h in order[:end]:
            self._fix_handover(
                horizon.job_ids[h // 2], h % 2, agvs[h], self.now + timing.start_s.item(h)
            )
        self.rest = [
            (horizon.job_ids[h // 2], h % 2 == 1, horizon.agv_ids[agvs[h]]) for h in order[end:]
        ]

    def _fix_handover(self, job: str, dropoff: int, agv: int, start: float) -> None:
        h = 2 * self.number[job] + dropoff
        crane = self.whole.crane.item(h)
        self.fixed.crane_orders[crane].append(h)
        if not dropoff:
            self.fixed.routes[agv].append(h // 2)
            self.jobs_left -= 1
        self.agv_seen_at[agv] = max(start, self.agv_seen_at[agv] + _TICK_S)
        event = Handover.model_construct(
            id=job,
            time=moment(self.agv_seen_at[agv]),
            type="handover.started",
            crane=self.whole.crane_ids[crane],
            job=job,
            agv=self.whole.agv_ids[agv],
        )
        observe(self.state, event, self.now)
