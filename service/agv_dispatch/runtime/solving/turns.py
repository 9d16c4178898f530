"""Shares the cores among the dispatches under way, so that each of them ends in time.

Preparing and committing are Python, which runs one thread at a time. So the more dispatches
there are, the earlier each solve has to end, and only a few solve at once.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# This much of the 0.1 s that an answer may take past its limit is spent on committing. A commit
# that has the cores to itself is easier to foresee.
_COMMIT_ALLOWANCE_S, _LONE_COMMIT_ALLOWANCE_S = 0.02, 0.085
_OWN_WORK_SHARE = 0.5  # of a crowded moment; the rest is for HTTP and the store
_LOOK_AROUND_S = 0.001  # lets those who asked at the same moment come in
_LONGEST_UNSEEN_S = 0.25
_LOOK_AGAIN_S = 0.01
# Search slices take 2 ms, so this leaves three quarters of its core to others.
_GIVE_WAY_S = 0.006
_LONGEST_WAIT_FOR_A_LULL_S = 1.0
ALONE = float("inf")  # the share of a dispatch that has the cores to itself


class Turn(threading.Event):
    """One dispatch's claim on the cores, and its solvers' signal to stop."""

    def __init__(self, turns: Turns, deadline: float, commit_s: float, least_s: float) -> None:
        super().__init__()
        self.wanted_until = time.monotonic() + least_s
        self._turns, self.deadline, self.commit_s = turns, deadline, commit_s
        self.began: float | None = None
        self.reserved_s = 0.0  # for its own commit, and those that have to follow it

    def left_s(self) -> float:
        return self.deadline - self.reserved_s - time.monotonic()

    def is_set(self) -> bool:
        """Asked between the slices of a search, which pauses here while Python has a queue."""
        if self._turns.python_has_a_queue():
            time.sleep(_GIVE_WAY_S)
        return self.is_over()

    def is_over(self) -> bool:
        ran_s = 0.0 if self.began is None else time.monotonic() - self.began
        return self._turns.stopping.is_set() or self.left_s() <= 0 or ran_s > self._turns.share_s


class Turns:
    def __init__(self, stopping: threading.Event, at_once: int | None = None) -> None:
        self.stopping = stopping
        self._at_once = at_once or max(2, (os.cpu_count() or 1) // 2)
        self._changed = threading.Condition()
        self.under_way: list[Turn] = []
        self._waiting: list[Turn] = []
        self._busy_since = 0.0
        self._python, self._queue = threading.Lock(), threading.Lock()
        self._solving = self._to_prepare = self._in_python = 0
        self.share_s = float("inf")  # the longest that a solve may keep others waiting

    def python_has_a_queue(self) -> bool:
        return max(self._in_python, self._to_prepare) > 1

    def wait_for_a_lull(self) -> None:
        """For Python work that no call waits for. Under a load that never ends, it trickles on."""
        give_up = time.monotonic() + _LONGEST_WAIT_FOR_A_LULL_S
        while (self._to_prepare or self._in_python) and time.monotonic() < give_up:
            time.sleep(_LOOK_AGAIN_S)

    def unseen_s(self, began: float) -> float:
        """How long a call may have waited in its socket, while Python was busy with others."""
        busy_s = max(0.0, began - self._busy_since) if self._to_prepare else 0.0
        return min(busy_s, _LONGEST_UNSEEN_S)

    @contextmanager
    def preparing(self, deadline: float) -> Iterator[float]:
        """Gives its share of the time that is left for all who wait, and for their commits."""
        self._count_preparing(1)
        time.sleep(_LOOK_AROUND_S)
        try:
            # Commits pass this queue, so that the store writes while the next one prepares.
            with _holding(self._queue, deadline), self.python_work(deadline):
                crowd = self._to_prepare + len(self.under_way) / 2
                left_s = deadline - time.monotonic()
                yield _OWN_WORK_SHARE * left_s / crowd if crowd > 1 else ALONE
        finally:
            self._count_preparing(-1)

    def _count_preparing(self, more: int) -> None:
        with self._changed:
            self._busy_since = self._busy_since if self._to_prepare else time.monotonic()
            self._to_prepare += more
            self._reserve()

    @contextmanager
    def python_work(self, deadline: float) -> Iterator[None]:
        """Spans a prepare or a commit. Threads that take turns at the GIL would all end last."""
        with self._changed:
            self._in_python += 1
        try:
            with _holding(self._python, deadline):
                yield
        finally:
            with self._changed:
                self._in_python -= 1

    @contextmanager
    def enter(self, deadline: float, commit_s: float, least_s: float = 0.0) -> Iterator[Turn]:
        """Spans a dispatch's solve and its commit.

        A plan needs some search, so a lone solve gets `least_s` even where that is past its
        deadline, as far as a commit of half the longest still keeps the promise.
        """
        turn = Turn(self, deadline, commit_s, least_s)
        with self._changed:
            self.under_way.append(turn)
            self._reserve()
        try:
            yield turn
        finally:
            with self._changed:
                self.under_way.remove(turn)
                self._reserve()

    @contextmanager
    def solving(self, turn: Turn) -> Iterator[float]:
        """Gives the time that the solve may take, which is none if its turn never came."""
        with self._changed:
            self._waiting.append(turn)
            while not turn.is_over() and not self._is_next(turn):
                self._share_out()
                self._changed.wait(max(_LOOK_AGAIN_S, turn.left_s() / 2))
            self._waiting.remove(turn)
            self._solving += 1
            self._share_out()
            self._changed.notify_all()
            turn.began = time.monotonic()
            budget_s = 0.0 if turn.is_over() else min(turn.left_s(), self.share_s)
        try:
            yield budget_s
        finally:
            with self._changed:
                self._solving -= 1
                self._changed.notify_all()

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _is_next(self, turn: Turn) -> bool:
        most_urgent = min(self._waiting, key=lambda other: other.deadline)
        return self._solving < self._at_once and turn is most_urgent

    def _reserve(self) -> None:
        """Lines the commits up by deadline, and ends each solve in time for its run of them."""
        turns = sorted(self.under_way, key=lambda turn: turn.deadline)
        commit_by, to_come = float("inf"), self._to_prepare
        allowance_s = _COMMIT_ALLOWANCE_S if turns[1:] else _LONE_COMMIT_ALLOWANCE_S
        for turn in reversed(turns):
            commit_by = min(commit_by, turn.deadline + allowance_s) - turn.commit_s
            turn.reserved_s = max(0.0, turn.deadline - commit_by) + to_come * turn.commit_s
        if len(turns) == 1 and not self._to_prepare:
            [turn] = turns
            ends = min(turn.wanted_until, turn.deadline + allowance_s - turn.commit_s / 2)
            turn.reserved_s = min(turn.reserved_s, turn.deadline - ends)

    def _share_out(self) -> None:
        rounds = 1 + len(self._waiting) / self._at_once
        left_s = min((turn.left_s() for turn in self._waiting), default=float("inf"))
        self.share_s = max(left_s / rounds, _LOOK_AGAIN_S)


@contextmanager
def _holding(lock: threading.Lock, deadline: float) -> Iterator[None]:
    """Nobody waits for it long past their deadline."""
    is_held = lock.acquire(timeout=max(0.0, deadline - time.monotonic()) + _LONE_COMMIT_ALLOWANCE_S)
    try:
        yield
    finally:
        if is_held:
            lock.release()


class GivingWay(threading.Event):
    """The stop signal of a solve that is not live: asking it pauses while a dispatch is on."""

    def __init__(self, turns: Turns) -> None:
        super().__init__()
        self._turns = turns

    def is_set(self) -> bool:
        if self._turns.under_way:
            time.sleep(_GIVE_WAY_S)
        return self._turns.stopping.is_set()
