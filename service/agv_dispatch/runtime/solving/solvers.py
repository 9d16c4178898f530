"""Gives a situation its solution in the time at hand, with whatever solvers are ready."""

import dataclasses
import os
import threading
from functools import partial

from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.planning.exact import ExactSolver
from agv_dispatch.planning.planner import plan
from agv_dispatch.planning.solution import NO_TIME, Solution, as_it_stands
from agv_dispatch.planning.warmup import warm_up
from agv_dispatch.runtime.interpreter import shorten_pauses
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.compiler import Compiler
from agv_dispatch.runtime.solving.solver_pool import SolverPool

_OFFLINE_NICENESS = 5
_COMPILING = "the search is still being compiled"


class Solvers:
    """With `exact` given, no solver process is started."""

    def __init__(self, metrics: Metrics, exact: ExactSolver | None) -> None:
        self._exact, self._compiler = exact, Compiler()
        self._no_search: str | None = _COMPILING
        processes = 0 if exact else 1
        self.live = SolverPool(processes * (2 if (os.cpu_count() or 1) >= 8 else 1), metrics)
        self.offline = SolverPool(processes, metrics, _OFFLINE_NICENESS)

    def start(self) -> None:
        shorten_pauses()
        threading.Thread(target=self._warm_up, name="warm-up", daemon=True).start()

    def close(self) -> None:
        self._compiler.close()
        self.live.close()
        self.offline.close()

    def not_ready(self) -> str | None:
        return self._no_search or ("the exact solvers are starting" if self.starting() else None)

    def starting(self) -> bool:
        return self._no_search == _COMPILING or self.live.starting() or self.offline.starting()

    def solve(
        self, situation: Situation, budget_s: float, stop: threading.Event, pool: SolverPool
    ) -> Solution:
        options = situation.options(situation.settings.time_limit_s - budget_s)
        if options.solver in ("auto", "search") and self._no_search:
            return stand_in(situation, self._no_search)
        if budget_s <= 0:
            return stand_in(situation, NO_TIME)
        exact = self._exact or partial(pool.solve, stop=stop, patient=options.solver != "auto")
        try:
            return plan(situation.horizon, situation.start, options, exact, stop)
        except Exception as error:
            log.exception("the planner failed")
            return stand_in(situation, f"the planner failed: {error!r}")

    def _warm_up(self) -> None:
        self._compiler.fill_cache()  # first, so that all of them never need memory at once
        if self._compiler.closed:
            return
        self.live.start()
        self.offline.start()
        try:
            warm_up()
        except Exception as error:
            log.exception("the search could not be compiled")
            self._no_search = f"the search could not be compiled: {error!r}"
        else:
            shorten_pauses()
            self._no_search = None


def stand_in(situation: Situation, failure: str) -> Solution:
    start = as_it_stands(situation.horizon, situation.start, situation.warm)
    return start if start.optimal else dataclasses.replace(start, failure=failure, stood_in=True)
