"""When each load has to leave its block, so that the loads after it there are still in time.

A yard crane is slower than a quay crane. Where several loads fall due at one block, the first has
to be fetched long before its own crane needs it, and the last may lie far beyond the horizon.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import islice
from typing import NamedTuple

from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model import limits
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon


class LaterLoad(NamedTuple):
    """It lies beyond the horizon."""

    block: int
    after_s: float  # its quay crane lifts it this long after the last lift in the horizon
    busy_s: float  # for the yard crane


def later_loads(
    present: Present, crane: CraneNow, in_view: Container[JobNow]
) -> Iterator[LaterLoad]:
    handling_s, layout, after_s = present.means.handling_s, present.layout, 0.0
    beyond = (job for job in crane.queue if job not in in_view and job.awaits(crane.id))
    for job in islice(beyond, limits.JOBS_BEYOND_THE_HORIZON):
        if job.is_lead:
            after_s += handling_s(job.job, crane.id) + crane.spec.handover_s
        if job.job.kind == "load" and not job.pickup:
            block = job.job.yard_crane
            busy_s = handling_s(job.job, block) + layout.handover_s[block]
            yield LaterLoad(layout.place_index[block], after_s, busy_s)


def block_deadlines(
    horizon: Horizon, due: Floats, grace_s: list[float], later: list[list[LaterLoad]]
) -> dict[int, float]:
    """By lift, for those that other loads press. `grace_s` and `later` are by quay crane."""
    work, due_s = horizon.work, due.tolist()
    # By block: the deadline that each load has by itself, how long it takes, and its lift.
    loads: dict[int, list[tuple[float, float, int]]] = defaultdict(list)
    for job, stop in work.pickup.items():
        if horizon.quay_cranes <= stop.crane < horizon.yard.stop and stop.lift != NONE:
            busy_s = horizon.handling_s.item(stop.lift) + horizon.handover_s.item(stop.crane)
            alone_s = due_s[stop.lift] + grace_s[work.dropoff[job].crane]
            loads[stop.crane].append((alone_s, busy_s, stop.lift))
    for crane, sequence in enumerate(horizon.sequences):
        for block, after_s, busy_s in later[crane] if sequence else ():
            drive_s = horizon.travel_s.item(block, crane) + horizon.handover_s.item(block)
            alone_s = due_s[sequence[-1]] + after_s - drive_s + grace_s[crane]
            loads[block].append((alone_s, busy_s, NONE))
    deadlines = {}
    for at_block in loads.values():
        clear_by = math.inf
        for alone_s, busy_s, lift in sorted(at_block, reverse=True):
            if lift != NONE and clear_by < alone_s:
                deadlines[lift] = clear_by
            clear_by = min(clear_by, alone_s) - busy_s
    return deadlines
