"""Plans a whole vessel call with no events: plan a horizon, fix its front, shift, and repeat."""

import dataclasses
import math
import threading
import time
from collections import Counter
from collections.abc import Callable

from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.control.releasing.presenting import present_plan
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Plan
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.model.terminal import with_settings
from agv_dispatch.offline.fixing import Call
from agv_dispatch.offline.oneshot import queued_state
from agv_dispatch.planning.bounds import drives_in_a_bound, lower_bound
from agv_dispatch.planning.charging import complete, settle_charges
from agv_dispatch.planning.planner import plan
from agv_dispatch.planning.solution import Solution, as_it_stands, checked
from agv_dispatch.state.terminal_state import TerminalState

# Past this the bound would take too much memory, and is given as 0.
_MOST_BOUNDED_DRIVES = 5_000_000

# Solves one horizon within so many seconds.
Solve = Callable[[Situation, float], Solution]


def plan_shifting(
    request: SolveRequest,
    wall: float,
    *,
    search_moves: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    total_s: float = math.inf,
    stop: threading.Event | None = None,
    solve: Solve | None = None,
    on_planned: Callable[[Horizon, Schedule], None] = lambda horizon, schedule: None,
) -> Plan:
    """Each horizon gets `time_limit_s`, or less where `total_s` would not last for all of them.

    `progress` is told the trips fixed so far, and their total. Once `total_s` is spent or `stop` is
    set, the greedy rule plans the rest and the status is `fallback`. A `solve` takes the place of
    the planner and its `search_moves`.
    """
    began = time.monotonic()
    state, now = queued_state(request, wall)
    solve = solve or solve_with(search_moves, stop)
    horizon, solution, shifted = shift_through(state, now, solve, progress, began + total_s, stop)
    on_planned(horizon, solution.schedule)
    timing = time_schedule(horizon, solution.schedule)
    report = solution.report(shifted, time.monotonic() - began)
    return present_plan(CheckedPlan(horizon, solution.schedule, timing, solution), now, report)


def solve_with(search_moves: int | None, stop: threading.Event | None) -> Solve:
    """The planner, with its exact solvers in this process."""

    def solve(situation: Situation, limit_s: float) -> Solution:
        options = situation.options()
        options = dataclasses.replace(options, time_limit_s=limit_s, search_moves=search_moves)
        return plan(situation.horizon, situation.start, options, stop=stop)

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
    call = Call(state, now)
    solutions: list[Solution] = []
    overhead_s = 0.0  # of one shift, beside its solve
    while call.trips_left or not solutions:
        shift_began = time.monotonic()
        left_s = deadline - shift_began
        hurried = left_s <= 0 or (stop is not None and stop.is_set())
        if hurried:
            state.terminal = with_settings(
                state.terminal, horizon_jobs=limits.HORIZON_JOBS, realizations=1
            )
        situation = frame(take_picture(state, now), call.rest)
        horizon, solve_began = situation.horizon, time.monotonic()
        fresh = int((~horizon.work.under_way & ~horizon.work.is_charge).sum())
        last = fresh == call.trips_left
        shift = fresh if hurried or last else state.settings.release_jobs or math.ceil(fresh / 2)
        if hurried:
            start = as_it_stands(horizon, situation.start, situation.warm)
            solution = dataclasses.replace(start, stood_in=True)
        else:
            shifts_left = 1 + math.ceil((call.trips_left - fresh) / max(1, min(shift, fresh)))
            limit_s = state.settings.time_limit_s - (solve_began - shift_began)
            solution = solve(situation, min(limit_s, left_s / shifts_left - overhead_s))
        solve_s = time.monotonic() - solve_began
        horizon, solution = settle_charges(situation.base, horizon, solution)
        solutions.append(solution)
        call.fix(horizon, solution.schedule, shift)
        overhead_s = time.monotonic() - shift_began - solve_s
        if progress:
            progress(call.whole.trips - call.trips_left, call.whole.trips)
    if len(solutions) == 1:
        return horizon, solution, False
    source = Counter(solution.source for solution in solutions).most_common(1)[0][0]
    stood_in = any(solution.stood_in for solution in solutions)
    whole, fixed = call.fixed()
    bound = lower_bound(whole) if drives_in_a_bound(whole) <= _MOST_BOUNDED_DRIVES else 0.0
    solution = checked(whole, fixed, source)
    if whole.batteries:
        charged = complete(whole, solution.schedule, call.charges)
        solution = Solution(charged.schedule, check(*charged), source)
        whole, solution = settle_charges(whole, charged.horizon, solution)
        bound = 0.0
    return whole, dataclasses.replace(solution, bound=bound, stood_in=stood_in), True
