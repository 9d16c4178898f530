"""The last step between any solver and an answer."""

from typing import NamedTuple

from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.energy import check_batteries
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.planning.charging import settle_charges
from agv_dispatch.planning.solution import Solution


class CheckedPlan(NamedTuple):
    horizon: Horizon
    schedule: Schedule
    timing: Timing
    solution: Solution


def check_plan(situation: Situation, solution: Solution) -> CheckedPlan:
    """With the charges that it needs. Raises `InvalidSchedule`."""
    horizon, solution = settle_charges(situation.base, situation.horizon, solution)
    check(horizon, solution.schedule)
    timing = time_schedule(horizon, solution.schedule)
    check_batteries(horizon, solution.schedule, timing)
    return CheckedPlan(horizon, solution.schedule, timing, solution)
