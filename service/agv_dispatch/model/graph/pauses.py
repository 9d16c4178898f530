"""How pauses put events off. The compiled search runs these functions too.

A *unit* is a crane, or an AGV numbered after the cranes. `pauses` has, by unit, the start and the
end of each pause in order, filled up with infinity. Its last row is that of NONE, which has none.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agv_dispatch.model.graph.arrays import Floats, Ints


class Pausing(NamedTuple):
    """By event: the units whose pauses it waits out, and how far those reach."""

    crane: Ints
    agv: Ints
    lead_s: Floats  # a crane takes a container only if it can also begin to put it away
    fetch_s: Floats  # with a column for each realization, and so is the drive
    drive_s: Floats


def pause_table(by_unit: Sequence[Sequence[tuple[float, float]]]) -> Floats:
    table = np.full((len(by_unit) + 1, max(map(len, by_unit), default=0), 2), np.inf)
    for unit, spans in enumerate(by_unit):
        table[unit, : len(spans)] = np.reshape(spans, (-1, 2))
    return table


def resumed(
    pauses: Any, unit: int, time: float, early_s: float = 0.0, late_s: float = 0.0
) -> float:
    """`time`, or the end of the pause that it is in, with each pause so much longer at its ends."""
    for k in range(pauses.shape[1]):
        if time < pauses[unit, k, 0] - early_s:
            break
        time = max(time, pauses[unit, k, 1] + late_s)
    return time


def crane_ready(pauses: Any, crane: int, time: float, fetch_s: float, lead_s: float) -> float:
    """`time` is that without pauses, at the end of a fetch. One that has begun goes on."""
    return resumed(pauses, crane, resumed(pauses, crane, time, -fetch_s, fetch_s), lead_s, 0.0)


def both_at_work(
    pauses: Any, crane: int, agv: int, time: float, lead_s: float, drive_s: float
) -> float:
    """An AGV sets out only after its pause."""
    while True:
        later = resumed(pauses, agv, resumed(pauses, crane, time, lead_s, 0.0), 0.0, drive_s)
        if later == time:
            return time
        time = later


def worked_until(pauses: Any, unit: int, time: float, work_s: float) -> float:
    """When so much work from `time` on ends."""
    end = time + work_s
    for k in range(pauses.shape[1]):
        if pauses[unit, k, 0] >= end:
            break
        end += max(0.0, pauses[unit, k, 1] - max(time, pauses[unit, k, 0]))
    return end


def paused_s(pauses: Floats, unit: int, since: Floats, until: Floats) -> Floats:
    """How much of each of these spans the unit pauses."""
    starts, ends = pauses[unit].T[:, :, None]
    paused: Floats = (np.minimum(until, ends) - np.maximum(since, starts)).clip(0).sum(axis=0)
    return paused
