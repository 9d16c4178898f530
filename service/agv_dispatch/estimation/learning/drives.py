"""Finds what the error of predicted drives belongs to.

A leg ends when its AGV has set out and driven. It sets out once it is free and, in some terminals,
once the crane is near its turn. Its drive departs from the stated one by a share that all have in
common, and by what its AGV, its ends, its route and its kind of stop add. Each of those counts only
where chance cannot explain it, so that a terminal which is as described is planned as described.
"""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from statistics import median, median_high, median_low
from typing import Any, NamedTuple

import numpy as np

from agv_dispatch.estimation.learning.chance import FEWEST_SAMPLES, credit, tame
from agv_dispatch.estimation.learning.evidence import MOST_AHEAD, Leg, Lift
from agv_dispatch.estimation.learning.means import ONCE_READY, SURELY, Drives, StopKind, Turn
from agv_dispatch.model.graph.arrays import Bools, Floats, Ints
from agv_dispatch.model.layout import Layout

_SHORTEST_S = 10.0  # a drive that tells of a pace
_NOTABLE_WAIT_S, _FEWEST_WAITS = 15.0, 4
_NOTABLE_SHARE, _NOTABLE_S = 0.07, 8.0
# In standard errors: as many groups are looked at, and once it is plain that many of them differ.
_BEYOND_CHANCE, _AMONG_MANY = 3.5, 1.5
_BEYOND_CHANCE_ONCE = 2.5
_OF_A_SIDE = 0.3  # a smaller share may be that of a few of its cranes or AGVs
_LEAST_SPREAD = 0.02  # of a drive, as a share
_RARE, _PLENTY = 0.97, 40
_MANY_GROUPS = 50  # among more, some pair of legs always stands out
_BY_LUCK = 0.02  # the most groups that are expected to stand out for having met delays


class Table(NamedTuple):
    """The legs, as columns. A time that is not known is NaN."""

    legs: Sequence[Leg]
    kinds: list[StopKind]
    stated_s: Floats  # the drive at the AGV's stated pace
    free_at: Floats
    arrived_at: Floats
    served_at: Floats
    ready_at: Floats  # when the crane was ready, as it reported or on its stated times
    surely_ready_at: Floats
    turn_at: Floats  # by `Turn.lifts` and leg: when it would have been let go


def tabulate(layout: Layout, legs: Sequence[Leg], lifts: Sequence[Lift | None]) -> Table:
    rows = []
    for leg, lift in zip(legs, lifts, strict=True):
        ready_at = surely_at = lift.ready_at if lift and (leg.picks_up or lift.nominal_s) else None
        if lift and lift.was_told and ready_at is None:
            moves_s = sum(lift.nominal_s) + len(lift.nominal_s) * layout.loss_s(leg.crane)
            ready_at, surely_at = lift.free_at + moves_s, lift.free_at + SURELY * moves_s
        if leg.crane in layout.buffers:  # the AGV waits for a slot, which is not followed
            surely_at = None
        ahead = (*(lift.ahead if lift else ()), *[None] * MOST_AHEAD)[:MOST_AHEAD]
        own = leg.nominal_s * layout.paces[leg.agv], leg.free_at, leg.arrived_at, leg.served_at
        rows.append((*own, ready_at, surely_at, ready_at, *ahead))
    columns = np.array(rows, dtype=float).reshape(len(legs), 7 + MOST_AHEAD).T
    kinds = [StopKind(leg.crane in layout.quay, leg.picks_up) for leg in legs]
    stated_s, free_at, arrived_at, served_at, ready, surely = columns[:6]
    return Table(legs, kinds, stated_s, free_at, arrived_at, served_at, ready, surely, columns[6:])


def fit_drives(layout: Layout, table: Table, too_quick: Collection[str]) -> Drives:
    """A leg from or by one of `too_quick` counts only if it is no shorter than stated."""
    fit = _Fit(layout, table, too_quick)
    at_quay = np.array([kind.at_quay for kind in table.kinds], dtype=bool)
    picks_up = np.array([kind.picks_up for kind in table.kinds], dtype=bool)
    latest_turn = np.where(picks_up, table.turn_at[ONCE_READY], table.turn_at[1])
    unhindered = ~(latest_turn > table.free_at + _NOTABLE_WAIT_S) | ~(at_quay | picks_up)
    fit.explain_drives(table.free_at, unhindered)
    turns = {kind: turn for kind in fit.of_kind if (turn := fit.turn_of(kind))}
    left_at, held_until = table.free_at, np.full(len(table.legs), np.nan)
    for kind, turn in turns.items():
        leaves, held = fit.let_go(turn)
        left_at = np.where(fit.of_kind[kind], leaves, left_at)
        held_until = np.where(fit.of_kind[kind], held, held_until)
    fit.explain_drives(left_at, ~(held_until > left_at + fit.drive_s), in_full=True)
    error_s, usual_delay_s = fit.errors(left_at, held_until)
    fit.effects.update(turns=turns, error_s=error_s, usual_delay_s=usual_delay_s)
    return Drives(layout, fit.factor, fit.samples, **fit.effects)


class _Fit:
    def __init__(self, layout: Layout, table: Table, too_quick: Collection[str]) -> None:
        self.table, self.layout = table, layout
        self.stated_factor = 1 + layout.terminal.settings.travel_loss
        self.of_kind = {
            k: np.array([k == other for other in table.kinds]) for k in set(table.kinds)
        }
        self.has_arrival = ~np.isnan(table.arrived_at)
        self.ended_at = np.where(self.has_arrival, table.arrived_at, table.served_at)
        self.doubted = np.array(
            [not {leg.agv, leg.origin}.isdisjoint(too_quick) for leg in table.legs], bool
        )
        self.factor, self.samples, self.drive_s = self.stated_factor, 0, table.stated_s
        self.effects: dict[str, Any] = {}
        self.shares = np.ones(len(table.legs))  # by leg: the product of its groups' factors

    def explain_drives(self, left_at: Floats, among: Bools, in_full: bool = False) -> None:
        """Without an arrival, a leg times its drive only if the crane was surely there first.

        That is judged by when the AGV set out: choosing by the leg itself would keep slow ones.
        """
        table, took_s = self.table, self.ended_at - left_at
        is_timed = self.has_arrival | (table.surely_ready_at <= left_at + table.stated_s)
        is_timed &= among & (table.stated_s >= _SHORTEST_S) & (took_s > 0)
        timed = np.flatnonzero(is_timed & ~(self.doubted & (took_s < table.stated_s)))
        legs, self.shares = table.legs, np.ones(len(took_s))
        self._divide("by_side", [kind.at_quay for kind in table.kinds], took_s, timed, _OF_A_SIDE)
        self._divide("by_agv", [leg.agv for leg in legs], took_s, timed)
        added_s = np.zeros(len(took_s))
        if in_full and len(timed):
            # These come first, as a wait would look like a large factor on a short drive.
            drive_s = table.stated_s * self.shares
            rest_s = (took_s - drive_s * np.median(took_s[timed] / drive_s[timed]))[timed]
            kinds = [table.kinds[k] for k in timed]
            self.effects["added_s"] = _effects(kinds, rest_s, 1.0, _NOTABLE_S)
            for kind, seconds in self.effects["added_s"].items():
                added_s[self.of_kind[kind] & (drive_s > 0)] = seconds
            took_s = np.maximum(took_s - added_s, table.stated_s / 10)
            placed = timed[[bool(legs[k].crane) for k in timed.tolist()]]  # format 1 kept no place
            self._divide("by_target", [leg.crane for leg in legs], took_s, placed)
            self._divide("by_origin", [leg.origin for leg in legs], took_s, placed)
            self._divide("by_route", [(leg.origin, leg.crane) for leg in legs], took_s, placed)
        drive_s = table.stated_s * self.shares
        offsets = tame(took_s[timed] / drive_s[timed] - self.stated_factor, nominal=1.0)
        self.factor, self.samples = self.stated_factor + credit(offsets), len(offsets)
        self.drive_s = np.maximum(0, drive_s * self.factor + added_s)

    def _divide(
        self,
        name: str,
        keys: list[Any],
        took_s: Floats,
        timed: Ints,
        notable: float = _NOTABLE_SHARE,
    ) -> None:
        """Gives each group of legs that stands out its share of what is not explained yet."""
        logs = np.log(took_s[timed] / (self.table.stated_s * self.shares)[timed])
        effects = _effects([keys[k] for k in timed], logs, _LEAST_SPREAD, notable)
        factors = self.effects[name] = {key: math.exp(log) for key, log in effects.items()}
        self.shares *= [factors.get(key, 1.0) for key in keys] if effects else 1.0

    def _ends_at(self, left_at: Floats, held_until: Floats | float = np.nan) -> Floats:
        there_at = np.fmax(left_at + self.drive_s, held_until)
        return np.where(self.has_arrival, there_at, np.maximum(there_at, self.table.ready_at))

    def let_go(self, turn: Turn) -> tuple[Floats, Floats]:
        """With that habit: when each AGV set out, and the time before which it could not arrive."""
        table, turn_at = self.table, self.table.turn_at[turn.lifts]
        if turn.once_left:
            turn_at = turn_at + [self.layout.handover_s.get(leg.crane, 0.0) for leg in table.legs]
        if turn.approach_s is None:
            return np.fmax(table.free_at, turn_at), np.full(len(turn_at), np.nan)
        return table.free_at, turn_at + [
            turn.approach_s.get(leg.crane, np.nan) for leg in table.legs
        ]

    def turn_of(self, kind: StopKind) -> Turn | None:
        """The one that explains most, if that is clearly more than one delay for all explains."""
        drives, took_s = self.of_kind[kind] & (self.drive_s > 0), self.ended_at - self.table.free_at
        if drives.sum() < _FEWEST_WAITS:
            return None
        # A wait only adds, so these drives are no longer than the quick legs.
        self.drive_s[drives] *= min(1.0, np.quantile(took_s[drives] / self.drive_s[drives], 0.3))
        plain_s = self.ended_at - self._ends_at(self.table.free_at)
        drives &= ~np.isnan(plain_s)
        if (plain_s > np.maximum(_NOTABLE_WAIT_S, self.drive_s / 8))[drives].sum() < _FEWEST_WAITS:
            return None
        best, most_s = None, 0.0
        for turn in self._conceivable_turns(kind, drives, plain_s):
            # A slow crane or a slow approach would make all as late. A timed drive rules both out.
            is_plain = turn.approach_s is None and self.has_arrival[drives].any()
            left_s = self.ended_at - self._ends_at(*self.let_go(turn))
            before_s, after_s = (_unexplained(s[drives], is_plain) for s in (plain_s, left_s))
            gains_s = before_s - after_s
            gain_s = gains_s.sum() - 2 * len(turn.approach_s or ()) * after_s.mean()
            chance_s = _BEYOND_CHANCE_ONCE * gains_s.std() * math.sqrt(len(gains_s))
            if gain_s > max(most_s, chance_s, _NOTABLE_SHARE * before_s.sum()):
                best, most_s = turn, gain_s
        return best

    def _conceivable_turns(self, kind: StopKind, among: Bools, plain_s: Floats) -> Iterator[Turn]:
        """In the yard, a slow AGV is overtaken, which would look like a wait for those ahead."""
        cranes = np.array([leg.crane for leg in self.table.legs])
        for lifts, turn_at in enumerate(self.table.turn_at):
            if lifts != ONCE_READY:
                yield Turn(lifts, once_left=True)
                if not kind.at_quay:
                    continue
            yield Turn(lifts)
            known, since_s = among & ~np.isnan(turn_at), self.ended_at - turn_at
            own = {str(crane): known & (cranes == crane) for crane in np.unique(cranes[known])}
            found = {
                crane: _approach_s(since_s[legs], plain_s[legs]) for crane, legs in own.items()
            }
            if approach_s := {crane: seconds for crane, seconds in found.items() if seconds > 0}:
                yield Turn(lifts, approach_s)

    def errors(self, left_at: Floats, held_until: Floats) -> tuple[float, float]:
        table, there_at = self.table, np.fmax(left_at + self.drive_s, held_until)
        ends_s = self.ended_at - self._ends_at(left_at, held_until)
        ends_s = ends_s[~np.isnan(ends_s) & (self.has_arrival | ~np.isnan(table.surely_ready_at))]
        served_s = table.served_at - np.maximum(there_at, table.ready_at)
        delays_s = np.where(
            np.isnan(table.surely_ready_at + served_s), table.arrived_at - there_at, served_s
        )
        delays_s = delays_s[~np.isnan(delays_s)]
        if min(len(ends_s), len(delays_s)) < FEWEST_SAMPLES:
            return 0.0, 0.0
        # The ninth decile stands in for a standard deviation, so that one stop moves neither.
        error_s = np.quantile(np.abs(ends_s), 0.9, method="lower") / 1.65
        return float(error_s), max(0.0, float(np.quantile(delays_s, _RARE, method="lower")))


def _approach_s(since_turn_s: Floats, late_s: Floats) -> float:
    """The least time from a turn to a leg's end that fits best, or 0 if it would hold up few."""
    errors_s = np.minimum(late_s, since_turn_s - since_turn_s[:, None])  # by candidate and leg
    best = np.abs(errors_s).sum(axis=1).argmin()
    holds_up = (late_s - errors_s[best] > _NOTABLE_WAIT_S).sum()
    return float(since_turn_s[best]) if holds_up > 1 else 0.0


def _unexplained(errors_s: Floats, counts_shared: bool) -> Floats:
    """How far each lies from the delay that all share, and half of that if it counts."""
    shared_s = float(np.median(errors_s))
    return np.abs(errors_s - shared_s) + counts_shared * abs(shared_s) / 2


def _effects(
    keys: Sequence[Hashable],
    values: Floats,
    least_spread: float,
    notable: float,
) -> Mapping[Any, float]:
    """By key, for the groups of values that stand out: how far they lie from the usual group."""
    groups: dict[Hashable, list[float]] = {}
    for key, value in zip(keys, values.tolist(), strict=True):
        groups.setdefault(key, []).append(value)
    middles = {key: median(group) for key, group in groups.items() if group[1:]}
    if len(middles) < 2:
        return {}
    off = [abs(value - middles[key]) for key in middles for value in groups[key]]
    # The deviations from a group's own median understate the spread, the more the smaller it is.
    spread = 1.48 * median(off) * len(off) / (free := len(off) - len(middles))
    spread *= 1 + _BEYOND_CHANCE**2 / (2 * free)  # as Student's t: few values know it only roughly
    usual = median_low(middles.values())  # far more can slow an AGV down than speed it up
    fewest = FEWEST_SAMPLES if len(middles) > _MANY_GROUPS else 0
    offs = {key: _least_off(groups[key], usual) for key in middles if len(groups[key]) >= fewest}
    offs = {key: off for key, off in offs.items() if abs(off) > notable}
    error = 1.25 * max(spread, least_spread)
    scores = {key: abs(off) * math.sqrt(len(groups[key])) / error for key, off in offs.items()}
    many_differ = sum(score > _BEYOND_CHANCE for score in scores.values()) > 2 + len(middles) / 10
    if many_differ:
        return {key: off for key, off in offs.items() if scores[key] > _AMONG_MANY}
    offs = {key: off for key, off in offs.items() if scores[key] > _BEYOND_CHANCE}
    # Where some legs hold long waits, a few of those soon meet in one group.
    others = values[[key not in offs for key in keys]] - usual
    luck = {key: _luck(np.array(groups[key]) - usual, others, off) for key, off in offs.items()}
    return {key: off for key, off in offs.items() if luck[key] * len(middles) < _BY_LUCK}


def _luck(own: Floats, others: Floats, off: float) -> float:
    """About the chance that as many values, drawn from the `others`, lie half as far off."""
    far = int((own[-_PLENTY:] / off > 0.5).sum())
    return math.comb(len(own[-_PLENTY:]), far) * float((others / off > 0.5).mean()) ** far


def _least_off(group: list[float], usual: float) -> float:
    """From the usual to its median. Of two middles it is the nearer, so no one value decides."""
    low, high = median_low(group) - usual, median_high(group) - usual
    return min(max(0.0, low), high)
