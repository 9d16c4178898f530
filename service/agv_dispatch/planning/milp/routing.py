"""The binaries that give each open trip its predecessor, with the rows that concern them alone."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.planning.milp.program import Program, Row, seconds_left
from agv_dispatch.planning.milp.ranges import Ranges

_NO_DELAY_S = 1e-9
_MOST_STEPS = 40
# Staircases are dense. They get at most this many terms for each second that is left.
_STAIRCASE_TERMS_PER_S = 100_000
_MOST_STAIRCASE_TERMS = 500_000


class Routing:
    def __init__(self, program: Program, ranges: Ranges) -> None:
        self.program, self.ranges, self.network = program, ranges, ranges.network
        network = self.network
        self.predecessor: list[int] = network.predecessor.tolist()
        self.trip: list[int] = network.trip.tolist()
        costs, in_start = network.link_cost.mean(axis=1).tolist(), network.in_start.tolist()
        links: list[int] = np.flatnonzero(ranges.possible[: len(costs)]).tolist()
        self.binary = {link: program.add_binary(in_start[link], costs[link]) for link in links}
        self.into: dict[int, list[int]] = defaultdict(list)  # by trip: links
        for link in links:
            self.into[self.trip[link]].append(link)
        self._one_predecessor_each()
        self._one_successor_at_most()
        self._allowed_agvs()

    def chosen(self, values: list[float]) -> list[int]:
        return [link for link, binary in self.binary.items() if values[binary] > 0.5]

    def routes(self, links: list[int]) -> list[list[int]]:
        return self.network.choices.routes((self.predecessor[k], self.trip[k]) for k in links)

    def delays(self, trip: int, moment: int) -> Floats:
        """By link into `trip`: how far past its earliest time it puts `moment`, at the least."""
        ranges, network, links = self.ranges, self.network, self.into[trip]
        arrival = ranges.low[network.link_earlier[links]] + network.link_lag_s[links]
        path = ranges.longest[ranges.index[network.entry[links]], ranges.index[moment]]
        delays: Floats = np.maximum(0.0, arrival + path - ranges.low[moment])
        return delays

    def add_delay_cut(self, trip: int, time: int, delays: list[float]) -> None:
        """A trip takes exactly one link, so their delays add up to a bound on a time."""
        late = {
            self.binary[k]: -s
            for k, s in zip(self.into[trip], delays, strict=True)
            if s > _NO_DELAY_S
        }
        if late:
            self.program.add_row(Row([time, *late], [1, *late.values()], self.program.low[time]))

    def add_staircases(self, times: dict[int, list[int]]) -> None:
        """`times` holds, for some moments, the variables whose mean is the moment's mean time."""
        finishes = [m for m in dict.fromkeys(self.network.finishes) if m in times]
        if not (finishes and self.binary and self.network.choices.whole):
            return
        terms = _STAIRCASE_TERMS_PER_S * seconds_left(self.program.deadline)
        terms_per_step = len(finishes) * len(self.binary) / 2
        if steps := min(_MOST_STEPS, int(min(terms, _MOST_STAIRCASE_TERMS) / terms_per_step)):
            for moment in finishes:
                self._staircase(moment, times[moment], steps)

    def _staircase(self, moment: int, times: list[int], steps: int) -> None:
        """Bounds a time by the worst delay among all the links that are taken.

        Delay cuts let the relaxation average each trip's good and bad links. Here a binary for each
        step of delay is at least the share of any trip's links that reach it.
        """
        program = self.program
        by_trip = [self.delays(trip, moment).mean(axis=1) for trip in self.into]
        delays = np.unique(np.concatenate(by_trip))
        if len(delays := delays[delays > _NO_DELAY_S]) < 2:
            return
        levels = delays[np.unique(delays * steps // delays[-1], return_index=True)[1]]
        hinted = (self.network.start_s[moment] - self.ranges.low[moment]).mean()
        reached = [program.add_binary(level <= hinted + _NO_DELAY_S) for level in levels]
        for lower, higher in pairwise(reached):
            program.add_row(Row([lower, higher], [1, -1], 0))
        rises = (-len(times) * np.diff(levels, prepend=0.0)).tolist()
        least = sum(program.low[time] for time in times)
        program.add_row(Row([*times, *reached], [1] * len(times) + rises, least))
        for links, its_delays in zip(self.into.values(), by_trip, strict=True):
            step = np.searchsorted(levels, its_delays, side="right") - 1
            binaries = np.array([self.binary[link] for link in links])
            for k in np.unique(step[step >= 0]):
                late = binaries[step >= k].tolist()
                program.add_row(Row([reached[k], *late], [1] + [-1] * len(late), 0))

    def _one_predecessor_each(self) -> None:
        for links in self.into.values():
            binaries = [self.binary[link] for link in links]
            self.program.add_row(Row(binaries, [1] * len(links), 1, exactly=True))

    def _one_successor_at_most(self) -> None:
        out_of = defaultdict(list)
        for link, binary in self.binary.items():
            out_of[self.predecessor[link]].append(binary)
        for binaries in out_of.values():
            if len(binaries) > 1:
                self.program.add_row(Row(binaries, [-1] * len(binaries), -1))

    def _allowed_agvs(self) -> None:
        """Links name no AGV. Where AGVs differ in what they may do, a link passes on the kind."""
        choices, program, trips = self.network.choices, self.program, self.network.horizon.trips
        allowed = choices.allowed[choices.open_trips]
        working = np.flatnonzero(allowed.any(axis=0))
        if allowed[:, working].all():
            return
        kinds, kind_of = np.unique(allowed[:, working], axis=1, return_inverse=True)
        kind = {}  # by head of a chain
        for v, its_kind in zip(working.tolist(), kind_of.ravel().tolist(), strict=True):
            kind[trips + v] = program.add_integer(its_kind, its_kind, its_kind)
            for trip in choices.start.routes[v]:
                if trip in choices.chains:
                    kind[trip] = program.add_integer(0, kinds.shape[1] - 1, its_kind)
        for trip, may in zip(choices.open_trips.tolist(), kinds, strict=True):
            if not may.all():
                options = np.flatnonzero(may).tolist()
                takes = [program.add_binary(k == program.hint[kind[trip]]) for k in options]
                program.add_row(Row(takes, [1] * len(takes), 1, exactly=True))
                program.add_row(Row([kind[trip], *takes], [-1, *options], 0, exactly=True))
        head = dict(zip(choices.ends.tolist(), choices.heads.tolist(), strict=True))
        for link, binary in self.binary.items():
            ends = [kind[head[self.predecessor[link]]], kind[self.trip[link]]]
            program.add_row(Row(ends, [1, -1], 0, when=binary, exactly=True))
