"""Brings a snapshot of format 1 up to date. It has facts, but not the reports behind them."""

from collections.abc import Iterator

from agv_dispatch.state.facts import JobFacts, Outage, Sighting
from agv_dispatch.state.reports import Report, unit
from agv_dispatch.state.terminal_state import TerminalState


def make_up_reports(state: TerminalState) -> None:
    """Without them, the retraction of a later event would take the stored facts with it."""
    for facts in state.jobs:
        facts.reports = tuple(_of_job(facts))
    for name, crane in state.cranes.items():
        reports = [*_handovers(crane.handover), *_outage("crane", crane.outage, place=name)]
        if crane.fetch:
            reports.append(_made("fetch.started", crane.fetch.time, crane.fetch.name, name))
        if crane.ready_at is not None:
            reports.append(_made("crane.ready", crane.ready_at, place=name))
        state.journal[unit("crane", name)] = reports
    for name, agv in state.agvs.items():
        reports = [*_handovers(agv.handover), *_outage("agv", agv.outage, agv=name)]
        if agv.arrival:
            reports.append(_made("agv.arrived", agv.arrival.time, "", agv.arrival.name, name))
        state.journal[unit("agv", name)] = reports
    for job, release in state.releases.items():
        state.job_by_id[job].released_to = release.agv
    state.keeps_reports = True


def _made(kind: str, time: float, job: str = "", place: str = "", agv: str = "") -> Report:
    """It has no id, so nothing retracts it."""
    return Report(time, "", kind, time, time, job, place, agv)


def _of_job(facts: JobFacts) -> Iterator[Report]:
    if fetch := facts.fetch:
        yield _made("fetch.started", fetch.time, facts.job.id, fetch.name)._replace(pickup=True)
    yield from _handovers(facts.pickup, facts.dropoff)
    if facts.cancelled:
        yield _made("job.cancelled", facts.posted_at or 0.0, facts.job.id)


def _handovers(*sightings: Sighting | None) -> Iterator[Report]:
    for seen in filter(None, sightings):
        kind = "handover.started" if seen.started else "handover.finished"
        yield _made(kind, seen.time, seen.job, seen.crane, seen.agv)._replace(pickup=seen.pickup)


def _outage(kind: str, outage: Outage, place: str = "", agv: str = "") -> Iterator[Report]:
    if outage.down_at is not None:
        yield _made(f"{kind}.down", outage.down_at, "", place, agv)._replace(value=outage.until)
    for time in outage.ups:
        yield _made(f"{kind}.up", time, "", place, agv)
