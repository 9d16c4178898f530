"""How this terminal's AGVs really drive and set out, in a horizon's numbers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agv_dispatch.estimation.learning.means import ONCE_READY, StopKind
from agv_dispatch.estimation.present import CraneNow, Present
from agv_dispatch.model.graph.arcs import Lags
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.horizon import Horizon, Wait


def with_habits(present: Present, horizon: Horizon) -> Horizon:
    """Benders' cuts know nothing but routes, so that solver plans on the drives alone."""
    drives, work = present.means.drives, horizon.work
    paces = np.fromiter(drives.paces.values(), dtype=float)
    has_paces = bool((paces != 1).any())
    has_habits = has_paces or drives.added_s or drives.turns or drives.bases
    if present.settings.solver == "benders" or not has_habits:
        return horizon
    added_s, at_quay = np.zeros(work.size), work.crane < horizon.quay_cranes
    for kind, seconds in drives.added_s.items():
        is_kind = (at_quay == kind.at_quay) & (work.gives == kind.picks_up)
        added_s[is_kind & (work.crane < horizon.yard.stop)] = seconds
    lags, cranes = Lags(horizon, horizon.means), enumerate(present.quay_cranes)
    bases = np.full((len(paces), 2), NONE)
    for (agv, picks_up), place in drives.bases.items():
        bases[present.layout.agv_index[agv], int(picks_up)] = present.layout.place_index[place]
    return replace(
        horizon,
        agv_bases=bases if drives.bases else None,
        agv_paces=paces if has_paces else None,
        added_s=added_s,
        turns=dict(turn for c, crane in cranes for turn in _turns(present, lags, crane, c)),
    )


def _turns(
    present: Present, lags: Lags, crane: CraneNow, number: int
) -> Iterator[tuple[int, Wait]]:
    """Only where the crane's order is known, and the stop waits for those lifts anyway."""
    horizon, turns = lags.horizon, present.means.drives.turns
    lifts = horizon.sequences[number] if turns else []
    for place, lift in enumerate(lifts):
        stop = horizon.work.stop_of[lift]
        turn = turns.get(StopKind(True, stop.gives))
        may_pass = not stop.gives and (crane.spec.buffer or number in horizon.windows)
        if turn is None or stop.handover == NONE or may_pass:
            continue
        if turn.lifts == ONCE_READY and crane.spec.buffer:
            after, lag_s = lift, 0.0
        elif turn.lifts == ONCE_READY:
            after = lifts[place - 1] if place else NONE
            lag_s = lags.busy_s.item(after, 0) if place else horizon.crane_free_s.item(number)
            lag_s += lags.fetch_s.item(lift, 0)
        elif place >= turn.lifts:
            after, lag_s = lifts[place - turn.lifts], 0.0
        elif place == turn.lifts - 1 and crane.last_lift:
            after, lag_s = NONE, crane.last_lift.begins_at(present.layout) - present.now
        else:
            continue
        if turn.approach_s is None:
            lag_s += turn.once_left * crane.spec.handover_s
            yield stop.handover, Wait(after, lag_s)
        elif crane.id in turn.approach_s:
            yield stop.handover, Wait(after, lag_s + turn.approach_s[crane.id], then_drives=False)
