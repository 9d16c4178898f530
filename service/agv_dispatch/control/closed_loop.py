"""The default objective. It looks past the horizon, where the published one stops."""

from __future__ import annotations

import numpy as np

from agv_dispatch.model.horizon import Floats, Ints, Objective
from agv_dispatch.model.terminal import Settings

TUNE = dict(
    quay=0.1,
    yard=0.005,
    empty=0.05,
    qsum=0.3,
    qmax=1.0,
    cushion=10.0,
    decay=1.0,
    tau=300.0,
    floor=0.3,
    lead=20.0,
    fetch=10.0,
    announce=1,
    temp=3.0,
    cold=0.2,
    hot=3.0,
)


def closed_loop_objective(
    settings: Settings, crane: Ints, coming: Floats, left_s: Floats, tail_s: Floats
) -> Objective:
    """By quay crane, `left_s` is when it ends its queue if it never waits."""
    quay_cranes = len(left_s)
    urgency = TUNE["floor"] + (1 - TUNE["floor"]) * np.exp((left_s - left_s.max()) / TUNE["tau"])
    at_quay = crane < quay_cranes
    weight = np.where(at_quay, TUNE["quay"] * urgency[np.where(at_quay, crane, 0)], TUNE["yard"])
    weight = weight * coming
    for c in range(quay_cranes):
        mine = np.flatnonzero((crane == c) & (coming > 0))
        weight[mine] *= TUNE["decay"] ** np.arange(len(mine))
        weight[mine[-1:]] += TUNE["qsum"] * urgency[c]
    noisy = settings.travel_loss or settings.quay_loss_s or settings.yard_loss_s
    return Objective(
        quay_sum=0.0,
        quay_max=TUNE["qmax"],
        yard_sum=0.0,
        yard_max=0.0,
        empty_travel=TUNE["empty"],
        handover_weight=weight,
        quay_tail_s=tail_s,
        cushion_s=np.full(
            len(crane), TUNE["cushion"] if noisy and settings.realizations == 1 else 0.0
        ),
        worst_case_weight=settings.worst_case_weight,
    )
