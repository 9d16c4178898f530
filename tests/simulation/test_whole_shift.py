"""`python -m tests.simulation.shifts` tries more seeds and mixes."""

from dataclasses import replace

from tests.simulation.shifts import OF_A_SHIFT, play_shift, shift_of


def test_twelve_hours_pass_without_a_broken_promise_or_a_false_alert():
    scenario = shift_of(0, {*OF_A_SHIFT, "twins", "buffers", "batteries"}, lifts=14)
    site, findings = play_shift(scenario, 0, joins_at=6 * 3600)
    assert findings == {}
    assert site.delivered == len(scenario.jobs)
    assert site.now > 10 * 3600
    assert any(box.trip.vehicle.id == "NEW" for box in site.boxes.values())


def test_a_service_that_is_not_told_of_the_pauses_is_found_out():
    scenario = shift_of(0, {"pauses"}, hours=2)
    untold = scenario.terminal.model_copy(update={"pauses": {}})
    assert play_shift(replace(scenario, told=untold), 0)[1]
