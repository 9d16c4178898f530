from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.runtime.solving.effort import most_trips
from agv_dispatch.simulation import perpendicular_terminal, vessel_call
from agv_dispatch.state.judging import commands


def test_a_horizon_that_would_take_too_long_is_cut_and_says_so(start):
    dispatcher = start()
    terminal = perpendicular_terminal(2, 5, 6, time_limit_s=0.01, horizon_jobs=1000)
    dispatcher.put_terminal("t", terminal)
    jobs = vessel_call(terminal, 1000)
    dispatcher.execute("t", lambda state, wall: commands.add_jobs(state, jobs, wall))
    answer = dispatcher.dispatch("t", DispatchRequest())
    planned = dispatcher.read("t", lambda state: len(state.dispatched.plan.moves))
    assert answer.assignments
    assert planned < 300
    assert any(f"room for {planned} of 1000 horizon_jobs" in a.detail for a in answer.alerts)


def test_planning_charges_leaves_room_for_fewer_trips():
    plain = perpendicular_terminal(10, 25, 40)
    batteries = {
        "battery": {"driving_pct_h": 40, "standing_pct_h": 8, "charging_pct_h": 240},
        "chargers": [{"id": "CH1", "x_m": 0, "y_m": 170}],
    }
    charged = plain.model_validate(plain.model_dump(exclude_unset=True) | batteries)
    assert most_trips(charged, 0.1) < most_trips(plain, 0.1) / 2
