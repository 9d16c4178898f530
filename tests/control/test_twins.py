import random

import pytest

from agv_dispatch.model.errors import Conflict, Invalid
from agv_dispatch.state.judging import job_commands
from tests.control.desk import Desk, agv_of, alerts, job, seconds, twins, withdrawn


def listed(answer):
    return [move.job for move in answer.assignments]


def test_a_pair_is_one_release_with_one_quay_lift():
    pair = twins("T", quay_handling_s=100)
    pair[1] = pair[1].model_copy(update={"quay_handling_s": 999})
    first, second = Desk([*pair, job("J")], release_jobs=1).ask(0).assignments
    assert (first.agv, first.twin, second.twin) == (second.agv, second.job, first.job)
    assert seconds(first.pickup_at) == seconds(second.pickup_at) == 100
    assert seconds(first.dropoff_at) < seconds(second.dropoff_at)


def test_the_yard_stops_are_chosen_and_then_stay():
    desk = Desk(twins("T", "load", yards=("YC2", "YC1")), agvs=1)
    assert listed(desk.ask(0)) == ["Tb", "Ta"]  # the AGV stands at YC1
    desk.tell("crane.down", 1, crane="YC1")
    assert listed(desk.ask(2)) == ["Tb", "Ta"]


def test_each_load_stays_listed_until_its_own_pickup():
    desk = Desk(twins("T", "load"))
    agv = agv_of(desk.ask(0))["Ta"]
    desk.hand_over(175, "YC1", "Ta", agv)
    assert agv_of(desk.ask(180)) == {"Tb": agv}
    desk.hand_over(410, "YC2", "Tb", agv)
    assert (listed(desk.ask(410)), desk.status("Ta")) == ([], "carrying")


def test_an_agv_that_is_down_with_one_twin_gets_the_other_when_it_is_up():
    desk = Desk(twins("T", "load"))
    agv = agv_of(desk.ask(0))["Ta"]
    desk.hand_over(175, "YC1", "Ta", agv)
    desk.tell("agv.down", 180, agv=agv)
    answer = desk.ask(190)
    assert (listed(answer), withdrawn(answer)) == ([], {"Tb": "agv.down"})
    assert alerts(answer) == {("stranded", "Ta")}
    desk.tell("agv.up", 300, agv=agv)
    assert agv_of(desk.ask(300)) == {"Tb": agv}


def test_the_second_load_follows_the_agv_that_took_the_first():
    desk = Desk(twins("T", "load"))
    [other] = {"AGV1", "AGV2"} - {agv_of(desk.ask(0))["Ta"]}
    desk.hand_over(175, "YC1", "Ta", other)
    answer = desk.ask(180)
    assert (agv_of(answer), withdrawn(answer)) == (
        {"Tb": other},
        dict.fromkeys(["Ta", "Tb"], "handover"),
    )


@pytest.mark.parametrize(("gone", "left"), [("Ta", "Tb"), ("Tb", "Ta")])
def test_cancelling_one_leaves_the_other_a_single(gone, left):
    desk = Desk(twins("T"))
    agv = agv_of(desk.ask(0))[left]
    desk.tell("job.cancelled", 5, job=gone)
    answer = desk.ask(5)
    assert (agv_of(answer), answer.assignments[0].twin) == ({left: agv}, None)


def test_a_twin_that_was_left_on_the_ship_is_not_lost():
    desk = Desk([*twins("T"), job("J", quay="QC2")], agvs=1)
    desk.ask(0)
    desk.hand_over(110, "QC1", "Ta", "AGV1")
    assert desk.status("Tb") == "carrying"  # its own report may be on its way
    desk.hand_over(230, "YC1", "Ta", "AGV1")
    desk.hand_over(370, "QC2", "J", "AGV1")
    assert listed(desk.ask(370)) == ["Tb"]


@pytest.mark.parametrize("kind", ["discharge", "load"])
def test_reports_in_any_order_give_the_same_statuses(kind):
    stops = [("QC1", "Ta"), ("QC1", "Tb"), ("YC1", "Ta"), ("YC2", "Tb")]
    times = [100, 100, 200, 300] if kind == "discharge" else [300, 300, 100, 200]
    for seed in range(30):
        rng, statuses = random.Random(seed), []
        reports = rng.sample(list(zip(stops, times, strict=True)), rng.randint(1, 4))
        for order in (sorted(reports, key=lambda report: report[1]), reports):
            desk = Desk(twins("T", kind))
            for (crane, name), time in order:
                desk.hand_over(time, crane, name, "AGV1")
            statuses.append((desk.status("Ta"), desk.status("Tb"), desk.state.open_jobs))
        assert statuses[0] == statuses[1], seed


def test_an_operator_withdraws_both_unless_one_is_aboard():
    desk = Desk(twins("T", "load"))
    before = agv_of(desk.ask(0))["Ta"]
    desk.do(job_commands.withdraw, "Tb")
    answer = desk.ask(1)
    assert withdrawn(answer) == {"Ta": "operator", "Tb": "operator"}
    [agv] = set(agv_of(answer).values()) - {before}
    desk.hand_over(175, "YC1", "Ta", agv)
    with pytest.raises(Conflict, match="its twin 'Ta' is aboard"):
        desk.do(job_commands.withdraw, "Tb")


def test_a_new_sequence_keeps_twins_together():
    desk = Desk([job("J"), *twins("T")])
    for order in (["Tb", "Ta"], ["Ta", "J"]):
        with pytest.raises(Invalid, match="right after it"):
            desk.do(job_commands.resequence, "QC1", order)
    desk.do(job_commands.resequence, "QC1", ["Ta", "Tb", "J"])
    assert listed(desk.ask(0))[-1] == "J"


def test_a_twin_may_come_later_while_the_first_still_waits():
    first, second = twins("T")
    waiting, begun = Desk([first]), Desk([first])
    waiting.add_jobs([second])
    assert sorted(listed(waiting.ask(0))) == ["Ta", "Tb"]
    begun.ask(0)
    with pytest.raises(Invalid, match="post twins together"):
        begun.add_jobs([second])
