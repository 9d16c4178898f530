"""A choice of block. A schedule makes it by the crane's order that it puts a lift in.

A horizon has each stop at one of its blocks. Whoever reads places from it for another schedule
asks for it `placed` first. The events keep their numbers.
"""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.work import WorkBuilder

_KEPT = 3
_PLACED: WeakKeyDictionary[Horizon, dict[object, Horizon]] = WeakKeyDictionary()


def chosen_blocks(horizon: Horizon, schedule: Schedule) -> dict[int, int]:
    """By lift that has a choice."""
    orders = enumerate(schedule.crane_orders if horizon.blocks else ())
    return {lift: crane for crane, order in orders for lift in order if lift in horizon.blocks}


def placed(horizon: Horizon, schedule: Schedule) -> Horizon:
    """With each stop at the block that the schedule has chosen."""
    chosen = chosen_blocks(horizon, schedule).items()
    moved = {lift: crane for lift, crane in chosen if crane != horizon.work.stop_of[lift].crane}
    if not moved:
        return horizon
    recent, key = _PLACED.get(horizon, {}), frozenset(moved.items())
    if key not in recent:
        recent = dict([*list(recent.items())[1 - _KEPT :], (key, _moved(horizon, moved))])
        _PLACED[horizon] = recent
    return recent[key]


def _moved(horizon: Horizon, cranes: Mapping[int, int]) -> Horizon:
    builder, handling_s = WorkBuilder(horizon.work), horizon.handling_s.copy()
    builder.move_stops(cranes)
    handling_s[list(cranes)] = [horizon.blocks[lift][crane] for lift, crane in cranes.items()]
    noise = horizon.noise and horizon.noise.plus(handling_s - horizon.handling_s)
    work = builder.build(horizon.work.job_ids)
    return replace(horizon, work=work, handling_s=handling_s, noise=noise)
