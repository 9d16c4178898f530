"""Improves a valid schedule within a time limit, with the solvers that the settings ask for."""

from __future__ import annotations

import dataclasses
import math
import os
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, time_schedule
from agv_dispatch.model.terminal import SolverName
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.exact import Backend, ExactResult, ExactSolver, ExactTask, SolverFailure
from agv_dispatch.planning.search.annealing import HOT_S, WARM_S, Effort, run_annealing
from agv_dispatch.planning.search.graph import Graph, best_schedule, build_graph, seeded_copy
from agv_dispatch.planning.solution import TOLERANCE, Solution, as_it_stands, checked

# How long past the deadline an exact solver's answer is awaited.
_GRACE_S = 0.025
# What follows the solvers takes about as long as this many checks of a plan.
_CHECKS_AFTERWARDS = 4
# With less time than this many checks of a plan take, a window for CP-SAT costs more than it gives.
_CHECKS_FOR_A_WINDOW = 20
# `auto` gives CP-SAT the whole horizon up to this many free trips, and else a window of so many.
_WHOLE_TRIPS = {"fixed": 40, "optimized": 12, "first-come": 0}
_WINDOW_TRIPS = 6
_LEAST_WINDOW_S = 0.02
# Moves for each pair of a trip and another trip or AGV. Past the first figure the search gains next
# to nothing; the second gives CP-SAT a start that is good enough to prove a whole horizon from.
_MOVES_PER_PAIR, _MOVES_PER_PAIR_BEFORE_A_PROOF = 300, 8
_SEARCH_THREADS = min(2, os.cpu_count() or 1)


@dataclass(frozen=True)
class Options:
    solver: SolverName
    time_limit_s: float  # what is left of the call's limit
    seed: int = 0
    warm: bool = False
    # In place of the time limit, one search makes this many moves. Results then repeat exactly.
    search_moves: int | None = None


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
    run = _Run(horizon, start, options, exact, stop or threading.Event())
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
        checks = _CHECKS_AFTERWARDS / (2 if horizon.chooses[horizon.work.crane].any() else 1)
        self.deadline = began + options.time_limit_s - checks * self.check_s
        self.best = dataclasses.replace(first, bound=lower_bound(horizon))
        self.failure: str | None = None
        self.solved = False
        self.searches = 0
        self.rng = random.Random(options.seed + first.objective)

    def search_then_milp(self) -> None:
        """The search takes both cores first, then shares them with CP-SAT."""
        whole = (~self.horizon.locked).sum() <= _WHOLE_TRIPS[self.horizon.yard_order]
        whole &= not self.horizon.chooses[self.horizon.work.crane].any()
        left = self.deadline - time.monotonic()
        hurried = not whole and left < _CHECKS_FOR_A_WINDOW * self.check_s
        if hurried or self.horizon.objective.laden_wait:  # the MILP cannot weigh that
            self.search(self.deadline, _SEARCH_THREADS)
            return
        if whole:
            self.search(self.deadline - 0.7 * left, 1, _MOVES_PER_PAIR_BEFORE_A_PROOF)
        else:
            self.search(self.deadline - 0.25 * left, _SEARCH_THREADS)
        if self.best.optimal or self.stop.is_set():
            return
        answer = self.start_exact("cp-sat", None if whole else self._window())
        if self.options.search_moves is None:
            self.search(self.deadline, 1, heat_s=HOT_S if whole else WARM_S, beside=answer)
        if not self.best.optimal:
            self.await_exact(answer, "cp-sat")

    def exact_alone(self, backend: Backend) -> None:
        """The whole horizon, or one window after another where that model is too large."""
        if backend == "benders" and self.horizon.yard_order != "fixed":
            backend = "cp-sat"  # events have forced this one plan out of the fixed order
        too_large = not (self.await_exact(self.start_exact(backend), backend) or self.failure)
        while too_large and backend != "benders" and not self.stop.is_set():
            if self.deadline - time.monotonic() < _LEAST_WINDOW_S:
                break
            if not self.await_exact(self.start_exact(backend, self._window()), backend):
                break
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
                self.failure = "the time limit left no time for a solver"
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
            found = min(graphs, key=lambda g: g.tally["best"].item())
            self._offer(best_schedule(horizon, found), "search")
        except Exception as error:
            self.failure = f"the search failed: {error}"

    def start_exact(self, backend: Backend, window: list[int] | None = None) -> Future[ExactResult]:
        """In a thread of its own, so that a solver that stalls holds nothing up."""
        left = self.deadline - time.monotonic()
        task = ExactTask(self.horizon, self.best.schedule, backend, max(left, 1e-3), window)
        answer: Future[ExactResult] = Future()

        def solve() -> None:
            try:
                answer.set_result(self.exact(task))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=solve, name=backend, daemon=True).start()
        return answer

    def await_exact(self, answer: Future[ExactResult], backend: Backend) -> bool:
        """Returns whether it gave a valid plan. Running out of time is no failure by itself."""
        try:
            result = answer.result(max(0.0, self.deadline + _GRACE_S - time.monotonic()))
            if result.schedule is not None:
                self._offer(result.schedule, backend, result)
                return True
        except TimeoutError:
            pass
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

    def _window(self) -> list[int]:
        """Free trips that are next to one another in time, mostly those about to be released."""
        start = time_schedule(self.horizon, self.best.schedule).start_s
        free, trips = np.flatnonzero(~self.horizon.locked).tolist(), self.horizon.work.trips
        by_time = sorted(free, key=lambda trip: start.item(trips[trip].handovers[0]))
        first = int(self.rng.random() ** 2 * max(0, len(by_time) - _WINDOW_TRIPS))
        return by_time[first : first + _WINDOW_TRIPS]
