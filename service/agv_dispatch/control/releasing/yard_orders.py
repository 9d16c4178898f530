"""What each yard crane is told to do next."""

from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.control.framing.warm_start import name_yard_orders
from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.control.releasing.release import USUAL_INTERVAL_S, Choice
from agv_dispatch.model.graph.arrays import NONE


def announce(plan: CheckedPlan, choice: Choice) -> list[list[int]]:
    """Each yard crane's lifts, cut before the first load that it need not begin yet.

    A crane fetches a load as soon as it gets to it, and can do nothing else until it is rid of it.
    """
    horizon, schedule, timing, _ = plan
    work, margin_s, within_s = horizon.work, choice.margin_s, choice.within_s
    begin_by = timing.start_s - margin_s - horizon.handling_s * work.gives
    due = (begin_by <= (USUAL_INTERVAL_S if within_s is None else within_s)).tolist()
    trips, orders = work.trip.tolist(), []
    for crane in range(horizon.yard.start, horizon.yard.stop):
        order = schedule.crane_orders[crane]
        end = len(horizon.crane_locked[crane])
        if horizon.yard_order == "fixed":  # far more is locked, but at most the first has begun
            end = int(horizon.crane_free_s[crane] < 0)
        for position, lift in enumerate(order):
            stop = work.stop_of[lift]
            released = trips[lift] in choice.trips and (within_s is None or stop.gives)
            # An AGV may use a slot only for a discharge that is in the order.
            pressing = stop.handover == NONE or due[lift] or due[stop.handover]
            if released or pressing or (not stop.gives and position == end):
                end = max(end, position + 1)
        orders.append(order[:end])
    return orders


def yard_orders(
    situation: Situation, plan: CheckedPlan, lifts: list[list[int]]
) -> dict[str, list[str]]:
    """The announced `lifts`, and what a crane has in hand that the plan does not reach."""
    held, planned = situation.commitments, set(plan.horizon.work.job_ids)
    orders = name_yard_orders(plan.horizon, lifts)
    for name, order in orders.items():
        crane, holds = situation.present.cranes[name], held.held.get(name)
        first = [*crane.slots.unconfirmed, *([holds] if holds and holds.id in held.blocked else [])]
        first += (job for job in crane.order if job.id in held.awaited)
        order[:0] = (job.id for job in first)
        order += (job.id for job in crane.slots.parked if job.id not in planned)
    return orders


def fetch_times(now: float, plan: CheckedPlan, lifts: list[list[int]]) -> dict[str, float]:
    """By announced load: when its crane is expected to get to it."""
    work, begins = plan.horizon.work, now + plan.timing.crane_ready_s - plan.horizon.handling_s
    loads = (lift for order in lifts for lift in order if work.gives[lift])
    return {work.job_id(lift): round(begins.item(lift), 3) for lift in loads}
