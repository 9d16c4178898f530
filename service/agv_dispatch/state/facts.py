"""What is known about one job, crane or AGV.

Each fact keeps the latest of its kind by event time, so events give the same facts in any order.
These classes are stored in snapshots: add fields with defaults, and rename none.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from agv_dispatch.model import limits
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout
from agv_dispatch.state.reports import Report, standing

_UPS_KEPT = 16
_CHANGES_KEPT = 50
# A source's corrected time runs at no less than half speed, so its own events keep their order.
_SLEW = 0.5


class Sighting(NamedTuple):
    """The start or end of a handover. Of two at one moment, a start follows an end.

    A crane's own exchange with a slot is one too, with no AGV.
    """

    time: float
    started: bool
    pickup: bool
    job: str
    crane: str
    agv: str

    def ends_at(self, layout: Layout) -> float:
        return self.time + self.started * layout.handover_s.get(self.crane, 0.0)

    def begins_at(self, layout: Layout) -> float:
        return self.time - (not self.started) * layout.handover_s.get(self.crane, 0.0)


class Seen(NamedTuple):
    """A time, with the place of an arrival, or the job or crane of a fetch."""

    time: float
    name: str


class OtherMove(NamedTuple):
    """A yard crane has begun a move that is not ours."""

    time: float
    until: float  # 0 where it is not known


class Mark(NamedTuple):
    """A point on a unit's timeline, from which formats 1 and 2 learned its times."""

    time: float
    kind: Literal["end", "down", "up", "begin"]
    nominal_s: float = 0.0


class Visit(NamedTuple):
    """What a dispatch adds to an AGV's reports: a charge that it ordered, or a level that it
    presumed, which is `finished` and `estimated`. Format 2 listed the reports themselves too.
    """

    time: float
    kind: Literal["at", "finished", "report", "started", "ordered"]
    place: str = ""
    pct: float = -1.0  # below 0 where none is known
    estimated: bool = False


class Change(NamedTuple):
    """What a dispatch or an operator did to a job."""

    time: float
    kind: Literal["released", "withdrawn", "changed", "restored", "resequenced"]
    agv: str = ""
    detail: str = ""
    by: str = ""


class Clock(NamedTuple):
    """A source whose stamps are off. Those after `since` move from one correction to the next."""

    since: float
    before_s: float
    ahead_s: float
    peers: list[str]
    events: list[str]

    def ahead_at(self, stamp: float) -> float:
        if stamp <= self.since:
            return self.before_s
        return min(self.ahead_s, self.before_s + _SLEW * (stamp - self.since))


@dataclass(frozen=True, slots=True)
class ChargeOrder:
    id: str
    charger: str
    until_pct: float
    after_job: str | None
    at: float
    ahead: list[str]  # the jobs that its AGV does first
    known_down_at: float | None  # as for a release
    listed: bool = True  # in the last answer
    known_charge_at: float | None = None  # its AGV's last word from a charger, when it was ordered

    def may_begin_at(self, time: float) -> bool:
        """The AGV's clock is not ours, so a start counts if it is new to us."""
        return time > (self.known_charge_at or 0.0) and time >= self.at - limits.CLOCK_SKEW_S

    def as_visit(self) -> Visit:
        return Visit(self.at, "ordered", self.charger, self.until_pct)


@dataclass(slots=True)
class JobFacts:
    job: Job
    rank: int  # its place in the queue
    posted_at: float | None
    posted: Job | None = None  # as it was posted, if that has been amended
    fetch: Seen | None = None
    pickup: Sighting | None = None
    dropoff: Sighting | None = None
    cancelled: bool = False
    avoid_agv: str | None = None  # an operator last withdrew it from this one
    second_stop: bool | None = None  # its turn in the yard, once it was released with its twin
    # The ends of the cranes' exchanges with a slot: as reported, and as a dispatch presumed.
    filled: Seen | None = None
    emptied: Seen | None = None
    presumed_filled: float | None = None
    presumed_emptied: float | None = None
    released_at: float | None = None
    promised_at: float | None = None  # its pick-up, as it was predicted then
    released_to: str | None = None  # unless that was withdrawn
    release_turn: int = 0  # rises with each release that a dispatch makes
    avoided_before: tuple[str, ...] = ()
    moved_from: str | None = None  # its pick-up crane, before another reported its container
    taken_off: str | None = None  # the `agv.emptied` that ended it
    undone: tuple[str, ...] = ()  # the events that a restore has set aside
    # In the order in which they came, which is no fact about the job.
    reports: tuple[Report, ...] = field(default=(), compare=False)
    changes: tuple[Change, ...] = ()
    # As the host or an operator gave them, while a choice or its discharge has `job` elsewhere.
    stated_blocks: tuple[str, ...] = ()
    called_at: float | None = None  # since when it has headed its yard crane's order
    sent_to: tuple[tuple[str, str], ...] = ()  # with a choice: each AGV, and the block it was told

    @property
    def stated(self) -> Job:
        return _at_blocks(self.job, self.stated_blocks) if self.stated_blocks else self.job

    @property
    def filled_at(self) -> float | None:
        return self.filled.time if self.filled else self.presumed_filled

    @property
    def emptied_at(self) -> float | None:
        return self.emptied.time if self.emptied else self.presumed_emptied

    @property
    def cancelled_at(self) -> float | None:
        reports = self.standing() if self.cancelled else ()
        return next((r.time for r in reports if r.type == "job.cancelled"), None)

    @property
    def avoided(self) -> tuple[str, ...]:
        """The AGVs that an operator withdrew it from, the latest last."""
        return (*self.avoided_before, self.avoid_agv) if self.avoid_agv else ()

    def avoid(self, agv: str) -> None:
        self.avoided_before = tuple(other for other in self.avoided if other != agv)
        self.avoid_agv = agv

    def amend(self, **fields: object) -> None:
        posted = self.posted or self.job
        self.job = self.job.model_copy(update=fields)
        self.posted = None if posted == self.job else posted

    def route(self, block: str) -> None:
        """The blocks that are passed over become its `other_yard_cranes`."""
        stated = self.stated.blocks
        others = [other for other in stated if other != block and self.job.kind == "discharge"]
        self.amend(yard_crane=block, other_yard_cranes=others)
        self.stated_blocks = () if block == stated[0] else stated

    def send(self, agv: str, block: str) -> None:
        if self.job.other_yard_cranes and (agv, block) not in self.sent_to:
            self.sent_to = tuple((dict(self.sent_to) | {agv: block}).items())

    def note(self, change: Change) -> None:
        self.changes = (*self.changes[1 - _CHANGES_KEPT :], change)

    def standing(self) -> list[Report]:
        return [report for report in standing(self.reports) if report.id not in self.undone]

    def own(self, handover: Sighting | None) -> Sighting | None:
        """Not one that it has from its twin."""
        return handover if handover and handover.job == self.job.id else None

    def turn_on(self, agv: str) -> int:
        """Its place among the releases to this AGV, or 0 if a dispatch did not send that one."""
        return self.release_turn if self.released_to == agv else 0


def _at_blocks(job: Job, blocks: tuple[str, ...]) -> Job:
    return job.model_copy(update={"yard_crane": blocks[0], "other_yard_cranes": list(blocks[1:])})


@dataclass(slots=True)
class Outage:
    down_at: float | None = None
    until: float | None = None
    # The ups since the last down. More than one is kept because a down may arrive late.
    ups: list[float] = field(default_factory=list)
    # As they came in, over all the downs that no up has parted: a new estimate is no new outage.
    began_at: float | None = field(default=None, compare=False)
    reason: str = field(default="", compare=False)
    by: str = field(default="", compare=False)

    @property
    def down(self) -> bool:
        return self.down_at is not None and not self.ups

    @property
    def ended_at(self) -> float | None:
        return self.ups[0] if self.down_at is not None and self.ups else None

    def note_down(self, time: float, until: float | None, reason: str = "", by: str = "") -> None:
        if self.down_at is None or (time, until or 0) > (self.down_at, self.until or 0):
            if not self.down:
                self.began_at, self.reason, self.by = time, "", ""
            self.began_at = self.began_at or self.down_at
            self.reason, self.by = reason or self.reason, by or self.by
            self.down_at, self.until = time, until
            self.ups = [up for up in self.ups if up >= time]

    def note_up(self, time: float) -> None:
        if self.down_at is None or time >= self.down_at:
            ups = sorted({*self.ups, time})
            self.ups = ups[:1] + ups[1:][-_UPS_KEPT:]


@dataclass(slots=True)
class CraneFacts:
    handover: Sighting | None = None
    fetch: Seen | None = None
    ready_at: float | None = None
    outage: Outage = field(default_factory=Outage)
    timeline: list[Mark] = field(default_factory=list)
    slot: Sighting | None = None
    presumed_slot: Sighting | None = None
    # When a correction last voided what was presumed of its slots.
    corrected_at: float = field(default=0.0, compare=False)
    other_move: OtherMove | None = None  # the last


@dataclass(slots=True)
class AgvFacts:
    handover: Sighting | None = None
    arrival: Seen | None = None
    reported_at: float | None = None
    outage: Outage = field(default_factory=Outage)
    timeline: list[Mark] = field(default_factory=list)
    # Set when it is found silent, with `reported_at` as it was then. Any later report ends that.
    silent_since_report: float | None = None
    recent: list[Sighting] = field(default_factory=list)  # by their stamps
    trail: list[Visit] = field(default_factory=list)
    charge: ChargeOrder | None = None  # the last that was ordered
    plugged: Seen | None = None
    unplugged: Seen | None = None
    was_emptied: bool = field(default=False, compare=False)  # by one of the reports that are kept
    described_at: float | None = None  # since when the terminal's `charge_pct` holds for it

    @property
    def last_charge_at(self) -> float | None:
        return max((seen.time for seen in (self.plugged, self.unplugged) if seen), default=None)

    @property
    def silent(self) -> bool:
        return self.silent_since_report == (self.reported_at or 0.0)


@dataclass(frozen=True, slots=True)
class Release:
    agv: str
    at: float
    known_down_at: float | None  # the AGV's last breakdown that was known at the release
    by_hand: bool = False  # the host sent the AGV
    origin: str | None = None  # where the AGV had gone since its last handover
