import dataclasses

import numpy as np
import pytest

from agv_dispatch.control.framing.situation import frame
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model.graph.check import check, check_times
from agv_dispatch.model.graph.first_come import predict_orders
from agv_dispatch.model.graph.horizon import Schedule
from agv_dispatch.model.graph.timing import InvalidSchedule, time_schedule
from tests.control.desk import Desk, at, job
from tests.horizons import random_horizon

JOBS = [job("J1"), job("J2", "load", "QC2"), job("J3")]
ROUTES, ORDERS = [[0, 2], [1]], [[0, 4], [3], [2, 1, 5], []]


def horizon_of(jobs=JOBS, agvs=2, **settings):
    return frame(Desk(jobs, agvs, **settings).look()).horizon


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("quay_sum", 325 + 305),
        ("quay_max", 325),
        ("yard_sum", 435),
        ("yard_max", 435),
        ("empty_travel", 100 + 0 + 100),
    ],
)
def test_each_term_of_the_objective(term, expected):
    # J1 reaches YC1 at 210, J2 leaves it at 160, and J3's AGV is back at QC1 at 325.
    horizon = horizon_of(objective={term: 2})
    assert check(horizon, Schedule(ROUTES, ORDERS)) == 2 * expected


def test_a_job_has_its_own_handling_times():
    horizon = horizon_of([job("J1", "load", yard_handling_s=50), job("J2", quay_handling_s=7)], 1)
    start = time_schedule(horizon, Schedule([[0, 1]], [[1, 2], [], [0, 3], []])).start_s
    assert start.tolist() == [50, 165, 165 + 10 + 80 + 7, 372]


@pytest.mark.parametrize(
    ("changes", "routes", "orders", "fault"),
    [
        ({}, [[0], [1]], ORDERS, "exactly one AGV"),
        ({}, [[0, 2], [1, 2]], ORDERS, "exactly one AGV"),
        ({}, [[2, 0], [1]], ORDERS, "deadlock"),
        ({}, ROUTES, [[0, 4], [3], [5, 2, 1], []], "deadlock"),
        ({}, ROUTES, [[4, 0], [3], [2, 1, 5], []], "QC1 does not keep its sequence"),
        ({}, ROUTES, [[0, 4], [3], [2, 1], [5]], "another crane's"),
        ({}, ROUTES, [[0, 4], [3], [2, 1], []], "exactly once"),
        ({"agv_locked": [[1], []]}, ROUTES, ORDERS, "released jobs"),
        ({"allowed": np.array([[1, 1], [1, 0], [1, 1]], bool)}, ROUTES, ORDERS, "J2 may not go"),
        ({"previous_cycles": 1}, ROUTES, ORDERS, "J3 may not follow J1"),
        ({"agvs_keep_order": True}, [[1, 0], [2]], ORDERS, "J1 may not follow J2"),
    ],
)
def test_the_check_names_the_broken_rule(changes, routes, orders, fault):
    with pytest.raises(InvalidSchedule, match=fault):
        check(dataclasses.replace(horizon_of(), **changes), Schedule(routes, orders))


def test_a_first_come_crane_takes_an_asking_load_before_a_waiting_discharge():
    jobs = [job("D1"), job("D2", quay="QC2"), job("L1", "load", "QC2")]
    horizon = horizon_of(jobs, yard_order="first-come")
    # D2 waits at YC1 from 270, but the AGV of D1 asks for L1 before the crane is free at 385.
    schedule = predict_orders(horizon, Schedule([[0, 2], [1]], horizon.crane_locked))
    assert schedule.crane_orders[2] == [1, 4, 3]
    assert time_schedule(horizon, schedule).start_s[[1, 4, 3]].tolist() == [210, 545, 560]


def test_a_container_in_a_slot_cannot_be_moved_out_of_its_reach():
    desk = Desk([job("D"), job("L", "load", "QC2")], buffers={"YC1": 1})
    desk.tell("crane.down", 0, crane="YC1")
    desk.hand_over(1, "YC1", "D", "AGV1")
    situation = frame(take_picture(desk.state, 0, at(2)))
    orders = [order[::-1] for order in situation.start.crane_orders]
    with pytest.raises(InvalidSchedule, match="YC1 gives away the slot of D"):
        check(situation.horizon, dataclasses.replace(situation.start, crane_orders=orders))


def test_no_event_can_be_sooner_than_the_arcs_make_it():
    """So the check's own statement of the rules is neither looser nor stricter than they are."""
    for seed in range(30):
        horizon, schedule = random_horizon(seed, jobs=8, real=True)
        start = time_schedule(horizon, schedule).start_s
        check_times(horizon, schedule, start.tolist())
        for sooner in start - np.eye(len(start)):
            with pytest.raises(InvalidSchedule, match="is planned before"):
                check_times(horizon, schedule, sooner.tolist())
