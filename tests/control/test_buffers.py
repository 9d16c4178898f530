from agv_dispatch.insight.explain import explain_job
from tests.control.desk import Desk, agv_of, alerts, job, seconds


def test_a_quay_crane_works_ahead_until_its_buffer_is_full():
    desk = Desk([job(f"J{k}") for k in range(4)], agvs=1, buffers={"QC1": 2})
    desk.ask(0)
    moves = desk.state.dispatched.plan.moves
    # The AGV takes J0 from 100 to 110, and J1 from 325 to 335.
    assert [seconds(move.fill_at) for move in moves] == [80, 170, 260, 350]
    assert [seconds(move.pickup_at) for move in moves[:2]] == [100, 325]
    assert moves[0].empty_at is None


def dropped(buffer=2, **settings):
    desk = Desk(
        [job("D1"), job("D2"), job("L", "load", "QC2")], 3, buffers={"YC1": buffer}, **settings
    )
    desk.hand_over(100, "QC1", "D1", "AGV1")
    desk.hand_over(215, "YC1", "D1", "AGV1")
    return desk


def test_a_discharge_is_done_at_its_slot_and_listed_until_it_is_taken_out():
    desk = dropped()
    assert (desk.status("D1"), "D1" in desk.ask(216).yard_orders["YC1"]) == ("done", True)
    desk.tell("slot.emptied", 230, crane="YC1", job="D1")
    assert "D1" not in desk.ask(231).yard_orders["YC1"]


def test_without_slot_events_the_crane_is_presumed_to_work_on():
    desk = Desk([job("D1")], buffers={"YC1": 2})
    desk.hand_over(100, "QC1", "D1", "AGV1")
    desk.hand_over(215, "YC1", "D1", "AGV1")
    desk.ask(216)
    desk.add_jobs([job("L", "load")])
    answer = desk.ask(300)
    assert answer.yard_orders["YC1"][0] == "D1"  # in case it has not
    assert "D1" not in desk.state.dispatched.plan.yard_orders["YC1"]
    [load] = (move for move in answer.assignments if move.job == "L")
    assert seconds(load.fill_at) == 215 + 15 + 160 + 160


def test_a_presumed_lift_is_no_longer_listed_once_it_is_long_past():
    desk = Desk([job("D")], buffers={"YC1": 2})
    desk.hand_over(100, "QC1", "D", "AGV1")
    desk.hand_over(215, "YC1", "D", "AGV1")
    assert [desk.ask(time).yard_orders["YC1"] for time in (216, 500, 540)] == [["D"], ["D"], []]


def test_a_load_is_listed_until_it_stands_in_a_slot():
    desk = Desk([job("L", "load")], buffers={"YC1": 1})
    assert desk.ask(0).yard_orders["YC1"] == ["L"]
    desk.tell("slot.filled", 175, crane="YC1", job="L")
    answer = desk.ask(175)
    assert (answer.yard_orders["YC1"], seconds(answer.assignments[0].pickup_at)) == ([], 175)


def test_the_slots_of_a_crane_that_is_down_can_be_reached():
    desk = Desk([job("J1"), job("J2")], buffers={"QC1": 2})
    desk.tell("slot.filled", 90, crane="QC1", job="J1")
    desk.tell("crane.down", 95, crane="QC1")
    assert list(agv_of(desk.ask(100, within_s=20))) == ["J1"]


def test_no_load_is_fetched_while_discharges_fill_every_slot():
    desk = dropped(buffer=1)
    assert desk.ask(216).yard_orders["YC1"][0] == "D1"


def test_a_load_that_reached_its_slot_first_is_still_lifted_in_turn():
    desk = Desk([job("L1", "load"), job("L2", "load", yard="YC2")], buffers={"QC1": 2})
    desk.hand_over(100, "YC2", "L2", "AGV2")
    desk.hand_over(230, "QC1", "L2", "AGV2")
    [move] = desk.ask(240).assignments
    assert seconds(move.empty_at) == seconds(move.dropoff_at) + 10


def test_an_agv_that_waits_for_a_slot_is_not_overdue_and_the_buffer_is_named():
    desk = dropped(buffer=1)
    desk.tell("crane.down", 216, crane="YC1")
    desk.hand_over(190, "QC1", "D2", "AGV2")
    desk.ask(220)
    assert alerts(desk.ask(900)) == {("held-up", "L")}
    told = explain_job(desk.look(about="D2"), "D2")
    assert told.full_buffer == "YC1"
    assert "The buffer of YC1 is full" in told.summary


def test_an_agv_that_leaves_a_stored_container_standing_is_overdue():
    desk = Desk([job("J")], buffers={"QC1": 1})
    desk.ask(0)
    desk.tell("slot.filled", 90, crane="QC1", job="J")
    assert ("overdue", "J") in alerts(desk.ask(500))


def test_slot_events_that_cannot_be_are_rejected():
    desk = Desk([job("J")], buffers={"QC1": 1})
    events = [desk.event("slot.emptied", 1, crane=crane, job="J") for crane in ("QC1", "YC1")]
    assert [rejection.detail for rejection in desk.send(events).rejected] == [
        "'J' is a discharge, so 'QC1' does not take it out of a slot",
        "'YC1' has no slots: its buffer is 0",
    ]


def test_a_lap_is_driven_between_a_dropoff_and_a_pickup_at_one_crane():
    jobs = [job("L1", "load"), job("D"), job("L2", "load", yard_handling_s=0)]
    desk = Desk(jobs, agvs=1, laps={"QC1": 200, "YC1": 300})
    desk.ask(0)
    first, second, third = desk.state.dispatched.plan.moves
    assert seconds(first.pickup_at) == 160  # no lap from where it starts
    assert seconds(second.pickup_at) == seconds(first.dropoff_at) + 10 + 200
    assert seconds(third.pickup_at) == seconds(second.dropoff_at) + 15 + 300
