"""Every arc that a choice can bring about, as a graph of moments.

A moment is an event's start or, numbered after those, a finish that the objective weighs.
The last moment, also called -1, is time zero. Arrays of times have a column for each realization.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs, Lags, ends
from agv_dispatch.model.graph.arrays import NONE, Bools, Floats, Ints
from agv_dispatch.model.graph.horizon import Finish
from agv_dispatch.model.graph.objective import (
    mean_plus_worst,
    quay_finishes,
    tails_s,
    timed_costs,
    worst_case_weight,
)
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.planning.milp.choices import Choices
from agv_dispatch.planning.milp.slots import SlotLines

# A window's model times this many later events for each of its own. The rest keep their times.
_FOLLOWERS_PER_EVENT = 2
_FEWEST_FOLLOWERS = 24
# In a window, an open trip may also go to this many AGVs that have no more work.
_SPARE_AGVS = 3
_ROUNDING_S = 1e-6
HELD = -1


@dataclass(frozen=True)
class Waits:
    """Moment `later` comes at least `lag_s` after `earlier`, if `choice` is made or is `HELD`."""

    earlier: Ints
    later: Ints
    lag_s: Floats
    for_agv: Bools  # else for the crane
    choice: Ints

    def where(self, mask: Bools | Ints) -> Waits:
        return Waits(*(getattr(self, f.name)[mask] for f in fields(self)))


def _waits(arcs: Arcs, choice: Ints | int = HELD) -> Waits:
    return Waits(
        arcs.earlier, arcs.later, arcs.lag_s, arcs.for_agv, np.full(len(arcs.kind), choice)
    )


def _drives(lags: Lags, origin: Ints, handover: Ints, choice: Ints) -> list[Waits]:
    """All that depends on where these legs begin and end."""
    first = lags.sets_out(origin, handover)
    turns, turn_leg = lags.in_turn(origin, handover)
    sent, sent_leg = lags.sent(origin[first], handover[first])
    return [
        _waits(lags.vehicle(origin, handover), choice),
        _waits(turns, choice[turn_leg]),
        _waits(sent, choice[first][sent_leg]),
    ]


class Network:
    """Choices are numbered: the links, the pairs as they stand, those traded, and the spacings.

    Then come the placements, and the conjunctions: choices that are made when all their parts are.
    What always holds for a stop with an open block has the lags of the best of its blocks.
    """

    def __init__(self, choices: Choices) -> None:
        self.choices, self.horizon = choices, choices.horizon
        horizon, start = self.horizon, choices.start
        self.events, self.lags = horizon.work.size, Lags(horizon, horizon.draws)
        self.lags.set_paces(*self.lags.legs(start.routes, start.turned))
        self.blocks = blocks = choices.blocks
        self.lags.leave_blocks_open(blocks.lifts)
        self.at_blocks = self.lags  # the lags of the copies too
        if blocks.lifts:
            self.at_blocks = Lags(blocks.horizon, blocks.horizon.draws)
            self.at_blocks.pace[: blocks.horizon.work.size] = self.lags.pace[blocks.real[:-1]]
        self.realizations = horizon.draws.handling_s.shape[1]
        self.worst_case_weight = worst_case_weight(horizon)
        timing = time_schedule(horizon, start, horizon.draws, cushioned=True)
        self.start_costs = timed_costs(horizon, start, timing)
        self.start_cost = mean_plus_worst(horizon, self.start_costs)
        self.order = list(timing.order)  # topological for the start and for held waits
        self.start_s = timing.start_s
        self.weight = horizon.objective.event_weight.astype(float)

        # By link. Twins have one for each stop that they may begin or end at.
        self.predecessor, self.trip, self.origin, self.entry = self._by_way(*self._links())
        self.yard_pairs, self.slots = choices.open_pairs(), SlotLines(choices)
        self.pairs = [*self.yard_pairs, *choices.twin_pairs()]
        linked = self.origin == choices.exit[0, choices.predecessor[self.trip]]
        linked &= self.entry == choices.entry[0, self.trip]
        apart = np.array([self.slots.is_apart(s) for s in self.slots.open], dtype=bool)
        made = [*linked, *np.repeat([True, False], len(self.pairs)), *apart, *blocks.in_start]
        self.placements = range(len(made) - len(blocks.placements), len(made))
        self.needs = np.where(blocks.needs == NONE, HELD, self.placements.start + blocks.needs)
        self.conjunctions: dict[frozenset[int], int] = {}
        # By placement or conjunction, and realization: what it adds to the cost of the links.
        self.extra_cost: dict[int, Floats] = defaultdict(lambda: np.zeros(self.realizations))
        self.has_paused_tails = False
        parts = [*self._crane_waits(), *self._slot_waits(), *self._agv_waits(), *self._finishes()]
        made += [all(made[part] for part in its_parts) for its_parts in self.conjunctions]
        self.in_start = np.array(made, dtype=bool)
        waits = Waits(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Waits)))
        self.start_s = np.vstack([self.start_s, np.zeros(self.realizations)])
        extra = len(self.start_s) - self.events
        self.weight = np.append(self.weight, 0.0)
        self.cushion_s = np.pad(horizon.objective.cushion_s, (0, extra))
        self.earliest_s = np.pad(self._earliest_s(timing), (0, extra))

        # By moment: whether its time is a variable. Any other keeps its time in the start.
        self.moves = self._moving(waits)
        if not choices.whole:
            self._pass_weights_back(waits)
        touched = self.moves.copy()
        touched[waits.later[self.moves[waits.earlier]]] = True
        self.waits = waits.where(touched[waits.later])

    def _earliest_s(self, timing: Timing) -> Floats:
        """The model has no pauses. What one has put off in the start stays behind it."""
        horizon, arcs, start_s = self.horizon, timing.arcs, self.start_s
        if not horizon.has_pauses:
            return horizon.earliest_s
        ready_s = np.full_like(timing.start_s, -np.inf)
        np.maximum.at(ready_s, arcs.later, start_s[arcs.earlier] + arcs.lag_s)
        ready_s += horizon.objective.cushion_s[:, None] + _ROUNDING_S
        put_off = (timing.start_s > np.maximum(ready_s, horizon.earliest_s[:, None])).any(axis=1)
        return np.where(put_off, timing.start_s.min(axis=1), horizon.earliest_s)

    def _links(self) -> tuple[Ints, Ints]:
        choices = self.choices
        predecessor, trip = choices.links()
        spare = np.flatnonzero(~np.isin(predecessor, choices.predecessor[choices.open_trips]))
        if choices.whole or len(choices.open_trips) == (~self.horizon.locked).sum():
            return predecessor, trip
        legs = self.lags.vehicle(choices.exit[0, predecessor[spare]], choices.entry[0, trip[spare]])
        left = np.where(legs.earlier[:, None] < 0, 0, self.start_s[legs.earlier])
        spare = spare[np.lexsort(((left + legs.lag_s).mean(1), trip[spare]))]
        rank = np.arange(len(spare)) - np.searchsorted(trip[spare], trip[spare])
        too_late = spare[rank >= _SPARE_AGVS]
        return np.delete(predecessor, too_late), np.delete(trip, too_late)

    def _by_way(self, predecessor: Ints, trip: Ints) -> Ints:
        exits, entries = self.choices.exit[:, predecessor], self.choices.entry[:, trip]
        links = [
            np.array([predecessor, trip, exits[out], entries[into]])[
                :, ((exits[out] != exits[0]) == out) & ((entries[into] != entries[0]) == into)
            ]
            for out in (0, 1)
            for into in (0, 1)
        ]
        return np.hstack(links)

    def _all_of(self, parts: Iterable[int]) -> int:
        key = frozenset(parts) - {HELD}
        if len(key) <= 1:
            return next(iter(key), HELD)
        return self.conjunctions.setdefault(key, self.placements.stop + len(self.conjunctions))

    def _where_placed(self, waits: Waits) -> Waits:
        """Waits of copies, as those of their events under their placements."""
        parts = np.column_stack([waits.choice, self.needs[waits.earlier], self.needs[waits.later]])
        placed, choice, real = (parts[:, 1:] != HELD).any(1), waits.choice.copy(), self.blocks.real
        choice[placed] = list(map(self._all_of, parts[placed].tolist()))
        return Waits(real[waits.earlier], real[waits.later], waits.lag_s, waits.for_agv, choice)

    def _crane_waits(self) -> list[Waits]:
        (earlier, later), lags = ends(self.yard_pairs), self.at_blocks
        stands = len(self.trip) + np.arange(len(later))
        waits = [
            _waits(lags.crane(*ends(self.choices.held_pairs()))),
            _waits(lags.crane(earlier, later), stands),
            _waits(lags.crane(later, earlier), stands + len(self.pairs)),
        ]
        return [*map(self._where_placed, waits), _waits(self.lags.restows())]

    def _slot_waits(self) -> list[Waits]:
        spaced = self.at_blocks.slot(*ends(spacing[:2] for spacing in self.slots.open))
        first = len(self.trip) + 2 * len(self.pairs)
        stored = _waits(self.at_blocks.stored())
        waits = [
            stored.where(self.needs[stored.later] != HELD),
            _waits(self.at_blocks.slot(*ends(self.slots.held))),
            _waits(spaced, first + np.arange(len(spaced.kind))),
        ]
        return [_waits(self.lags.stored()), *map(self._where_placed, waits)]

    def _agv_waits(self) -> list[Waits]:
        choices, lags, links = self.choices, self.lags, len(self.trip)
        held = np.delete(np.arange(self.horizon.trips), choices.open_trips)
        origin = np.concatenate([self.origin, choices.exit[0, choices.predecessor[held]]])
        entry = np.concatenate([self.entry, choices.entry[0, held]])
        choice = np.concatenate([np.arange(links), np.full(len(held), HELD)])
        linked = lags.vehicle(self.origin, self.entry)
        self.link_earlier, self.link_lag_s = linked.earlier, linked.lag_s
        drive = lags.drawn_drive_s(self.origin, self.entry)
        self.link_cost = self.horizon.objective.empty_travel * drive

        calls, leg = lags.call(origin, np.concatenate([self.trip, held]))
        waits = [
            *self._leg_waits(*np.hstack([[origin, entry, choice], self._legs_within_trips()])),
            _waits(calls, choice[leg]),
            _waits(lags.gates()),
            _waits(lags.either_way(choices.twins)),
        ]
        if self.horizon.rules.trips_per_agv == 1:  # a higher limit does not follow from one link
            free, free_leg = lags.when_free(origin, entry)
            waits.append(_waits(free, choice[free_leg]))
        return waits

    def _legs_within_trips(self) -> Ints:
        """In three rows: the origins, the handovers, and the choices of twins' ways."""
        choices, first = self.choices, len(self.trip) + len(self.yard_pairs)
        stands = {trip: choice for choice, trip in enumerate(choices.twins, first)}
        ways = [(way, stands.get(trip, HELD)) for trip, way in enumerate(choices.ways[0])]
        ways += [(choices.ways[1][t], choice + len(self.pairs)) for t, choice in stands.items()]
        legs = [(*leg, choice) for way, choice in ways for leg in pairwise(way)]
        return np.array(legs, dtype=np.int64).reshape(-1, 3).T

    def _leg_waits(self, origin: Ints, handover: Ints, choice: Ints) -> list[Waits]:
        waits = _drives(self.lags, origin, handover, choice)
        if not self.blocks.lifts:
            return waits
        here, there, leg = self.blocks.legs(origin, handover)
        starts = np.append(self.needs, np.full(len(self.horizon.agv_ids), HELD))
        parts = np.column_stack([choice[leg], starts[here], self.needs[there]]).tolist()
        made = np.array(list(map(self._all_of, parts)), dtype=np.int64)
        longer_s = self.at_blocks.drawn_drive_s(here, there)
        longer_s -= self.lags.drawn_drive_s(origin[leg], handover[leg])
        for k in np.flatnonzero(self.at_blocks.is_empty(here, there)).tolist():
            self.extra_cost[made.item(k)] += self.horizon.objective.empty_travel * longer_s[k]
        real = self.blocks.real
        return waits + [
            replace(w, earlier=real[w.earlier], later=real[w.later])
            for w in _drives(self.at_blocks, here, there, made)
        ]

    def _yard_finishes(self) -> list[Finish]:
        weights, yard, choices = self.horizon.objective, self.horizon.yard, self.choices
        orders = choices.orders
        may_be_last = {c: order[-1:] for c, order in enumerate(orders[yard], yard.start) if order}
        for stretch in choices.stretches:
            if stretch.end == len(orders[stretch.crane]):
                may_be_last[stretch.crane] = choices.lifts(stretch)
        may_be_last |= {c: [NONE, *orders[c]] for c in may_be_last if choices.has_open_blocks(c)}
        terms = [(weights.yard_sum, last) for last in may_be_last.values()]
        terms.append((weights.yard_max, [lift for last in may_be_last.values() for lift in last]))
        return [
            Finish(weight, last, [0.0] * len(last)) for weight, last in terms if weight and last
        ]

    def _finishes(self) -> list[Waits]:
        self.finishes: list[int] = []
        waits = []
        at_any_block = quay_finishes(self.horizon)
        for k, term in enumerate([*at_any_block, *self._yard_finishes()]):
            if term.floor_s:
                term = Finish(term.weight, [*term.events, NONE], [*term.tail_s, term.floor_s])
            lag = tails_s(self.horizon, term, self.start_s)
            self.has_paused_tails |= bool((np.add(term.tail_s, _ROUNDING_S) < lag.T).any())
            if len(term.events) == 1:
                self.weight[term.events] += term.weight
                self.finishes += term.events
                continue
            finish, last = len(self.start_s), self.blocks.real[term.events]
            later, for_agv = np.full(len(last), finish), np.full(len(last), False)
            choice = np.full(len(last), HELD) if k < len(at_any_block) else self.needs[term.events]
            waits.append(Waits(last, later, lag, for_agv, choice))
            starts = np.where(last[:, None] == NONE, 0.0, self.start_s[last]) + lag
            self.start_s = np.vstack([self.start_s, starts[last == term.events].max(axis=0)])
            self.weight = np.append(self.weight, term.weight)
            self.order.append(finish)
            self.finishes.append(finish)
        return waits

    def _moving(self, waits: Waits) -> Bools:
        """What waits on a choice, directly or not. In a window, only the nearest of it."""
        held = waits.choice == HELD
        earlier, later = waits.earlier[held], waits.later[held]
        moves = np.zeros(len(self.start_s), dtype=bool)
        moves[waits.later[~held]] = True
        own = sum(self.choices.may_move)
        room = max(_FEWEST_FOLLOWERS, _FOLLOWERS_PER_EVENT * own)
        if self.choices.whole:
            room = len(moves)
        while room > 0 and len(reached := np.unique(later[moves[earlier] & ~moves[later]])):
            moves[reached[np.argsort(self.start_s[reached, 0])][:room]] = True
            room -= len(reached)
        moves[later[moves[earlier] & (later >= self.events)]] = True
        return moves

    def _pass_weights_back(self, waits: Waits) -> None:
        """A moment that keeps its time gives its weight to the one that it waits for.

        So the model sees that an earlier start shortens a critical path that runs out of it.
        """
        waits = waits.where(np.append(self.in_start, True)[waits.choice])
        start = self.start_s.mean(axis=1)
        ready = (self.start_s[waits.earlier] + waits.lag_s).mean(axis=1)
        by_time = np.argsort(ready)
        cause = dict(zip(waits.later[by_time].tolist(), by_time.tolist(), strict=True))
        earlier, moves, weight = waits.earlier.tolist(), self.moves.tolist(), self.weight.tolist()
        waited = (start > self.earliest_s).tolist()
        for moment in reversed(self.order):
            awaited = earlier[cause[moment]]
            finish_out_of_reach = moment >= self.events and not moves[awaited]
            if waited[moment] and (not moves[moment] or finish_out_of_reach):
                weight[awaited] += weight[moment]
        self.weight = np.array(weight)
