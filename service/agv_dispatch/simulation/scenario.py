"""What is played: a terminal, its work, and what goes wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import count, cycle, islice
from statistics import fmean, harmonic_mean
from typing import Literal

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.fields import stamp
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout, unknown_name
from agv_dispatch.model.pauses import Spans, by_equipment, resumes_at
from agv_dispatch.model.restows import check_restows
from agv_dispatch.model.terminal import Agv, Crane, Terminal, with_settings
from agv_dispatch.model.twins import check_twins

_USUAL_START = datetime(2026, 1, 1, 6, tzinfo=UTC)
# Idle time is played tick by tick too, so a mistyped year would never end.
LONGEST_WAIT = timedelta(days=14)
_MOST_FOR_OTHERS = 0.9  # of a yard crane's time: with more, its queue hardly ever empties


@dataclass(frozen=True)
class Breakdown:
    """An AGV or crane ends the motion that it is in, and then stands still. A charge stops."""

    unit: str
    at_s: float
    lasts_s: float
    reported: bool = True


@dataclass(frozen=True)
class OtherMove:
    """A yard crane's move for a road truck, or in its own stack."""

    crane: str
    at_s: float  # when it comes up
    lasts_s: float


@dataclass(frozen=True)
class OtherWork:
    """A yard crane with an empty hook does it when it would else wait, or once it is overdue."""

    per_hour: float = 0.0  # moves at each yard crane, at random times
    moves: Sequence[OtherMove] = ()  # and these
    reported: bool = True  # with `crane.busy`
    patience_s: float = 300.0  # a move that has waited this long goes ahead of the AGVs
    # By crane, in place of `per_hour`: what `at_random` gives.
    known: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def at_random(self, crane: Crane) -> tuple[float, float]:
        """The share of its time that such moves take, and their mean length in seconds."""
        move_s = crane.handling_s + crane.handover_s
        return self.known.get(crane.id, (self.per_hour * move_s / 3600, move_s))

    def check(self, terminal: Terminal) -> None:
        blocks = {crane.id: crane for crane in terminal.yard_cranes}
        for move in (move for move in self.moves if move.crane not in blocks):
            raise Invalid(unknown_name("yard crane", move.crane, blocks), ("other_work",))
        for name, crane in blocks.items():
            if (share := self.at_random(crane)[0]) > _MOST_FOR_OTHERS:
                raise Invalid(
                    f"other moves would take {share:.0%} of the time of {name!r},"
                    f" and at most {_MOST_FOR_OTHERS:.0%} can be played"
                )


@dataclass(frozen=True)
class Habits:
    """How AGVs depart from the terminal's description. No dispatcher is told."""

    slow_agvs: Mapping[str, float] = field(default_factory=dict)  # a factor on their drives
    slow_places: Mapping[str, float] = field(default_factory=dict)  # and on the drives to these
    waits_for_box: bool = False  # one leaves for a discharge only once it hangs on the crane
    next_lifts: int | None = None  # one drives to a quay crane only for so many of its next lifts


def usual_habits(terminal: Terminal) -> Habits:
    """Those of `simulate --habits`."""
    slow_agvs = {agv.id: 1.4 for agv in terminal.agvs[2::3]}
    return Habits(slow_agvs, {terminal.yard_cranes[0].id: 1.5}, waits_for_box=True, next_lifts=3)


@dataclass(frozen=True)
class Scenario:
    """The terminal gives the true losses and pauses, and whether its yard obeys."""

    terminal: Terminal
    jobs: Sequence[Job]
    breakdowns: Sequence[Breakdown] = ()
    start: datetime | None = None  # by default the earliest `not_before` or `free_at`
    told: Terminal | None = None  # what the dispatcher believes, where that is not the truth
    priorities: Mapping[str, float] = field(default_factory=dict)  # by vessel
    traffic: float = 0.0  # a drive takes this share longer when the whole fleet is driving
    own_yard: Literal["loads-first", "first-come"] = "loads-first"  # how it chooses, if it does
    habits: Habits = Habits()
    other_work: OtherWork = OtherWork()
    # By vessel, in seconds. No dispatcher knows of its jobs before, and its time counts from then.
    arrivals: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.jobs:
            raise Invalid("there is no job to simulate", ("jobs",))
        if not self.terminal.agvs:
            raise Invalid("there are jobs, but there is no AGV", ("agvs",))
        seen = set()
        for k, job in enumerate(self.jobs):
            self.layout.check_doable(job, ("jobs", k))
            if job.id in seen:
                raise Invalid(f"the id {job.id!r} is used twice", ("jobs", k, "id"))
            seen.add(job.id)
        check_twins(self.jobs)
        check_restows(self.jobs, self.terminal.settings.yard_order)
        self.layout.check_served(self.jobs, ("agvs",))
        self.other_work.check(self.terminal)
        self._check_pauses_end()
        for k, job in enumerate(self.jobs):
            if job.after and self.posted_at[job.after] > self.posted_at[job.id]:
                detail = f"{job.id!r} comes after {job.after!r}, whose ship arrives later"
                raise Invalid(detail, ("jobs", k, "after"))
        for ship in {*self.priorities, *self.arrivals} - self.ships:
            raise Invalid(unknown_name("job of the ship", ship, filter(None, self.ships)))
        if (last := max(self.stated_times, default=self.begins)) > self.begins + LONGEST_WAIT:
            raise Invalid(
                f"a not_before or free_at is {stamp(last)}, more than {LONGEST_WAIT.days} days"
                f" after the start at {stamp(self.begins)}"
            )
        units = [*self.layout.agv_index, *(c.id for c in self.layout.cranes), *self.layout.chargers]
        for k, breakdown in enumerate(self.breakdowns):
            if breakdown.unit not in units:
                detail = unknown_name("AGV or crane", breakdown.unit, units)
                raise Invalid(detail, ("breakdowns", k))

    def _check_pauses_end(self) -> None:
        last = (self.begins + LONGEST_WAIT).timestamp()
        away = {unit for unit, spans in self._pauses.items() if resumes_at(spans, last) > last}
        for job in self.jobs if away else ():
            agvs = {v for v in self.layout.agv_index if self.layout.may_serve(v, job.quay_crane)}
            for needed in ({job.quay_crane}, set(job.blocks), {job.agv} if job.agv else agvs):
                if needed <= away:
                    raise Invalid(
                        f"{job.id!r} needs {min(needed)!r}, whose pause ends more than"
                        f" {LONGEST_WAIT.days} days after the start at {stamp(self.begins)}",
                        ("pauses",),
                    )

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.terminal)

    @cached_property
    def ships(self) -> set[str | None]:
        return {job.vessel for job in self.jobs if not job.twin_of}

    @cached_property
    def stated_times(self) -> list[datetime]:
        times = [job.not_before for job in self.jobs]
        times += [crane.free_at for crane in self.layout.cranes]
        times += [agv.free_at for agv in self.terminal.agvs]
        return [time for time in times if time]

    @cached_property
    def begins(self) -> datetime:
        return self.start or min(self.stated_times, default=_USUAL_START)

    @cached_property
    def posted_at(self) -> dict[str, float]:
        """By job: when its ship arrives, or that of a job before it at its quay crane if later."""
        latest: dict[str, float] = {}
        times = {}
        for job in self.jobs:
            arrival = self.arrivals.get(job.vessel or "", 0.0)
            times[job.id] = latest[job.quay_crane] = max(arrival, latest.get(job.quay_crane, 0.0))
        return times

    @cached_property
    def _pauses(self) -> dict[str, Spans]:
        return by_equipment(self.terminal.pauses.values())

    def pauses_of(self, unit: str) -> Spans:
        begins = self.begins.timestamp()
        return tuple((a - begins, b - begins) for a, b in self._pauses.get(unit, ()) if b > begins)

    def seconds_to(self, time: datetime | None) -> float:
        return max(0.0, (time - self.begins).total_seconds()) if time else 0.0

    def as_told(self) -> Terminal:
        """The terminal to give to a dispatcher: simulated time is its clock."""
        return with_settings(self.told or self.terminal, clock="event", auto_dispatch=False)


def with_fleet(terminal: Terminal, size: int) -> Terminal:
    """The first `size` AGVs. Further ones start in the yard, with the mean charge and speed."""
    taken = {agv.id for agv in terminal.agvs}
    names = (name for k in count(len(taken) + 1) if (name := f"AGV{k}") not in taken)
    blocks = islice(cycle(terminal.yard_cranes), len(taken), max(size, len(taken)))
    levels = [agv.charge_pct for agv in terminal.agvs if agv.charge_pct is not None]
    charge = {"charge_pct": round(fmean(levels), 1)} if levels else {}
    pace = round(harmonic_mean([agv.pace for agv in terminal.agvs] or [1.0]), 3)
    added = [
        Agv.model_validate({"id": name, "at": block.id, "pace": pace} | charge)
        for block, name in zip(blocks, names, strict=False)
    ]
    gone, pauses = {agv.id for agv in terminal.agvs[size:]}, {}
    for name, pause in terminal.pauses.items():
        # A break of the whole fleet is also one of those that are added.
        more = [agv.id for agv in added] if taken and taken <= set(pause.equipment) else []
        if equipment := [unit for unit in pause.equipment if unit not in gone] + more:
            pauses[name] = pause.model_copy(update={"equipment": equipment})
    return terminal.model_copy(update={"agvs": terminal.agvs[:size] + added, "pauses": pauses})
