"""Every arc that a choice can bring about, as a graph of moments.

A moment is an event's start or, numbered after those, a finish that the objective weighs.
The last moment, also called -1, is time zero. Arrays of times have a column for each realization.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arcs import Arcs, Lags, ends
from agv_dispatch.model.graph.arrays import NONE, Bools, Floats, Ints
from agv_dispatch.model.graph.horizon import Finish
from agv_dispatch.model.graph.objective import (
    mean_plus_worst,
    quay_finishes,
    timed_costs,
    worst_case_weight,
)
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.milp.choices import Choices
from agv_dispatch.planning.milp.slots import SlotLines

# A window's model times this many later events for each of its own. The rest keep their times.
_FOLLOWERS_PER_EVENT = 2
_FEWEST_FOLLOWERS = 24
# In a window, an open trip may also go to this many AGVs that have no more work.
_SPARE_AGVS = 3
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


class Network:
    """Choices are numbered: the links, the pairs as they stand, those traded, and the spacings."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.horizon = choices, choices.horizon
        horizon, start = self.horizon, choices.start
        self.events, self.lags = horizon.work.size, Lags(horizon, horizon.draws)
        self.lags.set_paces(*self.lags.legs(start.routes, start.turned))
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
        self.in_start = np.concatenate([linked, np.repeat([True, False], len(self.pairs)), apart])
        parts = [*self._crane_waits(), *self._slot_waits(), *self._agv_waits(), *self._finishes()]
        waits = Waits(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Waits)))
        self.start_s = np.vstack([self.start_s, np.zeros(self.realizations)])
        extra = len(self.start_s) - self.events
        self.weight = np.append(self.weight, 0.0)
        self.cushion_s = np.pad(horizon.objective.cushion_s, (0, extra))
        self.earliest_s = np.pad(horizon.earliest_s, (0, extra))

        # By moment: whether its time is a variable. Any other keeps its time in the start.
        self.moves = self._moving(waits)
        if not choices.whole:
            self._pass_weights_back(waits)
        touched = self.moves.copy()
        touched[waits.later[self.moves[waits.earlier]]] = True
        self.waits = waits.where(touched[waits.later])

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

    def _crane_waits(self) -> list[Waits]:
        earlier, later = ends(self.yard_pairs)
        stands = len(self.trip) + np.arange(len(later))
        return [
            _waits(self.lags.crane(*ends(self.choices.held_pairs()))),
            _waits(self.lags.crane(earlier, later), stands),
            _waits(self.lags.crane(later, earlier), stands + len(self.pairs)),
        ]

    def _slot_waits(self) -> list[Waits]:
        spaced = self.lags.slot(*ends(spacing[:2] for spacing in self.slots.open))
        first = len(self.trip) + 2 * len(self.pairs)
        return [
            _waits(self.lags.stored()),
            _waits(self.lags.slot(*ends(self.slots.held))),
            _waits(spaced, first + np.arange(len(spaced.kind))),
        ]

    def _agv_waits(self) -> list[Waits]:
        choices, lags, links = self.choices, self.lags, len(self.trip)
        held = np.delete(np.arange(self.horizon.trips), choices.open_trips)
        origin = np.concatenate([self.origin, choices.exit[0, choices.predecessor[held]]])
        choice = np.concatenate([np.arange(links), np.full(len(held), HELD)])
        legs = lags.vehicle(origin, np.concatenate([self.entry, choices.entry[0, held]]))
        calls, leg = lags.call(origin, np.concatenate([self.trip, held]))
        sent, sent_leg = lags.sent(origin, np.concatenate([self.entry, choices.entry[0, held]]))
        self.link_earlier, self.link_lag_s = legs.earlier[:links], legs.lag_s[:links]
        drive = lags.drawn_drive_s(self.origin, self.entry)
        self.link_cost = self.horizon.objective.empty_travel * drive

        twins = set(choices.twins)
        ways = (way for trip, way in enumerate(choices.ways[0]) if trip not in twins)
        within = ends(leg for way in ways for leg in pairwise(way))
        turns, turn_leg = lags.in_turn(origin, legs.later)
        waits = [
            _waits(legs, choice),
            _waits(turns, choice[turn_leg]),
            _waits(calls, choice[leg]),
            _waits(sent, choice[sent_leg]),
            _waits(lags.gates()),
            _waits(lags.vehicle(*within)),
            _waits(lags.in_turn(*within)[0]),
            _waits(lags.either_way(choices.twins)),
        ]
        if self.horizon.rules.trips_per_agv == 1:  # a higher limit does not follow from one link
            entry = np.concatenate([self.entry, choices.entry[0, held]])
            free, free_leg = lags.when_free(origin, entry)
            waits.append(_waits(free, choice[free_leg]))
        stands = links + len(self.yard_pairs) + np.arange(len(twins)).repeat(2)
        for traded, ways_taken in enumerate(choices.ways):
            within = ends(leg for trip in choices.twins for leg in pairwise(ways_taken[trip]))
            way_taken, (turns, turn_leg) = stands + traded * len(self.pairs), lags.in_turn(*within)
            waits += [_waits(lags.vehicle(*within), way_taken), _waits(turns, way_taken[turn_leg])]
        return waits

    def _yard_finishes(self) -> list[Finish]:
        weights, yard = self.horizon.objective, self.horizon.yard
        orders = self.choices.start.crane_orders
        may_be_last = {c: order[-1:] for c, order in enumerate(orders[yard], yard.start) if order}
        for stretch in self.choices.stretches:
            if stretch.end == len(orders[stretch.crane]):
                may_be_last[stretch.crane] = self.choices.lifts(stretch)
        terms = [(weights.yard_sum, last) for last in may_be_last.values()]
        terms.append((weights.yard_max, [lift for last in may_be_last.values() for lift in last]))
        return [
            Finish(weight, last, [0.0] * len(last)) for weight, last in terms if weight and last
        ]

    def _finishes(self) -> list[Waits]:
        self.finishes: list[int] = []
        waits = []
        for weight, last, tail_s, floor_s in [*quay_finishes(self.horizon), *self._yard_finishes()]:
            if floor_s:
                last, tail_s = [*last, NONE], [*tail_s, floor_s]
            if len(last) == 1:
                self.weight[last] += weight
                self.finishes += last
                continue
            finish, lag = len(self.start_s), np.tile(np.array(tail_s)[:, None], self.realizations)
            later, for_agv, held = (np.full(len(last), value) for value in (finish, False, HELD))
            waits.append(Waits(np.array(last), later, lag, for_agv, held))
            starts = np.where(np.array(last)[:, None] == NONE, 0.0, self.start_s[last])
            self.start_s = np.vstack([self.start_s, (starts + lag).max(axis=0)])
            self.weight = np.append(self.weight, weight)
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
