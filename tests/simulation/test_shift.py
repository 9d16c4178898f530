"""Pauses, other work in the yard, a choice of block, restows and ships that come later."""

import math
from datetime import timedelta

import pytest

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.simulation import RULES, Breakdown, OtherMove, OtherWork, Scenario, play_rule
from agv_dispatch.simulation.equipment import Errand
from agv_dispatch.simulation.site import Site
from tests.simulation.odd_lists import START, odd_scenario
from tests.simulation.test_site import job, one_lane

BATTERY = {"driving_pct_h": 0, "standing_pct_h": 0, "charging_pct_h": 360}


def changed(terminal, **fields):
    return Terminal.model_validate(terminal.model_dump(exclude_unset=True) | fields)


def paused(terminal, *pauses):
    def at(seconds):
        return START + timedelta(seconds=seconds)

    spans = [{"equipment": [unit], "start": at(a), "until": at(b)} for unit, a, b in pauses]
    return changed(terminal, pauses={f"P{k}": span for k, span in enumerate(spans)})


def two_blocks(agvs=1):
    """Z is nearer to the quay than Y."""
    blocks = [{"id": name, "handling_s": 160, "handover_s": 15} for name in "YZ"]
    return changed(one_lane(agvs), yard_cranes=blocks, travel_s={"Q": {"Y": 100, "Z": 60}})


def with_charger(terminal):
    agvs = [{"id": "V0", "at": "C", "charge_pct": 50}]
    drives = {"Q": {"Y": 100, "C": 100}}
    return changed(terminal, battery=BATTERY, chargers=[{"id": "C"}], agvs=agvs, travel_s=drives)


def but(job, **fields):
    return job.model_copy(update=fields)


def played(terminal, jobs, **fields):
    """The first AGV does them in order."""
    site = Site(Scenario(terminal, jobs, start=START, **fields), 0, "first-come")
    site.give_orders(site.vehicles["V0"], list(site.boxes.values()))
    site.run_until(5000)
    return site


def times(site, kind, crane=None):
    told = (h for h in site.happenings if h["type"] == kind)
    return [h["time"] for h in told if crane in (None, h.get("crane"))]


@pytest.mark.parametrize(
    ("pauses", "handovers"),
    [
        ([], [100, 210, 325, 435]),
        ([("Q", 0, 500)], [580, 690, 805, 915]),  # no fetch begins
        ([("Q", 50, 500)], [500, 610, 725, 835]),  # the fetch ends, and no handover begins
        ([("Q", 50, 300), ("Q", 300, 500), ("Q", 60, 70)], [500, 610, 725, 835]),
        ([("Y", 215, 500)], [100, 210, 325, 660]),  # the handover ends, and no put-away begins
        ([("Y", 230, 400)], [100, 210, 325, 435]),  # the put-away ends
        ([("V0", 50, 1000)], [100, 210, 1100, 1210]),  # the trip ends, and no other begins
        ([("V0", 0, 1000)], [1100, 1210, 1325, 1435]),
    ],
)
def test_pauses_worked_out_by_hand(pauses, handovers):
    site = played(paused(one_lane(), *pauses), [job("a"), job("b")])
    assert times(site, "handover.started") == handovers


def test_a_pause_is_in_the_limit_and_is_no_wait():
    terminal = paused(one_lane(), ("Q", 90, 500))
    score = play_rule(Scenario(terminal, [job("a")], start=START), 0)
    assert (score.makespan_s, score.limit_s, score.crane_wait_s) == (500, 80, 10)
    terminal = paused(one_lane(), ("Q", 70, 500))
    assert play_rule(Scenario(terminal, [job("a")], start=START), 0).limit_s == 500


@pytest.mark.parametrize(
    ("pause", "faults", "charge"),
    [
        (("C", 0, 100), [], [100, 300]),
        (("C", 50, 900), [], [0, 200]),
        (("V0", 0, 900), [], [0, 200]),
        (("Q", 0, 1), [Breakdown("V0", 50, 500)], [0, 50]),
    ],
)
def test_a_charge_in_a_pause_or_a_breakdown(pause, faults, charge):
    terminal = paused(with_charger(one_lane()), pause)
    site = Site(Scenario(terminal, [job("a")], faults, start=START), 0, "obeys")
    site.give_orders(site.vehicles["V0"], [], Errand("c", site.power.plugs["C"], 70))
    site.run_until(1000)
    assert times(site, "charge.started") + times(site, "charge.finished") == charge


@pytest.mark.parametrize(
    ("at_s", "begins", "dropoffs"), [(200, 200, [600, 825]), (220, 385, [210, 785])]
)
def test_other_work_fills_a_yard_cranes_gaps(at_s, begins, dropoffs):
    work = OtherWork(moves=[OtherMove("Y", at_s, 400)])
    site = played(one_lane(), [job("a"), job("b")], other_work=work)
    assert site.other_moves_made == [("Y", begins, begins + 400)]
    assert times(site, "crane.busy") == [begins]
    assert times(site, "handover.started", "Y") == dropoffs


@pytest.mark.parametrize(("patience_s", "begins"), [(300, 560), (100, 385)])
def test_other_work_goes_ahead_of_an_agv_once_it_is_overdue(patience_s, begins):
    work = OtherWork(moves=[OtherMove("Y", 220, 50)], patience_s=patience_s, reported=False)
    site = Site(Scenario(one_lane(2), [job(n) for n in "abc"], other_work=work), 0, "first-come")
    for vehicle, box in zip(site.vehicles.values(), site.boxes.values(), strict=False):
        site.give_orders(vehicle, [box])
    site.run_until(math.inf)
    assert site.other_moves_made == [("Y", begins, begins + 50)]
    assert not times(site, "crane.busy")
    assert begins + 50 not in times(site, "crane.ready")


def test_other_work_comes_at_its_rate():
    site = Site(Scenario(one_lane(), [job("a")], other_work=OtherWork(6)), 0, "obeys")
    site.run_until(math.inf)  # nobody is sent, so it ends after two weeks
    busy_s = sum(end - start for _, start, end in site.other_moves_made)
    assert busy_s / site.now == pytest.approx(6 * 175 / 3600, rel=0.2)


def test_a_restow_is_fetched_where_and_when_its_discharge_is_put_away():
    jobs = [but(job("a"), other_yard_cranes=["Z"]), but(job("b", "load"), after="a")]
    site = Site(Scenario(two_blocks(2), jobs), 0, "loads-first")
    site.send_to(site.boxes["a"], site.cranes["Z"])
    for vehicle, box in zip(site.vehicles.values(), site.boxes.values(), strict=True):
        site.give_orders(vehicle, [box])
    site.run_until(math.inf)
    assert times(site, "fetch.started", "Z") == [100 + 10 + 60 + 15 + 160]
    assert site.finished


def test_a_ship_is_worked_and_timed_from_its_arrival():
    jobs = [but(job("a"), vessel="A"), but(job("b"), vessel="B")]
    score = play_rule(Scenario(one_lane(), jobs, arrivals={"B": 5000}), 0)
    assert (score.makespan_s, score.ship_time_s, score.limit_s) == (5100, 100, 80)
    assert score.crane_wait_s == 20


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("pauses", "makespan_s"), [([], 245), ([("Z", 100, 2000)], 325)])
def test_a_rule_takes_the_nearer_block_unless_that_pauses(rule, pauses, makespan_s):
    jobs = [but(job("a"), other_yard_cranes=["Z"]), job("b")]
    scenario = Scenario(paused(two_blocks(), *pauses), jobs, start=START)
    assert play_rule(scenario, 0, rule).makespan_s == makespan_s


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_sends_no_agv_to_a_crane_that_pauses(rule):
    cranes = [{"id": name, "handling_s": 80, "handover_s": 10} for name in "QR"]
    terminal = changed(one_lane(), quay_cranes=cranes, travel_s={"Y": {"Q": 100, "R": 100}})
    jobs = [but(job("a"), vessel="A"), but(job("b"), quay_crane="R", vessel="B")]
    scenario = Scenario(paused(terminal, ("Q", 0, 2000)), jobs, start=START)
    assert play_rule(scenario, 0, rule).ship_time_s == (2080 + 100) / 2


@pytest.mark.parametrize("rule", RULES)
def test_no_odd_shift_stalls_a_rule_or_beats_the_limit(rule):
    for seed in range(60):
        score = play_rule(odd_scenario(seed, real=True, rules=seed % 2, shift=True), seed, rule)
        assert score.ship_time_s >= score.limit_s - 1e-6, seed


@pytest.mark.parametrize(
    ("terminal", "fields", "cause"),
    [
        (one_lane(), {"other_work": OtherWork(20)}, "would take 97% of the time of 'Y'"),
        (one_lane(), {"other_work": OtherWork(moves=[OtherMove("Q", 0, 1)])}, "no yard crane 'Q'"),
        (one_lane(), {"arrivals": {"B": 1}}, "no job of the ship 'B'"),
        (paused(one_lane(), ("V0", 0, 1e8)), {}, "'a' needs 'V0', whose pause ends more than"),
    ],
)
def test_a_shift_that_cannot_be_played_is_refused(terminal, fields, cause):
    with pytest.raises(Invalid, match=cause):
        Scenario(terminal, [job("a")], start=START, **fields)
