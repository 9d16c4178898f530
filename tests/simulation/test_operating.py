from collections import Counter

import pytest

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.simulation import (
    BrokenPromise,
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    play_rule,
    random_breakdowns,
    vessel_call,
    with_settings,
)
from tests.simulation.odd_lists import odd_scenario

TERMINAL = perpendicular_terminal(2, 4, 4, solver="search")
CALL = Scenario(TERMINAL, vessel_call(TERMINAL, 12))


class Wiretap(InMemoryTerminal):
    """The real dispatcher, with its calls on record and its answers open to tampering."""

    def __init__(self, scenario, tamper=lambda answer, earlier: {}):
        super().__init__(scenario.as_told(), search_moves=100)
        self.tamper, self.events, self.asks, self.answers = tamper, [], [], []

    def report(self, events):
        self.events += events
        return super().report(events)

    def dispatch(self, ask):
        self.asks.append(ask)
        answer = super().dispatch(ask)
        changes = self.tamper(answer, self.answers)
        self.answers.append(answer)
        return answer.model_copy(update=changes)

    def statuses(self):
        return {self.state.status(facts) for facts in self.state.jobs}


def test_a_counted_search_repeats_and_meets_the_delays_that_the_rules_meet():
    call = Scenario(with_settings(TERMINAL, solver="auto"), CALL.jobs)
    score = play(call, 1, search_moves=300)
    assert score == play(call, 1, search_moves=300)
    assert score.makespan_s >= score.limit_s == play_rule(call, 1).limit_s


@pytest.mark.parametrize("by_count", [False, True])
def test_it_asks_every_tick(by_count):
    service = Wiretap(CALL)
    play(CALL, 1, service, link=Link(tick_s=45, by_count=by_count))
    assert [CALL.seconds_to(ask.now) for ask in service.asks[:3]] == [0, 45, 90]
    assert {ask.within_s for ask in service.asks} == {None if by_count else 45}


def test_an_unreliable_link_repeats_and_shuffles_but_loses_nothing():
    call = Scenario(TERMINAL, CALL.jobs, random_breakdowns(TERMINAL, 400))
    service = Wiretap(call)
    play(call, 1, service, link=Link(unreliable=True))
    ids, times = Counter(e.id for e in service.events), [e.time for e in service.events]
    assert set(ids) == {f"e{k + 1}" for k in range(len(ids))}
    assert max(ids.values()) == 2
    assert times != sorted(times)
    assert {"agv.down", "agv.up", "crane.down"} <= {event.type for event in service.events}
    assert service.statuses() == {"done"}


@pytest.mark.parametrize("yard_order", ["optimized", "fixed", "first-come"])
@pytest.mark.parametrize("seed", range(6))
def test_the_dispatcher_gets_through_odd_lists(seed, yard_order):
    scenario = odd_scenario(seed, real=seed >= 3, yard_order=yard_order, solver="search")
    service = Wiretap(scenario)
    score = play(scenario, seed, service, link=Link(tick_s=60))
    assert service.statuses() == {"done"}
    assert score.ship_time_s >= score.limit_s - 1e-6


def test_the_dispatcher_can_be_told_another_terminal_than_the_true_one():
    call = Scenario(TERMINAL, CALL.jobs, told=with_settings(TERMINAL, quay_loss_s=500))
    service = Wiretap(call)
    assert play(call, 1, service).limit_s == play_rule(CALL, 1).limit_s
    assert service.state.settings.quay_loss_s == 500


def _drop_later(answer, earlier):
    return {"assignments": []} if earlier else {}


def _release_five(answer, _):
    first = answer.assignments[0]
    return {"assignments": [first.model_copy(update={"job": job.id}) for job in CALL.jobs[:5]]}


def _withdraw_later(answer, earlier):
    withdrawn = [Withdrawal(job=m.job, agv=m.agv, reason="operator") for m in answer.assignments]
    return {"assignments": [], "withdrawn": withdrawn} if earlier else {}


@pytest.mark.parametrize(
    ("tamper", "cause"),
    [
        (lambda a, _: {"assignments": a.assignments[:1] * 2}, "released 2 times"),
        (_release_five, "over 4"),
        (lambda a, before: {"assignments": [*before, a][0].assignments}, "pick-up was reported"),
        (lambda a, _: {"yard_orders": {"YC1": [job.id for job in CALL.jobs]}}, "not its job"),
        (lambda a, _: {"assignments": []}, "no work was done"),
        (_drop_later, "without a withdrawal"),
        (_withdraw_later, "nothing forced that"),
    ],
)
def test_a_broken_promise_ends_the_run(tamper, cause):
    with pytest.raises(BrokenPromise, match=cause):
        play(CALL, 1, Wiretap(CALL, tamper))


def test_a_pin_that_is_ignored_ends_the_run():
    call = Scenario(TERMINAL, [job.model_copy(update={"agv": "AGV1"}) for job in CALL.jobs])

    def to_another(answer, _):
        return {"assignments": [m.model_copy(update={"agv": "AGV2"}) for m in answer.assignments]}

    with pytest.raises(BrokenPromise, match="pinned to 'AGV1'"):
        play(call, 1, Wiretap(call, to_another))
