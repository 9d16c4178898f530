"""A checked schedule, with what is known about its quality."""

from contextlib import suppress
from dataclasses import dataclass

from agv_dispatch.model.answers import SolveReport, SolveStatus
from agv_dispatch.model.graph.check import check, check_crane_orders, check_routes
from agv_dispatch.model.graph.first_come import predict_orders
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule

# Answers give times to the millisecond, so a smaller difference in cost is none.
TOLERANCE = 1e-3
NO_TIME = "the time limit left no time for a solver"


@dataclass(frozen=True)
class Solution:
    schedule: Schedule
    objective: float
    source: str
    bound: float = 0.0
    failure: str | None = None  # why a solver did not do its part
    stood_in: bool = False  # no solver did, so this is the schedule that they were to improve
    milp_won: bool | None = None  # by a crane's second over the search, if it was given windows

    @property
    def optimal(self) -> bool:
        return self.objective <= self.bound + TOLERANCE

    def report(self, warm_started: bool, took_s: float) -> SolveReport:
        status: SolveStatus = "optimal" if self.optimal else "feasible"
        return SolveReport(
            solver=self.source,
            status="fallback" if self.stood_in else status,
            objective=round(self.objective, 3),
            bound=round(self.objective if self.optimal else self.bound, 3),
            warm_started=warm_started,
            took_s=round(took_s, 4),
        )


def checked(horizon: Horizon, schedule: Schedule, source: str) -> Solution:
    """Raises `InvalidSchedule`. A crane that chooses gets the order that it would choose."""
    if horizon.has_choosers:
        check_routes(horizon, schedule)
        check_crane_orders(horizon, schedule.crane_orders)
        # The slots' line is stricter than a real buffer, so a prediction can get stuck in it.
        with suppress(InvalidSchedule):
            predicted = predict_orders(horizon, schedule)
            return Solution(predicted, check(horizon, predicted), source)
    return Solution(schedule, check(horizon, schedule), source)


def as_it_stands(horizon: Horizon, start: Schedule, warm: bool) -> Solution:
    return checked(horizon, start, "warm-start" if warm else "greedy")
