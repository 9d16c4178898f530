"""The incidents of a present. Each dispatch stores them, and so they keep their ids."""

import hashlib
from collections.abc import Sequence

from agv_dispatch.control.alerts.standing import standing_alerts
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.incidents.blame import Blame
from agv_dispatch.control.incidents.causes import Cause, faults
from agv_dispatch.control.incidents.cost import Stands, ship_time_s, stands, work_left_s
from agv_dispatch.control.incidents.wording import told_of
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Alert, Plan
from agv_dispatch.model.fields import moment
from agv_dispatch.model.incidents import GRAVITY, Incident, Severity


def incidents_now(present: Present) -> list[Incident]:
    """Between dispatches. Two kinds of alert only a dispatch can find."""
    last, commitments = present.last, Commitments.of(present)
    alerts = [*standing_alerts(present, commitments, last.held_back if last else {})]
    alerts += [a for a in last.answer.alerts if a.kind in ("blocked", "fallback")] if last else []
    return incidents(present, commitments, alerts, last.plan if last else None)


def incidents(
    present: Present, commitments: Commitments, alerts: Sequence[Alert], plan: Plan | None
) -> list[Incident]:
    """The gravest first."""
    if not ((roots := faults(present, alerts)) or alerts):
        return []
    blame = Blame(present, commitments, roots, alerts)
    stopped, work_s = stands(present, blame, plan), work_left_s(present)
    known = {i.id.partition("-")[0]: i for i in (present.last.incidents if present.last else ())}
    found = []
    for cause in sorted(blame.alerts, key=lambda c: (-len(stopped[c]), c.since)):
        symptoms = blame.alerts[cause]
        name = hashlib.sha256(repr(cause.key).encode()).hexdigest()[:12]
        before = known.get(name)
        # The plan's version tells a cause that has returned from its last time.
        name = before.id if before else f"{name}-{present.plan_version}"
        found.append(
            Incident(
                id=name,
                severity=_severity(cause, stopped[cause], symptoms),
                since=before.since if before else moment(min(cause.since, present.now)),
                title=cause.title,
                summary=_summary(present, blame, cause, stopped[cause]),
                ship_time_s=ship_time_s(work_s, stopped[cause]) if stopped[cause] else 0.0,
                action=cause.action,
                jobs=[*cause.jobs],
                alerts=symptoms,
                acknowledged_by=present.acknowledged.get(name),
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
    sentences = [
        f"{cause.title}.",
        told_of([c for c, stand in others.items() if stand.has_begun], "stands", "stand"),
        told_of([c for c, stand in others.items() if not stand.has_begun], *["will wait"] * 2),
        told_of([v.id for v in agvs if blame.stopped.get(v) == cause], "is held up", "are held up"),
        cause.advice and f"{cause.advice[0].upper()}{cause.advice[1:]}.",
    ]
    return " ".join(filter(None, sentences))
