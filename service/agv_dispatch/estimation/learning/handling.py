"""Each crane's mean handling time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from agv_dispatch.estimation.learning.chance import beyond_chance, doubt, tame
from agv_dispatch.estimation.learning.drives import Table
from agv_dispatch.estimation.learning.evidence import RECENT_MOVES, CraneHistory, Leg, Lift, Span
from agv_dispatch.estimation.learning.means import SURELY, Drives
from agv_dispatch.estimation.learning.other_work import learn_other_work
from agv_dispatch.model.answers import LearnedCrane
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Crane

# A span between handovers that is this much longer than the quick ones has held a wait after all.
_QUICK, _WAITED_SHARE = 0.2, 0.6


def learn_side(
    layout: Layout, cranes: Sequence[Crane], moves: Mapping[str, Sequence[Span]]
) -> dict[str, LearnedCrane]:
    """Cranes differ from one another, and from their settings, only by what chance cannot explain.

    Otherwise plans would favour whichever of two equal cranes had a few slow moves.
    """
    loss_s, offsets = layout.loss_s(cranes[0].id), {}
    for crane in cranes:
        own = [move.took_s - move.nominal_s - loss_s for move in moves.get(crane.id, ())]
        offsets[crane.id] = tame(np.array(own), crane.handling_s)
    means = {crane: float(own.mean()) for crane, own in offsets.items() if len(own)}
    shared = own_share = 0.0
    if means:
        common, chance = fmean(means.values()), fmean(doubt(offsets[crane]) for crane in means)
        shared = common * beyond_chance(common**2, chance / len(means))
        own_share = beyond_chance(len(means) * doubt(np.array([*means.values()])), chance)
    answers = {}
    for crane in cranes:
        offset = shared + (means[crane.id] - shared) * own_share if crane.id in means else 0.0
        answers[crane.id] = LearnedCrane(
            handling_s=max(0.0, crane.handling_s + loss_s + offset),
            configured_s=crane.handling_s + loss_s,
            samples=len(offsets[crane.id]),
        )
    return answers


def moves_between_handovers(
    table: Table, lifts: Sequence[Lift | None], drives: Drives
) -> dict[str, list[Span]]:
    """For cranes that report no `crane.ready`: the lifts whose AGV was surely there first."""
    layout, found = drives.layout, defaultdict(list)
    for leg, kind, lift in zip(table.legs, table.kinds, lifts, strict=True):
        if not (lift and lift.was_told and len(lift.nominal_s) == 1 and leg.served_at):
            continue
        drive_s = leg.nominal_s * drives.paces[leg.agv] * max(SURELY, 1.3 * drives.factor)
        there_at = leg.arrived_at or leg.free_at + drive_s + drives.added_s.get(kind, 0.0)
        waits_its_turn = leg.arrived_at is None and kind in drives.turns
        if there_at <= lift.free_at + lift.nominal_s[0] and not waits_its_turn:
            found[leg.crane].append(
                (leg.served_at, Span(leg.served_at - lift.free_at, *lift.nominal_s))
            )
    moves = {}
    for crane in found.keys() - layout.buffers.keys():
        spans = [span for _, span in sorted(found[crane])[-RECENT_MOVES:]]
        quick_s = np.quantile([span.took_s - span.nominal_s for span in spans], _QUICK)
        longest_s = quick_s + _WAITED_SHARE * layout.crane(crane).handling_s
        moves[crane] = [span for span in spans if span.took_s - span.nominal_s <= longest_s]
    return moves


def with_other_work(
    cranes: Mapping[str, LearnedCrane], histories: Mapping[str, CraneHistory], legs: Sequence[Leg]
) -> tuple[dict[str, LearnedCrane], dict[str, tuple[float, float]]]:
    """The cranes as they are shown, and `MeanTimes.others`."""
    signs = {crane: history.others for crane, history in histories.items() if history.others}
    arrivals = {(leg.job, leg.crane): leg.arrived_at for leg in legs if leg.arrived_at}
    others, shown = learn_other_work(signs, arrivals), dict(cranes)
    for crane, (share, move_s) in others.items():
        fields = {"other_work_share": share, "other_move_s": move_s}
        shown[crane] = cranes[crane].model_copy(update=fields)
    return shown, others
