"""The default objective. It looks past the horizon, where the published one stops.

The constants were fitted in closed loop on simulated terminals of 2 to 12 quay cranes. The
optimum is flat: near these values, the luck of one call outweighs any one of them.
"""

from __future__ import annotations

import math

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Objective
from agv_dispatch.model.terminal import Settings
from agv_dispatch.planning.construct import unhindered_starts

# The cost of one second.
_QUAY_HANDOVER = 0.2
_YARD_HANDOVER = 0.004
_LAST_OF_A_CRANE = 0.6
_LAST_OF_THE_QUAY = 1.1
_EMPTY_TRAVEL = 0.01
# A handover this far ahead counts 1/e as much: its delay can still be planned away.
_FADE_S = 350.0
# A crane that would finish this much sooner than the last one is 1/e as urgent, down to the least.
_SLACK_S, _LEAST_URGENCY = 260.0, 0.15
_CUSHION_PER_SPREAD = 0.85


def closed_loop_objective(
    horizon: Horizon, settings: Settings, jobs_beyond: list[int]
) -> Objective:
    """`jobs_beyond` counts each quay crane's jobs that lie past the horizon."""
    quay = horizon.quay_cranes
    orders = {c: np.array(order) for c, order in enumerate(horizon.crane_locked[:quay]) if order}
    due = unhindered_starts(horizon)
    tail, finish = np.zeros(quay), np.zeros(quay)
    for c, order in orders.items():
        tail[c] = jobs_beyond[c] * (horizon.handling_s[order].mean() + horizon.handover_s[c])
        finish[c] = due[order[-1]] + tail[c]
    urgency = _LEAST_URGENCY + (1 - _LEAST_URGENCY) * np.exp((finish - finish.max()) / _SLACK_S)

    weight = np.full(len(due), _YARD_HANDOVER)
    for c, order in orders.items():
        fade = np.exp((due[order[0]] - due[order]) / _FADE_S)
        weight[order ^ 1] *= fade
        weight[order] = _QUAY_HANDOVER * urgency[c] * fade
        weight[order[-1]] += _LAST_OF_A_CRANE * urgency[c]
    weight[::2][horizon.carried] = 0
    # Realizations price slack themselves.
    cushion = _CUSHION_PER_SPREAD * (settings.realizations == 1) * spread_s(horizon, settings)
    return Objective(
        quay_sum=0.0,
        quay_max=_LAST_OF_THE_QUAY,
        yard_sum=0.0,
        yard_max=0.0,
        empty_travel=_EMPTY_TRAVEL,
        handover_weight=weight.round(4),  # round figures keep CP-SAT's integers small
        quay_tail_s=tail,
        cushion_s=cushion.round(),
        worst_case_weight=settings.worst_case_weight,
    )


def spread_s(horizon: Horizon, settings: Settings) -> Floats:
    """By handover: the standard deviation of its job's drive and crane moves together."""
    shape = settings.weibull_shape
    variation = math.sqrt(math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1)
    drive = horizon.travel_s[horizon.crane[::2], horizon.crane[1::2]].repeat(2)
    drive_loss = drive * settings.travel_loss / (1 + settings.travel_loss)
    crane_loss = math.hypot(settings.quay_loss_s, settings.yard_loss_s)
    spread: Floats = variation * np.hypot(drive_loss, crane_loss)
    return spread
