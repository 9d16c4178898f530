"""Reports that are false, skewed, late or idle talk, and the events that correct them."""

import random
from itertools import permutations

import pytest

from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from agv_dispatch.state.views import job_history
from tests.control.desk import (
    BATTERY,
    Desk,
    agv_of,
    alerts,
    at,
    job,
    seconds,
    shuttle,
    twins,
    withdrawn,
)


def of_kind(answer, kind):
    return [alert for alert in answer.alerts if alert.kind == kind]


def statuses(desk):
    return {name: desk.status(name) for name in desk.state.job_by_id}


@pytest.mark.parametrize("talk", ["agv.arrived", "crane.ready", "fetch.started"])
def test_a_sign_of_life_is_not_progress(talk):
    desk = Desk([job("J1")], agvs=1)
    promised = seconds(desk.ask(0).assignments[0].pickup_at)
    fields = {
        "agv.arrived": {"agv": "AGV1", "at": "YC1"},
        "crane.ready": {"crane": "QC1"},
        "fetch.started": {"crane": "QC1", "job": "J1"},
    }
    for time in range(0, round(promised) + 330, 60):
        desk.tell(talk, time, **fields[talk])
    assert ("overdue", "J1") in alerts(desk.ask(promised + 330))


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("fast_s", [100, 200])
def test_a_fast_quay_clock_does_not_finish_a_load_that_is_aboard(fast_s, released):
    desk = Desk([job("L1", "load"), job("L2", "load", yard="YC2")], agvs=1, release_jobs=2)
    if released:
        assert list(agv_of(desk.ask(0))) == ["L1", "L2"]
    desk.hand_over(175, "YC1", "L1", "AGV1")
    desk.hand_over(300 + fast_s, "QC1", "L1", "AGV1")
    desk.hand_over(390, "YC2", "L2", "AGV1")
    assert statuses(desk) == {"L1": "done", "L2": "carrying"}
    desk.hand_over(520 + fast_s, "QC1", "L2", "AGV1")
    assert desk.state.open_jobs == 0


def test_a_drop_off_that_is_lost_is_still_proven_by_the_next_trip():
    desk = Desk([job("D"), job("L", "load", "QC2", "YC2")], agvs=1)
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.hand_over(450, "YC2", "L", "AGV1")
    assert statuses(desk) == {"D": "done", "L": "carrying"}
    assert not of_kind(desk.ask(450), "contradiction")


@pytest.mark.parametrize("ahead_s", [-120, 120])
def test_a_charge_begins_once_whatever_the_agvs_clock_says(ahead_s):
    desk = Desk(agvs=1, battery=BATTERY, units={"AGV1": {"charge_pct": 5}})
    [charge] = desk.ask(1000).charges
    fields = {"agv": "AGV1", "charger": charge.charger}
    desk.tell("charge.started", 1020 + ahead_s, **fields)
    assert not desk.ask(1030).charges
    desk.tell("charge.finished", 1060 + ahead_s, charge_pct=6, **fields)
    [second] = desk.ask(1070).charges
    assert [charge.id for charge in desk.ask(1080).charges] == [second.id]


@pytest.mark.parametrize(
    ("ahead_s", "named"),
    [
        ({}, {}),
        ({"QC1": 100}, {"QC1": "fast"}),
        ({"YC2": -90}, {"YC2": "slow"}),
        ({"AGV1": 80}, {"AGV1": "fast"}),
    ],
)
def test_a_source_that_is_steadily_off_is_named(ahead_s, named):
    desk = Desk([job(f"J{k}", yard=f"YC{k % 2 + 1}") for k in range(12)])
    clocks = [a for a in of_kind(shuttle(desk, ahead_s, 12), "contradiction") if a.job is None]
    assert {alert.crane or alert.agv for alert in clocks} == set(named)
    assert all(named[a.crane or a.agv] in a.detail and a.events for a in clocks)


def test_the_stamps_of_a_named_source_are_corrected_and_keep_their_order():
    desk = Desk([job(f"J{k}", yard=f"YC{k % 2 + 1}") for k in range(9)])
    shuttle(desk, {"QC1": 100})
    for kind, time in (("down", 1590), ("up", 1600)):
        desk.tell(f"crane.{kind}", time, crane="QC1")
    assert not desk.state.cranes["QC1"].outage.down
    desk.hand_over(3100, "QC1", "J8", "AGV1")
    assert desk.state.last_time - at(0).timestamp() == pytest.approx(3000, abs=20)


def test_on_a_wall_clock_events_from_the_future_name_their_source():
    desk = Desk([job("J1")], clock="wall")
    for time in range(0, 240, 60):
        desk.wall = at(time).timestamp
        desk.tell("crane.ready", time + 100, crane="QC2")
    [alert] = of_kind(desk.ask(0), "contradiction")
    assert "QC2 is at least 100 s fast beside the service" in alert.detail


FALSE_EVENTS = [
    ("handover.finished", {"crane": "QC1", "job": "J2", "agv": "AGV1"}),
    ("handover.finished", {"crane": "YC1", "job": "J1", "agv": "AGV2"}),
    ("handover.started", {"crane": "QC2", "job": "Ta", "agv": "AGV2"}),
    ("handover.aborted", {"crane": "QC1", "job": "J1", "agv": "AGV1"}),
    ("fetch.started", {"crane": "QC2", "job": "J2"}),
    ("slot.filled", {"crane": "YC2", "job": "L"}),
    ("crane.down", {"crane": "QC1"}),
    ("crane.up", {"crane": "YC1"}),
    ("agv.down", {"agv": "AGV2"}),
    ("agv.arrived", {"agv": "AGV1", "at": "QC2"}),
    ("agv.battery", {"agv": "AGV1", "charge_pct": 1}),
    ("agv.emptied", {"agv": "AGV1"}),
    ("agv.dispatched", {"agv": "AGV2", "job": "J2"}),
    ("charge.started", {"agv": "AGV2", "charger": "CH1"}),
    ("charger.down", {"charger": "CH2"}),
    ("job.cancelled", {"job": "Tb"}),
]


@pytest.mark.parametrize(("kind", "fields"), FALSE_EVENTS)
def test_after_a_retraction_the_state_is_as_without_the_event_in_any_order(kind, fields):
    def played(pick):
        jobs = [job("J1"), job("J2"), job("L", "load"), *twins("T", quay="QC2")]
        desk = Desk(jobs, battery=BATTERY, buffers={"YC2": 1})
        desk.ask(0)
        true = [
            desk.event("crane.down", 50, crane="YC1"),
            desk.event("handover.started", 100, crane="QC1", job="J1", agv="AGV1"),
            desk.event("agv.arrived", 200, agv="AGV1", at="YC1"),
        ]
        false = desk.event(kind, 5000 if kind == "crane.down" else 150, **fields)
        for batch in pick(true, [false], [desk.event("event.retracted", 200, event=false["id"])]):
            assert not desk.send(batch).rejected
            desk.state = from_snapshot(to_snapshot(desk.state))
        state = desk.state
        facts = statuses(desk), state.jobs, state.cranes, state.agvs, state.chargers
        return facts, state.last_time, desk.ask(210).assignments

    without = played(lambda true, *_: [true])
    for order in permutations(range(3)):
        assert played(lambda *batches: [batches[k] for k in order]) == without  # noqa: B023


def test_a_release_that_a_false_pick_up_ended_holds_again_and_later_ones_stand():
    desk = Desk([job("J1"), job("J2", quay="QC2")], release_jobs=3)
    before = agv_of(desk.ask(0))
    false = desk.hand_over(90, "QC1", "J1", before["J1"])
    assert "J1" not in agv_of(desk.ask(95))
    desk.tell("event.retracted", 100, event=false)
    answer = desk.ask(105)
    assert (agv_of(answer), answer.withdrawn) == (before, [])


def test_a_bad_retraction_gets_a_clear_answer_and_changes_nothing():
    desk = Desk([job("J1")])
    retraction = desk.tell("event.retracted", 2, event=desk.tell("job.cancelled", 1, job="J1"))
    again, itself, unknown = (
        desk.event("event.retracted", 3, event=target) for target in (retraction, "me", "e99")
    )
    taken = desk.send([again, itself | {"id": "me"}, unknown])
    assert ["is a retraction" in rejection.detail for rejection in taken.rejected] == [True] * 2
    assert "there is no event 'e99' yet" in taken.notes[0]
    assert desk.status("J1") == "queued"


def test_an_old_breakdown_outlasts_a_retraction_after_many_reports():
    desk = Desk()
    desk.tell("crane.down", 0, crane="QC1")
    first, *_, last = (desk.tell("crane.ready", k, crane="QC1") for k in range(1, 400))
    desk.tell("event.retracted", 400, event=last)
    assert desk.state.cranes["QC1"].outage.down
    [refusal] = desk.send([desk.event("event.retracted", 400, event=first)]).rejected
    assert "can no longer be retracted" in refusal.detail


@pytest.mark.parametrize("abort_s", [120, 40])
@pytest.mark.parametrize("buffers", [None, {"QC1": 1, "YC1": 1}])
def test_an_aborted_handover_leaves_the_container_where_it_was(buffers, abort_s):
    desk = Desk([job("J1")], buffers=buffers)
    pickup = {"crane": "QC1", "job": "J1", "agv": agv_of(desk.ask(0))["J1"]}
    desk.tell("handover.started", 100, **pickup)
    desk.ask(110)
    desk.tell("handover.aborted", abort_s, **pickup)
    assert agv_of(desk.ask(130)) == {"J1": pickup["agv"]}
    desk.tell("handover.finished", 150, **pickup)
    for kind, time, status in (("started", 250, "done"), ("aborted", 260, "carrying")):
        desk.tell(f"handover.{kind}", time, **pickup | {"crane": "YC1"})
        assert desk.status("J1") == status
    assert desk.ask(270).yard_orders["YC1"] == ["J1"]


@pytest.mark.parametrize("end", ["emptied", "emptied by a slow clock", "dropped off"])
def test_an_agv_with_a_cancelled_container_gets_no_work_until_it_is_rid_of_it(end):
    desk = Desk([job("J1"), job("J2")], agvs=1, release_jobs=2)
    desk.ask(0)
    desk.hand_over(110, "QC1", "J1", "AGV1")
    desk.tell("job.cancelled", 120, job="J1")
    answer = desk.ask(130)
    assert (answer.assignments, withdrawn(answer)) == ([], {"J2": "laden"})
    assert [(a.job, a.agv) for a in of_kind(answer, "stranded")] == [("J1", "AGV1")]
    if end == "dropped off":
        desk.hand_over(220, "YC1", "J1", "AGV1")
    else:
        desk.tell("agv.emptied", 220 if end == "emptied" else 60, agv="AGV1")
    answer = desk.ask(230)
    assert (agv_of(answer), answer.alerts) == ({"J2": "AGV1"}, [])


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_emptying_cancels_the_trip_that_was_aboard_then_and_no_later_one(order):
    desk = Desk([*twins("T"), job("J")], agvs=1)
    events = [
        desk.event("handover.finished", 100, crane="QC1", job="Ta", agv="AGV1"),
        desk.event("agv.emptied", 150, agv="AGV1"),
        desk.event("handover.finished", 200, crane="QC1", job="J", agv="AGV1"),
    ]
    for k in order:
        desk.send([events[k]])
    assert statuses(desk) == {"Ta": "cancelled", "Tb": "cancelled", "J": "carrying"}
    assert not desk.ask(210).alerts


@pytest.mark.parametrize("sent", ["J1", "Ta", "Tb"])
def test_an_agv_that_the_host_sends_takes_the_job_over(sent):
    desk = Desk([job("J1"), *twins("T")], agvs=3)
    before = agv_of(desk.ask(0))
    other = next(agv for agv in desk.state.agvs if agv not in before.values())
    desk.tell("agv.dispatched", 10, agv=other, job=sent)
    trip = ["J1"] if sent == "J1" else ["Ta", "Tb"]
    answer = desk.ask(20)
    assert agv_of(answer) == before | dict.fromkeys(trip, other)
    assert {(w.job, w.agv, w.reason) for w in answer.withdrawn} == {
        (name, before[name], "dispatched") for name in trip
    }
    assert agv_of(desk.ask(30)) == agv_of(answer)


def test_our_own_release_gives_way_to_the_hosts():
    desk = Desk([job("J1"), job("J2")])
    first = agv_of(desk.ask(0))["J1"]
    desk.tell("agv.dispatched", 10, agv=first, job="J2")
    after = agv_of(desk.ask(20))
    assert after["J2"] == first != after["J1"]


@pytest.mark.parametrize(
    ("handovers", "said"),
    [
        ([(200, "YC1", "J1", "AGV1")], "not picked up"),
        ([(200, "QC1", "J1", "AGV1"), (150, "YC1", "J1", "AGV1")], "before its pick-up"),
        ([(100, "QC1", "J1", "AGV1"), (110, "QC1", "J1", "AGV2")], "AGV1 and AGV2"),
        ([(100, "QC1", "J1", "AGV1"), (190, "QC1", "J2", "AGV1")], "J1 still aboard"),
    ],
)
def test_reports_that_cannot_all_be_true_are_named_until_they_are_corrected(handovers, said):
    desk = Desk([job("J1"), job("J2")])
    ids = [desk.hand_over(*handover) for handover in handovers]
    [alert] = of_kind(desk.ask(210), "contradiction")
    assert (said in alert.detail, set(alert.events)) == (True, set(ids))
    desk.tell("event.retracted", 220, event=ids[-1])
    assert not of_kind(desk.ask(230), "contradiction")


def test_no_further_job_is_stacked_on_a_late_agv_while_another_has_none():
    desk = Desk([job("J1")], units={"AGV1": {"at": "QC1"}, "AGV2": {"at": "QC2"}})
    [move] = desk.ask(0).assignments
    late = seconds(move.pickup_at) + 230
    desk.add_jobs([job("J2", "load")])
    answer = desk.ask(late)
    assert agv_of(answer) == {"J1": "AGV1", "J2": "AGV2"}
    assert seconds(answer.assignments[0].pickup_at) > late + 60
    assert not answer.alerts


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
@pytest.mark.parametrize("buffers", [None, {"QC1": 1, "YC1": 1}])
@pytest.mark.parametrize("seed", range(3))
def test_a_report_that_comes_late_withdraws_nothing(seed, buffers, yard_order):
    """One AGV makes a drop-off and a pick-up at each crane, and one step is told 200 s late."""
    kinds = ["load", "discharge"] * 3
    jobs = [job(f"J{k}", kind) for k, kind in enumerate(kinds)]
    desk = Desk(jobs, agvs=1, release_jobs=6, buffers=buffers, yard_order=yard_order)
    desk.ask(0, within_s=9000)
    steps = []
    for k, name in enumerate(desk.state.job_by_id):
        here, there = ("YC1", "QC1") if k % 2 == 0 else ("QC1", "YC1")
        steps += [
            desk.event("fetch.started", 300 * k + 1, crane=here, job=name),
            desk.event("handover.finished", 300 * k + 180, crane=here, job=name, agv="AGV1"),
            desk.event("handover.finished", 300 * k + 300, crane=there, job=name, agv="AGV1"),
        ]
    late = random.Random(seed).choice(steps[2:-3:3] + steps[1:-3:3])
    for time, step in sorted(
        (seconds(s["time"]) + 200 * (s is late), k) for k, s in enumerate(steps)
    ):
        desk.send([steps[step]])
        assert not desk.ask(time, within_s=9000).withdrawn


def test_a_history_has_events_releases_and_corrections():
    desk = Desk([job("J1")], agvs=1)
    desk.ask(0)
    desk.tell("event.retracted", 30, event=desk.hand_over(20, "QC1", "J1", "AGV1"))
    desk.patch("J1", yard_crane="YC2")
    entries = job_history(desk.state, desk.state.job_by_id["J1"]).entries
    assert {entry.type: entry.stands for entry in entries} == {
        "posted": True,
        "released": True,
        "handover.finished": False,
        "event.retracted": True,
        "changed": True,
    }
    assert "changed yard_crane from YC1 to YC2" in [entry.detail for entry in entries]


def test_a_quick_agv_may_have_made_an_unreported_drop_off():
    desk = Desk([job("J1"), job("J2")], units={"AGV1": {"pace": 0.4}})
    desk.hand_over(100, "QC1", "J1", "AGV1")
    desk.hand_over(200, "QC1", "J2", "AGV1")
    assert not of_kind(desk.ask(210), "contradiction")
