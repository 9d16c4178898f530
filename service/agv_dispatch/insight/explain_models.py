"""What the service answers when it is asked why."""

from typing import Literal

from pydantic import Field

from agv_dispatch.model.fields import Message, Time
from agv_dispatch.model.job import JobStatus

HoldReason = Literal[
    "no-plan",
    "beyond-horizon",
    "not-due",
    "not-before",
    "release-limit",
    "breakdown",
    "agv-out",
    "no-agv",
    "blocked",
    "max-agvs",
    "trips-per-agv",
    "in-sequence",
    "charge",
]
JobReason = Literal["released", "withdrawing", "carrying", "done", "cancelled"] | HoldReason
AgvActivity = Literal["carrying", "to-pickup", "idle", "down", "silent", "to-charger", "charging"]
IdleReason = Literal["no-jobs", "not-needed", "pinned-elsewhere", "pool", "battery"] | HoldReason


class Alternative(Message):
    """A job on another AGV. Each figure is the change from the plan as it stands now."""

    job: str
    agv: str
    extra_cost_s: float
    """In the plan's objective, a weighted sum of seconds. Below 0 it is better than the plan."""
    pickup_delay_s: float
    quay_delay_s: float
    """In the sum of each quay crane's last handover of the horizon."""
    extra_empty_travel_s: float


class OtherBlock(Message):
    yard_crane: str
    extra_cost_s: float | None
    """In the plan's objective, with all else as planned. Null where that was not timed."""
    detail: str
    """In plain words, for people. Its wording may change."""


class BlockExplanation(Message):
    yard_crane: str
    settled: bool
    """Until its release, the block may still change."""
    summary: str
    others: list[OtherBlock]
    """Best first."""


class KeptOut(Message):
    """An AGV in service that a rule keeps from the job."""

    agv: str
    rule: Literal["pool", "battery"]


class _Explanation(Message):
    summary: str
    """The answer in plain words, for people. Its wording may change."""
    now: Time
    plan_version: int
    """The last plan, from which the figures are brought up to `now`."""
    due_at: Time | None = None
    """When the AGV has to leave for a job that is not due yet."""
    waits_for: str | None = None
    """The crane or AGV whose breakdown holds the job up."""
    alternatives: list[Alternative] = []
    """The best of those that were timed, best first."""


class JobExplanation(_Explanation):
    job: str
    status: JobStatus
    reason: JobReason
    agv: str | None = None
    """The AGV that has it. For a queued job this is the planned one, which may still change."""
    pinned: bool
    released_at: Time | None = None
    pickup_at: Time | None = None
    """As reported, or else as expected. So is `dropoff_at`."""
    dropoff_at: Time | None = None
    twin: str | None = None
    """The job that shares its trip."""
    full_buffer: str | None = None
    """The crane at which the container is expected to wait for a slot."""
    kept_out: list[KeptOut] = []
    block: BlockExplanation | None = Field(default=None, exclude_if=lambda block: block is None)
    """Why this block, for a discharge with a choice that is not picked up."""


class AgvExplanation(_Explanation):
    agv: str
    activity: AgvActivity
    reason: IdleReason | None = None
    """Why an idle AGV has no work."""
    jobs: list[str]
    """The one that it carries, then its open assignments."""
    next_job: str | None = None
    """For an idle AGV: the job that is planned for it, but not released."""
    charge_pct: float | None = None
    """As last reported, less what it is estimated to have used since."""
