"""What can be at the root of a wait, and the one thing to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from agv_dispatch.control.incidents.waits import Waiter, is_low
from agv_dispatch.control.incidents.wording import plainly
from agv_dispatch.estimation.present import AgvNow, CraneNow, Down, JobNow, Present, next_stop
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.incidents import Severity

_FLAT_PCT = 1.0
_SILENT_AT_ONCE = 3  # so many AGVs do not stop together: their reports do
_MOST_JOBS = 12


@dataclass(frozen=True, eq=False)
class Cause:
    key: tuple[object, ...]  # the same for as long as it lasts, and all that tells two apart
    about: dict[str, str | None]
    since: float
    title: str
    advice: str
    action: str | None = None
    jobs: Sequence[str] = ()
    back_at: float | None = None
    at_least: Severity = "note"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cause) and self.key == other.key


def faults(present: Present, alerts: Sequence[Alert]) -> dict[Waiter, Cause]:
    """What has stopped by itself, and waits for nothing else."""
    found: dict[Waiter, Cause] = dict(_outages(present))
    for alert in sorted(alerts, key=lambda alert: alert.kind != "battery"):
        waiter = subject(present, alert)
        if waiter and waiter not in found and (cause := _fault(present, alert, waiter)):
            found[waiter] = cause
    return found


def subject(present: Present, alert: Alert) -> Waiter | None:
    """What the alert says is held up, if anything."""
    if alert.kind in ("contradiction", "duplicate", "fallback"):
        return None
    if alert.crane and alert.kind in ("held-up", "overdue"):
        return present.cranes[alert.crane]
    return present.agvs.get(alert.agv or "") or present.jobs.get(alert.job or "")


def as_told(present: Present, alert: Alert) -> Cause:
    """For an alert that follows from nothing else: its detail ends with what to do."""
    detail = alert.detail.removeprefix(f"{alert.crane} cannot go on with {alert.job}: ")
    title, _, advice = plainly(detail).partition("; ")
    job, about = (
        present.jobs.get(alert.job or ""),
        alert.model_dump(include={"agv", "crane", "job"}),
    )
    since = (job and job.heard_at) or present.heard_at or present.now
    cause = Cause((alert.kind, *about.values()), about, since, title, advice)
    if alert.kind == "duplicate":
        cause = replace(cause, action="cancel", jobs=[alert.job or ""])
    agv = present.agvs.get(alert.agv or "")
    is_slight = (
        alert.kind == "battery" and agv and not is_low(present, agv) and present.may_work(agv)
    )
    is_slight = is_slight or alert.kind in ("contradiction", "fallback")
    return cause if is_slight else replace(cause, at_least="warning")


def _outages(present: Present) -> Iterator[tuple[Waiter, Cause]]:
    for crane in present.cranes.values():
        if crane.down:
            yield crane, _at_crane(present, crane, _outage("crane", crane.id, crane.down))
    for agv in present.agvs.values():
        if agv.down:
            yield agv, _on_agv(present, agv, _outage("agv", agv.id, agv.down))
    at_least: Severity = "note" if any(c.usable for c in present.chargers.values()) else "warning"
    for name, charger in present.chargers.items():
        if charger.down:
            yield name, replace(_outage("charger", name, charger.down), at_least=at_least)


def _outage(kind: str, name: str, down: Down) -> Cause:
    key, advice = (kind, name, down.began), "put it back in service once it works"
    title = f"{name} is down" + (f" ({down.reason})" if down.reason else "")
    return Cause(key, {kind: name}, down.began, title, advice, "put-back", back_at=down.back_at)


def _at_crane(present: Present, crane: CraneNow, cause: Cause) -> Cause:
    """A block's discharges can go elsewhere, those under way first."""
    jobs = (j for j in present.jobs.values() if j.is_open and j.job.dropoff_crane == crane.id)
    bound = sorted(jobs, key=lambda job: (not job.pickup, not job.release, job.rank))
    if crane.id in present.layout.quay or not bound or not present.terminal.yard_cranes[1:]:
        return cause
    advice, named = "send its discharges to another block", [j.id for j in bound[:_MOST_JOBS]]
    return replace(cause, advice=advice, action="send-to-block", jobs=named)


def _on_agv(present: Present, agv: AgvNow, cause: Cause) -> Cause:
    """What an AGV that has stopped holds: a container, an order or a pin."""
    if aboard := (*agv.cargo, *agv.dead_weight):
        title = f"{cause.title}, with {' and '.join(job.id for job in aboard)} aboard"
        cause = replace(cause, title=title, at_least="critical")
        if not agv.down and not agv.dead_weight:
            return cause
        advice = "have its load taken off, and mark it as emptied"
        return replace(cause, advice=advice, action="mark-emptied")
    if agv.route:
        advice = f"withdraw {agv.route[0].id}, so that another AGV takes it"
        return replace(cause, advice=advice, action="withdraw", jobs=[agv.route[0].id])
    if pinned := [j.id for j in present.jobs.values() if j.is_open and j.job.agv == agv.id]:
        advice = "unpin its jobs, so that other AGVs take them"
        return replace(cause, advice=advice, action="unpin", jobs=pinned[:_MOST_JOBS])
    return cause


def _fault(present: Present, alert: Alert, waiter: Waiter) -> Cause | None:
    if alert.kind == "stranded" and isinstance(waiter, AgvNow):
        job, title = waiter.dead_weight[0], f"{waiter.id} has a cancelled job"
        cause = Cause(("laden", waiter.id, job.id), {"agv": waiter.id}, job.heard_at, title, "")
        return _on_agv(present, waiter, cause)
    if alert.kind == "stranded" and isinstance(waiter, JobNow):
        cause = as_told(present, alert)
        if not waiter.is_open:
            return replace(cause, action="clear-slot", jobs=[waiter.id])
        discharge = present.jobs[waiter.follows or waiter.id]
        return cause if discharge.is_open else replace(cause, action="restore", jobs=[discharge.id])
    if alert.kind == "battery" and isinstance(waiter, AgvNow) and waiter.battery:
        is_out = waiter.battery.pct < _FLAT_PCT or not present.may_work(waiter)
        return _on_agv(present, waiter, as_told(present, alert)) if is_out else None
    if alert.kind in ("overdue", "agv.silent") and isinstance(waiter, AgvNow):
        return lateness(present, waiter)
    if alert.kind == "overdue" and isinstance(waiter, CraneNow) and waiter.slots.overdue:
        return stalled(present, waiter, waiter.slots.overdue[1])
    return None


def lateness(present: Present, agv: AgvNow) -> Cause:
    """A handover that is late: of all that could have stopped, what explains the most."""
    job, due_at = next_stop(agv.route), present.now - agv.late_s
    late = [(next_stop(other.route), other) for other in present.agvs.values() if other.late_s]
    if len(late) >= _SILENT_AT_ONCE and present.heard_at <= due_at < present.now:
        since, advice = present.heard_at or present.began_at, "check the link to the terminal"
        return Cause(("reports",), {}, since, "No reports come in", advice, at_least="warning")
    if job and agv.late_s:
        has_arrived = agv.reports_arrivals and agv.seen.place == job.next_crane
        there = [other for other, _ in late if other and other.next_crane == job.next_crane]
        if has_arrived or there[1:]:
            return stalled(present, present.cranes[job.next_crane], due_at)
    title = f"{agv.id} is {'silent' if agv.silent else 'late'}"
    since = due_at if agv.late_s else agv.reported_at or present.began_at
    cause = Cause(("late", agv.id), {"agv": agv.id}, since, title, "have someone look at it")
    return _on_agv(present, agv, cause)


def stalled(
    present: Present, crane: CraneNow, since: float, how: str = "seems to have stopped"
) -> Cause:
    title, advice = f"{crane.id} {how}", "have someone look at it"
    cause = Cause(("stalled", crane.id), {"crane": crane.id}, since, title, advice)
    return _at_crane(present, crane, cause)
