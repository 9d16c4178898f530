import pytest

from agv_dispatch.control.incidents.listing import incidents_now
from agv_dispatch.control.incidents.wording import plainly
from agv_dispatch.state.records import Acknowledged
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import BATTERY, Desk, agv_of, at, job


def listed(desk):
    return incidents_now(desk.look())


def told(desk):
    return [(i.severity, i.title, i.action) for i in listed(desk)]


def queue(count, **fields):
    return [job(f"J{k}", **fields) for k in range(count)]


def stuck_at_a_block():
    """Both AGVs wait at YC1 with a discharge. QC2 needs no more of it than an AGV."""
    desk = Desk([*queue(4), job("K", quay="QC2", yard="YC2")])
    desk.tell("crane.down", 0, crane="YC1", until=at(3000), reason="hoist")
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.hand_over(190, "QC1", "J1", "AGV2")
    return desk


def test_cranes_that_lack_agvs_are_traced_to_the_block_at_which_those_wait():
    desk = stuck_at_a_block()
    answer = desk.ask(900)
    [incident] = listed(desk)
    assert [a.crane for a in incident.alerts] == ["QC1", "QC2"]
    assert incident.alerts == answer.alerts
    assert (incident.severity, incident.crane, incident.since) == ("critical", "YC1", at(0))
    assert incident.summary == (
        "YC1 is down (hoist). QC1 and QC2 stand. AGV1 and AGV2 are held up."
        " Send its discharges to another block."
    )
    assert (incident.action, incident.jobs[:2]) == ("send-to-block", ["J0", "J1"])
    assert incident.ship_time_s == pytest.approx(3000 - 270, abs=100)
    assert desk.state.dispatched.incidents == [incident]


def test_a_block_s_severity_follows_from_when_it_is_needed():
    desk = Desk([*queue(12, yard="YC2"), job("L", "load")])
    desk.tell("crane.down", 0, crane="YC1", until=at(200))
    [brief] = listed(desk)
    desk.tell("crane.down", 10, crane="YC1", until=at(4000))
    [long] = listed(desk)
    assert (brief.severity, brief.ship_time_s, long.severity) == ("note", 0, "warning")
    assert (long.id, long.since) == (brief.id, at(0))


def test_a_crane_that_is_ahead_of_its_ship_s_last_has_time_to_lose():
    def cost(crane):
        desk = Desk([*queue(20), job("K", quay="QC2")])
        desk.tell("crane.down", 0, crane=crane, until=at(600))
        assert told(desk) == [("critical", f"{crane} is down", "put-back")]
        return listed(desk)[0].ship_time_s

    assert (cost("QC1"), cost("QC2")) == (600, 0)


def test_two_causes_are_two_incidents_and_each_alert_is_in_one():
    desk = Desk([job("L", "load", yard="YC2"), job("K", quay="QC2")], agvs=4)
    desk.hand_over(100, "QC2", "K", "AGV1")
    desk.tell("agv.down", 110, agv="AGV1")
    desk.tell("agv.down", 110, agv="AGV2")
    desk.tell("crane.down", 120, crane="YC2")
    desk.ask(900)
    assert [(i.title, [a.kind for a in i.alerts], i.severity, i.action) for i in listed(desk)] == [
        ("YC2 is down", ["held-up"], "critical", "put-back"),
        ("AGV1 is down, with K aboard", ["stranded"], "critical", "mark-emptied"),
        ("AGV2 is down", [], "note", "put-back"),
    ]


def test_a_pin_to_an_agv_that_is_down_is_to_be_removed():
    desk = Desk([job("J0", agv="AGV1")])
    desk.tell("agv.down", 0, agv="AGV1")
    assert told(desk) == [("warning", "AGV1 is down", "unpin")]
    desk.ask(100)
    assert told(desk) == [("critical", "AGV1 is down", "unpin")]


def test_a_silent_agv_is_one_incident_and_many_at_once_are_the_link():
    desk = Desk(queue(1))
    agv = agv_of(desk.ask(0))["J0"]
    assert len(desk.ask(900).alerts) == 3
    assert told(desk) == [("critical", f"{agv} is silent", "withdraw")]
    desk = Desk([*queue(1), job("K", quay="QC2"), job("L", "load", "QC2", "YC2")], agvs=3)
    desk.ask(0)
    desk.ask(1200)
    assert told(desk) == [("critical", "No reports come in", None)]


def test_an_agv_that_has_arrived_puts_the_blame_on_the_crane():
    desk = Desk(queue(1))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.ask(900)
    assert told(desk) == [("note", "YC1 seems to have stopped", "send-to-block")]


def test_a_cancelled_container_aboard_ends_when_the_agv_is_emptied():
    desk = Desk(queue(1))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.tell("job.cancelled", 110, job="J0")
    assert told(desk) == [("critical", "AGV1 has a cancelled job, with J0 aboard", "mark-emptied")]
    desk.tell("agv.emptied", 120, agv="AGV1")
    assert told(desk) == []


def test_a_cancelled_container_in_the_only_slot_stops_its_crane():
    desk = Desk(queue(2), buffers={"QC1": 1})
    desk.tell("slot.filled", 90, crane="QC1", job="J0")
    desk.tell("job.cancelled", 100, job="J0")
    desk.ask(900)
    [incident] = listed(desk)
    assert (incident.severity, incident.action, incident.jobs) == ("critical", "clear-slot", ["J0"])
    assert [alert.kind for alert in incident.alerts] == ["stranded", "held-up"]
    assert "slot.emptied" not in incident.summary


def test_a_restow_whose_discharge_is_cancelled_asks_for_its_restore():
    desk = Desk([job("D"), job("L", "load", "QC2", after="D")])
    desk.tell("job.cancelled", 0, job="D")
    desk.ask(900)
    [incident] = listed(desk)
    assert (incident.severity, incident.action, incident.jobs) == ("critical", "restore", ["D"])


def test_a_flat_battery_is_its_own_cause_unless_the_chargers_are():
    desk = Desk(battery=BATTERY, units={"AGV1": {"charge_pct": 10}})
    desk.tell("charger.down", 0, charger="CH1")
    assert told(desk) == [("note", "CH1 is down", "put-back")]
    desk.tell("charger.down", 10, charger="CH2")
    assert [(i.charger, i.severity, len(i.alerts)) for i in listed(desk)] == [
        ("CH1", "warning", 1),
        ("CH2", "warning", 0),
    ]
    desk.tell("charger.up", 20, charger="CH1")
    desk.tell("charger.up", 20, charger="CH2")
    desk.tell("agv.battery", 30, agv="AGV1", charge_pct=0)
    [flat] = listed(desk)
    assert (flat.agv, flat.severity, flat.alerts[0].kind) == ("AGV1", "warning", "battery")


def test_with_no_fault_cranes_that_wait_for_the_same_thing_share_an_incident():
    desk = Desk([*queue(1), job("K", quay="QC2")], agvs=0)
    desk.ask(0)
    desk.ask(900)
    [incident] = listed(desk)
    assert [alert.kind for alert in incident.alerts] == ["no-agv", "held-up", "held-up"]
    assert incident.severity == "critical"


def test_a_lack_of_agvs_is_its_own_cause_where_none_is_held_up():
    desk = Desk([job("J0"), job("K", quay="QC2", yard="YC2")], release_jobs=1)
    desk.tell("agv.arrived", 0, agv="AGV1", at="YC1")
    desk.tell("crane.ready", 900, crane="QC1")
    desk.ask(900)
    [short] = listed(desk)
    assert (short.title, short.severity) == ("Quay cranes are short of AGVs", "critical")
    assert "raise the limit on open orders" in short.summary


@pytest.mark.parametrize("dispatches", [False, True])
def test_id_and_acknowledgement_last_as_long_as_the_cause(dispatches):
    desk = stuck_at_a_block()
    [first] = listed(desk)
    desk.append(Acknowledged(at=desk.wall(), incident=first.id, by="desk 1"))
    for time in (400, 900) if dispatches else ():
        desk.ask(time)
    desk.state = from_snapshot(to_snapshot(desk.state))
    assert [(i.id, i.acknowledged_by) for i in listed(desk)] == [(first.id, "desk 1")]
    desk.tell("crane.up", 901, crane="YC1")
    desk.tell("crane.down", 902, crane="YC1")
    desk.ask(903)
    [again] = listed(desk)
    assert (again.id != first.id, again.acknowledged_by, again.since) == (True, None, at(902))
    assert desk.state.acknowledged == {}


def test_names_of_the_api_are_put_in_plain_words_and_ids_are_left():
    assert plainly("J-release_jobs: raise release_jobs.") == (
        "J-release_jobs: raise the limit on open orders."
    )
