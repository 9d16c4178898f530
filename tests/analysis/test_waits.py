import json
from itertools import pairwise
from pathlib import Path

import pytest

from agv_dispatch.analysis.subject import requested_subject
from agv_dispatch.analysis.waits import explain_waits, quay_waits_for
from agv_dispatch.control.framing.situation import frame
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.requests import SolveRequest
from tests.control.desk import BATTERY, Desk, at, job
from tests.horizons import random_horizon

SLOW = BATTERY | {"charging_pct_h": 60}


def test_the_published_discharges_by_hand():
    """J5's AGV drives 140 s to QC2, takes J1, drives 200 s to YC1 and 200 s back."""
    case = json.loads((Path(__file__).parents[1] / "data/cases/discharge-only.json").read_text())
    subject = requested_subject(SolveRequest.model_validate(case["request"]), 0.0)
    first, second = explain_waits(*subject.plan, subject.now)
    assert (first.wait_s, first.longest.job, first.longest.wait_s) == (255, "J4", 155)
    assert [(s.kind, s.by, s.job, s.duration_s) for s in first.longest.path] == [
        ("drive-loaded", "AGV1", "J2", 110),
        ("handover", "YC2", "J2", 15),
        ("drive-empty", "AGV1", "J4", 110),
    ]
    assert (second.wait_s, second.cause) == (460, "fleet")
    assert second.wait_by_cause_s == pytest.approx({"yard": 9.139, "fleet": 450.861})
    assert quay_waits_for(*subject.plan) == "AGVs"
    assert second.critical_path_s == {
        "release-rule": 0,
        "charging": 0,
        "own-work": 10,
        "other-quay-cranes": 0,
        "yard": 15,
        "fleet": 200 + 140 + 200 + 200,
        "not-before": 0,
        "buffer": 0,
    }


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
def test_every_path_is_unbroken_and_ends_at_its_handover(yard_order):
    causes = set()
    for seed in range(120):
        horizon, schedule = random_horizon(
            seed, jobs=8, agvs=4, yard_order=yard_order, real=seed % 2
        )
        timing = time_schedule(horizon, schedule)
        for crane in explain_waits(horizon, schedule, 1e6):
            order = schedule.crane_orders[horizon.crane_ids.index(crane.crane)]
            # An AGV may have left up to a minute before the plan.
            assert 0 <= sum(crane.critical_path_s.values()) - timing.start_s[order[-1]] <= 60
            assert sum(crane.wait_by_cause_s.values()) == pytest.approx(crane.wait_s, abs=0.01)
            causes.add(crane.cause)
            if wait := crane.longest:
                h = next(h for h in order if horizon.work.job_id(h) == wait.job)
                starts = [s.start_at.timestamp() - 1e6 for s in wait.path] + [timing.start_s[h]]
                assert [b - a for a, b in pairwise(starts)] == [s.duration_s for s in wait.path]
    assert causes >= {"yard", "fleet", "not-before", "buffer", None}


def test_a_full_buffer_is_named():
    desk = Desk([job(f"J{k}") for k in range(3)], agvs=1, buffers={"QC1": 1})
    situation = frame(take_picture(desk.state, 0, at(0)))
    [crane] = explain_waits(situation.horizon, situation.start, 0)
    # J2 is on the hook from 260, and the AGV has taken J1 from the slot at 335.
    assert (crane.longest.job, crane.longest.full_buffer, crane.wait_s) == ("J2", "QC1", 75)
    assert crane.critical_path_s["buffer"] == 75


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"units": {"QC1": {"max_agvs": 1}}}, "release-rule"),
        ({"units": {f"AGV{v}": {"charge_pct": 3} for v in (1, 2, 3)}, "battery": SLOW}, "charging"),
    ],
)
def test_a_limit_and_a_charge_are_named(settings, cause):
    jobs = [job(f"J{k}", "load", yard_handling_s=0, quay_handling_s=0) for k in range(3)]
    situation = frame(Desk(jobs, 3, **settings).look())
    [crane] = explain_waits(situation.horizon, situation.start, 0)
    last = situation.start.crane_orders[0][-1]
    ends_s = time_schedule(situation.horizon, situation.start).start_s[last]
    assert (crane.cause, sum(crane.critical_path_s.values())) == (cause, pytest.approx(ends_s))
