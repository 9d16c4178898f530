"""Runs one task of an exact solver, from the horizon to a checked schedule."""

import time

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.planning.bounds import earliest_starts
from agv_dispatch.planning.exact import NOTHING, ExactResult, ExactTask, SolverFailure
from agv_dispatch.planning.milp.benders import Benders
from agv_dispatch.planning.milp.choices import Choices
from agv_dispatch.planning.milp.cp_sat import solve_with_cp_sat
from agv_dispatch.planning.milp.formulation import Formulation
from agv_dispatch.planning.milp.network import Network
from agv_dispatch.planning.milp.program import OutOfTime, closes_gap, require_time
from agv_dispatch.planning.milp.ranges import Ranges
from agv_dispatch.planning.milp.scip import solve_with_scip

# Numpy narrows the ranges for this many links in the time that one row takes.
_LINKS_PER_ROW = 10


def solve_exact(task: ExactTask) -> ExactResult:
    deadline = time.monotonic() + task.time_limit_s
    if not task.horizon.work.size:
        return ExactResult(task.start, 0.0, proven=True)
    try:
        ranges = prepare_ranges(task, deadline)
        schedule, cost, bound = _solve(task, ranges, deadline)
    except OutOfTime:
        return NOTHING
    if bound is None or not _is_exact(task) or _holds_behind_pauses(ranges):
        return ExactResult(schedule, None, proven=False)
    return ExactResult(schedule, min(bound, cost), closes_gap(cost, bound))


def _is_exact(task: ExactTask) -> bool:
    """Whether the model holds every choice and every rule.

    A crane that chooses is held in one order, though other routes would give it another. So is a
    drive at the pace of the AGV that the start has for its origin.
    """
    horizon, rules = task.horizon, task.horizon.rules
    counts_trips = rules.most_bound and (rules.trips_per_agv or 1) > 1
    chooses = horizon.yard_order == "first-come" or horizon.has_choosers
    differ = len(set(horizon.paces)) > 1 or horizon.agv_bases is not None
    lacks = chooses or counts_trips or differ or horizon.lacks_blocks
    return task.window is None and not lacks


def _holds_behind_pauses(ranges: Ranges) -> bool:
    """Whether it keeps an event behind a pause that another schedule might have before it."""
    network = ranges.network
    if not network.horizon.has_pauses:
        return False
    is_held = network.earliest_s[: network.events, None] > earliest_starts(network.horizon) + 1e-6
    return network.has_paused_tails or bool(is_held.any())


def prepare_ranges(task: ExactTask, deadline: float) -> Ranges:
    horizon = task.horizon
    trips = horizon.trips if task.window is None else len(task.window)
    copies = sum(map(len, horizon.blocks.values())) * (task.window is None)
    links = trips * (trips + copies + len(horizon.agv_ids))
    narrowing = links * horizon.draws.handling_s.shape[1] // _LINKS_PER_ROW
    require_time(deadline, horizon.trips + max(narrowing, links // 2 * (task.window is None)))
    return Ranges(Network(Choices(horizon, task.start, task.window)))


def _solve(
    task: ExactTask, ranges: Ranges, deadline: float
) -> tuple[Schedule, float, float | None]:
    network = ranges.network
    schedule, cost = task.start, network.start_cost
    if (ranges.possible == network.in_start).all():
        return schedule, cost, cost
    if task.backend == "benders":
        require_time(deadline, int(ranges.possible.sum()))
        benders = Benders(ranges, deadline)
        benders.solve()
        if benders.bound is None:
            raise OutOfTime
        return benders.schedule, benders.cost, benders.bound
    require_time(deadline, int(ranges.possible.sum()) * network.realizations)
    formulation = Formulation(ranges, deadline)
    solve = solve_with_scip if task.backend == "scip" else solve_with_cp_sat
    outcome = solve(formulation.program)
    found = formulation.schedule(outcome.values)
    try:
        if found != schedule and (found_cost := check(task.horizon, found)) < cost:
            schedule, cost = found, found_cost
    except InvalidSchedule as error:
        # A window does not see a circle of instants that runs through the held part.
        if _is_exact(task):
            raise SolverFailure(f"{task.backend} broke a rule: {error}") from error
    return schedule, cost, outcome.bound
