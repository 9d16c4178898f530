"""How other dispatchers failed: slow solves, restarts, and solvers that stall or crash."""

import os
import signal
import subprocess
import sys
from contextlib import nullcontext

import pytest
from structlog.testing import capture_logs

from agv_dispatch.planning.exact import SolverFailure
from agv_dispatch.runtime import replanning
from agv_dispatch.runtime.solving.turns import Turns
from agv_dispatch.state import records
from tests.control.desk import agv_of, terminal
from tests.runtime.calls import HELD, Calls, HeldSolver, in_background, metric, mixed_jobs
from tests.servers import start_service, wait_until


def test_a_pick_up_during_a_slow_solve_leads_to_no_second_assignment(start):
    solver = HeldSolver()
    calls = Calls(start(exact=solver)).set_up(**HELD)
    finish = solver.during(calls.ask)
    calls.tell("handover.started", 90, crane="QC1", job="J1", agv="AGV2")
    answer = finish()
    assert answer.assignments
    assert "J1" not in agv_of(answer)
    assert {move.job: move.agv for move in calls.state().dispatched.plan.moves}["J1"] == "AGV2"
    assert solver.calls == 1


def just_before_it_is_stored(monkeypatch, happen):
    def encode(record):
        monkeypatch.setattr(replanning, "encode", records.encode)
        happen(record.answer.assignments[0])
        return records.encode(record)

    monkeypatch.setattr(replanning, "encode", encode)


def test_a_breakdown_just_before_an_answer_is_stored_has_it_made_again(start, monkeypatch):
    calls = Calls(start()).set_up()
    just_before_it_is_stored(monkeypatch, lambda _: calls.tell("agv.down", 0, agv="AGV1"))
    assert set(agv_of(calls.ask()).values()) == {"AGV2"}


def test_an_answer_lists_no_job_that_was_picked_up_just_before_it_is_stored(start, monkeypatch):
    calls, taken = Calls(start()).set_up(), []

    def pick_up(move):
        calls.tell("handover.started", 0, crane=move.pickup_crane, job=move.job, agv=move.agv)
        taken.append(move.job)

    just_before_it_is_stored(monkeypatch, pick_up)
    listed = agv_of(calls.ask())
    assert listed and taken[0] not in listed


def test_a_dispatch_without_time_for_a_solver_is_not_logged_as_a_failure(start, monkeypatch):
    calls = Calls(start()).set_up()
    monkeypatch.setattr(Turns, "solving", lambda *_: nullcontext(0.0))
    with capture_logs() as lines:
        assert calls.ask().solve.status == "fallback"
    assert {(line["event"], line["log_level"]) for line in lines} == {
        ("no solver had time", "info"),
        ("dispatched", "info"),
    }


def test_jobs_posted_during_a_solve_are_all_planned(start):
    solver = HeldSolver()
    calls = Calls(start(exact=solver)).set_up(jobs=8, horizon_jobs=40, **HELD)
    finish = solver.during(calls.ask)
    burst = [in_background(lambda k=k: calls.add_jobs(mixed_jobs(2, k))) for k in range(8, 40, 2)]
    assert sum(post.result(60).added for post in burst) == 32
    finish()
    assert len({move.job for move in calls.state().dispatched.plan.moves}) == 40


def test_after_kill_9_the_assignments_stand_and_dispatch_goes_on_unprompted(tmp_path, receiver):
    def orders(answer):
        return [(move["job"], move["agv"]) for move in answer["assignments"]]

    layout = terminal(auto_dispatch=True, replan_every_s=0.2).model_dump(mode="json")
    jobs = [job.model_dump(mode="json") for job in mixed_jobs(8)]
    with start_service(tmp_path) as service:
        service.client.put("/v1/terminals/t", json=layout).raise_for_status()
        service.client.post("/v1/terminals/t/webhooks", json={"url": receiver.url})
        service.client.post("/v1/terminals/t/jobs", json={"jobs": jobs}).raise_for_status()
        before = wait_until(receiver.taken)[-1]
        receiver.status = 503
        cancel = {"id": "e", "type": "job.cancelled", "time": before["now"]}
        cancel["job"] = before["assignments"][0]["job"]
        service.client.post("/v1/terminals/t/events", json={"events": [cancel]}).raise_for_status()
        service.kill()
    receiver.status = 204
    with start_service(tmp_path, wait=False) as service:
        after = wait_until(lambda: [answer for answer in receiver.taken() if answer["withdrawn"]])[
            0
        ]
        assert set(orders(before)[1:]) < set(orders(after))
        version = after["plan_version"]
        wait_until(
            lambda: service.client.get("/v1/terminals/t/plan").json()["plan_version"] > version
        )


def crashes(task):
    raise SolverFailure("it crashed")


@pytest.mark.parametrize("exact", [crashes, HeldSolver()], ids=["crashes", "stalls"])
def test_a_solver_that_fails_gives_a_fallback_that_is_counted(start, exact):
    dispatcher = start(exact=exact)
    answer = Calls(dispatcher).set_up(solver="cp-sat", time_limit_s=0.2).ask()
    assert (answer.solve.status, len(answer.assignments)) == ("fallback", 2)
    assert [alert.kind for alert in answer.alerts] == ["fallback"]
    assert metric(dispatcher, "fallbacks_total", call="dispatch") == 1
    assert dispatcher.not_ready() is None


def test_a_solver_process_that_stalls_or_dies_is_replaced(start):
    dispatcher = start(exact=None)
    [worker, *others] = dispatcher.solvers.live.workers
    for other in others:
        other.idle = False
    hasty = Calls(dispatcher, "hasty").set_up(solver="cp-sat", time_limit_s=0.3)
    patient = Calls(dispatcher, "patient").set_up(jobs=4, **HELD)

    worker.process.send_signal(signal.SIGSTOP)
    assert hasty.ask().solve.status == "fallback"
    assert dispatcher.not_ready() is None
    searched = Calls(dispatcher, "auto").set_up(solver="auto").ask()
    assert searched.solve.status != "fallback" and not searched.alerts
    wait_until(lambda: worker.idle)
    assert metric(dispatcher, "solver_restarts_total", reason="stalled") == 1

    worker.process.send_signal(signal.SIGSTOP)
    answer = in_background(patient.ask)
    wait_until(lambda: not worker.idle)
    worker.process.kill()
    assert answer.result(60).alerts[0].detail == "cp-sat failed: its process crashed"
    assert patient.ask().solve.status == "optimal"


PARENT = """
import time
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.solver_pool import SolverPool
pool = SolverPool(1, Metrics())
pool.start()
while pool.starting():
    time.sleep(0.02)
print(pool.workers[0].process.pid, flush=True)
time.sleep(99)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a frozen process cannot notice")
def test_a_solver_process_dies_with_the_service_even_when_frozen():
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=pipe, stderr=pipe) as parent:
        os.kill(int(parent.stdout.readline()), signal.SIGSTOP)
        parent.kill()
        # The solver shares its parent's stderr, which therefore ends only with both.
        assert parent.communicate(timeout=30) == (b"", b"")
