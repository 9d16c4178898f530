"""What is known to have stopped by itself: an outage, a cancelled container, a flat battery."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from agv_dispatch.control.incidents.causes import Cause, as_told, at_crane, on_agv, suspicion_of
from agv_dispatch.control.incidents.waits import Waiter, is_low
from agv_dispatch.estimation.present import AgvNow, Down, JobNow, Present
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.incidents import Severity

_FLAT_PCT = 1.0


def faults(present: Present, alerts: Sequence[Alert]) -> Iterator[tuple[Waiter, Cause]]:
    """Of two causes for one thing, the first counts."""
    yield from _outages(present)
    for alert in alerts:
        agv, job = present.agvs.get(alert.agv or ""), present.jobs.get(alert.job or "")
        if alert.kind == "battery" and agv and _is_flat(present, agv):
            yield agv, on_agv(present, agv, as_told(present, alert))
        elif alert.kind == "stranded" and agv and agv.dead_weight:
            yield agv, _cancelled_aboard(present, agv)
        elif alert.kind == "stranded" and job and not agv:
            yield job, _stranded(present, alert, job)


def _outages(present: Present) -> Iterator[tuple[Waiter, Cause]]:
    for crane in present.cranes.values():
        if crane.down:
            yield crane, at_crane(present, crane, _outage("crane", crane.id, crane.down))
    for agv in present.agvs.values():
        if agv.down:
            yield agv, on_agv(present, agv, _outage("agv", agv.id, agv.down))
    at_least: Severity = "note" if any(c.usable for c in present.chargers.values()) else "warning"
    for name, charger in present.chargers.items():
        if charger.down:
            yield name, replace(_outage("charger", name, charger.down), at_least=at_least)


def _outage(kind: str, name: str, down: Down) -> Cause:
    key, advice = (kind, name, down.began), "have it repaired, and then put it back in service"
    title = f"{name} is down" + (f" ({down.reason})" if down.reason else "")
    cause = Cause(key, {kind: name}, down.began, title, advice, "put-back")
    return replace(cause, back_at=down.back_at, suspected_as=suspicion_of(name))


def _is_flat(present: Present, agv: AgvNow) -> bool:
    is_empty = agv.battery is not None and agv.battery.pct < _FLAT_PCT
    is_stuck = agv.in_service and not present.may_work(agv)
    return is_empty or is_stuck or (agv.silent and is_low(present, agv))


def _cancelled_aboard(present: Present, agv: AgvNow) -> Cause:
    job = agv.dead_weight[0]
    key, title = ("cancelled", job.id), f"{agv.id} has a cancelled job"
    cause = Cause(key, {"agv": agv.id, "job": job.id}, job.heard_at or present.now, title, "")
    return on_agv(present, agv, cause)


def _stranded(present: Present, alert: Alert, job: JobNow) -> Cause:
    """A cancelled container in a slot, or a load whose discharge cannot come. One cancellation
    is one cause, wherever it shows.
    """
    cause, cancelled = as_told(present, alert), present.jobs[job.follows or job.id]
    if cancelled.is_open:
        return cause
    action = "restore" if job.is_open else "clear-slot"
    key, since = ("cancelled", cancelled.id), cancelled.heard_at or cause.since
    return replace(cause, key=key, since=since, action=action, jobs=[cancelled.id])
