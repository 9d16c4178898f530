"""Improves a valid schedule within a time limit, with the solvers that the settings ask for."""

import dataclasses
import math
import os
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph import paths
from agv_dispatch.model.graph.blocks import chosen_blocks
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import realization_costs, worst_case_weight
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.model.terminal import SolverName
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.construct import construct
from agv_dispatch.planning.exact import (
    NOTHING,
    Backend,
    ExactResult,
    ExactSolver,
    ExactTask,
    SolverFailure,
)
from agv_dispatch.planning.rule import due_time_rule
from agv_dispatch.planning.search.annealing import (
    HOT_S,
    WARM_S,
    Effort,
    cost_of_a_second,
    run_annealing,
    send_back,
)
from agv_dispatch.planning.search.building import best_schedule, build_graph, seeded_copy
from agv_dispatch.planning.search.graph import Graph
from agv_dispatch.planning.solution import NO_TIME, TOLERANCE, Solution, as_it_stands, checked
from agv_dispatch.planning.windows import FIRST_CREDIT, WINDOW_TRIPS, choose_window, milp_share

# How long past the deadline an exact solver's answer is awaited.
_GRACE_S = 0.025
# What follows the solvers takes about as long as this many checks of a plan.
_CHECKS_AFTERWARDS, _CHECKS_TO_SEND_BACK = 4, 0.5
# With less time than this many checks of a plan take, a window for CP-SAT costs more than it gives.
_CHECKS_FOR_A_WINDOW = 20
# With up to so many free trips a proof is likely, so its start gets only a share of the time.
_SMALL_TRIPS = {"fixed": 40, "optimized": 12, "first-come": 0}
_SHARE_BEFORE_A_PROOF = 0.3
# After so many windows in a row without a gain, for each free trip, the whole model gets its turn.
_MISSES_PER_TRIP = 0.5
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
    return _Run(horizon, start, options, exact, stop).solve()


def _plan_for_draws(
    horizon: Horizon, start: Schedule, options: Options, exact: ExactSolver, stop: threading.Event
) -> Solution:
    """A search on mean durations makes far more moves, and cannot fit the luck of some draws."""
    began, left_s = time.monotonic(), options.time_limit_s
    for_means = dataclasses.replace(options, solver="search", time_limit_s=_MEANS_SHARE * left_s)
    usual = _Run(horizon.on_means(), start, for_means, exact, stop).solve()
    options = dataclasses.replace(options, time_limit_s=began + left_s - time.monotonic())
    run = _Run(horizon, usual.schedule, options, exact, stop)
    run.deadline -= _CHECKS_FOR_A_COMPARISON * run.check_s
    kept = dataclasses.replace(run.best, source=usual.source)
    found = run.solve()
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


def _in_a_thread(solve: Callable[[], ExactResult], name: str) -> Future[ExactResult]:
    """So that a solver that stalls holds nothing up, not even the end of the process."""
    answer: Future[ExactResult] = Future()

    def run() -> None:
        try:
            answer.set_result(solve())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return answer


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
        checks += _CHECKS_TO_SEND_BACK * bool(horizon.blocks)
        kept_s = min(checks * self.check_s, max(self.check_s, options.time_limit_s / 5))
        self.deadline = began + options.time_limit_s - kept_s
        self.best = dataclasses.replace(first, bound=lower_bound(horizon))
        self.failure: str | None = None
        self.solved = False
        self.searches = 0
        self.from_windows = NOTHING
        self.rng = random.Random(options.seed + first.objective)
        self.free_trips = int((~horizon.locked).sum())
        most_trips = _SMALL_TRIPS[horizon.yard_order]
        self.is_small = self.free_trips <= most_trips and not horizon.has_choosers

    def solve(self) -> Solution:
        if not self.best.optimal:
            self.improve(self.options.solver)
        self.prefer_posted_blocks()
        stood_in = self.failure is not None and not self.solved
        return dataclasses.replace(self.best, failure=self.failure, stood_in=stood_in)

    def improve(self, solver: SolverName) -> None:
        if solver == "auto":
            self.search_then_milp()
        elif solver == "search":
            self.search(self.deadline, _SEARCH_THREADS)
        else:
            self.exact_alone(solver)

    def prefer_posted_blocks(self) -> None:
        """The search does so itself. An exact solver alone must not wait for the kernels."""
        best = self.best
        has_kernels = self.options.solver in ("auto", "search") or paths.compiled_relax
        if best.source == "search" or not has_kernels or self.failure == NO_TIME:
            return
        if (schedule := self._sent_back(best.schedule)) != best.schedule:
            found = checked(self.horizon, schedule, best.source)
            if found.objective <= best.objective + TOLERANCE / 2:
                bound = found.objective if best.optimal else min(best.bound, found.objective)
                self.best = dataclasses.replace(found, bound=bound, milp_won=best.milp_won)

    def _sent_back(self, schedule: Schedule) -> Schedule:
        """Solvers take any of equal blocks, and the posted one is to win."""
        horizon, chosen = self.horizon, chosen_blocks(self.horizon, schedule).items()
        if all(crane == next(iter(horizon.blocks[lift])) for lift, crane in chosen):
            return schedule
        graph = seeded_copy(build_graph(horizon, schedule), [self.options.seed])
        return best_schedule(horizon, send_back(graph))

    def search_then_milp(self) -> None:
        """The search takes both cores first, then shares them with CP-SAT."""
        whole, left = self.is_small, self.deadline - time.monotonic()
        hurried = not whole and left < _CHECKS_FOR_A_WINDOW * self.check_s
        share = milp_share(self.options.milp_credit)
        if hurried or not (whole or share) or self.horizon.objective.laden_wait:  # MILPs lack that
            self.search(self.deadline, _SEARCH_THREADS)
            return
        if whole:
            until = time.monotonic() + _SHARE_BEFORE_A_PROOF * left
            self.search(until, 1, _MOVES_PER_PAIR_BEFORE_A_PROOF)
        else:
            self.search(self.deadline - share * left, _SEARCH_THREADS)
        if self.best.optimal or self.stop.is_set():
            return
        answer = self.start_whole("cp-sat") if whole else self.start_windows("cp-sat")
        if self.options.search_moves is None:
            self.search(self.deadline, 1, heat_s=HOT_S if whole else WARM_S, beside=answer)
        to_beat = self.best.objective - cost_of_a_second(self.horizon)
        if not self.best.optimal:
            self.await_exact(answer, "cp-sat")
        if not whole:
            self.best = dataclasses.replace(self.best, milp_won=self.best.objective < to_beat)

    def exact_alone(self, backend: Backend) -> None:
        """Windows first: given all of a horizon that it cannot prove, a solver seldom gains."""
        if backend == "benders" and self.horizon.yard_order != "fixed":
            backend = "cp-sat"  # events have forced this one plan out of the fixed order
        proof_first = self.free_trips <= WINDOW_TRIPS or (self.is_small and not self.options.warm)
        in_windows = backend != "benders" and not proof_first
        if in_windows:
            if self.options.warm:
                self._let_the_rule_compete()
            share = _SHARE_BEFORE_A_PROOF if self.is_small else 1.0
            misses = _MISSES_PER_TRIP * self.free_trips
            self.await_exact(self.start_windows(backend, share, misses), backend)
        if not in_windows or self._may_go_on():
            fits = self.await_exact(self.start_whole(backend), backend)
            if backend != "benders" and not fits and self._may_go_on():
                self.await_exact(self.start_windows(backend), backend)
        if not self.solved:
            self.failure = self.failure or f"{backend} found no plan within the time limit"

    def _let_the_rule_compete(self) -> None:
        """A few windows mend only a part of the last plan, and the rest of it goes stale."""
        built = construct(self.horizon, due_time_rule(self.horizon))
        if not built.stuck:
            fresh = as_it_stands(self.horizon, built.schedule, warm=False)
            if fresh.objective < self.best.objective - TOLERANCE:
                self.best = dataclasses.replace(fresh, bound=self.best.bound)

    def _may_go_on(self) -> bool:
        return not (self.best.optimal or self.failure) and self._has_time_until(self.deadline)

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
            self._offer(self._sent_back(best_schedule(horizon, found)), "search")
        except Exception as error:
            self.failure = f"the search failed: {error}"

    def start_whole(self, backend: Backend) -> Future[ExactResult]:
        task = ExactTask(self.horizon, self.best.schedule, backend, self._left_s())
        return _in_a_thread(lambda: self.exact(task), backend)

    def start_windows(
        self, backend: Backend, share: float = 1.0, most_misses: float = math.inf
    ) -> Future[ExactResult]:
        """For a share of the time that is left, or until so many in a row have gained nothing."""
        start, until = self.best.schedule, time.monotonic() + share * self._left_s()
        return _in_a_thread(
            lambda: self._solve_windows(start, backend, until, most_misses), backend
        )

    def _solve_windows(
        self, start: Schedule, backend: Backend, until: float, most_misses: float
    ) -> ExactResult:
        """One after another, each from the plan of the one before."""
        longest_s, misses = _LONGEST_WINDOW_S, 0
        while True:
            limit_s = min(longest_s, self._left_s())
            window = choose_window(self.horizon, start, self.rng)
            result = self.exact(ExactTask(self.horizon, start, backend, limit_s, window))
            if result.schedule is None:
                longest_s *= 2
            else:
                misses = misses + 1 if result.schedule == start else 0
                self.from_windows, start = result, result.schedule
            gave_up = misses >= most_misses or (result.schedule is None and longest_s > 2 * limit_s)
            counted = self.options.search_moves and self.options.solver == "auto"
            if gave_up or counted or not self._has_time_until(until):
                return self.from_windows

    def _left_s(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-3)

    def _has_time_until(self, end: float) -> bool:
        return end - time.monotonic() >= _LEAST_WINDOW_S and not self.stop.is_set()

    def await_exact(self, answer: Future[ExactResult], backend: Backend) -> bool:
        """Returns whether it gave a valid plan. Running out of time is no failure by itself."""
        wait([answer], max(0.0, self.deadline + _GRACE_S - time.monotonic()))
        result = self.from_windows  # which stand, though a later one may fail or be late
        try:
            try:
                result = answer.result() if answer.done() else result
            finally:
                if result.schedule is not None:
                    self._offer(result.schedule, backend, result)
        except Exception as error:
            is_foreseen = isinstance(error, SolverFailure | InvalidSchedule)
            self.failure = f"{backend} failed: {error if is_foreseen else repr(error)}"
            return False
        return result.schedule is not None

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
