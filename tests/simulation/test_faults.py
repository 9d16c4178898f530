"""Whole calls with skewed clocks, false and lost reports, aborts and AGVs that people send."""

import random

import pytest

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.simulation import (
    Faults,
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    vessel_call,
)
from tests.simulation.odd_lists import odd_scenario

MANY = Faults(clock_s=120, lost=0.04, false=0.04, aborted=0.08, by_hand=0.1)


def finished(scenario, seed, link):
    """The operating system raises at a stall, and at any order for a container that has gone."""
    service = InMemoryTerminal(scenario.as_told(), search_moves=200)
    system, answers = OperatingSystem(scenario, seed, service, link), []
    while not system.site.finished:
        answers.append(system.step())
    return system, service.state, answers


@pytest.mark.parametrize("seed", range(24))
def test_once_the_truth_is_told_each_container_has_been_moved_once(seed):
    rng = random.Random(seed)
    yard_order = rng.choice(["optimized", "optimized", "fixed", "first-come"])
    scenario = odd_scenario(
        seed, real=seed % 3 > 0, rules=seed % 3 > 1, solver="search", yard_order=yard_order
    )
    link = Link(60, by_count=rng.random() < 0.3, unreliable=rng.random() < 0.3, faults=MANY)
    system, state, _ = finished(scenario, seed, link)
    assert state.open_jobs == 0
    for name, box in system.site.boxes.items():
        facts = state.job_by_id[name]
        assert facts.pickup.agv == facts.dropoff.agv == box.trip.vehicle.id


@pytest.mark.parametrize("clock_s", [0, 120])
def test_only_clocks_that_are_off_are_named(clock_s):
    terminal = perpendicular_terminal(2, 3, 7, solver="search")
    scenario = Scenario(terminal, vessel_call(terminal, 50))
    system, _, answers = finished(scenario, 1, Link(60, faults=Faults(clock_s=clock_s)))
    alerts = (alert for alert in answers[-1].alerts if "the clock of" in alert.detail)
    named = {alert.crane or alert.agv: " fast" in alert.detail for alert in alerts}
    ahead_s = {name: seconds for (_, name), seconds in system.distortion.ahead_s.items()}
    assert bool(named) == bool(clock_s)
    fast, slow = ([ahead_s[n] for n in named if named[n] == way] for way in (True, False))
    assert min(fast, default=clock_s) >= max(slow, default=-clock_s)
