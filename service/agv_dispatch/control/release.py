"""Chooses what of a plan is told to the terminal now. The rest stays free to change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule

# A caller that gives no `within_s` is taken to ask again within this time.
USUAL_INTERVAL_S = 30.0
# A drive or a fetch is ordered this many standard deviations before it has to begin.
MARGIN_SPREADS = 3.0


@dataclass(frozen=True)
class Choice:
    trips: set[int]  # with a pick-up that is open after this dispatch: released before, or now
    held_back: dict[int, str]  # every other trip with a pick-up to come, with the reason


def can_proceed(horizon: Horizon, schedule: Schedule, release_jobs: int) -> bool:
    """Whether a further release is allowed, or a released trip can begin without one.

    While N_r assignments are open, this is what keeps the terminal from a deadlock.
    """
    sent = set(np.flatnonzero(horizon.locked & ~horizon.work.under_way).tolist())
    if len(sent) < release_jobs:
        return True
    pickups = _next_pickups(horizon, schedule)
    return _one_is_independent(horizon, time_schedule(horizon, schedule), pickups, sent)


def _next_pickups(horizon: Horizon, schedule: Schedule) -> dict[int, int]:
    """By trip, for those that have one to come. Each AGV's trips are in order."""
    work = horizon.work
    firsts = ((t, work.way(t, schedule.turned)[0]) for route in schedule.routes for t in route)
    return {trip: handover for trip, handover in firsts if work.stop_of[handover].gives}


def _one_is_independent(
    horizon: Horizon, timing: Timing, pickups: dict[int, int], released: set[int]
) -> bool:
    locked = horizon.locked.tolist()
    waiting = timing.behind(h for t, h in pickups.items() if t not in released and not locked[t])
    return any(pickups[trip] not in waiting for trip in released)


def choose(
    horizon: Horizon,
    schedule: Schedule,
    timing: Timing,
    margin_s: Floats,
    release_jobs: int,
    within_s: float | None,
    out_agvs: set[int],
    down_cranes: set[int],
) -> Choice:
    work, pickups = horizon.work, _next_pickups(horizon, schedule)
    chosen = {trip for trip in pickups if horizon.locked[trip]}
    leave_by = _leave_by(horizon, timing, margin_s, pickups)
    halted = timing.behind(
        event
        for event, stop in enumerate(work.stop_of)
        if (event == stop.handover and timing.agv[event] in out_agvs)
        or (event == stop.lift and stop.crane in down_cranes)
    )
    held_back: dict[int, str] = {}
    added: list[int] = []
    # Both keys rise along a route, so each AGV's trips come in order.
    place = {event: k for k, event in enumerate(timing.order)}
    for trip in sorted(pickups.keys() - chosen, key=lambda t: (leave_by[t], place[pickups[t]])):
        pressing = leave_by[trip] <= (USUAL_INTERVAL_S if within_s is None else within_s)
        if timing.agv[pickups[trip]] in out_agvs:
            held_back[trip] = "agv-out"
        elif work.way(trip, schedule.turned)[-1] in halted and not pressing:
            held_back[trip] = "breakdown"
        elif within_s is not None and not pressing:
            held_back[trip] = "not-due"
        elif len(chosen) + len(added) >= release_jobs:
            held_back[trip] = "release-limit"
        else:
            added.append(trip)

    # An AGV with one twin aboard holds its place, unless it cannot go on without a release.
    half_loaded = {trip for trip in chosen if work.under_way[trip]}
    sent = chosen.union(added) - half_loaded
    going = sent if len(sent) >= release_jobs else sent | half_loaded
    is_full = (added or half_loaded) and len(chosen) + len(added) >= release_jobs
    if is_full and not _one_is_independent(horizon, timing, pickups, going):
        # The last place goes to the pick-up that the others wait for, or stays free for it.
        if added:
            held_back[added.pop()] = "release-limit"
        waiting = [trip for trip in held_back if pickups[trip] not in halted]
        first = min(
            waiting, key=lambda t: (timing.start_s[pickups[t]], place[pickups[t]]), default=None
        )
        if first is not None and held_back[first] == "release-limit":
            added.append(first)
            del held_back[first]
    return Choice(chosen.union(added), held_back)


def _leave_by(
    horizon: Horizon, timing: Timing, margin_s: Floats, pickups: dict[int, int]
) -> dict[int, float]:
    """By trip: when its AGV has to leave, with a margin, and no sooner than it is free."""
    work, first = horizon.work, np.array(list(pickups.values()), dtype=np.int64)
    start, drive, lift = timing.start_s[first], timing.drive_s[first], work.lift[first]
    free = timing.agv_ready_s[first] - drive
    latest = np.maximum(start - drive - margin_s[first], free)
    # A first-come crane fetches only once the AGV is sent, so that cannot wait for the drive.
    for_fetch = np.where(start > horizon.earliest_s[first], free, latest - horizon.handling_s[lift])
    times = np.where(horizon.fetch_awaits_agv[lift] & (lift != NONE), for_fetch, latest).tolist()
    leave_by: dict[int, float] = {}
    before: dict[int, float] = {}  # by AGV
    for (trip, pickup), time in zip(pickups.items(), times, strict=True):
        agv = timing.agv[pickup]
        leave_by[trip] = before[agv] = max(time, before.get(agv, time))
    return leave_by


def announce(
    horizon: Horizon,
    schedule: Schedule,
    timing: Timing,
    margin_s: Floats,
    choice: Choice,
    within_s: float | None,
) -> list[list[int]]:
    """Each yard crane's order, cut before the first load that it need not begin yet.

    A crane fetches a load as soon as it gets to it, and can do nothing else until it is rid of it.
    """
    work = horizon.work
    begin_by = timing.start_s - margin_s - horizon.handling_s * work.gives
    due = (begin_by <= (USUAL_INTERVAL_S if within_s is None else within_s)).tolist()
    trips, orders = work.trip.tolist(), []
    for crane in range(horizon.quay_cranes, len(horizon.crane_ids)):
        order = schedule.crane_orders[crane]
        end = len(horizon.crane_locked[crane])
        if horizon.yard_order == "fixed":  # all is locked, but at most the first has begun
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
