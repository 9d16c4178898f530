from dataclasses import replace

import pytest

from agv_dispatch.analysis.bottleneck import find_bottleneck, measure_workload
from agv_dispatch.analysis.capacity import Capacity
from agv_dispatch.estimation.learning.times import mean_times
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import queued_state
from agv_dispatch.offline.shifting import plan_shifting
from tests.analysis.calls import vessel_call


def workload(request, quay=None, yard=None, pauses=None, others=None):
    call = request.model_dump()
    for cranes, times in (("quay_cranes", quay), ("yard_cranes", yard)):
        for crane in call["terminal"][cranes] if times else ():
            crane["handling_s"], crane["handover_s"] = times
    request = SolveRequest.model_validate(call)
    means = replace(mean_times(queued_state(request, 0.0)[0]), others=others or {})
    return measure_workload(request.jobs, Capacity(means, 1000, pauses or {}))


def per_move_s(bottleneck):
    return {circuit.resource: circuit.per_move_s for circuit in bottleneck.circuits}


def test_published_single_cranes():
    """Section 4-1-1: 100 m at 2 m/s, with handovers of 15 s."""
    work = workload(vessel_call(quay=1, yard=1, drive_s=50), quay=(105, 15), yard=(225, 15))
    found = find_bottleneck(work, agvs=1)
    assert (found.resource, found.eigenvalue_s, found.moves_per_hour) == ("yard", 240, 15)
    assert per_move_s(found) == {"quay": 120, "yard": 240, "fleet": 130}


@pytest.mark.parametrize(
    ("drive_s", "resource", "fleet_s"), [(50, "quay", 26), (400, "fleet", 166)]
)
def test_published_shift_of_the_critical_circuit(drive_s, resource, fleet_s):
    """Section 4-1-1, with three yard cranes and five AGVs."""
    request = vessel_call(jobs=30, quay=1, yard=3, drive_s=drive_s)
    found = find_bottleneck(workload(request, quay=(105, 15), yard=(225, 15)), agvs=5)
    assert found.resource == resource
    assert per_move_s(found) == {"quay": 120, "yard": 80, "fleet": fleet_s}


def test_published_fleet_size():
    """Section 8-1-1: three quay cranes, with cycles of 120 s and 461 s."""
    work = workload(vessel_call(jobs=30, quay=3, drive_s=218), quay=(110, 10))
    assert (work.quay_cycle_s, work.agv_cycle_s) == (120, 461)
    assert work.fleet_estimate == pytest.approx(11.5, abs=0.05)


def test_losses_and_own_times_count_and_the_busiest_crane_is_named():
    request = vessel_call(jobs=8, yard=8, drive_s=100, travel_loss=0.2, quay_loss_s=20)
    slow = request.jobs[1].model_copy(update={"quay_handling_s": 120.0})
    work = workload(request.model_copy(update={"jobs": [request.jobs[0], slow, *request.jobs[2:]]}))
    critical = find_bottleneck(work, agvs=20).circuits[0]
    assert (critical.crane, critical.cycle_s, critical.per_move_s) == ("QC2", 120, 60)
    assert work.agv_cycle_s == 265


@pytest.mark.parametrize(
    ("yard", "agvs", "resource"), [(6, 12, "quay"), (1, 12, "yard"), (6, 2, "fleet")]
)
def test_a_long_plan_runs_at_the_eigenvalue(yard, agvs, resource):
    request = vessel_call(jobs=120, yard=yard, agvs=agvs, drive_s=100, loads=0)
    found = find_bottleneck(workload(request), agvs)
    ends = sorted(move.dropoff_at for move in plan_shifting(request, 0.0, search_moves=500).moves)
    assert found.resource == resource
    assert (ends[-1] - ends[-97]).total_seconds() / 96 == pytest.approx(
        found.eigenvalue_s, rel=0.02
    )


def circuits(request, agvs=2, **capacity):
    return {c.resource: c for c in find_bottleneck(workload(request, **capacity), agvs).circuits}


@pytest.mark.parametrize(
    ("pauses", "resource", "seconds"),
    [
        ({"QC1": ((0, 1100), (1500, 1700), (9000, 9999))}, "quay", 900 + 100 + 200),
        ({"YC1": ((2749, 3749),)}, "yard", 1750 + 1000),
        ({"YC1": ((2750, 3750),)}, "yard", 1750),
        ({"AGV1": ((1000, 1500),), "AGV2": ((1200, 1300),)}, "fleet", (2250 + 600) / 2),
        ({"AGV1": ((1250, 1e9),)}, "fleet", 2250 - 250),
    ],
)
def test_pauses_take_capacity_while_there_is_work(pauses, resource, seconds):
    request = vessel_call(jobs=10, quay=1, yard=1, agvs=2, drive_s=100)
    plain, found = circuits(request)[resource], circuits(request, pauses=pauses)[resource]
    assert found.per_move_s == seconds / 10
    assert found.paused_share == pytest.approx(1 - plain.per_move_s / found.per_move_s, abs=1e-3)


def test_other_work_takes_capacity_and_may_make_another_block_the_busiest():
    yard = circuits(vessel_call(jobs=10, yard=2, drive_s=100), others={"YC2": (0.3, 99)})["yard"]
    assert (yard.crane, yard.per_move_s, yard.other_work_share) == ("YC2", 125, 0.3)


@pytest.mark.parametrize(
    ("restows", "pauses", "most_moves"), [(0, {}, 4), (3, {}, 5), (0, {"YC3": ((0, 1e9),)}, 6)]
)
def test_a_choice_of_block_spreads_the_yards_load(restows, pauses, most_moves):
    request = vessel_call(jobs=12, yard=3, loads=0)
    choice = {"yard_crane": "YC1", "other_yard_cranes": ["YC2", "YC3"]}
    jobs = [job.model_copy(update=choice) for job in request.jobs]
    again = {"kind": "load", "other_yard_cranes": []}
    jobs += [j.model_copy(update=again | {"id": f"R{j.id}", "after": j.id}) for j in jobs[:restows]]
    yard = circuits(request.model_copy(update={"jobs": jobs}), pauses=pauses)["yard"]
    assert yard.per_move_s * len(jobs) == pytest.approx(most_moves * 175, abs=0.01)
