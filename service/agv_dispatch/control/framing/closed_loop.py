"""The default objective. It looks past the horizon, where the published one stops.

The constants were fitted in closed loop on simulated terminals of 2 to 12 quay cranes. The
optimum is flat: near these values, the luck of one call outweighs any one of them.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from agv_dispatch.control.framing.block_deadlines import LaterLoad, block_deadlines
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.arrays import NONE, Floats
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
_CUSHION_PER_SPREAD, _CUSHION_IN_A_WINDOW = 0.85, 0.6
_CUSHION_BEHIND_AN_OWN_YARD = 1.4  # times the usual, at the quay
# A load past its block's deadline. The weight fades with that deadline.
_LATE_FROM_A_BLOCK, _BLOCK_FADE_S = 0.15, 2000.0
# Such a deadline uses this share of the time that a quay crane has to spare, less a margin.
_SPARE_SHARE, _BLOCK_MARGIN_S = 0.65, 90.0
# Where habits make the work take this many times as long as the cranes need, due times say little,
# and the last plan sets the scale. What counts then is how soon AGVs are free again: each second
# of the whole fleet, and the very last.
_LEAST_STRETCH, _MOST_STRETCH = 2.0, 6.0
_FLEET_TIME, _LAST_IN_THE_YARD = 1.5, 1.5
# The measured error counts up to so many times, as the fleet grows between these multiples of
# what the drives alone need.
_MOST_CAUTION, _SPARE_FLEETS = 3.0, (1.7, 2.7)
HEDGING_DRAWS = 8


class LastLift(NamedTuple):
    """A ship's last lift at one crane comes `tail_s` after this event, and no sooner than so."""

    event: int
    tail_s: float
    earliest_s: float


class Ship(NamedTuple):
    priority: float
    last_lifts: list[LastLift]


def closed_loop_objective(
    horizon: Horizon,
    due: Floats,
    present: Present,
    ships: list[Ship],
    later: list[list[LaterLoad]],
    may_hedge: bool,
) -> Objective:
    """`due` has each event's unhindered start."""
    work, settings = horizon.work, present.settings
    drives, behind_s = present.means.drives, np.zeros(horizon.quay_cranes)
    if drives.turns or drives.bases:
        behind_s = _behind_s(horizon, due, present)
    stretch = _stretch(horizon, behind_s)
    is_stretched = stretch > 1
    urgency, finishes = np.zeros(work.size), []  # by a crane's lift: that of the ships it ends
    spare_s = [math.inf] * horizon.quay_cranes
    usual_priority = fmean([ship.priority for ship in ships] or [1.0])
    for ship in ships:
        events, tail_s, earliest_s = map(np.array, zip(*ship.last_lifts, strict=True))
        paused_tail_s = tails_s(horizon, Finish(0, list(events), list(tail_s)), due[:, None])[:, 0]
        share, finish = ship.priority / usual_priority, due[events] + paused_tail_s
        leaves_s = max(finish.max(), earliest_s.max())
        decides = np.exp((finish - leaves_s) / _SLACK_S)
        if is_stretched:
            planned = due[events] + behind_s[work.crane[events]] + tail_s * stretch
            decides = np.exp((planned - planned.max()) / (_SLACK_S * stretch))
        for crane, end_s in zip(work.crane[events].tolist(), finish.tolist(), strict=True):
            spare_s[crane] = min(spare_s[crane], leaves_s - end_s)
        urgency[events] += share * (_LEAST_URGENCY + (1 - _LEAST_URGENCY) * decides)
        if finish.max() >= earliest_s.max():  # else a `not_before` decides when it leaves
            weight = round(_LAST_OF_A_SHIP * share, 4)
            finishes.append(Finish(weight, events.tolist(), (tail_s * stretch).round(3).tolist()))

    ends = {end.event: round(end.tail_s, 3) for ship in ships for end in ship.last_lifts}
    weights, fade = np.zeros(work.size), np.ones(horizon.trips + 1)
    for order in filter(None, horizon.sequences):
        fades = np.exp((due[order[0]] - due[order]) / (_FADE_S * stretch))
        fade[work.trip[order]] = fades
        holds_up = urgency[order][::-1].cumsum()[::-1]  # each lift, the ships that end after it
        weights[order] = _QUAY_LIFT * holds_up * fades
        last = (lift for lift in order if urgency[lift])
        # With the work after it, a lift that slips past a pause costs no more than its delay.
        tails = ends if horizon.pause_unit[work.crane[order[0]]] != NONE else {}
        finishes += [
            Finish(round(_LAST_OF_A_CRANE * urgency[e], 4), [e], [tails.get(e, 0.0)]) for e in last
        ]
    fade[NONE] = 1.0
    others = (~work.is_lift | (work.crane >= horizon.quay_cranes)) & ~work.is_release
    weights[others] = _OTHER_EVENT * fade[work.trip[others]]
    if is_stretched:
        weights[work.is_handover & ~work.gives] += _FLEET_TIME / len(horizon.agv_ids)
    cushion_s = _cushion_s(horizon, present)
    hedges = may_hedge and _gains_by_hedging(settings)
    on_means = settings.realizations == 1 and not hedges
    return Objective(
        quay_sum=0.0,
        quay_max=0.0,
        yard_sum=0.0,
        yard_max=_LAST_IN_THE_YARD * is_stretched,
        empty_travel=_EMPTY_TRAVEL,
        event_weight=weights.round(4),  # round figures keep CP-SAT's integers small
        ships=finishes,
        deadlines=[] if is_stretched else _deadlines(horizon, due, spare_s, later),
        cushion_s=cushion_s * on_means,  # realizations price slack themselves
        cushion_for_means_s=cushion_s,
        worst_case_weight=0.0 if hedges else settings.worst_case_weight,
        laden_wait=settings.laden_wait_weight,
        hedges=hedges,
    )


def _behind_s(horizon: Horizon, due: Floats, present: Present) -> Floats:
    """By quay crane: how long after it is due the last plan had its last lift."""
    ends_s = np.zeros(horizon.quay_cranes)
    for move in present.last.plan.moves if present.last else ():
        if job := present.jobs.get(move.job):
            time = move.dropoff_at if job.job.kind == "load" else move.pickup_at
            crane = present.layout.place_index[job.job.quay_crane]
            ends_s[crane] = max(ends_s[crane], time.timestamp() - present.now if time else 0.0)
    due_s = [due[order[-1]] if order else math.inf for order in horizon.sequences]
    behind_s: Floats = np.maximum(ends_s - due_s, 0.0)
    return behind_s


def _stretch(horizon: Horizon, behind_s: Floats) -> float:
    """How many times as long as the cranes alone would need their work takes, if that is much."""
    busy_s = horizon.handling_s + horizon.handover_s[horizon.work.crane]
    needed_s = sum(busy_s[order].sum() for order in horizon.sequences)
    stretch = 1 + float(behind_s.sum() / max(1.0, needed_s))
    return min(stretch, _MOST_STRETCH) if stretch > _LEAST_STRETCH else 1.0


def _laden_drives_s(horizon: Horizon) -> Floats:
    """By job. A container that waits in a slot has no drive left, and a charge has none."""
    work = horizon.work
    ends = ((work.pickup.get(job, stop), stop) for job, stop in sorted(work.dropoff.items()))
    return np.array([horizon.travel_s.item(a.crane, b.crane) for a, b in ends])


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


def _cushion_s(horizon: Horizon, present: Present) -> Floats:
    work, cushion = horizon.work, _CUSHION_PER_SPREAD * spread_s(horizon, present)
    if horizon.yard_order == "first-come":
        cushion[work.is_lift & (work.crane < horizon.quay_cranes)] *= _CUSHION_BEHIND_AN_OWN_YARD
    cushion[work.is_release | (work.crane >= horizon.yard.stop)] = 0
    for window in horizon.windows.values():
        # A load that is late holds its crane up only if those that may pass it are late too.
        cushion[[lift for lift in window if not work.gives[lift]]] *= _CUSHION_IN_A_WINDOW
    return cushion.round()


def spread_s(horizon: Horizon, present: Present) -> Floats:
    """By event: the standard deviation of its job's drive and crane moves together.

    That is what the stated losses imply, or the error of recent arrivals with some caution.
    """
    settings = present.settings
    shape = settings.weibull_shape
    variation = math.sqrt(math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1)
    drives_s = _laden_drives_s(horizon)
    drive = drives_s[horizon.work.job]
    drive_loss = drive * settings.travel_loss / (1 + settings.travel_loss)
    crane_loss = math.hypot(settings.quay_loss_s, settings.yard_loss_s)
    spread: Floats = variation * np.hypot(drive_loss, crane_loss)
    return np.maximum(spread, present.means.drives.error_s * _caution(horizon, present, drives_s))


def _caution(horizon: Horizon, present: Present, drives_s: Floats) -> float:
    """AGVs that are spare buy slack: work is sent earlier, where waiting would gain nothing.

    In a first-come yard it does gain, as a load that is sent early ties up its crane.
    """
    busy_s = horizon.handling_s + horizon.handover_s[horizon.work.crane]
    lifts_per_s = sum(1 / max(1.0, busy_s[order].mean()) for order in horizon.sequences if order)
    if not (lifts_per_s and horizon.agv_ids) or present.settings.yard_order == "first-come":
        return 1.0
    round_s = 2 * (drives_s.mean() * horizon.paces.mean() + horizon.handover_s.mean())
    at_work = (v for v in present.agvs.values() if present.paused_until(v.id) <= present.now)
    fleet = sum(agv.in_service for agv in at_work) / max(1.0, round_s * lifts_per_s)
    return float(np.interp(fleet, _SPARE_FLEETS, (1.0, _MOST_CAUTION)))
