"""Chooses what of a plan is told to the terminal now. The rest stays free to change."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Schedule
from agv_dispatch.model.graph.timing import Precedence, Timing, precedence

# A caller that gives no `within_s` is taken to ask again within this time.
USUAL_INTERVAL_S = 30.0
# A drive or a fetch is ordered this many standard deviations before it has to begin.
MARGIN_SPREADS = 3.0


@dataclass(frozen=True)
class Choice:
    jobs: set[int]  # open after this dispatch: released before, or now
    held_back: dict[int, str]  # every other job that is not picked up, with the reason


def can_proceed(horizon: Horizon, schedule: Schedule) -> bool:
    """Whether a released job can be picked up with no further release.

    While N_r assignments are open, this is what keeps the terminal from a deadlock.
    """
    released = {j for j in range(horizon.jobs) if horizon.locked[j] and not horizon.carried[j]}
    return _one_is_independent(horizon, precedence(horizon, schedule), released)


def _one_is_independent(horizon: Horizon, links: Precedence, released: set[int]) -> bool:
    unreleased = (h for h in horizon.handovers if h % 2 == 0 and h // 2 not in released)
    waiting = _behind(links, unreleased)
    return any(2 * job not in waiting for job in released)


def _behind(links: Precedence, causes: Iterable[int]) -> set[int]:
    behind = set(causes)
    for h in links.order:
        if links.agv_previous[h] in behind or links.crane_previous[h] in behind:
            behind.add(h)
    return behind


def choose(
    horizon: Horizon,
    timing: Timing,
    margin_s: Floats,
    release_jobs: int,
    within_s: float | None,
    out_agvs: set[int],
    down_cranes: set[int],
) -> Choice:
    links = timing.precedence
    pickups = [h for h in links.order if h % 2 == 0]
    chosen = {h // 2 for h in pickups if horizon.locked[h // 2]}
    leave_by = _leave_by(horizon, timing, margin_s)
    halted = _behind(
        links,
        (h for h in links.order if links.agv[h] in out_agvs or horizon.crane[h] in down_cranes),
    )
    held_back: dict[int, str] = {}
    added: list[int] = []
    # The sort is stable, and `leave_by` rises along a route, so each AGV's jobs come in order.
    for h in sorted((h for h in pickups if h // 2 not in chosen), key=leave_by.__getitem__):
        if links.agv[h] in out_agvs:
            held_back[h // 2] = "agv-out"
        elif h + 1 in halted and leave_by[h] > (USUAL_INTERVAL_S if within_s is None else within_s):
            held_back[h // 2] = "breakdown"
        elif within_s is not None and leave_by[h] > within_s:
            held_back[h // 2] = "not-due"
        elif len(chosen) + len(added) >= release_jobs:
            held_back[h // 2] = "release-limit"
        else:
            added.append(h // 2)

    fills_up = added and len(chosen) + len(added) == release_jobs
    if fills_up and not _one_is_independent(horizon, links, chosen.union(added)):
        # The last place goes to the pick-up that the others wait for, or stays free for it.
        held_back[added.pop()] = "release-limit"
        waiting = [h for h in pickups if h // 2 in held_back and h not in halted]
        first = min(waiting, key=timing.start_s.item, default=None)
        if first is not None and held_back[first // 2] == "release-limit":
            added.append(first // 2)
            del held_back[first // 2]
    return Choice(chosen.union(added), held_back)


def _leave_by(horizon: Horizon, timing: Timing, margin_s: Floats) -> list[float]:
    """By pick-up: when its AGV has to leave, with a margin, and no sooner than it is free."""
    free = timing.agv_ready_s - timing.drive_s
    latest = np.maximum(timing.start_s - timing.drive_s - margin_s, free)
    # A first-come crane fetches only once the AGV is sent, so that cannot wait for the drive.
    for_fetch = np.where(timing.start_s > horizon.earliest_s, free, latest - horizon.handling_s)
    leave_by: list[float] = np.where(horizon.fetch_awaits_agv, for_fetch, latest).tolist()
    for h in timing.precedence.order:
        if h % 2 == 0 and (before := timing.precedence.agv_previous[h]) >= 0:
            leave_by[h] = max(leave_by[h], leave_by[before - 1])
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

    A crane fetches a load as soon as it gets to it, and can do nothing else until an AGV takes it.
    """
    begin_by = timing.start_s - margin_s
    begin_by[::2] -= horizon.handling_s[::2]
    due = (begin_by <= (USUAL_INTERVAL_S if within_s is None else within_s)).tolist()
    orders = []
    for crane in range(horizon.quay_cranes, len(horizon.crane_ids)):
        order = schedule.crane_orders[crane]
        end = len(horizon.crane_locked[crane])
        if horizon.yard_order == "fixed":  # all is locked, but at most the first has begun
            end = int(horizon.crane_free_s[crane] < 0)
        for position, h in enumerate(order):
            released = h // 2 in choice.jobs and (within_s is None or h % 2 == 0)
            if released or due[h] or (h % 2 and position == end):
                end = max(end, position + 1)
        orders.append(order[:end])
    return orders
