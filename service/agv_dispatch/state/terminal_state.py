"""One terminal's state: the fold of its log. It is mutable, and its owner locks it."""

import math
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeVar

from pydantic import TypeAdapter

from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.job import JobStatus
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.pauses import Spans, by_equipment
from agv_dispatch.model.terminal import Pause, Settings, Terminal
from agv_dispatch.state.backlog import Backlog
from agv_dispatch.state.facts import (
    AgvFacts,
    ChargeOrder,
    Clock,
    CraneFacts,
    JobFacts,
    Outage,
    Release,
)
from agv_dispatch.state.records import Dispatched
from agv_dispatch.state.reports import HANDOVERS, Report, unit
from agv_dispatch.state.traced import Traced

_Found = TypeVar("_Found")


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
    keeps_reports: bool = False  # not in format 1
    journal: dict[str, list[Report]] = field(default_factory=dict)  # the latest of each unit
    retractions: dict[str, Report] = field(default_factory=dict)  # by their own ids
    sendings: dict[str, list[Report]] = field(default_factory=dict)  # since the last dispatch
    doubted: dict[str, float] = field(default_factory=dict)  # jobs with a contradiction, and since
    clocks: dict[str, Clock] = field(default_factory=dict)  # by source
    unweighed: int = 0  # the events since the clocks were last compared
    asked_time: float | None = None  # the latest `now` of a dispatch
    releases_made: int = 0
    # By fingerprint, the jobs that are no longer kept: whether they were cancelled.
    retired: dict[int, bool] = field(default_factory=dict)
    pauses: dict[str, Pause] = field(default_factory=dict)
    past_pauses: list[Pause] = field(default_factory=list)  # what had run of those since changed
    traced: Traced = field(default_factory=Traced)

    def __post_init__(self) -> None:
        self.job_by_id: dict[str, JobFacts] = {}
        # Both ways, as posted. Whether the two still share a trip is for `twin` to say.
        self.twins: dict[str, JobFacts] = {}
        self.jobs_by_vessel: Counter[str | None] = Counter()
        self.followers: dict[str, list[JobFacts]] = {}  # by discharge: the loads `after` it
        self.reorderings = 0  # rises whenever a job joins a queue, or moves in one
        self.has_choices = False  # of block, in any job so far
        for facts in self.jobs:
            self.index(facts)
        self.event_digests = {k: v for _, batch in self.event_batches for k, v in batch.items()}
        self.retracted = {report.target: report for report in self.retractions.values()}
        self.lay_out()

    def lay_out(self) -> None:
        self.layout = Layout(self.terminal)
        self._worked_out: dict[object, tuple[object, Any]] = {}
        self.cranes = {c.id: self.cranes.get(c.id, CraneFacts()) for c in self.layout.cranes}
        self.agvs = {v.id: self.agvs.get(v.id, AgvFacts()) for v in self.terminal.agvs}
        self.chargers = {c: self.chargers.get(c, Outage()) for c in self.layout.chargers}
        kinds = {"crane": [*self.cranes], "agv": [*self.agvs], "charger": [*self.chargers]}
        units = {unit(kind, name) for kind, names in kinds.items() for name in names}
        self.journal = {key: kept for key, kept in self.journal.items() if key in units}
        self.clocks = {key: clock for key, clock in self.clocks.items() if key in units}
        # By container and kind: the open jobs that move it, and those where that is more than one.
        self._movers: dict[tuple[str, str], list[str]] = {}
        self.duplicates: dict[tuple[str, str], list[str]] = {}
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

    def recall(
        self, key: object, grounds: object, work_out: Callable[..., _Found], *arguments: object
    ) -> _Found:
        """Keeps what a reader works out from the facts, for as long as its `grounds` stay equal."""
        known = self._worked_out.get(key)
        if known is None or known[0] != grounds:
            known = self._worked_out[key] = grounds, work_out(*arguments)
        found: _Found = known[1]
        return found

    @property
    def pause_spans(self) -> Mapping[str, Spans]:
        """By equipment. Every change makes `pauses` anew, so the same object has the same spans."""
        grounds = id(self.pauses), self.pauses
        pauses = chain(self.past_pauses, self.pauses.values())
        return self.recall("pauses", grounds, by_equipment, pauses) if self.has_pauses else {}

    @property
    def has_pauses(self) -> bool:
        return bool(self.pauses or self.past_pauses)

    def index(self, facts: JobFacts) -> None:
        job = facts.job
        self.job_by_id[job.id] = facts
        self.jobs_by_vessel[job.vessel] += 1
        self.has_choices |= bool(job.other_yard_cranes)
        if job.after:
            self.followers.setdefault(job.after, []).append(facts)
        first = self.job_by_id.get(job.twin_of or "")
        if first and first is not facts:
            self.twins[job.id], self.twins[first.job.id] = first, facts

    def forget(self, facts: JobFacts) -> None:
        """Undoes `index`, for a job that is closed."""
        job = facts.job
        del self.job_by_id[job.id]
        self.jobs_by_vessel -= Counter([job.vessel])
        self._unfollow(facts)
        for load in list(self.followers.get(job.id, ())):
            self.unlink(load)
        if twin := self.twins.pop(job.id, None):
            del self.twins[twin.job.id]
        for jobs in self.at_slots.values():
            jobs.pop(job.id, None)
        self.doubted.pop(job.id, None)
        self.sendings.pop(job.id, None)

    def unlink(self, load: JobFacts) -> None:
        """It no longer comes `after` a discharge, and stays at the block where it is."""
        self._unfollow(load)
        load.amend(after=None)
        load.stated_blocks = ()

    def _unfollow(self, load: JobFacts) -> None:
        if after := load.job.after:
            self.followers[after] = [other for other in self.followers[after] if other is not load]
            if not self.followers[after]:
                del self.followers[after]

    def part(self, *twins: JobFacts) -> None:
        for facts in twins:
            del self.twins[facts.job.id]
            facts.amend(twin_of=None)

    def position(self, facts: JobFacts) -> int:
        return bisect_left(self.jobs, facts.rank, key=lambda other: other.rank)

    def backdate(self, time: float) -> None:
        """Nothing was answered later than this."""
        self.releases = {job: replace(r, at=min(r.at, time)) for job, r in self.releases.items()}
        for agv in self.agvs.values():
            if agv.charge:
                agv.charge = replace(agv.charge, at=min(agv.charge.at, time))
        self.announced_at = {job: min(at, time) for job, at in self.announced_at.items()}
        self.withdrawals = [(min(at, time), entry) for at, entry in self.withdrawals]

    def enqueue(self, facts: JobFacts) -> None:
        crane, queue = facts.job.quay_crane, self.queues[facts.job.quay_crane]
        in_order = not queue or next(reversed(queue.values())).rank < facts.rank
        queue[facts.job.id] = facts
        self.reorderings += 1
        self.open_by_vessel[facts.job.vessel] += 1
        backlog = self._backlogs.pop(crane, None)
        # A time may be hidden by that of a job that is done, and done jobs must not pile up.
        if backlog and backlog.size < 2 * len(queue) and not facts.job.not_before:
            backlog.append(facts.job)
            self._backlogs[crane] = backlog
        self._count_mover(facts, is_open=True)
        if not in_order:
            self.sort_queue(crane)

    def dequeue(self, facts: JobFacts) -> bool:
        crane = facts.job.quay_crane
        if not self.queues.get(crane, {}).pop(facts.job.id, None):
            return False
        self.open_by_vessel[facts.job.vessel] -= 1
        self._count_mover(facts, is_open=False)
        if not (facts.pickup or facts.dropoff) or facts.cancelled:
            self._backlogs.pop(crane, None)
        return True

    def _count_mover(self, facts: JobFacts, is_open: bool) -> None:
        if facts.job.container is None:
            return
        key = facts.job.container, facts.job.kind
        jobs = self._movers.setdefault(key, [])
        (jobs.append if is_open else jobs.remove)(facts.job.id)
        if jobs[1:2]:
            self.duplicates[key] = jobs
        else:
            self.duplicates.pop(key, None)
        if not jobs:
            del self._movers[key]

    def sort_queue(self, crane: str) -> None:
        self.queues[crane] = dict(sorted(self.queues[crane].items(), key=lambda item: item[1].rank))
        self.reorderings += 1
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
        if facts.cancelled:
            giving = facts.filled is not None and not met and facts.emptied_at is None
        stops = {facts.job.pickup_crane: bool(giving)}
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

    def asked_at(self, facts: JobFacts) -> float:
        """When its crane learned that it was to fetch this job. Never, if it has not yet."""
        if facts.job.kind == "load":
            return self.announced_at.get(facts.job.id, math.inf)
        asked = self.first_time if facts.posted_at is None else facts.posted_at
        return math.inf if asked is None else asked

    def yard_order_given(self, crane: str) -> list[JobFacts]:
        given = self.dispatched.answer.yard_orders.get(crane, []) if self.dispatched else []
        known = (self.job_by_id[job] for job in given if job in self.job_by_id)
        return [
            f
            for f in known
            if crane in (f.job.yard_crane, f.dropoff and f.dropoff.crane) or crane in self.choice(f)
        ]

    def choice(self, facts: JobFacts) -> tuple[str, ...]:
        """Its blocks, the stated one first, for as long as one of them is to be chosen."""
        if not facts.job.other_yard_cranes or self.status(facts) != "queued":
            return ()
        return tuple(block for block in facts.job.blocks if block in self.layout.yard_ids)

    def awaited(self, load: JobFacts) -> JobFacts | None:
        """The discharge that has yet to bring its container, unless reports show that it has."""
        if not load.job.after or load.fetch or load.filled or load.pickup or load.dropoff:
            return None
        discharge = self.job_by_id[load.job.after]
        return None if load.cancelled or self.status(discharge) == "done" else discharge

    def _waits_in_vain(self, facts: JobFacts) -> bool:
        trip = self.trip(facts) if self.followers else ()
        return any((discharge := self.awaited(job)) and discharge.cancelled for job in trip)

    def twin(self, facts: JobFacts) -> JobFacts | None:
        """The job that shares its trip. A cancellation parts twins, and so can events."""
        other = self.twins.get(facts.job.id)
        if not other or other.cancelled or facts.cancelled:
            return None
        if other.job.quay_crane != facts.job.quay_crane:
            return None
        if facts.job.kind == "load" and (facts.dropoff is None) != (other.dropoff is None):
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

    def dead_weight(self, agv: str) -> list[JobFacts]:
        """The cancelled jobs whose containers are still aboard."""
        last = self.agvs[agv].handover if agv in self.agvs else None
        jobs = (self.job_by_id.get(last.job), self.twins.get(last.job)) if last else ()
        return [
            facts
            for facts in jobs
            if facts and facts.cancelled and facts.pickup and facts.pickup.agv == agv
            if not (facts.dropoff or facts.emptied or facts.taken_off or self.is_put_back(facts))
        ]

    def is_put_back(self, facts: JobFacts) -> bool:
        """Once a job is cancelled, a second stop on the side that gave it takes it off again."""
        cancelled_at = facts.cancelled_at
        stops = [r for r in facts.standing() if r.type in HANDOVERS and r.pickup]
        if cancelled_at is None or not stops[1:] or stops[-1].place not in self.cranes:
            return False
        first, last = stops[0], stops[-1]
        same_stop_s = 2 * self.layout.crane(last.place).handover_s
        if [report.type for report in stops] == list(HANDOVERS):
            same_stop_s = self.settings.overdue_s
        is_another = last.place != first.place or last.time - first.time > same_stop_s
        return is_another and last.agv == first.agv and last.time >= cancelled_at

    def is_open(self, facts: JobFacts) -> bool:
        return not facts.cancelled and not self._is_done(facts)

    def status(self, facts: JobFacts) -> JobStatus:
        if facts.dropoff:
            return "done"
        if facts.cancelled:
            return "cancelled"
        if facts.pickup:
            return "done" if self._is_done(facts) else "carrying"
        return "released" if self.release(facts) else "queued"

    def release(self, facts: JobFacts) -> Release | None:
        """The one that holds now: the last answer's, or what the host has made of it since."""
        if facts.job.id in self.releases and not self.lapse(facts.job.id):
            return self.releases[facts.job.id]
        sent = self._sending(facts)
        return sent and Release(sent.agv, sent.received, self.agvs[sent.agv].outage.down_at, True)

    def _sending(self, facts: JobFacts) -> Report | None:
        trip = self.trip(facts) if self.sendings and self.is_open(facts) else []
        sent = max((r for job in trip for r in self.sendings.get(job.job.id, ())), default=None)
        if (
            sent is None
            or sent.agv not in self.agvs
            or trip[0].pickup
            or self._waits_in_vain(facts)
        ):
            return None
        return None if self.agvs[sent.agv].outage.down or self.dead_weight(sent.agv) else sent

    def lapse(self, job: str) -> str | None:
        """Why events have ended a release: `picked up` by its AGV, or a withdrawal's reason."""
        release, facts = self.releases[job], self.job_by_id[job]
        if handover := facts.pickup or facts.dropoff:
            return "picked up" if handover.agv == release.agv else "handover"
        if facts.cancelled:
            return "job.cancelled"
        if (twin := self.twin(facts)) and twin.pickup and twin.pickup.agv != release.agv:
            return "handover"
        if self.broke_down_since(release.agv, release):
            return "agv.down"
        if (sent := self._sending(facts)) and sent.agv != release.agv:
            return "dispatched"
        pin = facts.job.agv or (twin and twin.job.agv)
        if pin not in (None, release.agv) and not (release.by_hand or (twin and twin.pickup)):
            return "pinned"  # a correction has joined it to its twin again
        if self._waits_in_vain(facts) and not (twin and twin.pickup):
            return "deadlock"
        return "laden" if self.dead_weight(release.agv) else None

    def broke_down_since(self, agv: str, order: Release | ChargeOrder) -> bool:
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
        return agv is None or agv.handover is None or not self.is_about(agv.handover.job, facts)

    def is_about(self, job: str, facts: JobFacts) -> bool:
        """Whether that is this job or its twin."""
        return job == facts.job.id or self.twins.get(job) is facts


_STATE = TypeAdapter(TerminalState)


def to_snapshot(state: TerminalState) -> bytes:
    return _STATE.dump_json(state)


def from_snapshot(data: bytes | str) -> TerminalState:
    return _STATE.validate_json(data)
