"""Terminals that report little, late, or against what the service has inferred."""

from itertools import permutations

import pytest

from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.state.judging import commands, job_commands
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import Desk, agv_of, alerts, at, job, terminal, withdrawn


def test_a_late_pickup_does_not_reopen_a_job_whose_crane_is_gone():
    desk = Desk([job("J1", quay="QC2"), job("J2"), job("J3")])
    desk.hand_over(100, "QC2", "J1", "AGV1")
    desk.hand_over(400, "QC1", "J2", "AGV1")
    whole = terminal()
    smaller = {"quay_cranes": whole.quay_cranes[:1], "travel_s": {"QC1": whole.travel_s["QC1"]}}
    desk.do(commands.configure, whole.model_copy(update=smaller))
    desk.hand_over(410, "QC1", "J1", "AGV2")
    assert desk.status("J1") == "done"
    assert set(agv_of(desk.ask(420))) == {"J3"}
    assert from_snapshot(to_snapshot(desk.state)) == desk.state


def test_releases_made_before_an_event_clock_starts_count_from_its_start():
    desk = Desk([job("J1", agv="AGV1"), job("J2", quay="QC2", agv="AGV2")])
    desk.wall = at(1e7).timestamp
    desk.dispatch(DispatchRequest())
    desk.tell("agv.down", 10, agv="AGV1")
    desk.tell("agv.up", 20, agv="AGV1")
    assert withdrawn(desk.ask(30)) == {"J1": "agv.down"}
    assert ("overdue", "J2") in alerts(desk.ask(2000))


def test_a_fetch_that_overtakes_the_report_of_a_pickup_withdraws_nothing():
    desk = Desk([job("J1"), job("J2")], agvs=1)
    desk.ask(0)
    desk.tell("fetch.started", 0, crane="QC1", job="J1")
    desk.tell("fetch.started", 110, crane="QC1", job="J2")
    answer = desk.ask(120)
    assert (agv_of(answer), answer.withdrawn) == ({"J1": "AGV1"}, [])
    # No report has followed, so the crane has put J1 back.
    answer = desk.ask(420)
    assert (agv_of(answer), withdrawn(answer)) == ({"J2": "AGV1"}, {"J1": "deadlock"})


@pytest.mark.parametrize("yard_order", ["optimized", "fixed"])
def test_a_yard_crane_keeps_the_load_it_was_told_to_fetch_when_its_agv_breaks_down(yard_order):
    desk = Desk([job("L", "load")], yard_order=yard_order)
    broken = agv_of(desk.ask(0))["L"]
    desk.add_jobs([job("D", quay="QC2")])
    assert desk.ask(5).yard_orders["YC1"] == ["L", "D"]
    desk.tell("agv.down", 20, agv=broken)
    answer = desk.ask(30)
    assert answer.yard_orders["YC1"][0] == answer.assignments[0].job == "L"


def test_a_first_come_crane_keeps_the_load_that_an_operator_withdraws():
    jobs = [job("D", quay="QC2", agv="AGV2"), job("L", "load")]
    desk = Desk(jobs, yard_order="first-come")
    assert agv_of(desk.ask(0))["L"] == "AGV1"
    desk.hand_over(140, "QC2", "D", "AGV2")
    desk.do(job_commands.withdraw, "L")
    # AGV2 cannot drop D off before the crane is rid of L.
    assert agv_of(desk.ask(150)) == {"L": "AGV1"}


def test_a_load_stays_in_its_yard_order_while_no_agv_is_in_service():
    desk = Desk([job("L", "load")], agvs=1)
    desk.ask(0)
    desk.tell("agv.down", 20, agv="AGV1")
    desk.add_jobs([job("D", quay="QC2")])
    assert desk.ask(30).yard_orders["YC1"] == ["L"]
    desk.tell("agv.up", 600, agv="AGV1")
    assert agv_of(desk.ask(600)) == {"L": "AGV1"}


@pytest.mark.parametrize(
    "handovers", list(permutations([("QC1", "J9"), ("YC1", "J9"), ("QC1", "J10")]))
)
def test_handovers_with_one_time_stamp_leave_the_undelivered_container_on_the_agv(handovers):
    desk = Desk([job("J9"), job("J10")], agvs=1)
    for crane, name in handovers:
        desk.hand_over(100, crane, name, "AGV1")
    assert (desk.status("J9"), desk.status("J10")) == ("done", "carrying")
    assert desk.ask(100).yard_orders["YC1"] == ["J10"]
