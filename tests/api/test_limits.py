"""Each refusal is tried on a service that cannot take much more memory than it has."""

import json
import re
import resource
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from agv_dispatch.api import limits
from agv_dispatch.model import limits as model_limits
from tests.api.calls import JSON, dispatch, event, job, new_terminal, quick_terminal, refused
from tests.servers import start_service, wait_until

HEADROOM_BYTES = 400 * 2**20


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("capped")) as capped:
        if hasattr(resource, "prlimit"):
            status = Path(f"/proc/{capped.process.pid}/status").read_text()
            cap = int(re.search(r"VmData:\s*(\d+) kB", status)[1]) * 1024 + HEADROOM_BYTES
            resource.prlimit(capped.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield capped


def repeated(item, count):
    return '{"jobs": [' + ",".join([item] * count) + "]}"


def unknown_members(count):
    return json.dumps({f"k{k}": 0 for k in range(count)})


OVERSIZED = {
    "bytes": (lambda: " " * (limits.BODY_BYTES + 1), 413, "16 MiB"),
    "chunks": (lambda: (b" " * 2**20 for _ in range(17)), 413, "16 MiB"),
    "values": (lambda: repeated("{}", 5_000_000), 413, "JSON values"),
    "nesting": (lambda: "[" * 900_000, 422, "nested"),
    "jobs": (lambda: repeated("{}", 400_000), 422, "at most 50,000"),
    "members": (lambda: unknown_members(200_000), 422, "members"),
    "faults": (lambda: repeated(unknown_members(990), 990), 422, "and more"),
    "id": (lambda: json.dumps({"jobs": [job("x" * 10_000_000)]}), 422, "128"),
    "name": (lambda: json.dumps({"jobs": [], "x" * 10_000_000: 0}), 422, "no field"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_an_oversized_body_gets_a_short_refusal(client, terminal, kind):
    body, status, words = OVERSIZED[kind]
    reply = client.post(f"{terminal}/jobs", content=body(), headers=JSON)
    assert words in refused(reply, status)
    assert len(reply.content) < 5_000
    assert dispatch(client, terminal)["assignments"]


def test_brackets_inside_text_are_not_nesting(client, terminal):
    jobs = [job("ends in \\"), job('\\"' + "[{" * 40)]
    assert client.post(f"{terminal}/jobs", json={"jobs": jobs}).json()["added"] == 2


def test_a_table_of_wrong_travel_times_gets_a_short_refusal(client):
    table = {f"P{a}": {f"P{b}": "x" for b in range(900)} for a in range(900)}
    reply = client.put("/v1/terminals/wrong", json=quick_terminal() | {"travel_s": table})
    refused(reply, 422, "travel_s.P0.P0")


def test_counts_past_their_limits_are_refused(client, terminal):
    events = [event()] * (model_limits.EVENTS_PER_CALL + 1)
    refused(client.post(f"{terminal}/events", json={"events": events}), 422, "events")
    fleet = [{"id": f"A{k}", "at": "QC1"} for k in range(model_limits.AGVS + 1)]
    refused(client.put(terminal, json=quick_terminal() | {"agvs": fleet}), 422, "agvs")
    for name in ("time_limit_s", "horizon_jobs", "realizations"):
        reply = client.put(terminal, json=quick_terminal(**{name: 1001}))
        refused(reply, 422, f"settings.{name}")


def test_the_largest_batch_of_jobs_is_taken(client):
    terminal = new_terminal(client, jobs=False)
    jobs = [job(f"K{k}") for k in range(model_limits.JOBS_PER_CALL)]
    assert client.post(f"{terminal}/jobs", json={"jobs": jobs}).json()["added"] == len(jobs)
    client.delete(terminal)


def test_a_compressed_body_is_refused(client, terminal):
    reply = client.post(f"{terminal}/jobs", json={}, headers={"Content-Encoding": "gzip"})
    refused(reply, 415, "Content-Encoding")


def test_stalled_uploads_hold_up_only_other_large_bodies(client, service, terminal):
    def post_large():
        return client.post(f"{terminal}/jobs", content='{"jobs": []}' + " " * 2**20, headers=JSON)

    with ExitStack() as uploads:
        for _ in range(limits.LARGE_BODIES_BYTES // limits.BODY_BYTES):
            upload = uploads.enter_context(socket.create_connection(("127.0.0.1", service.port)))
            upload.sendall(
                f"POST {terminal}/jobs HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
                f"Content-Type: text/csv\r\nContent-Length: {limits.BODY_BYTES}\r\n\r\n".encode()
            )
            assert b"100 Continue" in upload.recv(100)
        refused(post_large(), 429)
        assert client.post(f"{terminal}/events", json={"events": [event()]}).status_code == 200
    wait_until(lambda: post_large().status_code == 200)
    assert "Traceback" not in service.log()
