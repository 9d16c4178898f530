"""Reports that overtake one another look like a change of order. That is not believed at once.

Where no plan fits what is reported, the missing reports are awaited before anything is withdrawn.
"""

from __future__ import annotations

from itertools import takewhile

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.control.framing.commitments import Commitments, yard_order_left
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.reports import HANDOVERS

PATIENCE_S = 300.0
# A trip that is not reported must have had at least this share of its drive's time.
_QUICKEST = 0.5


def await_handovers(estimator: Estimator, fixed: Commitments) -> bool:
    """A crane that has just begun a fetch may have made the handovers that were to come first.

    Returns whether that changes anything.
    """
    changed = False
    for crane, held in list(fixed.held.items()):
        if _is_news(estimator, held) and (earlier := _overtaken(estimator, fixed, crane, held)):
            del fixed.held[crane]
            if crane not in estimator.state.queues:
                fixed.announced[crane] = [*earlier, held]
            elif earlier[0].fetch:
                fixed.held[crane] = estimator.state.lead(earlier[0])
            changed = True
    return changed


def await_trips(estimator: Estimator, fixed: Commitments) -> bool:
    """Trips that later reports have passed may be over. They stay listed, but out of the plan."""
    state, passed = estimator.state, []
    for agv, route in fixed.routes.items():
        passed += [facts for facts in route if _is_skipped(estimator, agv, facts)]
    for crane, buffer in estimator.buffers.items():
        for begun in filter(None, (fixed.held.get(crane), *buffer.stored)):
            earlier = (
                _overtaken(estimator, fixed, crane, begun) if _is_news(estimator, begun) else []
            )
            passed += [facts for facts in earlier if facts.pickup]
    names = {job.job.id: job for facts in passed for job in state.trip(facts)}
    if not names.keys() - fixed.awaited.keys():
        return False
    fixed.awaited |= names
    for jobs in (*fixed.routes.values(), *fixed.announced.values()):
        jobs[:] = [facts for facts in jobs if facts.job.id not in names]
    fixed.held = {crane: f for crane, f in fixed.held.items() if f.job.id not in names}
    return True


def _is_news(estimator: Estimator, facts: JobFacts) -> bool:
    return any(report.received > estimator.now - PATIENCE_S for report in facts.reports)


def _overtaken(
    estimator: Estimator, fixed: Commitments, crane: str, begun: JobFacts
) -> list[JobFacts]:
    """The jobs with an AGV that this crane was to serve before the one that it has begun on."""
    state = estimator.state
    sent = {facts.job.id: facts for route in fixed.routes.values() for facts in route}
    if crane in state.queues:
        order = list(takewhile(lambda f: f.rank < begun.rank, state.queues[crane].values()))
    elif state.settings.yard_order != "first-come" and begun in state.yard_order_given(crane):
        order = list(takewhile(lambda f: f is not begun, yard_order_left(estimator, crane)))
    else:
        there = (f for f in sent.values() if f.job.yard_crane == crane and f is not begun)
        order = [f for f in there if f.fetch or (f.pickup and f.job.kind == "discharge")]
    waiting = (f for f in order if awaits(f, crane) and estimator.lifted_at(f, crane) is None)
    return [facts for facts in waiting if facts.job.id in sent]


def _is_skipped(estimator: Estimator, agv: str, facts: JobFacts) -> bool:
    """Whether the AGV has just reported a later trip, and had the time for this one."""
    state, last = estimator.state, estimator.state.agvs[agv].handover
    later = state.job_by_id.get(last.job) if last else None
    if facts.pickup or not (later and 0 < facts.turn_on(agv) < later.turn_on(agv)):
        return False
    reports = [report for report in later.standing() if report.type in HANDOVERS]
    if not reports or min(report.received for report in reports) <= estimator.now - PATIENCE_S:
        return False
    begun, job = reports[0], facts.job
    before = [s.time for s in state.agvs[agv].recent if not state.is_about(s, later)]
    since = max([facts.released_at or 0.0, *(time for time in before if time < begun.time)])
    drive_s = state.layout.drive_s(job.pickup_crane, job.dropoff_crane)
    drive_s += state.layout.drive_s(job.dropoff_crane, begun.place)
    return begun.time - since >= _QUICKEST * drive_s
