import math
import threading
from collections import Counter
from datetime import timedelta

import pytest

from agv_dispatch.analysis.answers import Precision
from agv_dispatch.analysis.fleet import sample_queue
from agv_dispatch.analysis.study import analyze
from agv_dispatch.analysis.subject import live_subject, requested_subject
from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.events import AgvDown
from agv_dispatch.model.requests import DispatchRequest, SolveRequest
from agv_dispatch.state.terminal_state import to_snapshot
from agv_dispatch.state.views import open_jobs
from tests.analysis.calls import NOW, paced, vessel_call


def study(request, precision=None, **options):
    return analyze(requested_subject(request, 0.0), precision or Precision(), **options)


def test_the_curve_rises_with_the_fleet_and_levels_off_at_the_quay():
    found = study(vessel_call(jobs=30, quay=1, yard=3, agvs=2, drive_s=150, loads=0))
    assert found.bottleneck.resource == "fleet"
    assert found.summary[0].startswith("The fleet limits this queue to 22.")
    assert found.fleet.estimate == 3.6
    curve = {point.agvs: point for point in found.fleet.curve}
    assert curve[2].moves_per_hour == pytest.approx(found.bottleneck.moves_per_hour, rel=0.06)
    assert curve[2].moves_per_hour < curve[3].moves_per_hour < curve[4].moves_per_hour
    assert curve[8].moves_per_hour == pytest.approx(40, rel=0.04)
    assert curve[2].quay_wait_share > 0.4 > 0.05 > curve[8].quay_wait_share
    assert found.fleet.enough == 4
    assert found.waits.quay_cranes[0].cause == "fleet"
    assert found.sampling is None
    assert found.summary[-1].startswith("No delays are counted")


def test_a_slow_yard_is_named_in_the_circuit_and_behind_the_waits():
    found = study(vessel_call(jobs=20, yard=1, loads=1), sizes=[6])
    assert "The yard limits" in found.summary[0] and "YC1" in found.summary[1]
    assert {crane.cause for crane in found.waits.quay_cranes} == {"yard"}


def test_the_sample_keeps_each_cranes_share_phases_and_order():
    jobs = vessel_call(jobs=900, quay=3).jobs
    jobs = [job for k, job in enumerate(jobs) if job.quay_crane != "QC3" or k < 450]
    sample = sample_queue(jobs, 100)
    assert Counter(job.quay_crane for job in sample) == {"QC1": 40, "QC2": 40, "QC3": 20}
    places = [jobs.index(job) for job in sample]
    assert places == sorted(places) and places[-1] > 0.7 * len(jobs)
    assert sample_queue(jobs[:7]) == jobs[:7]


def test_pins_and_held_jobs_stay_out_of_the_curve():
    request = vessel_call(jobs=8)
    held = {"agv": "AGV6", "not_before": NOW + timedelta(hours=5)}
    jobs = [job.model_copy(update=held) for job in request.jobs]
    pinned = study(request.model_copy(update={"jobs": jobs}), sizes=[2])
    assert pinned.fleet.curve == study(request, sizes=[2]).fleet.curve != []


def test_the_realizations_follow_the_wanted_precision():
    request = vessel_call(jobs=8, travel_loss=0.2, quay_loss_s=20)
    sampling = study(request, Precision(error_s=2, confidence=0.9), sizes=[6]).sampling
    assert 10 < sampling.deviation_s < 40
    assert sampling.realizations == math.ceil(sampling.deviation_s**2 / (0.1 * 4))


def test_a_stopped_analysis_says_what_it_left_out():
    stop = threading.Event()
    found = study(vessel_call(jobs=8), sizes=[2, 3, 4], stop=stop, progress=lambda *_: stop.set())
    assert [point.agvs for point in found.fleet.curve] == [4]
    assert "The simulation did not end for fleets of 2, 3." in found.summary


def test_no_job_no_agv_and_no_time():
    assert study(vessel_call(jobs=0)).fleet is None
    fleetless = study(vessel_call(jobs=4, agvs=0))
    assert (fleetless.bottleneck, fleetless.waits) == (None, None)
    assert fleetless.fleet.estimate > 0 and fleetless.fleet.curve
    call = vessel_call(jobs=4, drive_s=0).model_dump()
    for crane in call["terminal"]["quay_cranes"] + call["terminal"]["yard_cranes"]:
        crane.update(handling_s=0, handover_s=0)
    instant = study(SolveRequest.model_validate(call))
    assert (instant.bottleneck.moves_per_hour, instant.fleet.estimate) == (None, None)


def test_a_live_terminal_shows_its_last_plan_and_the_agvs_in_service():
    request = vessel_call(jobs=12, agvs=3)
    terminal = InMemoryTerminal(request.terminal, 500, NOW.timestamp)
    terminal.add_jobs(request.jobs)
    terminal.report([AgvDown(id="e1", type="agv.down", time=NOW, agv="AGV3")])

    def live():
        return analyze(
            live_subject(terminal.look(), open_jobs(terminal.state)), Precision(), sizes=[2]
        )

    assert live().waits is None
    terminal.dispatch(DispatchRequest())
    before, found = to_snapshot(terminal.state), live()
    assert to_snapshot(terminal.state) == before
    assert (found.fleet.agvs, found.waits.plan_version) == (2, 1)
    waits = {crane.crane: crane.wait_s for crane in found.waits.quay_cranes}
    assert waits == terminal.state.dispatched.plan.quay_wait_s


def test_a_fleet_at_half_speed_is_one_with_twice_the_drives_also_when_it_grows():
    lane = {"jobs": 6, "quay": 1, "yard": 1, "agvs": 2, "loads": 0}
    slow = study(paced(vessel_call(drive_s=100, **lane), 2), sizes=[2, 3])
    far = study(vessel_call(drive_s=200, **lane), sizes=[2, 3])
    assert (slow.bottleneck, slow.fleet, slow.waits) == (far.bottleneck, far.fleet, far.waits)
