"""The terminal as it is now. It is frozen, so whatever reads it needs no lock.

One rule of evidence holds throughout: the latest report wins, and from there the model runs forward
for the time that has passed. An order says what will happen, never what has.

Times are Unix seconds on the terminal's clock.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from agv_dispatch.estimation.learning.means import MeanTimes, StopKind
from agv_dispatch.model.answers import Alert, Learned, Withdrawal
from agv_dispatch.model.job import Job, JobStatus
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.pauses import Spans, paused_until, resumes_at
from agv_dispatch.model.terminal import Agv, Crane, Pause, Settings, Terminal
from agv_dispatch.state.backlog import Backlog
from agv_dispatch.state.facts import ChargeOrder, Outage, Release, Seen, Sighting, Visit
from agv_dispatch.state.records import ClockError, Dispatched, Presumption, YardHabit
from agv_dispatch.state.traced import Traced

# Equipment that is out with no estimate, or past its estimate, is planned as back after this long.
UNKNOWN_OUTAGE_S = 1800.0
OVERRUN_OUTAGE_S = 300.0
# What is late is expected to take this share of its delay longer yet.
LATER_STILL = 0.5
# A move that is late and not reported as ended takes about this share of its mean loss more.
RESIDUAL = 0.4
_OTHER_MOVES_IN_A_ROW, _MOST_LEEWAY_S = 3, 900.0
# A crane that reports its fetches has done so by this time.
_REPORTED_WITHIN_S = 15.0


@dataclass(frozen=True, slots=True, eq=False)
class JobNow:
    id: str
    job: Job
    rank: int  # its place in the queue
    posted_at: float | None
    asked_at: float  # when its crane learned that it was to fetch it, or infinity
    status: JobStatus = "queued"
    is_open: bool = True
    twin: str | None = None  # the job that shares its trip
    release: Release | None = None
    fetches: Sequence[Seen] = ()  # each report of its fetch, until the pick-up
    pickup: Sighting | None = None
    dropoff: Sighting | None = None
    # By crane with a buffer: the end of its exchange with the slot, reported or presumed.
    lifted_at: Mapping[str, float] = field(default_factory=dict)
    heard_at: float = 0.0  # when its last report came in
    second_stop: bool | None = None  # its turn in the yard, once it was released with its twin
    avoided: Sequence[str] = ()  # the AGVs that an operator withdrew it from, the latest last
    taken_off: bool = False  # by other means than a crane
    blocks: tuple[str, ...] = ()  # to choose from, the stated one first; none once it is settled
    follows: str | None = None  # the discharge that has yet to drop off this load's container
    fetchable_at: float = 0.0  # from that drop-off on: the end of the put-away, past or expected
    stranded: bool = False  # that container will not come until an operator acts

    @property
    def is_lead(self) -> bool:
        """Whether it stands for its quay lift, as all but the second of twins do."""
        return not (self.twin and self.job.twin_of)

    @property
    def next_crane(self) -> str:
        return self.job.dropoff_crane if self.pickup else self.job.pickup_crane

    @property
    def opens_at(self) -> float:
        return self.job.not_before.timestamp() if self.job.not_before else 0.0

    def awaits(self, crane: str) -> bool:
        """Whether an open job's handover at one of its two cranes is still to come."""
        return not (self.pickup and crane == self.job.pickup_crane)


Jobs = tuple[JobNow, ...]


class Down(NamedTuple):
    since: float
    until: float | None  # as it was reported
    back_at: float  # as it is planned
    began: float  # `since` moves with each new estimate, and this does not
    reason: str
    by: str

    @classmethod
    def of(cls, outage: Outage, now: float) -> Down | None:
        if outage.down_at is None or not outage.down:
            return None
        until = outage.until
        if until is None:
            back_at = now + UNKNOWN_OUTAGE_S
        else:
            back_at = until if until >= now else now + OVERRUN_OUTAGE_S
        began = outage.began_at or outage.down_at
        return cls(outage.down_at, until, back_at, began, outage.reason, outage.by)


class Position(NamedTuple):
    """An AGV left, or can leave, `place` at `free_at`."""

    place: str
    free_at: float
    emptied: bool = False  # it has not moved since a drop-off there


class Slots(NamedTuple):
    """What stands in a crane's buffer. At the quay, the first of twins stands for both."""

    stored: Jobs = ()  # waiting for an AGV, oldest first
    parked: Jobs = ()  # waiting for the crane, in its order
    left: Jobs = ()  # cancelled, so that nobody comes for them
    unconfirmed: Jobs = ()  # lifts of a yard crane's order that are only presumed to be made
    overdue: tuple[JobNow, float] | None = None  # a lift that it has not reported, and since when

    @property
    def taken(self) -> int:
        return len(self.stored) + len(self.parked) + len(self.left)


@dataclass(frozen=True, slots=True, eq=False)
class CraneNow:
    id: str
    spec: Crane
    down: Down | None
    out_until: float | None  # it is down, or cancelled containers fill its slots
    resumed_at: float  # the end of its last outage
    last_lift: Sighting | None  # at a buffer, reported or presumed
    last_handover: Sighting | None
    done_at: float  # when it should have been rid of that lift, and back from any pause since
    idle_at: float  # when it could begin the next, as it has said or else by the model
    ready_at: float | None  # its last `crane.ready`
    is_at_work: bool  # it reports the ends of its moves, and has not reported this one's
    held: JobNow | None  # the container that it has reported to fetch
    held_since: float
    reports_fetches: bool
    slots: Slots
    busy_until: float | None = None  # it is at a move that is not ours
    excused_until: float = 0.0  # the end of the last such move, past or expected
    left_at: Sequence[float] = ()  # where AGVs wait their turn: its last handovers, latest first
    last_sent_at: float = 0.0  # the release or the pick-up that led to its last handover
    # At the quay: the front of its queue, as far as any plan looks.
    queue: Jobs = ()
    open_jobs: int = 0
    backlog: Backlog | None = None
    lifted_ahead: Sequence[int] = ()  # the ranks of loads that have passed its next in a window
    # With a `job_window`: the ranks of its trips, from the first open one.
    turns: Sequence[int] = ()
    # The same for trips whose AGVs are not back at their bases: from which rank on, and until when.
    shut: Sequence[tuple[int, float]] = ()
    # In the yard: what is left of its order, and its front up to a lift that may have begun.
    order: Jobs = ()
    begun: Jobs = ()

    @property
    def is_full(self) -> bool:
        return 0 < self.spec.buffer <= self.slots.taken


class Charging(NamedTuple):
    charger: str
    began: float
    ends: float  # reported, or expected
    goes_on: bool
    is_stalled: bool  # its readings do not rise


@dataclass(frozen=True, slots=True)
class BatteryNow:
    """In per cent of a full charge."""

    pct: float
    free_pct: float  # once its charge ends, or else now
    set_out_pct: float  # when it left for its next stop
    wear: float  # how many times as fast as stated it drains: at least 1
    overdrawn_pct: float  # what readings show to be used beyond the stated rates
    last_charge: Charging | None
    is_rising: bool  # by its last two readings
    fruitless_charges: int  # in a row, up to the last
    doubted_pct: float | None  # its last reading, if nothing can explain that

    @property
    def charging(self) -> Charging | None:
        return self.last_charge if self.last_charge and self.last_charge.goes_on else None


@dataclass(frozen=True, slots=True, eq=False)
class AgvNow:
    id: str
    spec: Agv
    down: Down | None
    resumed_at: float
    seen: Position  # by its latest report
    progressed: Position  # by its handovers and charges alone
    waypoint: Position | None  # another place that it has reached since, and when it first said so
    reported_at: float
    reports_arrivals: bool
    # The trip that is under way, then its open assignments. Twins are next to each other.
    route: Jobs
    skipped: Jobs  # of that route: it has just reported a later trip, and had the time for these
    dead_weight: Jobs  # cancelled, and still aboard
    charge: ChargeOrder | None  # ordered, and not begun
    battery: BatteryNow | None = None
    late_s: float = 0.0  # of its next handover, where that is more than chance explains
    silent: bool = False

    @property
    def cargo(self) -> Jobs:
        return tuple(job for job in self.route[:2] if job.pickup)

    @property
    def charges_next(self) -> ChargeOrder | None:
        """Its ordered charge, if no job comes before that."""
        return self.charge if self.charge and not jobs_before(self.charge, self.route) else None

    @property
    def in_service(self) -> bool:
        return not (self.down or self.silent or self.dead_weight)


class ChargerNow(NamedTuple):
    down: Down | None
    usable: bool  # it is up, and no AGV is stuck at it
    free_at: float  # in the past, if it stands idle


@dataclass(frozen=True)
class Findings:
    """What the picture adds to the state. A dispatch stores it, and the next goes on from there."""

    presumed: list[Presumption]
    levels: dict[str, Visit]
    clocks: dict[str, ClockError] | None
    silent: list[str] = field(default_factory=list)
    yard_habit: YardHabit | None = None


@dataclass(frozen=True, eq=False)
class Present:
    now: float
    version: int  # of the state
    terminal: Terminal
    layout: Layout
    means: MeanTimes
    learned: Learned  # the same, as it is shown
    horizon_jobs: int  # as set, or the default
    jobs: Mapping[str, JobNow]  # all that are named below, and their twins
    cranes: Mapping[str, CraneNow]
    agvs: Mapping[str, AgvNow]
    chargers: Mapping[str, ChargerNow]
    open_jobs: int
    open_by_vessel: Mapping[str | None, int]  # of each ship that has a job or a priority
    priorities: Mapping[str, float]
    last: Dispatched | None
    withdrawn: Sequence[Withdrawal]  # lately
    lapsed: Sequence[Withdrawal]  # releases that events have ended since the last dispatch
    contradictions: Sequence[Alert]
    wrong_clocks: Mapping[str, float]  # by crane or AGV: how far its clock is ahead
    loads_first: bool  # the habit of a yard that chooses for itself
    began_at: float  # the first time that was seen
    heard_at: float  # when the last event came in
    findings: Findings
    pauses: Mapping[str, Spans]  # by equipment, without those that ended over an hour ago
    named_pauses: Mapping[str, Pause]  # those that are not over
    traced: Traced
    # Only where they were asked for.
    done: Jobs = ()
    ahead: int = 0  # the jobs that its quay crane has to serve before the one asked about

    @property
    def settings(self) -> Settings:
        return self.terminal.settings

    @property
    def plan_version(self) -> int:
        return self.last.plan.plan_version if self.last else 0

    @property
    def release_jobs(self) -> int:
        """As set, or the default."""
        return self.settings.release_jobs or max(1, len(self.agvs))

    @property
    def quay_cranes(self) -> list[CraneNow]:
        return [self.cranes[crane] for crane in self.layout.quay]

    @property
    def yard_follows_agvs(self) -> bool:
        """AGVs wait at their bases, and no crane is tied up for one: their order is the yard's."""
        if not self.means.drives.bases:
            return False
        jobs = (job.job.yard_handling_s for job in self.jobs.values())
        return not any(chain((c.handling_s or c.buffer for c in self.terminal.yard_cranes), jobs))

    def priority(self, vessel: str | None) -> float:
        return self.priorities.get(vessel or "", 1.0)

    def paused_until(self, equipment: str) -> float:
        """The end of its last pause that has begun, or 0."""
        return paused_until(self.pauses.get(equipment, ()), self.now)

    def resumes_at(self, equipment: str, time: float) -> float:
        """When a motion that is due then can begin, by the pauses that have begun."""
        return resumes_at(self.pauses.get(equipment, ()), time, self.now)

    def leeway_s(self, crane: str) -> float:
        """How long its work for others may hold ours up without a word."""
        if self.cranes[crane].excused_until:
            return 0.0  # it reports them
        return min(_OTHER_MOVES_IN_A_ROW * self.means.other_work(crane)[1], _MOST_LEEWAY_S)

    def lead(self, job: JobNow) -> JobNow:
        """The job that stands for its quay lift."""
        return self.jobs[job.twin] if job.twin and job.job.twin_of else job

    def trip(self, job: JobNow) -> list[JobNow]:
        """The open jobs of its trip, in the order of their yard stops."""
        if job.twin is None:
            return [job]
        jobs = (other for other in (job, self.jobs[job.twin]) if other.is_open)
        return sorted(jobs, key=lambda j: (not j.pickup, bool(j.second_stop), j.rank))

    def turn(self, job: JobNow) -> int:
        """How far its trip is behind the first open one of a quay crane with a `job_window`."""
        return bisect_left(self.cranes[job.job.quay_crane].turns, self.lead(job).rank)

    def shut_out_by(self, job: JobNow, among: Sequence[JobNow] | None = None) -> JobNow | None:
        """The first of its crane's open jobs, or of those given, if it must be done before this."""
        crane = job.job.quay_crane
        window = self.layout.quay[crane].job_window
        ahead = self.cranes[crane].queue if among is None else among
        is_shut = window and ahead and self.turn(job) - self.turn(ahead[0]) >= window
        return ahead[0] if is_shut else None

    def shut_until(self, job: JobNow) -> float:
        """By its `job_window`, for trips that are done but for the way back to a base. Or 0."""
        shut = self.cranes[job.job.quay_crane].shut
        return max((until for rank, until in shut if job.rank >= rank), default=0.0)

    def to_lift(self, crane: CraneNow) -> Iterator[JobNow]:
        """The lifts of a quay crane's queue that are still to come."""
        coming = (job for job in crane.queue if job.is_lead and job.awaits(crane.id))
        return (job for job in coming if crane.id not in job.lifted_at)

    def next_lift(self, crane: CraneNow, asking: JobNow | None = None) -> JobNow | None:
        """A crane that chooses for itself is taken to serve the job that is `asking`."""
        if crane.held:
            return crane.held
        if crane.id in self.layout.quay:
            return next(self.to_lift(crane), None)
        if self.settings.yard_order == "first-come":
            return asking
        return crane.order[0] if crane.order else None

    def begins_at(self, crane: CraneNow, first: JobNow | None) -> float:
        """By its reports alone: when the crane began, or can begin, on its `first` job."""
        if first is None or first.job.pickup_crane != crane.id:
            return crane.idle_at
        if first.follows:
            return self.resumes_at(crane.id, max(crane.idle_at, self.now))
        asked_at = max(min(first.asked_at, self.now), first.fetchable_at)
        time = self.resumes_at(crane.id, max(crane.idle_at, asked_at))
        if first is crane.held:
            time = crane.held_since
        elif crane.reports_fetches and self.leeway_s(crane.id):  # it may be at work for others
            is_held_up = max(time, crane.ready_at or 0.0) < self.now - _REPORTED_WITHIN_S
            return max(time, self.now + is_held_up * self.means.other_work(crane.id)[1] / 2)
        if crane.ready_at is not None and crane.ready_at > time:  # the fetch has ended
            return crane.ready_at - self.means.handling_s(first.job, crane.id)
        return time

    def free_at(self, crane: CraneNow, first: JobNow | None) -> float:
        """As it is planned. It lies in the past only where a fetch of `first` is under way."""
        time = self.begins_at(crane, first)
        fetching = first is not None and first.job.pickup_crane == crane.id and time <= self.now
        fetching = fetching and not (first and first.follows)
        handling_s = self.means.handling_s(first.job, crane.id) if first and fetching else 0.0
        if crane.busy_until is not None:
            time = max(time, crane.busy_until - handling_s)
        if crane.out_until is not None:
            return max(time, crane.out_until - handling_s)
        if crane.is_at_work:
            time = max(time, self.now + RESIDUAL * self.layout.loss_s(crane.id) - handling_s)
        if crane.slots.overdue:
            late_s = self.now - crane.slots.overdue[1]
            time = max(time, self.now + LATER_STILL * late_s - handling_s)
        return time if fetching else self.resumes_at(crane.id, max(time, self.now))

    def stop_kind(self, job: JobNow) -> StopKind:
        return StopKind(job.next_crane in self.layout.quay, not job.pickup)

    def drive_s(
        self, agv: AgvNow, position: Position, job: JobNow, from_base: bool = False
    ) -> float:
        """To the job's next handover, or what is left of that at the AGV's base."""
        drives, drive_s = self.means.drives, self.means.drive_s(position.place, job.next_crane)
        if position.place == job.next_crane and position.emptied and not job.pickup:
            drive_s = self.means.lap_s(position.place)
        if drive_s and (base := drives.bases.get((agv.id, not job.pickup))):
            rest_s = self.means.drive_s(base, job.next_crane)
            by_base_s = self.means.drive_s(position.place, base) + rest_s
            drive_s = rest_s if from_base else max(drive_s, by_base_s)
        added_s = (
            drives.added_s.get(self.stop_kind(job), 0.0) if drive_s and drives.added_s else 0.0
        )
        return max(0.0, drive_s * drives.paces[agv.id] + added_s)

    def sets_out(
        self, agv: AgvNow, errand: JobNow | ChargeOrder | None, seen: Position
    ) -> Position:
        """From where it was `seen`, once it had been told of that errand and was in service."""
        if isinstance(errand, ChargeOrder):
            told_at = errand.at
        elif errand and self.trip(errand)[0].pickup:
            told_at = 0.0
        else:
            told_at = errand.release.at if errand and errand.release else self.now
        return seen._replace(free_at=max(seen.free_at, min(told_at, self.now), agv.resumed_at))

    def may_work(self, agv: AgvNow) -> bool:
        """Whether it gets new work."""
        charging = agv.battery.charging if agv.battery else None
        is_stuck = bool(charging and charging.is_stalled) or not self.reaches_charger(agv, True)
        return agv.in_service and not is_stuck

    def reaches_charger(self, agv: AgvNow, among_all: bool = False) -> bool:
        """Whether its battery lasts for the way to one that is usable, or to any."""
        battery, rates = agv.battery, self.terminal.battery
        if battery is None or rates is None:
            return True
        chargers = (name for name, charger in self.chargers.items() if among_all or charger.usable)
        drives_s = [self.means.drive_s(agv.seen.place, charger, agv.id) for charger in chargers]
        needed_pct = battery.wear * rates.driving_pct_h * min(drives_s, default=0.0) / 3600
        return bool(drives_s) and needed_pct <= max(battery.set_out_pct, battery.free_pct)


def next_stop(route: Sequence[JobNow]) -> JobNow | None:
    """The job of an AGV's next handover."""
    if route[1:] and route[0].pickup and route[0].twin == route[1].id and not route[1].pickup:
        return route[1]
    return route[0] if route else None


def jobs_before(charge: ChargeOrder, route: Sequence[JobNow]) -> int:
    """How many jobs of the route come before the charge: its `after_job`, and what is aboard."""
    for place, job in reversed(list(enumerate(route))):
        twin = route[place - 1] if place and job.twin == route[place - 1].id else job
        if charge.after_job in (job.id, twin.id) or job.pickup or twin.pickup:
            return place + 1
    return 0
