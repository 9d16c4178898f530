"""What the state makes of a choice of block, restows, pauses and a yard crane's other work."""

import pytest
from pydantic import ValidationError

from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.model.restows import check_restows
from agv_dispatch.model.terminal import Pause, with_settings
from agv_dispatch.state import records, views
from agv_dispatch.state.folding.fold import apply
from agv_dispatch.state.folding.retention import fingerprint
from agv_dispatch.state.judging import commands, job_commands
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import BATTERY, START, Desk, alerts, at, job, terminal, twins, withdrawn

T0 = START.timestamp()
CHOICE = job("D", other_yard_cranes=["YC2"])
RESTOW = job("L", "load", "QC2", after="D")


def pause(start, until, *equipment):
    return Pause(equipment=list(equipment), start=at(start), until=at(until))


def send_to(desk, block, name="D", time=0):
    """Stores an answer that releases the job to that block, whichever the plan would choose."""
    trial = Desk([CHOICE.model_copy(update={"id": name, "other_yard_cranes": []})])
    trial.ask(time)
    [move] = trial.log[-1].answer.assignments
    moves = [move.model_copy(update={"dropoff_crane": block})]
    answer = trial.log[-1].answer.model_copy(
        update={"assignments": moves, "yard_orders": {block: [name]}}
    )
    desk.append(trial.log[-1].model_copy(update={"answer": answer}))
    return move.agv


def other(agv):
    return {"AGV1": "AGV2", "AGV2": "AGV1"}[agv]


def seen(desk, name):
    assert from_snapshot(to_snapshot(desk.state)) == desk.state
    return desk.look(about=name).jobs[name]


def shown(desk, name):
    view = views.job_view(desk.state, desk.state.job_by_id[name])
    return view.yard_crane, view.other_yard_cranes, view.assigned_yard_crane


def refused(call, *arguments, **fields):
    with pytest.raises(Invalid) as refusal:
        call(*arguments, **fields)
    return refusal.value.field


def test_a_release_settles_the_block_and_the_job_stays_as_posted():
    desk = Desk([CHOICE, RESTOW])
    assert (seen(desk, "D").blocks, shown(desk, "D")) == (("YC1", "YC2"), ("YC1", ["YC2"], None))
    send_to(desk, "YC2")
    assert (seen(desk, "D").blocks, seen(desk, "D").job.yard_crane) == ((), "YC2")
    assert shown(desk, "D") == ("YC1", ["YC2"], "YC2")
    assert (seen(desk, "L").job.yard_crane, shown(desk, "L")) == ("YC2", ("YC1", [], "YC2"))
    assert desk.add_jobs([CHOICE, RESTOW]).unchanged == 2
    assert [j.other_yard_cranes for j in views.open_jobs(desk.state)] == [[], []]


@pytest.mark.parametrize("how", ["operator", "breakdown"])
def test_a_withdrawal_opens_the_choice_unless_that_agv_has_taken_the_box(how):
    desk = Desk([CHOICE, RESTOW])
    agv = send_to(desk, "YC2")
    if how == "operator":
        desk.do(job_commands.withdraw, "D")
    else:
        desk.tell("agv.down", 50, agv=agv)
    assert seen(desk, "D").blocks == ("YC1", "YC2")
    assert seen(desk, "D").job.yard_crane == seen(desk, "L").job.yard_crane == "YC1"
    assert [j.id for j in desk.look().cranes["YC2"].order] == ["D"]
    desk.hand_over(40, "QC1", "D", agv)
    assert seen(desk, "D").job.yard_crane == seen(desk, "L").job.yard_crane == "YC2"


@pytest.mark.parametrize("kind", ["agv.dispatched", "handover.started"])
@pytest.mark.parametrize(("released", "block"), [(False, "YC1"), (True, "YC2")])
def test_an_agv_that_we_did_not_send_goes_to_the_block_that_the_host_knows(kind, released, block):
    desk = Desk([CHOICE])
    agv = other(send_to(desk, "YC2")) if released else "AGV1"
    desk.tell(kind, 100, job="D", agv=agv, **({"crane": "QC1"} if "handover" in kind else {}))
    assert (seen(desk, "D").blocks, seen(desk, "D").job.yard_crane) == ((), block)
    desk.ask(110)
    assert shown(desk, "D")[2] == block


def test_an_operators_block_stays_and_a_drop_off_elsewhere_is_taken_as_it_is():
    desk = Desk([CHOICE, RESTOW])
    send_to(desk, "YC2")
    desk.patch("D", yard_crane="YC1")
    desk.do(job_commands.withdraw, "D")
    assert (seen(desk, "D").blocks, shown(desk, "D")) == ((), ("YC1", [], "YC1"))
    desk.hand_over(100, "QC1", "D", "AGV1")
    false = desk.hand_over(300, "YC2", "D", "AGV1")
    assert shown(desk, "D")[2] == seen(desk, "L").job.yard_crane == "YC2"
    desk.tell("event.retracted", 310, event=false)
    assert (seen(desk, "L").job.yard_crane, seen(desk, "L").follows) == ("YC1", "D")


def test_each_twin_has_its_own_choice():
    first, second = twins("T")
    desk = Desk([first, second.model_copy(update={"other_yard_cranes": ["YC1"]})])
    assert (seen(desk, "Ta").blocks, seen(desk, "Tb").blocks) == ((), ("YC2", "YC1"))
    desk.hand_over(100, "QC1", "Ta", "AGV1")
    assert (seen(desk, "Tb").blocks, shown(desk, "Tb")[2]) == ((), "YC2")


def test_jobs_that_a_release_has_retired_keep_their_fingerprints():
    assert fingerprint(job("J")) == 2945755345575368


def load(name, after, quay="QC1"):
    return job(name, "load", quay, after=after)


BAD_JOBS = [
    ([job("D", other_yard_cranes=["YC2", "YC9"])], (0, "other_yard_cranes", 1)),
    ([job("D", other_yard_cranes=["QC2"])], (0, "other_yard_cranes", 0)),
    ([job("D", other_yard_cranes=["YC1"])], (0, "other_yard_cranes", 0)),
    ([job("D", other_yard_cranes=["YC2", "YC2"])], (0, "other_yard_cranes", 1)),
    ([job("L", "load", other_yard_cranes=["YC2"])], (0, "other_yard_cranes")),
    ([job("D"), job("E", after="D")], (1, "after")),
]
BAD_RESTOWS = [
    ([load("L", "D")], (0, "after")),
    ([load("L", "L")], (0, "after")),
    ([job("K", "load"), load("L", "K")], (1, "after")),
    ([job("D"), load("K", "D"), load("L", "D", "QC2")], (2, "after")),
    ([load("L", "D"), job("X"), job("D")], (0, "after")),
    (
        [load("M", "F"), load("L", "E", "QC2"), job("E", quay="QC2"), job("F", quay="QC2")],
        (1, "after"),
    ),
    ([load("K", "E"), load("L", "D", "QC2"), job("D"), job("E", quay="QC2")], (1, "after")),
]


@pytest.mark.parametrize(("jobs", "field"), BAD_JOBS + BAD_RESTOWS)
def test_a_bad_job_is_refused_at_its_field(jobs, field):
    desk = Desk(units={"QC1": {"load_window": 3}})
    found = [refused(desk.add_jobs, jobs)]
    if (jobs, field) in BAD_RESTOWS:
        found.append(refused(check_restows, jobs, "optimized"))
    either = [("jobs", k, "after") for k in (0, 1) if jobs[0].id == "K" and jobs[0].after]
    assert all(path in (("jobs", *field), *either) for path in found)
    assert not desk.state.jobs


def test_no_later_call_makes_a_circle():
    desk = Desk([job("D"), load("K", "E"), job("E", quay="QC2"), load("L", "D", "QC2")])
    desk.do(job_commands.resequence, "QC1", ["K", "D"])
    assert refused(desk.do, job_commands.resequence, "QC2", ["L", "E"])[0] == "jobs"
    assert refused(desk.patch, "E", quay_crane="QC1") == ("quay_crane",)
    assert refused(desk.add_jobs, [load("M", "D")]) == ("jobs", 0, "after")
    with pytest.raises(Conflict, match="'K' waits for 'E', which is later"):
        desk.do(commands.configure, with_settings(desk.state.terminal, yard_order="fixed"))
    desk.tell("job.cancelled", 0, job="K")
    desk.do(job_commands.resequence, "QC2", ["L", "E"])
    with pytest.raises(Conflict, match="cannot be restored"):
        desk.do(job_commands.restore, "K")


def test_a_circle_that_reports_have_made_strands_its_load():
    desk = Desk([load("K", "E"), job("D"), job("E", quay="QC2"), load("L", "D", "QC2")])
    false = desk.hand_over(10, "QC1", "D", "AGV1")
    desk.do(job_commands.resequence, "QC2", ["L", "E"])
    assert not seen(desk, "L").stranded
    desk.tell("event.retracted", 20, event=false)
    assert seen(desk, "L").stranded and seen(desk, "K").stranded
    assert {("stranded", "L"), ("stranded", "K")} <= alerts(desk.ask(40))
    desk.do(job_commands.resequence, "QC1", ["D", "K"])
    assert not seen(desk, "L").stranded


@pytest.mark.parametrize("buffer", [0, 2])
def test_a_load_can_be_fetched_once_its_discharge_is_put_away(buffer):
    desk = Desk([*(job(f"X{k}") for k in range(60)), job("D"), RESTOW], buffers={"YC1": buffer})
    present = desk.look()
    assert present.jobs["L"].follows == "D" and "D" in present.jobs
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.hand_over(300, "YC1", "D", "AGV1")
    assert (seen(desk, "L").follows, seen(desk, "L").fetchable_at) == (
        None,
        T0 + 460 + 7.5 * buffer,
    )
    desk.tell("crane.ready", 440, crane="YC1")
    assert seen(desk, "L").asked_at >= seen(desk, "L").fetchable_at == T0 + 440


def test_a_forgotten_discharge_leaves_its_load_at_its_block():
    desk = Desk([CHOICE, RESTOW])
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.hand_over(300, "YC2", "D", "AGV1")
    for time in (80_000, 90_000):
        desk.tell("crane.ready", time, crane="QC1")
    assert "D" not in desk.state.job_by_id
    assert desk.add_jobs([CHOICE, RESTOW]).added == 0
    desk.add_jobs([job("D", quay="QC2")])
    left = seen(desk, "L")
    assert (left.job.yard_crane, left.follows, left.stranded) == ("YC2", None, False)


@pytest.mark.parametrize("remedy", ["restore", "cancel", "patch"])
def test_a_cancelled_discharge_strands_its_load_until_an_operator_acts(remedy):
    desk = Desk([job("D"), job("L", "load", "QC2", "YC2", after="D")])
    with pytest.raises(Conflict, match="its block is that of 'D'"):
        desk.patch("L", yard_crane="YC2")
    desk.tell("agv.dispatched", 0, agv="AGV2", job="L")
    assert desk.status("L") == "released"
    for kind, time in (("job.cancelled", 10), ("crane.ready", 80_000), ("crane.ready", 90_000)):
        desk.tell(kind, time, **({"job": "D"} if time == 10 else {"crane": "QC1"}))
    assert seen(desk, "L").stranded and desk.status("L") == "queued"
    assert ("stranded", "L") in alerts(desk.ask(90_000))
    if remedy == "restore":
        desk.do(job_commands.restore, "D")
    elif remedy == "cancel":
        desk.tell("job.cancelled", 90_000, job="L")
    else:
        assert refused(desk.patch, "L", after="X") == ("after",)
        desk.patch("L", after=None)
        assert (seen(desk, "L").job.yard_crane, seen(desk, "L").follows) == ("YC2", None)
    assert not seen(desk, "L").stranded and ("stranded", "L") not in alerts(desk.ask(90_010))


def test_a_released_load_is_withdrawn_when_its_discharge_is_cancelled():
    desk = Desk([job("D"), RESTOW])
    desk.tell("agv.dispatched", 0, agv="AGV1", job="D")
    desk.tell("agv.dispatched", 0, agv="AGV2", job="L")
    desk.ask(0)
    desk.tell("job.cancelled", 10, job="D")
    assert withdrawn(desk.ask(20)) == {"D": "job.cancelled", "L": "deadlock"}


def test_pauses_are_merged_and_follow_from_the_log():
    desk = Desk()
    desk.ask(0)
    desk.pause("a", pause(100, 200, "QC1", "AGV2"))
    desk.pause("b", pause(150, 300, "QC1"))
    desk.pause("c", pause(9000, 9100, "QC1"))
    spans = ((T0 + 100, T0 + 300), (T0 + 9000, T0 + 9100))
    assert desk.look().pauses == {"QC1": spans, "AGV2": ((T0 + 100, T0 + 200),)}
    desk.ask(5000)
    assert (desk.look().pauses, list(desk.look().named_pauses)) == ({"QC1": spans[1:]}, ["c"])
    state = None
    for record in desk.log:
        state = apply(state, records.decode(records.encode(record)))
    assert state == desk.state == from_snapshot(to_snapshot(desk.state))


def test_a_description_adds_its_pauses_and_neither_old_ones_nor_lost_equipment_stay():
    desk = Desk()
    desk.pause("crew", pause(0, 100, "QC1", "AGV2"))
    desk.pause("van", pause(0, 100, "AGV2"))
    described = {"pauses": {"meal": pause(50, 60, "YC1"), "gone": pause(0, 9, "YC2")}}
    desk.do(commands.configure, terminal(agvs=1).model_copy(update=described))
    desk.unpause("gone")
    desk.do(commands.configure, desk.state.terminal)
    assert desk.state.pauses == {"crew": pause(0, 100, "QC1"), "meal": pause(50, 60, "YC1")}
    desk.ask(limits.RETENTION_S + 101)
    desk.pause("new", pause(90_000, 90_100, "QC1"))
    assert list(desk.state.pauses) == ["new"] and not desk.state.terminal.pauses


def test_a_bad_pause_is_refused_at_its_field():
    desk = Desk()
    assert refused(desk.pause, "p", pause(0, 9, "QC1", "AGV9")) == ("equipment", 1)
    bad = terminal().model_copy(update={"pauses": {"p": pause(0, 9, "P1")}})
    assert refused(desk.do, commands.configure, bad) == ("pauses", "p", "equipment", 0)
    with pytest.raises(ValidationError, match=r"until\n.*has to end after its start"):
        pause(9, 9, "QC1")
    with pytest.raises(NotFound):
        desk.unpause("p")


def test_benders_refuses_a_choice_and_pauses_whichever_comes_first():
    benders = {"solver": "benders", "yard_order": "fixed"}
    desk = Desk(**benders)
    assert refused(desk.add_jobs, [CHOICE]) == ("jobs", 0, "other_yard_cranes")
    assert refused(desk.pause, "p", pause(0, 9, "QC1")) == ()
    chooses, pauses = Desk([CHOICE]), Desk()
    pauses.pause("p", pause(0, 9, "QC1"))
    for desk in (chooses, pauses):
        assert refused(desk.do, commands.configure, terminal(**benders)) == ("settings", "solver")


def test_a_crane_ends_its_motion_in_a_pause_and_begins_no_other():
    desk = Desk([job("D"), job("L", "load", "QC2", "YC2")])
    desk.pause("p", pause(290, 1000, "YC1", "YC2"))
    desk.tell("fetch.started", 280, crane="YC2", job="L")
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.hand_over(300, "YC1", "D", "AGV1")
    present = desk.look()
    assert present.cranes["YC1"].idle_at == T0 + 1160
    assert present.free_at(present.cranes["YC2"], present.jobs["L"]) == T0 + 280
    assert present.free_at(present.cranes["QC1"], None) == T0 + 300
    desk.tell("crane.ready", 460, crane="YC1")
    assert desk.look().cranes["YC1"].idle_at == T0 + 1000


@pytest.mark.parametrize("kind", ["discharge", "load"])
@pytest.mark.parametrize("paused", ["QC1", "YC1", "AGV1"])
def test_a_pause_raises_no_alert_but_what_stands_long_after_it_does(kind, paused):
    jobs = [job(f"J{k}", kind) for k in range(3)]
    desk = Desk(jobs, agvs=1)
    desk.ask(0)
    desk.pause("p", pause(1, 9000, paused))
    if paused == jobs[0].dropoff_crane:
        desk.hand_over(200, jobs[0].pickup_crane, "J0", "AGV1")
    assert not alerts(desk.ask(1000)) and not alerts(desk.ask(3000))
    desk.unpause("p")
    assert not alerts(desk.ask(3250))
    assert alerts(desk.ask(4500))


@pytest.mark.parametrize("reports_slots", [False, True])
def test_a_paused_crane_leaves_its_slots_alone(reports_slots):
    desk = Desk([job("C"), job("D")], buffers={"YC1": 2})
    for name, time in (("C", 100), ("D", 600)):
        desk.hand_over(time, "QC1", name, "AGV1")
        desk.hand_over(time + 120, "YC1", name, "AGV1")
    if reports_slots:
        desk.tell("slot.emptied", 240, crane="YC1", job="C")
    desk.pause("p", pause(700, 3000, "YC1"))
    assert not alerts(desk.ask(2900))
    assert [parked.id for parked in desk.look().cranes["YC1"].slots.parked] == ["D"]
    assert not alerts(desk.ask(3300))
    assert alerts(desk.ask(3400)) == ({("overdue", "D")} if reports_slots else set())


def test_a_charge_that_waits_for_its_paused_charger_raises_no_alert():
    desk = Desk(agvs=1, battery=BATTERY, units={"AGV1": {"charge_pct": 12}})
    [charge] = desk.ask(0).charges
    desk.pause("p", pause(5, 2000, charge.charger))
    assert not alerts(desk.ask(1900)) and not alerts(desk.ask(2200))
    assert alerts(desk.ask(2400)) == {("battery", "AGV1")}


@pytest.mark.parametrize(("pauses", "handling_s"), [(False, 400), (True, 160)])
def test_a_move_that_a_pause_cuts_teaches_nothing(pauses, handling_s):
    desk = Desk([job(f"J{k}") for k in range(6)])
    for k in range(6):
        if pauses:
            desk.pause(f"p{k}", pause(1000 * k + 195, 1000 * k + 440, "YC1"))
        desk.hand_over(1000 * k, "QC1", f"J{k}", "AGV1")
        desk.hand_over(1000 * k + 200, "YC1", f"J{k}", "AGV1")
        desk.tell("crane.ready", 1000 * k + 600, crane="YC1")
    assert learned(desk.state).cranes["YC1"].handling_s == handling_s


def test_a_busy_crane_keeps_its_order_and_is_free_at_its_next_report():
    desk = Desk([job("D")], agvs=1)
    desk.ask(0)
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.tell("agv.arrived", 200, agv="AGV1", at="YC1")
    desk.tell("crane.busy", 190, crane="YC1", until=at(2000))
    answer, present = desk.ask(1900), desk.look()
    assert (answer.yard_orders["YC1"], answer.alerts) == (["D"], [])
    assert present.cranes["YC1"].busy_until == present.cranes["YC1"].idle_at == T0 + 2000
    desk.tell("crane.ready", 1950, crane="YC1")
    assert desk.look().cranes["YC1"].busy_until is None
    assert not alerts(desk.ask(2200)) and alerts(desk.ask(2300)) == {("overdue", "D")}
    assert desk.send([desk.event("crane.busy", 2300, crane="QC1")]).rejected


def test_a_busy_crane_is_no_excuse_for_an_agv_that_has_not_come():
    desk = Desk([job("D")], agvs=1)
    desk.tell("agv.arrived", 90, agv="AGV1", at="QC1")
    desk.ask(90)
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.tell("crane.busy", 590, crane="YC1")
    assert desk.look().cranes["YC1"].busy_until == T0 + 750
    assert ("overdue", "D") in alerts(desk.ask(600))


def yard_with_trucks(reported, late_s=(0, 20, 0, 60, 0, 100, 0, 0, 140, 0)):
    """Every 750 s an AGV comes to YC1, where a truck's 150 s may have that long to go."""
    desk = Desk([job(f"J{k}") for k in range(20)], agvs=2, yard_order="first-come")
    for k in range(20):
        name, agv, there = f"J{k}", f"AGV{k % 2 + 1}", 750 * k + 400
        served = there + late_s[k % len(late_s)]
        desk.hand_over(there - 100, "QC1", name, agv)
        truck_ends = served if served > there else there - 50
        if reported:
            desk.tell("crane.busy", truck_ends - 150, crane="YC1")
            desk.tell("crane.ready", truck_ends, crane="YC1")
        desk.tell("agv.arrived", there, agv=agv, at="YC1")
        desk.hand_over(served + 15, "YC1", name, agv)
        desk.tell("crane.ready", served + 175, crane="YC1")
    return desk


def test_reported_work_for_others_is_learned_apart_from_handling():
    desk = yard_with_trucks(reported=True)
    crane, means = learned(desk.state).cranes["YC1"], desk.look().means
    assert means.other_work("YC1") == (crane.other_work_share, crane.other_move_s)
    assert means.other_work("YC1") == (pytest.approx(0.2, abs=0.03), 150)
    assert means.other_work("YC2")[0] < 0.03 and crane.handling_s == 160


def test_unreported_work_is_learned_from_the_waits_and_a_steady_delay_is_none():
    desk = yard_with_trucks(reported=False)
    share, move_s = desk.look().means.other_work("YC1")
    assert 0.25 < share < 0.45 and 130 < move_s < 190
    assert learned(desk.state).cranes["YC1"].handling_s == 160
    assert yard_with_trucks(reported=False, late_s=[60]).look().means.other_work("YC1") == (0, 0)


def test_work_for_others_at_one_twins_block_does_not_hide_that_the_others_is_down():
    desk = Desk(twins("L", "load", "QC1", ["YC1", "YC2"]))
    desk.tell("crane.down", 0, crane="YC2")
    desk.tell("crane.busy", 1000, crane="YC1")
    [alert] = desk.ask(1010, within_s=10).alerts
    assert "YC2 is down" in alert.detail
