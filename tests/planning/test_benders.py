import math

import numpy as np
import pytest

from agv_dispatch.model.graph.check import check
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.milp.benders import Benders
from agv_dispatch.planning.milp.solve import prepare_ranges
from benchmarks import published
from tests.enumeration import (
    assert_proves_optimum,
    instant_horizon,
    valid_schedules,
    varied_horizon,
)


@pytest.mark.parametrize("seed", range(30, 55))
def test_it_proves_the_enumerated_optimum(seed):
    assert_proves_optimum(*varied_horizon(seed, "fixed", jobs=5), "benders")


@pytest.mark.parametrize("seed", range(6))
def test_proposals_that_deadlock_are_cut_off(seed):
    assert_proves_optimum(*instant_horizon(seed, "fixed"), "benders")


@pytest.mark.parametrize("seed", range(8))
def test_critical_paths_bound_the_times_of_every_other_schedule(seed):
    horizon, start = varied_horizon(seed, "fixed", agvs=3, tuned=True)
    ranges = prepare_ranges(ExactTask(horizon, start, "benders", 60), math.inf)
    benders, draws = Benders(ranges, math.inf), horizon.draws
    links, routing = benders.start_links, benders.routing
    paths = benders.critical_paths(links, time_schedule(horizon, start, draws, cushioned=True))
    handovers = ranges.moving < horizon.work.size
    for other, cost in valid_schedules(horizon):
        if cost <= benders.cost:
            routes = [[horizon.trips + v, *route] for v, route in enumerate(other.routes)]
            taken = {(r[k], r[k + 1]) for r in routes for k in range(len(r) - 1)}
            dropped = np.array(
                [(routing.predecessor[k], routing.trip[k]) not in taken for k in links]
            )
            least = (paths.start_s - paths.gain_s @ dropped)[handovers]
            times = time_schedule(horizon, other, draws, cushioned=True).start_s
            assert (least <= times[ranges.moving[handovers]] + 1e-6).all()


@pytest.mark.parametrize(
    ("jobs", "noise"), [(10, {}), (7, {"realizations": 8, "travel_loss": 0.2, "quay_loss_s": 20})]
)
def test_it_agrees_with_the_milp_on_the_first_published_case(jobs, noise):
    situation = published.situation(1, jobs, **noise)
    horizon, start = situation.horizon, situation.start
    ours, milp = (solve_exact(ExactTask(horizon, start, b, 120)) for b in ("benders", "cp-sat"))
    assert ours.proven
    assert milp.proven
    assert check(horizon, ours.schedule) == pytest.approx(check(horizon, milp.schedule), abs=0.01)
