"""When each ship is expected to finish, and which quay crane decides that."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.control.ships import ship_ends
from agv_dispatch.model.answers import Move, Vessel, VesselList
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.fields import moment
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.learning import mean_times
from agv_dispatch.state.terminal_state import TerminalState

# By quay crane and ship: when the last lift begins.
Finishes = dict[str, dict[str | None, float]]
_LATEST = 253_370_764_800.0  # the year 9999 begins, and no much later time can be written


def list_vessels(state: TerminalState, wall: float) -> VesselList:
    now = state.present(wall)
    estimator = Estimator(state, mean_times(state), wall if now is None else now)
    return VesselList(vessels=describe_vessels(state, crane_finishes(estimator)))


def find_vessel(state: TerminalState, name: str, wall: float) -> Vessel:
    vessels = {vessel.id: vessel for vessel in list_vessels(state, wall).vessels}
    if name not in vessels:
        raise NotFound(unknown_name("ship", name, filter(None, vessels)))
    return vessels[name]


def describe_vessels(state: TerminalState, finishes: Finishes) -> list[Vessel]:
    """Those that have jobs or a priority, by name."""
    last: dict[str | None, tuple[float, str]] = {}
    for crane, times in finishes.items():
        for name, time in times.items():
            last[name] = max((time, crane), last.get(name, (time, crane)))
    return [
        Vessel(
            id=name,
            priority=state.priority(name),
            open_jobs=state.open_by_vessel[name],
            finish_at=moment(min(last[name][0], _LATEST)) if name in last else None,
            deciding_crane=last[name][1] if name in last else None,
        )
        for name in sorted({*state.jobs_by_vessel, *state.priorities}, key=lambda n: n or "")
    ]


def crane_finishes(estimator: Estimator) -> Finishes:
    last = estimator.state.dispatched
    moves = {move.job: move for move in last.plan.moves} if last else {}
    cranes = estimator.state.terminal.quay_cranes
    return {crane.id: _finishes_at(estimator, crane, moves) for crane in cranes}


def _finishes_at(
    estimator: Estimator, crane: Crane, moves: dict[str, Move]
) -> dict[str | None, float]:
    """No sooner than planned, nor than the crane can. Later jobs go at the plan's pace."""
    state, buffer = estimator.state, estimator.buffers.get(crane.id)
    planned = takewhile(lambda facts: facts.job.id in moves, _to_lift(estimator, crane.id))
    lifts = sorted([*(buffer.parked if buffer else ()), *planned], key=lambda facts: facts.rank)
    first = lifts[0] if lifts else next(_to_lift(estimator, crane.id), None)
    free = estimator.free_at(crane, first)
    times: dict[str | None, float] = {None: free}
    waited_s = worked_s = 0.0
    for facts in lifts:
        handling_s = estimator.means.handling_s(facts.job, crane.id)
        ready = max(estimator.now, free + handling_s * (facts.job.kind == "discharge"))
        move = moves.get(facts.job.id)
        start = times[facts.job.id] = max(ready, move.quay_lift_at.timestamp() if move else ready)
        if facts is not lifts[0] and not facts.job.not_before:
            waited_s, worked_s = waited_s + start - ready, worked_s + handling_s + crane.handover_s
        free = start + crane.handover_s + handling_s * (facts.job.kind == "load")
    pace = 1 + waited_s / worked_s if worked_s else 1.0
    begun = [*lifts, *estimator.stored(crane.id)]
    in_view = {job.job.id for facts in begun for job in state.trip(facts)}
    return {
        end.vessel: max(times[end.after] + pace * end.tail_s, end.not_before, estimator.now)
        for end in ship_ends(estimator, crane.id, lifts, in_view)
    }


def _to_lift(estimator: Estimator, crane: str) -> Iterator[JobFacts]:
    state = estimator.state
    leads = (facts for facts in state.queues[crane].values() if state.lead(facts) is facts)
    return (f for f in leads if awaits(f, crane) and estimator.lifted_at(f, crane) is None)
