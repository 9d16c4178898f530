"""What is known about one job, crane or AGV.

Each fact keeps the latest of its kind by event time, so events give the same facts in any order.
These classes are stored in snapshots: add fields with defaults, and rename none.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from agv_dispatch.model.job import Job

_UPS_KEPT = 16
_TIES_KEPT = 64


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


class Seen(NamedTuple):
    """A time, with the place of an arrival, or the job or crane of a fetch."""

    time: float
    name: str


class Mark(NamedTuple):
    """A point on a crane's or an AGV's timeline, from which its times are learned."""

    time: float
    kind: Literal["end", "down", "up", "begin"]
    nominal_s: float = 0.0


class Visit(NamedTuple):
    """A point on an AGV's trail, from which its charge is estimated."""

    time: float
    kind: Literal["at", "finished", "report", "started"]  # at one moment, in this order
    place: str = ""
    pct: float = -1.0  # below 0 where none is known
    estimated: bool = False


@dataclass(slots=True)
class ChargeOrder:
    id: str
    charger: str
    until_pct: float
    after_job: str | None
    at: float
    ahead: list[str]  # the jobs that its AGV does first
    known_down_at: float | None  # as for a release
    listed: bool = True  # in the last answer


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
    avoid_agv: str | None = None  # an operator withdrew it from this one
    second_stop: bool | None = None  # its turn in the yard, once it was released with its twin
    # The ends of the cranes' exchanges with a slot: as reported, and as a dispatch presumed.
    filled: Seen | None = None
    emptied: Seen | None = None
    presumed_filled: float | None = None
    presumed_emptied: float | None = None
    released_at: float | None = None

    @property
    def filled_at(self) -> float | None:
        return self.filled.time if self.filled else self.presumed_filled

    @property
    def emptied_at(self) -> float | None:
        return self.emptied.time if self.emptied else self.presumed_emptied

    def amend(self, **fields: str) -> None:
        self.posted = self.posted or self.job
        self.job = self.job.model_copy(update=fields)


@dataclass(slots=True)
class Outage:
    down_at: float | None = None
    until: float | None = None
    # The ups since the last down. More than one is kept because a down may arrive late.
    ups: list[float] = field(default_factory=list)

    @property
    def down(self) -> bool:
        return self.down_at is not None and not self.ups

    @property
    def ended_at(self) -> float | None:
        return self.ups[0] if self.down_at is not None and self.ups else None

    def note_down(self, time: float, until: float | None) -> None:
        if self.down_at is None or (time, until or 0) > (self.down_at, self.until or 0):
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


@dataclass(slots=True)
class AgvFacts:
    handover: Sighting | None = None
    arrival: Seen | None = None
    reported_at: float | None = None
    outage: Outage = field(default_factory=Outage)
    timeline: list[Mark] = field(default_factory=list)
    # Set when it is found silent, with `reported_at` as it was then. Any later report ends that.
    silent_since_report: float | None = None
    tied: list[Sighting] = field(default_factory=list)  # others at the moment of `handover`
    trail: list[Visit] = field(default_factory=list)
    charge: ChargeOrder | None = None  # the last that was ordered
    plugged: Seen | None = None
    unplugged: Seen | None = None

    def note_handover(self, seen: Sighting) -> None:
        """Of several at one moment, the last is a pick-up that has no drop-off among them."""
        known = [*self.tied[-_TIES_KEPT:], self.handover or seen, seen]
        moment = max(other.time for other in known)
        latest = {other for other in known if other.time == moment}
        dropped = {other.job for other in latest if not other.pickup}
        *self.tied, self.handover = sorted(
            latest, key=lambda s: (s.job not in dropped, s.job, not s.pickup, s)
        )

    @property
    def silent(self) -> bool:
        return self.silent_since_report == (self.reported_at or 0.0)


@dataclass(slots=True)
class Release:
    agv: str
    at: float
    known_down_at: float | None  # the AGV's last breakdown that was known at the release
