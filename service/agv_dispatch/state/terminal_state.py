"""One terminal's state: the fold of its log. It is mutable, and its owner locks it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.job import JobStatus
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Settings, Terminal
from agv_dispatch.state.facts import AgvFacts, CraneFacts, JobFacts, Release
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

    def __post_init__(self) -> None:
        self.job_by_id = {facts.job.id: facts for facts in self.jobs}
        self.event_digests = {k: v for _, batch in self.event_batches for k, v in batch.items()}
        self.lay_out()

    def lay_out(self) -> None:
        self.layout = Layout(self.terminal)
        self.cranes = {c.id: self.cranes.get(c.id, CraneFacts()) for c in self.layout.cranes}
        self.agvs = {v.id: self.agvs.get(v.id, AgvFacts()) for v in self.terminal.agvs}
        # By quay crane: its jobs that are neither done nor cancelled, by rank.
        self.queues: dict[str, dict[str, JobFacts]] = {c.id: {} for c in self.terminal.quay_cranes}
        for facts in self.jobs:
            if self.is_open(facts):
                self.queues[facts.job.quay_crane][facts.job.id] = facts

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

    def cargo(self, agv: str) -> JobFacts | None:
        last = self.agvs[agv].handover
        facts = self.job_by_id.get(last.job) if last and last.pickup else None
        if facts and facts.pickup and facts.pickup.agv == agv and self.is_open(facts):
            return facts
        return None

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
        outage = self.agvs[release.agv].outage
        unknown_then = outage.down_at != release.known_down_at
        if outage.down or (unknown_then and (outage.ended_at or 0.0) > release.at):
            return "agv.down"
        return None

    def _is_done(self, facts: JobFacts) -> bool:
        """An AGV holds one container, so its next handover proves an unreported drop-off."""
        if facts.dropoff or not facts.pickup:
            return facts.dropoff is not None
        if not self.layout.serves(facts.job):
            return True  # it was done when its equipment was removed, and no event reopens it
        agv = self.agvs.get(facts.pickup.agv)
        return agv is None or agv.handover is None or agv.handover.job != facts.job.id


_STATE = TypeAdapter(TerminalState)


def to_snapshot(state: TerminalState) -> bytes:
    return _STATE.dump_json(state)


def from_snapshot(data: bytes | str) -> TerminalState:
    return _STATE.validate_json(data)
