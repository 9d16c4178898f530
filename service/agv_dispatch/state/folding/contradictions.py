"""Finds reports about one job that cannot all be true."""

from typing import NamedTuple

from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

# No trip is made in less than this share of its stated drives.
_QUICKEST = 0.8


class Contradiction(NamedTuple):
    detail: str
    agv: str
    reports: list[Report]


def contradiction(state: TerminalState, facts: JobFacts) -> Contradiction | None:
    pickup, dropoff, job = facts.pickup, facts.dropoff, facts.job.id
    if not (last := dropoff or pickup):
        return None
    if any(r.agv != last.agv and r.type in HANDOVERS for r in facts.reports):
        agvs = sorted({report.agv for report in _handovers(facts)})
        if agvs[1:]:
            detail = f"{' and '.join(agvs)} are each reported with {job}"
            return Contradiction(detail, last.agv, _handovers(facts))
    if dropoff and not pickup:
        detail = f"{job} is reported dropped off by {last.agv}, but not picked up"
    elif dropoff and pickup and dropoff.time < pickup.time:
        detail = f"{job} is reported dropped off at {dropoff.crane} before its pick-up at "
        detail += pickup.crane
    else:
        return None if dropoff else _overloaded(state, facts)
    return Contradiction(detail, last.agv, _handovers(facts))


def _handovers(facts: JobFacts) -> list[Report]:
    return [report for report in facts.standing() if report.type in HANDOVERS]


def _overloaded(state: TerminalState, facts: JobFacts) -> Contradiction | None:
    """Its AGV has taken another load, and had no time or no way to be rid of this one."""
    pickup = facts.pickup
    assert pickup is not None
    last = state.agvs[pickup.agv].handover if pickup.agv in state.agvs else None
    if last is None or state.is_about(last.job, facts) or facts.taken_off or facts.emptied:
        return None
    if state.is_put_back(facts):
        return None
    reports = standing(state.journal.get(unit("agv", pickup.agv), ()))
    others = (r for r in reports if r.type in HANDOVERS and r.pickup and r.time >= pickup.time)
    twin = state.twins.get(facts.job.id)
    then = next((r for r in others if r.job not in (facts.job.id, twin and twin.job.id)), None)
    if then is None:
        return None
    way = facts.job.dropoff_crane
    needed_s = state.layout.drive_s(pickup.crane, way) + state.layout.drive_s(way, then.place)
    needed_s *= state.layout.paces.get(pickup.agv, 1.0)
    if not facts.cancelled and then.time - pickup.time >= _QUICKEST * needed_s:
        return None
    detail = f"{pickup.agv} is reported to take {then.job} with {facts.job.id} still aboard"
    return Contradiction(detail, pickup.agv, [*_handovers(facts), then])
