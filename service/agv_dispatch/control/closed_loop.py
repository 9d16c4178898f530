"""The default objective. It looks past the horizon, where the published one stops."""

from __future__ import annotations

import math

import numpy as np

from agv_dispatch.model.horizon import Floats, Horizon, Objective
from agv_dispatch.model.terminal import Settings
from agv_dispatch.planning.construct import unhindered_starts

TUNE = dict(quay=0.2, yard=0.05, empty=0.05, qsum=0.1, qmax=0.3, cushion=0.7, ycushion=0.7, fade=700.0, tau=300.0, floor=0.3, lead=20.0, fetch=10.0, announce=1, early=10.0)


def closed_loop_objective(horizon: Horizon, settings: Settings, jobs_beyond: list[int]) -> Objective:
    """`jobs_beyond` counts each quay crane's jobs that lie past the horizon."""
    quay = horizon.quay_cranes
    due = unhindered_starts(horizon)
    tail, finish = np.zeros(quay), np.zeros(quay)
    for c, order in enumerate(horizon.crane_locked[:quay]):
        if order:
            tail[c] = jobs_beyond[c] * (horizon.handling_s[order].mean() + horizon.handover_s[c])
            finish[c] = due[order[-1]] + tail[c]
    urgency = TUNE["floor"] + (1 - TUNE["floor"]) * np.exp((finish - finish.max()) / TUNE["tau"])

    weight = np.zeros(len(due))
    for c, order in enumerate(horizon.crane_locked[:quay]):
        if order:
            fade = np.exp((due[order[0]] - due[order]) / TUNE["fade"])
            weight[order] = TUNE["quay"] * urgency[c] * fade
            weight[np.array(order) ^ 1] = TUNE["quay"] * TUNE["yard"] * fade
            weight[order[-1]] += TUNE["qsum"] * urgency[c]
    carried = 2 * np.flatnonzero(horizon.carried)
    weight[carried] = 0
    weight[(carried + 1)[horizon.crane[carried + 1] >= quay]] = TUNE["quay"] * TUNE["yard"]
    return Objective(
        quay_sum=0.0,
        quay_max=TUNE["qmax"],
        yard_sum=0.0,
        yard_max=0.0,
        empty_travel=TUNE["empty"],
        handover_weight=weight.round(3),
        quay_tail_s=tail,
        cushion_s=_cushions(horizon, settings),
        worst_case_weight=settings.worst_case_weight,
    )


def _cushions(horizon: Horizon, settings: Settings) -> Floats:
    """In proportion to the spread of the moves that lead to each handover."""
    if settings.realizations > 1:
        return np.zeros(len(horizon.crane))  # the realizations price slack themselves
    shape = settings.weibull_shape
    variation = math.sqrt(math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1)
    laden = horizon.travel_s[horizon.crane[::2], horizon.crane[1::2]].repeat(2)
    drive_loss = laden * settings.travel_loss / (1 + settings.travel_loss)
    spread = variation * np.hypot(drive_loss, math.hypot(settings.quay_loss_s, settings.yard_loss_s))
    share = np.where(horizon.crane < horizon.quay_cranes, TUNE["cushion"], TUNE["ycushion"])
    return np.round(share * spread)
