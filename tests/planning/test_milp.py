import math
from dataclasses import replace

import numpy as np
import pytest
from ortools.sat.python import cp_model

from agv_dispatch.model.graph.check import check
from agv_dispatch.planning.exact import ExactResult, ExactTask, SolverFailure
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.milp.cp_sat import Ticks, solve_with_cp_sat
from agv_dispatch.planning.milp.formulation import Formulation
from agv_dispatch.planning.milp.program import Program, Row
from agv_dispatch.planning.milp.scip import solve_with_scip
from agv_dispatch.planning.milp.solve import prepare_ranges
from benchmarks import published, thesis_matrix
from tests.enumeration import assert_proves_optimum, best_cost, instant_horizon, varied_horizon
from tests.horizons import random_horizon, with_habits

BACKENDS = ["cp-sat", "scip"]


def formulate(horizon, start, window=None):
    task = ExactTask(horizon, start, "cp-sat", 60, window)
    return Formulation(prepare_ranges(task, math.inf), math.inf).program


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize(
    ("yard_order", "sizes"), [("fixed", {"jobs": 5}), ("optimized", {})], ids=["fixed", "optimized"]
)
def test_both_solvers_prove_the_enumerated_optimum(yard_order, sizes, seed):
    assert_proves_optimum(*varied_horizon(seed, yard_order, **sizes), *BACKENDS)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("yard_order", ["fixed", "optimized"])
def test_moves_that_take_no_time_form_no_circle(yard_order, seed):
    assert_proves_optimum(*instant_horizon(seed, yard_order), *BACKENDS)


@pytest.mark.parametrize("seed", range(4))
def test_agvs_that_wait_their_turn_get_the_enumerated_optimum(seed):
    horizon, start = varied_horizon(seed, "fixed", real=seed % 2)
    assert_proves_optimum(with_habits(horizon, seed, paces=False), start, *BACKENDS)


@pytest.mark.parametrize("backend", BACKENDS)
def test_with_agvs_of_different_paces_nothing_is_claimed(backend):
    horizon, start = varied_horizon(1, "fixed", agvs=3)
    horizon = replace(horizon, agv_paces=np.array([1, 1.7, 1]))
    result = solve_exact(ExactTask(horizon, start, backend, 60))
    assert (result.proven, result.bound) == (False, None)
    assert check(horizon, result.schedule) <= check(horizon, start)


@pytest.mark.parametrize("seed", range(8))
def test_jobs_stay_off_agvs_that_may_not_do_them(seed):
    horizon, start = varied_horizon(seed, "fixed", agvs=3)
    allowed = horizon.allowed.copy()
    for v, route in enumerate(start.routes):
        allowed[route, (v + 1) % 3] = False
    assert_proves_optimum(replace(horizon, allowed=allowed), start, *BACKENDS)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_first_come_yard_is_held_and_nothing_is_claimed(backend, seed):
    horizon, start = varied_horizon(seed, "first-come", real=seed % 2)
    result = solve_exact(ExactTask(horizon, start, backend, 60))
    assert (result.proven, result.bound) == (False, None)
    assert result.schedule.crane_orders == start.crane_orders
    best = best_cost(horizon, start.crane_orders)
    assert check(horizon, result.schedule) == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("yard_order", ["fixed", "optimized", "first-come"])
@pytest.mark.parametrize(("jobs", "window"), [(10, None), (60, list(range(20, 26)))])
def test_the_hint_is_complete_and_feasible(jobs, window, yard_order, seed):
    horizon, start = varied_horizon(seed, yard_order, jobs=jobs, agvs=4, real=seed % 2)
    program = formulate(horizon, start, window)
    model = cp_model.CpModel(Ticks(program).model())
    assert list(model.proto.solution_hint.vars) == list(range(len(model.proto.variables)))
    solver = cp_model.CpSolver()
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.objective_value == pytest.approx(check(horizon, start), abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_weights_that_are_no_decimals_still_give_a_proof(seed):
    horizon, start = varied_horizon(seed, "fixed", jobs=5)
    objective = replace(horizon.objective, quay_sum=1 / 3, empty_travel=math.e)
    horizon = replace(horizon, objective=objective, travel_s=horizon.travel_s * math.pi / 3)
    assert_proves_optimum(horizon, start, "cp-sat", "benders")


@pytest.mark.parametrize("backend", [*BACKENDS, "benders"])
def test_a_horizon_too_large_for_its_time_is_given_up(backend):
    horizon, start = random_horizon(0, jobs=1000, agvs=50, yard_order="fixed")
    assert solve_exact(ExactTask(horizon, start, backend, 0.5)) == ExactResult(None, None, False)


@pytest.mark.parametrize("backend", [*BACKENDS, "benders"])
def test_a_hard_horizon_ends_unproven_with_an_honest_bound(backend):
    situation = published.situation(3, 30, fleet=0.5)
    result = solve_exact(ExactTask(situation.horizon, situation.start, backend, 0.6))
    assert not result.proven
    if result.schedule:
        cost = check(situation.horizon, result.schedule)
        assert (result.bound or 0) < cost <= check(situation.horizon, situation.start)


@pytest.mark.parametrize("jobs", [0, 6])
def test_with_nothing_to_choose_the_start_is_optimal(jobs):
    horizon, start = random_horizon(3, jobs=jobs, yard_order="fixed")
    horizon = replace(horizon, agv_locked=start.routes)
    result = solve_exact(ExactTask(horizon, start, "cp-sat", 60))
    assert result == ExactResult(start, check(horizon, start), proven=True)


@pytest.mark.parametrize("solve", [solve_with_cp_sat, solve_with_scip])
def test_an_impossible_program_is_a_failure(solve):
    program = Program(deadline=math.inf)
    program.add_row(Row([program.add_binary(True)], [1], 2))
    with pytest.raises(SolverFailure, match="INFEASIBLE"):
        solve(program)


@pytest.mark.parametrize("loads", [(), (1, 2, 5)])
def test_the_matrix_formulation_of_the_thesis_has_the_same_optimum(loads):
    body = published.request(1, 6)
    for job in loads:
        body["jobs"][job]["kind"] = "load"
    situation = published.prepared(body)
    result = solve_exact(ExactTask(situation.horizon, situation.start, "scip", 60))
    matrix = thesis_matrix.solve(situation.horizon, previous_cycles=9, time_limit_s=60)
    assert result.proven
    assert matrix.objective == pytest.approx(result.bound, abs=0.01)


@pytest.mark.parametrize("seed", range(24))
def test_twins_buffers_and_two_ships_get_the_enumerated_optimum(seed):
    yard_order = "fixed" if seed % 4 == 0 else "optimized"
    horizon, start = varied_horizon(seed, yard_order, jobs=3, real=True, tuned=seed % 3 > 0)
    assert_proves_optimum(horizon, start, *BACKENDS, *["benders"] * (yard_order == "fixed"))


@pytest.mark.parametrize("seed", range(6))
def test_slots_that_take_no_time_form_no_circle(seed):
    assert_proves_optimum(*instant_horizon(seed, "optimized", jobs=3, real=True), *BACKENDS)
