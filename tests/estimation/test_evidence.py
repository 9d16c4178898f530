"""Slots, cancellations, alerts and ids, where reports from the field once misled the service."""

import pytest

from agv_dispatch.model.errors import Conflict
from agv_dispatch.state.judging import job_commands
from tests.control.desk import BATTERY, Desk, agv_of, alerts, at, job, twins

WEEK_S = 7 * 86_400


def of_kind(answer, kind):
    return [alert for alert in answer.alerts if alert.kind == kind]


def standing_crane(reporter="YC1"):
    """`reporter` has reported a lift, and YC1 then stands with D1 and D2 in its slots."""
    jobs = [job("D0", yard=reporter), *(job(f"D{k}") for k in (1, 2, 3))]
    desk = Desk(jobs, 4, buffers={"YC1": 2, "YC2": 2})
    for k in range(4):
        desk.hand_over(100 * k, "QC1", f"D{k}", f"AGV{k + 1}")
        desk.ask(100 * k)
    desk.hand_over(310, reporter, "D0", "AGV1")
    desk.tell("slot.emptied", 330, crane=reporter, job="D0")
    for k in (1, 2):
        desk.hand_over(340 + k, "YC1", f"D{k}", f"AGV{k + 1}")
    return desk


def test_containers_in_the_slots_of_a_crane_that_stands_stay_listed_and_name_it():
    desk = standing_crane()
    for time in range(400, 1700, 100):
        answer = desk.ask(time)
        assert answer.yard_orders["YC1"][:2] == ["D1", "D2"]
    assert [(a.kind, a.crane, a.job, a.agv) for a in answer.alerts] == [
        ("overdue", "YC1", "D1", None)
    ]
    desk.tell("slot.emptied", 1700, crane="YC1", job="D1")
    answer = desk.ask(1710)
    assert (answer.yard_orders["YC1"][0], answer.alerts) == ("D2", [])


def test_a_later_lift_proves_one_whose_report_is_lost():
    desk = standing_crane()
    desk.ask(400)
    desk.tell("slot.emptied", 700, crane="YC1", job="D2")
    assert desk.ask(710).yard_orders["YC1"] == ["D3"]


def test_they_stay_listed_at_a_crane_that_has_yet_to_report_its_first_lift():
    desk = standing_crane(reporter="YC2")
    for time in range(400, 4000, 200):
        assert desk.ask(time).yard_orders["YC1"][:2] == ["D1", "D2"]


@pytest.mark.parametrize("ends", [["finished"], ["started"], ["started", "finished"]])
@pytest.mark.parametrize(
    ("kind", "giver", "taker"),
    [("load", "YC1", "YC1"), ("load", "YC1", "YC2"), ("discharge", "QC1", "QC1")],
)
def test_a_cancelled_container_that_is_taken_back_leaves_its_agv_empty(kind, giver, taker, ends):
    desk = Desk([job("C", kind), job("J", quay="QC2")], agvs=1)
    desk.hand_over(200, giver, "C", "AGV1")
    desk.tell("job.cancelled", 210, job="C")
    assert ("stranded", "C") in alerts(desk.ask(220))
    for k, end in enumerate(ends):
        desk.tell(f"handover.{end}", 300 + 15 * k, crane=taker, job="C", agv="AGV1")
    answer = desk.ask(320)
    assert (agv_of(answer), answer.alerts, desk.status("C")) == ({"J": "AGV1"}, [], "cancelled")
    desk.hand_over(460, "QC2", "J", "AGV1")
    assert not desk.ask(470).alerts


def test_a_pick_up_that_a_cancellation_interrupts_is_no_taking_back():
    desk = Desk([job("C", "load")], agvs=1)
    desk.tell("handover.started", 200, crane="YC1", job="C", agv="AGV1")
    desk.tell("job.cancelled", 210, job="C")
    desk.hand_over(260, "YC1", "C", "AGV1")
    assert ("stranded", "C") in alerts(desk.ask(270))


@pytest.mark.parametrize("end", ["slot.emptied", "another fill", "restore"])
@pytest.mark.parametrize(("kind", "crane"), [("discharge", "QC1"), ("load", "YC1")])
def test_a_cancelled_container_keeps_its_slot_until_it_is_known_to_be_gone(kind, crane, end):
    desk = Desk([job("C", kind), job("J", kind)], buffers={crane: 1})
    desk.ask(0, within_s=2000)
    desk.tell("slot.filled", 180, crane=crane, job="C")
    desk.tell("job.cancelled", 190, job="C")
    for time in (200, 900, 1500):
        answer = desk.ask(time)
        assert [(a.job, a.crane) for a in of_kind(answer, "stranded")] == [("C", crane)]
        assert not any(alert.agv for alert in answer.alerts)
    assert "the cancelled C takes a slot" in of_kind(answer, "held-up")[0].detail
    if end == "restore":
        desk.do(job_commands.restore, "C")
    elif end == "slot.emptied":
        desk.tell(end, 1510, crane=crane, job="C")
    else:
        desk.tell("slot.filled", 1510, crane=crane, job="J")
    for time in (1520, 1530):
        assert not of_kind(desk.ask(time), "stranded")


@pytest.mark.parametrize(("named", "other"), [("Ta", "Tb"), ("Tb", "Ta")])
def test_a_twin_keeps_what_the_others_report_told_when_that_one_is_cancelled(named, other):
    desk = Desk(twins("T"), agvs=1)
    desk.hand_over(100, "QC1", named, "AGV1")
    desk.tell("job.cancelled", 110, job=named)
    assert (desk.status(other), agv_of(desk.ask(120))) == ("carrying", {})

    desk = Desk(twins("T", "load"), agvs=1)
    desk.hand_over(100, "YC1", "Ta", "AGV1")
    desk.hand_over(300, "YC2", "Tb", "AGV1")
    desk.hand_over(430, "QC1", named, "AGV1")
    desk.tell("job.cancelled", 440, job=named)
    assert desk.status(other) == "done"

    desk = Desk(twins("T"), agvs=1, buffers={"QC1": 1})
    desk.tell("slot.filled", 90, crane="QC1", job=named)
    desk.tell("job.cancelled", 95, job=named)
    [move] = desk.ask(100).assignments
    assert (move.job, move.fill_at) == (other, None)


def test_a_twin_that_was_delivered_on_the_others_pick_up_is_no_contradiction():
    desk = Desk([*twins("T"), job("J")], agvs=1)
    for time, crane, name in [
        (100, "QC1", "Ta"),
        (220, "YC1", "Ta"),
        (450, "YC2", "Tb"),
        (590, "QC1", "J"),
    ]:
        desk.hand_over(time, crane, name, "AGV1")
    assert not desk.ask(600).alerts


@pytest.mark.parametrize(("kind", "name"), [("agv", "AGV1"), ("crane", "YC1"), ("charger", "CH1")])
def test_an_up_that_is_dated_before_its_down_is_named(kind, name):
    desk = Desk(battery=BATTERY, clock="wall")
    down = desk.tell(f"{kind}.down", 120, **{kind: name})
    desk.wall = at(30).timestamp
    up = desk.tell(f"{kind}.up", 30, **{kind: name})
    [alert] = of_kind(desk.ask(0), "contradiction")
    assert (alert.events, name in alert.detail) == ([down, up], True)
    desk.tell(f"{kind}.up", 130, **{kind: name})
    assert not desk.ask(0).alerts


def test_the_late_end_of_an_earlier_outage_is_no_contradiction():
    desk = Desk()
    for kind, time in (("down", 0), ("down", 100), ("up", 50)):
        desk.tell(f"agv.{kind}", time, agv="AGV1")
    assert not desk.ask(110).alerts


@pytest.mark.parametrize("kind", ["discharge", "load"])
def test_alerts_describe_the_terminal_after_the_release(kind):
    desk = Desk([job("J", kind)], agvs=1)
    desk.tell("agv.down", 0, agv="AGV1")
    desk.ask(0)
    assert of_kind(desk.ask(990), "held-up")
    desk.tell("agv.up", 1000, agv="AGV1")
    answer = desk.ask(1000)
    assert (agv_of(answer), answer.alerts) == ({"J": "AGV1"}, [])


@pytest.mark.parametrize("clock", ["event", "wall"])
def test_ids_are_free_again_after_a_quiet_week(clock):
    desk = Desk([job("J1")], agvs=1, clock=clock)
    desk.ask(0)
    desk.wall = at(300).timestamp
    old = [
        desk.hand_over(time, crane, "J1", "AGV1") for time, crane in ((100, "QC1"), (220, "YC1"))
    ]
    with pytest.raises(Conflict):
        desk.add_jobs([job("J1", "load", yard="YC2")])
    desk.wall = at(WEEK_S).timestamp
    if clock == "event":
        desk.ask(WEEK_S)
    assert desk.add_jobs([job("J1", "load", yard="YC2")]).added == 1
    assert agv_of(desk.ask(WEEK_S)) == {"J1": "AGV1"}
    for name, time, crane, status in zip(
        old, (100, 230), ("YC2", "QC1"), ("carrying", "done"), strict=True
    ):
        event = desk.event("handover.finished", WEEK_S + time, crane=crane, job="J1", agv="AGV1")
        assert [desk.send([event | {"id": name}]).accepted for _ in range(2)] == [1, 0]
        assert desk.status("J1") == status
    assert not desk.ask(WEEK_S + 240).alerts
