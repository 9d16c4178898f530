"""What is asked of an exact solver, and what it answers. Both can cross a process boundary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from agv_dispatch.model.graph.horizon import Horizon, Schedule

Backend = Literal["cp-sat", "scip", "benders"]


@dataclass(frozen=True)
class ExactTask:
    horizon: Horizon
    start: Schedule  # valid; it becomes the complete hint
    backend: Backend
    time_limit_s: float  # model building included
    # The trips whose AGV and places in the yard orders may change. None is all.
    window: list[int] | None = None


@dataclass(frozen=True)
class ExactResult:
    schedule: Schedule | None  # None: the time ran out before the solver had any
    bound: float | None  # on the cost of the whole horizon, so never from a window
    proven: bool  # the schedule is optimal for the whole horizon


NOTHING = ExactResult(None, None, proven=False)


class SolverFailure(Exception):
    """The solver crashed, stalled or was not available."""


# Returns, or raises `SolverFailure`, soon after the task's time limit.
ExactSolver = Callable[[ExactTask], ExactResult]
