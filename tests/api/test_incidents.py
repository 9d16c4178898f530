from tests.api.calls import dispatch, event, new_terminal, read_message, refused
from tests.servers import start_service


def break_down(client, terminal):
    client.post(f"{terminal}/events", json={"events": [event(reason="flat tyre", by="Ines")]})
    [incident] = client.get(f"{terminal}/incidents").json()["incidents"]
    return incident


def test_an_incident_and_its_acknowledgement_outlive_a_restart(tmp_path):
    with start_service(tmp_path, wait=False) as service:
        service.wait_for_health()
        client, terminal = service.client, new_terminal(service.client, jobs=False)
        incident = break_down(client, terminal)
        assert (incident["title"], incident["acknowledged_by"]) == (
            "AGV1 is down (flat tyre)",
            None,
        )
        path, incidents = (
            f"{terminal}/incidents/{incident['id']}/acknowledge",
            f"{terminal}/incidents",
        )
        refused(client.post(path, json={"by": ""}), 422, "by")
        refused(client.post(f"{incidents}/other/acknowledge", json={"by": "desk 1"}), 404)
        taken = client.post(path, json={"by": "desk 1"}).json()
        assert taken == incident | {"acknowledged_by": "desk 1"}
        service.kill()
    with start_service(tmp_path, wait=False) as service:
        service.wait_for_health()
        assert service.client.get(incidents).json() == {"incidents": [taken]}


def test_a_stream_has_incidents_only_when_asked(client, terminal):
    incident = break_down(client, terminal)
    dispatch(client, terminal)
    with (
        client.stream("GET", f"{terminal}/stream") as plain,
        client.stream("GET", f"{terminal}/stream?incidents=true") as asking,
    ):
        client.delete(terminal)
        [before, after] = (
            [*iter(lambda lines=lines: read_message(lines), None)]
            for lines in (plain.iter_lines(), asking.iter_lines())
        )
    assert before[0]["event"] == "assignments.changed"
    assert [message for message in after if not message["event"].startswith("incident")] == before
    first = after[len(before)]
    assert (first["event"], first["data"]["data"]["id"]) == (
        "incident.started",
        incident["id"],
    )


def test_a_history_says_who_acted(client, terminal):
    job = f"{terminal}/jobs/{dispatch(client, terminal)['assignments'][0]['job']}"
    client.post(f"{job}/withdraw", params={"by": "desk 1"})
    client.patch(job, json={"agv": "AGV2"})
    refused(client.patch(job, params={"by": "a\nb"}, json={"agv": None}), 422, "by")
    entries = client.get(f"{job}/history").json()["entries"]
    assert [(e["type"], e.get("by")) for e in entries[2:]] == [
        ("withdrawn", "desk 1"),
        ("changed", None),
    ]
