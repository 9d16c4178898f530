"""What the board shows. It ships with its page, so this is no part of the public API.

Times are seconds after `Overview.now`.
"""

from dataclasses import dataclass
from typing import Literal

from agv_dispatch.insight.explain_models import AgvActivity
from agv_dispatch.model.answers import Departure, PredictionError, SolveReport
from agv_dispatch.model.incidents import Incident
from agv_dispatch.model.job import JobKind

Stage = Literal["done", "carrying", "released", "planned"]
CraneState = Literal["working", "waiting", "busy", "paused", "down", "idle"]
Span = tuple[float, float]


@dataclass(slots=True)
class Trip:
    job: str
    kind: JobKind
    stage: Stage
    agv: str
    quay_crane: str
    yard_crane: str
    depart: float | None  # only where the empty drive is still to come, or under way
    pickup: float
    dropoff: float
    lift: float  # the quay crane's side of its stop
    lifted: bool
    yard_lift: float
    yard_lifted: bool
    twin: str | None


@dataclass(slots=True)
class Lift:
    """A crane's work on one container, or the time that an AGV has held a cancelled one."""

    job: str
    begins: float
    ends: float
    made: bool = False


@dataclass(slots=True)
class Down:
    since: float
    until: float | None
    reason: str
    by: str


@dataclass(slots=True)
class CraneRow:
    id: str
    state: CraneState
    down: Down | None
    lifts: list[Lift]
    waits: list[Span]
    moves_per_hour: float | None
    waited_s: float
    will_wait_s: float
    jobs_left: int
    finish: float | None


@dataclass(slots=True)
class BlockRow:
    id: str
    state: CraneState
    down: Down | None
    lifts: list[Lift]
    order: list[str]
    queue: int  # the AGVs whose next stop it is
    other_work: float  # as a share of its time
    busy_until: float | None


@dataclass(slots=True)
class ChargerRow:
    id: str
    down: Down | None


@dataclass(slots=True)
class PauseBar:
    id: str
    equipment: list[str]
    begins: float
    ends: float


@dataclass(slots=True)
class ShipRow:
    id: str | None
    priority: float
    open_jobs: int
    deciding_crane: str
    finish: float


@dataclass(slots=True)
class ChargeBar:
    charger: str
    begins: float
    ends: float
    ordered: bool


@dataclass(slots=True)
class AgvRow:
    id: str
    state: AgvActivity | Literal["laden", "paused"]
    down: Down | None
    charge_pct: float | None
    low: bool  # below the reserve
    charges: list[ChargeBar]
    laden: bool
    dead_weight: list[Lift]


@dataclass(slots=True)
class Overview:
    now: float  # Unix seconds, on the terminal's clock
    clock: Literal["wall", "event"]
    stale: str | None  # why this may no longer be what the terminal does
    open_jobs: int
    trips: list[Trip]
    ships: list[ShipRow]  # those with lifts to come
    quay_cranes: list[CraneRow]
    blocks: list[BlockRow]
    chargers: list[ChargerRow]
    agvs: list[AgvRow]
    pauses: list[PauseBar]
    incidents: list[Incident]
    plan_age_s: float | None  # on the wall clock
    time_limit_s: float
    solve: SolveReport | None
    prediction_error: PredictionError | None
    departures: list[Departure]
    words: dict[str, str]  # an operator's, for the names that the API has
    may_write: bool = False
