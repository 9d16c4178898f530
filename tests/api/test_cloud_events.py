import json

import pytest

from tests.api.calls import START, refused

STRUCTURED = {"Content-Type": "application/cloudevents+json; charset=utf-8"}
BATCHED = {"Content-Type": "application/cloudevents-batch+json"}
ATTRIBUTES = {
    "specversion": "1.0",
    "id": "1",
    "source": "/tos one",
    "type": "com.example.handover.finished",
    "time": START,
    "traceparent": "an extension",
}
DATA = {"crane": "QC1", "job": "J1", "agv": "AGV2"}
BINARY = {f"ce-{name}": value.replace(" ", "%20") for name, value in ATTRIBUTES.items()}


def cloud_event(**changes):
    return ATTRIBUTES | {"data": DATA} | changes


@pytest.fixture
def post(client, terminal):
    def send(body, headers):
        headers = {"Content-Type": "application/json"} | headers
        return client.post(f"{terminal}/events", content=json.dumps(body), headers=headers)

    return send


def test_the_three_modes_carry_the_same_event(client, terminal, post):
    assert post(cloud_event(), STRUCTURED).json()["accepted"] == 1
    assert post([cloud_event(type="handover.finished")], BATCHED).json()["duplicates"] == 1
    assert post(DATA, BINARY).json()["duplicates"] == 1
    assert client.get(f"{terminal}/jobs/J1").json()["assigned_agv"] == "AGV2"


def test_an_id_is_unique_within_its_source(post):
    other = {"type": "agv.down", "data": {"agv": "AGV3"}}
    batch = [cloud_event(), cloud_event(source="/fleet", **other), cloud_event(**other)]
    taken = post(batch, BATCHED).json()
    assert taken["accepted"] == 2
    assert [rejection["id"] for rejection in taken["rejected"]] == ["1"]


def test_data_may_repeat_the_attributes_but_not_contradict_them(post):
    whole = DATA | {"id": "1", "type": "handover.finished", "time": "2026-01-01T09:00:00+01:00"}
    assert post(cloud_event(data=whole), STRUCTURED).json()["accepted"] == 1
    for name, other in (("type", "handover.started"), ("time", "2026-01-01T09:00:00Z")):
        refused(post(cloud_event(data=whole | {name: other}), STRUCTURED), 422, f"data.{name}")


@pytest.mark.parametrize(
    ("body", "headers", "field"),
    [
        (cloud_event(specversion="0.3"), STRUCTURED, "specversion"),
        (cloud_event(type="com.example.lunch"), STRUCTURED, "type"),
        (cloud_event(data={"crane": "QC1", "job": "J1"}), STRUCTURED, "data.agv"),
        (ATTRIBUTES, STRUCTURED, "data"),
        ([cloud_event(), cloud_event(data=DATA | {"job": 7})], BATCHED, "[1].data.job"),
        (cloud_event(), BATCHED, None),
        ([], STRUCTURED, None),
        (DATA | {"jbo": "J1"}, BINARY, "jbo"),
        (DATA, BINARY | {"ce-time": "noon"}, "ce-time"),
        ([], BINARY, None),
    ],
)
def test_a_fault_is_named_where_the_sender_wrote_it(post, body, headers, field):
    refused(post(body, headers), 422, field)
