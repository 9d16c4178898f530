"""When each ship is expected to finish, and which quay crane decides that."""

from itertools import takewhile

import numpy as np

from agv_dispatch.control.framing.ships import ship_ends
from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model.answers import Move, Vessel, VesselList
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.pauses import pause_table, paused_s, resumed, worked_until
from agv_dispatch.model.layout import unknown_name

# By quay crane and ship: when the last lift begins.
Finishes = dict[str, dict[str | None, float]]
_LATEST = 253_370_764_800.0  # the year 9999 begins, and no much later time can be written


def list_vessels(present: Present) -> VesselList:
    return VesselList(vessels=describe_vessels(present, crane_finishes(present)))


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


def crane_finishes(present: Present) -> Finishes:
    moves = {move.job: move for move in present.last.plan.moves} if present.last else {}
    return {crane.id: _finishes_at(present, crane, moves) for crane in present.quay_cranes}


def _finishes_at(
    present: Present, crane: CraneNow, moves: dict[str, Move]
) -> dict[str | None, float]:
    """No sooner than planned, nor than the crane can. Later jobs go at the plan's pace."""
    planned = takewhile(lambda job: job.id in moves, present.to_lift(crane))
    lifts = sorted([*crane.slots.parked, *planned], key=lambda job: job.rank)
    free = present.free_at(crane, lifts[0] if lifts else next(present.to_lift(crane), None))
    times: dict[JobNow | None, float] = {None: free}
    waited_s = worked_s = 0.0
    pauses = pause_table([present.pauses.get(crane.id, ())])
    for job in lifts:
        handling_s, handover_s = present.means.handling_s(job.job, crane.id), crane.spec.handover_s
        begins = free if free < present.now else resumed(pauses, 0, free)
        ready = max(present.now, begins + handling_s * (job.job.kind == "discharge"))
        move = moves.get(job.id)
        start = max(ready, move.quay_lift_at.timestamp() if move else ready)
        start = times[job] = resumed(pauses, 0, start)
        if job is not lifts[0] and not job.job.not_before:
            waited_s += start - ready - paused_s(pauses, 0, np.array(ready), np.array(start)).item()
            worked_s += handling_s + handover_s
        free = start + handover_s + handling_s * (job.job.kind == "load")
    pace = 1 + waited_s / worked_s if worked_s else 1.0
    in_view = {job for lead in (*lifts, *crane.slots.stored) for job in present.trip(lead)}
    return {
        end.vessel: max(
            worked_until(pauses, 0, times[end.after], pace * end.tail_s),
            end.not_before,
            present.now,
        )
        for end in ship_ends(present, crane, lifts, in_view)
    }
