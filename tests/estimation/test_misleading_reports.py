"""Reports that are repeated, stamped long ago, or put out of order by a clock."""

import pytest

from tests.control.desk import BATTERY, Desk, alerts, job, twins

LONG_AGO_S = [3600, 2 * 86_400]


def test_an_arrival_that_is_repeated_does_not_put_off_the_alert_for_a_charge():
    desk = Desk(agvs=1, units={"AGV1": {"charge_pct": 14}}, battery=BATTERY)
    [order] = desk.ask(0).charges
    for time in range(20, 500, 60):
        desk.tell("agv.arrived", time, agv="AGV1", at=order.charger)
    [alert] = desk.ask(500).alerts
    assert "has not started" in alert.detail


@pytest.mark.parametrize("ago_s", LONG_AGO_S)
def test_a_report_from_long_ago_makes_no_crane_wait_longer(ago_s):
    desk = Desk([job("J")], agvs=1)
    desk.tell("agv.down", 0, agv="AGV1")
    desk.ask(0)
    desk.tell("crane.ready", -ago_s, crane="YC2")
    assert ("held-up", "J") not in alerts(desk.ask(60))
    assert ("held-up", "J") in alerts(desk.ask(900))


@pytest.mark.parametrize("ago_s", LONG_AGO_S)
@pytest.mark.parametrize("true_end", ["started", "finished"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_pick_up_that_is_also_stamped_long_ago_leaves_its_job_aboard(ago_s, true_end, step):
    desk = Desk([job("A"), job("B")], agvs=1)
    desk.hand_over(100, "QC1", "A", "AGV1")
    desk.hand_over(220, "YC1", "A", "AGV1")
    for end, time in [("finished", -ago_s), (true_end, 340)][::step]:
        desk.tell(f"handover.{end}", time, crane="QC1", job="B", agv="AGV1")
    assert desk.status("B") == "carrying"


def test_a_lift_that_is_reported_takes_back_those_presumed_to_follow_it():
    desk = Desk([job("D0", yard="YC2"), job("D1"), job("D2")], 3, buffers={"YC1": 2, "YC2": 2})
    for k, yard in enumerate(("YC2", "YC1", "YC1")):
        desk.hand_over(100 * k, "QC1", f"D{k}", f"AGV{k + 1}")
        desk.hand_over(100 * k + 130, yard, f"D{k}", f"AGV{k + 1}")
    desk.tell("slot.emptied", 150, crane="YC2", job="D0")
    for time in range(400, 1500, 100):
        desk.ask(time)
    assert not desk.look().cranes["YC1"].slots.parked
    desk.tell("slot.emptied", 1500, crane="YC1", job="D1")
    assert desk.ask(1500).yard_orders["YC1"] == ["D2"]


@pytest.mark.parametrize("slow_s", [0, 60])
def test_a_drop_off_ends_no_charge_that_its_agv_has_just_begun(slow_s):
    desk = Desk([job("J")], agvs=1, units={"AGV1": {"charge_pct": 30}}, battery=BATTERY)
    desk.hand_over(100, "QC1", "J", "AGV1")
    desk.hand_over(280, "YC1", "J", "AGV1")
    desk.tell("charge.started", 300 - slow_s, agv="AGV1", charger="CH1", charge_pct=25)
    desk.tell("charge.finished", 630 - slow_s, agv="AGV1", charger="CH1")
    assert desk.look().agvs["AGV1"].battery.pct == pytest.approx(55, abs=1)


def test_an_arrival_that_is_repeated_between_two_stops_blames_no_clock():
    trips = [twins(f"T{k}", yards=("YC1", "YC1")) for k in range(5)]
    desk = Desk([twin for trip in trips for twin in trip], agvs=1)
    for k, (first, second) in enumerate(trips):
        begins = 500 * k
        desk.tell("agv.arrived", begins, agv="AGV1", at="QC1")
        desk.hand_over(begins + 10, "QC1", first.id, "AGV1")
        for after_s, twin in ((120, first), (300, second)):
            desk.tell("agv.arrived", begins + after_s, agv="AGV1", at="YC1")
            desk.hand_over(begins + after_s + 15, "YC1", twin.id, "AGV1")
    assert not desk.ask(2400).alerts


def test_an_odd_reading_after_a_charge_does_not_outvote_the_next():
    desk = Desk(agvs=1, units={"AGV1": {"charge_pct": 20}}, battery=BATTERY)
    for time in (0, 10):
        desk.tell("agv.battery", time, agv="AGV1", charge_pct=20)
    desk.tell("charge.started", 30, agv="AGV1", charger="CH1")
    desk.tell("charge.finished", 460, agv="AGV1", charger="CH1", charge_pct=60)
    for time, pct in ((500, 0), (560, 60)):
        desk.tell("agv.battery", time, agv="AGV1", charge_pct=pct)
    assert desk.look().agvs["AGV1"].battery.pct == 60
