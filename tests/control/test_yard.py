import pytest

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.control.situation import prepare
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.simulation import Scenario, perpendicular_terminal, play, vessel_call
from agv_dispatch.state import commands
from agv_dispatch.state.learning import learned
from tests.control.desk import Desk, at, job


def deadlines(jobs):
    desk = Desk(jobs, agvs=6, horizon_jobs=4)
    horizon = prepare(desk.state, DispatchRequest(now=at(0)), 0).horizon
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
    horizon = prepare(service.state, DispatchRequest(), 0).horizon
    assert horizon.loads_first == (habit == "loads-first")
    service.append(commands.reset_learning(0))
    assert (learned(service.state).yard_habit, learned(service.state).yard_samples) == (
        "loads-first",
        0,
    )
