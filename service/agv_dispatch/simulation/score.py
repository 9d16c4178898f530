"""How a vessel call went."""

from __future__ import annotations

from dataclasses import dataclass

from agv_dispatch.simulation.site import Site


@dataclass(frozen=True)
class Score:
    makespan_s: float  # when the last handover at the quay begins
    moves_per_crane_hour: float
    crane_wait_s: float  # for each move: a quay crane is ready, and its AGV is not there
    empty_travel_s: float  # for each move, losses left out
    limit_s: float  # the makespan if no quay crane ever waited: no dispatcher can beat it


def score(site: Site) -> Score:
    moves = len(site.boxes)
    quay = [crane for crane in site.cranes.values() if crane.at_quay]
    ends = {crane: crane.last_handover for crane in quay if crane.last_handover is not None}
    worked_s = sum(end + crane.handover_s - crane.free_at for crane, end in ends.items())
    return Score(
        makespan_s=max(ends.values()),
        moves_per_crane_hour=3600 * moves / worked_s if worked_s else 0.0,
        crane_wait_s=sum(crane.waited_s for crane in quay) / moves,
        empty_travel_s=site.empty_travel_s / moves,
        limit_s=_limit_s(site),
    )


def _limit_s(site: Site) -> float:
    """A quay crane waits only for a load that is fetched at the start and driven straight over."""
    free_at = {crane: crane.free_at for crane in site.cranes.values()}
    limit = 0.0
    for box in site.boxes.values():
        giver, quay = box.pickup.crane, box.quay.crane
        handover = max(free_at[giver] + box.pickup.handling_s, box.not_before)
        if box.is_load:
            drive_s = site.travel_s[giver.place][quay.place] * box.dropoff.drive_factor
            handover = max(free_at[quay], handover + giver.handover_s + drive_s)
        free_at[quay] = handover + quay.handover_s + box.is_load * box.dropoff.handling_s
        limit = max(limit, handover)
    return limit
