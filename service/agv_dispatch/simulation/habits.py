"""Which lift a crane makes next, which containers may use its slots, and when AGVs set out."""

from itertools import islice, takewhile
from typing import Literal

from agv_dispatch.simulation.equipment import Gantry, Leg
from agv_dispatch.simulation.scenario import Habits

YardHabit = Literal["obeys", "first-come", "loads-first"]


def next_lift(crane: Gantry, yard: YardHabit) -> Leg | None:
    if crane.fetched:
        return crane.fetched
    if crane.at_quay or yard == "obeys":
        while crane.order and crane.order[0].lifted:
            crane.order.popleft()
        return _first_in_window(crane) or (crane.order[0] if crane.order else None)
    calling = [leg for leg in crane.callers if not leg.lifted and (leg.met or _is_called(leg))]
    if crane.buffer:
        parked = [leg for leg in calling if leg.met]
        if parked and len(crane.slots) >= crane.buffer:
            return parked[0]  # with a load on its hook, it could free no slot
        calling = [leg for leg in calling if leg.met or leg.gives]
    if yard == "loads-first" and (loads := [leg for leg in calling if leg.gives]):
        return min(loads, key=lambda leg: leg.trip.due_at)
    return calling[0] if calling else None


def _first_in_window(crane: Gantry) -> Leg | None:
    """The first load that has arrived, of those that a quay crane may lift next."""
    if crane.load_window == 1:
        return None
    loads = takewhile(lambda leg: not leg.gives, islice(crane.order, crane.load_window))
    arrived = (leg for leg in loads if (leg.in_slot if crane.buffer else leg.is_awaited))
    return next((leg for leg in arrived if not leg.lifted), None)


def _is_called(leg: Leg) -> bool:
    vehicle = leg.trip.vehicle
    return bool(vehicle and vehicle.trip is leg.trip and not vehicle.faults)


def may_fill_slot(leg: Leg, yard: YardHabit) -> bool:
    """Free slots are kept for the crane's next lifts. One that chooses for itself knows of one."""
    crane = leg.crane
    coming = [crane.fetched] if crane.fetched else []
    if crane.at_quay or yard == "obeys":
        unplaced = (other for other in crane.order if not (other.lifted or other.met))
        coming += islice((other for other in unplaced if other is not crane.fetched), crane.buffer)
    else:
        coming.append(leg)
    return leg.forced or leg in coming[: max(0, crane.buffer - len(crane.slots))]


def may_set_out(leg: Leg, habits: Habits) -> bool:
    crane = leg.crane
    if not crane.at_quay or leg.lifted:
        return True
    if leg.gives and habits.waits_for_box:
        return crane.fetched is leg and not crane.busy
    coming = (other for other in crane.order if not other.lifted)
    return habits.next_lifts is None or leg in islice(coming, habits.next_lifts)
