"""Whole calls with the quay's rules, hosts, batteries and traffic."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.simulation import (
    RULES,
    BrokenPromise,
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    play_rule,
    vessel_call,
    with_settings,
)
from tests.simulation.odd_lists import odd_scenario
from tests.simulation.test_operating import Wiretap

BATTERY = {"driving_pct_h": 40, "standing_pct_h": 8, "charging_pct_h": 240}


class HandoversOnly(InMemoryTerminal):
    def __init__(self, scenario, search_moves=100):
        super().__init__(scenario.as_told(), search_moves)

    def report(self, events):
        return super().report([event for event in events if event.type.startswith("handover")])


def days_of_calls(calls, moves, every_h, cranes):
    """One charger, and a fleet that starts at 60%."""
    spec = perpendicular_terminal(*cranes).model_dump(exclude_unset=True)
    spec |= {"battery": BATTERY, "chargers": [{"id": "CH1", "x_m": 0, "y_m": 170, "connect_s": 30}]}
    spec["agvs"] = [agv | {"charge_pct": 60} for agv in spec["agvs"]]
    terminal, jobs = Terminal.model_validate(spec), []
    for call in range(calls):
        berths_at = datetime(2026, 1, 5, tzinfo=UTC) + timedelta(hours=every_h * call)
        for job in vessel_call(terminal, moves, "after", seed=call):
            own = {"id": f"{call}-{job.id}", "vessel": f"Ship {call}", "not_before": berths_at}
            jobs.append(job.model_copy(update=own))
    return Scenario(terminal, jobs)


@pytest.mark.parametrize("seed", range(16))
def test_any_mix_of_rules_is_finished_with_every_promise_kept(seed):
    yard_order = ("optimized", "first-come", "optimized", "fixed")[seed % 4]
    call = odd_scenario(seed, real=True, rules=True, yard_order=yard_order)
    link = Link(tick_s=60, by_count=seed % 3 == 0, unreliable=seed % 5 == 0)
    scores = [play(call, seed, search_moves=200, link=link)]
    scores += [play_rule(call, seed, rule) for rule in RULES]
    assert all(score.ship_time_s >= score.limit_s - 1e-6 for score in scores)


def test_a_fleet_outlasts_its_batteries_and_is_topped_up_between_calls():
    call = days_of_calls(calls=3, moves=30, every_h=3, cranes=(1, 3, 3))
    levels = []
    score = play(
        call,
        1,
        search_moves=200,
        link=Link(tick_s=90),
        on_tick=lambda site: levels.append((site.now, min(v.pct for v in site.vehicles.values()))),
    )
    assert score.lowest_charge_pct > 10
    assert next(level for now, level in levels if now > 5.7 * 3600) > 70


def test_a_flat_battery_is_a_broken_promise():
    told = days_of_calls(calls=1, moves=40, every_h=1, cranes=(1, 3, 3))
    weak = told.terminal.battery.model_copy(update={"driving_pct_h": 900})
    terminal = told.terminal.model_copy(update={"battery": weak})
    call = replace(told, terminal=terminal, told=with_settings(told.terminal, solver="search"))
    with pytest.raises(BrokenPromise, match="ran flat"):
        play(call, 1, HandoversOnly(call), link=Link(tick_s=90))


@pytest.mark.parametrize("service", [Wiretap, HandoversOnly])
def test_traffic_is_noticed_with_default_settings(service):
    terminal = perpendicular_terminal(2, 8, 4, solver="search")
    call = Scenario(terminal, vessel_call(terminal, 60, "none"), traffic=1.0)
    service = service(call)
    play(call, 1, service, link=Link(tick_s=60))
    # Two or three of the four AGVs drive at a time, and the stated loss is 0.2.
    assert 0.45 < learned(service.state).travel_loss < 1.1
