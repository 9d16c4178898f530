"""What the service answers."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from agv_dispatch.model.exports import Reading
from agv_dispatch.model.fields import Message, Moment
from agv_dispatch.model.job import Job, JobKind, JobStatus
from agv_dispatch.model.terminal import Pause

SolveStatus = Literal["optimal", "feasible", "fallback"]
# Released, and so closed: a new alert takes the nearest kind, and says the rest in a new field.
AlertKind = Literal[
    "overdue",
    "agv.silent",
    "stranded",
    "blocked",
    "no-agv",
    "fallback",
    "battery",
    "held-up",
    "contradiction",
    "duplicate",
]
# Left out where it does not apply, so that a terminal without the feature never sees it.
_IF_ANY = Field(exclude_if=lambda value: value is None)


class Skipped(Message):
    """A row of a work list that is no move for an AGV, or a job that stays cancelled."""

    row: int
    """In a list of jobs, its place, from 1."""
    detail: str
    job: Annotated[str | None, _IF_ANY] = None
    sheet: Annotated[str | None, _IF_ANY] = None
    """Where several are read."""


class JobsAdded(Message):
    added: int
    unchanged: int
    skipped: list[Skipped] = []
    notes: list[str] = Field(default=[], exclude_if=lambda notes: not notes)
    """What was assumed or left out."""
    read: Annotated[Reading | None, _IF_ANY] = None


class JobView(Job):
    status: JobStatus
    assigned_agv: str | None = None
    """The AGV that has it released, carries it or delivered it."""
    assigned_yard_crane: str | None = None
    """The block that it goes to or comes from. Null while that is still to be chosen."""


class HistoryEntry(Message):
    time: Moment
    type: str
    """An event's type, or `posted`, `released`, `withdrawn`, `changed`, `restored` or
    `resequenced`."""
    detail: str
    """In plain words, for people. Its wording may change."""
    event: str | None = None
    """An event's id."""
    stands: bool = True
    """False for an event that was retracted, aborted, or undone by a restore."""
    by: Annotated[str | None, _IF_ANY] = None
    """Who acted, where a name was given."""


class JobHistory(Message):
    entries: list[HistoryEntry]
    """By time."""


class JobPage(Message):
    jobs: list[JobView]
    next: str | None = None


class Rejection(Message):
    id: str
    detail: str


class EventsTaken(Message):
    accepted: int
    duplicates: int
    rejected: list[Rejection]
    notes: list[str] = Field(default=[], exclude_if=lambda notes: not notes)
    """Names each retraction that still awaits its event."""


class Move(Message):
    """One job of a plan. Its times are predictions, which equipment should not wait for."""

    job: str
    agv: str
    kind: JobKind
    pickup_crane: str
    dropoff_crane: str
    depart_at: Moment
    """When the AGV can leave for the pick-up."""
    pickup_at: Moment
    """When that handover begins. So is `dropoff_at`."""
    dropoff_at: Moment
    twin: Annotated[str | None, _IF_ANY] = None
    """The job that shares its trip. The AGV makes their yard stops in the order of the list."""
    fill_at: Annotated[Moment | None, _IF_ANY] = None
    """When a pick-up crane with a buffer begins to put the container in a slot."""
    empty_at: Annotated[Moment | None, _IF_ANY] = None
    """When a drop-off crane with a buffer begins to take it out of its slot."""

    @property
    def quay_lift_at(self) -> datetime:
        if self.kind == "discharge":
            return self.fill_at or self.pickup_at
        return self.empty_at or self.dropoff_at


class Charge(Message):
    id: str
    agv: str
    charger: str
    until_pct: float
    after_job: str | None = None
    """The AGV goes once it has finished this job's trip or, without one, as soon as it is empty."""
    start_at: Moment
    """As planned. So is `end_at`."""
    end_at: Moment


class Withdrawal(Message):
    job: str
    agv: str
    reason: str
    """`agv.down`, `job.cancelled`, `handover` (another AGV took it), `dispatched` (the host sent
    another), `laden` (a cancelled container is aboard), `pinned`, `paused`, `operator` or
    `deadlock`."""


class SolveReport(Message):
    solver: str
    """Where the plan came from: `cp-sat`, `scip`, `benders`, `search`, `warm-start` or `greedy`."""
    status: SolveStatus
    """`optimal` when proven, and `fallback` when a rule stood in for the solvers."""
    objective: float
    bound: float
    """No plan for this horizon has a lower objective."""
    warm_started: bool
    took_s: float


class CraneFinish(Message):
    median_at: Moment
    p90_at: Moment


class Uncertainty(Message):
    """How a plan fares over its realizations."""

    realizations: int
    mean_cost: float
    worst_cost: float
    sampling_error: float
    """The standard error of `mean_cost`."""
    crane_finish: dict[str, CraneFinish]
    """Each working crane's last handover in the horizon."""


class Alert(Message):
    kind: AlertKind
    detail: str
    job: str | None = None
    agv: str | None = None
    crane: Annotated[str | None, _IF_ANY] = None
    events: list[str] = Field(default=[], exclude_if=lambda events: not events)
    """The ids of those that contradict one another."""


class Plan(Message):
    plan_version: int
    now: Moment
    moves: list[Move]
    """One for each job of the horizon, in order of pick-up."""
    yard_orders: dict[str, list[str]]
    solve: SolveReport
    quay_wait_s: dict[str, float]
    """How long each quay crane is predicted to wait for AGVs within the horizon."""
    uncertainty: Uncertainty | None = None
    """Only with more than one realization."""
    charges: list[Charge] = []
    notes: list[str] = Field(default=[], exclude_if=lambda notes: not notes)
    """Of a plan that is made once: what was ignored in its terminal."""


class Dispatch(Message):
    plan_version: int
    """Rises with each dispatch."""
    now: Moment
    assignments: list[Move]
    """Every open assignment, each AGV's in the order in which it does them."""
    withdrawn: list[Withdrawal]
    """Every withdrawal of the last ten minutes."""
    yard_orders: dict[str, list[str]]
    """What each yard crane does next. It starts fetching the first job at once."""
    solve: SolveReport
    alerts: list[Alert]
    """What needs an operator's attention now."""
    charges: list[Charge] = []
    """Every charge that is ordered and has not started. The AGV's later assignments wait for it."""


class Vessel(Message):
    id: str | None
    """Null for the jobs that name no ship."""
    priority: float
    open_jobs: int
    finish_at: Moment | None
    """When its last lift is expected to begin. Null when none is left."""
    deciding_crane: str | None
    """The quay crane that makes that lift."""


class VesselList(Message):
    vessels: list[Vessel]


class PauseList(Message):
    pauses: dict[str, Pause]
    """By id, in order of their start."""


class LearnedCrane(Message):
    handling_s: float
    """The mean handling time that plans use, loss included."""
    configured_s: float
    """The configured handling time plus the configured loss."""
    samples: int
    other_work_share: Annotated[float | None, _IF_ANY] = None
    """Of a yard crane's time: what goes to moves that are not ours."""
    other_move_s: Annotated[float | None, _IF_ANY] = None
    """The mean length of such a move."""


class PredictionError(Message):
    """Of recent pick-ups: when each began, against the `pickup_at` that it was released with."""

    pickups: int
    mean_late_s: float
    """Below 0 where they come sooner than predicted."""
    median_s: float
    """Of the errors either way. So is `p90_s`."""
    p90_s: float


class Departure(Message):
    about: list[str]
    """The AGV, crane or places that it concerns, if not all."""
    detail: str
    """In plain words, for people. Its wording may change."""


class Learned(Message):
    cranes: dict[str, LearnedCrane]
    travel_loss: float
    travel_samples: int
    yard_habit: Literal["loads-first", "in-turn"] | None = None
    """In `first-come` order: whether a yard crane lets a load pass a discharge that waits."""
    yard_samples: int = 0
    paces: dict[str, float] = {}
    """By AGV: the `pace` that plans use, on top of `travel_loss`."""
    prediction_error: PredictionError | None = None
    departures: list[Departure] = []
    """Where the terminal departs most from its description, the largest first."""
