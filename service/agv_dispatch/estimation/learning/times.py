"""Mean handling times and the travel loss: as configured, or corrected from recent events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from statistics import fmean, median
from typing import NamedTuple

from agv_dispatch.estimation.learning.handover_times import HandoverTimes
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.learning.spans import Span, crane_moves, laden_drives
from agv_dispatch.estimation.learning.yard_habit import known_habit
from agv_dispatch.model.answers import Learned, LearnedCrane
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.records import ClockError
from agv_dispatch.state.terminal_state import TerminalState

_FEWEST_SAMPLES = 3
_CHANCE = 2  # a squared difference of up to this many variances is taken for chance
_WILD_DEVIATIONS = 6  # median absolute deviations: about four standard ones
_NEVER_WILD = 0.15  # as a share of the nominal time, for samples that hardly vary


class _Observed(NamedTuple):
    """How far the samples lie from the configured mean."""

    offset: float
    doubt: float  # the variance of `offset` by chance
    samples: int


def mean_times(state: TerminalState, new_clocks: dict[str, ClockError] | None = None) -> MeanTimes:
    layout, found = state.layout, learned(state, new_clocks)
    extra = {c.id: found.cranes[c.id].handling_s - c.handling_s for c in layout.cranes}
    return MeanTimes(layout, extra, found.travel_loss)


def learned(state: TerminalState, new_clocks: dict[str, ClockError] | None = None) -> Learned:
    """A span between two clocks teaches nothing if one of them has been found to be off."""
    terminal, loss, learns = state.terminal, state.settings.travel_loss, state.settings.learn
    from_handovers = cache(lambda: HandoverTimes(state))
    cranes: dict[str, LearnedCrane] = {}
    for side in (terminal.quay_cranes, terminal.yard_cranes):
        moves = {crane.id: crane_moves(state, crane.id) if learns else [] for crane in side}
        if learns and not any(state.cranes[crane.id].ready_at for crane in side):
            moves = from_handovers().moves
        cranes |= _learn_side(state, side, moves)
    spans = [span for agv in state.agvs if learns for span in laden_drives(state, agv)]
    if learns and not any(agv.arrival for agv in state.agvs.values()):
        spans = from_handovers().drives
    off = state.clocks.keys() | (new_clocks or {})
    sound = (span for span in spans if span.nominal_s > 0 and off.isdisjoint(span.clocks))
    drives = _observe([span.took_s / span.nominal_s - 1 - loss for span in sound], 1.0)
    loss += drives.offset * _credit(drives.offset**2, drives.doubt)
    found = Learned(cranes=cranes, travel_loss=loss, travel_samples=drives.samples)
    if terminal.settings.yard_order != "first-come":
        return found
    habit = known_habit(state)
    name = "loads-first" if habit.loads_first else "in-turn"
    return found.model_copy(update={"yard_habit": name, "yard_samples": habit.samples})


def _learn_side(
    state: TerminalState, cranes: Sequence[Crane], moves: Mapping[str, list[Span]]
) -> dict[str, LearnedCrane]:
    """Cranes differ from one another, and from their settings, only by what chance cannot explain.

    Otherwise plans would favour whichever of two equal cranes had a few slow moves.
    """
    loss_s = state.layout.loss_s(cranes[0].id)
    observed = {}
    for crane in cranes:
        offsets = tuple(span.took_s - span.nominal_s - loss_s for span in moves[crane.id])
        observed[crane.id] = state.recall(
            ("offsets", crane.id), offsets, _observe, offsets, crane.handling_s
        )
    shared = spread = doubt = 0.0
    if seen := [crane for crane in observed.values() if crane.samples]:
        common, doubt = fmean(c.offset for c in seen), fmean(c.doubt for c in seen)
        spread = _variance([c.offset for c in seen])
        shared = common * _credit(common**2, doubt / len(seen))
    answers = {}
    for crane in cranes:
        own, configured_s = observed[crane.id], crane.handling_s + loss_s
        offset = shared + (own.offset - shared) * _credit(spread, doubt) if own.samples else 0.0
        answers[crane.id] = LearnedCrane(
            handling_s=max(0.0, configured_s + offset),
            configured_s=configured_s,
            samples=own.samples,
        )
    return answers


def _observe(offsets: Sequence[float], nominal: float) -> _Observed:
    if len(offsets) < _FEWEST_SAMPLES:
        return _Observed(0.0, 0.0, 0)
    middle = median(offsets)
    deviation = median(abs(offset - middle) for offset in offsets)
    reach = max(_WILD_DEVIATIONS * deviation, _NEVER_WILD * nominal)
    kept = [offset for offset in offsets if abs(offset - middle) <= reach]
    return _Observed(fmean(kept), _variance(kept) / len(kept), len(kept))


def _variance(values: list[float]) -> float:
    mean = fmean(values)  # `statistics.variance` is exact, and too slow for every dispatch
    return sum((value - mean) ** 2 for value in values) / max(1, len(values) - 1)


def _credit(squared: float, doubt: float) -> float:
    """The share of a squared difference that lies beyond chance."""
    return max(0.0, 1 - _CHANCE * doubt / squared) if squared else 0.0
