"""The service learns outside a terminal's lock, and no hurried dispatch waits for it."""

import threading

import pytest

from agv_dispatch.estimation.learning import times
from agv_dispatch.state.judging import commands
from tests.control.desk import seconds
from tests.runtime.calls import Calls, in_background
from tests.servers import wait_until


@pytest.fixture
def held_fit(monkeypatch):
    """Holds every fit from the call on. Gives the events `began` and `go_on`."""
    began, go_on, fit = threading.Event(), threading.Event(), times._learn

    def held(evidence):
        began.set()
        go_on.wait(60)
        return fit(evidence)

    yield lambda: monkeypatch.setattr(times, "_learn", held) or (began, go_on)
    go_on.set()


def pick_up_late(calls, move, late_s):
    time = seconds(move.pickup_at) + late_s
    calls.tell("handover.started", time, crane=move.pickup_crane, job=move.job, agv=move.agv)
    return time


def error_in_use(dispatcher):
    return dispatcher.look("t").learned.prediction_error


def test_events_and_a_hurried_dispatch_do_not_wait_for_a_fit(start, held_fit):
    calls = Calls(dispatcher := start()).set_up(jobs=4, time_limit_s=0.05)
    move = calls.ask().assignments[0]
    began, go_on = held_fit()
    now = pick_up_late(calls, move, 45)
    assert began.wait(30)  # though nobody has asked
    dispatcher._terminals.copies()["t"].effort.learning_s = 1.0

    in_background(lambda: calls.tell("crane.ready", now, crane="QC2")).result(30)
    assert in_background(lambda: calls.ask(now)).result(30).assignments
    assert error_in_use(dispatcher) is None
    go_on.set()
    assert wait_until(lambda: error_in_use(dispatcher)).median_s == 45


def test_a_fit_that_a_reset_has_overtaken_is_dropped(start):
    calls = Calls(dispatcher := start()).set_up(jobs=4)
    move = calls.ask().assignments[0]
    dispatcher.stop_waiting()  # so that the upkeep learns nothing
    calls.tell("crane.ready", pick_up_late(calls, move, 45) + 500, crane="QC2")
    overtaken = dispatcher.read("t", times.learning_due)
    dispatcher.change("t", lambda _, wall: commands.reset_learning(wall))
    assert error_in_use(dispatcher) is None
    assert overtaken().shown.prediction_error
    assert error_in_use(dispatcher) is None
