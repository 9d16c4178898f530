import base64
import json
import re
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from standardwebhooks import Webhook

from tests.api.calls import JSON, dispatch, event, new_terminal, refused
from tests.servers import start_service

KEY, SECOND_KEY, READ_KEY = "full-key-one", "full-key-two", "read-only-key"
OLD_SECRET, SECRET, FOREIGN_SECRET = (
    "whsec_" + base64.b64encode(letter * 32).decode() for letter in (b"a", b"b", b"c")
)
OPEN_TO_ALL = {"/healthz", "/readyz"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    env = {
        "AGV_DISPATCH_API_KEYS": f"{KEY}, {SECOND_KEY}",
        "AGV_DISPATCH_READ_KEYS": READ_KEY,
        "AGV_DISPATCH_EVENT_SECRETS": f"{OLD_SECRET},{SECRET}",
        "AGV_DISPATCH_LOG_LEVEL": "debug",
    }
    with start_service(tmp_path_factory.mktemp("keyed"), env=env) as service:
        yield service


@pytest.fixture(scope="module")
def stranger(keyed):
    with httpx.Client(base_url=keyed.url, trust_env=False, timeout=60) as client:
        yield client


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def operations(client):
    paths = client.get("/openapi.json").json()["paths"]
    listed = [(method.upper(), re.sub(r"{\w+}", "x", p)) for p in paths for method in paths[p]]
    assert len(listed) > 20
    return [(method, path) for method, path in listed if path not in OPEN_TO_ALL]


def signed(body, secret=SECRET, age_s=0):
    time = datetime.now(UTC) - timedelta(seconds=age_s)
    return JSON | {
        "webhook-id": "m1",
        "webhook-timestamp": str(int(time.timestamp())),
        "webhook-signature": "v1,other " + Webhook(secret).sign("m1", time, body),
    }


def test_every_route_but_health_needs_a_key(stranger):
    for method, path in operations(stranger):
        for headers in ({}, bearer(KEY[:-1]), {"Authorization": f"Basic {KEY}"}):
            reply = stranger.request(method, path, content="{", headers=JSON | headers)
            refused(reply, 401, "Authorization")
            assert reply.headers["www-authenticate"] == "Bearer"
    for path in (*OPEN_TO_ALL, "/docs"):
        assert stranger.get(path).status_code == 200


def test_a_read_only_key_reads_and_changes_nothing(keyed, stranger):
    terminal = new_terminal(keyed.client)
    for path in (terminal, f"{terminal}/jobs", "/metrics"):
        assert stranger.get(path, headers=bearer(READ_KEY)).status_code == 200
    for method, path in operations(stranger):
        if method != "GET" or "webhooks" in path:
            reply = stranger.request(method, path, headers=bearer(READ_KEY))
            assert "read-only" in refused(reply, 403)


def test_each_key_works_under_any_host_name(stranger):
    for key in (KEY, SECOND_KEY):
        reply = stranger.get("/v1/terminals", headers=bearer(key) | {"Host": "dispatch.example"})
        assert reply.status_code == 200


@pytest.mark.parametrize("secret", [OLD_SECRET, SECRET], ids=["old", "new"])
def test_a_signature_stands_in_for_a_key_on_events_only(keyed, stranger, secret):
    terminal, body = new_terminal(keyed.client), json.dumps({"events": [event()]})
    reply = stranger.post(f"{terminal}/events", content=body, headers=signed(body, secret))
    assert reply.json()["accepted"] == 1
    refused(stranger.post(f"{terminal}/dispatch", content="{}", headers=signed("{}", secret)), 401)


def test_a_wrong_signature_is_refused(keyed, stranger):
    terminal, body = new_terminal(keyed.client), json.dumps({"events": [event()]})
    for headers, field in (
        (signed(body, FOREIGN_SECRET), "webhook-signature"),
        (signed(body + " "), "webhook-signature"),
        (signed(body) | {"webhook-id": "m2"}, "webhook-signature"),
        (signed(body, age_s=900), "webhook-timestamp"),
        (signed(body, age_s=-900), "webhook-timestamp"),
        (signed(body) | {"ce-specversion": "1.0"}, "ce-specversion"),
    ):
        refused(stranger.post(f"{terminal}/events", content=body, headers=headers), 401, field)
    assert keyed.client.post(f"{terminal}/events", content=body, headers=JSON).json()["accepted"]


def test_no_secret_shows_in_a_log_a_metric_or_a_later_answer(keyed, stranger):
    client = keyed.client
    terminal = new_terminal(client)
    hook = client.post(f"{terminal}/webhooks", json={"url": f"{keyed.url}/nowhere"}).json()
    dispatch(client, terminal)
    replies = [
        stranger.get(terminal, headers=bearer("mistyped-key")),
        stranger.get(f"{terminal}?key={KEY}"),
        stranger.delete(terminal, headers=bearer(READ_KEY)),
        client.get(f"{terminal}/webhooks"),
        client.get(f"{terminal}/webhooks/{hook['id']}/failures"),
        client.get("/metrics"),
        client.delete(terminal),
    ]
    shown = keyed.log() + "".join(reply.text for reply in replies)
    assert "refused" in keyed.log()
    for secret in (KEY, SECOND_KEY, READ_KEY, "mistyped-key", SECRET, hook["secret"]):
        assert secret.removeprefix("whsec_") not in shown


@pytest.mark.parametrize("host", ["evil.example", "127.0.0.1.evil.example", "[bad"])
def test_without_keys_a_foreign_host_name_is_refused(client, host):
    for path in ("/v1/terminals", "/docs"):
        reply = client.get(path, headers={"Host": host})
        assert "AGV_DISPATCH_API_KEYS" in refused(reply, 403, "Host")


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "[::1]:8000", "127.0.0.1:1"])
def test_without_keys_a_loopback_host_name_is_served(client, host):
    assert client.get("/v1/terminals", headers={"Host": host}).status_code == 200


def test_without_keys_a_foreign_page_cannot_post(client, service, terminal):
    for origin in ("https://evil.example", "null", "http://127.0.0.1:1"):
        refused(client.post(f"{terminal}/dispatch", headers={"Origin": origin}), 403, "Origin")
    refused(client.get(f"{terminal}/plan"), 404)
    assert client.post(f"{terminal}/dispatch", headers={"Origin": service.url}).status_code == 200
