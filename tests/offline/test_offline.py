import json
import random
import threading
from datetime import timedelta
from pathlib import Path

import pytest

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.shifting import plan_shifting
from agv_dispatch.simulation import with_settings
from tests.analysis.calls import NOW, paced, vessel_call
from tests.simulation.odd_lists import odd_scenario

YARD_ORDERS = ["optimized", "fixed", "first-come"]


def shifted(request, search_moves=200, **options):
    return plan_shifting(request, 0.0, search_moves=search_moves, **options)


def seconds(time):
    return (time - NOW).total_seconds()


def assert_valid(request, plan):
    """Works every start out again from the plan's own orders, by the three lines of the model."""
    layout, settings = Layout(request.terminal), request.terminal.settings
    jobs, moves = {job.id: job for job in request.jobs}, {move.job: move for move in plan.moves}
    assert sorted(move.job for move in plan.moves) == sorted(jobs)
    arrival, sent = {}, {}
    for agv in request.terminal.agvs:
        place, free = layout.place_index[agv.at], 0.0
        route = [move for move in plan.moves if move.agv == agv.id]
        if settings.yard_order == "fixed":
            assert [move.job for move in route] == [j for j in jobs if moves[j].agv == agv.id]
        for move in route:
            assert jobs[move.job].agv in (None, agv.id)
            sent[move.job] = free
            for crane, at in [
                (move.pickup_crane, move.pickup_at),
                (move.dropoff_crane, move.dropoff_at),
            ]:
                there = layout.place_index[crane]
                drive = agv.pace * layout.travel_s[place, there] * (1 + settings.travel_loss)
                arrival[move.job, crane] = free + drive
                place, free = there, seconds(at) + layout.cranes[there].handover_s
    for crane in layout.cranes:
        queue = [j for j, job in jobs.items() if crane.id in (job.quay_crane, job.yard_crane)]
        order, free = plan.yard_orders.get(crane.id, queue), 0.0
        assert order == queue if settings.yard_order == "fixed" else sorted(order) == sorted(queue)
        for name in order:
            job, move = jobs[name], moves[name]
            if crane.id == job.pickup_crane:
                if settings.yard_order == "first-come" and job.kind == "load":
                    free = max(free, sent[name])
                earliest = seconds(job.not_before or NOW)
                start = max(free + crane.handling_s, arrival[name, crane.id], earliest)
                assert seconds(move.pickup_at) == pytest.approx(start, abs=0.003)
                free = start + crane.handover_s
            else:
                start = max(free, arrival[name, crane.id])
                assert seconds(move.dropoff_at) == pytest.approx(start, abs=0.003)
                free = start + crane.handover_s + crane.handling_s


def makespan(plan):
    return max(seconds(m.dropoff_at if m.kind == "load" else m.pickup_at) for m in plan.moves)


@pytest.mark.parametrize("yard_order", YARD_ORDERS)
@pytest.mark.parametrize("seed", range(12))
def test_any_call_gets_one_valid_plan(yard_order, seed):
    rng = random.Random(seed)
    request = vessel_call(
        jobs=24,
        quay=rng.randint(1, 3),
        yard=rng.randint(1, 3),
        agvs=rng.choice([1, 2, 3, 8]),
        instance=seed,
        yard_order=yard_order,
        horizon_jobs=rng.choice([1, 3, 8, None]),
        release_jobs=rng.choice([1, 2, 5, 100, None]),
        previous_cycles=rng.choice([None, None, 2]),
        travel_loss=0.2,
        realizations=rng.choice([1, 4]),
        objective=rng.choice([None, {"quay_sum": 1, "quay_max": 0.5}]),
    )
    pin, late = {"agv": "AGV1"}, {"not_before": NOW + timedelta(seconds=1500)}
    jobs = [job.model_copy(update=rng.choice([{}] * 8 + [pin, late])) for job in request.jobs]
    request = request.model_copy(update={"jobs": jobs})
    assert_valid(request, shifted(request))


@pytest.mark.parametrize("yard_order", YARD_ORDERS)
def test_moves_that_take_no_time(yard_order):
    call = vessel_call(jobs=20, agvs=2, drive_s=0, horizon_jobs=4, yard_order=yard_order)
    call = call.model_dump()
    for crane in call["terminal"]["quay_cranes"] + call["terminal"]["yard_cranes"]:
        crane.update(handling_s=0, handover_s=0)
    request = SolveRequest.model_validate(call)
    assert_valid(request, shifted(request))


@pytest.mark.parametrize("case", ["discharge-only", "mixed-cycles"])
def test_shifting_gives_the_published_times(case):
    published = json.loads((Path(__file__).parents[1] / f"data/cases/{case}.json").read_text())
    request = SolveRequest.model_validate(published["request"])
    terminal = with_settings(request.terminal, horizon_jobs=2, release_jobs=1, solver="search")
    plan = shifted(request.model_copy(update={"terminal": terminal}))
    moves = {move["job"]: move for move in plan.model_dump(mode="json")["moves"]}
    for expected in published["expected"]["moves"]:
        for key, value in expected.items():
            assert moves[expected["job"]][key].replace(".000", "") == value
    assert plan.solve.objective == published["expected"]["objective"]


def test_each_shift_fixes_release_jobs():
    seen = []
    request = vessel_call(jobs=20, horizon_jobs=9, release_jobs=4)
    plan = shifted(request, progress=lambda fixed, total: seen.append((fixed, total)))
    assert seen == [(4, 20), (8, 20), (12, 20), (20, 20)]
    assert (plan.solve.status, plan.solve.warm_started) == ("feasible", True)
    assert 0 < plan.solve.bound < plan.solve.objective


def test_the_search_beats_the_greedy_rule_and_repeats():
    request = vessel_call(jobs=80)
    plan = shifted(request, 2000)
    assert makespan(plan) < makespan(shifted(request, total_s=0))
    assert plan.moves == shifted(request, 2000).moves


def test_realizations_judge_the_whole_call():
    plan = shifted(vessel_call(travel_loss=0.2, quay_loss_s=20, realizations=8, horizon_jobs=10))
    assert plan.uncertainty.realizations == 8
    finish = max(seconds(plan.uncertainty.crane_finish[c].p90_at) for c in ("QC1", "QC2"))
    assert makespan(plan) < finish < 1.2 * makespan(plan)


@pytest.mark.parametrize("yard_order", YARD_ORDERS)
def test_a_stopped_call_longer_than_any_horizon_still_gets_its_plan(yard_order):
    stop, request = threading.Event(), vessel_call(jobs=1100, yard_order=yard_order)
    plan = shifted(request, stop=stop, progress=lambda fixed, total: stop.set())
    assert plan.solve.status == "fallback"
    assert_valid(request, plan)


def test_no_jobs():
    assert shifted(vessel_call(jobs=0)).moves == []


def test_no_agv_is_refused():
    with pytest.raises(Invalid, match="no AGV"):
        shifted(vessel_call(agvs=0))


@pytest.mark.parametrize("yard_order", YARD_ORDERS)
def test_short_shifts_over_twins_and_buffers_give_one_valid_plan(yard_order):
    for seed in range(40):
        shifts = {"horizon_jobs": 2 + seed % 4, "release_jobs": 1 + seed % 2}
        call = odd_scenario(seed, real=True, solver="search", yard_order=yard_order, **shifts)
        plan = shifted(SolveRequest(now=call.begins, terminal=call.terminal, jobs=call.jobs))
        assert sorted(move.job for move in plan.moves) == sorted(job.id for job in call.jobs)


@pytest.mark.parametrize("horizon_jobs", [5, 16])
@pytest.mark.parametrize("yard_order", YARD_ORDERS)
def test_each_agv_drives_at_its_pace(yard_order, horizon_jobs):
    request = vessel_call(jobs=16, agvs=3, horizon_jobs=horizon_jobs, yard_order=yard_order)
    request = paced(request, 0.4, 1, 1.7)
    plan = shifted(request)
    assert_valid(request, plan)
    assert 0 < plan.solve.bound <= plan.solve.objective
