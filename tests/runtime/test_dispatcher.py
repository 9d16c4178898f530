import json
import threading

import pytest

from agv_dispatch.model.errors import Conflict, NotFound
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.runtime import dispatcher as wiring
from agv_dispatch.runtime import upkeep
from agv_dispatch.runtime.dispatcher import Busy
from agv_dispatch.runtime.solving import solvers
from agv_dispatch.store.errors import Unavailable
from agv_dispatch.store.log import Entry, Position
from tests.control.desk import agv_of, at, job, seconds, terminal
from tests.runtime.calls import HELD, Calls, HeldSolver, in_background, metric, mixed_jobs
from tests.servers import wait_until


def test_a_terminal_is_created_updated_and_deleted(start, monkeypatch):
    monkeypatch.setattr(wiring, "MOST_TERMINALS", 1)
    dispatcher = start()
    assert [dispatcher.put_terminal("t", terminal(agvs)) for agvs in (1, 2)] == [True, False]
    with pytest.raises(Conflict, match="at most 1 terminals"):
        dispatcher.put_terminal("u", terminal())
    assert dispatcher.terminals() == ["t"]
    dispatcher.delete_terminal("t")
    for call in (Calls(dispatcher).ask, lambda: dispatcher.delete_terminal("t")):
        with pytest.raises(NotFound):
            call()
    assert b'terminal="t"' not in dispatcher.metrics.render()


def test_a_restart_finds_the_same_state_through_a_snapshot_and_a_trimmed_log(
    start, tmp_path, monkeypatch
):
    monkeypatch.setattr(upkeep, "SNAPSHOT_BYTES", 1)
    url = f"sqlite:///{tmp_path / 'short.db'}?history_hours=0"
    calls = Calls(start(url)).set_up()
    calls.ask()
    wait_until(lambda: len(calls.dispatcher.store.entries("t", 1, 9)) == 1)
    calls.tell("agv.down", 5, agv="AGV1")
    before = calls.state()
    calls.dispatcher.close()
    again = Calls(start(url))
    assert again.state() == before
    assert again.ask(10).solve.warm_started


def test_metrics_tell_of_events_and_plans(start):
    calls = Calls(dispatcher := start()).set_up()
    calls.tell("crane.ready", 0, crane="QC1")
    solve = calls.ask().solve
    waiting_s = sum(calls.state().dispatched.plan.quay_wait_s.values())
    assert metric(dispatcher, "events_total", result="accepted") == 1
    labels = {"call": "dispatch", "solver": solve.solver, "status": solve.status}
    assert metric(dispatcher, "solves_total", **labels) == 1
    assert metric(dispatcher, "solve_seconds_sum", call="dispatch") == solve.took_s
    assert 0 < metric(dispatcher, "solve_gap_ratio_sum", call="dispatch") < 1
    assert metric(dispatcher, "predicted_quay_wait_seconds", terminal="t") == waiting_s > 0


def test_the_prediction_error_is_a_metric_once_there_is_one(start):
    calls = Calls(dispatcher := start()).set_up(jobs=1)
    [move] = calls.ask().assignments
    assert metric(dispatcher, "prediction_error_seconds", terminal="t") is None
    late = seconds(move.pickup_at) + 45
    calls.tell("handover.started", late, crane="QC1", job=move.job, agv=move.agv)
    calls.ask(late)
    assert metric(dispatcher, "prediction_error_seconds", terminal="t") == 45
    dispatcher.delete_terminal("t")
    assert metric(dispatcher, "prediction_error_seconds", terminal="t") is None


def test_callers_at_once_share_a_solve_and_each_gets_what_it_asked_for(start):
    solver = HeldSolver()
    calls = Calls(dispatcher := start(exact=solver)).set_up(agvs=6, **HELD)
    finish = solver.during(lambda: calls.ask(0, within_s=0))
    second = in_background(lambda: calls.ask(7))
    wait_until(lambda: dispatcher._replanner._rounds["t"].ask.within_s is None)
    answer = finish()
    assert second.result(60) == answer
    assert (answer.now, len(answer.assignments), solver.calls) == (at(7), 6, 1)


def test_long_solves_make_room_for_a_terminal_that_is_in_a_hurry(start):
    dispatcher = start()
    slow = [Calls(dispatcher, f"slow{k}") for k in range(dispatcher._turns._at_once)]
    for calls in slow:
        calls.set_up(jobs=400, agvs=40, horizon_jobs=400, time_limit_s=60)
    answers = [in_background(calls.ask) for calls in slow]
    wait_until(lambda: dispatcher._turns._solving == len(slow))
    assert Calls(dispatcher).set_up(time_limit_s=1.5).ask().solve.status != "fallback"
    dispatcher.stop_waiting()
    assert all(answer.result(30).assignments for answer in answers)


def test_many_terminals_at_once_all_get_a_valid_answer(start):
    dispatcher = start()
    all_calls = [Calls(dispatcher, f"t{k}").set_up(jobs=20, time_limit_s=0.2) for k in range(12)]
    answers = [in_background(calls.ask) for calls in all_calls * 2]
    assert {len(answer.result(60).assignments) for answer in answers} == {2}


def test_while_the_kernels_compile_a_rule_stands_in(start, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(solvers, "warm_up", compiled.wait)
    dispatcher = start(wait=False)
    answer = Calls(dispatcher).set_up().ask()
    assert (answer.solve.status, len(answer.assignments)) == ("fallback", 2)
    assert "compiled" in dispatcher.not_ready()
    compiled.set()
    wait_until(lambda: not dispatcher.not_ready())


def test_a_fault_in_the_planner_still_gives_a_plan(start, monkeypatch):
    monkeypatch.setattr(solvers, "plan", lambda *_: 1 / 0)
    answer = Calls(start()).set_up().ask()
    assert (answer.solve.status, len(answer.assignments)) == ("fallback", 2)


def test_a_plan_for_a_deleted_terminal_is_not_released_in_its_successor(start):
    solver = HeldSolver()
    calls = Calls(dispatcher := start(exact=solver)).set_up(**HELD)
    finish = solver.during(calls.ask)
    dispatcher.delete_terminal("t")
    dispatcher.put_terminal("t", terminal(1))
    calls.add_jobs([job("other")])
    assert agv_of(finish()) == {"other": "AGV1"}


def test_solves_have_their_own_places_and_leave_dispatch_alone(start):
    solver = HeldSolver()
    dispatcher = start(exact=solver, solves_at_once=1)
    request = SolveRequest(terminal=terminal(**HELD), jobs=mixed_jobs(8))
    finish = solver.during(lambda: dispatcher.solve(request))
    with pytest.raises(Busy):
        dispatcher.solve(request)
    assert Calls(dispatcher).set_up().ask().solve.status != "fallback"
    assert len(finish().moves) == len(dispatcher.solve(request).moves) == 8


def test_a_write_that_the_store_refuses_leaves_no_trace(start):
    calls = Calls(dispatcher := start()).set_up()
    dispatcher.store.file.change("PRAGMA max_page_count=1")
    with pytest.raises(Unavailable, match="disk is full"):
        calls.add_jobs(mixed_jobs(2000, first=8))
    assert calls.state().open_jobs == 8
    assert metric(dispatcher, "store_errors_total") == 1


def test_a_terminal_that_cannot_be_read_stops_no_other_and_can_be_deleted(start):
    store = start().store
    store.append("new", None, Entry(Position(1, "a"), b"\x63from the future"))
    dispatcher = start()
    with pytest.raises(Unavailable, match="has format 99"):
        Calls(dispatcher, "new").ask()
    assert Calls(dispatcher).set_up().ask().assignments
    dispatcher.delete_terminal("new")


def test_messages_begin_at_the_latest_answer_and_can_be_resumed(start):
    def versions(after, wait_s=0):
        found = dispatcher.streams.messages("t", after, wait_s)
        return [json.loads(message.body)["data"]["plan_version"] for message in found]

    calls = Calls(dispatcher := start()).set_up()
    assert versions(None) == []
    waiting = in_background(lambda: dispatcher.streams.messages("t", None, 60))
    calls.ask()
    [first] = waiting.result(30)
    calls.change_orders(), calls.change_orders(), calls.ask()
    assert versions(first.id) == [2, 3]
    assert versions(None) == versions("nonsense") == versions(first.id + "0") == [3]

    [last] = dispatcher.streams.messages("t", None, 0)
    waiting = in_background(lambda: versions(last.id, 60))
    dispatcher.stop_waiting()
    assert waiting.result(30) == []
    with pytest.raises(NotFound):
        dispatcher.streams.messages("other", None, 0)
