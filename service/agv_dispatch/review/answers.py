"""What a review finds. A saving is a share of the mean ship time."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

Doing = Literal["work", "pause", "vehicles", "yard"]  # the last two are waits
Verdict = Literal["saving", "within-doubt", "never-waited", "poor-fit", "cannot-tell"]


class Spell(NamedTuple):
    crane: str
    ship: str
    doing: Doing
    start: float
    end: float


class Range(BaseModel):
    estimate: float
    low: float
    high: float


class Outcome(BaseModel):
    """Of one way to dispatch."""

    saving: Range
    plays: int
    vehicles_saved: Range | None = None
    """Instead: of those on duty, how many fewer give the ship time as it was."""


class ShipReview(BaseModel):
    ship: str
    moves: int
    ship_time_s: float
    modelled_ship_time_s: float | None = None
    our_ship_time_s: float | None = None


class CraneReview(BaseModel):
    """Between its first and last lift on each ship."""

    crane: str
    work_s: float
    pause_s: float
    wait_for_vehicles_s: float
    wait_for_yard_s: float
    our_wait_s: float | None = None


class Review(BaseModel):
    summary: list[str] = []
    verdict: Verdict = "cannot-tell"
    reasons: list[str] = []
    """Why no saving is claimed."""
    saving: float = 0.0
    """What is claimed: 0 unless the whole range is above that."""
    saving_low: float = 0.0
    saving_high: float = 0.0
    moves: int
    quay_cranes: int
    vehicles: int
    ships: int
    ship_time_s: float
    modelled_ship_time_s: float | None = None
    """The recorded orders, played with the lifts and drives that our dispatcher meets too."""
    ship_time_at_mean_times_s: float | None = None
    """The recorded orders again, with every lift and drive at its mean."""
    most_saving: float | None = None
    """If no quay crane had ever waited."""
    modelled_moves: int = 0
    plays_left_out: int = 0
    """For lack of time."""
    vehicles_on_duty: float | None = None
    with_yard_order: Outcome | None = None
    without_yard_order: Outcome | None = None
    by_ship: list[ShipReview]
    by_crane: list[CraneReview] = []
    assumptions: list[str] = []
    notes: list[str]
    """What was read, and what was left out."""
    as_it_was: list[Spell] = Field(default=[], exclude=True)
    with_us: list[Spell] = Field(default=[], exclude=True)
