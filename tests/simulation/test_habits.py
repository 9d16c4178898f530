"""Closed loops in terminals whose AGVs do not behave as the service was told."""

from dataclasses import replace

import pytest

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.simulation import (
    Breakdown,
    Habits,
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    usual_habits,
    vessel_call,
)
from tests.control.desk import Desk, at, job

TERMINAL = perpendicular_terminal(2, 4, 6, solver="search")
# A clock that is off is a contradiction.
ALARMS = ("overdue", "agv.silent", "contradiction")


def start(habits, seed=2, **changes):
    scenario = Scenario(TERMINAL, vessel_call(TERMINAL, 48, seed=seed), habits=habits)
    scenario = replace(scenario, **changes)
    service = InMemoryTerminal(scenario.as_told(), search_moves=200)
    return OperatingSystem(scenario, seed, service, Link(tick_s=40))


def alarms(answer):
    return [alert for alert in answer.alerts if alert.kind in ALARMS]


def departures_after_a_quiet_call(system):
    while not system.site.finished:
        assert not alarms(system.step())
    return system.service.look().learned.departures


@pytest.mark.parametrize(
    ("habits", "about", "words"),
    [
        (Habits(slow_agvs={"AGV3": 1.7}), ["AGV3"], "slower"),
        (Habits(slow_places={"YC2": 1.6}), ["YC2"], "Drives to YC2 take"),
        (Habits(waits_for_box=True), [], "a pick-up at the quay only once the crane is ready"),
        (Habits(next_lifts=1), [], "a drop-off at the quay only once the crane has it as its next"),
    ],
)
def test_a_habit_is_the_largest_departure_and_no_alarm(habits, about, words):
    largest = departures_after_a_quiet_call(start(habits))[0]
    assert largest.about == about and words in largest.detail


def test_a_terminal_that_is_as_stated_has_no_departure():
    agvs = [v.model_copy(update={"pace": 1.7}) if v.id == "AGV3" else v for v in TERMINAL.agvs]
    for terminal in (TERMINAL, TERMINAL.model_copy(update={"agvs": agvs})):
        assert not departures_after_a_quiet_call(start(Habits(), terminal=terminal))


def found_after_due_s(agv, stops_s, seed=2):
    """It is due when its next handover was last planned, before it stopped."""
    stop = Breakdown(agv, stops_s, 10_000, reported=False)
    system = start(usual_habits(TERMINAL), seed, breakdowns=[stop])
    site, due_s = system.site, None
    while site.now < stops_s + 3000 and not site.finished:
        asked_s, answer = site.now, system.step()
        if asked_s <= stops_s:
            assert not alarms(answer)
            moves = system.service.state.dispatched.plan.moves
        elif due_s is None and not site.vehicles[agv].busy:
            times = (
                time
                for move in moves
                if move.agv == agv
                for time, leg in [
                    (move.pickup_at, site.boxes[move.job].pickup),
                    (move.dropoff_at, site.boxes[move.job].dropoff),
                ]
                if not leg.met
            )
            due_s = system.scenario.seconds_to(min(times))
        if any(alert.agv == agv for alert in alarms(answer)):
            return asked_s - due_s
    return float("inf")


@pytest.mark.parametrize(("agv", "stops_s"), [("AGV1", 500), ("AGV3", 1500), ("AGV2", 2500)])
def test_an_agv_that_stops_without_a_word_is_found_among_habits(agv, stops_s):
    assert 0 < found_after_due_s(agv, stops_s) <= 2 * TERMINAL.settings.overdue_s


def test_where_agvs_are_spare_an_uncertain_trip_is_released_sooner():
    def released(agvs, error_s):
        desk = Desk([job("J1", quay_handling_s=600), *map(job, "ABCDEFG")], agvs)
        present = desk.look(ask := DispatchRequest(now=at(0), within_s=30))
        means = replace(present.means, drives=replace(present.means.drives, error_s=error_s))
        situation = frame(replace(present, means=means))
        return bool(desk.commit(situation, desk.solve(situation, 0), ask).assignments)

    assert [released(1, 60), released(8, 60), released(8, 0)] == [False, True, False]
