"""A battery's level follows its reports and the time that has passed, never an order alone."""

import pytest

from agv_dispatch.state.judging import commands
from tests.control.desk import Desk, agv_of, alerts, at, job, terminal, withdrawn

RATES = {"driving_pct_h": 40, "standing_pct_h": 8, "charging_pct_h": 240}
PLUG = {"agv": "AGV1", "charger": "CH1"}


def desk_with(*levels, jobs=(), **settings):
    """Each AGV stands 20 s from CH1, which takes 30 s to connect."""
    units = {f"AGV{v + 1}": {"charge_pct": level} for v, level in enumerate(levels)}
    return Desk(jobs, len(levels), units=units, battery=RATES, **settings)


def level(desk, time, agv="AGV1"):
    desk.ask(time)
    return desk.look().agvs[agv].battery.pct


def details(answer, kind="battery"):
    return [alert.detail for alert in answer.alerts if alert.kind == kind]


@pytest.mark.parametrize("reports_its_end", [True, False])
def test_a_charge_with_no_level_ends_at_its_own_order(reports_its_end):
    desk = desk_with(10, jobs=[job("A")])
    [order] = desk.ask(0).charges
    desk.tell("charge.started", 20, **PLUG)
    ends = 50 + 15 * (order.until_pct - 9.7)
    if reports_its_end:
        desk.tell("charge.finished", ends, **PLUG)
    for later_s in (1, 20, 40):  # the first of these orders a further charge
        assert level(desk, ends + later_s) == pytest.approx(order.until_pct, abs=0.6)


@pytest.mark.parametrize(
    ("kind", "after_s", "fields"),
    [
        ("charge.finished", 0, PLUG),
        ("agv.arrived", 20, {"agv": "AGV1", "at": "YC1"}),
        ("handover.started", 20, {"agv": "AGV1", "crane": "YC1", "job": "L"}),
        ("charger.down", 0, {"charger": "CH1"}),
        ("agv.down", 0, {"agv": "AGV1"}),
    ],
)
def test_a_charge_that_ends_early_gives_what_its_time_allows(kind, after_s, fields):
    desk = desk_with(20, jobs=[job("L", "load", not_before=at(9000))])
    desk.tell("charge.started", 0, charge_pct=20, **PLUG)
    desk.tell(kind, 45 + after_s, **fields)
    assert level(desk, 70) == pytest.approx(21, abs=0.4)
    assert level(desk, 600) < 21


def test_readings_that_do_not_rise_at_a_charger_win_and_name_it():
    desk = desk_with(20, 10)
    desk.tell("charge.started", 0, charge_pct=20, **PLUG)
    for time in range(60, 901, 60):
        desk.tell("agv.battery", time, agv="AGV1", charge_pct=20)
    assert level(desk, 950) == pytest.approx(20, abs=0.2)
    answer = desk.ask(950)
    assert details(answer) == ["AGV1 is plugged in at CH1, and stays at 20%; check them both"]
    assert [(charge.agv, charge.charger) for charge in answer.charges] == [("AGV2", "CH2")]
    desk.tell("agv.battery", 1000, agv="AGV1", charge_pct=23)
    assert not details(desk.ask(1000))


def test_a_charge_that_nobody_reports_counts_for_the_time_that_it_had():
    def after(pickup_s):
        desk = desk_with(10, jobs=[job("A"), *(job(f"F{k}") for k in range(40))])
        desk.ask(0)
        desk.hand_over(pickup_s, "QC1", "A", "AGV1")
        return level(desk, pickup_s), level(desk, pickup_s + 1)

    assert after(120) == pytest.approx((9, 9), abs=0.5)
    assert after(320) == pytest.approx((18.5, 18.5), abs=0.5)


@pytest.mark.parametrize("clock", ["event", "wall"])
def test_an_agv_that_joins_has_its_stated_charge(clock):
    desk, later = desk_with(100, clock=clock), 20 * 3600
    desk.ask(0)
    desk.wall = at(later).timestamp
    desk.ask(later)
    desk.do(commands.configure, terminal(2, battery=RATES, clock=clock))
    assert level(desk, later, "AGV2") == 100


def test_a_report_from_long_ago_drains_no_battery():
    desk = desk_with(60)
    desk.ask(0)
    desk.tell("agv.arrived", -86_000, agv="AGV1", at="QC1")
    assert level(desk, 10) == pytest.approx(60, abs=0.5)


def test_a_level_outlasts_the_reports_that_it_rests_on():
    desk = desk_with(100)
    for k in range(400):
        desk.tell("agv.arrived", 20 * k, agv="AGV1", at=("YC1", "CH1")[k % 2])
        if k % 10 == 0:
            desk.ask(20 * k)
    assert level(desk, 7980) == pytest.approx(100 - 40 * 7980 / 3600, abs=0.5)


@pytest.mark.parametrize(
    "readings", [(90, 0, 90, 90), (90, 90, 0, 90), (100, 90, 90, 90), (90, 0, 90, 0, 90, 90)]
)
def test_an_odd_reading_is_no_trend(readings):
    desk = desk_with(90, jobs=[job("A")])
    for k, pct in enumerate(readings):
        desk.tell("agv.battery", 20 * k, agv="AGV1", charge_pct=pct)
    answer = desk.ask(20 * len(readings))
    assert (agv_of(answer), details(answer)) == ({"A": "AGV1"}, [])
    assert desk.look().agvs["AGV1"].battery.wear == 1


def test_a_rise_that_no_charge_explains_is_believed_once_it_is_repeated():
    desk = desk_with(20)
    for k, pct in enumerate((20, 20, 100)):
        desk.tell("agv.battery", 10 * k, agv="AGV1", charge_pct=pct)
    assert level(desk, 25) == pytest.approx(20, abs=0.2)
    assert "no charge explains" in details(desk.ask(25), "contradiction")[0]
    desk.tell("agv.battery", 30, agv="AGV1", charge_pct=100)
    assert (level(desk, 30), details(desk.ask(30), "contradiction")) == (100, [])


@pytest.mark.parametrize("failure", ["ends early", "its charger goes down", "it reports little"])
def test_a_released_job_waits_for_a_charge_that_has_failed(failure):
    desk = desk_with(50 if failure == "it reports little" else 10, jobs=[job("A")])
    assert agv_of(desk.ask(0, within_s=2000)) == {"A": "AGV1"}
    if failure == "ends early":
        desk.tell("charge.started", 20, **PLUG)
        desk.tell("charge.finished", 55, **PLUG)
    elif failure == "its charger goes down":
        desk.tell("charger.down", 5, charger="CH1")
    else:
        desk.tell("agv.battery", 5, agv="AGV1", charge_pct=1)
    answer = desk.ask(60)
    [charge], [move] = answer.charges, answer.assignments
    assert (charge.after_job, move.depart_at, answer.withdrawn) == (None, charge.end_at, [])
    assert [later.id for later in desk.ask(61).charges] == [charge.id]


def test_an_ordered_charge_comes_forward_when_the_job_before_it_is_too_much():
    desk = desk_with(17, jobs=[job("A"), job("B")], release_jobs=2)
    [charge] = desk.ask(0, within_s=2000).charges
    desk.tell("agv.battery", 5, agv="AGV1", charge_pct=5)
    [sooner] = desk.ask(10).charges
    assert (charge.after_job, sooner.id, sooner.after_job) == ("A", charge.id, None)
    assert desk.ask(15).charges[0].after_job is None


def test_a_job_leaves_an_agv_that_can_charge_nowhere():
    desk = desk_with(90, 90, jobs=[job("A")])
    low = agv_of(desk.ask(0))["A"]
    desk.tell("agv.battery", 1, agv=low, charge_pct=0)
    answer = desk.ask(2)
    assert (agv_of(answer)["A"] != low, withdrawn(answer)) == (True, {"A": "deadlock"})
    assert ("battery", low) in alerts(answer)


@pytest.mark.parametrize("reports_its_arrival", [True, False])
def test_a_charge_that_never_starts_is_named_until_it_does(reports_its_arrival):
    desk = desk_with(10)
    desk.ask(0)
    if reports_its_arrival:
        desk.tell("agv.arrived", 20, agv="AGV1", at="CH1")
    assert not desk.ask(300).alerts
    assert "its charge at CH1 has not started" in details(desk.ask(340))[0]
    desk.tell("charge.started", 350, **PLUG)
    assert not desk.ask(360).alerts


def test_an_agv_that_queues_at_a_charger_is_not_overdue():
    desk = desk_with(10, 10)
    desk.tell("charger.down", 0, charger="CH2")
    desk.tell("charge.started", 0, **PLUG)
    assert [charge.agv for charge in desk.ask(0).charges] == ["AGV2"]
    assert not desk.ask(900).alerts


def test_charges_that_keep_giving_nothing_are_named():
    desk = desk_with(10)
    for time in (0, 100):
        desk.ask(time)
        desk.tell("charge.started", time + 20, **PLUG)
        desk.tell("charge.finished", time + 40, **PLUG)
    assert "gains nothing from its charges at CH1" in details(desk.ask(150))[0]


def test_a_laden_agv_that_runs_low_is_named_in_time():
    desk = desk_with(20, jobs=[job("A")])
    desk.hand_over(100, "QC1", "A", "AGV1")
    desk.tell("crane.down", 100, crane="YC1")
    assert not details(desk.ask(3600))
    assert "may run flat" in details(desk.ask(5400))[0]


def test_an_agv_that_is_down_at_a_charger_keeps_others_from_it():
    desk = desk_with(10, 50)
    desk.ask(0)
    desk.tell("charge.started", 20, **PLUG)
    desk.tell("agv.down", 30, agv="AGV1")
    desk.tell("agv.battery", 2000, agv="AGV2", charge_pct=10)
    assert [(c.agv, c.charger) for c in desk.ask(2000).charges] == [("AGV2", "CH2")]
