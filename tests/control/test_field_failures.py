"""Ways in which other dispatchers have failed. Those that need a process are in tests/runtime."""

import random

import pytest

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.model.errors import Conflict, Invalid
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.state.judging import commands, job_commands
from tests.control.desk import Desk, agv_of, alerts, at, job, seconds, terminal, withdrawn


def during_a_solve(desk, happening):
    ask = DispatchRequest(now=at(0))
    situation = frame(desk.look(ask))
    solution = desk.solve(situation, 0)
    happening()
    desk.commit(situation, solution, ask)
    return desk.state.dispatched


def test_a_pickup_during_a_solve_leads_to_no_second_assignment():
    desk = Desk([job("J1"), job("J2")])
    record = during_a_solve(desk, lambda: desk.hand_over(5, "QC1", "J1", "AGV2"))
    assert list(agv_of(record.answer)) == ["J2"]
    assert desk.status("J1") == "carrying"


def test_jobs_posted_during_a_solve_are_all_planned():
    desk = Desk([job("J0")])
    burst = [job(f"J{k}", "load", "QC2", "YC2") for k in range(1, 9)]
    record = during_a_solve(desk, lambda: desk.add_jobs(burst))
    assert {move.job for move in record.plan.moves} == {f"J{k}" for k in range(9)}


def test_an_empty_agv_that_goes_down_gives_its_jobs_back():
    desk = Desk([job("J1"), job("J2", quay="QC2")])
    broken = agv_of(desk.ask(0))["J1"]
    desk.tell("agv.down", 10, agv=broken)
    assert desk.status("J1") == "queued"
    answer = desk.ask(20)
    assert withdrawn(answer)["J1"] == "agv.down"
    assert "J1" in agv_of(answer)
    assert broken not in agv_of(answer).values()


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_a_loaded_agv_that_goes_down_raises_an_alert_and_other_cranes_work_on(yard_order):
    desk = Desk([job("J1"), job("J2", quay="QC2")], yard_order=yard_order, release_jobs=1)
    broken = agv_of(desk.ask(0))["J1"]
    desk.hand_over(110, "QC1", "J1", broken)
    desk.tell("agv.down", 120, agv=broken)
    answer = desk.ask(130)
    assert ("stranded", "J1") in alerts(answer)
    assert agv_of(answer)["J2"] != broken
    assert answer.yard_orders["YC1"][0] == "J2"
    assert seconds(answer.assignments[0].dropoff_at) < 600


def test_an_overdue_assignment_is_flagged_and_an_operator_can_withdraw_it():
    desk = Desk([job("J1")])
    stuck = agv_of(desk.ask(0))["J1"]
    assert not desk.ask(300).alerts
    assert ("overdue", "J1") in alerts(desk.ask(500))
    desk.do(job_commands.withdraw, "J1")
    answer = desk.ask(510)
    assert withdrawn(answer) == {"J1": "operator"}
    assert agv_of(answer)["J1"] != stuck


@pytest.mark.parametrize("status", ["queued", "released", "carrying", "done", "cancelled"])
def test_a_job_can_be_cancelled_in_any_state(status):
    desk = Desk([job("J1"), job("J2")], agvs=1)
    if status != "queued":
        desk.ask(0)
    if status in ("carrying", "done"):
        desk.hand_over(110, "QC1", "J1", "AGV1")
    if status == "done":
        desk.hand_over(230, "YC1", "J1", "AGV1")
    if status == "cancelled":
        desk.tell("job.cancelled", 235, job="J1")
    assert desk.status("J1") == status
    desk.tell("job.cancelled", 240, job="J1")
    answer = desk.ask(250)
    assert desk.status("J1") == ("done" if status == "done" else "cancelled")
    assert agv_of(answer) == ({} if status == "carrying" else {"J2": "AGV1"})
    assert ("J1" in withdrawn(answer)) == (status in ("released", "cancelled"))
    assert (("stranded", "J1") in alerts(answer)) == (status == "carrying")


def test_a_missing_route_is_refused_at_once_by_name():
    cut_off = terminal().model_copy(update={"travel_s": {"QC1": {"YC1": 100, "QC2": 20}}})
    with pytest.raises(Invalid, match="no route from 'QC1' to 'YC2'"):
        commands.configure(None, cut_off, 0)


def test_a_silent_agv_is_flagged_and_gets_no_new_work_until_it_reports():
    desk = Desk([job("J1", agv="AGV1")], release_jobs=9)
    desk.ask(0)
    desk.add_jobs([job(f"K{k}", quay="QC2", yard="YC2") for k in range(3)])
    desk.add_jobs([job("P", quay="QC2", agv="AGV1")])
    answer = desk.ask(600)
    assert ("agv.silent", "AGV1") in alerts(answer)
    assert [j for j, agv in agv_of(answer).items() if agv == "AGV1"] == ["J1"]
    desk.tell("agv.arrived", 610, agv="AGV1", at="QC1")
    answer = desk.ask(620, within_s=1500)
    assert ("agv.silent", "AGV1") not in alerts(answer)
    assert agv_of(answer)["P"] == "AGV1"


@pytest.mark.parametrize("seed", range(10))
def test_replayed_and_reordered_events_give_the_same_state(seed):
    def played(scramble):
        desk = Desk([job("J1"), job("J2", "load", "QC2"), job("J3"), job("J4")], learn=True)
        desk.ask(0)
        events = [
            desk.event("fetch.started", 0, crane="QC1", job="J1"),
            desk.event("crane.ready", 85, crane="QC1"),
            desk.event("handover.started", 100, crane="QC1", job="J1", agv="AGV1"),
            desk.event("handover.finished", 110, crane="QC1", job="J1", agv="AGV1"),
            desk.event("agv.down", 120, agv="AGV2", until=at(500)),
            desk.event("agv.up", 150, agv="AGV2"),
            desk.event("agv.arrived", 215, agv="AGV1", at="YC1"),
            desk.event("crane.down", 220, crane="YC2"),
            desk.event("handover.finished", 400, crane="YC1", job="J1", agv="AGV1"),
            desk.event("job.cancelled", 410, job="J3"),
            desk.event("agv.up", 420, agv="AGV2"),
        ]
        for batch in scramble(events):
            assert not desk.send(batch).rejected
        state = desk.state
        return state.jobs, state.cranes, state.agvs, desk.ask(430).assignments

    def unreliable(events):
        rng = random.Random(seed)
        return [[e] for e in rng.sample(events + rng.sample(events, 4), len(events) + 4)]

    assert played(unreliable) == played(lambda events: [events])


def test_cancel_job_2_finish_job_1_and_job_3_is_dispatched():
    desk = Desk([job("J1"), job("J2"), job("J3")], agvs=1)
    desk.ask(0)
    desk.tell("job.cancelled", 5, job="J2")
    desk.hand_over(110, "QC1", "J1", "AGV1")
    desk.hand_over(230, "YC1", "J1", "AGV1")
    assert agv_of(desk.ask(240)) == {"J3": "AGV1"}


def test_the_same_id_with_other_content_is_refused():
    desk = Desk([job("J1")])
    assert desk.add_jobs([job("J1")]).unchanged == 1
    with pytest.raises(Conflict, match="J1"):
        desk.add_jobs([job("J2"), job("J1", "load")])
    assert list(desk.state.job_by_id) == ["J1"]
    down = desk.event("agv.down", 1, agv="AGV1")
    taken = desk.send([down, down, down | {"agv": "AGV2"}])
    assert (taken.accepted, taken.duplicates, len(taken.rejected)) == (1, 1, 1)
    assert not desk.state.agvs["AGV2"].outage.down


def test_jitter_in_arrival_times_never_changes_a_released_assignment():
    rng = random.Random(1)
    desk = Desk([job(f"J{k}", quay=f"QC{k % 2 + 1}") for k in range(8)], agvs=4)
    first = agv_of(desk.ask(0))
    for time in range(10, 200, 10):
        place = rng.choice(["QC1", "QC2", "YC1", "YC2"])
        desk.tell("agv.arrived", time - rng.uniform(0, 9), agv=f"AGV{rng.randint(1, 4)}", at=place)
        assert agv_of(desk.ask(time)) == first


def test_no_jobs_only_released_jobs_and_no_agv_each_get_a_clear_answer():
    desk = Desk(agvs=1)
    empty = desk.ask(0)
    assert (empty.assignments, empty.solve.status) == ([], "optimal")
    desk.add_jobs([job("J1")])
    desk.ask(1)
    released = desk.ask(2)
    assert (agv_of(released), released.solve.status) == ({"J1": "AGV1"}, "optimal")
    desk.tell("agv.down", 3, agv="AGV1")
    for answer in (desk.ask(4), Desk([job("J1")], agvs=0).ask(0)):
        assert (answer.assignments, alerts(answer)) == ([], {("no-agv", None)})
