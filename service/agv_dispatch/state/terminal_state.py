"""One terminal's state: the fold of its log. It is mutable, and its owner locks it."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.job import JobStatus
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Settings, Terminal
from agv_dispatch.state.backlog import Backlog
from agv_dispatch.state.facts import (
    AgvFacts,
    ChargeOrder,
    CraneFacts,
    JobFacts,
    Outage,
    Release,
    Sighting,
)
from agv_dispatch.state.records import Dispatched


@dataclass
class TerminalState:
    """The fields are stored in snapshots: add them with defaults, and rename none."""

    terminal: Terminal
    version: int = 0  # the number of records folded
    jobs: list[JobFacts] = field(default_factory=list)  # by rank
    next_rank: int = 0
    cranes: dict[str, CraneFacts] = field(default_factory=dict)
    agvs: dict[str, AgvFacts] = field(default_factory=dict)
    first_time: float | None = None  # the span of the times seen in events and `now`
    last_time: float | None = None
    dispatched: Dispatched | None = None
    # As last answered, each AGV's in order. Events may have ended some: see `lapse`.
    releases: dict[str, Release] = field(default_factory=dict)
    announced_at: dict[str, float] = field(default_factory=dict)  # loads in the yard orders
    withdrawals: list[tuple[float, Withdrawal]] = field(default_factory=list)
    # Oldest first, so that what has passed its retention is dropped from the front.
    closed_jobs: deque[tuple[float, str]] = field(default_factory=deque)
    event_batches: deque[tuple[float, dict[str, int]]] = field(default_factory=deque)
    priorities: dict[str, float] = field(default_factory=dict)  # by vessel
    chargers: dict[str, Outage] = field(default_factory=dict)
    set_up_at: float | None = None  # when batteries were first described, on the wall clock
    learns_from: float = 0.0  # handovers before this teach nothing

    def __post_init__(self) -> None:
        self.job_by_id: dict[str, JobFacts] = {}
        # Both ways, as posted. Whether the two still share a trip is for `twin` to say.
        self.twins: dict[str, JobFacts] = {}
        self.jobs_by_vessel: Counter[str | None] = Counter()
        for facts in self.jobs:
            self.index(facts)
        self.event_digests = {k: v for _, batch in self.event_batches for k, v in batch.items()}
        self.lay_out()

    def lay_out(self) -> None:
        self.layout = Layout(self.terminal)
        self.cranes = {c.id: self.cranes.get(c.id, CraneFacts()) for c in self.layout.cranes}
        self.agvs = {v.id: self.agvs.get(v.id, AgvFacts()) for v in self.terminal.agvs}
        self.chargers = {c: self.chargers.get(c, Outage()) for c in self.layout.chargers}
        # By quay crane: its jobs that are neither done nor cancelled, by rank.
        self.queues: dict[str, dict[str, JobFacts]] = {c.id: {} for c in self.terminal.quay_cranes}
        self.open_by_vessel: Counter[str | None] = Counter()
        self._backlogs: dict[str, Backlog] = {}
        # By crane with a buffer: the jobs that are part of the way through their stop there.
        self.at_slots: dict[str, dict[str, JobFacts]] = {c: {} for c in self.layout.buffers}
        for facts in self.jobs:
            if self.is_open(facts):
                self.enqueue(facts)
            self.track_slots(facts)

    def index(self, facts: JobFacts) -> None:
        job = facts.job
        self.job_by_id[job.id] = facts
        self.jobs_by_vessel[job.vessel] += 1
        first = self.job_by_id.get(job.twin_of or "")
        if first and first is not facts:
            self.twins[job.id], self.twins[first.job.id] = first, facts

    def forget(self, facts: JobFacts) -> None:
        """Undoes `index`, for a job that is closed."""
        job = facts.job
        del self.job_by_id[job.id]
        self.jobs_by_vessel -= Counter([job.vessel])
        if twin := self.twins.pop(job.id, None):
            del self.twins[twin.job.id]
        for jobs in self.at_slots.values():
            jobs.pop(job.id, None)

    def enqueue(self, facts: JobFacts) -> None:
        crane, queue = facts.job.quay_crane, self.queues[facts.job.quay_crane]
        in_order = not queue or next(reversed(queue.values())).rank < facts.rank
        queue[facts.job.id] = facts
        self.open_by_vessel[facts.job.vessel] += 1
        self._backlogs.pop(crane, None)
        if not in_order:
            self.sort_queue(crane)

    def dequeue(self, facts: JobFacts) -> bool:
        crane = facts.job.quay_crane
        if not self.queues.get(crane, {}).pop(facts.job.id, None):
            return False
        self.open_by_vessel[facts.job.vessel] -= 1
        if not (facts.pickup or facts.dropoff) or facts.cancelled:
            self._backlogs.pop(crane, None)
        return True

    def sort_queue(self, crane: str) -> None:
        self.queues[crane] = dict(sorted(self.queues[crane].items(), key=lambda item: item[1].rank))
        self._backlogs.pop(crane, None)

    def backlog(self, crane: str) -> Backlog:
        if crane not in self._backlogs:
            jobs = (facts.job for facts in self.queues[crane].values())
            self._backlogs[crane] = Backlog(self.layout, crane, jobs)
        return self._backlogs[crane]

    def track_slots(self, facts: JobFacts) -> None:
        if not self.at_slots:
            return
        met, filled = bool(facts.pickup or facts.dropoff), facts.filled_at is not None
        giving = (facts.pickup and not filled) or ((facts.fetch or filled) and not met)
        stops = {facts.job.pickup_crane: bool(giving) and not facts.cancelled}
        if facts.dropoff:
            stops[facts.dropoff.crane] = facts.emptied_at is None
        for crane, under_way in stops.items():
            if under_way and crane in self.at_slots:
                self.at_slots[crane][facts.job.id] = facts
            else:
                self.at_slots.get(crane, {}).pop(facts.job.id, None)

    @property
    def settings(self) -> Settings:
        return self.terminal.settings

    @property
    def plan_version(self) -> int:
        return self.dispatched.plan.plan_version if self.dispatched else 0

    @property
    def open_jobs(self) -> int:
        return sum(map(len, self.queues.values()))

    def present(self, wall: float) -> float | None:
        """None for an event clock that has seen no time yet."""
        return wall if self.settings.clock == "wall" else self.last_time

    def find_job(self, job: str) -> JobFacts:
        if job not in self.job_by_id:
            raise NotFound(f"there is no job {job!r}")
        return self.job_by_id[job]

    def priority(self, vessel: str | None) -> float:
        return self.priorities.get(vessel or "", 1.0)

    def end_of(self, handover: Sighting) -> float:
        if not handover.started or handover.crane not in self.cranes:
            return handover.time
        return handover.time + self.layout.crane(handover.crane).handover_s

    def asked_at(self, facts: JobFacts, now: float) -> float:
        """When its crane learned that it was to fetch this job."""
        if facts.job.kind == "load":
            asked = self.announced_at.get(facts.job.id)
        else:
            asked = self.first_time if facts.posted_at is None else facts.posted_at
        return now if asked is None else min(asked, now)

    def yard_order_given(self, crane: str) -> list[JobFacts]:
        given = self.dispatched.answer.yard_orders.get(crane, []) if self.dispatched else []
        known = (self.job_by_id[job] for job in given if job in self.job_by_id)
        return [f for f in known if crane in (f.job.yard_crane, f.dropoff and f.dropoff.crane)]

    def twin(self, facts: JobFacts) -> JobFacts | None:
        """The job that shares its trip. A cancellation parts twins, and so can events."""
        other = self.twins.get(facts.job.id)
        if not other or other.cancelled or facts.cancelled:
            return None
        if other.job.quay_crane != facts.job.quay_crane:
            return None
        if facts.pickup and other.pickup:
            return other if facts.pickup.agv == other.pickup.agv else None
        first, second = (facts, other) if facts.pickup else (other, facts)
        follows = not first.pickup or second.job.agv in (None, first.pickup.agv)
        return other if follows and self.is_open(first) and self.is_open(second) else None

    def lead(self, facts: JobFacts) -> JobFacts:
        """The job that stands for its quay lift: the first of twins."""
        return (facts.job.twin_of and self.twin(facts)) or facts

    def trip(self, facts: JobFacts) -> list[JobFacts]:
        """The open jobs of its trip, in the order of their yard stops."""
        twin = self.twin(facts)
        if twin is None:
            return [facts]
        jobs = (other for other in (facts, twin) if self.is_open(other))
        return sorted(jobs, key=lambda f: (not f.pickup, bool(f.second_stop), f.rank))

    def cargo(self, agv: str) -> list[JobFacts]:
        last = self.agvs[agv].handover
        jobs = (self.job_by_id.get(last.job), self.twins.get(last.job)) if last else ()
        aboard = [f for f in jobs if f and f.pickup and f.pickup.agv == agv and self.is_open(f)]
        return self.trip(aboard[0]) if aboard[1:] and self.twin(aboard[0]) else aboard[:1]

    def is_open(self, facts: JobFacts) -> bool:
        return not facts.cancelled and not self._is_done(facts)

    def status(self, facts: JobFacts) -> JobStatus:
        if facts.dropoff:
            return "done"
        if facts.cancelled:
            return "cancelled"
        if facts.pickup:
            return "done" if self._is_done(facts) else "carrying"
        job = facts.job.id
        return "released" if job in self.releases and not self.lapse(job) else "queued"

    def lapse(self, job: str) -> str | None:
        """Why events have ended a release: `picked up` by its AGV, or a withdrawal's reason."""
        release, facts = self.releases[job], self.job_by_id[job]
        if handover := facts.pickup or facts.dropoff:
            return "picked up" if handover.agv == release.agv else "handover"
        if facts.cancelled:
            return "job.cancelled"
        if (twin := self.twin(facts)) and twin.pickup and twin.pickup.agv != release.agv:
            return "handover"
        return "agv.down" if self._broke_down_since(release.agv, release) else None

    def open_charge(self, agv: str) -> ChargeOrder | None:
        """The one that is ordered, unless it has begun or events have ended it."""
        facts, order = self.agvs[agv], self.agvs[agv].charge
        if not order or not order.listed or self._broke_down_since(agv, order):
            return None
        if order.charger not in self.chargers or self.chargers[order.charger].down:
            return None
        return None if self.began_charge(agv) or _went_on(facts, order) else order

    def began_charge(self, agv: str) -> bool:
        facts = self.agvs[agv]
        reports = filter(None, (facts.plugged, facts.unplugged))
        return any(facts.charge and seen.time >= facts.charge.at for seen in reports)

    def unreported_charge(self, agv: str) -> ChargeOrder | None:
        """One that its AGV has gone on from, with no word of it."""
        facts, order = self.agvs[agv], self.agvs[agv].charge
        made = order and order.listed and _went_on(facts, order) and not self.began_charge(agv)
        return order if made else None

    def _broke_down_since(self, agv: str, order: Release | ChargeOrder) -> bool:
        outage = self.agvs[agv].outage
        unknown_then = outage.down_at != order.known_down_at
        return outage.down or (unknown_then and (outage.ended_at or 0.0) > order.at)

    def _is_done(self, facts: JobFacts) -> bool:
        """An AGV makes one trip at a time, so its next one proves an unreported drop-off."""
        if facts.dropoff or not facts.pickup:
            return facts.dropoff is not None
        if facts.emptied:
            return True
        if not self.layout.serves(facts.job):
            return True  # it was done when its equipment was removed, and no event reopens it
        agv = self.agvs.get(facts.pickup.agv)
        return agv is None or agv.handover is None or not self.is_about(agv.handover, facts)

    def is_about(self, handover: Sighting, facts: JobFacts) -> bool:
        """Whether it is one of this job or of its twin."""
        return handover.job == facts.job.id or self.twins.get(handover.job) is facts


def _went_on(facts: AgvFacts, order: ChargeOrder) -> bool:
    last = facts.handover
    return bool(last and last.pickup and last.time > order.at and last.job not in order.ahead)


_STATE = TypeAdapter(TerminalState)


def to_snapshot(state: TerminalState) -> bytes:
    return _STATE.dump_json(state)


def from_snapshot(data: bytes | str) -> TerminalState:
    return _STATE.validate_json(data)
