"""What a solver may change in a schedule: links between trips, their ways, blocks, and orders."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import combinations, pairwise

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.planning.milp.blocks import OpenBlocks

# In a window, a yard lift may pass this many held ones on either side.
_YARD_REACH = 2
# And so many discharges may change their block, as each opens the whole order of several cranes.
_BLOCKS_IN_A_WINDOW = 2


@dataclass(frozen=True)
class Stretch:
    """The part of a yard crane's order, from `first` up to `end`, in which places may change."""

    crane: int
    first: int
    end: int


class Choices:
    """An open trip chooses its predecessor: a trip, or AGV `v`'s start, numbered `trips + v`.

    Any other trip keeps its predecessor. So trips form chains, each headed by an AGV or by an open
    trip, and a link joins the end of one chain to the head of another. Open twins also choose their
    way: way 0 is the one that they have in the start.
    """

    def __init__(self, horizon: Horizon, start: Schedule, window: list[int] | None) -> None:
        self.horizon = horizon = placed(horizon, start)
        self.start, self.whole = start, window is None
        work, trips = horizon.work, horizon.trips
        self.in_window = np.full(trips, self.whole)
        self.in_window[window or []] = True
        self.may_move: list[bool] = np.append(self.in_window, self.whole)[work.trip].tolist()
        is_open = self.in_window & ~horizon.locked
        self.open_trips = np.flatnonzero(is_open)
        self.predecessor = np.zeros(trips, dtype=np.int64)  # in the start
        self.chains: dict[int, list[int]] = {}
        for v, route in enumerate(start.routes):
            chain = self.chains[trips + v] = [trips + v]
            self.predecessor[route] = [trips + v, *route][:-1]
            for trip in route:
                if is_open[trip]:
                    chain = self.chains[trip] = []
                chain.append(trip)
        self.heads = np.array(list(self.chains), dtype=np.int64)
        self.ends = np.array([chain[-1] for chain in self.chains.values()], dtype=np.int64)
        # By head and AGV: whether it may do the whole chain.
        self.allowed = np.vstack([horizon.allowed, np.eye(len(start.routes), dtype=bool)])
        for trip in self.open_trips.tolist():
            self.allowed[trip] = horizon.allowed[self.chains[trip]].all(axis=0)
        self.blocks = OpenBlocks(horizon, self._open_discharges(window))
        # By crane: its order in the start, then the lifts that may come to it.
        guests = self.blocks.guests
        self.orders = [[*order, *guests.get(c, ())] for c, order in enumerate(start.crane_orders)]
        # By event or copy: whether it may trade places with any other in its crane's order.
        may_pass = self.blocks.needs[:-1] != NONE
        may_pass[: work.size] |= np.array(self.may_move, bool) & (horizon.yard_order == "optimized")
        self.may_pass: list[bool] = may_pass.tolist()
        self.stretches = self._stretches()
        self.twins = [t for t in self.open_trips.tolist() if work.trips[t].turned]
        others = start.turned.symmetric_difference(self.twins)
        self.ways = [
            [work.way(t, turned) for t in range(trips)] for turned in (start.turned, others)
        ]
        # By way and trip: its first handover. By way and predecessor: the origin that it leaves.
        agvs = range(work.size, work.size + len(start.routes))
        self.entry = np.array([[w[0] for w in ways] for ways in self.ways], dtype=np.int64)
        self.exit = np.array([[*(w[-1] for w in ways), *agvs] for ways in self.ways], np.int64)

    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """Each predecessor and open trip that the rules let follow one another."""
        allowed, trips = self.allowed.astype(np.float32), self.open_trips
        may = (allowed[self.heads] @ allowed[trips].T > 0) & (self.heads[:, None] != trips)
        is_trip = self.ends < self.horizon.trips
        may[is_trip] &= self.horizon.may_follow[np.ix_(self.ends[is_trip], trips)]
        end, trip = np.nonzero(may)
        return self.ends[end], trips[trip]

    def _open_discharges(self, window: list[int] | None) -> list[int]:
        """A yard that chooses for itself is held in its order, and so at its blocks."""
        horizon, trip = self.horizon, self.horizon.work.trip
        lifts = [lift for lift in horizon.blocks if lift not in horizon.restows]
        if window is not None:
            lifts = [lift for t in window for lift in lifts if trip[lift] == t][
                :_BLOCKS_IN_A_WINDOW
            ]
        return [] if horizon.yard_order == "first-come" else lifts

    def has_open_blocks(self, crane: int) -> bool:
        return any(crane == block for _, block in self.blocks.placements)

    def _stretches(self) -> list[Stretch]:
        stretches = []
        for crane, order in enumerate(self.orders):
            locked = len(self.horizon.crane_locked[crane])
            if self.horizon.chooses[crane]:
                continue
            if places := [p for p in range(locked, len(order)) if self.may_pass[order[p]]]:
                reach = len(order) if self.has_open_blocks(crane) else _YARD_REACH
                first, end = max(locked, places[0] - reach), min(len(order), places[-1] + reach + 1)
                if end - first > 1:
                    stretches.append(Stretch(crane, first, end))
        return stretches

    def lifts(self, stretch: Stretch) -> list[int]:
        return self.orders[stretch.crane][stretch.first : stretch.end]

    def open_pairs(self) -> list[tuple[int, int]]:
        """Lifts of one yard crane that may trade places, in the start's order."""
        pairs = (pair for s in self.stretches for pair in combinations(self.lifts(s), 2))
        return [(a, b) for a, b in pairs if self.may_pass[a] or self.may_pass[b]]

    def twin_pairs(self) -> list[tuple[int, int]]:
        """For each of `twins`, its handovers in the yard, in the start's order."""
        ways = (self.ways[0][trip] for trip in self.twins)
        return [(a, b) if self.horizon.work.gives[b] else (b, c) for a, b, c in ways]

    def held_pairs(self) -> list[tuple[int, int]]:
        """Lifts of one crane that keep their order. A crane's first follows NONE."""
        pairs: list[tuple[int, int]] = []
        stretches = {stretch.crane: stretch for stretch in self.stretches}
        for crane, order in enumerate(self.orders):
            if (stretch := stretches.get(crane)) is None:
                pairs += pairwise([NONE, *order])
                continue
            within = self.lifts(stretch)
            before, after = [NONE, *order[: stretch.first]], order[stretch.end :]
            pairs += [*pairwise(before), *pairwise(after)]
            pairs += pairwise(h for h in within if not self.may_pass[h])
            pairs += [(before[-1], h) for h in within] + [(h, a) for a in after[:1] for h in within]
        return pairs

    def turned(self, traded: set[tuple[int, int]]) -> frozenset[int]:
        pairs = zip(self.twins, self.twin_pairs(), strict=True)
        return self.start.turned ^ {trip for trip, pair in pairs if pair in traded}

    def routes(self, links: Iterable[tuple[int, int]]) -> list[list[int]]:
        follower, routes = dict(links), []
        for v in range(len(self.start.routes)):
            route = list(self.chains[self.horizon.trips + v])
            while route[-1] in follower:
                route += self.chains[follower[route[-1]]]
            routes.append(route[1:])
        return routes

    def crane_orders(self, traded: set[tuple[int, int]], placed: list[bool]) -> list[list[int]]:
        """The start's orders, but for the open pairs that have traded places, and the blocks."""
        orders, blocks = [list(order) for order in self.orders], self.blocks
        for stretch in self.stretches:
            within = [lift for lift in self.lifts(stretch) if blocks.is_present(lift, placed)]
            key = cmp_to_key(_comparison(within, traded))
            orders[stretch.crane][stretch.first : stretch.end] = sorted(within, key=key)
        return [[blocks.real.item(e) for e in o if blocks.is_present(e, placed)] for o in orders]


def _comparison(order: list[int], traded: set[tuple[int, int]]) -> Callable[[int, int], int]:
    place = {h: p for p, h in enumerate(order)}
    return lambda a, b: (place[a] - place[b]) * (-1 if {(a, b), (b, a)} & traded else 1)
