"""The default objective. It looks past the horizon, where the published one stops.

The constants were fitted in closed loop on simulated terminals of 2 to 12 quay cranes. The
optimum is flat: near these values, the luck of one call outweighs any one of them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from statistics import fmean
from typing import NamedTuple

import numpy as np

from agv_dispatch.control.framing.block_deadlines import LaterLoad, block_deadlines
from agv_dispatch.control.framing.margins import cushions_s
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.arrays import NONE, Floats, Ints
from agv_dispatch.model.graph.horizon import Finish, Horizon, Objective
from agv_dispatch.model.graph.objective import tails_s
from agv_dispatch.model.terminal import Settings

# The cost of one second.
_QUAY_LIFT = 0.2
_OTHER_EVENT = 0.004
_LAST_OF_A_CRANE = 0.6
_LAST_OF_A_SHIP = 2.0
_EMPTY_TRAVEL = 0.01
# A lift this far ahead counts 1/e as much: its delay can still be planned away.
_FADE_S = 350.0
# A crane that would finish this much sooner than its ship is 1/e as urgent, down to the least.
_SLACK_S, _LEAST_URGENCY = 180.0, 0.06
# A load past its block's deadline. The weight fades with that deadline.
_LATE_FROM_A_BLOCK, _BLOCK_FADE_S = 0.15, 2000.0
# Such a deadline uses this share of the time that a quay crane has to spare, less a margin.
_SPARE_SHARE, _BLOCK_MARGIN_S = 0.65, 90.0
# Where habits make the work take this many times as long as the cranes need, due times say little,
# and the last plan sets the scale. What counts then is how soon AGVs are free again: each second
# of the whole fleet, and the very last.
_LEAST_STRETCH, _MOST_STRETCH = 2.0, 6.0
_FLEET_TIME, _LAST_IN_THE_YARD = 1.5, 1.5
HEDGING_DRAWS = 8


class LastLift(NamedTuple):
    """A ship's last lift at one crane comes `tail_s` after this event, and no sooner than so."""

    event: int
    tail_s: float
    earliest_s: float


class Ship(NamedTuple):
    priority: float
    last_lifts: list[LastLift]


class _Ending(NamedTuple):
    """A ship's last lifts in the horizon, one at each of its cranes."""

    share: float  # its priority, as a multiple of the usual
    events: Ints
    tail_s: Floats
    finish_s: Floats  # if no crane waits
    leaves_s: float


def closed_loop_objective(
    horizon: Horizon,
    due: Floats,
    present: Present,
    ships: list[Ship],
    later: list[list[LaterLoad]],
    may_hedge: bool,
) -> Objective:
    """`due` has each event's unhindered start."""
    endings, behind_s = [*_endings(horizon, due, ships)], _behind_s(horizon, due, present)
    if (stretch := _stretch(horizon, behind_s)) > 1:
        objective = _for_a_short_fleet(horizon, due, endings, behind_s, stretch)
    else:
        objective = _by_due_times(horizon, due, endings, later)
    settings, cushion_s = present.settings, cushions_s(horizon, present)
    hedges = may_hedge and _gains_by_hedging(settings)
    on_means = settings.realizations == 1 and not hedges
    return replace(
        objective,
        event_weight=objective.event_weight.round(4),  # round figures keep CP-SAT's integers small
        cushion_s=cushion_s * on_means,  # realizations price slack themselves
        cushion_for_means_s=cushion_s,
        worst_case_weight=0.0 if hedges else settings.worst_case_weight,
        laden_wait=settings.laden_wait_weight,
        hedges=hedges,
    )


def _endings(horizon: Horizon, due: Floats, ships: list[Ship]) -> Iterator[_Ending]:
    usual_priority = fmean([ship.priority for ship in ships] or [1.0])
    for ship in ships:
        events, tail_s, earliest_s = map(np.array, zip(*ship.last_lifts, strict=True))
        paused_tail_s = tails_s(horizon, Finish(0, list(events), list(tail_s)), due[:, None])[:, 0]
        finish_s = due[events] + paused_tail_s
        leaves_s = max(finish_s.max(), earliest_s.max())
        yield _Ending(ship.priority / usual_priority, events, tail_s, finish_s, leaves_s)


def _by_due_times(
    horizon: Horizon, due: Floats, endings: list[_Ending], later: list[list[LaterLoad]]
) -> Objective:
    ahead_s = [ending.leaves_s - ending.finish_s for ending in endings]
    spare_s = np.full(horizon.quay_cranes, math.inf)
    for ending, its_s in zip(endings, ahead_s, strict=True):
        np.minimum.at(spare_s, horizon.work.crane[ending.events], its_s)
    deadlines = _deadlines(horizon, due, spare_s.tolist(), later)
    return replace(_for_the_ships(horizon, due, endings, ahead_s), deadlines=deadlines)


def _for_a_short_fleet(
    horizon: Horizon, due: Floats, endings: list[_Ending], behind_s: Floats, stretch: float
) -> Objective:
    work = horizon.work
    planned = (due[e.events] + behind_s[work.crane[e.events]] + e.tail_s * stretch for e in endings)
    ahead_s = [ends_s.max() - ends_s for ends_s in planned]
    objective = _for_the_ships(horizon, due, endings, ahead_s, stretch)
    frees_an_agv = (work.is_handover & ~work.gives) * (_FLEET_TIME / len(horizon.agv_ids))
    weights = objective.event_weight + frees_an_agv
    return replace(objective, event_weight=weights, yard_max=_LAST_IN_THE_YARD)


def _for_the_ships(
    horizon: Horizon,
    due: Floats,
    endings: list[_Ending],
    ahead_s: list[Floats],
    stretch: float = 1.0,
) -> Objective:
    """`ahead_s` says how much sooner than its ship each of an ending's cranes is done."""
    urgency = np.zeros(horizon.work.size)  # by a crane's lift: that of the ships it ends
    for ending, its_s in zip(endings, ahead_s, strict=True):
        decides = np.exp(-its_s / (_SLACK_S * stretch))
        urgency[ending.events] += ending.share * (_LEAST_URGENCY + (1 - _LEAST_URGENCY) * decides)
    return Objective(
        quay_sum=0.0,
        quay_max=0.0,
        yard_sum=0.0,
        yard_max=0.0,
        empty_travel=_EMPTY_TRAVEL,
        event_weight=_event_weights(horizon, due, urgency, _FADE_S * stretch),
        ships=[*_last_of_ships(endings, stretch), *_last_of_cranes(horizon, endings, urgency)],
        cushion_s=np.zeros(horizon.work.size),
    )


def _event_weights(horizon: Horizon, due: Floats, urgency: Floats, fade_s: float) -> Floats:
    work = horizon.work
    weights, fade = np.zeros(work.size), np.ones(horizon.trips + 1)
    for order in filter(None, horizon.sequences):
        fades = np.exp((due[order[0]] - due[order]) / fade_s)
        fade[work.trip[order]] = fades
        holds_up = urgency[order][::-1].cumsum()[::-1]  # each lift, the ships that end after it
        weights[order] = _QUAY_LIFT * holds_up * fades
    fade[NONE] = 1.0
    others = (~work.is_lift | (work.crane >= horizon.quay_cranes)) & ~work.is_release
    weights[others] = _OTHER_EVENT * fade[work.trip[others]]
    return weights


def _last_of_ships(endings: list[_Ending], stretch: float) -> Iterator[Finish]:
    for share, events, tail_s, finish_s, leaves_s in endings:
        if finish_s.max() >= leaves_s:  # else a `not_before` decides when it leaves
            weight = round(_LAST_OF_A_SHIP * share, 4)
            yield Finish(weight, events.tolist(), (tail_s * stretch).round(3).tolist())


def _last_of_cranes(horizon: Horizon, endings: list[_Ending], urgency: Floats) -> Iterator[Finish]:
    ends = (zip(e.events.tolist(), e.tail_s.tolist(), strict=True) for e in endings)
    tail_s = dict(chain.from_iterable(ends))
    for lift in filter(urgency.item, chain.from_iterable(horizon.sequences)):
        # With the work after it, a lift that slips past a pause costs no more than its delay.
        pauses = horizon.pause_unit[horizon.work.crane[lift]] != NONE
        weight = round(_LAST_OF_A_CRANE * urgency[lift], 4)
        yield Finish(weight, [lift], [round(tail_s[lift], 3) if pauses else 0.0])


def _behind_s(horizon: Horizon, due: Floats, present: Present) -> Floats:
    """By quay crane: how far habits have put its last lift behind time, in the last plan."""
    ends_s, drives = np.zeros(horizon.quay_cranes), present.means.drives
    if not (present.last and (drives.turns or drives.bases)):
        return ends_s
    for move in present.last.plan.moves:
        if job := present.jobs.get(move.job):
            crane = present.layout.place_index[job.job.quay_crane]
            ends_s[crane] = max(ends_s[crane], move.quay_lift_at.timestamp() - present.now)
    due_s = [due[order[-1]] if order else math.inf for order in horizon.sequences]
    behind_s: Floats = np.maximum(ends_s - due_s, 0.0)
    return behind_s


def _stretch(horizon: Horizon, behind_s: Floats) -> float:
    """How many times as long as the cranes alone would need their work takes, if that is much."""
    busy_s = horizon.handling_s + horizon.handover_s[horizon.work.crane]
    needed_s = sum(busy_s[order].sum() for order in horizon.sequences)
    stretch = 1 + float(behind_s.sum() / max(1.0, needed_s))
    return min(stretch, _MOST_STRETCH) if stretch > _LEAST_STRETCH else 1.0


def _gains_by_hedging(settings: Settings) -> bool:
    """Where the yard chooses, a plan for the means counts on races that it wins by seconds."""
    searches = settings.solver in ("auto", "search")
    varies = bool(settings.travel_loss or settings.quay_loss_s or settings.yard_loss_s)
    return (
        settings.yard_order == "first-come" and searches and varies and settings.realizations == 1
    )


def _deadlines(
    horizon: Horizon, due: Floats, spare_s: list[float], later: list[list[LaterLoad]]
) -> list[Finish]:
    grace_s = [_SPARE_SHARE * (s if s < math.inf else 0.0) - _BLOCK_MARGIN_S for s in spare_s]
    found = block_deadlines(horizon, due, grace_s, later)
    by_s = {lift: max(0, round(time)) for lift, time in found.items()}
    return [
        Finish(round(_LATE_FROM_A_BLOCK * math.exp(-time / _BLOCK_FADE_S), 4), [lift], [0.0], time)
        for lift, time in by_s.items()
    ]
