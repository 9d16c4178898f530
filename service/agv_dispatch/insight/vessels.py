"""When each ship is expected to finish, and which quay crane decides that."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

import numpy as np

from agv_dispatch.control.framing.ships import ship_ends
from agv_dispatch.control.incidents.cost import Stand
from agv_dispatch.control.incidents.listing import incidents_now, stands_ahead
from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model.answers import Move, Vessel, VesselList
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.pauses import pause_table, paused_s, resumed, worked_until
from agv_dispatch.model.layout import unknown_name

# By quay crane and ship: when the last lift begins.
Finishes = dict[str, dict[str | None, float]]
_LATEST = 253_370_764_800.0  # the year 9999 begins, and no much later time can be written


class _Lift(NamedTuple):
    begins: float
    waits_s: float
    works_s: float


def list_vessels(present: Present) -> VesselList:
    finishes = crane_finishes(present, stands_ahead(present, incidents_now(present)))
    return VesselList(vessels=describe_vessels(present, finishes))


def find_vessel(present: Present, name: str) -> Vessel:
    vessels = {vessel.id: vessel for vessel in list_vessels(present).vessels}
    if name not in vessels:
        raise NotFound(unknown_name("ship", name, filter(None, vessels)))
    return vessels[name]


def describe_vessels(present: Present, finishes: Finishes) -> list[Vessel]:
    """Those that have jobs or a priority, by name."""
    last: dict[str | None, tuple[float, str]] = {}
    for crane, times in finishes.items():
        for name, time in times.items():
            last[name] = max((time, crane), last.get(name, (time, crane)))
    return [
        Vessel(
            id=name,
            priority=present.priority(name),
            open_jobs=present.open_by_vessel[name],
            finish_at=moment(min(last[name][0], _LATEST)) if name in last else None,
            deciding_crane=last[name][1] if name in last else None,
        )
        for name in sorted(present.open_by_vessel, key=lambda n: n or "")
    ]


def crane_finishes(present: Present, stands: Mapping[str, Sequence[Stand]]) -> Finishes:
    moves = {move.job: move for move in present.last.plan.moves} if present.last else {}
    cranes = present.quay_cranes
    return {c.id: _finishes_at(present, c, moves, stands.get(c.id, ())) for c in cranes}


def _finishes_at(
    present: Present, crane: CraneNow, moves: dict[str, Move], stands: Sequence[Stand]
) -> dict[str | None, float]:
    """Later jobs go at the plan's pace, and wait out as much of a stand as the plan has not."""
    planned = takewhile(lambda job: job.id in moves, present.to_lift(crane))
    lifts = sorted([*crane.slots.parked, *planned], key=lambda job: job.rank)
    pauses = pause_table([present.pauses.get(crane.id, ())])
    course = dict(_course(present, crane, lifts, moves, pauses))
    pace = _pace([course[job] for job in lifts[1:] if not job.job.not_before])
    lost_s = dict(zip(course, accumulate(lift.waits_s for lift in course.values()), strict=True))
    in_view = {job for lead in (*lifts, *crane.slots.stored) for job in present.trip(lead)}
    finishes = {}
    for end in ship_ends(present, crane, lifts, in_view):
        stand_s = max((s.coming_s for s in stands if end.vessel in s.ships), default=0.0)
        left_s = pace * end.tail_s + max(0.0, stand_s - lost_s[end.after])
        time = worked_until(pauses, 0, course[end.after].begins, left_s)
        finishes[end.vessel] = max(time, end.not_before, present.now)
    return finishes


def _course(
    present: Present, crane: CraneNow, lifts: list[JobNow], moves: dict[str, Move], pauses: Floats
) -> Iterator[tuple[JobNow | None, _Lift]]:
    """No sooner than planned, nor than the crane can. None stands for its start."""
    first = lifts[0] if lifts else next(present.to_lift(crane), None)
    fetch_s = present.means.handling_s(first.job, crane.id) if first else 0.0
    free = max(present.free_at(crane, first), present.now - fetch_s)
    yield None, _Lift(free, max(0.0, (crane.out_until or 0.0) - present.now), 0.0)
    for job in lifts:
        handling_s, handover_s = present.means.handling_s(job.job, crane.id), crane.spec.handover_s
        begins = free if free < present.now else resumed(pauses, 0, free)
        ready = max(present.now, begins + handling_s * (job.job.kind == "discharge"))
        move = moves.get(job.id)
        start = resumed(pauses, 0, max(ready, move.quay_lift_at.timestamp() if move else ready))
        waits_s = start - ready - paused_s(pauses, 0, np.array(ready), np.array(start)).item()
        yield job, _Lift(start, waits_s, handling_s + handover_s)
        free = start + handover_s + handling_s * (job.job.kind == "load")


def _pace(lifts: list[_Lift]) -> float:
    """The longest wait is left out: it may be an outage, which does not come again."""
    usual = sorted(lifts, key=lambda lift: lift.waits_s)[:-1]
    works_s = sum(lift.works_s for lift in usual)
    return 1 + sum(lift.waits_s for lift in usual) / works_s if works_s else 1.0
