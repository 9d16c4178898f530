"""Runs the commands of the container files as plain processes, with no container engine."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from http.client import HTTPResponse

import pytest
import redis

from agv_dispatch.api.routes.analysis import TotalSeconds
from agv_dispatch.model import limits
from tests.api.calls import JSON, ROOT, dispatch, job, new_terminal, read_message, refused
from tests.deploy.proxies import CONFIG, SERVICES, proxy_for
from tests.redis_servers import RedisServer, program
from tests.relay import Relay
from tests.servers import READY_WAIT_S, start_service, wait_until

ALERTS = ROOT / "deploy/alerts.yml"
KEYS = {"AGV_DISPATCH_API_KEYS": "key"}


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder, flags = tmp_path_factory.mktemp("replicas"), SERVICES["redis"]["command"][1:]
    settings = [f"{name[2:]} {value}" for name, value in zip(flags[::2], flags[1::2], strict=True)]
    env = dict.fromkeys(SERVICES["replica-1"]["environment"], "") | KEYS
    with ExitStack() as stack:
        store = stack.enter_context(RedisServer(folder, *settings)).url
        pair = [stack.enter_context(start_service(folder, store, env, wait=False)) for _ in "12"]
        wait_until(lambda: all(replica.is_ready() for replica in pair), READY_WAIT_S)
        yield pair


@pytest.fixture
def names():
    return {"replica-1", "replica-2"}


@pytest.fixture
def proxy(replicas, names):
    with proxy_for([r.port for r in replicas], names, replicas[0].client.headers) as client:
        yield client


def check_health(port):
    command = json.loads(re.search(r"^ +CMD (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1])
    env = {"AGV_DISPATCH_PORT": str(port)}
    return subprocess.run([sys.executable, *command[1:]], env=env, capture_output=True).returncode


def test_redis_is_set_to_keep_every_write(replicas):
    assert "may lose data" not in replicas[0].log()


def test_every_metric_that_an_alert_names_exists(replicas):
    client = replicas[0].client
    dispatch(client, new_terminal(client))
    served = set(re.findall(r"^(\w+)[{ ]", client.get("/metrics").text, re.M))
    assert set(re.findall(r"agv_dispatch_\w+", ALERTS.read_text())) <= served


def test_the_alert_rules_fire_when_they_should():
    subprocess.run([program("promtool"), "check", "rules", ALERTS], check=True)
    cases = ROOT / "tests/deploy/alerts_test.yml"
    subprocess.run([program("promtool"), "test", "rules", cases], check=True)


def test_the_proxy_passes_ids_streams_and_refusals_unchanged(proxy):
    terminal = new_terminal(proxy)
    proxy.post(f"{terminal}/jobs", json={"jobs": [job("a/b")]})
    assert proxy.get(f"{terminal}/jobs/a%2Fb").json()["id"] == "a/b"
    with proxy.stream("GET", f"{terminal}/stream") as stream:
        answer = dispatch(proxy, terminal)
        assert read_message(stream.iter_lines())["data"]["data"] == answer
    refused(proxy.post(f"{terminal}/jobs", content=b" " * 17 * 2**20, headers=JSON), 413)


def test_the_documented_limits_hold_behind_the_proxy(proxy):
    assert proxy.get("/v1/terminals", headers={"X-Trace": "x" * 60_000}).is_success
    waits_s = dict(re.findall(r"location @(\w+) {[^}]*proxy_read_timeout (\d+)s", CONFIG))
    [longest_s] = (rule.le for rule in TotalSeconds.__metadata__[0].metadata if hasattr(rule, "le"))
    assert int(waits_s["study"]) > longest_s
    assert int(waits_s["plan"]) > limits.TIME_LIMIT_S


def post_at_once(proxy, path, body):
    """nginx repeats a call only if it had the whole body when it began to pass it on."""
    content, url = json.dumps(body), proxy.base_url
    head = f"POST {path} HTTP/1.1\r\nHost: {url.host}:{url.port}\r\n"
    head += f"Authorization: {proxy.headers['Authorization']}\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n"
    with socket.create_connection((url.host, url.port), timeout=60) as connection:
        connection.sendall(f"{head}\r\n{content}".encode())
        with HTTPResponse(connection) as reply:
            reply.begin()
            return json.load(reply)


def test_a_call_whose_reply_is_lost_takes_effect_once(replicas, names):
    with (
        Relay(replicas[0].port) as relay,
        proxy_for([relay.port] * 2, names, replicas[0].client.headers) as proxy,
    ):
        terminal = new_terminal(proxy)
        relay.lose_reply_to = b"/webhooks"
        refused(proxy.post(f"{terminal}/webhooks", json={"url": replicas[1].url}), 503)
        [webhook] = proxy.get(f"{terminal}/webhooks").json()["webhooks"]
        proxy.delete(f"{terminal}/webhooks/{webhook['id']}").raise_for_status()
        relay.lose_reply_to = b"/jobs"
        assert post_at_once(proxy, f"{terminal}/jobs", {"jobs": [job("again")]})["added"] == 0
        assert proxy.get(f"{terminal}/jobs/again").is_success


@pytest.mark.parametrize(("setting", "value"), [("maxmemory", 1), ("min-replicas-to-write", 1)])
def test_a_replica_is_ready_while_only_writes_fail(replicas, setting, value):
    client = replicas[0].client
    terminal = new_terminal(client)
    with redis.Redis.from_url(replicas[0].store, protocol=2) as store:
        store.config_set(setting, value)
        try:
            wait_until(lambda: "agv_dispatch_store_writable 0" in client.get("/metrics").text)
            refused(client.post(f"{terminal}/jobs", json={"jobs": [job("late")]}), 503)
            assert [client.get(path).status_code for path in ("/readyz", terminal)] == [200, 200]
        finally:
            store.config_set(setting, 0)
    wait_until(lambda: "agv_dispatch_store_writable 1" in client.get("/metrics").text)
    assert "the store takes no writes" in replicas[0].log()


def test_a_replica_that_hangs_gets_no_calls(proxy, replicas):
    """The client gives up long before the proxy would."""
    terminal = new_terminal(proxy)
    replicas[0].process.send_signal(signal.SIGSTOP)
    try:
        assert [dispatch(proxy, terminal)["plan_version"] for _ in range(4)] == [1, 2, 3, 4]
    finally:
        replicas[0].process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("names", [{"replica-2"}])
def test_a_replica_may_be_missing_and_is_found_once_it_is_there(proxy, replicas, names):
    terminal = new_terminal(proxy)
    assert [dispatch(proxy, terminal)["plan_version"] for _ in range(3)] == [1, 2, 3]
    names.add("replica-1")
    counted = 'method="GET",route="/v1/terminals/{t}/learned"'
    metrics = partial(replicas[0].client.get, "/metrics")
    wait_until(
        lambda: proxy.get(f"{terminal}/learned").raise_for_status() and counted in metrics().text
    )
    assert not any(link.get("restart") for link in SERVICES["proxy"]["depends_on"].values())


def test_calls_go_on_until_the_last_replica_is_gone(proxy, replicas):
    """It ends the replicas, so it comes last."""
    terminal = new_terminal(proxy)
    first = dispatch(proxy, terminal)["assignments"]
    assert check_health(replicas[0].port) == 0
    replicas[0].kill()
    assert check_health(replicas[0].port) == 1
    for _ in range(3):
        again = dispatch(proxy, terminal)["assignments"]
        assert {(a["job"], a["agv"]) for a in again} == {(a["job"], a["agv"]) for a in first}
    replicas[1].kill()
    reply = proxy.post(f"{terminal}/dispatch")
    refused(reply, 503)
    assert "retry-after" in reply.headers
