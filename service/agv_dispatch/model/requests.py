"""The bodies of calls, other than a terminal."""

from __future__ import annotations

from pydantic import Field

from agv_dispatch.model import limits
from agv_dispatch.model.events import Event
from agv_dispatch.model.fields import Id, Message, Seconds, Time
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Terminal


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


class BlockChange(Message):
    yard_crane: Id


class Resequence(Message):
    jobs: list[Id] = Field(min_length=1, max_length=limits.JOBS_PER_CALL)
    """Unreleased jobs of one quay crane. They trade places in the queue to take this order."""
