import pytest

from agv_dispatch.insight.overview import overview
from agv_dispatch.insight.vessels import list_vessels
from tests.control.desk import Desk, at, job, seconds, twins


def ships(desk):
    return {
        v.id: (v.open_jobs, v.finish_at and seconds(v.finish_at), v.deciding_crane)
        for v in list_vessels(desk.look()).vessels
    }


@pytest.mark.parametrize(("urgent", "first"), [("A", "a"), ("B", "b")])
def test_the_ship_with_the_priority_gets_the_agv(urgent, first):
    jobs = [job("a", vessel="A"), job("b", quay="QC2", yard="YC2", vessel="B")]
    desk = Desk(jobs, agvs=1)
    desk.prioritize(urgent, 5.0)
    assert desk.ask(0).assignments[0].job == first


def test_a_short_ship_is_not_left_waiting_for_a_long_one():
    long = [job(f"a{k}", vessel="A") for k in range(12)]
    short = [job(f"b{k}", quay="QC2", yard="YC2", vessel="B") for k in range(2)]
    apart = Desk(long + short, agvs=1)
    together = Desk([j.model_copy(update={"vessel": None}) for j in long + short], agvs=1)
    ends = []
    for desk in (apart, together):
        desk.ask(0)
        ends += [seconds(m.pickup_at) for m in desk.state.dispatched.plan.moves if m.job == "b1"]
    assert ends[0] < ends[1]


def test_a_finish_counts_twins_once_and_each_job_s_own_times():
    jobs = [
        job("J1", vessel="A"),
        *twins("T", vessel="A"),
        job("J2", vessel="B", quay_handling_s=200),
    ]
    desk = Desk(
        [*jobs, job("J3", quay="QC2", vessel="B", not_before=at(100)), job("J4", quay="QC2")]
    )
    desk.tell("crane.ready", 0, crane="YC1")
    assert ships(desk) == {
        "A": (3, 80 + 90, "QC1"),
        "B": (2, 80 + 90 + 210, "QC1"),
        None: (1, 100 + 90, "QC2"),
    }


def test_a_finish_follows_the_plan_and_ends_with_the_last_lift():
    desk = Desk([job("J1", vessel="A"), job("J2", vessel="A")], agvs=1)
    desk.ask(0)
    assert ships(desk) == {"A": (2, 325, "QC1")}
    [row] = overview(desk.look(past_s=1800), desk.wall()).ships
    assert (row.id, row.finish, row.deciding_crane) == ("A", 325, "QC1")
    desk.hand_over(110, "QC1", "J1", "AGV1")
    desk.tell("job.cancelled", 111, job="J2")
    assert ships(desk) == {"A": (1, None, None)}


def test_the_board_shows_one_lift_for_twins_at_the_crane_s_own_time():
    desk = Desk(twins("T"), buffers={"QC1": 2})
    desk.ask(0)
    [lift] = overview(desk.look(past_s=1800), desk.wall()).quay_cranes[0].lifts
    assert (lift.job, lift.begins, lift.ends) == ("Ta", 0, 90)
