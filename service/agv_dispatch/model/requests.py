"""The bodies of calls, other than a terminal."""

from pydantic import Field

from agv_dispatch.model import limits
from agv_dispatch.model.events import Event
from agv_dispatch.model.fields import Id, Message, Seconds, Time
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Pause, Terminal


class JobBatch(Message):
    jobs: list[Job] = Field(max_length=limits.JOBS_PER_CALL)


class EventBatch(Message):
    events: list[Event] = Field(max_length=limits.EVENTS_PER_CALL)


class DispatchRequest(Message):
    now: Time | None = None
    """Moves an event clock forward. A wall clock ignores it."""
    within_s: Seconds | None = None
    """The caller asks again within this time, so only what must start by then is released."""


class VesselSettings(Message):
    priority: float = Field(default=1, gt=0, le=limits.PRIORITY, strict=True)
    """What a second of this ship's time counts in the default objective."""


class SolveRequest(Message):
    now: Time | None = None
    """By default the present."""
    terminal: Terminal
    jobs: list[Job] = Field(max_length=limits.JOBS_PER_CALL)
    vessels: dict[Id, VesselSettings] = Field(default={}, max_length=limits.VESSELS)
    """By the name that the jobs give."""
    pauses: dict[Id, Pause] = Field(default={}, max_length=limits.PAUSES)
    """By id, beside those of the terminal."""


# Clients were generated with this name when a block was all that could change.
class BlockChange(Message):
    """A change to a job. What is left out stays as it is."""

    yard_crane: Id | None = None
    """For a discharge until it is done, and for a load until it is released. It ends a choice."""
    quay_crane: Id | None = None
    """It goes to the end of that sequence: a discharge until it is released, a load until done."""
    agv: Id | None = None
    """Pins it, and withdraws it from any other AGV. Null removes the pin."""
    not_before: Time | None = None
    """Until it is picked up. Null removes it."""
    after: Id | None = None
    """Only null: the load no longer waits for that discharge."""


class Resequence(Message):
    jobs: list[Id] = Field(min_length=1, max_length=limits.JOBS_PER_CALL)
    """Unreleased jobs of one quay crane. They trade places in the queue to take this order."""
