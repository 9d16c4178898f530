"""From the present to a horizon with a valid first schedule, whatever events have done."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from agv_dispatch.control.framing import giving_way
from agv_dispatch.control.framing.charges import with_rescues
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.first_schedule import first_schedule
from agv_dispatch.control.framing.horizon import Framing
from agv_dispatch.control.framing.pauses import withdraw_from_the_paused
from agv_dispatch.control.framing.selection import select_trips
from agv_dispatch.control.framing.warm_start import Steps, charge_places, hint_from, last_steps
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.terminal import Settings, with_settings
from agv_dispatch.planning.charging import plan_charges
from agv_dispatch.planning.planner import Options
from agv_dispatch.planning.windows import FIRST_CREDIT


class Room(NamedTuple):
    """The most that there is time to plan."""

    trips: int | None = None  # that are not yet begun
    realizations: int | None = None


_NO_LIMIT = Room()


@dataclass(frozen=True)
class Situation:
    """All that a solve needs."""

    present: Present
    commitments: Commitments  # those that the horizon keeps
    horizon: Horizon
    base: Horizon  # the same without the charges that are not ordered yet
    start: Schedule
    warm: bool
    out_of_service: set[str]  # AGVs that get no new work
    room: Room
    is_cut: bool  # the room has left trips out

    @property
    def now(self) -> float:
        return self.present.now

    @property
    def settings(self) -> Settings:
        return self.present.settings

    @property
    def release_jobs(self) -> int:
        """The places for open assignments, less those of the trips that are awaited."""
        awaited = sum(job.is_lead and not job.pickup for job in self.commitments.awaited.values())
        return self.present.release_jobs - awaited

    @property
    def milp_credit(self) -> float:
        credit = self.present.last.milp_credit if self.present.last else None
        return FIRST_CREDIT if credit is None else credit

    def options(self, spent_s: float = 0.0) -> Options:
        """For the planner, when `spent_s` of the call's time limit is gone."""
        settings = self.settings
        left_s = settings.time_limit_s - spent_s
        return Options(settings.solver, left_s, settings.seed, self.warm, None, self.milp_credit)


def frame(present: Present, steps: Steps | None = None, room: Room = _NO_LIMIT) -> Situation:
    """`steps` is the plan to start from, by default the last."""
    steps = last_steps(present.last) if steps is None else steps
    planned = present
    if room.realizations and room.realizations < present.settings.realizations:
        terminal = with_settings(present.terminal, realizations=room.realizations)
        planned = replace(present, terminal=terminal)
    as_found = with_rescues(present, Commitments.of(present))
    outcome: Situation | Commitments = as_found
    while isinstance(outcome, Commitments):
        outcome = _attempt(planned, outcome, as_found, steps, room)
    base, start = outcome.base, outcome.start
    if base.batteries:
        charged, start = plan_charges(base, start, charge_places(base, start, steps))
        outcome = replace(outcome, horizon=charged, start=start)
    return replace(outcome, present=present)


def _attempt(
    present: Present, commitments: Commitments, as_found: Commitments, steps: Steps, room: Room
) -> Situation | Commitments:
    """A situation that keeps the commitments, as nearly always there is. Else looser ones."""
    selection = select_trips(present, commitments, room.trips)
    chosen = {job.id for trip in selection.trips for job in trip}
    if (looser := giving_way.drop_the_unplannable(present, commitments, chosen)) != commitments:
        return looser
    framing = Framing(present, commitments, selection, steps.blocks)
    horizon = framing.horizon()
    if (looser := giving_way.block_the_unserved(present, commitments, horizon)) != commitments:
        return looser
    hint = hint_from(horizon, steps)
    start, stuck = first_schedule(present, commitments, horizon, hint, steps)
    if start is None:
        return giving_way.give_way(
            giving_way.Impasse(present, as_found, horizon, stuck), commitments
        )
    if (looser := withdraw_from_the_paused(present, commitments, horizon, start)) != commitments:
        return looser
    warm, out = hint is not None, framing.out
    return Situation(
        present, commitments, horizon, horizon, start, warm, out, room, selection.is_cut
    )
