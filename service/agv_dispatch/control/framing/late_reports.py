"""Reports that overtake one another look like a change of order. That is not believed at once.

Where no plan fits what is reported, the missing reports are awaited before anything is withdrawn.
"""

from dataclasses import replace
from itertools import takewhile

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model import limits


def await_handovers(present: Present, commitments: Commitments) -> Commitments:
    """A crane that has just begun a fetch may have made the handovers that were to come first."""
    held, begun = dict(commitments.held), dict(commitments.begun)
    for crane, job in commitments.held.items():
        if earlier := _overtaken(present, commitments, present.cranes[crane], job):
            del held[crane]
            if crane not in present.layout.quay:
                begun[crane] = (*earlier, job)
            elif earlier[0].fetches:
                held[crane] = present.lead(earlier[0])
    return replace(commitments, held=held, begun=begun)


def await_trips(present: Present, commitments: Commitments) -> Commitments:
    """Trips that later reports have passed may be over. They stay listed, but out of the plan."""
    passed = [j for v in present.agvs.values() for j in v.skipped if j in commitments.routes[v.id]]
    for crane in (crane for crane in present.cranes.values() if crane.spec.buffer):
        for job in filter(None, (commitments.held.get(crane.id), *crane.slots.stored)):
            passed += [j for j in _overtaken(present, commitments, crane, job) if j.pickup]
    jobs = {job.id: job for first in passed for job in present.trip(first)}
    return replace(
        commitments.without(jobs),
        awaited={**commitments.awaited, **jobs},
        begun={c: tuple(j for j in js if j.id not in jobs) for c, js in commitments.begun.items()},
        held={crane: job for crane, job in commitments.held.items() if job.id not in jobs},
    )


def _overtaken(
    present: Present, commitments: Commitments, crane: CraneNow, begun: JobNow
) -> list[JobNow]:
    """The jobs with an AGV that this crane was to serve before the one that it has just begun."""
    if begun.heard_at <= present.now - limits.LATE_REPORT_S:
        return []
    sent = {job.id: job for route in commitments.routes.values() for job in route}
    given = present.last.answer.yard_orders.get(crane.id, ()) if present.last else ()
    if crane.id in present.layout.quay:
        order = list(takewhile(lambda job: job.rank < begun.rank, crane.queue))
    elif present.settings.yard_order != "first-come" and begun.id in given:
        order = list(takewhile(lambda job: job is not begun, crane.order))
    else:
        there = (j for j in sent.values() if j.job.yard_crane == crane.id and j is not begun)
        order = [
            job for job in there if job.fetches or (job.pickup and job.job.kind == "discharge")
        ]
    return [j for j in order if j.awaits(crane.id) and crane.id not in j.lifted_at and j.id in sent]
