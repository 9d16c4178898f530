"""Every solver, and the check, on horizons with the quay's rules, hosts and batteries."""

import dataclasses

import numpy as np
import pytest

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.check import check, check_times
from agv_dispatch.model.graph.energy import check_batteries
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, time_schedule
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import prepare_once
from agv_dispatch.offline.shifting import plan_shifting
from agv_dispatch.planning.bounds import lower_bound
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.solution import checked
from tests.control.desk import BATTERY, Desk, job
from tests.enumeration import best_cost
from tests.planning.test_search import searched
from tests.simulation.odd_lists import START, odd_scenario


def odd_request(seed, jobs=None, **settings):
    call = odd_scenario(seed, real=True, rules=True, **settings)
    return SolveRequest(now=START, terminal=call.terminal, jobs=call.jobs[:jobs])


def situation_of(jobs, agvs, **settings):
    return frame(Desk(jobs, agvs, **settings).look())


@pytest.mark.parametrize("settings", [{}, {"realizations": 3}, {"laden_wait_weight": 0.3}], ids=str)
@pytest.mark.parametrize("yard_order", ["optimized", "first-come"])
def test_incremental_timing_agrees_with_the_independent_check(yard_order, settings):
    for seed in range(25):
        situation = prepare_once(odd_request(seed, yard_order=yard_order, **settings), 0)
        horizon = situation.horizon
        schedule, tallied = searched(horizon, situation.start, seed, 1500)
        assert check(horizon, schedule) == pytest.approx(tallied, abs=1e-2)
        assert lower_bound(horizon) <= tallied + 1e-2


@pytest.mark.parametrize("yard_order", ["optimized", "first-come"])
def test_it_agrees_as_well_where_releases_wait_for_the_way_back_to_a_base(yard_order):
    for seed in range(6):
        jobs = [
            job(f"J{k}", ["load", "discharge"][(k + seed) % 3 > 0], f"QC{k % 2 + 1}")
            for k in range(12)
        ]
        units = {"QC1": {"job_window": 3}, "QC2": {"job_window": 2, "max_agvs": 2}}
        host = {"trips_per_agv": 1 + seed % 2, "release_in_sequence": True}
        situation = situation_of(jobs, 4, units=units, yard_order=yard_order, **host)
        bases = np.random.default_rng(seed).integers(NONE, 4, (4, 2))
        horizon = dataclasses.replace(situation.horizon, agv_bases=bases)
        schedule, tallied = searched(horizon, situation.start, seed, 1500)
        assert lower_bound(horizon) <= check(horizon, schedule) == pytest.approx(tallied, abs=1e-2)


@pytest.mark.parametrize("backend", ["cp-sat", "scip"])
def test_an_exact_solver_keeps_the_rules_and_claims_only_the_enumerated_optimum(backend):
    proofs = 0
    for seed in range(24):
        situation = prepare_once(odd_request(seed, jobs=4), 0)
        horizon = situation.horizon
        start = checked(horizon, situation.start, "greedy")
        result = solve_exact(ExactTask(horizon, start.schedule, backend, 60))
        cost = check(horizon, result.schedule)
        assert cost <= start.objective + 0.01
        if result.proven:
            proofs += 1
            assert cost == pytest.approx(best_cost(horizon), abs=0.01)
    assert proofs >= 3


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_a_whole_call_is_planned_by_shifting(yard_order):
    for seed in range(12):
        request = odd_request(seed, solver="search", yard_order=yard_order, horizon_jobs=4)
        assert len(plan_shifting(request, 0, search_moves=200).moves) == len(request.jobs)


def test_the_check_knows_the_window():
    situation = situation_of([job(n, "load") for n in "ABC"], 3, units={"QC1": {"load_window": 2}})
    schedule = Schedule([[0], [1], [2]], [[5, 1, 3], [], [0, 2, 4], []])
    with pytest.raises(InvalidSchedule, match="C is outside the load window of QC1"):
        check(situation.horizon, schedule)


@pytest.mark.parametrize(
    ("settings", "agvs", "fault"),
    [
        ({"units": {"QC1": {"max_agvs": 1}}}, 2, "B is released beyond max_agvs"),
        ({"units": {"QC1": {"job_window": 1}}}, 2, "B is released beyond job_window"),
        ({"release_in_sequence": True, "trips_per_agv": 1}, 1, "beyond trips_per_agv"),
        ({"release_in_sequence": True}, 2, "B is released ahead of its turn"),
    ],
)
def test_the_check_knows_when_a_trip_may_be_released(settings, agvs, fault):
    situation = situation_of([job("A"), job("B")], agvs, **settings)
    horizon, schedule = situation.horizon, situation.start
    start = time_schedule(horizon, schedule).start_s
    check_times(horizon, schedule, start.tolist())
    start[horizon.work.release] = [1 * ("turn" in fault), 0]
    with pytest.raises(InvalidSchedule, match=fault):
        check_times(horizon, schedule, start.tolist())


def test_the_check_knows_the_battery():
    situation = situation_of([job("A")], 1, battery=BATTERY)
    base, schedule = situation.base, situation.start
    low = dataclasses.replace(base.batteries, level=0.1 * base.batteries.level)
    with pytest.raises(InvalidSchedule, match="AGV1 has too little charge for A"):
        check_batteries(
            dataclasses.replace(base, batteries=low), schedule, time_schedule(base, schedule)
        )
