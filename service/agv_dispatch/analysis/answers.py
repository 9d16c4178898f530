"""What an analysis is asked, and what it answers."""

from typing import Annotated, Literal

from pydantic import Field

from agv_dispatch.model import limits
from agv_dispatch.model.fields import Message, Time

Resource = Literal["quay", "yard", "fleet"]
Cause = Literal[
    "own-work",
    "other-quay-cranes",
    "yard",
    "fleet",
    "not-before",
    "buffer",
    "release-rule",
    "charging",
]
StepKind = Literal[
    "fetch", "put-away", "handover", "drive-empty", "drive-loaded", "busy", "held", "charge"
]
ErrorSeconds = Annotated[
    float,
    Field(
        ge=0.001,
        le=limits.DURATION_S,
        description="How far the mean of a horizon's last quay handover may be off.",
    ),
]
Confidence = Annotated[
    float, Field(ge=0.5, le=0.9999, description="The probability that it is off by no more.")
]


class Precision(Message):
    """What is wanted of the mean over the realizations."""

    error_s: ErrorSeconds = 10.0
    confidence: Confidence = 0.95


class ResourceCircuit(Message):
    resource: Resource
    crane: str | None
    """The busiest crane of the quay or the yard."""
    cycle_s: float
    """One move of that crane, or of one AGV."""
    per_move_s: float
    """The circuit's mean weight: the seconds that it needs for each move of the whole queue."""
    moves_per_hour: float | None
    """The most that it allows. Null where it takes no time."""
    paused_share: float = 0.0
    """Of `per_move_s`, what pauses take."""
    other_work_share: float = 0.0
    """And what a yard crane's work for others takes."""


class Bottleneck(Message):
    resource: Resource
    eigenvalue_s: float
    """The max-plus eigenvalue: the least time from one move of the queue to the next."""
    moves_per_hour: float | None
    circuits: list[ResourceCircuit]
    """The critical one comes first."""


class FleetPoint(Message):
    agvs: int
    moves_per_hour: float
    empty_travel_s: float
    """For each move."""
    quay_wait_share: float
    """The share of their working time in which quay cranes wait for AGVs."""


class FleetSize(Message):
    agvs: int
    """The AGVs that are in service."""
    estimate: float | None
    """Working quay cranes times `agv_cycle_s` over `quay_cycle_s`. It assumes an ample yard."""
    quay_cranes: int
    quay_cycle_s: float
    agv_cycle_s: float
    """The mean drive there and back, with both handovers."""
    curve: list[FleetPoint]
    """Simulated. A size whose simulation did not end in time is left out."""
    simulated_jobs: int
    enough: int | None
    """The smallest fleet on the curve that comes within 3% of its best."""

    @property
    def present(self) -> FleetPoint | None:
        return next((point for point in self.curve if point.agvs == self.agvs), None)


class Chargers(Message):
    """An estimate from the energy that the fleet uses, with each charger in use 80% of the time."""

    installed: int
    needed: int
    """For this queue, on the charge that the AGVs have now."""
    needed_without_a_break: int
    """If work went on at this pace for good."""
    drain_pct_h: float
    """Of one AGV, at this pace."""


class PathStep(Message):
    kind: StepKind
    """`busy` is a pause or work from before the plan, and `held` a job's `not_before`."""
    by: str
    """The crane or the AGV."""
    job: str | None
    start_at: Time
    duration_s: float


class Wait(Message):
    job: str
    agv: str
    wait_s: float
    full_buffer: str | None = None
    """The crane whose full buffer holds the lift up: this one, or else the nearest on the path."""
    path: list[PathStep]
    """The critical path to the late AGV's arrival, back to this crane's own work or 16 steps."""


class CraneWaits(Message):
    crane: str
    wait_s: float
    cause: Cause | None
    """What takes most of the critical path, the crane's own work aside. Null with no wait."""
    critical_path_s: dict[Cause, float]
    """What the critical path to the crane's last lift consists of. What goes on while a crane or
    an AGV on it waits for a slot counts as `buffer`, and while a limit or a sequence holds its
    AGV back as `release-rule`."""
    wait_by_cause_s: dict[str, float] = {}
    """`wait_s`, shared out as the critical path is, the crane's own work aside. Beside the names
    of `cause` it has `pause`, and may gain more."""
    longest: Wait | None


class PlanWaits(Message):
    plan_version: int
    jobs: int
    quay_cranes: list[CraneWaits]


class Sampling(Precision):
    deviation_s: float
    """The standard deviation of one horizon's last quay handover."""
    realizations: int
    """Enough for this error and confidence, by Chebyshev's bound."""


class Analysis(Message):
    summary: list[str]
    """The findings in plain words. The wording may change; the other fields hold the figures."""
    jobs: int
    bottleneck: Bottleneck | None
    """Null where there is no job, or no AGV in service."""
    fleet: FleetSize | None
    """Null where there is no job."""
    chargers: Chargers | None = None
    """Null where there is no battery, or no bottleneck."""
    waits: PlanWaits | None
    """Null where there is no plan."""
    sampling: Sampling | None
    """Null where there is no plan, or the settings state no loss."""
