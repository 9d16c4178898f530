"""Reports that cannot all be true and jobs that clash, each as an alert with what to do."""

from collections.abc import Iterator
from itertools import chain, islice

from agv_dispatch.estimation.clocks import clock_alerts
from agv_dispatch.model import limits
from agv_dispatch.model.answers import Alert
from agv_dispatch.state.facts import Outage
from agv_dispatch.state.folding.contradictions import contradiction
from agv_dispatch.state.records import ClockError
from agv_dispatch.state.reports import Report, unit
from agv_dispatch.state.restows import stranded
from agv_dispatch.state.terminal_state import TerminalState

_LISTED_S = 1800.0
_MOST_OF_A_KIND = 20


def contradictions(state: TerminalState, clocks: dict[str, ClockError], now: float) -> list[Alert]:
    kinds = (
        _of_jobs(state, now),
        _of_outages(state),
        clock_alerts(state, clocks),
        _duplicates(state),
        (Alert(kind="stranded", detail=why, job=load) for load, why in stranded(state).items()),
    )
    return [*chain.from_iterable(islice(alerts, _MOST_OF_A_KIND) for alerts in kinds)]


def _of_jobs(state: TerminalState, now: float) -> Iterator[Alert]:
    """Nobody may ever correct one, so that of a closed job ends by itself."""
    for job, since in islice(reversed(state.doubted.items()), 10 * _MOST_OF_A_KIND):
        facts = state.job_by_id[job]
        is_fresh = state.is_open(facts) or now < since + _LISTED_S
        if is_fresh and (found := contradiction(state, facts)):
            ids = [report.id for report in found.reports if report.id]
            detail = f"{found.detail} (events {', '.join(ids)})"
            detail += "; retract what is false, or send what is missing"
            yield Alert(kind="contradiction", detail=detail, job=job, agv=found.agv, events=ids)


def _of_outages(state: TerminalState) -> Iterator[Alert]:
    outages: list[tuple[str, str, Outage]] = [
        ("charger", *entry) for entry in state.chargers.items()
    ]
    outages += [("agv", name, facts.outage) for name, facts in state.agvs.items()]
    outages += [("crane", name, facts.outage) for name, facts in state.cranes.items()]
    for kind, name, outage in outages:
        if outage.down and (pair := _up_before_its_down(state.journal[unit(kind, name)])):
            down, up = pair
            detail = f"{name} was reported down and then up, but the up is dated"
            detail += f" {down.time - up.time:.0f} s before the down (events {down.id}, {up.id})"
            detail += f"; it stays out until {kind}.up comes with a later time"
            agv, crane = (name if kind == one else None for one in ("agv", "crane"))
            events = [down.id, up.id]
            yield Alert(kind="contradiction", detail=detail, agv=agv, crane=crane, events=events)


def _up_before_its_down(journal: list[Report]) -> tuple[Report, Report] | None:
    """An up that came in after the last down, and ends no earlier one."""
    as_they_came = [r for r in journal if r.type.endswith((".down", ".up")) and not r.retracted]
    *earlier, up, down = [None, None, None, *sorted(as_they_came)]
    if not (up and down and up.type.endswith(".up")) or down.time - up.time > limits.CLOCK_SKEW_S:
        return None
    ends_one = earlier[-1] is not None and earlier[-1].type.endswith(".down")
    came_later = (up.received, as_they_came.index(up)) > (down.received, as_they_came.index(down))
    return (down, up) if came_later and not ends_one else None


def _duplicates(state: TerminalState) -> Iterator[Alert]:
    for (container, kind), jobs in state.duplicates.items():
        first, second, *_ = sorted(jobs[:_MOST_OF_A_KIND], key=lambda j: state.job_by_id[j].rank)
        detail = f"{first} and {second} both {kind} the container {container}; cancel one"
        yield Alert(kind="duplicate", detail=detail, job=second)
