"""When each load has to leave its block, so that the loads after it there are still in time.

A yard crane is slower than a quay crane. Where several loads fall due at one block, the first has
to be fetched long before its own crane needs it, and the last may lie far beyond the horizon.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import islice
from typing import NamedTuple

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon

_JOBS_BEYOND = 16  # for each quay crane


class LaterLoad(NamedTuple):
    """It lies beyond the horizon."""

    block: int
    after_s: float  # its quay crane lifts it this long after the last lift in the horizon
    busy_s: float  # for the yard crane


def later_loads(estimator: Estimator, crane: str, in_view: Container[str]) -> Iterator[LaterLoad]:
    state, means, layout = estimator.state, estimator.means, estimator.state.layout
    queue = state.queues[crane].values()
    beyond = (facts for facts in queue if facts.job.id not in in_view and awaits(facts, crane))
    after_s, handover_s = 0.0, layout.crane(crane).handover_s
    for facts in islice(beyond, _JOBS_BEYOND):
        job = facts.job
        if state.lead(facts) is facts:
            after_s += means.handling_s(job, crane) + handover_s
        if job.kind == "load" and not facts.pickup:
            busy_s = means.handling_s(job, job.yard_crane) + layout.crane(job.yard_crane).handover_s
            yield LaterLoad(layout.place_index[job.yard_crane], after_s, busy_s)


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
