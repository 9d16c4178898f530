import pytest

from agv_dispatch.model import limits
from agv_dispatch.model.errors import Conflict, Invalid
from agv_dispatch.state import records, views
from agv_dispatch.state.folding.fold import apply
from agv_dispatch.state.judging import commands, job_commands
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.control.desk import Desk, agv_of, at, job, seconds, terminal, withdrawn


def planned(desk):
    return {move.job: move for move in desk.state.dispatched.plan.moves}


def test_the_horizon_is_taken_evenly_from_the_cranes():
    crane_by_crane = [job(f"{quay}-{k}", quay=quay) for quay in ("QC1", "QC2") for k in range(9)]
    desk = Desk(crane_by_crane, horizon_jobs=4)
    desk.ask(0)
    assert set(planned(desk)) == {"QC1-0", "QC1-1", "QC2-0", "QC2-1"}


def test_assignments_are_topped_up_to_release_jobs():
    desk = Desk([job(f"J{k}") for k in range(9)], release_jobs=3)
    first = desk.ask(0)
    assert list(agv_of(first)) == ["J0", "J1", "J2"]
    desk.hand_over(110, "QC1", "J0", agv_of(first)["J0"])
    second = desk.ask(120)
    assert list(agv_of(second)) == ["J1", "J2", "J3"]
    assert (first.solve.warm_started, second.solve.warm_started) == (False, True)


def test_within_s_releases_only_what_must_start_by_then():
    desk = Desk([job("J1"), job("J2", not_before=at(2000))])
    assert list(agv_of(desk.ask(0, within_s=20))) == ["J1"]
    assert seconds(planned(desk)["J2"].pickup_at) == 2000
    assert desk.state.dispatched.held_back == {"J2": "not-due"}
    assert list(agv_of(desk.ask(10, within_s=1990))) == ["J1", "J2"]


def test_previous_cycles_limits_how_far_back_an_agvs_last_job_lies():
    jobs = [job(f"{k}", quay=f"QC{k % 2 + 1}", yard=f"YC{k % 2 + 1}") for k in range(8)]

    def longest_step(**settings):
        desk = Desk(jobs, **settings)
        desk.ask(0)
        last, steps = {}, []
        for move in planned(desk).values():
            steps.append(int(move.job) - last.get(move.agv, int(move.job)))
            last[move.agv] = int(move.job)
        return max(steps)

    assert longest_step() > 1
    assert longest_step(previous_cycles=1) == 1


def test_an_unreported_fetch_is_estimated_from_when_it_was_ordered():
    desk = Desk([job("J1", "load")], agvs=1)
    assert desk.ask(0).yard_orders["YC1"] == ["J1"]
    assert seconds(desk.ask(100).assignments[0].pickup_at) == 160


def test_reports_sharpen_the_estimate():
    desk = Desk([job("J1", "load")], agvs=1)
    desk.ask(0)
    desk.tell("fetch.started", 30, crane="YC1", job="J1")
    assert seconds(desk.ask(40).assignments[0].pickup_at) == 190
    desk.tell("crane.ready", 90, crane="YC1")
    assert seconds(desk.ask(100).assignments[0].pickup_at) == 100


def test_a_handover_by_another_agv_wins_and_is_listed_as_a_withdrawal():
    desk = Desk([job("J1", agv="AGV1")])
    desk.ask(0)
    desk.hand_over(110, "QC1", "J1", "AGV2")
    answer = desk.ask(120)
    assert (answer.assignments, withdrawn(answer)) == ([], {"J1": "handover"})
    assert planned(desk)["J1"].agv == "AGV2"
    assert withdrawn(desk.ask(700)) == {"J1": "handover"}
    assert withdrawn(desk.ask(730)) == {}


def test_an_agvs_next_pickup_proves_an_unreported_dropoff():
    desk = Desk([job("J1"), job("J2")], agvs=1)
    desk.hand_over(110, "QC1", "J1", "AGV1")
    desk.hand_over(400, "QC1", "J2", "AGV1")
    assert (desk.status("J1"), desk.status("J2")) == ("done", "carrying")


def test_a_breakdown_withdraws_other_work_only_where_it_would_deadlock():
    desk = Desk([job("J1", "load"), job("J2", "load", yard="YC2")])
    agvs = agv_of(desk.ask(0))
    assert agvs["J1"] != agvs["J2"]
    desk.tell("agv.down", 1, agv=agvs["J1"])
    answer = desk.ask(2)
    assert withdrawn(answer) == {"J1": "agv.down", "J2": "deadlock"}
    assert list(agv_of(answer).items()) == [("J1", agvs["J2"]), ("J2", agvs["J2"])]


def test_work_that_no_free_agv_can_reach_waits_with_an_alert():
    desk = Desk([job("J1", "load"), job("J2", "load", yard="YC2")])
    desk.hand_over(200, "YC2", "J2", "AGV2")
    desk.tell("agv.down", 201, agv="AGV1")
    assert [(a.kind, a.job) for a in desk.ask(210).alerts] == [("blocked", "J1")]
    desk.tell("agv.up", 220, agv="AGV1")
    assert agv_of(desk.ask(230)) == {"J1": "AGV1"}


def test_equipment_stays_down_until_its_up():
    desk = Desk([job("J1"), job("J2", quay="QC2")])
    desk.tell("crane.down", 0, crane="QC1", until=at(50))
    desk.tell("crane.ready", 60, crane="QC1")
    assert list(agv_of(desk.ask(100))) == ["J2"]
    desk.tell("crane.up", 110, crane="QC1")
    assert "J1" in agv_of(desk.ask(120))


def test_an_operator_changes_a_block():
    desk = Desk([job("J1"), job("J2", "load", "QC2")])
    agvs = agv_of(desk.ask(0))
    desk.patch("J1", yard_crane="YC2")
    moved = next(move for move in desk.ask(1).assignments if move.job == "J1")
    assert (moved.agv, moved.dropoff_crane) == (agvs["J1"], "YC2")
    assert desk.add_jobs([job("J1")]).unchanged == 1
    with pytest.raises(Conflict, match="withdraw it first"):
        desk.patch("J2", yard_crane="YC2")


def test_an_operator_resequences_unreleased_jobs():
    desk = Desk([job(f"J{k}") for k in range(4)], release_jobs=1)
    desk.ask(0)
    with pytest.raises(Conflict, match="released"):
        desk.do(job_commands.resequence, "QC1", ["J1", "J0"])
    with pytest.raises(Invalid, match="twice"):
        desk.do(job_commands.resequence, "QC1", ["J1", "J1"])
    desk.do(job_commands.resequence, "QC1", ["J3", "J1"])
    assert not desk.ask(1).withdrawn
    assert list(planned(desk)) == ["J0", "J3", "J2", "J1"]
    assert [j.id for j in views.job_page(desk.state, 9).jobs] == list(planned(desk))


def test_an_update_keeps_the_state_and_refuses_to_orphan_work():
    desk = Desk([job("J1", agv="AGV2")])
    desk.ask(0)
    with pytest.raises(Conflict, match="J1"):
        desk.do(commands.configure, terminal(agvs=1))
    desk.do(commands.configure, terminal(agvs=3))
    assert agv_of(desk.ask(1)) == {"J1": "AGV2"}


def test_an_event_far_in_the_future_is_rejected_and_leaves_the_clock():
    desk = Desk()
    desk.ask(0)
    taken = desk.send([desk.event("agv.up", 9e7, agv="AGV1"), desk.event("agv.up", 5, agv="AGV1")])
    assert (taken.accepted, len(taken.rejected)) == (1, 1)
    assert seconds(desk.ask(0).now) == 5


def test_finished_work_is_forgotten_after_its_retention():
    desk = Desk([job("J1"), job("J2")])
    desk.hand_over(100, "YC1", "J1", "AGV1")
    for time, kept in ((limits.RETENTION_S, ["J1", "J2"]), (limits.RETENTION_S + 101, ["J2"])):
        desk.tell("agv.up", time, agv="AGV1")
        assert [j.id for j in views.job_page(desk.state, 9).jobs] == kept
    assert "e0" not in desk.state.event_digests


def test_a_snapshot_and_a_replay_of_the_log_both_give_the_state():
    desk = Desk([job("J1"), job("J2", "load", "QC2"), job("J3")], learn=True, realizations=3)
    desk.hand_over(110, "QC1", "J1", agv_of(desk.ask(0))["J1"])
    desk.do(job_commands.withdraw, desk.ask(115).assignments[0].job)
    desk.patch("J3", yard_crane="YC2")
    desk.ask(120)
    replayed = None
    for record in desk.log:
        replayed = apply(replayed, records.decode(records.encode(record)))
    restored = from_snapshot(to_snapshot(desk.state))
    assert replayed == restored == desk.state
    assert restored.queues == desk.state.queues
    assert restored.event_digests == desk.state.event_digests


def test_a_stray_pickup_far_down_the_queue_does_not_swell_the_horizon():
    desk = Desk([job(f"J{k}", "load") for k in range(2500)], horizon_jobs=5)
    desk.hand_over(0, "YC1", "J2499", "AGV1")
    answer = desk.ask(1)
    assert len(planned(desk)) == 5
    assert set(agv_of(answer).values()) == {"AGV2"}
    assert [(alert.kind, alert.job) for alert in answer.alerts] == [("blocked", "J2499")]


def test_a_first_come_crane_is_taken_to_fetch_once_an_agv_is_sent():
    desk = Desk([job("J1", "load")], agvs=1, yard_order="first-come")
    desk.ask(0)
    assert seconds(desk.ask(100).assignments[0].pickup_at) == 160
