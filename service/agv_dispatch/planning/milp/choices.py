"""What a solver may change in a schedule: links between an AGV's jobs, and yard orders."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import combinations, pairwise

import numpy as np

from agv_dispatch.model.graph.horizon import Horizon, Schedule

# In a window, a yard handover may pass this many held ones on either side.
_YARD_REACH = 2


@dataclass(frozen=True)
class Stretch:
    """The part of a yard crane's order, from `first` up to `end`, in which places may change."""

    crane: int
    first: int
    end: int


class Choices:
    """An open job chooses its predecessor: a job, or AGV `v`'s start, numbered `jobs + v`.

    Any other job keeps its predecessor. So jobs form chains, each headed by an AGV or by an open
    job, and a link joins the end of one chain to the head of another.
    """

    def __init__(self, horizon: Horizon, start: Schedule, window: list[int] | None) -> None:
        self.horizon, self.start, self.whole = horizon, start, window is None
        jobs = horizon.jobs
        self.in_window = np.full(jobs, self.whole)
        self.in_window[window or []] = True
        is_open = self.in_window & ~horizon.locked
        self.open_jobs = np.flatnonzero(is_open)
        self.predecessor = np.zeros(jobs, dtype=np.int64)  # in the start
        self.chains: dict[int, list[int]] = {}
        for v, route in enumerate(start.routes):
            chain = self.chains[jobs + v] = [jobs + v]
            self.predecessor[route] = [jobs + v, *route][:-1]
            for job in route:
                if is_open[job]:
                    chain = self.chains[job] = []
                chain.append(job)
        self.heads = np.array(list(self.chains), dtype=np.int64)
        self.ends = np.array([chain[-1] for chain in self.chains.values()], dtype=np.int64)
        # By head and AGV: whether it may do the whole chain.
        self.allowed = np.vstack([horizon.allowed, np.eye(len(start.routes), dtype=bool)])
        for job in self.open_jobs.tolist():
            self.allowed[job] = horizon.allowed[self.chains[job]].all(axis=0)
        self.stretches = self._stretches() if horizon.yard_order == "optimized" else []

    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """Each predecessor and open job that the rules let follow one another."""
        allowed, jobs = self.allowed.astype(np.float32), self.open_jobs
        may = (allowed[self.heads] @ allowed[jobs].T > 0) & (self.heads[:, None] != jobs)
        is_job = self.ends < self.horizon.jobs
        may[is_job] &= self.horizon.may_follow[np.ix_(self.ends[is_job], jobs)]
        end, job = np.nonzero(may)
        return self.ends[end], jobs[job]

    def _stretches(self) -> list[Stretch]:
        stretches, moves = [], self.in_window.tolist()
        for crane, order in enumerate(self.start.crane_orders):
            locked = len(self.horizon.crane_locked[crane])
            if places := [p for p in range(locked, len(order)) if moves[order[p] // 2]]:
                first = max(locked, places[0] - _YARD_REACH)
                end = min(len(order), places[-1] + _YARD_REACH + 1)
                if end - first > 1:
                    stretches.append(Stretch(crane, first, end))
        return stretches

    def handovers(self, stretch: Stretch) -> list[int]:
        return self.start.crane_orders[stretch.crane][stretch.first : stretch.end]

    def open_pairs(self) -> list[tuple[int, int]]:
        """Handovers of one yard crane that may trade places, in the start's order."""
        moves = self.in_window.tolist()
        pairs = (pair for s in self.stretches for pair in combinations(self.handovers(s), 2))
        return [(a, b) for a, b in pairs if moves[a // 2] or moves[b // 2]]

    def held_pairs(self) -> list[tuple[int, int]]:
        """Handovers of one crane that keep their order. A crane's first follows -1."""
        pairs: list[tuple[int, int]] = []
        stretches = {stretch.crane: stretch for stretch in self.stretches}
        for crane, order in enumerate(self.start.crane_orders):
            if (stretch := stretches.get(crane)) is None:
                pairs += pairwise([-1, *order])
                continue
            within = self.handovers(stretch)
            before, after = [-1, *order[: stretch.first]], order[stretch.end :]
            pairs += [*pairwise(before), *pairwise(after)]
            pairs += pairwise(h for h in within if not self.in_window[h // 2])
            pairs += [(before[-1], h) for h in within] + [(h, a) for a in after[:1] for h in within]
        return pairs

    def routes(self, links: Iterable[tuple[int, int]]) -> list[list[int]]:
        follower, routes = dict(links), []
        for v in range(len(self.start.routes)):
            route = list(self.chains[self.horizon.jobs + v])
            while route[-1] in follower:
                route += self.chains[follower[route[-1]]]
            routes.append(route[1:])
        return routes

    def crane_orders(self, traded: set[tuple[int, int]]) -> list[list[int]]:
        """The start's orders, but for the open pairs that have traded places."""
        orders = [list(order) for order in self.start.crane_orders]
        for stretch in self.stretches:
            within = self.handovers(stretch)
            key = cmp_to_key(_comparison(within, traded))
            orders[stretch.crane][stretch.first : stretch.end] = sorted(within, key=key)
        return orders


def _comparison(order: list[int], traded: set[tuple[int, int]]) -> Callable[[int, int], int]:
    place = {h: p for p, h in enumerate(order)}
    return lambda a, b: (place[a] - place[b]) * (-1 if {(a, b), (b, a)} & traded else 1)
