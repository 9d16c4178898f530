import json

import pytest

from tests.api.calls import JSON, event, job, quick_terminal, refused


@pytest.mark.parametrize(
    ("route", "body", "field", "words"),
    [
        ("jobs", {"jobs": [job("K", contaner="C")]}, "jobs[0].contaner", "mean 'container'"),
        ("jobs", {"jobs": [job("K", quay_crane="QC11")]}, "jobs[0].quay_crane", "mean 'QC1'"),
        ("jobs", {"jobs": [job("K")] * 70 + [{}]}, "jobs[70].id", "required"),
        ("jobs", {"job": []}, "jobs", "required"),
        ("jobs", {"jobs": [job("\ud800")]}, "jobs[0].id", "unicode"),
        ("jobs", {"jobs": [job("K", quay_handling_s=float("nan"))]}, None, "finite"),
        ("events", {"events": [event(type="agv.dwon")]}, "events[0].type", "mean 'agv.down'"),
        ("events", {"events": [event(time="2026-01-01T08:00:00")]}, "events[0].time", "offset"),
        ("dispatch", {"within": 5}, "within", "mean 'within_s'"),
        ("dispatch", {"within_s": "5"}, "within_s", "number"),
        ("dispatch", [], None, "JSON object"),
    ],
)
def test_a_wrong_body_is_refused_at_its_field(client, terminal, route, body, field, words):
    reply = client.post(f"{terminal}/{route}", content=json.dumps(body), headers=JSON)
    assert words in refused(reply, 422, field)


def test_a_malformed_batch_changes_nothing(client, terminal):
    refused(client.post(f"{terminal}/events", json={"events": [event(), {"id": "e2"}]}), 422)
    assert client.post(f"{terminal}/events", json={"events": [event()]}).json()["accepted"] == 1


def test_a_pointer_leads_to_the_field(client):
    request = {"terminal": quick_terminal() | {"travel_s": {"QC1": {"a/b": -1}}}, "jobs": []}
    [fault] = client.post("/v1/solve", json=request).json()["errors"]
    assert fault["pointer"] == "#/terminal/travel_s/QC1/a~1b"


def test_a_missing_route_between_cranes_is_named(client):
    reply = client.put("/v1/terminals/apart", json=quick_terminal() | {"travel_s": {}})
    assert "from 'QC1' to 'QC2'" in refused(reply, 422, "travel_s")
    refused(client.get("/v1/terminals/apart"), 404)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "needs a JSON body"),
        (b"null", "JSON"),
        (b'{"jobs":\n[,]}', "line 2, column 2"),
        (b'{"jobs": "\xff"}', "UTF-8"),
        (b'{"jobs": [], "jobs": []}', "twice"),
        (b'{"\\ud800": 1}', "unicode"),
        (b'{"jobs": ' + b"9" * 5000 + b"}", "digits"),
    ],
    ids=range(7),
)
def test_a_body_that_is_no_json_object_is_explained(client, terminal, body, words):
    for reply in (
        client.post(f"{terminal}/jobs", content=body, headers=JSON),
        client.put(terminal, content=body, headers=JSON),
    ):
        assert words in refused(reply, 422)


def test_a_byte_order_mark_is_no_fault(client, terminal):
    reply = client.post(f"{terminal}/jobs", content=b'\xef\xbb\xbf{"jobs": []}', headers=JSON)
    assert reply.status_code == 200


@pytest.mark.parametrize("route", ["jobs", "events", "dispatch"])
@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_plain_curl_is_told_which_header_to_add(client, terminal, route, headers):
    reply = client.post(f"{terminal}/{route}", content="{}", headers=headers)
    assert "-H 'Content-Type: application/json'" in refused(reply, 415, "Content-Type")


def test_wrong_parameters_are_named(client, terminal):
    refused(client.get(f"{terminal}/jobs?limit=1001"), 422, "limit")
    refused(client.get(f"{terminal}/jobs?cursor=x"), 422, "cursor")
    assert "mean 'limit'" in refused(client.get(f"{terminal}/jobs?limt=1"), 422, "limt")
    refused(client.post(f"{terminal}/jobs?columns=id:A", json={"jobs": []}), 422, "columns")
    assert "letters" in refused(client.put("/v1/terminals/a%2Fb", json=quick_terminal()), 422, "t")


def test_unknown_routes_and_methods_are_problems_too(client, terminal):
    assert "/v2" in refused(client.get("/v2"), 404)
    reply = client.post(terminal)
    refused(reply, 405)
    assert reply.headers["allow"] == "GET, PUT, DELETE"
