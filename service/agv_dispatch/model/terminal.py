"""A terminal as its operator describes it: equipment, travel times and settings."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from agv_dispatch.model import limits
from agv_dispatch.model.exports import Exports
from agv_dispatch.model.fields import Id, Message, Percent, Seconds, Time

YardOrder = Literal["optimized", "fixed", "first-come"]
SolverName = Literal["auto", "cp-sat", "scip", "search", "benders"]
Weight = Annotated[float, Field(ge=0, le=limits.WEIGHT, strict=True)]
Rate = Annotated[float, Field(ge=0, le=10_000, strict=True)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8, strict=True)]


class Place(Message):
    """A spot where an AGV can stand."""

    id: Id
    x_m: Metres | None = None
    """With `y_m` and the terminal's `speed_m_s`, it gives drives."""
    y_m: Metres | None = None


class Crane(Place):
    handling_s: Seconds
    """Fetching or putting away one container."""
    handover_s: Seconds
    """Passing one container to or from an AGV."""
    free_at: Time | None = None
    """When it ends the work it had before."""
    buffer: int = Field(default=0, ge=0, le=limits.BUFFER, strict=True)
    """How many lifts can stand at its transfer point, between it and the AGVs."""


class QuayCrane(Crane):
    load_window: int = Field(default=1, ge=1, le=limits.LOAD_WINDOW, strict=True)
    """Load k may be lifted once every job up to k - `load_window` is. It passes no discharge."""
    max_agvs: int | None = Field(default=None, ge=1, le=limits.AGVS, strict=True)
    """The most trips that are released or aboard, and have not yet made their stop here."""
    job_window: int | None = Field(default=None, ge=1, le=limits.JOB_WINDOW, strict=True)
    """Job k is released only once every job up to k - `job_window` is done."""
    pool: Id | None = None
    """AGVs of other pools do not work for it."""


class Charger(Place):
    """It takes one empty AGV at a time, first come."""

    connect_s: Seconds = 0
    """What a charge takes beside the charging itself."""


class Battery(Message):
    """That of every AGV, in per cent of a full charge."""

    driving_pct_h: Rate
    standing_pct_h: Rate
    charging_pct_h: float = Field(ge=1, le=100_000, strict=True)
    reserve_pct: float = Field(default=15, ge=0, le=80, strict=True)
    """An AGV with less gets no new trip ahead of a charge."""


class Agv(Message):
    id: Id
    at: Id
    """The crane or place where it stands until events say otherwise."""
    free_at: Time | None = None
    """When it ends the work it had before."""
    pool: Id | None = None
    """It works only for the quay cranes of this pool. Without one, it works for all."""
    charge_pct: Percent | None = None
    """Its charge until events say otherwise. By default full."""
    pace: float = Field(default=1, ge=0.1, le=10, strict=True, exclude_if=lambda pace: pace == 1)
    """Its drives take so many times the stated time: 1.4 for one that needs 40% longer."""


class Pause(Message):
    """A time without work that is known in advance: a break, maintenance, or a late start."""

    equipment: list[Id] = Field(min_length=1, max_length=limits.PAUSED_EQUIPMENT)
    """Cranes, chargers and AGVs."""
    start: Time
    until: Time

    @field_validator("until")
    @classmethod
    def _follows_the_start(cls, until: datetime, given: ValidationInfo) -> datetime:
        if "start" in given.data and until <= given.data["start"]:
            raise ValueError("a pause has to end after its start")
        return until


class Weights(Message):
    """The objective is the sum of these terms, each in seconds after `now`."""

    quay_sum: Weight = 0
    """On the sum of each quay crane's last handover."""
    quay_max: Weight = 0
    """On the last handover at the quay."""
    yard_sum: Weight = 0
    """On the sum of each yard crane's last handover."""
    yard_max: Weight = 0
    """On the last handover in the yard."""
    empty_travel: Weight = 0
    """On the time that AGVs drive without a container."""
    laden_wait: Weight = 0
    """On the time that AGVs stand at a crane with a container."""


class Settings(Message):
    clock: Literal["wall", "event"] = "wall"
    """With `event`, the present is the latest time seen in an event or a `now`."""
    solver: SolverName = "auto"
    """`auto` runs the search, and CP-SAT beside it."""
    time_limit_s: float = Field(default=0.5, gt=0, le=limits.TIME_LIMIT_S, strict=True)
    """For a whole call, counted from its arrival."""
    horizon_jobs: int | None = Field(default=None, ge=1, le=limits.HORIZON_JOBS, strict=True)
    """N_p: the jobs that are planned. By default 10 for each working quay crane, and up to 20
    where drives are long. Twins count as one, here and in `release_jobs`."""
    release_jobs: int | None = Field(default=None, ge=1, le=limits.OPEN_JOBS, strict=True)
    """N_r: the most assignments that are open at once. By default the fleet size."""
    previous_cycles: int | None = Field(default=None, ge=1, le=limits.OPEN_JOBS, strict=True)
    """P: how many jobs back in the horizon an AGV's previous job may lie."""
    yard_order: YardOrder = "optimized"
    """Who orders a yard crane's work: the service, the queue, or the crane itself."""
    objective: Weights | None = None
    """Without it, an objective tuned for closed loop is used."""
    laden_wait_weight: Weight = 0
    """Adds `laden_wait` to the default objective, in which a second of a ship costs about 3."""
    trips_per_agv: int | None = Field(default=None, ge=1, le=limits.HORIZON_JOBS, strict=True)
    """The most trips that an AGV holds, the one aboard included."""
    release_in_sequence: bool = Field(default=False, strict=True)
    """A quay crane's jobs are released in its sequence."""
    travel_loss: float = Field(default=0, ge=0, le=10, strict=True)
    """Mean extra time of a drive, as a share of it."""
    quay_loss_s: Seconds = 0
    """Mean extra time of a quay crane's move."""
    yard_loss_s: Seconds = 0
    """Mean extra time of a yard crane's move."""
    realizations: int = Field(default=1, ge=1, le=limits.REALIZATIONS, strict=True)
    """R: above 1, one plan is chosen for this many draws of the extra times."""
    worst_case_weight: Weight = 0.5
    """The weight on the worst realization, beside their mean."""
    weibull_shape: float = Field(default=2, ge=0.5, le=100, strict=True)
    """The shape of the extra times' distribution. Higher is narrower."""
    seed: int = Field(default=0, ge=0, lt=2**63, strict=True)
    """Of the draws and the search."""
    learn: bool = Field(default=True, strict=True)
    """Corrects the mean handling times and the travel loss from events."""
    overdue_s: float = Field(default=300, gt=0, le=limits.DURATION_S, strict=True)
    """A handover this late is flagged, and a silent AGV gets no new work."""
    auto_dispatch: bool = Field(default=False, strict=True)
    """Re-plans on events and on a timer, and pushes the answers."""
    replan_every_s: float = Field(default=10, ge=0.1, le=3600, strict=True)
    """The timer of `auto_dispatch`."""


class Terminal(Message):
    quay_cranes: list[QuayCrane] = Field(min_length=1, max_length=limits.QUAY_CRANES)
    yard_cranes: list[Crane] = Field(min_length=1, max_length=limits.YARD_CRANES)
    agvs: list[Agv] = Field(max_length=limits.AGVS)
    places: list[Place] = Field(default=[], max_length=limits.PLACES)
    """Parking spots."""
    battery: Battery | None = None
    chargers: list[Charger] = Field(default=[], max_length=limits.CHARGERS)
    travel_s: dict[Id, dict[Id, Seconds]] = {}
    """From, to, seconds. One direction holds for both; a missing pair takes the shortest path.
    From a crane to itself is the lap between a drop-off and a pick-up there. Above twice
    the longest drive, it is ignored as a placeholder."""
    speed_m_s: float | None = Field(default=None, ge=0.01, le=100, strict=True)
    """With coordinates, gives the pairs that `travel_s` lacks, driving along the axes."""
    pauses: dict[Id, Pause] = Field(
        default={}, max_length=limits.PAUSES, exclude_if=lambda pauses: not pauses
    )
    """By id. An update adds or replaces these, and keeps the others."""
    settings: Settings = Settings()
    exports: Exports | None = None
    """How this terminal's files are read."""
    notes: Annotated[list[str], AfterValidator(lambda _: [])] = Field(
        default=[], exclude_if=lambda notes: not notes
    )
    """In answers, warnings about this terminal. It is ignored when it is sent back."""


def with_settings(terminal: Terminal, **changes: object) -> Terminal:
    settings = Settings.model_validate(terminal.settings.model_dump(exclude_unset=True) | changes)
    return terminal.model_copy(update={"settings": settings})
