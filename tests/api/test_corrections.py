import base64
import json

import pytest

from tests.api.calls import START, dispatch, event, job, new_terminal, refused
from tests.servers import start_service

STRUCTURED = {"Content-Type": "application/cloudevents+json"}
BINARY = {"ce-specversion": "1.0", "ce-source": "tos", "ce-type": "agv.down", "ce-time": START}


def cloud_event(name, kind, **more):
    return {"specversion": "1.0", "id": name, "source": "tos", "type": kind, "time": START} | more


def test_corrections_outlive_a_kill_and_reach_another_replica(tmp_path):
    with start_service(tmp_path, wait=False) as first, start_service(tmp_path, wait=False) as other:
        first.wait_for_health()
        other.wait_for_health()
        client = first.client
        path = new_terminal(client, jobs=False)
        client.post(f"{path}/jobs", json={"jobs": [job("J1", agv="AGV1"), job("J2"), job("J3")]})
        events = [
            event("false", type="handover.finished", crane="QC1", job="J3"),
            {"id": "true", "type": "event.retracted", "time": START, "event": "false"},
            {"id": "c", "type": "job.cancelled", "time": START, "job": "J2"},
        ]
        assert client.post(f"{path}/events", json={"events": events}).json()["accepted"] == 3
        assert client.post(f"{path}/jobs/J2/restore").json()["status"] == "queued"
        change = {"agv": None, "quay_crane": "QC2", "not_before": "2026-01-01T09:00:00.000Z"}
        assert client.patch(f"{path}/jobs/J1", json=change).json().items() >= change.items()
        seen = [client.get(f"{path}/{part}").json() for part in ("jobs", "jobs/J3/history")]
        first.kill()
        assert [other.client.get(f"{path}/{p}").json() for p in ("jobs", "jobs/J3/history")] == seen
        assert [(j["id"], j["status"]) for j in seen[0]["jobs"]] == [
            ("J2", "queued"),
            ("J3", "queued"),
            ("J1", "queued"),
        ]


def test_a_bad_correction_is_refused_by_name(client):
    path = new_terminal(client)
    assert "no job 'X'" in refused(client.post(f"{path}/jobs/X/restore"), 404)
    assert "only a cancelled job" in refused(client.post(f"{path}/jobs/J1/restore"), 409)
    refused(client.patch(f"{path}/jobs/J1", json={"quay_crane": "YC1"}), 422, "quay_crane")


def test_a_work_list_names_the_row_of_a_job_that_stays_cancelled(client):
    path = new_terminal(client, jobs=False)
    rows = "id,kind,quay_crane,yard_crane\nA,load,QC1,YC1\nB,load,QC1,YC1\n"
    post = {"url": f"{path}/jobs", "content": rows, "headers": {"Content-Type": "text/csv"}}
    client.post(**post)
    cancel = {"id": "c", "type": "job.cancelled", "time": START, "job": "B"}
    client.post(f"{path}/events", json={"events": [cancel]})
    [skipped] = client.post(**post).json()["skipped"]
    assert (skipped["row"], skipped["job"]) == (3, "B")


@pytest.mark.parametrize("order", [1, -1])
def test_a_cloud_event_retracts_one_of_its_own_source(client, order):
    path = new_terminal(client)
    data = base64.b64encode(json.dumps({"job": "J1"}).encode()).decode()
    pair = [
        cloud_event("1", "com.example.job.cancelled", data_base64=data),
        cloud_event("2", "com.example.event.retracted", data={"event": "1"}),
    ]
    for sent in pair[::order]:
        assert client.post(f"{path}/events", json=sent, headers=STRUCTURED).json()["accepted"] == 1
    entries = client.get(f"{path}/jobs/J1/history").json()["entries"]
    assert [entry["type"] for entry in entries if not entry["stands"]] == ["job.cancelled"]


@pytest.mark.parametrize("more", [{"data_base64": "{}"}, {"data_base64": "e30=", "data": {}}])
def test_faulty_base64_is_refused(client, more):
    sent = cloud_event("1", "agv.down", **more)
    reply = client.post(f"{new_terminal(client)}/events", json=sent, headers=STRUCTURED)
    refused(reply, 422, "data_base64")


def test_binary_headers_are_decoded_as_the_specification_says(client):
    url, body = f"{new_terminal(client)}/events", b'{"agv": "AGV1"}'
    answers = [
        client.post(url, content=body, headers=BINARY | {"ce-id": name}).json()
        for name in ("a%20%22%E2%82%AC", '"a \\"%e2%82%ac"')
    ]
    assert [(answer["accepted"], answer["duplicates"]) for answer in answers] == [(1, 0), (0, 1)]
    refused(client.post(url, content=body, headers=BINARY | {"ce-id": "%C0%A0"}), 422, "ce-id")


def test_a_leap_second_is_taken_where_a_day_ends_in_utc(client):
    path = new_terminal(client)
    for time in ("2016-12-31T23:59:60Z", "2016-12-31T15:59:60.5-08:00"):
        assert client.post(f"{path}/events", json={"events": [event(time=time)]}).is_success
    assert client.post(f"{path}/dispatch").json()["now"] == "2016-12-31T23:59:59.999Z"
    reply = client.post(f"{path}/events", json={"events": [event(time="2016-12-31T12:00:60Z")]})
    refused(reply, 422, "events[0].time")
    assert dispatch(client, path)["assignments"]
