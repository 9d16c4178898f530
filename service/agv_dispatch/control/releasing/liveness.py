"""Whether a plan can be carried out with at most N_r assignments open at once."""

from bisect import insort
from collections.abc import Collection

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule


def can_proceed(horizon: Horizon, schedule: Schedule, release_jobs: int) -> bool:
    """Whether a further release is allowed, or a released trip can begin without one.

    While N_r assignments are open, this is what keeps the terminal from a deadlock.
    """
    work = horizon.work
    sent = set(np.flatnonzero(horizon.locked & ~work.under_way & ~work.is_charge).tolist())
    if releases_wait_for_others(horizon) or (
        horizon.rules.most_bound and len(sent) >= release_jobs
    ):
        timing = time_schedule(horizon, schedule)
        return release_order(horizon, schedule, timing, (), release_jobs) is not None
    if len(sent) < release_jobs:
        return True
    pickups = next_pickups(horizon, schedule)
    return one_is_independent(horizon, time_schedule(horizon, schedule), pickups, sent)


def releases_wait_for_others(horizon: Horizon) -> bool:
    """If not, one free place is enough: each trip can be released just before its pick-up."""
    rules = horizon.rules
    return bool(rules.most_bound) and (rules.in_sequence or horizon.yard_order == "first-come")


def next_pickups(horizon: Horizon, schedule: Schedule) -> dict[int, int]:
    """By trip, for those that have one to come. Each AGV's trips are in order."""
    work = horizon.work
    firsts = ((t, work.way(t, schedule.turned)[0]) for route in schedule.routes for t in route)
    return {trip: handover for trip, handover in firsts if work.stop_of[handover].gives}


def one_is_independent(
    horizon: Horizon, timing: Timing, pickups: dict[int, int], released: set[int]
) -> bool:
    locked = horizon.locked.tolist()
    waiting = timing.behind(h for t, h in pickups.items() if t not in released and not locked[t])
    return any(pickups[trip] not in waiting for trip in released)


def release_order(
    horizon: Horizon, schedule: Schedule, timing: Timing, added: Collection[int], release_jobs: int
) -> list[int] | None:
    """An order for the further releases that gets through the plan, once `added` are released.

    Where releases wait for one another, the pick-up that all others wait for may not be releasable.
    So the whole plan is played, without times. None means that no order was found.
    """
    work, pickups = horizon.work, next_pickups(horizon, schedule)
    if (horizon.rules.trips_per_agv or release_jobs + 1) * len(horizon.agv_ids) <= release_jobs:
        return []  # the AGVs cannot hold more
    missing = [len(before) for before in timing.before]
    followers: list[list[int]] = [[] for _ in missing]
    for event, before in enumerate(timing.before):
        for earlier in before:
            followers[earlier].append(event)
    held = {work.trips[t].release: t for t in pickups if not horizon.locked[t] and t not in added}
    is_open = {
        h for t, h in pickups.items() if work.trips[t].release not in held and not work.under_way[t]
    }
    done = [event for event, count in enumerate(missing) if not count]
    offered: list[int] = []
    order: list[int] = []
    start_s = {trip: timing.start_s.item(pickup) for trip, pickup in pickups.items()}

    def waits_only_for_its_release(trip: int) -> bool:
        pickup, lift = pickups[trip], work.stop_of[pickups[trip]].lift
        calls = lift not in (NONE, pickup) and horizon.fetch_awaits_agv[lift] and missing[lift] == 1
        return bool(
            missing[pickup] <= timing.before[pickup].count(work.trips[trip].release) + calls
        )

    while True:
        while done:
            if (event := done.pop()) in held:
                insort(offered, held.pop(event), key=start_s.__getitem__)
                continue
            is_open.discard(event)
            for later in followers[event]:
                missing[later] -= 1
                done += [] if missing[later] else [later]
        if not offered or len(is_open) >= release_jobs:
            return None if offered or held else order
        is_last_place = len(is_open) + 1 >= release_jobs
        ready = filter(waits_only_for_its_release, offered if is_last_place else ())
        order.append(next(ready, offered[0]))
        offered.remove(order[-1])
        is_open.add(pickups[order[-1]])
        done.append(work.trips[order[-1]].release)
