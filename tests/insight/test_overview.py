from agv_dispatch.insight.overview import overview
from agv_dispatch.insight.overview_models import Lift
from agv_dispatch.state.judging import commands
from tests.control.desk import Desk, agv_of, at, job


def look(desk, later_s=0):
    return overview(desk.look(past_s=1800), desk.wall() + later_s)


def work_off(desk, times):
    """QC1 hands over a container at each time. Its cycle takes 90 s."""
    for k, time in enumerate(times):
        desk.hand_over(time, "QC1", f"J{k}", f"AGV{k % 2 + 1}")
        desk.hand_over(time + 50, "YC1", f"J{k}", f"AGV{k % 2 + 1}")


def queue(count):
    return [job(f"J{k}") for k in range(count)]


def test_each_trip_has_the_stage_that_events_and_the_last_answer_give_it():
    desk = Desk(queue(7), horizon_jobs=3, release_jobs=1)
    work_off(desk, [100])
    desk.hand_over(190, "QC1", "J1", "AGV2")
    assert list(agv_of(desk.ask(190))) == ["J2"]
    desk.tell("job.cancelled", 191, job="J4")
    stages = {trip.job: trip.stage for trip in look(desk).trips}
    assert stages == {"J0": "done", "J1": "carrying", "J2": "released", "J3": "planned"}


def test_a_crane_s_rate_and_waiting_follow_from_its_handovers():
    desk = Desk(queue(4))
    work_off(desk, [100, 190, 370, 460])
    crane, other = look(desk).quay_cranes
    assert (crane.moves_per_hour, crane.waited_s, crane.state) == (30, 90, "idle")
    assert crane.waits == [(-240, -150)]
    assert (other.moves_per_hour, other.finish) == (None, None)


def test_a_crane_that_gets_no_agv_is_waiting_and_its_rate_falls():
    desk = Desk(queue(3))
    work_off(desk, [100, 190])
    assert (look(desk).quay_cranes[0].state, look(desk).quay_cranes[0].moves_per_hour) == (
        "working",
        40,
    )
    desk.ask(540)
    crane = look(desk).quay_cranes[0]
    assert (crane.state, crane.moves_per_hour) == ("waiting", 10)
    assert crane.waited_s == 540 - 270


def test_the_finish_counts_the_jobs_beyond_the_horizon():
    desk = Desk([job(f"J{k}", yard=f"YC{k % 2 + 1}") for k in range(20)], agvs=6, horizon_jobs=4)
    desk.ask(0)
    crane = look(desk).quay_cranes[0]
    assert (crane.jobs_left, crane.finish) == (20, 100 + 19 * 90)


def test_the_distant_past_is_left_out():
    desk = Desk(queue(3))
    work_off(desk, [100, 3000, 3090])
    assert sorted(trip.job for trip in look(desk).trips) == ["J1", "J2"]


def test_a_crane_that_the_terminal_no_longer_has_does_no_harm():
    desk = Desk([job("J0", quay="QC2", yard="YC2")])
    desk.hand_over(100, "YC2", "J0", "AGV1")
    terminal = desk.state.terminal
    less = {"quay_cranes": terminal.quay_cranes[:1], "travel_s": {"QC1": {"YC1": 9, "YC2": 9}}}
    desk.do(commands.configure, terminal.model_copy(update=less))
    assert [trip.stage for trip in look(desk).trips] == ["done"]


def test_it_says_when_dispatches_or_events_have_stopped():
    assert look(Desk(), later_s=9000).stale is None
    desk = Desk(queue(1))
    assert "no dispatch" in look(desk).stale
    desk.ask(0)
    assert look(desk, later_s=30).stale is None
    assert look(desk, later_s=120).stale == "The last dispatch was 2 min 0 s ago."
    desk.ask(420)
    assert "No event has come in for 7 min" in look(desk).stale


def test_an_alert_shows_before_the_next_dispatch():
    desk = Desk(queue(1))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.tell("agv.down", 110, agv="AGV1")
    seen = look(desk)
    assert [(alert.kind, alert.job) for alert in seen.incidents[0].alerts] == [("stranded", "J0")]
    assert [agv.state for agv in seen.agvs] == ["down", "idle"]


def test_a_block_has_its_lifts_its_queue_and_its_other_work():
    desk = Desk([job("J0"), job("L", "load", "QC2", "YC2")])
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.ask(100)
    desk.tell("crane.busy", 100, crane="YC2", until=at(160))
    first, second = look(desk).blocks
    assert (first.queue, first.lifts) == (1, [Lift("J0", 100, 100 + 15 + 160)])
    assert (second.state, second.busy_until, second.order) == ("busy", 60, ["L"])


def test_an_agv_with_a_cancelled_container_is_laden():
    desk = Desk(queue(1))
    desk.hand_over(100, "QC1", "J0", "AGV1")
    desk.tell("job.cancelled", 160, job="J0")
    agv = look(desk).agvs[0]
    assert (agv.state, agv.dead_weight) == ("laden", [Lift("J0", -60, 0)])
