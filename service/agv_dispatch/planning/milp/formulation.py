"""The MILP: a binary for each choice, and a time for each moment in each realization."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.planning.milp.network import HELD
from agv_dispatch.planning.milp.program import Program, Row
from agv_dispatch.planning.milp.ranges import Ranges
from agv_dispatch.planning.milp.routing import Routing

# A circle of waits shorter than this could hide in a solver's tolerances.
_INSTANT_S = 0.5


class _Time(NamedTuple):
    """A variable, if there is one, plus a constant."""

    variable: int | None
    plus: float

    def after(self, lag: float) -> _Time:
        return _Time(self.variable, self.plus + lag)


class _Wait(NamedTuple):
    until: _Time
    when: int | None
    in_start: bool


class Formulation:
    def __init__(self, ranges: Ranges, deadline: float) -> None:
        self.ranges, self.network = ranges, ranges.network
        network = self.network
        self.program = Program(deadline)
        self.routing = Routing(self.program, ranges)
        self.literal: dict[int, int | None] = {HELD: None, **self.routing.binary}  # by choice
        self.waits = network.waits.where(np.append(ranges.possible, True)[network.waits.choice])
        self._pairs()
        self._twins_keep_their_way()
        self._slot_lines()
        self._blocks()
        self.times = [self._times(r) for r in range(network.realizations)]
        for r in range(network.realizations):
            self._events(r)
        self._delay_cuts()
        self._no_circles_of_instants()
        self._worst_realization()
        self.program.price_hint_at(network.start_cost)

    def schedule(self, values: list[float]) -> Schedule:
        traded = {pair for pair, stands in self.stands.items() if values[stands] < 0.5}
        routes = self.routing.routes(self.routing.chosen(values))
        choices = self.network.choices
        at = map(self.priced.get, self.network.placements)
        placed = [binary is not None and values[binary] > 0.5 for binary in at]
        return Schedule(routes, choices.crane_orders(traded, placed), choices.turned(traded))

    def _pairs(self) -> None:
        links, pairs = len(self.network.trip), self.network.pairs
        self.stands: dict[tuple[int, int], int] = {}
        for choice, pair in enumerate(pairs, links):
            self.literal[choice] = None
            if self.ranges.possible[choice + len(pairs)]:
                stands = self.stands[pair] = self.program.add_binary(True)
                self.literal[choice], self.literal[choice + len(pairs)] = stands, ~stands

    def _twins_keep_their_way(self) -> None:
        """A link begins or ends at a twin's stop only if the trip does."""
        network, choices = self.network, self.network.choices
        links = np.array(list(self.routing.binary), dtype=np.int64)
        for trip, pair in zip(choices.twins, choices.twin_pairs(), strict=True):
            is_load = network.horizon.work.gives[pair[0]]
            end, of_way = (
                (network.entry, choices.entry) if is_load else (network.origin, choices.exit)
            )
            for traded in (0, 1):
                there = links[end[links] == of_way[traded, trip]].tolist()
                terms, least = {self.routing.binary[link]: -1.0 for link in there}, -traded
                if pair in self.stands:
                    terms[self.stands[pair]] = 1 - 2 * traded
                else:
                    least = traded - 1
                self.program.add_row(Row(list(terms), list(terms.values()), least))

    def _slot_lines(self) -> None:
        """Two stops are a buffer apart only if the later waits, and none loses its slot."""
        network, slots = self.network, self.network.slots
        take = network.blocks.horizon.work.take
        # By stop: its place in the line is this, plus so much for each pair that stands.
        place = dict(slots.position)
        terms: dict[int, dict[int, float]] = defaultdict(dict)
        for pair in network.yard_pairs if place else ():
            for stop, step in zip(take[list(pair)].tolist(), (-1, 1), strict=True):
                if stop in place and pair in self.stands:
                    terms[stop][self.stands[pair]] = step
                    place[stop] -= step

        def keep_within(later: int, earlier: int | None, most: int, when: int | None) -> None:
            row = {stands: -step for stands, step in terms[later].items()}
            for stands, step in ({} if earlier is None else terms[earlier]).items():
                row[stands] = row.get(stands, 0) + step
            least = place[later] - (0 if earlier is None else place[earlier]) - most
            self.program.add_row(Row(list(row), list(row.values()), least, when))

        for stop in slots.parked:
            horizon = network.horizon
            keep_within(stop, None, horizon.buffer.item(horizon.work.crane[stop]) - 1, None)
        first = len(network.trip) + 2 * len(network.pairs)
        for choice, spacing in enumerate(slots.open, first):
            close = None
            if self.ranges.possible[choice]:
                apart = self.literal[choice] = self.program.add_binary(slots.is_apart(spacing))
                close = ~apart
            keep_within(spacing.later, spacing.earlier, spacing.buffer - 1, close)

    def _blocks(self) -> None:
        network, needs = self.network, self.network.needs.tolist()
        self.priced: dict[int, int] = {}  # the binaries of placements and conjunctions
        for choice in range(network.placements.start, len(network.in_start)):
            if self.ranges.possible[choice]:
                cost = network.extra_cost[choice].mean()
                self.priced[choice] = self.program.add_binary(network.in_start[choice], cost)
        self.literal |= self.priced
        options: dict[int, list[int]] = defaultdict(list)
        for (lift, _), choice in zip(network.blocks.placements, network.placements, strict=True):
            options[lift] += [self.priced[choice]] if choice in self.priced else []
        for binaries in options.values():
            self.program.add_row(Row(binaries, [1] * len(binaries), 1, exactly=True))
        for parts, choice in network.conjunctions.items():
            self._implies(parts, [choice])
        # Lifts that are elsewhere come last in an order, so that the others' places are right.
        for stands, (a, b) in enumerate(network.yard_pairs, len(network.trip)):
            if needs[a] != HELD or needs[b] != HELD:
                traded, real = stands + len(network.pairs), network.blocks.real
                self._implies([needs[a]], [needs[b], stands])
                self._implies([needs[b]], [needs[a], traded])
                if network.horizon.yard_order == "fixed":
                    self._implies([needs[a], needs[b]], [stands if real[a] < real[b] else traded])

    def _implies(self, given: Collection[int], one_of: list[int]) -> None:
        """Between choices. One that has no literal is never made."""
        if any(choice not in self.literal for choice in given):
            return
        conditions = (self.literal[choice] for choice in given)
        literals = {self.literal[choice] for choice in one_of if choice in self.literal}
        literals |= {~literal for literal in conditions if literal is not None}
        known = [
            literal for literal in literals if literal is not None and ~literal not in literals
        ]
        if len(known) == len(literals):  # else it always holds
            signs = [1 if literal >= 0 else -1 for literal in known]
            self.program.add_row(Row([max(v, ~v) for v in known], signs, 1 - signs.count(-1)))

    def _times(self, r: int) -> dict[int, int]:
        network, moving = self.network, self.ranges.moving
        columns = (times[moving, r] for times in (self.ranges.low, self.ranges.high))
        hint, cost = network.start_s[moving, r], network.weight[moving] / network.realizations
        specs = np.column_stack([*columns, hint, cost]).tolist()
        return {m: self.program.add_time(*s) for m, s in zip(moving.tolist(), specs, strict=True)}

    def _events(self, r: int) -> None:
        """An event waits for both of its sides, and a cushion longer if both are just due."""
        start, variable, waits = self.network.start_s[:, r].tolist(), self.times[r], self.waits

        def time(moment: int, lag: float = 0.0) -> _Time:
            if moment in variable:
                return _Time(variable[moment], lag)
            return _Time(None, start[moment] + lag)

        in_start = [*self.network.in_start.tolist(), True]
        sides: dict[int, tuple[list[_Wait], list[_Wait]]] = defaultdict(lambda: ([], []))
        columns = (waits.earlier, waits.later, waits.lag_s[:, r], waits.for_agv, waits.choice)
        for earlier, later, lag, for_agv, choice in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            wait = _Wait(time(earlier, lag), self.literal[choice], in_start[choice])
            sides[later][for_agv].append(wait)
        for moment, (for_crane, for_agv) in sides.items():
            if (cushion := self.network.cushion_s.item(moment)) and for_crane and for_agv:
                if self.network.horizon.work.at_slot[moment]:
                    # A slot may be ready whatever is chosen, and so early that it costs nothing.
                    long_ago = _Time(None, -2 * cushion)
                    at_slot = for_agv if self.network.horizon.work.is_lift[moment] else for_crane
                    at_slot.append(_Wait(long_ago, None, in_start=True))
                ready = [self._latest(for_crane), self._latest(for_agv)]
                self._not_before(time(moment, -cushion), ready)
                for until in ready:
                    self._not_before(time(moment), [until])
            else:
                for wait in for_crane + for_agv:
                    self._not_before(time(moment), [wait.until], wait.when)

    def _latest(self, waits: list[_Wait]) -> _Time:
        if len(waits) == 1:
            return waits[0].until
        program = self.program
        lows = [self._value(program.low, w.until) for w in waits]
        low = max([min(lows), *(s for s, w in zip(lows, waits, strict=True) if w.when is None)])
        high = max(self._value(program.high, w.until) for w in waits)
        hint = max(self._value(program.hint, w.until) for w in waits if w.in_start)
        latest = _Time(program.add_time(low, high, hint), 0.0)
        for wait in waits:
            self._not_before(latest, [wait.until], wait.when)
        return latest

    @staticmethod
    def _value(values: list[float], time: _Time) -> float:
        return time.plus if time.variable is None else values[time.variable] + time.plus

    def _not_before(self, time: _Time, others: list[_Time], when: int | None = None) -> None:
        """`time` is at least the mean of `others`. A row that the ranges imply is left out."""
        program, count = self.program, len(others)
        terms: dict[int, float] = {} if time.variable is None else {time.variable: count}
        least, slack = -count * time.plus, count * self._value(program.low, time)
        for other in others:
            least += other.plus
            slack -= self._value(program.high, other)
            if other.variable is not None:
                terms[other.variable] = terms.get(other.variable, 0) - 1
        if terms and slack < 0:
            program.add_row(Row(list(terms), list(terms.values()), least, when))

    def _delay_cuts(self) -> None:
        """Rows that hold only when a link is taken say nothing in the relaxation. These do."""
        routing = self.routing
        for trip in routing.into:
            # Twins that are loaded have no first stop yet, but surely their last.
            way, other = (ways[trip] for ways in self.network.choices.ways)
            moment = way[0] if way[0] == other[0] else way[-1]
            delays = routing.delays(trip, moment).T.tolist()
            for variable, by_link in zip(self.times, delays, strict=True):
                routing.add_delay_cut(trip, variable[moment], by_link)
        routing.add_staircases({m: [times[m] for times in self.times] for m in self.times[0]})

    def _no_circles_of_instants(self) -> None:
        """Times rule out any circle that takes time. Ranks rule out the others."""
        program, order, waits = self.program, self.network.order, self.waits
        between_events = (waits.earlier >= 0) & (waits.later < self.network.events)
        waits = waits.where(between_events & (waits.lag_s.max(axis=1) < _INSTANT_S))
        ranked = {*waits.earlier.tolist(), *waits.later.tolist()}
        in_order = (moment for moment in order if moment in ranked)
        rank = {m: program.add_integer(0, len(ranked), k) for k, m in enumerate(in_order)}
        for earlier, later, choice in zip(waits.earlier, waits.later, waits.choice, strict=True):
            program.add_row(Row([rank[later], rank[earlier]], [1, -1], 1, self.literal[choice]))

    def _worst_realization(self) -> None:
        network, program = self.network, self.program
        if not network.worst_case_weight:
            return
        worst = add_worst_cost(program, self.ranges)
        for r, variable in enumerate(self.times):
            costs = {v: network.weight.item(moment) for moment, v in variable.items()}
            costs |= {v: network.link_cost.item(k, r) for k, v in self.routing.binary.items()}
            costs |= {v: network.extra_cost[k].item(r) for k, v in self.priced.items()}
            terms = {v: -cost for v, cost in costs.items() if cost}
            rest = network.start_costs.item(r) + sum(c * program.hint[v] for v, c in terms.items())
            program.add_row(Row([worst, *terms], [1, *terms.values()], rest))


def add_worst_cost(program: Program, ranges: Ranges) -> int:
    network, least = ranges.network, ranges.least_costs()
    weight, costs = network.worst_case_weight, network.start_costs
    most = min((network.start_cost - least.mean()) / weight, len(costs) * network.start_cost)
    return program.add_time(least.max(), most, costs.max(), weight)
