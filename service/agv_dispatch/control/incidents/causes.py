"""What can be at the root of a wait, and the one thing to do about it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from agv_dispatch.control.alerts.hold_ups import waiting_since
from agv_dispatch.control.incidents.wording import plainly
from agv_dispatch.estimation.present import AgvNow, CraneNow, Present
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.incidents import Incident, Severity
from agv_dispatch.state.traced import Traced

_MOST_JOBS = 12
Key = tuple[object, ...]


@dataclass(frozen=True, eq=False)
class Cause:
    key: Key  # the same for as long as it lasts, and all that tells two apart
    about: dict[str, str | None]
    since: float
    title: str
    advice: str
    action: str | None = None
    jobs: Sequence[str] = ()
    back_at: float | None = None
    at_least: Severity = "note"
    suspected_as: Key = ()  # a report that confirms a suspicion takes over its incident

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cause) and self.key == other.key


class Known:
    """The incidents of the last dispatch, by their causes' keys."""

    def __init__(self, traced: Traced) -> None:
        self._plan_version = traced.plan_version
        self._by_digest = {known.id.partition("-")[0]: known for known in traced.incidents}

    def get(self, key: Key) -> Incident | None:
        return self._by_digest.get(_digest(key))

    def new_id(self, key: Key) -> str:
        """The plan's version tells a cause that has returned from its last time."""
        return f"{_digest(key)}-{self._plan_version}"


def suspicion_of(unit: str) -> Key:
    return "stopped", unit


def _digest(key: Key) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:12]


def as_told(present: Present, alert: Alert, at_least: Severity = "warning") -> Cause:
    """For an alert that follows from nothing else: its detail ends with what to do."""
    detail = alert.detail.removeprefix(f"{alert.crane} cannot go on with {alert.job}: ")
    title, _, advice = plainly(detail).partition(": " if alert.kind == "blocked" else "; ")
    about = alert.model_dump(include={"agv", "crane", "job"})
    job, crane = present.jobs.get(alert.job or ""), present.cranes.get(alert.crane or "")
    since = (job and job.heard_at) or present.heard_at or present.now
    if alert.kind == "held-up" and crane and job:
        since = waiting_since(present, crane, job)
    return Cause((alert.kind, *about.values()), about, since, title, advice, at_least=at_least)


def at_crane(present: Present, crane: CraneNow, cause: Cause) -> Cause:
    """For a block, what frees AGVs comes first. The plan moves jobs that still have a choice."""
    if crane.id in present.layout.quay or not present.terminal.yard_cranes[1:]:
        return cause
    jobs = (j for j in present.jobs.values() if j.is_open and j.job.dropoff_crane == crane.id)
    planned = {move.job for move in present.last.plan.moves} if present.last else set()
    bound = [j for j in jobs if not j.blocks[1:] and (j.pickup or j.id in planned or not planned)]
    stranded = {job for agv in present.agvs.values() if agv.down for job in agv.cargo}
    bound = sorted(set(bound) - stranded, key=lambda j: (not j.pickup, not j.release, j.rank))
    in_the_way = [*_loads_in_the_way(present, crane.id)]
    if in_the_way and not (bound and (bound[0].pickup or bound[0].release)):
        advice = f"withdraw {in_the_way[0]}, so that its AGV can go on to other work"
        return replace(cause, advice=advice, action="withdraw", jobs=in_the_way[:1])
    advice, named = "send its discharges to another block", [j.id for j in bound[:_MOST_JOBS]]
    return replace(cause, advice=advice, action="send-to-block", jobs=named) if bound else cause


def _loads_in_the_way(present: Present, block: str) -> Iterator[str]:
    """Those of its loads behind which an AGV holds a job that needs another block."""
    for agv in present.agvs.values():
        for k, job in enumerate(agv.route):
            if job.job.pickup_crane == block and not any(j.pickup for j in present.trip(job)):
                later = (other for other in agv.route[k + 1 :] if other.twin != job.id)
                yield from [job.id] * any(other.job.yard_crane != block for other in later)


def on_agv(present: Present, agv: AgvNow, cause: Cause) -> Cause:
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
