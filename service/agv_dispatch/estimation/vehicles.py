"""Where each AGV is, what it holds, and what it has been told."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.present import AgvNow, JobNow, Position
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import JobFacts, Release, Seen, Sighting
from agv_dispatch.state.reports import HANDOVERS, unit
from agv_dispatch.state.terminal_state import TerminalState

# A trip that is not reported must have had at least this share of its drive's time.
_QUICKEST = 0.5


def routes_and_lapses(state: TerminalState) -> tuple[dict[str, list[JobFacts]], list[Withdrawal]]:
    """Each AGV's cargo and open assignments, and the releases that events have ended."""
    cargoes = ((agv, state.cargo(agv)) for agv in state.agvs)
    routes = {agv: state.trip(cargo[0]) if cargo else [] for agv, cargo in cargoes}
    agv_of = {facts.job.id: agv for agv, route in routes.items() for facts in route}
    withdrawals = []
    for job, release in _releases_in_turn(state):
        reason = state.lapse(job) if state.releases.get(job) is release else None
        if reason is None and job not in agv_of:
            trip = state.trip(state.job_by_id[job])
            routes[release.agv] += trip
            agv_of |= {facts.job.id: release.agv for facts in trip}
        elif reason is None and agv_of[job] != release.agv:
            reason = "deadlock"  # events had parted it from its twin, and have joined them again
        if reason and reason != "picked up":
            withdrawals.append(Withdrawal(job=job, agv=release.agv, reason=reason))
    return routes, withdrawals


def _releases_in_turn(state: TerminalState) -> list[tuple[str, Release]]:
    """An AGV that the host has sent for a job goes there before it does what we gave it."""
    listed = list(state.releases.items())
    if not state.sendings:
        return listed
    sent = sorted((reports[-1], job) for job, reports in state.sendings.items() if reports)
    new = ((job, state.release(state.job_by_id[job])) for _, job in sent)
    listed += [(job, r) for job, r in new if r and r is not state.releases.get(job)]
    return sorted(listed, key=lambda entry: not entry[1].by_hand)


def last_seen(
    state: TerminalState, agv: Agv, bound_for: JobNow | None
) -> tuple[Position, Position]:
    """By its latest report; and by the latest that is no arrival."""
    facts, last = state.agvs[agv.id], _last_handover(state, agv.id)
    # Each with the time by which it ranks. Of two at one time, the later in the list wins.
    reports = [(0.0, Position(agv.at, 0.0))]
    if last:
        reports.append(
            (last.time, Position(last.crane, last.ends_at(state.layout), not last.pickup))
        )
    charges = filter(None, (facts.plugged, facts.unplugged))
    reports += [(charge.time, Position(charge.name, charge.time)) for charge in charges]
    progressed = seen = _latest(state, agv, reports)
    if arrival := facts.arrival:
        time = _by_cause(state, arrival, last, bound_for)
        free_at = max(arrival.time, last.ends_at(state.layout) if last else 0.0)
        seen = _latest(state, agv, [(time, Position(arrival.name, free_at)), *reports])
    release = bound_for.release if bound_for else None
    if release and release.origin and (not last or last.time <= release.at):
        progressed = Position(release.origin, progressed.free_at)
    return seen, progressed


def returned(agv: AgvNow, means: MeanTimes) -> AgvNow:
    """One that always returns to its base sets out for it unasked."""
    base = means.drives.bases.get((agv.id, True))
    if base is None or not agv.seen.emptied:
        return agv
    back = Position(base, agv.seen.free_at + means.drive_s(agv.seen.place, base, agv.id))
    return replace(agv, seen=back, progressed=back)


def returns(state: TerminalState, agvs: Iterable[AgvNow], now: float) -> dict[str, float]:
    """By job that is done: when its AGV will be back at its base."""
    lasts = ((state.agvs[agv.id].handover, agv.seen) for agv in agvs if not agv.down)
    return {
        last.job: seen.free_at
        for last, seen in lasts
        if last and not last.pickup and seen.free_at > now and seen.place not in state.cranes
    }


def waypoint(
    state: TerminalState, agv: str, seen: Position, progressed: Position
) -> Position | None:
    if seen.place == progressed.place:
        return None
    arrivals = (r for r in state.journal.get(unit("agv", agv), ()) if r.type == "agv.arrived")
    there = (r.time for r in arrivals if r.place == seen.place and r.time > progressed.free_at)
    return Position(seen.place, min(there, default=seen.free_at))


def _latest(state: TerminalState, agv: Agv, reports: list[tuple[float, Position]]) -> Position:
    known = [entry for entry in reports if entry[1].place in state.layout.place_index]
    position = max(reversed(known), key=lambda entry: entry[0])[1]
    busy_until = agv.free_at.timestamp() if agv.free_at else 0.0
    return Position(agv.at, busy_until) if busy_until > position.free_at else position


def _last_handover(state: TerminalState, agv: str) -> Sighting | None:
    """A slot that its container was taken from stands in for a drop-off that is not reported."""
    last = state.agvs[agv].handover
    facts = state.job_by_id.get(last.job) if last and last.pickup else None
    if facts and facts.dropoff and facts.dropoff.agv == agv:
        return facts.dropoff
    if facts and facts.emptied:
        return Sighting(facts.emptied.time, False, False, facts.job.id, facts.emptied.name, agv)
    return last


def _by_cause(
    state: TerminalState, arrival: Seen, last: Sighting | None, bound_for: JobNow | None
) -> float:
    """Where two clocks leave no time for the drive, an AGV has arrived where it is bound."""
    if last and abs(arrival.time - last.time) < state.layout.drive_s(last.crane, arrival.name) / 2:
        if bound_for and arrival.name == bound_for.next_crane:
            return max(arrival.time, last.time + 1e-3)
        facts = state.job_by_id.get(last.job)
        if facts and not last.pickup and arrival.name == facts.job.pickup_crane:
            return min(arrival.time, last.time)
    return arrival.time


def skipped(
    state: TerminalState, agv: str, route: list[JobFacts], now: float
) -> Iterator[JobFacts]:
    """The jobs that were to come before a trip that the AGV has just reported."""
    last = state.agvs[agv].handover
    later = state.job_by_id.get(last.job) if last else None
    passed = [
        f for f in route if later and not f.pickup and 0 < f.turn_on(agv) < later.turn_on(agv)
    ]
    if not (later and passed):
        return
    reports = [report for report in later.standing() if report.type in HANDOVERS]
    if not reports or min(report.received for report in reports) <= now - limits.LATE_REPORT_S:
        return
    begun = reports[0]
    before = [s.time for s in state.agvs[agv].recent if not state.is_about(s.job, later)]
    for facts in passed:
        since = max([facts.released_at or 0.0, *(time for time in before if time < begun.time)])
        drive_s = state.layout.drive_s(facts.job.pickup_crane, facts.job.dropoff_crane)
        drive_s += state.layout.drive_s(facts.job.dropoff_crane, begun.place)
        if begun.time - since >= _QUICKEST * drive_s * state.layout.paces[agv]:
            yield facts
