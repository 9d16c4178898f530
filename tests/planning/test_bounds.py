import subprocess
import sys
from dataclasses import replace

import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning import bounds
from agv_dispatch.planning.bounds import earliest_starts, lower_bound
from benchmarks import published
from tests.enumeration import best_cost, valid_schedules, varied_horizon
from tests.horizons import random_horizon


@pytest.mark.parametrize("yard_order", ["fixed", "optimized", "first-come"])
@pytest.mark.parametrize("seed", range(100, 120))
def test_no_schedule_beats_the_bounds(seed, yard_order):
    horizon, _ = varied_horizon(seed, yard_order, jobs=4 - seed % 2, real=seed % 2)
    bound, earliest = lower_bound(horizon), earliest_starts(horizon)
    for schedule, cost in valid_schedules(horizon):
        assert bound <= cost + 1e-9
        start = time_schedule(horizon, schedule, horizon.noise, cushioned=True).start_s
        assert (earliest <= start.reshape(earliest.shape) + 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_is_the_cost_when_everything_is_released(seed):
    horizon, schedule = varied_horizon(seed, "fixed", jobs=12, agvs=3)
    horizon = replace(horizon, agv_locked=schedule.routes)
    assert lower_bound(horizon) == pytest.approx(check(horizon, schedule))


def test_a_greedy_plan_meets_the_bound_when_agvs_are_plenty():
    situation = published.situation(18, 25)
    assert lower_bound(situation.horizon) == check(situation.horizon, situation.start)


@pytest.mark.parametrize("seed", range(5))
def test_many_realizations_are_bounded_by_their_mean(seed, monkeypatch):
    horizon, _ = varied_horizon(seed, "optimized", realizations=5)
    monkeypatch.setattr(bounds, "_MOST_DRIVES", 0)
    assert 0 < lower_bound(horizon) <= best_cost(horizon) + 1e-9


def test_no_jobs_cost_nothing():
    assert lower_bound(random_horizon(0, jobs=0)[0]) == 0


def test_the_bound_needs_no_solver():
    code = "import sys, agv_dispatch.planning.bounds; sys.exit('ortools' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
