"""What people change is remembered, and whatever holds a quay crane up is named."""

import pytest

from agv_dispatch.model.errors import Conflict, Invalid
from agv_dispatch.state.judging import job_commands
from agv_dispatch.store.snapshots import FrozenState, thaw
from tests.control.desk import BATTERY, Desk, agv_of, alerts, at, job, seconds, twins, withdrawn


def held_up(answer):
    return {alert.crane: alert.detail for alert in answer.alerts if alert.kind == "held-up"}


def queue(desk, crane):
    return list(desk.state.queues[crane])


def test_a_pin_to_a_broken_agv_is_named_and_can_be_removed():
    desk = Desk([job("J1", agv="AGV1"), job("J2")], agvs=3)
    desk.tell("agv.down", 0, agv="AGV1")
    assert "J1 is pinned to AGV1, which is down" in held_up(desk.ask(10))["QC1"]
    desk.patch("J1", agv=None)
    answer = desk.ask(20)
    assert (agv_of(answer)["J1"] != "AGV1", answer.alerts) == (True, [])


def break_down(kind, name):
    return lambda desk: desk.tell(f"{kind}.down", 1, **{kind: name})


def strand(desk):
    desk.hand_over(175, "YC1", "L", "AGV1")
    desk.tell("agv.down", 180, agv="AGV1")


def hold_the_yard_crane(desk):
    desk.add_jobs([job("K", "load", "QC2", agv="AGV2")])
    desk.tell("fetch.started", 1, crane="YC1", job="K")
    desk.tell("agv.down", 2, agv="AGV2")


def flatten(desk):
    desk.patch("L", agv="AGV1")
    desk.tell("agv.battery", 1, agv="AGV1", charge_pct=0)


@pytest.mark.parametrize(
    ("happen", "cause"),
    [
        (break_down("crane", "QC1"), "QC1 is down; report crane.up"),
        (break_down("crane", "YC1"), "YC1 is down; report crane.up"),
        (strand, "L is aboard AGV1, which is down; bring it back"),
        (hold_the_yard_crane, "K is pinned to AGV2, which is down"),
        (flatten, "AGV1, which can reach no charger"),
        (lambda desk: desk.patch("L", not_before=at(9000)), "L has not_before 2026-01-01T02:30"),
        (
            lambda desk: desk.tell("crane.ready", 1, crane="QC1"),
            "AGV1 has not made the handover of L",
        ),
    ],
)
def test_whatever_holds_a_quay_crane_up_is_named(happen, cause):
    desk = Desk([job("L", "load"), job("D")], battery=BATTERY)
    desk.tell("agv.arrived", 0, agv="AGV1", at="YC1")
    happen(desk)
    desk.ask(180)
    assert cause in held_up(desk.ask(900))["QC1"]


def test_a_crane_that_rests_as_planned_is_not_held_up():
    desk = Desk([job(f"J{k}", not_before=at(9000)) for k in range(2)])
    desk.ask(0)
    assert not desk.ask(5000).alerts


def test_a_job_goes_back_to_no_agv_that_it_was_withdrawn_from():
    desk, had = Desk([job("J1")], agvs=3), []
    for time in range(4):
        had.append(agv_of(desk.ask(time))["J1"])
        desk.do(job_commands.withdraw, "J1")
    assert (len(set(had[:3])), had[3]) == (3, had[0])


def test_other_releases_give_way_before_a_withdrawal_is_undone():
    desk = Desk([job("J1"), job("J2")])
    before = agv_of(desk.ask(0))
    assert before["J1"] != before["J2"]
    desk.do(job_commands.withdraw, "J1")
    assert agv_of(desk.ask(10))["J1"] == before["J2"]


def test_far_jobs_tie_up_no_agv_that_urgent_ones_need():
    desk = Desk([job(f"F{k}", not_before=at(4 * 3600)) for k in range(3)])
    desk.ask(0)
    desk.add_jobs([job(f"U{k}", quay="QC2", yard="YC2") for k in range(2)])
    urgent = desk.ask(10).assignments
    assert [move.job for move in urgent] == ["U0", "U1"]
    assert all(seconds(move.pickup_at) < 610 for move in urgent)


def test_a_cancelled_job_stays_so_until_it_is_restored_to_its_place():
    jobs = [job("J1"), job("J2"), job("J3")]
    desk = Desk(jobs)
    cancel = desk.event("job.cancelled", 5, job="J2")
    desk.send([cancel])
    [skipped] = desk.add_jobs(jobs).skipped
    assert (skipped.row, skipped.job, "restore" in skipped.detail) == (2, "J2", True)
    assert desk.status("J2") == "cancelled"
    desk.do(job_commands.restore, "J2")
    assert desk.send([cancel]).duplicates == 1
    assert queue(desk, "QC1") == ["J1", "J2", "J3"]
    with pytest.raises(Conflict, match="'J2' is queued; only a cancelled"):
        desk.do(job_commands.restore, "J2")


def test_a_restored_job_that_its_crane_has_passed_goes_first():
    desk = Desk([job("J0"), job("J1"), job("J2"), job("J3")])
    desk.tell("job.cancelled", 5, job="J1")
    desk.hand_over(100, "QC1", "J2", "AGV1")
    desk.do(job_commands.restore, "J1")
    assert queue(desk, "QC1") == ["J1", "J0", "J2", "J3"]


@pytest.mark.parametrize(("emptied", "status"), [(False, "carrying"), (True, "queued")])
def test_a_restored_container_is_where_it_really_is(emptied, status):
    desk = Desk(twins("T"), agvs=1)
    for name in ("Ta", "Tb"):
        desk.hand_over(100, "QC1", name, "AGV1")
    if emptied:
        desk.tell("agv.emptied", 110, agv="AGV1")
    else:
        desk.tell("job.cancelled", 110, job="Ta")
    desk.do(job_commands.restore, "Ta")
    desk.tell("agv.arrived", 120, agv="AGV1", at="QC1")
    assert (desk.status("Ta"), desk.status("Tb")) == (status, "cancelled" if emptied else status)
    assert agv_of(desk.ask(130)) == ({"Ta": "AGV1"} if emptied else {})


def test_a_host_that_sends_its_list_for_days_opens_no_closed_job_again():
    jobs = [job("done"), job("cancelled"), job("open")]
    desk = Desk(jobs)
    desk.hand_over(100, "QC1", "done", "AGV1")
    desk.hand_over(220, "YC1", "done", "AGV1")
    desk.tell("job.cancelled", 230, job="cancelled")
    for hours in range(6, 49, 6):
        desk.tell("crane.ready", hours * 3600, crane="QC2")
        desk.state = thaw(FrozenState(desk.state).text())
        added = desk.add_jobs(jobs)
        assert (added.added, [skipped.job for skipped in added.skipped]) == (0, ["cancelled"])
    assert list(desk.state.job_by_id) == ["open"]
    assert desk.add_jobs([job("done", "load")]).added == 1, "its id can name another move"


@pytest.mark.parametrize("ahead", [1, 200])
def test_a_load_that_is_aboard_can_go_to_the_end_of_another_crane(ahead):
    others = [job(f"K{k}", quay="QC2") for k in range(ahead)]
    desk = Desk([*twins("L", "load"), *others])
    for name, crane in (("La", "YC1"), ("Lb", "YC2")):
        desk.hand_over(175, crane, name, "AGV1")
    desk.patch("Lb", quay_crane="QC2")
    assert (queue(desk, "QC1"), queue(desk, "QC2")[-2:]) == ([], ["La", "Lb"])
    assert agv_of(desk.ask(180))["K0"] == "AGV2"
    assert len(desk.state.dispatched.plan.moves) < 30
    desk.hand_over(300, "QC2", "La", "AGV1")
    assert (desk.status("La"), desk.status("Lb")) == ("done", "done")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"agv": "AGV2"}, "operator"),
        ({"not_before": at(9000)}, "operator"),
        ({"not_before": at(60)}, None),
        ({"agv": "AGV1"}, None),
    ],
)
def test_a_change_withdraws_a_release_only_if_it_has_to(change, reason):
    desk = Desk([job("J1")], units={"AGV1": {"at": "QC1"}, "AGV2": {"at": "YC2"}})
    assert agv_of(desk.ask(0)) == {"J1": "AGV1"}
    desk.patch("J1", **change)
    assert withdrawn(desk.ask(10)).get("J1") == reason
    assert desk.add_jobs([job("J1")]).unchanged == 1
    assert desk.state.job_by_id["J1"].job == job("J1", **change)


@pytest.mark.parametrize(
    ("name", "change", "refusal", "cause"),
    [
        ("released", {"quay_crane": "QC2", "agv": "AGV2"}, Conflict, "withdraw it first"),
        ("aboard", {"agv": "AGV2"}, Conflict, "is aboard 'AGV1'"),
        ("aboard", {"not_before": at(500)}, Conflict, "is carrying"),
        ("cancelled", {"agv": "AGV1"}, Conflict, "restore it first"),
        ("released", {"agv": "AGV9"}, Invalid, "no AGV 'AGV9'"),
        ("released", {"quay_crane": None}, Invalid, "cannot be without"),
        ("released", {}, Invalid, "one or more of"),
    ],
)
def test_a_change_that_cannot_be_made_changes_nothing(name, change, refusal, cause):
    desk = Desk([job("aboard"), job("released"), job("cancelled")])
    desk.hand_over(100, "QC1", "aboard", "AGV1")
    desk.tell("job.cancelled", 100, job="cancelled")
    desk.ask(110)
    version = desk.state.version
    with pytest.raises(refusal, match=cause):
        desk.patch(name, **change)
    assert desk.state.version == version


def test_two_open_jobs_that_move_one_container_the_same_way_are_named():
    moves = [("J1", "discharge"), ("restow", "load"), ("J2", "discharge")]
    desk = Desk([job(name, kind, container="C") for name, kind in moves])
    assert alerts(desk.ask(0)) == {("duplicate", "J2")}
    desk.tell("job.cancelled", 5, job="J1")
    assert not desk.ask(10).alerts
