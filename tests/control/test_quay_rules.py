"""Load windows, limits and pools at the quay, and hosts that take orders their own way."""

import pytest

from agv_dispatch.insight.explain import explain_agv, explain_job
from agv_dispatch.model.errors import Invalid
from tests.control.desk import Desk, agv_of, alerts, job, seconds

POOLS = {"QC2": {"pool": "P"}, "AGV1": {"pool": "P"}}


def why(desk, name):
    return explain_job(desk.look(about=name), name)


@pytest.mark.parametrize(("window", "order"), [(1, "ABC"), (2, "BAC"), (3, "BCA")])
def test_loads_pass_a_late_one_as_far_as_the_window_goes(window, order):
    jobs = [job("A", "load", yard_handling_s=900), *(job(n, "load", yard="YC2") for n in "BC")]
    desk = Desk(jobs, 3, units={"QC1": {"load_window": window}})
    desk.ask(0)
    moves = sorted(desk.state.dispatched.plan.moves, key=lambda move: move.dropoff_at)
    assert "".join(move.job for move in moves) == order


def test_no_load_passes_a_discharge():
    jobs = [job("D", quay_handling_s=900), job("L", "load", yard="YC2")]
    first, second = sorted(
        Desk(jobs, units={"QC1": {"load_window": 3}}).ask(0, 2000).assignments, key=lambda m: m.job
    )
    assert first.pickup_at < second.dropoff_at


def test_a_limit_holds_a_job_until_an_earlier_one_has_stopped():
    desk = Desk([job(name) for name in "ABC"], 3, units={"QC1": {"max_agvs": 2}})
    given = agv_of(desk.ask(0, 900))
    assert set(given) == {"A", "B"}
    assert why(desk, "C").reason == "max-agvs"
    desk.hand_over(110, "QC1", "A", given["A"])
    assert set(agv_of(desk.ask(120, 900))) == {"B", "C"}


def test_a_job_window_opens_only_as_the_first_open_job_is_done():
    desk = Desk([job(name) for name in "ABCDE"], 4, units={"QC1": {"job_window": 2}})
    given = agv_of(desk.ask(0, 2000))
    assert set(given) == {"A", "B"}
    desk.hand_over(110, "QC1", "A", given["A"])
    desk.hand_over(220, "QC1", "B", given["B"])
    desk.hand_over(350, "YC1", "B", given["B"])
    assert not desk.ask(360, 2000).assignments
    assert why(desk, "C").reason == "in-sequence"
    assert "A has to be done first (job_window)" in why(desk, "C").summary
    desk.hand_over(380, "YC1", "A", given["A"])
    assert set(agv_of(desk.ask(390, 2000))) == {"C", "D"}


def test_in_a_job_window_twins_count_as_one_and_cancelled_jobs_not_at_all():
    jobs = [job("A"), job("A2", twin_of="A"), job("X"), job("B"), job("C")]
    desk = Desk(jobs, 4, units={"QC1": {"job_window": 2}})
    desk.tell("job.cancelled", 0, job="X")
    given = agv_of(desk.ask(0, 2000))
    assert set(given) == {"A", "A2", "B"}
    for time, crane, name in [(110, "QC1", "A"), (110, "QC1", "A2"), (250, "YC1", "A")]:
        desk.hand_over(time, crane, name, given["A"])
    assert set(agv_of(desk.ask(260, 2000))) == {"B"}
    desk.hand_over(400, "YC1", "A2", given["A"])
    assert set(agv_of(desk.ask(410, 2000))) == {"B", "C"}


def test_a_crane_that_its_job_window_holds_up_names_the_stranded_job():
    desk = Desk([job("A"), job("B")], units={"QC1": {"job_window": 1}})
    agv = agv_of(desk.ask(0, 900))["A"]
    desk.hand_over(110, "QC1", "A", agv)
    desk.tell("agv.down", 120, agv=agv)
    answer = desk.ask(900, 900)
    [alert] = (alert for alert in answer.alerts if alert.kind == "held-up")
    assert (answer.assignments, alert.job, alert.agv) == ([], "B", agv)
    assert "B waits for A (job_window); A is aboard" in alert.detail


def test_released_work_stands_when_a_limit_or_a_pool_changes():
    desk = Desk([job(name) for name in "ABC"], 3)
    given = agv_of(desk.ask(0, 900))
    desk.change(QC1={"max_agvs": 1}, AGV1={"pool": "P"}, AGV2={"pool": "P"})
    desk.add_jobs([job("D")])
    answer = desk.ask(10, 900)
    assert (len(given), agv_of(answer), answer.withdrawn) == (3, given, [])


def test_a_pool_keeps_an_agv_out_and_the_explanation_says_so():
    desk = Desk([job("A"), job("B")], units=POOLS)
    assert set(agv_of(desk.ask(0, 900)).values()) == {"AGV2"}
    assert [(out.agv, out.rule) for out in why(desk, "A").kept_out] == [("AGV1", "pool")]
    desk.add_jobs([job("C")])
    desk.ask(1, 0)
    assert explain_agv(desk.look(), "AGV1").reason == "pool"


def test_a_crane_that_no_agv_may_serve_raises_an_alert_and_the_others_work():
    answer = Desk([job("A"), job("B", quay="QC2")], 1, units=POOLS).ask(0, 900)
    assert (agv_of(answer), alerts(answer)) == ({"B": "AGV1"}, {("blocked", "A")})
    assert "another pool" in answer.alerts[0].detail


def test_a_pin_outside_the_pool_is_refused():
    with pytest.raises(Invalid, match="not in the pool of 'QC1'"):
        Desk([job("A", agv="AGV1")], units=POOLS)


def test_an_idle_agv_waits_where_a_busy_one_will_be_sooner():
    far = {"AGV2": {"at": "YC2"}}
    jobs = [job("L", "load", agv="AGV1"), job("D", quay_handling_s=5)]
    desk = Desk(jobs, units=far, trips_per_agv=1, objective={"quay_sum": 1, "empty_travel": 1})
    assert agv_of(desk.ask(0, 900)) == {"L": "AGV1"}
    assert (why(desk, "D").agv, why(desk, "D").reason) == ("AGV1", "trips-per-agv")


@pytest.mark.parametrize(("in_sequence", "released"), [(False, {"L"}), (True, {"D", "L"})])
def test_a_load_that_has_to_leave_early_takes_the_jobs_before_it_along(in_sequence, released):
    jobs = [job("D", quay_handling_s=250), job("L", "load", yard="YC2", yard_handling_s=0)]
    desk = Desk(jobs, 2, release_in_sequence=in_sequence, units={"AGV1": {"at": "QC1"}})
    assert set(agv_of(desk.ask(0, 0))) == released


def test_without_within_s_far_work_is_tied_to_no_agv():
    desk = Desk([job("Near"), job("Far", quay="QC2", quay_handling_s=3000)])
    assert set(agv_of(desk.ask(0))) == {"Near"}
    assert "Far" in agv_of(desk.ask(2700))


def test_a_weight_on_laden_wait_picks_a_load_up_later():
    def laden_s(weight):
        jobs = [job("D", quay_handling_s=600), job("L", "load", yard="YC2")]
        desk = Desk(jobs, 2, laden_wait_weight=weight)
        desk.ask(0, 0)
        [move] = (move for move in desk.state.dispatched.plan.moves if move.job == "L")
        return seconds(move.dropoff_at) - seconds(move.pickup_at)

    assert laden_s(50) < laden_s(0)


def test_work_behind_a_blocked_job_and_its_window_ties_up_no_agv():
    jobs = [job("A"), job("L", "load"), job("B", yard="YC2"), job("Other", quay="QC2", yard="YC2")]
    desk = Desk(jobs, 2, units={"QC1": {"job_window": 1}})
    desk.tell("fetch.started", 0, crane="YC1", job="L")  # out of turn, so A cannot be dropped
    desk.hand_over(110, "QC1", "A", "AGV1")
    answer = desk.ask(300, 900)
    assert agv_of(answer) == {"Other": "AGV2"}
    assert "blocked" in {alert.kind for alert in answer.alerts}


def test_benders_refuses_a_job_window_by_name():
    with pytest.raises(Invalid, match="cannot plan with job_window"):
        Desk(units={"QC1": {"job_window": 1}}, solver="benders", yard_order="fixed")
