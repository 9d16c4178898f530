"""What a terminal reports about its cranes, AGVs and jobs."""

from typing import Annotated, Literal

from pydantic import Field

from agv_dispatch.model.fields import Id, Message, Percent, Time


class _Event(Message):
    id: Id
    """Unique in the terminal, so that a repeat can be told from a new event."""
    time: Time


class _ByAnyone(_Event):
    by: Id | None = None
    """The person or desk that reports it, for the job's history and the board."""


class _Down(_ByAnyone):
    reason: Id | None = None
    """In a few words, for people."""


class Handover(_Event):
    """The container passes between them. One of the two is enough."""

    type: Literal["handover.started", "handover.finished"]
    crane: Id
    job: Id
    agv: Id


class FetchStarted(_Event):
    """The crane began to fetch this container."""

    type: Literal["fetch.started"]
    crane: Id
    job: Id


class Slot(_ByAnyone):
    """A crane has ended its exchange with a slot of its buffer."""

    type: Literal["slot.filled", "slot.emptied"]
    crane: Id
    job: Id


class CraneReady(_Event):
    """It has fetched or put away a container, and waits."""

    type: Literal["crane.ready"]
    crane: Id


class CraneBusy(_Event):
    """A yard crane has begun a move that is not ours. Its next report ends it, or else `until`."""

    type: Literal["crane.busy"]
    crane: Id
    until: Time | None = None


class AgvArrived(_Event):
    """It stands at this crane or place."""

    type: Literal["agv.arrived"]
    agv: Id
    at: Id


class AgvDown(_Down):
    """Out of service until its `agv.up`."""

    type: Literal["agv.down"]
    agv: Id
    until: Time | None = None


class AgvUp(_ByAnyone):
    type: Literal["agv.up"]
    agv: Id


class CraneDown(_Down):
    """Out of service until its `crane.up`."""

    type: Literal["crane.down"]
    crane: Id
    until: Time | None = None


class CraneUp(_ByAnyone):
    type: Literal["crane.up"]
    crane: Id


class BatteryLevel(_Event):
    """Its charge at that time."""

    type: Literal["agv.battery"]
    agv: Id
    charge_pct: Percent


class Charging(_Event):
    """A charge, whether it was ordered or not."""

    type: Literal["charge.started", "charge.finished"]
    agv: Id
    charger: Id
    charge_pct: Percent | None = None


class ChargerDown(_Down):
    """Out of service until its `charger.up`."""

    type: Literal["charger.down"]
    charger: Id
    until: Time | None = None


class ChargerUp(_ByAnyone):
    type: Literal["charger.up"]
    charger: Id


class JobCancelled(_ByAnyone):
    type: Literal["job.cancelled"]
    job: Id


class Retraction(_ByAnyone):
    """That event was false. This may come before it."""

    type: Literal["event.retracted"]
    event: Id


class HandoverAborted(_ByAnyone):
    """The handover that started did not happen. The container is where it was before."""

    type: Literal["handover.aborted"]
    crane: Id
    job: Id
    agv: Id


class AgvEmptied(_ByAnyone):
    """Its load was taken off by other means. An open job that it carried counts as cancelled."""

    type: Literal["agv.emptied"]
    agv: Id


class AgvDispatched(_ByAnyone):
    """The host or a person sent this AGV for this job, which counts as released to it."""

    type: Literal["agv.dispatched"]
    agv: Id
    job: Id


Event = Annotated[
    Handover
    | FetchStarted
    | Slot
    | CraneReady
    | CraneBusy
    | AgvArrived
    | AgvDown
    | AgvUp
    | CraneDown
    | CraneUp
    | BatteryLevel
    | Charging
    | ChargerDown
    | ChargerUp
    | JobCancelled
    | Retraction
    | HandoverAborted
    | AgvEmptied
    | AgvDispatched,
    Field(discriminator="type"),
]
