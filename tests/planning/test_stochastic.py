import dataclasses
import math

import numpy as np
import pytest

from agv_dispatch.model.graph.horizon import Noise, Schedule
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.objective import cost, realization_costs
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.graph.work import WorkBuilder
from agv_dispatch.model.sampling import realizations_for
from agv_dispatch.offline.oneshot import answer_once, prepare_once
from agv_dispatch.planning.planner import Options, plan
from agv_dispatch.planning.solution import as_it_stands
from tests.analysis.calls import NOW, vessel_call

LOSSES = {"travel_loss": 0.2, "quay_loss_s": 20, "yard_loss_s": 10}
MAKESPAN = {"quay_max": 1}


def situation(**call):
    return prepare_once(vessel_call(**LOSSES | call), 0.0)


def searched(prepared, moves=3000):
    options = Options("search", 0.0, prepared.settings.seed, search_moves=moves)
    return plan(prepared.horizon, prepared.start, options)


def draws(jobs, realizations=20, seed=0, shape=2.0):
    means, losses = np.full(2 * len(jobs), 100.0), np.full(2 * len(jobs), 20.0)
    work = WorkBuilder()
    for job in range(len(jobs)):
        work.add_trip([work.add_stop((job,), crane, gives=crane == 0) for crane in (0, 1)])
    return sample_noise(
        work.build(jobs), means, losses, 0.2, realizations=realizations, seed=seed, shape=shape
    )


def test_published_cost_of_two_realizations():
    """Example 7-5: the quay cranes end at 1150 and 1390, or at 1130 and 1340."""
    horizon = situation(jobs=2, yard=1, agvs=2, loads=0, objective=MAKESPAN).horizon
    handling_s = np.array([[1150.0, 1130], [160, 160], [1390, 1340], [160, 160]])
    horizon = dataclasses.replace(horizon, noise=Noise(handling_s, np.ones((4, 2))))
    assert cost(horizon, Schedule([[0], [1]], [[0], [2], [1, 3]])) == 2060


def test_a_job_keeps_its_draws_as_the_horizon_shifts():
    request = vessel_call(jobs=6, realizations=5, **LOSSES)
    before = prepare_once(request.model_copy(update={"jobs": request.jobs[:4]}), 0.0).horizon.noise
    after = prepare_once(request.model_copy(update={"jobs": request.jobs[2:]}), 0.0).horizon.noise
    assert (before.handling_s[4:] == after.handling_s[:4]).all()
    assert (before.drive_factor[4:] == after.drive_factor[:4]).all()
    assert len(np.unique(before.drive_factor)) == before.drive_factor.size


def test_a_seed_repeats_a_plan_and_another_draws_afresh():
    first, again, other = (searched(situation(jobs=10, realizations=8, seed=s)) for s in (1, 1, 2))
    assert first == again
    assert first.objective != other.objective


@pytest.mark.parametrize("shape", [0.7, 2, 20])
def test_extra_times_are_independent_weibull_draws_with_the_stated_means(shape):
    from scipy import stats  # over a second, which every worker would spend on collecting

    noise = draws([f"J{j}" for j in range(10)], 1000, shape=shape)
    law = stats.weibull_min(shape, scale=1 / math.gamma(1 + 1 / shape))
    extras = [(noise.handling_s - 80) / 20, (noise.drive_factor * 1.2 - 1) / 0.2]
    for extra in extras:
        assert extra.mean() == pytest.approx(1, abs=4 * law.std() / math.sqrt(extra.size))
        assert stats.kstest(extra.ravel(), law.cdf).pvalue > 0.001
    assert np.abs(stats.spearmanr(np.vstack(extras).T).statistic - np.eye(40)).max() < 0.15


def test_without_losses_every_realization_is_the_mean_one():
    request = vessel_call(jobs=8, realizations=4, objective=MAKESPAN)
    prepared = prepare_once(request, 0.0)
    on_means = realization_costs(prepared.horizon, prepared.start, None).item()
    assert cost(prepared.horizon, prepared.start) == pytest.approx(1.5 * on_means)


def test_the_reported_quantiles_hold_on_fresh_draws():
    """One crane's share is off by 0.02 or so by chance, hence the mean over cranes and seeds."""
    shares = []
    for seed in range(0, 10, 2):
        prepared = situation(jobs=10, realizations=1000, seed=seed)
        solution = as_it_stands(prepared.horizon, prepared.start, False)
        finishes = answer_once(prepared, solution, 0.0).uncertainty.crane_finish
        fresh = situation(jobs=10, realizations=1000, seed=seed + 1).horizon
        start = time_schedule(fresh, solution.schedule, fresh.noise).start_s
        for crane, order in zip(fresh.crane_ids, solution.schedule.crane_orders, strict=True):
            if order:
                times = (finishes[crane].median_at, finishes[crane].p90_at)
                shares.append(
                    [(start[order[-1]] <= (t - NOW).total_seconds()).mean() for t in times]
                )
    assert np.mean(shares, axis=0) == pytest.approx([0.5, 0.9], abs=0.025)


def test_the_sampling_error_is_the_spread_of_the_mean_over_seeds():
    reports = []
    for seed in range(100):
        prepared = situation(jobs=4, realizations=25, objective=MAKESPAN, seed=seed)
        solution = as_it_stands(prepared.horizon, prepared.start, False)
        report = answer_once(prepared, solution, 0.0).uncertainty
        assert solution.objective == pytest.approx(report.mean_cost + 0.5 * report.worst_cost)
        reports.append(report)
    spread = np.std([report.mean_cost for report in reports], ddof=1)
    assert np.mean([report.sampling_error for report in reports]) == pytest.approx(spread, rel=0.2)


def test_realizations_choose_the_safer_of_two_agvs_that_mean_times_would_not():
    """AGV1 is due 10 s sooner, after a long drive. AGV2 stands at the crane, and is sure."""
    call = vessel_call(jobs=1, quay=1, agvs=2, drive_s=100, loads=0, objective=MAKESPAN)
    near = call.terminal.agvs[1].model_copy(
        update={"at": "QC1", "free_at": NOW.replace(minute=2, second=10)}
    )

    def chosen(realizations):
        changes = {"travel_loss": 0.2, "realizations": realizations, "worst_case_weight": 2}
        settings = call.terminal.settings.model_copy(update=changes)
        changes = {"agvs": [call.terminal.agvs[0], near], "settings": settings}
        request = call.model_copy(update={"terminal": call.terminal.model_copy(update=changes)})
        return searched(prepare_once(request, 0.0)).schedule.routes

    assert (chosen(1), chosen(200)) == ([[0], []], [[], [0]])


def test_realizations_for_a_confidence():
    assert realizations_for(deviation=25, error=5, confidence=0.95) == 500
    assert realizations_for(deviation=1, error=1, confidence=0.9) == 10
    assert realizations_for(deviation=0, error=1, confidence=0.99) == 1
