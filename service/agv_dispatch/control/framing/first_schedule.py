"""The schedule that the solvers start from: the last plan, or the due-time rule's."""

from collections.abc import Iterator
from dataclasses import replace

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.warm_start import Steps
from agv_dispatch.control.releasing.liveness import can_proceed
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import cost
from agv_dispatch.planning.carry_over import carried_over
from agv_dispatch.planning.construct import Construction, Hint, construct, due_order
from agv_dispatch.planning.rule import due_time_rule

# A plan that no solver has mended for so many dispatches is worse than the rule's.
STALE_PLANS = 4


def first_schedule(
    present: Present, commitments: Commitments, horizon: Horizon, last: Hint | None, steps: Steps
) -> tuple[Schedule | None, list[int]]:
    """The best that cannot deadlock. Where there is none, the events that got stuck."""
    hints = [last] if last and (steps.has_no_rival or steps.unsearched < STALE_PLANS) else []
    if not hints or (not steps.has_no_rival and (steps.unsearched > 1 or _is_disturbed(present))):
        in_order = horizon.yard_order == "fixed" or present.settings.previous_cycles is not None
        hints.append(due_order(horizon) if in_order else due_time_rule(horizon))
    found: list[Schedule] = []
    for hint in hints:
        for built in _following(horizon, hint, hint is last, last_resort=not found):
            if built.stuck:
                continue
            if commitments.awaited or can_proceed(horizon, built.schedule, present.release_jobs):
                found.append(built.schedule)
                break
    if not found:
        return None, built.stuck
    return min(found, key=lambda one: cost(horizon, one)) if found[1:] else found[0], []


def _is_disturbed(present: Present) -> bool:
    """Then the last plan may be far off, so a fresh one competes with it."""
    agvs = (agv.down or agv.silent or agv.late_s for agv in present.agvs.values())
    return any(agvs) or any(crane.down for crane in present.cranes.values())


def _following(
    horizon: Horizon, hint: Hint, is_last_plan: bool, last_resort: bool
) -> Iterator[Construction]:
    """Each keeps less of the hint than the one before."""
    if is_last_plan and (unchanged := carried_over(horizon, hint)):
        yield Construction(unchanged, [])
    yield construct(horizon, hint)
    if hint.slot_lifts or hint.binds:
        yield construct(horizon, replace(hint, slot_lifts=(), binds=False))
    if last_resort:
        yield construct(horizon)
