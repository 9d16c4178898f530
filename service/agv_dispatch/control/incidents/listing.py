"""The incidents of a present. Each dispatch stores them, and so they keep their ids."""

from collections.abc import Sequence

from agv_dispatch.control.alerts.standing import standing_alerts
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.incidents.blame import Blame
from agv_dispatch.control.incidents.causes import Cause, Known
from agv_dispatch.control.incidents.cost import (
    USUAL_WAIT_S,
    Stand,
    Stands,
    ship_time_s,
    stands,
    work_left_s,
)
from agv_dispatch.control.incidents.wording import told_of
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Alert, Plan
from agv_dispatch.model.fields import moment
from agv_dispatch.model.incidents import GRAVITY, Incident, Severity

_FRESH_S = 5.0


def incidents_now(present: Present) -> list[Incident]:
    """Until something happens, those of the last dispatch, so that they hold its very alerts."""
    last, traced, commitments = present.last, present.traced, Commitments.of(present)
    if last and traced.is_current and present.now <= last.answer.now.timestamp() + _FRESH_S:
        by = traced.acknowledged.get
        return [i.model_copy(update={"acknowledged_by": by(i.id)}) for i in traced.incidents]
    alerts = [*standing_alerts(present, commitments, last.held_back if last else {})]
    for alert in last.answer.alerts if last else ():  # these only a dispatch can find
        job = present.jobs.get(alert.job or "")
        if alert.kind == "fallback" or (alert.kind == "blocked" and job and job.is_open):
            alerts.append(alert)
    return incidents(present, commitments, alerts, last.plan if last else None)


def stands_ahead(present: Present, found: Sequence[Incident]) -> dict[str, list[Stand]]:
    """By quay crane: what these incidents have in store for it. A plan sees only a part of that."""
    if not found:
        return {}
    alerts = [alert for incident in found for alert in incident.alerts]
    blame = Blame(present, Commitments.of(present), Known(present.traced), alerts)
    by_cause = stands(present, blame, present.last.plan if present.last else None).values()
    return {c: [cranes[c] for cranes in by_cause if c in cranes] for c in present.layout.quay}


def incidents(
    present: Present, commitments: Commitments, alerts: Sequence[Alert], plan: Plan | None
) -> list[Incident]:
    """The gravest first."""
    known = Known(present.traced)
    blame = Blame(present, commitments, known, alerts)
    if not blame.alerts:
        return []
    stopped, found = stands(present, blame, plan), []
    work_s = work_left_s(present) if stopped else {}
    for cause in sorted(blame.alerts, key=lambda c: (-len(stopped[c]), c.since)):
        before = known.get(cause.key) or known.get(cause.suspected_as)
        name = before.id if before else known.new_id(cause.key)
        found.append(
            Incident(
                id=name,
                severity=_severity(cause, stopped[cause], blame.alerts[cause]),
                since=before.since if before else moment(min(cause.since, present.now)),
                title=cause.title,
                summary=_summary(present, blame, cause, stopped[cause]),
                ship_time_s=ship_time_s(work_s, stopped[cause]) if stopped[cause] else 0.0,
                action=cause.action,
                jobs=[*cause.jobs],
                alerts=blame.alerts[cause],
                acknowledged_by=present.traced.acknowledged.get(name),
                **cause.about,
            )
        )
    return sorted(found, key=lambda i: (-GRAVITY[i.severity], -i.ship_time_s))


def _severity(cause: Cause, cranes: Stands, alerts: list[Alert]) -> Severity:
    if cause.at_least == "critical" or any(stand.has_begun for stand in cranes.values()):
        return "critical"
    will_stand = cranes or any(alert.kind == "held-up" for alert in alerts)
    return "warning" if will_stand else cause.at_least


def _summary(present: Present, blame: Blame, cause: Cause, cranes: Stands) -> str:
    others = {c: stand for c, stand in cranes.items() if not present.cranes[c].down}
    agvs = (agv for agv in present.agvs.values() if agv.route and agv.id != cause.about.get("agv"))
    standing = [c for c, stand in others.items() if stand.has_begun]
    waiting = [c for c, s in others.items() if not s.has_begun and s.coming_s >= USUAL_WAIT_S]
    lifts = filter(None, (present.next_lift(present.cranes[crane]) for crane in standing))
    loads = (job for lift in lifts for job in present.trip(lift) if job.job.kind == "load")
    shut_in = [j.id for j in loads if not j.pickup and j.next_crane == cause.about.get("crane")]
    sentences = [
        f"{cause.title}.",
        told_of(shut_in, *["cannot be fetched there"] * 2),
        told_of(standing, "stands", "stand"),
        told_of(waiting, *["will wait"] * 2),
        told_of([v.id for v in agvs if blame.stopped.get(v) == cause], "is held up", "are held up"),
        cause.advice and f"{cause.advice[0].upper()}{cause.advice[1:]}.",
    ]
    return " ".join(filter(None, sentences))
