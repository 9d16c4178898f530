"""How much slack a plan leaves for delays."""

import math

import numpy as np

from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.model.graph.horizon import Horizon

_CUSHION_PER_SPREAD, _CUSHION_IN_A_WINDOW = 0.85, 0.6
_CUSHION_BEHIND_AN_OWN_YARD = 1.4  # times the usual, at the quay
# The measured error counts up to so many times, as the fleet grows between these multiples of
# what the drives alone need.
_MOST_CAUTION, _SPARE_FLEETS = 3.0, (1.7, 2.7)


def cushions_s(horizon: Horizon, present: Present) -> Floats:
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


def _laden_drives_s(horizon: Horizon) -> Floats:
    """By job. A container that waits in a slot has no drive left, and a charge has none."""
    work = horizon.work
    ends = ((work.pickup.get(job, stop), stop) for job, stop in sorted(work.dropoff.items()))
    return np.array([horizon.travel_s.item(a.crane, b.crane) for a, b in ends])
