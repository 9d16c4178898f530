import random
from datetime import timedelta
from itertools import permutations

import pytest
from pydantic import TypeAdapter

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.estimation.learning.drives import fit_drives, tabulate
from agv_dispatch.estimation.learning.evidence import Leg
from agv_dispatch.estimation.learning.times import learned, mean_times
from agv_dispatch.model.events import Event
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.simulation import Link, Scenario, play, with_settings
from agv_dispatch.state.judging import commands
from agv_dispatch.state.terminal_state import from_snapshot, to_snapshot
from tests.analysis.calls import NOW, vessel_call
from tests.control.desk import Desk, job, shuttle

EVENT = TypeAdapter(Event)
MOVES = 10
# Configured are 80 s, 160 s and a drive of 100 s.
TRUE_S = {"fetch": 102, "drive": 133, "put_away": 127}
LEARNED = (102, 127, 0.33)


def event(kind, time_s, **fields):
    time = NOW + timedelta(seconds=time_s)
    return EVENT.validate_python({"id": f"{kind}{time_s}", "type": kind, "time": time, **fields})


def discharge(k, wait_s=0, **times):
    """Job `k`, with cranes and AGV waiting `wait_s` before each handover."""
    times, began = TRUE_S | times, 10_000 * k
    pickup = began + times["fetch"] + wait_s
    arrival = pickup + 10 + times["drive"]
    dropoff = arrival + wait_s
    carry = {"job": f"J{k + 1}", "agv": "AGV1"}
    return [
        event("fetch.started", began, crane="QC1", job=carry["job"]),
        event("crane.ready", began + times["fetch"], crane="QC1"),
        event("handover.started", pickup, crane="QC1", **carry),
        event("handover.finished", pickup + 10, crane="QC1", **carry),
        event("agv.arrived", arrival, agv="AGV1", at="YC1"),
        event("handover.started", dropoff, crane="YC1", **carry),
        event("crane.ready", dropoff + 15 + times["put_away"], crane="YC1"),
        event("agv.arrived", dropoff + 500, agv="AGV1", at="QC1"),
    ]


def usual(wait_s=0, moves=MOVES):
    return [e for k in range(moves) for e in discharge(k, wait_s)]


def told(events, learn=True):
    request = vessel_call(jobs=100, quay=1, yard=1, agvs=1, drive_s=100, loads=0, learn=learn)
    terminal = InMemoryTerminal(request.terminal, 100, lambda: NOW.timestamp() + 1e6)
    terminal.add_jobs(request.jobs)
    assert not terminal.report(events).rejected
    return terminal


def figures(terminal):
    now = learned(terminal.state)
    found = (now.cranes["QC1"].handling_s, now.cranes["YC1"].handling_s, now.travel_loss)
    return pytest.approx(found)


def test_waiting_does_not_count():
    assert figures(told(usual())) == LEARNED
    assert figures(told(usual(wait_s=400))) == LEARNED


def test_a_move_whose_end_went_unreported_does_not_count():
    """The next arrival and the next `ready` belong to other moves, with waiting between."""
    events = []
    for k in range(MOVES):
        fetch, ready, *rest = discharge(k, wait_s=400)
        events += [ready if k % 2 else fetch, *(e for e in rest if getattr(e, "at", 0) != "YC1")]
    assert figures(told(events)).expected[:2] == (80, 127)


@pytest.mark.parametrize(
    ("unit", "name", "move", "down_s"),
    [
        ("crane", "QC1", "fetch", 50),
        ("agv", "AGV1", "drive", 150),
        ("crane", "YC1", "put_away", 300),
    ],
)
def test_breakdowns_do_not_count(unit, name, move, down_s):
    """Each is too short to be taken for a wild value."""
    events = usual(moves=6)
    for k in (6, 7):
        events += discharge(k, **{move: TRUE_S[move] + 8})
        events.append(event(f"{unit}.down", 10_000 * k + down_s, **{unit: name}))
        events.append(event(f"{unit}.up", 10_000 * k + down_s + 8, **{unit: name}))
    now, unbroken = learned(told(events).state), learned(told(usual(moves=6)).state)
    if unit == "agv":
        assert (now.travel_loss, now.travel_samples) == (unbroken.travel_loss, 6)
    else:
        assert now.cranes[name] == unbroken.cranes[name]


@pytest.mark.parametrize("wild_s", [1, 2000])
def test_one_wild_value_does_not_move_it(wild_s):
    wild = discharge(MOVES, fetch=wild_s, drive=wild_s, put_away=wild_s)
    assert figures(told(usual() + wild)) == LEARNED
    assert figures(told(wild)) == (80, 160, 0)


def test_it_follows_a_lasting_change():
    slower = [e for k in range(MOVES, 70) for e in discharge(k, fetch=150)]
    assert learned(told(usual() + slower).state).cranes["QC1"].handling_s > 145


def test_cranes_are_told_apart_only_by_more_than_chance():
    def handling_s(first, second):
        request = vessel_call(jobs=8, loads=0, learn=True)
        terminal = InMemoryTerminal(request.terminal, 100, lambda: NOW.timestamp() + 1e6)
        terminal.add_jobs(request.jobs)
        for k, posted in enumerate(request.jobs):
            took_s = (first, second)[k % 2] + (-15, -5, 5, 15)[k // 2]
            began = event("fetch.started", 1000 * k, crane=posted.quay_crane, job=posted.id)
            terminal.report(
                [began, event("crane.ready", 1000 * k + took_s, crane=posted.quay_crane)]
            )
        return [learned(terminal.state).cranes[crane].handling_s for crane in ("QC1", "QC2")]

    assert handling_s(77, 86) == [80, 80]
    first, second = handling_s(116, 124)
    assert first == second == pytest.approx(120, abs=2)
    assert handling_s(50, 120) == pytest.approx([50, 120], abs=5)


def test_the_order_of_events_does_not_matter():
    rng = random.Random(0)
    events = [
        e
        for k in range(15)
        for e in discharge(k, **{name: rng.randint(80, 160) for name in TRUE_S})
    ]
    jumbled = told(rng.sample(events * 2, 2 * len(events)))
    assert learned(jumbled.state) == learned(told(events).state)


def test_plans_use_what_is_learned_only_when_asked_to():
    def drive_s(learn):
        move = told(usual(), learn).dispatch(DispatchRequest()).assignments[0]
        return (move.dropoff_at - move.pickup_at).total_seconds() - 10

    assert (drive_s(True), drive_s(False)) == (133, 100)


def test_a_reset_goes_back_to_the_configured_times_and_learning_goes_on():
    terminal = told(usual())
    terminal.append(commands.reset_learning(0.0))
    assert figures(terminal) == (80, 160, 0)
    terminal.report([e for k in range(MOVES, 2 * MOVES) for e in discharge(k)])
    assert figures(terminal) == LEARNED


def test_a_snapshot_keeps_it():
    events = usual()
    terminal = told(events[:41])  # in the middle of a fetch
    terminal.state = from_snapshot(to_snapshot(terminal.state))
    terminal.report(events[41:])
    assert figures(terminal) == LEARNED


def test_it_finds_the_true_means_of_a_noisy_terminal():
    request = vessel_call(jobs=40, quay=1, yard=2, agvs=3, travel_loss=0.3, quay_loss_s=25)
    truth = with_settings(request.terminal, yard_loss_s=30)
    believed = with_settings(truth, travel_loss=0, quay_loss_s=0, yard_loss_s=0, learn=True)
    scenario = Scenario(truth, request.jobs, told=believed)
    terminal = InMemoryTerminal(scenario.as_told(), 50)
    play(scenario, 0, terminal, link=Link(tick_s=60, unreliable=True))
    means = mean_times(terminal.state)
    assert means.extra_s == pytest.approx({"QC1": 25, "YC1": 30, "YC2": 30}, abs=8)
    assert means.travel_loss == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(
    ("kind", "after_s", "fields"),
    [
        ("agv.arrived", 115, {"agv": "AGV1", "at": "QC1"}),
        ("agv.arrived", 260, {"agv": "AGV1", "at": "YC1"}),
        ("fetch.started", 50, {"crane": "QC1"}),
        ("handover.finished", 150, {"crane": "QC1", "agv": "AGV1"}),
        ("handover.started", 300, {"crane": "YC1", "agv": "AGV1"}),
        ("crane.ready", 105, {"crane": "QC1"}),
    ],
)
def test_a_report_that_is_repeated_under_a_new_id_teaches_nothing(kind, after_s, fields):
    def again(k):
        named = {"job": f"J{k + 1}"} if kind.startswith(("fetch", "handover")) else {}
        return event(kind, 10_000 * k + after_s + 0.5, **fields, **named)

    assert figures(told(usual() + [again(k) for k in range(MOVES)])) == LEARNED


@pytest.mark.parametrize("ahead_s", [{"QC1": 60}, {"YC2": -90}, {"AGV1": 80}, {"AGV2": -60}])
def test_a_clock_that_is_off_teaches_no_drive(ahead_s):
    desk = Desk([job(f"J{k}", yard=f"YC{k % 2 + 1}") for k in range(12)])
    shuttle(desk, ahead_s, 12)
    assert learned(desk.state).travel_loss == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize(("slow_legs", "is_found"), [(2, False), (8, True)])
def test_among_long_waits_a_route_is_slow_only_if_luck_cannot_explain_it(slow_legs, is_found):
    def drives(origin, crane, times_s):
        return [Leg("AGV1", "", origin, crane, False, 100, 0, s, None, None) for s in times_s]

    legs = drives("QC1", "YC1", [300] * slow_legs)
    for route in permutations(["QC1", "QC2", "YC1", "YC2"], 2):
        legs += drives(*route, [98, 99, 100, 101, 102] * 3 + [300] * 2) * (route != ("QC1", "YC1"))
    layout = Desk().state.layout
    found = fit_drives(layout, tabulate(layout, legs, [None] * len(legs)), ())
    assert list(found.by_route) == [("QC1", "YC1")] * is_found


@pytest.mark.parametrize("older_s", [75, 100, 125])
def test_drives_of_an_earlier_format_name_no_place_and_count_for_none(older_s):
    def drives(origin, crane, took_s, count):
        return [Leg("AGV1", "", origin, crane, False, 100, 0, took_s, None, None)] * count

    legs = drives("", "", older_s, 8) + drives("QC1", "YC1", 100, 8) + drives("QC2", "YC2", 100, 8)
    legs += drives("QC1", "YC2", 80, 2) + drives("QC2", "YC1", 80, 2)
    legs += drives("YC1", "YC2", 80, 2) + drives("YC2", "YC1", 80, 2)
    layout = Desk().state.layout
    found = fit_drives(layout, tabulate(layout, legs, [None] * len(legs)), ())
    assert (found.travel_s >= 0).all()
    assert "" not in {*found.by_origin, *found.by_target, *sum(found.by_route, ())}
