"""Builds a valid schedule: from the last plan as far as that still holds, then greedily."""

from __future__ import annotations

import heapq
from collections import deque
from dataclasses import dataclass

import numpy as np

from agv_dispatch.model.graph.horizon import Floats, Horizon, Schedule


@dataclass(frozen=True)
class Hint:
    """An earlier plan, in this horizon's numbers. It may have gaps and break rules."""

    order: list[int]  # handovers, by time
    agv: dict[int, int]  # by job


@dataclass(frozen=True)
class Construction:
    schedule: Schedule  # valid only if nothing is stuck
    stuck: list[int]  # the handovers that no order of work could reach


def construct(horizon: Horizon, hint: Hint | None = None) -> Construction:
    builder = _Builder(horizon)
    if hint:
        builder.follow(hint)
    builder.finish()
    stuck = [h for h in horizon.handovers if not builder.done[h]]
    return Construction(Schedule(builder.routes, builder.orders), stuck)


def unhindered_starts(horizon: Horizon) -> Floats:
    """By handover: when it is due if each quay crane waits for nothing but its first containers."""
    due = np.zeros(2 * horizon.jobs)
    crane, handling = horizon.crane.tolist(), horizon.handling_s.tolist()
    for c, order in enumerate(horizon.crane_locked[: horizon.quay_cranes]):
        free, handover = horizon.crane_free_s.item(c), horizon.handover_s.item(c)
        for h in order:
            yard = crane[h ^ 1]
            if h % 2 == 0:
                start = max(free + handling[h], horizon.earliest_s.item(h))
                due[h + 1] = start + handover + horizon.travel_s.item(c, yard)
            else:
                way = horizon.handover_s.item(yard) + horizon.travel_s.item(yard, c)
                fetched = max(
                    horizon.crane_free_s.item(yard) + handling[h - 1],
                    horizon.earliest_s.item(h - 1),
                )
                start = max(free, 0.0 if horizon.carried[h // 2] else fetched + way)
                due[h - 1] = start - way
            due[h] = start
            free = start + handover + handling[h] * (h % 2)
    return due


def due_order(horizon: Horizon) -> Hint:
    """For a first plan: a load from a far block may leave before one that is loaded sooner."""
    due = unhindered_starts(horizon).tolist()
    return Hint(sorted(horizon.handovers, key=due.__getitem__), {})


class _Builder:
    """Plays the terminal forward, one handover at a time, so that no circle can arise."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.crane: list[int] = horizon.crane.tolist()
        self.handling: list[float] = horizon.handling_s.tolist()
        self.crane_free: list[float] = horizon.crane_free_s.tolist()
        self.agv_free, self.agv_place = horizon.agv_free_s.copy(), horizon.agv_place.copy()
        self.crane_todo = [deque(order) for order in horizon.crane_locked]
        self.agv_todo = [
            deque(h for j in jobs for h in (2 * j, 2 * j + 1) if h % 2 or not horizon.carried[j])
            for jobs in horizon.agv_locked
        ]
        self.idle = np.array([not todo for todo in self.agv_todo], dtype=bool)
        self.routes = [list(jobs) for jobs in horizon.agv_locked]
        self.orders: list[list[int]] = [[] for _ in horizon.crane_ids]
        self.agv_of = {job: v for v, jobs in enumerate(self.routes) for job in jobs}
        self.done = [False] * len(self.crane)
        self.in_queue_order = horizon.agvs_keep_order or horizon.previous_cycles is not None

    def follow(self, hint: Hint) -> None:
        hinted = set(hint.order)
        unforeseen = [h for todo in self.agv_todo for h in todo if h not in hinted]
        put_off: set[int] = set()
        without_agv: deque[int] = deque()
        for first in unforeseen + hint.order:
            ready = [first]
            while ready:
                h = ready.pop()
                put_off.discard(h)
                if h % 2 == 0 and h // 2 not in self.agv_of and self._crane_can(h):
                    self._assign(h // 2, hint.agv.get(h // 2))
                    if h // 2 not in self.agv_of:
                        without_agv.append(h)
                if self._can(h):
                    freed = self._do(h)
                    if without_agv and self.idle[self.agv_of[h // 2]]:
                        ready.append(without_agv.popleft())
                    ready += {other for other in freed if other in put_off}
                elif not self.done[h]:
                    put_off.add(h)

    def finish(self) -> None:
        """An AGV that takes no new work may be out for long, so nothing queues behind it."""
        working = [bool(jobs.any()) for jobs in self.horizon.allowed[~self.horizon.locked].T]
        everyone = [True] * len(working)
        while True:
            self._do_assigned(working)
            while self._start_whole_job(working):
                pass
            if not (self._do_assigned(everyone) or self._start_blocking_job()):
                return

    def _do_assigned(self, agvs: list[bool], among: list[int] | None = None) -> bool:
        """Does whatever is assigned and possible, earliest first. This never blocks anything."""
        heads = [todo[0] for todo in self.agv_todo if todo] if among is None else among
        queue: list[tuple[float, int]] = []
        progress = False
        while True:
            for h in heads:
                if self._can(h) and agvs[self.agv_of[h // 2]]:
                    heapq.heappush(queue, (self._start(h), h))
            if not queue:
                return progress
            h = heapq.heappop(queue)[1]
            heads = self._do(h) if self._can(h) else []
            progress = True

    def _start_whole_job(self, working: list[bool]) -> bool:
        """The job of the quay crane that is free first, if it can run from end to end."""
        heads = [todo[0] for todo in self.crane_todo[: self.horizon.quay_cranes] if todo]
        heads.sort(key=None if self.in_queue_order else lambda h: self.crane_free[self.crane[h]])
        for h in heads:
            job = h // 2
            if job not in self.agv_of and self._crane_can(h ^ 1) and self._assign(job):
                self._do_assigned(working, [2 * job])
                return True
        return False

    def _start_blocking_job(self) -> bool:
        """Spends an AGV on a container that a crane holds, though it cannot be delivered yet."""
        quay = self.horizon.quay_cranes
        heads = [todo[0] for todo in self.crane_todo if todo]
        awaited = {self.crane[h ^ 1] for h in heads if self.crane[h] < quay}
        held = [h for h in heads if h % 2 == 0 and h // 2 not in self.agv_of]
        held.sort(key=lambda h: (self.crane[h] < quay, self.crane[h] not in awaited, h))
        return any(self._assign(h // 2) for h in held)

    def _assign(self, job: int, wanted: int | None = None) -> bool:
        horizon = self.horizon
        able = self.idle & horizon.allowed[job]
        if self.in_queue_order:
            last = np.array([route[-1] if route else -1 for route in self.routes], dtype=np.int64)
            able &= (last < 0) | horizon.may_follow[last, job]
        if wanted is None or not able[wanted]:
            if not able.any():
                return False
            pickup = 2 * job
            drive = horizon.travel_s[self.agv_place, self.crane[pickup]]
            ready = self.crane_free[self.crane[pickup]] + self.handling[pickup]
            start = np.maximum(self.agv_free + drive, max(ready, horizon.earliest_s[pickup]))
            # Of those in time, the one that is used up least: short drive, short wait.
            waste = (start - self.agv_free) + drive
            wanted = int(np.where(able, start + waste / 1000, np.inf).argmin())
        self.agv_of[job], self.idle[wanted] = wanted, False
        self.routes[wanted].append(job)
        self.agv_todo[wanted] += (2 * job, 2 * job + 1)
        return True

    def _crane_can(self, h: int) -> bool:
        todo = self.crane_todo[self.crane[h]]
        return not todo or todo[0] == h

    def _can(self, h: int) -> bool:
        agv = self.agv_of.get(h // 2)
        if agv is None or not self.agv_todo[agv]:
            return False
        return self.agv_todo[agv][0] == h and self._crane_can(h)

    def _start(self, h: int) -> float:
        horizon, crane, agv = self.horizon, self.crane[h], self.agv_of[h // 2]
        arrival = self.agv_free.item(agv) + horizon.travel_s.item(self.agv_place.item(agv), crane)
        ready = self.crane_free[crane] + (0.0 if h % 2 else self.handling[h])
        return max(arrival, ready, horizon.earliest_s.item(h))

    def _do(self, h: int) -> list[int]:
        """Returns the handovers that may have become possible."""
        crane, agv = self.crane[h], self.agv_of[h // 2]
        end = self._start(h) + self.horizon.handover_s.item(crane)
        self.agv_free[agv], self.agv_place[agv] = end, crane
        self.crane_free[crane] = end + (self.handling[h] if h % 2 else 0.0)
        self.done[h] = True
        self.orders[crane].append(h)
        agv_todo, crane_todo = self.agv_todo[agv], self.crane_todo[crane]
        agv_todo.popleft()
        self.idle[agv] = not agv_todo
        freed = [agv_todo[0]] if agv_todo else []
        if crane_todo:
            crane_todo.popleft()
            if crane_todo:
                return [*freed, crane_todo[0]]
            return freed + [t[0] for t in self.agv_todo if t and self.crane[t[0]] == crane]
        return freed
