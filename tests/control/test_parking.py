"""A terminal whose AGVs pass their own parking places, and may wait there for their turn."""

import dataclasses

import pytest

from agv_dispatch.estimation.lateness import late_s
from agv_dispatch.estimation.learning.means import StopKind, Turn
from agv_dispatch.estimation.learning.times import mean_times
from agv_dispatch.insight.holds import Outlook
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.state.judging import commands
from tests.control.desk import START, Desk, agv_of, alerts, job, seconds

HOME = {"AGV1": "P1", "AGV2": "P2", "AGV3": "P3"}
DRIVE_S, HANDOVER_S, ROUND_S = 400, 60, 2000
KNOWN_S = 5 * ROUND_S


def parked(agvs=3, job_window=None, jobs=9, **settings):
    """Each crane is `DRIVE_S` from each parking place."""
    desk, homes = Desk([job(f"J{k}") for k in range(jobs)]), dict(list(HOME.items())[:agvs])
    times = {"handling_s": 0, "handover_s": HANDOVER_S}
    terminal = Terminal(
        quay_cranes=[{"id": "QC1", "job_window": job_window, **times}, {"id": "QC2", **times}],
        yard_cranes=[{"id": "YC1", **times}],
        agvs=[{"id": agv, "at": home} for agv, home in homes.items()],
        places=[{"id": home} for home in homes.values()],
        travel_s={home: dict.fromkeys(["QC1", "QC2", "YC1"], DRIVE_S) for home in homes.values()},
        settings={"clock": "event", "solver": "search", "trips_per_agv": 1}
        | {"release_in_sequence": True, "yard_order": "first-come"}
        | settings,
    )
    desk.do(commands.configure, terminal)
    return desk


def drive(desk, name, agv, time, cranes=("QC1", "YC1"), by_home=("QC1", "YC1")):
    """From its parking place, to which it returns after the stops `by_home`."""
    for crane in cranes:
        desk.tell("agv.arrived", time + DRIVE_S, agv=agv, at=crane)
        desk.hand_over(time + DRIVE_S + HANDOVER_S, crane, name, agv)
        time += 2 * DRIVE_S + HANDOVER_S
        if crane in by_home:
            desk.tell("agv.arrived", time, agv=agv, at=HOME[agv])


def after_five_rounds(desk, by_home=("QC1", "YC1")):
    for k in range(5):
        desk.tell("agv.dispatched", k * ROUND_S, agv="AGV1", job=f"J{k}")
        drive(desk, f"J{k}", "AGV1", k * ROUND_S, by_home=by_home)
    return desk


def dropped_off(desk):
    """Returns when AGV1 left the block, without J5."""
    desk.tell("agv.dispatched", KNOWN_S, agv="AGV1", job="J5")
    drive(desk, "J5", "AGV1", KNOWN_S, by_home=["QC1"])
    return KNOWN_S + 3 * DRIVE_S + 2 * HANDOVER_S


def test_a_way_past_the_parking_place_is_learned_and_a_mere_rest_there_is_not():
    found = after_five_rounds(parked()).look().learned.departures
    assert {departure.detail for departure in found} == {
        f"Each AGV drives to a {stop} by way of its own parking place"
        for stop in ("pick-up", "drop-off")
    }
    assert not after_five_rounds(parked(), by_home=["YC1"]).look().learned.departures


@pytest.mark.parametrize("solver", ["search", "cp-sat"])
def test_a_trip_is_released_only_as_its_agv_gets_back(solver):
    desk = after_five_rounds(parked(agvs=1, solver=solver, horizon_jobs=2))
    back_s = dropped_off(desk) + DRIVE_S
    assert not desk.ask(back_s - 300, within_s=30).assignments
    (move,) = desk.ask(back_s - 20, within_s=30).assignments
    assert (move.job, seconds(move.pickup_at)) == ("J6", back_s + DRIVE_S)


def test_a_job_window_opens_once_the_agv_is_back_or_should_be():
    desk = after_five_rounds(parked(job_window=1))
    back_s = dropped_off(desk) + DRIVE_S
    answer = desk.ask(back_s - 50, within_s=30)
    assert not (answer.assignments or answer.alerts)
    outlook = Outlook(desk.look())
    assert "back at its parking place" in outlook.hold(outlook.trip["J6"]).why
    assert list(agv_of(desk.ask(back_s, within_s=30))) == ["J6"]


def test_early_in_a_call_an_agv_may_have_waited_for_the_lift_before_but_a_stop_is_found():
    desk = parked()
    second = agv_of(desk.ask(0))["J1"]
    drive(desk, "J0", agv_of(desk.ask(0))["J0"], 0, cranes=["QC1"], by_home=[])
    due_s, overdue_s = DRIVE_S + HANDOVER_S, desk.state.settings.overdue_s
    assert not alerts(desk.ask(due_s + DRIVE_S))
    assert ("agv.silent", second) in alerts(desk.ask(due_s + 2 * overdue_s))


def test_in_a_line_at_a_block_only_the_first_is_late_until_it_is_passed():
    desk = parked(jobs=0)
    for k, agv in enumerate(HOME):
        desk.add_jobs([job(f"L{k}", "load", "QC2", agv=agv)])
        assert agv_of(desk.ask(10 * k))[f"L{k}"] == agv

    def late(time):
        present, means = desk.look(), mean_times(desk.state)
        turns = {StopKind(at_quay=False, picks_up=True): Turn(1, once_left=True)}
        drives = dataclasses.replace(means.drives, turns=turns)
        means = dataclasses.replace(means, drives=drives)
        present = dataclasses.replace(present, now=START.timestamp() + time, means=means)
        return [agv.id for agv in present.agvs.values() if late_s(present, agv)]

    assert late(3 * DRIVE_S) == ["AGV1"]
    drive(desk, "L2", "AGV3", 2 * DRIVE_S, cranes=["YC1"], by_home=[])
    assert late(5 * DRIVE_S) == ["AGV1", "AGV2"]
