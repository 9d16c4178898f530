import pytest

from agv_dispatch.insight.explain import explain_agv, explain_job
from agv_dispatch.insight.overview import overview
from agv_dispatch.model.errors import Invalid
from tests.control.desk import BATTERY, Desk, agv_of, alerts, job, seconds


def desk_with(jobs, *levels, battery=BATTERY, **settings):
    units = {f"AGV{v + 1}": {"charge_pct": level} for v, level in enumerate(levels)}
    return Desk(jobs, len(levels), units=units, battery=battery, **settings)


def level_of(desk, agv="AGV1"):
    return explain_agv(desk.look(), agv).charge_pct


def test_an_agv_below_its_reserve_charges_before_any_trip():
    desk = desk_with([job("A")], 10)
    [charge] = desk.ask(0, 2000).charges
    [move] = desk.state.dispatched.plan.moves
    assert (charge.charger, charge.after_job, seconds(charge.start_at)) == ("CH1", None, 20)
    assert charge.until_pct > 15
    assert move.depart_at == charge.end_at


def test_a_charge_stays_as_ordered_until_it_starts():
    desk = desk_with([job("A")], 10)
    [charge] = desk.ask(0).charges
    assert desk.ask(10).charges[0].model_dump(exclude={"start_at", "end_at"}) == charge.model_dump(
        exclude={"start_at", "end_at"}
    )
    assert overview(desk.look(past_s=1800), 0).agvs[0].state == "to-charger"
    desk.tell("charge.started", 25, agv="AGV1", charger="CH1", charge_pct=9.5)
    assert desk.ask(30).charges == []
    [row] = overview(desk.look(past_s=1800), 0).agvs
    assert (row.state, row.low, row.charges[0].begins) == ("charging", True, -5)


def test_a_charger_takes_one_agv_at_a_time():
    desk = desk_with([], 5, 6, 7)
    desk.tell("charger.down", 0, charger="CH2")
    first, second, third = desk.ask(0).charges
    assert {first.charger, second.charger, third.charger} == {"CH1"}
    assert first.end_at <= second.start_at <= second.end_at <= third.start_at


def test_a_charge_moves_when_its_charger_goes_down():
    desk = desk_with([job("A")], 10)
    assert desk.ask(0).charges[0].charger == "CH1"
    desk.tell("charger.down", 5, charger="CH1")
    assert desk.ask(6).charges[0].charger == "CH2"


def test_a_low_agv_with_no_charger_in_reach_raises_an_alert_and_gets_no_work():
    desk = desk_with([job("A")], 10)
    for charger in ("CH1", "CH2"):
        desk.tell("charger.down", 0, charger=charger)
    answer = desk.ask(1)
    assert (alerts(answer), answer.assignments, answer.charges) == ({("battery", "AGV1")}, [], [])
    desk.tell("charger.up", 60, charger="CH2")
    answer = desk.ask(61)
    assert (answer.alerts, answer.charges[0].charger) == ([], "CH2")


def test_an_agv_with_no_work_in_sight_tops_up():
    [charge] = desk_with([], 50, 90).ask(0).charges
    assert charge.agv == "AGV1"
    assert charge.until_pct >= 95


def test_the_charge_is_estimated_between_reports_and_a_report_wins():
    desk = desk_with([job("A")], 90)
    desk.ask(0)
    desk.hand_over(110, "QC1", "A", "AGV1")
    desk.hand_over(230, "YC1", "A", "AGV1")
    assert level_of(desk) == pytest.approx(90 - 200 * 60 / 3600, abs=0.1)
    desk.tell("agv.battery", 240, agv="AGV1", charge_pct=85)
    assert level_of(desk) == 85


def test_a_battery_that_drains_faster_is_noticed_and_planned_so():
    desk = desk_with([], 99)
    for k in range(6):
        desk.tell("agv.arrived", 200 * k, agv="AGV1", at=("YC1", "QC1")[k % 2])
        desk.tell("agv.battery", 200 * k, agv="AGV1", charge_pct=99 - 5 * k)
    assert alerts(desk.ask(1000)) == {("battery", "AGV1")}
    desk.tell("agv.arrived", 1200, agv="AGV1", at="YC1")
    assert level_of(desk) < 74 - 2 * 100 * 60 / 3600


def test_the_explanation_names_the_agv_that_has_too_little():
    desk = desk_with([job("A")], 100, 10)
    for charger in ("CH1", "CH2"):
        desk.tell("charger.down", 0, charger=charger)
    assert agv_of(desk.ask(0)) == {"A": "AGV1"}
    [out] = explain_job(desk.look(about="A"), "A").kept_out
    assert (out.agv, out.rule) == ("AGV2", "battery")


def test_a_battery_that_lasts_no_trip_is_refused():
    with pytest.raises(Invalid, match="no battery lasts for 'A'"):
        desk_with([job("A")], 100, battery=BATTERY | {"driving_pct_h": 2000})


def test_a_charge_is_rejected_where_there_is_no_battery():
    desk = Desk()
    taken = desk.send([desk.event("agv.battery", 0, agv="AGV1", charge_pct=50)])
    assert taken.rejected[0].detail == "the terminal describes no battery"


def test_a_slow_agv_takes_longer_to_its_charger_and_uses_more():
    desk = Desk([job("A")], 1, units={"AGV1": {"charge_pct": 10, "pace": 3}}, battery=BATTERY)
    [charge] = desk.ask(0, 2000).charges
    assert seconds(charge.start_at) == 60
    desk.tell("agv.arrived", 60, agv="AGV1", at="CH1")
    assert level_of(desk) == pytest.approx(9)


def test_the_range_of_a_battery_is_judged_at_the_pace_of_who_may_take_the_job():
    slow = {"units": {"AGV1": {"pace": 3}}, "battery": BATTERY | {"driving_pct_h": 600}}
    Desk([job("A")], 2, **slow)
    for agvs, pin in [(1, None), (2, "AGV1")]:
        with pytest.raises(Invalid, match="no battery lasts for 'A'"):
            Desk([job("A", agv=pin)], agvs, **slow)
