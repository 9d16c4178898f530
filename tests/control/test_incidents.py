import re

import pytest

from agv_dispatch.control.dispatch import conclude
from agv_dispatch.control.framing.situation import frame
from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.control.incidents.listing import incidents_now
from agv_dispatch.control.incidents.wording import plainly
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Pause
from agv_dispatch.simulation import (
    Breakdown,
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    vessel_call,
)
from agv_dispatch.state.judging import job_commands
from agv_dispatch.state.records import Acknowledged
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import BATTERY, Desk, agv_of, at, job, shuttle, twins


def listed(desk):
    """Every test also sees to it that the board would show no name of the API."""
    found = incidents_now(desk.look())
    texts = [i.summary for i in found] + [plainly(a.detail) for i in found for a in i.alerts]
    assert not [text for text in texts if re.search(r"[a-z][._][a-z]", text)]
    return found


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
    assert 3000 - 270 < incident.ship_time_s < 3100  # the AGVs are back some time after the block
    assert desk.state.dispatched.incidents == [incident]


def test_a_load_that_keeps_its_agv_from_other_work_is_to_be_withdrawn():
    jobs = [job("L", "load"), job("K", "load", yard="YC2"), job("D")]
    desk = Desk(jobs, agvs=1, release_jobs=2)
    assert list(agv_of(desk.ask(0, within_s=900))) == ["L", "K"]
    desk.tell("crane.down", 5, crane="YC1")
    [incident] = listed(desk)
    assert (incident.action, incident.jobs) == ("withdraw", ["L"])
    desk.do(job_commands.withdraw, "L")
    [incident] = listed(desk)
    assert (incident.action, incident.jobs) == ("send-to-block", ["D"])


def test_a_block_s_severity_follows_from_when_it_is_needed():
    desk = Desk([*queue(12, yard="YC2"), job("L", "load")])
    desk.tell("crane.down", 0, crane="YC1", until=at(200))
    [brief] = listed(desk)
    desk.tell("crane.down", 10, crane="YC1", until=at(4000))
    [long] = listed(desk)
    assert (brief.severity, brief.ship_time_s, long.severity) == ("note", 0, "warning")
    assert (long.id, long.since) == (brief.id, at(0))


def test_a_crane_stands_for_the_block_of_either_twin():
    desk = Desk(twins("T", "load"))
    desk.tell("crane.down", 0, crane="YC2")
    desk.ask(400)
    assert told(desk) == [("critical", "YC2 is down", "put-back")]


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


def test_a_job_that_may_not_go_yet_is_why_those_behind_it_wait():
    desk = Desk([job("J0", not_before=at(5000)), job("J1")])
    desk.ask(0)
    desk.ask(900)
    assert told(desk) == [("critical", "J0 may not go yet", None)]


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
    desk.ask(100)
    desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.ask(900)
    assert told(desk) == [("note", "Work is stuck at YC1", "send-to-block")]


def test_an_agv_that_its_crane_has_passed_over_stays_the_suspect_until_it_moves():
    desk = Desk(queue(3), yard_order="first-come")
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.hand_over(400, "QC1", "J1", "AGV2")
    desk.hand_over(600, "YC1", "J1", "AGV2")
    desk.ask(1200)
    [first] = [i for i in listed(desk) if i.agv == "AGV1"]
    assert first.title == "AGV1 seems to have stopped, with J0 aboard"
    desk.hand_over(1210, "QC1", "J2", "AGV2")
    desk.hand_over(1320, "YC1", "J2", "AGV2")
    assert desk.ask(1330).alerts == []
    assert [incident.id for incident in listed(desk)] == [first.id]
    desk.hand_over(1500, "YC1", "J0", "AGV1")
    assert listed(desk) == []


def test_a_pause_is_no_incident_and_ends_a_suspicion():
    desk = Desk(queue(2), agvs=1)
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.ask(100)
    desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.ask(900)
    assert listed(desk)
    desk.pause("meal", Pause(equipment=["YC1", "QC1"], start=at(200), until=at(3000)))
    for time in (901, 2000):
        desk.ask(time)
        assert listed(desk) == []


def test_a_block_that_the_plan_can_do_without_stops_nothing():
    desk = Desk(queue(3, other_yard_cranes=["YC2"]))
    desk.tell("crane.down", 0, crane="YC1")
    assert told(desk) == [("note", "YC1 is down", "put-back")]


@pytest.mark.parametrize("unit, off_s", [("QC1", 200), ("YC1", -120), ("AGV1", -120)])
def test_a_wrong_clock_is_one_incident_with_all_that_it_puts_out_of_order(unit, off_s):
    desk = Desk([job(f"J{k}", yard=f"YC{k % 2 + 1}") for k in range(12)])
    answer = shuttle(desk, {unit: off_s}, trips=12)
    [incident] = listed(desk)
    assert incident.title.startswith(f"The clock of {unit} is at least")
    assert (incident.severity, incident.alerts) == ("note", answer.alerts)
    assert len(answer.alerts) > (unit != "AGV1")


def test_one_false_event_is_one_incident():
    desk = Desk(queue(2))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.hand_over(190, "QC1", "J1", "AGV2")
    desk.hand_over(191, "QC1", "J1", "AGV1")
    [incident] = listed(desk)
    assert len(incident.alerts) == 2


def test_an_up_that_is_dated_too_early_belongs_to_the_outage():
    desk = Desk()
    desk.tell("agv.down", 100, agv="AGV1")
    desk.tell("agv.up", 50, agv="AGV1")
    assert [(i.title, len(i.alerts)) for i in listed(desk)] == [("AGV1 is down", 1)]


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


def test_one_cancellation_is_one_incident_wherever_it_shows():
    far_back = [*queue(200, quay="QC2"), job("L", "load", "QC2", after="D")]
    desk = Desk([job("D"), *far_back])
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.tell("job.cancelled", 110, job="D")
    desk.ask(120)
    [aboard] = listed(desk)
    assert (aboard.action, aboard.since, len(aboard.alerts)) == ("mark-emptied", at(110), 2)
    desk.tell("agv.emptied", 130, agv="AGV1")
    assert [(i.id, i.action) for i in listed(desk)] == [(aboard.id, "restore")]


def test_agvs_that_wait_for_one_charger_in_vain_share_an_incident():
    low = {"charge_pct": 12}
    desk = Desk(queue(4), battery=BATTERY, units={"AGV1": low, "AGV2": low})
    desk.tell("charger.down", 0, charger="CH2")
    assert {charge.charger for charge in desk.ask(0).charges} == {"CH1"}
    desk.ask(500)
    waiting = [[a.agv for a in i.alerts if a.kind == "battery"] for i in listed(desk)]
    assert ["AGV1", "AGV2"] in waiting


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
    desk = Desk([job("J0"), job("K", quay="QC2", yard="YC2")], agvs=4, release_jobs=1)
    desk.tell("agv.arrived", 0, agv="AGV1", at="YC1")
    desk.tell("crane.ready", 900, crane="QC1")
    desk.ask(900)
    [short] = listed(desk)
    assert (short.title, short.severity) == ("Quay cranes are short of AGVs", "critical")
    assert ", raise the limit on open orders" in short.summary
    desk.tell("agv.down", 900, agv="AGV3")
    desk.ask(901)
    still, outage = listed(desk)
    assert (still.id, outage.alerts) == (short.id, [])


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
    assert desk.state.traced.acknowledged == {}


def test_a_dispatch_in_haste_leaves_the_incidents_to_the_next():
    desk = stuck_at_a_block()
    [first] = listed(desk)
    desk.append(Acknowledged(at=desk.wall(), incident=first.id, by="desk 1"))
    situation = frame(desk.look())
    record = conclude(situation, desk.solve(situation, 0), DispatchRequest(), 0, 0, in_haste=True)
    assert record.incidents is None
    desk.append(record)
    assert [(i.id, i.acknowledged_by) for i in listed(desk)] == [(first.id, "desk 1")]


def test_in_a_played_call_each_stop_is_one_incident_that_holds_the_answer_s_alerts():
    terminal = perpendicular_terminal(2, 4, 7, solver="search")
    stops = [Breakdown("YC3", 200, 3000, reported=False), Breakdown("AGV7", 0, 3000)]
    scenario = Scenario(terminal, vessel_call(terminal, 40), stops)
    service = InMemoryTerminal(scenario.as_told(), search_moves=200)
    system, ids = OperatingSystem(scenario, 1, service, Link(tick_s=90)), set()
    while system.site.now < 1800:
        now = system.post.time(system.site.now)
        alerts = service.dispatch(DispatchRequest(now=now, within_s=90)).alerts
        found = incidents_now(service.look())
        assert sorted((a for i in found for a in i.alerts), key=repr) == sorted(alerts, key=repr)
        ids |= {(incident.id, incident.crane or incident.agv) for incident in found}
        system.step()
    assert sorted(unit for _, unit in ids) == ["AGV7", "YC3"]
    assert [incident.severity for incident in found] == ["critical", "note"]


def test_names_of_the_api_are_put_in_plain_words_and_ids_are_left():
    assert plainly("J-release_jobs: raise release_jobs.") == (
        "J-release_jobs: raise the limit on open orders."
    )


@pytest.mark.parametrize("kind, unit", [("agv", "AGV1"), ("crane", "YC1")])
def test_a_report_that_confirms_a_suspicion_takes_over_its_incident(kind, unit):
    desk = Desk(queue(1))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.ask(100)
    if kind == "crane":
        desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.ask(900)
    [suspected] = listed(desk)
    desk.append(Acknowledged(at=desk.wall(), incident=suspected.id, by="desk 1"))
    desk.tell(f"{kind}.down", 910, **{kind: unit})
    for time in (920, 940):
        desk.ask(time)
        [known] = listed(desk)
        assert known.title.startswith(f"{unit} is down")
        assert (known.id, known.since) == (suspected.id, suspected.since)
        assert known.acknowledged_by == "desk 1"
    desk.tell(f"{kind}.up", 950, **{kind: unit})
    desk.ask(960)
    assert listed(desk) == []


def test_a_block_names_the_load_that_it_holds_and_its_repair_raises_no_new_incident():
    desk = Desk([job("L", "load")], agvs=3)
    desk.tell("crane.down", 0, crane="YC1")
    desk.ask(900, within_s=20)
    assert "L cannot be fetched there. QC1 stands." in listed(desk)[0].summary
    desk.tell("crane.up", 910, crane="YC1")
    answer = desk.ask(920, within_s=20)
    assert (answer.assignments, answer.alerts, listed(desk)) == ([], [], [])


def test_a_lack_of_agvs_that_outlasts_a_repair_is_raised():
    desk = Desk([job("J0"), job("K", quay="QC2", yard="YC2")], agvs=4, release_jobs=1)
    desk.tell("crane.down", 0, crane="YC1")
    desk.tell("crane.up", 800, crane="YC1")
    for time, titles in ((900, []), (1101, ["Quay cranes are short of AGVs"])):
        desk.ask(time)
        assert [i.title for i in listed(desk) if "short" in i.title] == titles


def test_a_container_on_a_broken_agv_is_not_sent_to_another_block():
    desk = stuck_at_a_block()
    desk.tell("agv.down", 200, agv="AGV1")
    assert [i.jobs[0] for i in listed(desk) if i.crane] == ["J1"]
