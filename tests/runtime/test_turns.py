import threading
import time
from contextlib import ExitStack

import pytest

from agv_dispatch.runtime.solving.turns import Turns


def test_solves_that_are_due_together_leave_time_for_all_their_commits():
    turns, due = Turns(threading.Event()), time.monotonic() + 1000
    with ExitStack() as stack:
        distant = stack.enter_context(turns.enter(due + 500, commit_s=30))
        together = [stack.enter_context(turns.enter(due, commit_s=10)) for _ in range(3)]
        reserved = [turn.reserved_s for turn in (*together, distant)]
    assert reserved == pytest.approx([30, 20, 10, 30], abs=0.1)


def test_a_turn_that_does_not_come_in_time_gives_no_time_to_solve():
    turns = Turns(threading.Event(), at_once=1)
    with turns.enter(time.monotonic() + 1000, 0) as first, turns.solving(first) as budget_s:
        assert budget_s > 900
        with turns.enter(time.monotonic() + 0.05, 0) as second, turns.solving(second) as budget_s:
            assert budget_s == 0


def test_a_lone_solve_gets_its_least_time_though_the_longest_commit_would_leave_less():
    due = time.monotonic() + 1000
    with Turns(threading.Event()).enter(due, commit_s=900, least_s=500) as turn:
        assert turn.reserved_s == pytest.approx(500, abs=10)


def test_a_lone_solve_gets_its_least_time_within_the_margin():
    with Turns(threading.Event()).enter(time.monotonic(), commit_s=0.01, least_s=1000) as turn:
        assert turn.reserved_s == pytest.approx(-0.08)


def test_those_who_wait_to_prepare_leave_no_time_for_a_solve():
    turns, due = Turns(threading.Event()), time.monotonic() + 1000
    with turns.enter(due, commit_s=600) as turn:
        with turns.preparing(due) as share_s:
            assert (turn.left_s() < 0, share_s < 500) == (True, True)
        assert turn.left_s() > 0
