"""The entries of a terminal's log. They are stored: add fields with defaults, and rename none."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from agv_dispatch.model.answers import Dispatch, Plan, Withdrawal
from agv_dispatch.model.events import Event
from agv_dispatch.model.fields import Message, Time
from agv_dispatch.model.incidents import Incident
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.state.facts import Visit

_PROGRESS = {
    *("handover.started", "handover.finished", "fetch.started", "slot.filled", "slot.emptied"),
    *("crane.ready", "crane.busy", "agv.arrived", "agv.battery"),
}


class _Record(Message):
    at: float
    """The wall clock when it was made, in Unix seconds."""
    by: str | None = None
    """Who asked for it, where a name was given."""


class Configured(_Record):
    kind: Literal["configured"] = "configured"
    terminal: Terminal


class JobsQueued(_Record):
    kind: Literal["jobs"] = "jobs"
    jobs: list[Job]


class EventsReported(_Record):
    kind: Literal["events"] = "events"
    events: list[Event]

    @property
    def is_routine(self) -> bool:
        """Whether it tells of progress alone: of no breakdown, correction or change of work."""
        return all(event.type in _PROGRESS for event in self.events)


class Withdrawn(_Record):
    kind: Literal["withdrawn"] = "withdrawn"
    withdrawal: Withdrawal


class BlockChanged(_Record):
    """Format 1 wrote this for a `JobChanged`."""

    kind: Literal["block"] = "block"
    job: str
    yard_crane: str


class JobChanged(_Record):
    kind: Literal["job"] = "job"
    job: str
    yard_crane: str | None = None
    quay_crane: str | None = None
    agv: str | None = None
    not_before: Time | None = None
    cleared: list[str] = []
    withdraws: bool = False


class Restored(_Record):
    kind: Literal["restored"] = "restored"
    job: str


class Resequenced(_Record):
    kind: Literal["resequenced"] = "resequenced"
    jobs: list[str]


class LearningReset(_Record):
    kind: Literal["learning-reset"] = "learning-reset"


class Prioritized(_Record):
    kind: Literal["priority"] = "priority"
    vessel: str
    priority: float | None = None
    """None forgets it."""


class Paused(_Record):
    kind: Literal["pause"] = "pause"
    id: str
    pause: Pause | None = None
    """None deletes it."""


class Acknowledged(_Record):
    kind: Literal["acknowledged"] = "acknowledged"
    incident: str


class Presumption(Message):
    """A crane is taken to have ended an exchange with a slot, though it has not said so."""

    job: str
    crane: str
    filled: bool
    time: float


class ClockError(Message):
    ahead_s: float
    peers: list[str] = []
    """The sources that its stamps disagree with most. `events` show it."""
    events: list[str] = []


class YardHabit(Message):
    """A contest is a load that asks at a yard crane where a discharge already waits."""

    passed: float = 1.0
    """The share of recent contests that the load won."""
    samples: int = 0
    contests: dict[str, tuple[str, str]] = {}
    """Those that are open, by crane: the load and the discharge."""

    @property
    def loads_first(self) -> bool:
        return self.passed >= 0.5


class Dispatched(_Record):
    kind: Literal["dispatched"] = "dispatched"
    answer: Dispatch
    plan: Plan
    order: list[int]
    """The plan's handovers by time: `2k` picks up its move `k`, and `2k + 1` drops it off."""
    fetch_from: dict[str, float]
    """For each load in the answer's yard orders, when its crane is expected to get to it."""
    withdrawals: list[Withdrawal]
    """Those that this dispatch made."""
    silent: list[str]
    """The AGVs that it found silent."""
    held_back: dict[str, str]
    """For each job of the horizon that it did not release, the reason."""
    within_s: float | None = None
    moved_clock: bool = False
    presumed: list[Presumption] = []
    levels: dict[str, Visit] = {}
    """By AGV: its charge at some time, in place of the reports up to then."""
    unsearched: int = 0
    """For how many plans in a row, up to this one, no solver had time."""
    asked_time: float | None = None
    """The caller's `now`."""
    clocks: dict[str, ClockError] | None = None
    """What it found anew, by source. None if it did not look."""
    yard_habit: YardHabit | None = None
    milp_credit: float | None = None
    """The share of its recent tries in which the MILP beat the search."""
    incidents: list[Incident] | None = None
    """None where they were not worked out: the last ones then stand."""


Record = Annotated[
    Configured
    | JobsQueued
    | EventsReported
    | Withdrawn
    | BlockChanged
    | JobChanged
    | Restored
    | Resequenced
    | LearningReset
    | Prioritized
    | Paused
    | Acknowledged
    | Dispatched,
    Field(discriminator="kind"),
]
_RECORD: TypeAdapter[Record] = TypeAdapter(Record)


def encode(record: Record) -> bytes:
    return _RECORD.dump_json(record, exclude_none=True)


def decode(data: bytes | str) -> Record:
    return _RECORD.validate_json(data)
