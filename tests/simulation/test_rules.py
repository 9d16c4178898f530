import dataclasses
from datetime import timedelta

import pytest

from agv_dispatch.simulation import (
    RULES,
    Scenario,
    perpendicular_terminal,
    play_rule,
    vessel_call,
    with_fleet,
)
from agv_dispatch.simulation.comparison import MATCH_MARGIN, agvs_saved, spread
from tests.simulation.odd_lists import START, odd_scenario

TERMINAL = perpendicular_terminal(3, 8, 6)
JOBS = vessel_call(TERMINAL, 45)
CALL = Scenario(TERMINAL, JOBS)


@pytest.mark.parametrize("rule", RULES)
def test_no_odd_list_stalls_a_rule_or_beats_the_limit(rule):
    for seed in range(300):
        score = play_rule(odd_scenario(seed, real=seed >= 150), seed, rule)
        assert score.ship_time_s >= score.limit_s - 1e-6, seed


@pytest.mark.parametrize("rule", RULES)
def test_a_list_in_crane_by_crane_order_is_played_as_well_as_a_mixed_one(rule):
    calm = perpendicular_terminal(3, 8, 6, travel_loss=0, quay_loss_s=0)
    by_crane = sorted(JOBS, key=lambda job: job.quay_crane)
    assert play_rule(Scenario(calm, by_crane), 0, rule) == play_rule(Scenario(calm, JOBS), 0, rule)


@pytest.mark.parametrize("rule", RULES)
def test_jobs_pinned_to_one_agv_take_as_long_as_with_that_agv_alone(rule):
    pinned = [job.model_copy(update={"agv": "AGV1"}) for job in JOBS]
    alone = play_rule(Scenario(with_fleet(TERMINAL, 1), pinned), 0, rule)
    assert play_rule(Scenario(TERMINAL, pinned), 0, rule) == alone


@pytest.mark.parametrize("rule", RULES)
def test_a_job_for_much_later_ties_up_no_agv(rule):
    terminal = perpendicular_terminal(2, 4, 1, travel_loss=0, quay_loss_s=0)
    later, *others = vessel_call(terminal, 20, "none")
    later = later.model_copy(update={"not_before": START + timedelta(hours=5)})
    jobs = [later, *(job for job in others if job.quay_crane == "QC2")]
    assert play_rule(Scenario(terminal, jobs, start=START), 0, rule).makespan_s == 5 * 3600


def test_the_inventory_rule_drives_less_empty_than_nearest_vehicle():
    inventory, nearest = (play_rule(CALL, 1, rule) for rule in ("inventory", "nearest vehicle"))
    assert inventory.empty_travel_s < nearest.empty_travel_s


def test_agvs_saved_is_where_the_rule_begins_to_match():
    rule = RULES[1]

    def makespan_s(more):
        larger = dataclasses.replace(CALL, terminal=with_fleet(TERMINAL, 6 + more))
        return play_rule(larger, 1, rule).makespan_s

    target = makespan_s(3)
    saved = agvs_saved(CALL, 1, rule, makespan_s(0), target)
    assert makespan_s(saved) <= target * (1 + MATCH_MARGIN) < makespan_s(saved - 1)
    assert agvs_saved(CALL, 1, rule, makespan_s(0), makespan_s(0)) == 0
    assert agvs_saved(CALL, 1, rule, makespan_s(0), 0.9 * play_rule(CALL, 1).limit_s) is None


def test_one_seed_has_no_spread():
    assert spread([3.0]).sd is None
    assert (spread([1, 2, 3]).mean, spread([1, 2, 3]).sd) == (2, 1)
