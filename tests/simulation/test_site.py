import math
import statistics
from dataclasses import replace

import pytest

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.offline.shifting import plan_shifting
from agv_dispatch.simulation import (
    RULES,
    Breakdown,
    Habits,
    Scenario,
    perpendicular_terminal,
    play_rule,
    vessel_call,
    with_fleet,
)
from agv_dispatch.simulation.site import Site
from tests.simulation.odd_lists import START, odd_scenario


def one_lane(agvs=1):
    return Terminal(
        quay_cranes=[{"id": "Q", "handling_s": 80, "handover_s": 10}],
        yard_cranes=[{"id": "Y", "handling_s": 160, "handover_s": 15}],
        agvs=[{"id": f"V{k}", "at": "Y"} for k in range(agvs)],
        travel_s={"Q": {"Y": 100}},
    )


def job(name, kind="discharge"):
    return Job(id=name, kind=kind, quay_crane="Q", yard_crane="Y")


def handovers(site):
    return [h for h in site.happenings if h["type"] == "handover.started"]


def test_scores_of_a_call_worked_out_by_hand():
    # The AGV is at the quay at 100 and, after 10 + 100 + 15 + 100 more, at 325.
    score = play_rule(Scenario(one_lane(), [job("a"), job("b")]), seed=0)
    assert score.makespan_s == 325
    assert score.limit_s == 80 + 10 + 80
    assert score.crane_wait_s == ((100 - 80) + (325 - 190)) / 2
    assert score.empty_travel_s == 100
    assert score.moves_per_crane_hour == pytest.approx(2 * 3600 / 335)


@pytest.mark.parametrize(("unit", "makespan_s"), [("Q", 550), ("V0", 550), ("Y", 100)])
def test_equipment_ends_its_motion_and_then_stands_still(unit, makespan_s):
    scenario = Scenario(one_lane(), [job("a")], [Breakdown(unit, 50, 500)])
    assert play_rule(scenario, seed=0).makespan_s == makespan_s


@pytest.mark.parametrize("seed", range(60))
def test_without_noise_an_obeyed_plan_comes_true(seed):
    calm = {"travel_loss": 0, "quay_loss_s": 0, "yard_loss_s": 0}
    scenario = odd_scenario(seed, breakdowns=False, real=seed >= 12, solver="search", **calm)
    request = SolveRequest(now=START, terminal=scenario.terminal, jobs=scenario.jobs)
    plan = plan_shifting(request, 0, search_moves=200)
    site = Site(scenario, seed, "obeys")
    for name, vehicle in site.vehicles.items():
        site.give_orders(vehicle, [site.boxes[m.job] for m in plan.moves if m.agv == name])
    for crane, order in plan.yard_orders.items():
        site.order_yard(site.cranes[crane], [site.boxes[name] for name in order])
    site.run_until(math.inf)
    planned = {}
    for move in plan.moves:
        planned[move.job, move.pickup_crane] = scenario.seconds_to(move.pickup_at)
        planned[move.job, move.dropoff_crane] = scenario.seconds_to(move.dropoff_at)
    played = {(h["job"], h["crane"]): h["time"] for h in handovers(site)}
    assert played.keys() == planned.keys()
    assert all(played[stop] < planned[stop] + 0.01 for stop in planned)
    if not scenario.layout.buffers:  # a real buffer can have room sooner than the plan counts on
        assert played == pytest.approx(planned)


def test_twins_and_buffers_in_a_call_worked_out_by_hand():
    terminal = one_lane()
    quay = terminal.quay_cranes[0].model_copy(update={"buffer": 1})
    jobs = [job("a"), job("b").model_copy(update={"twin_of": "a"}), job("c")]
    site = Site(
        Scenario(terminal.model_copy(update={"quay_cranes": [quay]}), jobs), 0, "first-come"
    )
    site.give_orders(site.vehicles["V0"], list(site.boxes.values()))
    site.run_until(math.inf)
    filled = {h["job"]: h["time"] for h in site.happenings if h["type"] == "slot.filled"}
    assert filled == {"a": 90, "b": 90, "c": 180}
    assert [h["time"] for h in handovers(site)] == [100, 100, 210, 385, 500, 610]


def test_ship_time_is_a_mean_by_priority():
    jobs = [job(name).model_copy(update={"vessel": name}) for name in "ab"]
    score = play_rule(Scenario(one_lane(), jobs, priorities={"a": 3}), seed=0)
    assert (score.makespan_s, score.ship_time_s) == (325, (3 * 100 + 325) / 4)


@pytest.mark.parametrize(("yard", "order"), [("first-come", "abc"), ("loads-first", "acb")])
def test_a_yard_that_chooses_for_itself(yard, order):
    site = Site(Scenario(one_lane(3), [job("a"), job("b"), job("c", "load")]), 0, yard)
    for vehicle, name in zip(site.vehicles.values(), "abc", strict=True):
        if name == "c":
            site.run_until(350)  # the crane puts `a` away, and `b` waits since 300
        site.give_orders(vehicle, [site.boxes[name]])
    site.run_until(math.inf)
    assert "".join(h["job"] for h in handovers(site) if h["crane"] == "Y") == order


@pytest.mark.parametrize(("shape", "variation"), [(1, 1.0), (2, 0.523)])
def test_delays_have_the_stated_means_and_shape(shape, variation):
    terminal = perpendicular_terminal(2, 2, 1, yard_loss_s=7, weibull_shape=shape)
    boxes = Site(Scenario(terminal, vessel_call(terminal, 4000, "none")), 1, "obeys").boxes.values()
    for mean, losses in (
        (20, [box.pickup.handling_s - 80 for box in boxes]),
        (7, [box.dropoff.handling_s - 160 for box in boxes]),
        (0.2, [box.dropoff.drive_factor - 1 for box in boxes]),
    ):
        assert min(losses) >= 0
        assert statistics.fmean(losses) == pytest.approx(mean, rel=0.06)
        assert statistics.stdev(losses) == pytest.approx(mean * variation, rel=0.08)


def test_delays_depend_on_the_seed_and_not_on_the_fleet():
    terminal = perpendicular_terminal(2, 4, 3)
    jobs = vessel_call(terminal, 20)

    def limit(agvs, seed):
        return play_rule(Scenario(with_fleet(terminal, agvs), jobs), seed).limit_s

    assert limit(3, seed=1) == limit(7, seed=1) != limit(3, seed=2)


def test_a_mistyped_year_is_refused():
    late = job("a").model_copy(update={"not_before": START.replace(year=2062)})
    with pytest.raises(Invalid, match=r"2062.*more than 14 days after the start"):
        Scenario(one_lane(), [late], start=START)


def test_added_agvs_take_no_name_that_is_in_use():
    terminal = perpendicular_terminal(1, 2, 3)
    terminal = terminal.model_copy(update={"agvs": terminal.agvs[2:]})
    assert [agv.id for agv in with_fleet(terminal, 3).agvs] == ["AGV3", "AGV2", "AGV4"]


@pytest.mark.parametrize(
    ("agvs", "jobs", "faults", "cause"),
    [
        (1, [], [], "no job"),
        (0, [job("a")], [], "no AGV"),
        (1, [job("a"), job("a")], [], "used twice"),
        (1, [job("a")], [Breakdown("V9", 0, 1)], "no AGV or crane 'V9'"),
    ],
)
def test_a_scenario_that_cannot_be_played_is_refused(agvs, jobs, faults, cause):
    with pytest.raises(Invalid, match=cause):
        Scenario(one_lane(agvs), jobs, faults)


def with_paces(*paces):
    terminal = one_lane(len(paces))
    agvs = [v.model_copy(update={"pace": p}) for v, p in zip(terminal.agvs, paces, strict=True)]
    return terminal.model_copy(update={"agvs": agvs})


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_knows_a_stated_pace_and_no_habit(rule):
    assert play_rule(Scenario(with_paces(3, 2, 3), [job("a")]), 0, rule).makespan_s == 200
    untold = Scenario(with_paces(3, 2, 3), [job("a")], habits=Habits({"V1": 4}))
    assert play_rule(untold, 0, rule).makespan_s == 800


def test_the_limit_allows_for_a_quick_agv():
    score = play_rule(Scenario(with_paces(0.5), [job("a", "load")]), seed=0)
    assert score.limit_s == score.makespan_s == 160 + 15 + 50


@pytest.mark.parametrize(
    ("habits", "makespan_s"),
    [
        (Habits(), 190),
        (Habits(slow_places={"Q": 2}), 200 + 90),
        (Habits(slow_places={"Y": 2}), 190),
        (Habits(waits_for_box=True), 80 + 100 + 10 + 80 + 100),
        (Habits(next_lifts=1), 100 + 100),
        (Habits(next_lifts=2), 190),
    ],
)
def test_habits_worked_out_by_hand(habits, makespan_s):
    scenario = Scenario(one_lane(agvs=2), [job("a"), job("b")], habits=habits)
    assert play_rule(scenario, seed=0).makespan_s == makespan_s


@pytest.mark.parametrize("seed", range(12))
def test_habits_stall_no_list(seed):
    scenario = odd_scenario(seed)
    scenario = replace(scenario, habits=Habits(waits_for_box=seed % 2 == 0, next_lifts=1))
    score = play_rule(scenario, seed)
    assert score.ship_time_s >= score.limit_s - 1e-6
