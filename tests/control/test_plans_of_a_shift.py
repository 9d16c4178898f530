"""What the plan makes of a choice of block, pauses and restows, in closed loop and one-off."""

import os
import random

import pytest

from agv_dispatch.insight.explain import explain_job
from agv_dispatch.insight.vessels import list_vessels
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.model.terminal import Pause
from agv_dispatch.offline.shifting import plan_shifting
from agv_dispatch.planning.warmup import warm_up
from tests.control.desk import BATTERY, Desk, agv_of, at, job, seconds, terminal, twins, withdrawn

MORE = int(os.environ.get("MORE_SEEDS", "1"))


def pause(start, until, *equipment):
    return Pause(equipment=list(equipment), start=at(start), until=at(until))


def blocks(answer):
    return {move.job: move.dropoff_crane for move in answer.assignments}


def solve(jobs, pauses=None, **options):
    request = SolveRequest(now=at(0), terminal=terminal(**options), jobs=jobs, pauses=pauses or {})
    return plan_shifting(request, 0.0, search_moves=600)


def test_a_queue_at_one_block_is_spread_over_both():
    plan = solve([job(f"J{k}", other_yard_cranes=["YC2"]) for k in range(6)], agvs=3)
    assert {move.dropoff_crane for move in plan.moves} == {"YC1", "YC2"}


@pytest.mark.parametrize("solver", ["search", "cp-sat"])
def test_of_blocks_that_cost_the_same_the_posted_one_wins(solver):
    warm_up()
    jobs = [job(f"J{k}", yard="YC2", other_yard_cranes=["YC1"]) for k in range(2)]
    plan = solve(jobs, objective={"quay_sum": 1}, solver=solver)
    assert {move.dropoff_crane for move in plan.moves} == {"YC2"}


@pytest.mark.parametrize("buffers", [{}, {"YC2": 2}, {"YC1": 2}, {"YC1": 1, "YC2": 2}])
@pytest.mark.parametrize("trouble", ["down", "pause"])
def test_a_block_that_is_down_or_about_to_pause_is_avoided(trouble, buffers):
    desk = Desk([job("J1", other_yard_cranes=["YC2"], not_before=at(600))], buffers=buffers)
    assert not desk.ask(0, within_s=10).assignments
    if trouble == "down":
        desk.tell("crane.down", 5, crane="YC1", until=at(650))
    else:
        desk.pause("lunch", pause(650, 2500, "YC1"))
    assert blocks(desk.ask(560, within_s=10)) == {"J1": "YC2"}
    why = explain_job(desk.look(about="J1"), "J1").block
    assert (why.yard_crane, why.settled) == ("YC2", True)
    assert ("out of service" if trouble == "down" else "pauses") in why.summary


def test_the_explanation_prices_the_other_block():
    desk = Desk([job("J1", other_yard_cranes=["YC2"], not_before=at(900))])
    desk.ask(0, within_s=10)
    why = explain_job(desk.look(about="J1"), "J1")
    assert (why.block.yard_crane, why.block.settled) == ("YC1", False)
    assert why.block.others[0].extra_cost_s == pytest.approx(0.1)
    assert "YC2 is 20 s further" in why.summary


def test_a_job_without_a_choice_has_no_block_to_explain():
    desk = Desk([job("D"), job("L", "load", "QC2"), job("R", "load", "QC2", after="D")])
    desk.ask(0)
    assert [explain_job(desk.look(about=name), name).block for name in "DLR"] == [None] * 3


def test_no_agv_is_sent_to_a_crane_for_the_length_of_its_pause():
    jobs = [job(f"{quay}-{k}", quay=quay) for k in range(3) for quay in ("QC1", "QC2")]
    desk = Desk(jobs)
    desk.pause("lunch", pause(30, 1800, "QC1"))
    assert {name[:3] for name in agv_of(desk.ask(0, within_s=20))} == {"QC2"}


def test_a_load_leaves_its_block_before_the_pause():
    jobs = [job(f"D{k}", yard="YC2") for k in range(3)] + [job("L", "load")]
    plan = solve(jobs, {"p": pause(200, 3000, "YC1")}, agvs=4)
    assert max(seconds(move.quay_lift_at) for move in plan.moves) < 600


def test_a_ship_finishes_later_by_a_pause_beyond_the_horizon():
    desk = Desk([job(f"J{k}") for k in range(40)], agvs=6, horizon_jobs=4)
    desk.ask(0)
    before = list_vessels(desk.look()).vessels[0].finish_at
    desk.pause("lunch", pause(2000, 2900, "QC1"))
    assert (list_vessels(desk.look()).vessels[0].finish_at - before).total_seconds() == 900


def test_a_paused_agv_gets_work_only_just_before_it_is_back():
    desk = Desk([job("J1")], agvs=1)
    desk.pause("late start", pause(0, 900, "AGV1"))
    assert not desk.ask(0).assignments
    assert "after a pause" in explain_job(desk.look(about="J1"), "J1").summary
    [move] = desk.ask(850).assignments
    assert seconds(move.pickup_at) == 1000


def test_a_trip_that_a_new_pause_would_hold_up_goes_to_another_agv():
    desk = Desk([job("J1"), job("J2", quay="QC2")], units={"AGV2": {"free_at": at(900)}})
    assert agv_of(desk.ask(0)) == {"J1": "AGV1", "J2": "AGV1"}
    desk.pause("workshop", pause(100, 5000, "AGV1"))
    answer = desk.ask(10)
    assert list(withdrawn(answer).values()) == ["paused"]
    assert list(agv_of(answer).values()).count("AGV1") == 1


def test_a_pause_of_the_whole_fleet_withdraws_nothing():
    desk = Desk([job("J1"), job("J2", quay="QC2")], units={"AGV2": {"free_at": at(900)}})
    before = agv_of(desk.ask(0))
    desk.pause("lunch", pause(100, 5000, "AGV1", "AGV2"))
    assert agv_of(desk.ask(10)) == before


def test_a_battery_is_charged_in_its_pause():
    desk = Desk([job("J1")], battery=BATTERY, units={"AGV1": {"charge_pct": 50}})
    desk.pause("lunch", pause(0, 1800, "AGV1"))
    assert [charge.agv for charge in desk.ask(0).charges] == ["AGV1"]


@pytest.mark.parametrize("horizon_jobs", [1, None])
def test_a_restow_is_loaded_from_the_block_that_its_discharge_is_sent_to(horizon_jobs):
    jobs = [job("L", "load", quay="QC2", after="D"), job("D", other_yard_cranes=["YC2"])]
    desk = Desk(jobs, horizon_jobs=horizon_jobs)
    desk.tell("crane.down", 0, crane="YC1")
    agv = agv_of(desk.ask(0))["D"]
    desk.hand_over(110, "QC1", "D", agv)
    desk.hand_over(245, "YC2", "D", agv)
    desk.ask(250)
    [move] = desk.look().last.plan.moves
    assert (move.job, move.pickup_crane, seconds(move.pickup_at)) == ("L", "YC2", 245 + 2 * 160)


def test_a_pause_of_unknown_equipment_is_refused_in_a_one_off_plan():
    with pytest.raises(Invalid, match="QC9"):
        solve([job("J1")], {"p": pause(0, 10, "QC9")})


def random_call(rng):
    jobs, unloaded = [], []
    for k in range(14):
        kind, quay = rng.choice(["discharge", "load"]), rng.choice(["QC1", "QC2"])
        yards = rng.choices(["YC1", "YC2"], k=2)
        lift = twins(f"J{k}", kind, quay, yards) if rng.random() < 0.25 else None
        for box in lift or [job(f"J{k}", kind, quay, yards[0])]:
            if kind == "discharge" and rng.random() < 0.7:
                other = "YC2" if box.yard_crane == "YC1" else "YC1"
                box = box.model_copy(update={"other_yard_cranes": [other]})
            elif kind == "load" and unloaded and rng.random() < 0.6:
                box = box.model_copy(update={"after": unloaded.pop(rng.randrange(len(unloaded)))})
            jobs.append(box)
            unloaded += [box.id] * (kind == "discharge")
    return jobs


@pytest.mark.parametrize("seed", [*range(12 * MORE), 63, 136])
def test_a_whole_call_keeps_its_choices_restows_and_pauses(seed):
    rng, yard_order = random.Random(seed), ["optimized", "fixed", "first-come"][seed % 3]
    jobs, spans = random_call(rng), {}
    for name in rng.sample(["QC1", "QC2", "YC1", "YC2", "AGV1", "AGV2"], 3):
        spans[name] = (start := rng.randrange(2000), start + rng.randrange(100, 900))
    plan = solve(
        jobs,
        {name: pause(*span, name) for name, span in spans.items()},
        agvs=rng.choice([2, 4]),
        yard_order=yard_order,
        horizon_jobs=rng.choice([3, 6, 30]),
        buffers={crane: rng.choice([0, 0, 1, 2]) for crane in ("QC1", "YC1", "YC2")},
        battery=BATTERY | {"driving_pct_h": 120} if seed % 4 == 0 else None,
    )
    moves = {move.job: move for move in plan.moves}
    assert sorted(moves) == sorted(box.id for box in jobs)
    for box in jobs:
        move = moves[box.id]
        given, taken = move.fill_at or move.pickup_at, move.empty_at or move.dropoff_at
        units = [(move.pickup_crane, given), (move.dropoff_crane, taken)]
        for unit, time in units + [(move.agv, move.pickup_at)] * (not move.twin):
            start, until = spans.get(unit, (0, 0))
            assert not start <= seconds(time) < until, (box.id, unit)
        if box.kind == "discharge":
            assert move.dropoff_crane in box.blocks
        elif box.after:
            brought = moves[box.after]
            assert move.pickup_crane == brought.dropoff_crane
            assert (
                seconds(given) >= seconds(brought.empty_at or brought.dropoff_at) + 15 + 320 - 0.01
            )
