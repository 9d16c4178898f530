"""A time limit that is too short for a terminal is taken with a warning."""

import re

from agv_dispatch.simulation import perpendicular_terminal, vessel_call
from tests.api.calls import dispatch, event


def as_json(message):
    return message.model_dump(mode="json", exclude_unset=True)


def test_dispatches_plan_on_the_realizations_that_fit(client):
    path = "/v1/terminals/many-draws"
    settings = {"time_limit_s": 0.1, "realizations": 1000, "travel_loss": 0.2, "clock": "event"}
    terminal = perpendicular_terminal(14, 26, 86, **settings)
    put = client.put(path, json=as_json(terminal))
    assert put.status_code == 201
    assert put.json()["settings"]["realizations"] == 1000
    assert "of 1000 realizations" in put.json()["notes"][0]

    client.post(f"{path}/jobs", json={"jobs": list(map(as_json, vessel_call(terminal, 280)))})
    answer = dispatch(client, path)
    drawn = client.get(f"{path}/plan").json()["uncertainty"]["realizations"]
    assert answer["assignments"]
    assert 1 < drawn < 1000
    assert any(f"room for {drawn} of 1000 realizations" in a["detail"] for a in answer["alerts"])

    down = answer["assignments"][0]["agv"]
    client.post(f"{path}/events", json={"events": [event(agv=down)]})
    assert down not in {move["agv"] for move in dispatch(client, path)["assignments"]}
    assert client.get(path).json()["settings"]["realizations"] == 1000


def test_the_warning_names_a_limit_that_will_do_and_can_be_sent_back(client):
    path = "/v1/terminals/large-fleet"
    terminal = perpendicular_terminal(4, 8, 1000, time_limit_s=0.05)
    answer = client.put(path, json=as_json(terminal)).json()
    (note,) = answer["notes"]
    assert "may be late" in note
    assert client.put(path, json=answer).json() == client.get(path).json() == answer

    answer["settings"]["time_limit_s"] = float(re.search(r"give it ([\d.]+) s", note)[1])
    assert "notes" not in client.put(path, json=answer).json()
