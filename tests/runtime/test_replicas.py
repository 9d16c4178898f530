"""Two dispatchers on one Redis, in one process so that the test decides who is first."""

import time

import pytest

from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.state.judging import commands
from agv_dispatch.store.errors import LeaseLost
from tests.control.desk import agv_of, job, terminal
from tests.redis_servers import RedisServer
from tests.runtime.calls import HELD, Calls, HeldSolver, in_background, metric
from tests.servers import wait_until


@pytest.fixture
def server(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


def test_a_replica_goes_on_from_the_others_plan(server, start):
    here, there = Calls(start(server.url)), Calls(start(server.url))
    first = here.set_up().ask()
    [heard] = here.dispatcher.streams.messages("t", None, 0)
    waiting = in_background(lambda: here.dispatcher.streams.messages("t", heard.id, 60))
    second = there.ask()
    assert second.solve.warm_started
    assert (second.plan_version, agv_of(second)) == (2, agv_of(first))
    there.change_orders()
    assert len(waiting.result(30)) == 1


def test_a_command_that_lost_the_race_is_judged_again(server, start):
    here, there = Calls(start(server.url)).set_up(), Calls(start(server.url))

    def overtaken(state, wall):
        there.add_jobs([job("both")])
        return commands.add_jobs(state, [job("both"), job("mine")], wall)

    added = here.dispatcher.execute("t", overtaken)
    assert (added.added, added.unchanged) == (1, 1)
    assert metric(here.dispatcher, "store_conflicts_total") == 1


def test_a_solve_that_was_overtaken_keeps_the_others_releases(server, start):
    solver = HeldSolver()
    here = Calls(start(server.url, exact=solver)).set_up(**HELD)
    finish = solver.during(here.ask)
    there = Calls(start(server.url)).set_up()
    there.tell("agv.arrived", 0, agv="AGV2", at="QC1")
    first, second = there.ask(), finish()
    assert (second.plan_version, agv_of(second), solver.calls) == (2, agv_of(first), 1)


def test_a_replica_notices_a_terminal_that_was_made_again_to_the_same_version(server, start):
    here, there = Calls(start(server.url)).set_up(), Calls(start(server.url))
    here.dispatcher.stop_waiting()  # so that it follows nothing in the background
    there.dispatcher.delete_terminal("t")
    there.dispatcher.put_terminal("t", terminal(1))
    there.add_jobs([job("other")])
    assert list(here.state().job_by_id) == ["other"]


def test_an_owner_that_lost_its_lease_during_a_solve_releases_nothing(server, start):
    solver = HeldSolver()
    calls = Calls(dispatcher := start(server.url, exact=solver)).set_up(**HELD)
    lease = dispatcher.store.hold_lease("t", "paused", 0.01)
    finish = solver.during(
        lambda: dispatcher._replanner.dispatch("t", DispatchRequest(), time.monotonic(), lease)
    )
    wait_until(lambda: dispatcher.store.hold_lease("t", "successor", 30))
    with pytest.raises(LeaseLost):
        finish()
    assert calls.last_answer() is None


def test_terminals_spread_over_replicas_and_move_when_one_leaves(server, start):
    first = start(server.url)
    for k in range(6):
        Calls(first, f"t{k}").set_up(jobs=0, auto_dispatch=True)
    wait_until(lambda: len(first.keeper.owned) == 6)
    second = start(server.url)
    wait_until(lambda: len(first.keeper.owned) == len(second.keeper.owned) == 3)
    assert not first.keeper.owned.keys() & second.keeper.owned.keys()
    first.close()
    wait_until(lambda: metric(second, "owned_terminals") == 6)
