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


def loads(count, odd, **fields):
    """From YC2, but for one from YC1."""
    blocks = ("YC1" if k == odd else "YC2" for k in range(count))
    return [job(f"L{k}", "load", yard=block, **fields) for k, block in enumerate(blocks)]


@pytest.mark.parametrize("dispatches", [False, True])
@pytest.mark.parametrize("unit, odd", [("YC1", 0), ("YC1", 3), ("YC1", 8), ("QC1", 0), ("YC2", 0)])
def test_an_outage_puts_a_finish_off_once_and_by_what_its_incident_costs(unit, odd, dispatches):
    def shown(is_down):
        desk = Desk(loads(60, odd, vessel="A", yard_handling_s=20), agvs=8, horizon_jobs=6)
        desk.tell("crane.ready", 0, crane="QC2")
        if is_down:
            desk.tell("crane.down", 0, crane=unit, until=at(3000))
        if dispatches:
            desk.ask(0)
        return overview(desk.look(past_s=1800), desk.wall())

    calm, held_up = shown(False), shown(True)
    [incident] = held_up.incidents
    assert incident.ship_time_s > 2000
    later_s = held_up.ships[0].finish - calm.ships[0].finish
    assert later_s == pytest.approx(incident.ship_time_s, abs=400)  # a load's first drive
    assert held_up.quay_cranes[0].will_wait_s >= incident.ship_time_s


def test_an_outage_does_not_put_off_the_ship_that_is_done_before_its_block_is_needed():
    desk = Desk([job("D", yard="YC2", vessel="A"), *loads(3, 1, vessel="B")])
    desk.tell("crane.down", 0, crane="YC1", until=at(3000))
    assert (ships(desk)["A"][1], ships(desk)["B"][1] > 3000) == (80, True)
    [incident] = overview(desk.look(past_s=1800), desk.wall()).incidents
    assert 2500 < incident.ship_time_s < 3000


def test_work_that_no_plan_has_seen_still_takes_its_time():
    desk = Desk([job(f"J{k}", vessel="A") for k in range(10)])
    desk.tell("crane.ready", 0, crane="YC1")
    desk.tell("crane.ready", 5000, crane="YC1")
    assert ships(desk)["A"][1] == 5000 + 9 * 90
