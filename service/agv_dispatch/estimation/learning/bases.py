"""Finds out whether each AGV's drives lead past a place of its own, such as its parking spot."""

from collections.abc import Sequence
from statistics import mode

from agv_dispatch.estimation.learning.evidence import Leg
from agv_dispatch.model.layout import Layout

_FEWEST_DETOURS, _MOST_EXCEPTIONS = 4, 0.25


def find_bases(layout: Layout, legs: Sequence[Leg]) -> dict[tuple[str, bool], str]:
    """By AGV, and by whether it is to pick up. One that parks only for want of work has none."""
    seen = {v.id: [v.at] * (v.at not in layout.handover_s) for v in layout.terminal.agvs}
    for leg in legs:
        seen[leg.agv] += [leg.parked.name] if leg.parked else []
    own = {agv: mode(places) for agv, places in seen.items() if places}
    passed = [bool(leg.parked and leg.parked.name == own[leg.agv]) for leg in legs]
    if sum(leg.was_told for leg, p in zip(legs, passed, strict=True) if p) < _FEWEST_DETOURS:
        return {}
    bases: dict[tuple[str, bool], str] = {}
    for picks_up in (False, True):
        kept = [p for leg, p in zip(legs, passed, strict=True) if leg.picks_up == picks_up]
        if kept.count(False) <= _MOST_EXCEPTIONS * len(kept):
            bases |= {(agv, picks_up): place for agv, place in own.items()}
    return bases


def from_base(layout: Layout, leg: Leg) -> Leg:
    """What is left of it where its AGV may have waited."""
    if leg.parked is None:
        return leg
    time, base = leg.parked
    nominal_s = layout.drive_s(base, leg.crane)
    return leg._replace(origin=base, nominal_s=nominal_s, free_at=max(leg.free_at, time))
