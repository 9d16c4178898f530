import pytest

from agv_dispatch.control.framing.situation import Room, frame
from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.simulation import Scenario, perpendicular_terminal, play, vessel_call
from agv_dispatch.state.judging import commands
from tests.control.desk import Desk, at, job


def deadlines(jobs):
    desk = Desk(jobs, agvs=6, horizon_jobs=4)
    horizon = frame(take_picture(desk.state, 0, at(0))).horizon
    return {horizon.work.job_id(f.events[0]): f.floor_s for f in horizon.objective.deadlines}


def test_loads_beyond_the_horizon_bring_an_earlier_one_at_their_block_forward():
    def with_more(count, block):
        near = [
            *(job(f"D{k}", yard="YC2", quay_handling_s=400) for k in range(3)),
            job("L", "load"),
        ]
        return deadlines([*near, *(job(f"F{k}", "load", yard=block) for k in range(count))])

    assert with_more(4, "YC2") == {}
    # Each further load takes the yard crane 175 s, and gives it 90 s.
    assert with_more(2, "YC1")["L"] - with_more(4, "YC1")["L"] == 2 * (175 - 90)


@pytest.mark.parametrize(
    ("own_yard", "habit"), [("first-come", "in-turn"), ("loads-first", "loads-first")]
)
def test_the_habit_of_a_yard_that_chooses_is_learned(own_yard, habit):
    terminal = perpendicular_terminal(4, 4, 14, yard_order="first-come", solver="search")
    scenario = Scenario(terminal, vessel_call(terminal, 60, "half", 1), own_yard=own_yard)
    service = InMemoryTerminal(scenario.as_told(), search_moves=200)
    play(scenario, 1, service)
    found = learned(service.state)
    assert (found.yard_habit, found.yard_samples > 2) == (habit, True)
    horizon = frame(take_picture(service.state, 0)).horizon
    assert horizon.loads_first == (habit == "loads-first")
    service.append(commands.reset_learning(0))
    assert (learned(service.state).yard_habit, learned(service.state).yard_samples) == (
        "loads-first",
        0,
    )


def running_call(**settings):
    terminal = perpendicular_terminal(2, 3, 5, **{"yard_order": "first-come"} | settings)
    service = InMemoryTerminal(terminal, search_moves=2_000, wall=lambda: 1.9e9)
    service.add_jobs(vessel_call(terminal, 30, "half", 1))
    service.dispatch(DispatchRequest(within_s=20))
    return service


def test_behind_a_yard_that_chooses_plans_are_judged_on_draws_that_favour_no_job():
    service = running_call()
    horizon = frame(take_picture(service.state, 1.9e9)).horizon
    noise = horizon.noise
    assert noise.handling_s.mean(axis=1) == pytest.approx(horizon.handling_s)
    assert noise.drive_factor.mean(axis=1) == pytest.approx(1)
    assert len({tuple(row) for row in noise.drive_factor}) > horizon.trips
    assert service.dispatch(DispatchRequest()).solve.status != "fallback"
    assert service.state.dispatched.plan.uncertainty is None


def test_the_worst_case_weight_plays_no_part_in_such_draws():
    one, other = (running_call(worst_case_weight=w).dispatch(DispatchRequest()) for w in (0, 9))
    assert (one.assignments, one.solve.objective) == (other.assignments, other.solve.objective)


@pytest.mark.parametrize(
    ("settings", "most_trips"),
    [
        ({"yard_order": "optimized"}, None),
        ({"objective": {"quay_max": 1}}, None),
        ({"travel_loss": 0, "quay_loss_s": 0, "yard_loss_s": 0}, None),
        ({}, 6),
    ],
)
def test_other_plans_and_hurried_ones_are_for_the_means(settings, most_trips):
    state = running_call(**settings).state
    assert frame(take_picture(state, 1.9e9), room=Room(most_trips)).horizon.noise is None
