"""A diagonal of travel_s above twice the longest drive is no lap."""

import pytest

from tests.api.calls import START, dispatch, job

NOTE = "the diagonal of travel_s is ignored at 'QC1'"
JOBS = [job("J1", kind="load"), job("J2")]


def one_agv(diagonal):
    """It drops J1 off at QC1, and picks J2 up there. The longest drive takes 130 s."""
    return {
        "quay_cranes": [{"id": "QC1", "handling_s": 5, "handover_s": 10}],
        "yard_cranes": [{"id": "YC1", "handling_s": 5, "handover_s": 10}],
        "places": [{"id": "P1"}],
        "agvs": [{"id": "AGV1", "at": "YC1"}],
        "travel_s": {"QC1": {"QC1": diagonal, "YC1": 100}, "P1": {"YC1": 30}},
        "settings": {"clock": "event", "solver": "search", "time_limit_s": 0.02},
    }


def second_pickup(client, path):
    client.post(f"{path}/jobs", json={"jobs": JOBS})
    dispatch(client, path)
    return client.get(f"{path}/plan").json()["moves"][1]["pickup_at"][11:19]


@pytest.mark.parametrize(
    ("diagonal", "pickup", "is_noted"),
    [(0, "08:02:15", 0), (260, "08:06:25", 0), (260.5, "08:02:15", 1), (9999, "08:02:15", 1)],
)
def test_in_a_terminal(client, diagonal, pickup, is_noted):
    path = f"/v1/terminals/diagonal-{diagonal}"
    answer = client.put(path, json=one_agv(diagonal)).json()
    assert [NOTE in note for note in answer.get("notes", [])] == [True] * is_noted
    assert answer["travel_s"]["QC1"]["QC1"] == diagonal
    assert second_pickup(client, path) == pickup


def test_in_a_travel_table(client):
    path = "/v1/terminals/diagonal-table"
    client.put(path, json=one_agv(0))
    table = "seconds,QC1,YC1,P1\nQC1,9999,100,130\nYC1,100,9999,30\nP1,130,30,9999\n"
    read = client.put(f"{path}/travel", content=table, headers={"Content-Type": "text/csv"})
    assert f"{NOTE} and 1 more" in read.json()["notes"][0]
    assert second_pickup(client, path) == "08:02:15"


@pytest.mark.parametrize("route", ["/v1/solve", "/v1/solve/offline"])
def test_in_a_plan_that_is_made_once(client, route):
    plan = client.post(route, json={"now": START, "terminal": one_agv(9999), "jobs": JOBS}).json()
    assert NOTE in plan["notes"][0]
    assert plan["moves"][1]["pickup_at"][11:19] == "08:02:15"
