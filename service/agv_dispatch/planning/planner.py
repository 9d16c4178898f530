"""Improves a valid schedule within a time limit, with the solvers that the settings ask for."""

from __future__ import annotations

import dataclasses
import math
import os
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import realization_costs, worst_case_weight
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.model.terminal import SolverName
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.exact import Backend, ExactResult, ExactSolver, ExactTask, SolverFailure
from agv_dispatch.planning.search.annealing import (
    HOT_S,
    WARM_S,
    Effort,
    cost_of_a_second,
    run_annealing,
)
from agv_dispatch.planning.search.building import best_schedule, build_graph, seeded_copy
from agv_dispatch.planning.search.graph import Graph
from agv_dispatch.planning.solution import NO_TIME, TOLERANCE, Solution, as_it_stands, checked
from agv_dispatch.planning.windows import FIRST_CREDIT, choose_window, milp_share

# How long past the deadline an exact solver's answer is awaited.
_GRACE_S = 0.025
# What follows the solvers takes about as long as this many checks of a plan.
_CHECKS_AFTERWARDS = 4
# With less time than this many checks of a plan take, a window for CP-SAT costs more than it gives.
_CHECKS_FOR_A_WINDOW = 20
# `auto` gives CP-SAT the whole horizon up to this many free trips, and else windows.
_WHOLE_TRIPS = {"fixed": 40, "optimized": 12, "first-come": 0}
_LEAST_WINDOW_S, _LONGEST_WINDOW_S = 0.02, 0.15
# Moves for each pair of a trip and another trip or AGV. Past the first figure the search gains next
# to nothing; the second gives CP-SAT a start that is good enough to prove a whole horizon from.
_MOVES_PER_PAIR, _MOVES_PER_PAIR_BEFORE_A_PROOF = 300, 8
_MEANS_SHARE = 0.5  # of the time, where there are draws
_RESAMPLES, _CONFIDENCE = 200, 0.99
_CHECKS_FOR_A_COMPARISON = 3  # what `_gains` takes
_SEARCH_THREADS = min(2, os.cpu_count() or 1)


@dataclass(frozen=True)
class Options:
    solver: SolverName
    time_limit_s: float  # what is left of the call's limit
    seed: int = 0
    warm: bool = False
    # In place of the time limit, one search makes this many moves. Results then repeat exactly.
    search_moves: int | None = None
    milp_credit: float = FIRST_CREDIT


def solve_in_process(task: ExactTask) -> ExactResult:
    from agv_dispatch.planning.milp import solve_exact  # OR-Tools takes a second to import

    return solve_exact(task)


def plan(
    horizon: Horizon,
    start: Schedule,
    options: Options,
    exact: ExactSolver = solve_in_process,
    stop: threading.Event | None = None,
) -> Solution:
    """Always returns a checked schedule, in time. Setting `stop` ends the search early."""
    stop = stop or threading.Event()
    if horizon.objective.hedges and options.solver == "auto":
        # A MILP would be as many times larger as there are draws, and cannot reorder such a yard.
        options = dataclasses.replace(options, solver="search")
    elif horizon.noise and not horizon.objective.hedges and options.solver in ("auto", "search"):
        return _plan_for_draws(horizon, start, options, exact, stop)
    return _plan(horizon, start, options, exact, stop)


def _plan_for_draws(
    horizon: Horizon, start: Schedule, options: Options, exact: ExactSolver, stop: threading.Event
) -> Solution:
    """A search on mean durations makes far more moves, and cannot fit the luck of some draws."""
    began, left_s = time.monotonic(), options.time_limit_s
    for_means = dataclasses.replace(options, solver="search", time_limit_s=_MEANS_SHARE * left_s)
    usual = _plan(horizon.on_means(), start, for_means, exact, stop)
    options = dataclasses.replace(options, time_limit_s=began + left_s - time.monotonic())
    run = _Run(horizon, usual.schedule, options, exact, stop)
    run.deadline -= _CHECKS_FOR_A_COMPARISON * run.check_s
    kept = dataclasses.replace(run.best, source=usual.source)
    found = _solve(run)
    if found.stood_in:
        return dataclasses.replace(kept, failure=usual.failure, stood_in=usual.stood_in)
    if found.objective == kept.objective or not (found.optimal or _gains(horizon, kept, found)):
        return dataclasses.replace(kept, bound=found.bound, failure=found.failure)
    return found


def _gains(horizon: Horizon, old: Solution, new: Solution) -> bool:
    """Whether the gain stands in nearly every resample of the draws."""
    costs = np.array([realization_costs(horizon, s.schedule, horizon.noise) for s in (old, new)])
    draws = costs.shape[1]
    resampled = costs[:, np.random.default_rng(0).integers(draws, size=(_RESAMPLES, draws))]
    before, after = resampled.mean(axis=2) + worst_case_weight(horizon) * resampled.max(axis=2)
    return bool((after < before - TOLERANCE).mean() >= _CONFIDENCE)


def _plan(
    horizon: Horizon, start: Schedule, options: Options, exact: ExactSolver, stop: threading.Event
) -> Solution:
    return _solve(_Run(horizon, start, options, exact, stop))


def _solve(run: _Run) -> Solution:
    options = run.options
    if not run.best.optimal:
        if options.solver == "auto":
            run.search_then_milp()
        elif options.solver == "search":
            run.search(run.deadline, _SEARCH_THREADS)
        else:
            run.exact_alone(options.solver)
    return dataclasses.replace(
        run.best, failure=run.failure, stood_in=run.failure is not None and not run.solved
    )


class _Run:
    def __init__(
        self,
        horizon: Horizon,
        start: Schedule,
        options: Options,
        exact: ExactSolver,
        stop: threading.Event,
    ) -> None:
        self.horizon, self.options, self.exact, self.stop = horizon, options, exact, stop
        began, cpu_s = time.monotonic(), time.thread_time()
        first = as_it_stands(horizon, start, options.warm)
        self.check_s = time.thread_time() - cpu_s
        # Where cranes choose, half of that time went to predicting them, which most checks skip.
        checks = _CHECKS_AFTERWARDS / (2 if horizon.has_choosers else 1)
        kept_s = min(checks * self.check_s, max(self.check_s, options.time_limit_s / 5))
        self.deadline = began + options.time_limit_s - kept_s
        self.best = dataclasses.replace(first, bound=lower_bound(horizon))
        self.failure: str | None = None
        self.solved = False
        self.searches = 0
        self.from_windows = ExactResult(None, None, proven=False)
        self.rng = random.Random(options.seed + first.objective)

    def search_then_milp(self) -> None:
        """The search takes both cores first, then shares them with CP-SAT."""
        whole = (~self.horizon.locked).sum() <= _WHOLE_TRIPS[self.horizon.yard_order]
        whole &= not self.horizon.has_choosers
        left = self.deadline - time.monotonic()
        hurried = not whole and left < _CHECKS_FOR_A_WINDOW * self.check_s
        share = milp_share(self.options.milp_credit)
        if hurried or not (whole or share) or self.horizon.objective.laden_wait:  # MILPs lack that
            self.search(self.deadline, _SEARCH_THREADS)
            return
        if whole:
            self.search(self.deadline - 0.7 * left, 1, _MOVES_PER_PAIR_BEFORE_A_PROOF)
        else:
            self.search(self.deadline - share * left, _SEARCH_THREADS)
        if self.best.optimal or self.stop.is_set():
            return
        answer = self.start_exact("cp-sat", in_windows=not whole)
        if self.options.search_moves is None:
            self.search(self.deadline, 1, heat_s=HOT_S if whole else WARM_S, beside=answer)
        to_beat = self.best.objective - cost_of_a_second(self.horizon)
        if not self.best.optimal:
            self.await_exact(answer, "cp-sat")
        if not whole:
            self.best = dataclasses.replace(self.best, milp_won=self.best.objective < to_beat)

    def exact_alone(self, backend: Backend) -> None:
        """The whole horizon, or one window after another where that model is too large."""
        if backend == "benders" and self.horizon.yard_order != "fixed":
            backend = "cp-sat"  # events have forced this one plan out of the fixed order
        too_large = not (self.await_exact(self.start_exact(backend), backend) or self.failure)
        if too_large and backend != "benders" and self._has_time_for_a_window():
            self.await_exact(self.start_exact(backend, in_windows=True), backend)
        if not self.solved:
            self.failure = self.failure or f"{backend} found no plan within the time limit"

    def search(
        self,
        deadline: float,
        threads: int,
        moves_per_pair: int = _MOVES_PER_PAIR,
        heat_s: float = HOT_S,
        beside: Future[ExactResult] | None = None,
    ) -> None:
        horizon, options, bound = self.horizon, self.options, self.best.bound
        if time.monotonic() >= deadline and options.search_moves is None:
            if not self.solved:
                self.failure = NO_TIME
            return
        met_bound = threading.Event()

        def enough(cost: float) -> bool:
            if cost <= bound + TOLERANCE:
                met_bound.set()
            proven = beside and beside.done() and not beside.exception() and beside.result().proven
            return bool(proven) or met_bound.is_set() or self.stop.is_set()

        moves = moves_per_pair * horizon.trips * (horizon.trips + len(horizon.agv_ids))
        if options.search_moves is not None:
            deadline, moves, threads = math.inf, min(options.search_moves, moves), 1
        effort = Effort(deadline, moves, enough, heat_s)
        self.searches += 1
        try:
            graph = build_graph(horizon, self.best.schedule)

            def run(thread: int) -> Graph:
                copy = seeded_copy(
                    graph, [options.seed, int(self.best.objective), self.searches, thread]
                )
                return run_annealing(horizon, copy, effort)

            with ThreadPoolExecutor(threads, "search") as pool:
                others = [pool.submit(run, thread) for thread in range(1, threads)]
                graphs = [run(0), *(other.result() for other in others)]
            found = min(graphs, key=lambda g: g.tally["best_cost"].item())
            self._offer(best_schedule(horizon, found), "search")
        except Exception as error:
            self.failure = f"the search failed: {error}"

    def start_exact(self, backend: Backend, in_windows: bool = False) -> Future[ExactResult]:
        """In a thread of its own, so that a solver that stalls holds nothing up."""
        left = self.deadline - time.monotonic()
        task = ExactTask(self.horizon, self.best.schedule, backend, max(left, 1e-3), None)
        answer: Future[ExactResult] = Future()

        def solve() -> None:
            try:
                answer.set_result(self._solve_windows(task) if in_windows else self.exact(task))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=solve, name=backend, daemon=True).start()
        return answer

    def _solve_windows(self, task: ExactTask) -> ExactResult:
        """One after another, each from the plan of the one before."""
        longest_s = _LONGEST_WINDOW_S
        while True:
            start = self.from_windows.schedule or task.start
            left_s = min(longest_s, max(self.deadline - time.monotonic(), 1e-3))
            window = choose_window(self.horizon, start, self.rng)
            result = self.exact(ExactTask(self.horizon, start, task.backend, left_s, window))
            if result.schedule is None:
                longest_s *= 2
            else:
                self.from_windows = result
            gave_up = result.schedule is None and longest_s > 2 * left_s
            if gave_up or self.options.search_moves or not self._has_time_for_a_window():
                return self.from_windows

    def _has_time_for_a_window(self) -> bool:
        return self.deadline - time.monotonic() >= _LEAST_WINDOW_S and not self.stop.is_set()

    def await_exact(self, answer: Future[ExactResult], backend: Backend) -> bool:
        """Returns whether it gave a valid plan. Running out of time is no failure by itself."""
        try:
            wait([answer], max(0.0, self.deadline + _GRACE_S - time.monotonic()))
            result = answer.result() if answer.done() else self.from_windows
            if result.schedule is not None:
                self._offer(result.schedule, backend, result)
                return True
        except (SolverFailure, InvalidSchedule) as error:
            self.failure = f"{backend} failed: {error}"
        except Exception as error:
            self.failure = f"{backend} failed: {error!r}"
        return False

    def _offer(self, schedule: Schedule, source: str, exact: ExactResult | None = None) -> None:
        found, best = checked(self.horizon, schedule, source), self.best
        self.solved = True
        if found.objective < best.objective - TOLERANCE:
            best = found
        elif self.options.solver == source:  # the one solver that was asked stands by this plan
            best = dataclasses.replace(best, source=source)
        bound = self.best.bound
        if exact:
            bound = best.objective if exact.proven else max(bound, exact.bound or 0.0)
        self.best = dataclasses.replace(best, bound=min(bound, best.objective))
