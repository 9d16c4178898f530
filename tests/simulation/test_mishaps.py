"""The simulator's own faults: what each does to the world, and to what is told of it."""

import math

import pytest

from agv_dispatch.model.answers import Alert, Charge, Dispatch
from agv_dispatch.model.terminal import Agv, Terminal
from agv_dispatch.simulation import (
    Breakdown,
    Faults,
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    several_ships,
)
from agv_dispatch.simulation.equipment import Errand
from agv_dispatch.simulation.faults import Crew, Distortion
from agv_dispatch.simulation.site import Site
from tests.simulation.published import Published
from tests.simulation.test_site import job, one_lane

# A charge gains 1% in 10 s.
ELECTRIC = Terminal.model_validate(
    one_lane().model_dump(exclude_unset=True)
    | {
        "battery": {"driving_pct_h": 36, "standing_pct_h": 3.6, "charging_pct_h": 360},
        "chargers": [{"id": "C"}],
        "agvs": [{"id": "V0", "at": "C", "charge_pct": 20}],
        "travel_s": {"Y": {"Q": 100, "C": 10}},
    }
)


def sent_to_charge(faults=None, breakdowns=()):
    """From 20% to 60%. Gives the site, and a call that shows its crew an answer's alerts."""
    site = Site(Scenario(ELECTRIC, [job("a")], breakdowns), 0, "first-come")
    crew = Crew(site, faults or Faults(), 0)

    def show(*alerts):
        charges = [Charge.model_construct(id="c")]
        crew.act(Dispatch.model_construct(charges=charges, alerts=alerts))

    site.give_orders(site.vehicles["V0"], [], Errand("c", site.power.plugs["C"], 60))
    show()
    return site, show


def of_kind(kind, happenings):
    return [happening for happening in happenings if happening["type"] == kind]


def test_a_battery_fills_as_time_passes():
    site, _ = sent_to_charge()
    site.run_until(100)
    assert site.power.meter(site.vehicles["V0"], site.now) == pytest.approx(30)
    site.run_until(math.inf)
    [end] = of_kind("charge.finished", site.happenings)
    assert (end["time"], end["charge_pct"]) == (400, 60)


@pytest.mark.parametrize(
    "cause", [{"faults": Faults(cut_short=1)}, {"breakdowns": [Breakdown("C", 150, 20)]}]
)
def test_a_charge_that_ends_early_gives_what_its_time_was_worth(cause):
    site, _ = sent_to_charge(**cause)
    site.run_until(math.inf)
    [end] = of_kind("charge.finished", site.happenings)
    assert end["time"] < 400
    assert end["charge_pct"] == pytest.approx(20 + end["time"] / 10, abs=0.1)


def test_without_contact_no_charge_starts_until_an_alert_names_the_agv():
    site, show = sent_to_charge(Faults(no_contact=1))
    site.run_until(500)
    show(Alert(kind="battery", detail="", agv="another"))
    site.run_until(1000)
    show(Alert(kind="battery", detail="", agv="V0"))
    site.run_until(math.inf)
    [start] = of_kind("charge.started", site.happenings)
    assert (start["time"], start["charge_pct"]) == (1000, 19)


def test_a_crane_can_stand_still_without_a_word():
    site = Site(Scenario(one_lane(), [job("a")], [Breakdown("Q", 50, 500, False)]), 0, "first-come")
    site.give_orders(site.vehicles["V0"], [site.boxes["a"]])
    site.run_until(math.inf)
    assert of_kind("handover.started", site.happenings)[0]["time"] == 550
    assert not {"crane.down", "crane.up"} & {happening["type"] for happening in site.happenings}


def told_with(**faults):
    """What happened while the AGV charged and the quay crane fetched, and what is told of it."""
    site, _ = sent_to_charge(breakdowns=[Breakdown("Y", 10, 900)])
    site.run_until(50)
    distortion = Distortion(site, Faults(**faults), 0)
    return distortion, list(site.happenings), distortion.tell(site.happenings)


def test_a_repeat_has_a_new_id_and_what_still_holds_a_new_time():
    _, true, told = told_with(repeated=1)
    assert of_kind("charge.started", told) == 2 * of_kind("charge.started", true) != []
    fetches = of_kind("fetch.started", told)
    assert [fetch["time"] for fetch in fetches] == [0, 0, 50]
    assert len({fetch["id"] for fetch in fetches}) == 3
    assert [(e["at"], e["time"]) for e in of_kind("agv.arrived", told)] == [("C", 50)]


def test_optional_fields_are_left_out():
    _, true, told = told_with(sparse=1)
    assert set().union(*true) - set().union(*told) == {"charge_pct", "until"}


def test_an_odd_level_is_followed_by_the_true_one():
    distortion, _, told = told_with(odd=1)
    levels = [e["charge_pct"] for e in of_kind("agv.battery", told + distortion.tell([]))]
    assert levels[0] in (0, 50, 100) and levels[1:] == [25]


def test_a_backdated_report_is_sent_again_with_its_true_time():
    distortion, true, told = told_with(backdated=1)
    assert len(told) == len(true) and max(e["time"] for e in told) < -3000
    distortion.site.run_until(700)
    assert sorted(e["time"] for e in distortion.tell([])) == [e["time"] for e in true]


def in_closed_loop(seed, faults):
    terminal = perpendicular_terminal(2, 3, 6, solver="search")
    scenario = Scenario(terminal, several_ships(terminal, 16, 2, twin_share=0.3, seed=seed))
    service = Published(scenario.as_told(), search_moves=0)
    return service, OperatingSystem(scenario, seed, service, Link(60, faults=faults))


def test_a_ship_that_leaves_takes_its_work_with_it():
    service, system = in_closed_loop(1, Faults(leaving=0.3))
    while not system.site.finished:
        system.step()
    boxes = system.site.boxes
    true = {job: "cancelled" if box.trip.cancelled else "done" for job, box in boxes.items()}
    assert service.statuses() == true
    assert set(true.values()) == {"cancelled", "done"}


def test_a_load_that_is_cancelled_aboard_is_taken_off_before_its_agv_goes_on():
    jobs = [job("a", "load"), job("b")]
    site = Site(Scenario(one_lane(), jobs, [Breakdown("Q", 100, 300)]), 0, "first-come")
    site.give_orders(site.vehicles["V0"], list(site.boxes.values()))
    site.run_until(300)
    site.cancel(site.boxes["a"].trip)
    site.run_until(math.inf)
    assert [emptied["time"] for emptied in of_kind("agv.emptied", site.happenings)] == [540]
    stops = [(h["job"], h["time"]) for h in of_kind("handover.started", site.happenings)]
    assert stops == [("a", 160), ("b", 540), ("b", 650)]
    assert site.finished


def test_an_agv_that_joins_gets_work():
    service, system = in_closed_loop(1, None)
    system.step()
    service.configure(system.join(Agv(id="NEW", at="QC1")))
    while not system.site.finished:
        system.step()
    assert "NEW" in {trip.vehicle.id for trip in system.site.trips}
