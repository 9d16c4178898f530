from collections import Counter

import pytest

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.insight.explain import explain_agv, explain_job
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.terminal import Agv
from agv_dispatch.simulation import (
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    random_breakdowns,
    vessel_call,
)
from agv_dispatch.state.judging import commands
from agv_dispatch.state.terminal_state import to_snapshot
from tests.control.desk import Desk, agv_of, at, job, seconds

QUAY_ONLY = {"quay_sum": 1}


def why(desk, name):
    return explain_job(desk.look(about=name), name)


def why_idle(desk, agv):
    return explain_agv(desk.look(), agv)


def jobs(count):
    return [job(f"J{k + 1}") for k in range(count)]


def spread_out(work, places=("QC1", "YC1", "YC2"), **settings):
    """From YC1 it is 100 s to QC1, and from YC2 120 s. QC1 has its first container after 80 s."""
    desk = Desk(work, len(places), objective=QUAY_ONLY, **settings)
    agvs = [Agv(id=f"AGV{v + 1}", at=place) for v, place in enumerate(places)]
    desk.do(commands.configure, desk.state.terminal.model_copy(update={"agvs": agvs}))
    return desk


def test_the_next_best_agvs_cost_what_a_hand_calculation_gives():
    desk = spread_out(jobs(1))
    desk.ask(0)
    told = why(desk, "J1")
    assert (told.status, told.agv, seconds(told.pickup_at)) == ("released", "AGV1", 80)
    assert [tuple(a.model_dump().values()) for a in told.alternatives] == [
        ("J1", "AGV2", 20, 20, 20, 100),
        ("J1", "AGV3", 40, 40, 40, 120),
    ]
    assert "The next best, AGV2, would add 20 s" in told.summary


def test_a_stated_cost_is_what_pinning_the_job_costs():
    work = [job("J1"), job("J2", quay="QC2", yard="YC2", quay_handling_s=110)]
    desk = spread_out(work, places=("YC1", "YC2"), release_jobs=1)
    objective = desk.ask(0).solve.objective
    (other,) = why(desk, "J1").alternatives
    pinned = spread_out([job("J1", agv=other.agv), work[1]], places=("YC1", "YC2"))
    assert pinned.ask(0).solve.objective == objective + other.extra_cost_s > objective


def test_an_alternative_that_has_become_better_is_called_so():
    desk = spread_out(jobs(1), places=("YC1", "YC2"))
    desk.ask(0)
    desk.tell("agv.arrived", 5, agv="AGV2", at="QC1")
    told = why(desk, "J1")
    assert (told.agv, told.alternatives[0].extra_cost_s) == ("AGV1", -20)
    assert "now, AGV2 would save 20 s" in told.summary
    assert "AGV1 keeps it" in told.summary


def test_no_alternative_is_down_or_breaks_a_pin():
    desk = spread_out([job("J1"), job("J2", quay="QC2", agv="AGV3")])
    desk.tell("agv.down", 0, agv="AGV2")
    desk.ask(0)
    assert "AGV2" not in [other.agv for other in why(desk, "J1").alternatives]
    pinned = why(desk, "J2")
    assert (pinned.pinned, pinned.agv, pinned.alternatives) == (True, "AGV3", [])


def test_a_job_is_explained_in_every_status():
    desk = Desk(jobs(2))
    assert why(desk, "J1").reason == "no-plan"
    agv = agv_of(desk.ask(0))["J1"]
    assert why(desk, "J1").released_at == at(0)
    desk.hand_over(110, "QC1", "J1", agv)
    assert (why(desk, "J1").reason, why(desk, "J1").agv) == ("carrying", agv)
    assert (why_idle(desk, agv).activity, why_idle(desk, agv).jobs) == ("carrying", ["J1"])
    desk.hand_over(230, "YC1", "J1", agv)
    assert (why(desk, "J1").reason, why(desk, "J1").dropoff_at) == ("done", at(230))
    desk.tell("job.cancelled", 231, job="J2")
    assert why(desk, "J2").reason == "cancelled"
    assert why_idle(desk, agv).reason == "no-jobs"


def test_unknown_names_are_not_found():
    with pytest.raises(NotFound, match="no job 'J9'"):
        why(Desk(), "J9")
    with pytest.raises(NotFound, match="did you mean"):
        why_idle(Desk(), "AGV11")


def test_the_horizon_and_the_release_limit_hold_jobs_back():
    desk = Desk(jobs(5), horizon_jobs=3, release_jobs=1)
    desk.ask(0)
    assert [why(desk, f"J{k}").reason for k in (1, 2, 5)] == [
        "released",
        "release-limit",
        "beyond-horizon",
    ]
    assert "number 5 in the queue of QC1" in why(desk, "J5").summary
    idle = why_idle(desk, why(desk, "J2").agv)
    assert (idle.reason, idle.next_job) == ("release-limit", "J2")


def test_a_job_is_released_by_the_time_that_it_is_said_to_be_due():
    desk = spread_out([job("J1", quay_handling_s=600)], places=("YC1",))
    desk.ask(0, within_s=10)
    told = why(desk, "J1")
    assert (told.reason, seconds(told.due_at)) == ("not-due", 500)
    assert why_idle(desk, "AGV1").due_at == told.due_at
    assert not desk.ask(300, within_s=10).assignments
    assert agv_of(desk.ask(490, within_s=10)) == {"J1": "AGV1"}


def test_not_before_is_named():
    desk = Desk([job("J1", not_before=at(900))])
    desk.ask(0, within_s=10)
    assert (why(desk, "J1").reason, seconds(why(desk, "J1").due_at)) == ("not-before", 800)


def test_a_breakdown_is_named_until_it_ends():
    desk = Desk([job("J1"), job("J2", yard="YC2")])
    desk.tell("crane.down", 0, crane="QC1")
    desk.ask(0)
    assert (why(desk, "J2").reason, why(desk, "J2").waits_for) == ("breakdown", "QC1")
    desk.tell("crane.up", 10, crane="QC1")
    assert why(desk, "J2").reason == "no-plan"


def test_a_job_pinned_to_a_broken_agv_waits_for_it():
    desk = Desk([job("J1", agv="AGV1")])
    desk.tell("agv.down", 0, agv="AGV1", until=at(600))
    desk.ask(0)
    assert (why(desk, "J1").reason, why(desk, "J1").waits_for) == ("agv-out", "AGV1")
    assert why_idle(desk, "AGV1").activity == "down"
    assert why_idle(desk, "AGV2").reason == "pinned-elsewhere"


def test_a_fleet_that_is_down_is_named_with_the_withdrawal():
    desk = Desk(jobs(1), agvs=1)
    desk.ask(0)
    desk.tell("agv.down", 5, agv="AGV1")
    for _ in range(2):
        assert why(desk, "J1").reason == "no-agv"
        assert "withdrawn from AGV1 (agv.down)" in why(desk, "J1").summary
        desk.ask(6)


def test_an_agv_that_is_not_needed_is_told_what_its_best_job_would_cost():
    desk = spread_out([job("J1", quay_handling_s=110)], places=("QC1", "YC2"))
    desk.ask(0, within_s=0)
    told = why_idle(desk, "AGV2")
    assert told.reason == "not-needed"
    assert [(a.job, a.extra_cost_s) for a in told.alternatives] == [("J1", 10)]


def test_a_silent_agv_is_told_from_an_idle_one():
    desk = Desk(jobs(1), agvs=1, overdue_s=60)
    desk.ask(0)
    desk.ask(500)
    assert why_idle(desk, "AGV1").activity == "silent"


@pytest.mark.parametrize(
    ("settings", "link"),
    [
        ({}, Link(tick_s=60)),
        ({"yard_order": "first-come"}, Link(tick_s=60, unreliable=True)),
        ({"yard_order": "fixed", "release_jobs": 2, "realizations": 3}, Link(60, by_count=True)),
    ],
)
def test_in_a_long_run_every_idle_agv_gets_work_or_has_a_stated_reason(settings, link):
    terminal = perpendicular_terminal(2, 4, 8, solver="search", horizon_jobs=8, **settings)
    scenario = Scenario(terminal, vessel_call(terminal, 36), random_breakdowns(terminal, 900))
    desk = InMemoryTerminal(scenario.as_told(), search_moves=300)
    reasons, worked = Counter(), set()

    class Asking:
        add_jobs, report = desk.add_jobs, desk.report

        def dispatch(self, ask):
            answer = desk.dispatch(ask)
            worked.update(move.agv for move in answer.assignments)
            before = to_snapshot(desk.state)
            for agv in desk.state.agvs:
                told = why_idle(desk, agv)
                check_against_the_answer(told, answer, desk.state)
                reasons[told.reason] += 1
            for move in desk.state.dispatched.plan.moves[-1:]:
                told = why(desk, move.job)
                assert told.reason != "no-plan"
                assert told.agv not in [other.agv for other in told.alternatives]
            assert to_snapshot(desk.state) == before
            return answer

    system = OperatingSystem(scenario, 1, Asking(), link)
    while not system.site.finished:
        system.step()
    assert worked == set(desk.state.agvs)
    assert reasons["no-jobs"]
    assert reasons["release-limit" if link.by_count else "not-due"]


def check_against_the_answer(told, answer, state):
    given = [move.job for move in answer.assignments if move.agv == told.agv]
    assert told.jobs[len(state.cargo(told.agv)) :] == given
    assert (told.reason is not None) == (told.activity == "idle")
    assert told.reason != "no-plan", "a dispatch has only just been made"
    queued = [facts for facts in state.jobs if state.status(facts) == "queued"]
    if told.activity == "idle":
        assert (told.reason == "no-jobs") == (not queued)
    if told.reason == "release-limit":
        assert len(answer.assignments) >= (state.settings.release_jobs or len(state.agvs)) - 1
    if told.next_job:
        planned = [move.job for move in state.dispatched.plan.moves if move.agv == told.agv]
        assert told.next_job == planned[0]


def test_an_alternative_drives_at_its_own_pace():
    desk = spread_out(jobs(1), places=("QC1", "YC1"))
    desk.change(AGV2={"pace": 1.5})
    desk.ask(0)
    [other] = why(desk, "J1").alternatives
    assert (other.agv, other.pickup_delay_s, other.extra_empty_travel_s) == ("AGV2", 70, 150)
