from agv_dispatch.control.framing.situation import frame
from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.runtime.solving.effort import Effort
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
    assert planned < 400
    assert any(f"room for {planned} of 1000 horizon_jobs" in a.detail for a in answer.alerts)


def test_dispatches_that_were_measured_to_be_slow_leave_room_for_fewer_trips():
    terminal = perpendicular_terminal(10, 25, 40, time_limit_s=0.2)
    service = InMemoryTerminal(terminal)
    service.add_jobs(vessel_call(terminal, 200))
    situation, quick, slow = frame(service.look()), Effort(), Effort()
    for _ in range(10):
        quick.measure(situation, 0.015, 0.005)
        slow.measure(situation, 0.06, 0.02)
    assert slow.room(terminal, 1).trips < quick.room(terminal, 1).trips / 4
