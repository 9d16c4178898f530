"""One container to move between a quay crane and a yard crane."""

from typing import Literal

from pydantic import Field

from agv_dispatch.model import limits
from agv_dispatch.model.fields import Id, Message, Seconds, Time

JobKind = Literal["discharge", "load"]
JobStatus = Literal["queued", "released", "carrying", "done", "cancelled"]


class Job(Message):
    id: Id
    kind: JobKind
    quay_crane: Id
    yard_crane: Id
    container: Id | None = None
    quay_handling_s: Seconds | None = None
    """In place of the quay crane's `handling_s`."""
    yard_handling_s: Seconds | None = None
    """In place of the yard crane's `handling_s`."""
    not_before: Time | None = None
    """The earliest time at which an AGV may take the container."""
    agv: Id | None = None
    """Pins the job to this vehicle."""
    vessel: Id | None = None
    """Jobs without one belong to one unnamed ship."""
    twin_of: Id | None = None
    """The job before this one at its quay crane, with which it shares the lift and the AGV."""
    other_yard_cranes: list[Id] = Field(
        default=[], max_length=limits.OTHER_YARD_CRANES, exclude_if=lambda blocks: not blocks
    )
    """For a discharge: blocks that the service may choose in place of its `yard_crane`."""
    after: Id | None = Field(default=None, exclude_if=lambda after: after is None)
    """For a load: the discharge that brings its container, to the block that it is loaded from."""

    @property
    def blocks(self) -> tuple[str, ...]:
        """Its `yard_crane`, and then the others."""
        return self.yard_crane, *self.other_yard_cranes

    @property
    def pickup_crane(self) -> str:
        return self.yard_crane if self.kind == "load" else self.quay_crane

    @property
    def dropoff_crane(self) -> str:
        return self.quay_crane if self.kind == "load" else self.yard_crane
