"""Runs the commands of the container files as plain processes, with no container engine."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack

import httpx
import pytest
import yaml

from tests.api.calls import JSON, ROOT, dispatch, job, new_terminal, read_message, refused
from tests.redis_servers import RedisServer, program
from tests.servers import READY_WAIT_S, free_port, start_service, wait_until

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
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
def proxy(replicas, tmp_path):
    nginx, port = program("nginx"), free_port()
    config = (ROOT / "deploy/nginx.conf").read_text().replace("/tmp/", f"{tmp_path}/")
    config = config.replace("listen 8080", f"listen 127.0.0.1:{port}")
    for name, replica in zip(SERVICES["proxy"]["depends_on"], replicas, strict=True):
        config = config.replace(f"{name}:8000", f"127.0.0.1:{replica.port}")
    (tmp_path / "nginx.conf").write_text(config)
    command = [nginx, *SERVICES["proxy"]["entrypoint"][1:], "-c", tmp_path / "nginx.conf"]
    subprocess.run([*command, "-t"], check=True)
    headers, url = replicas[0].client.headers, f"http://127.0.0.1:{port}"
    with (
        subprocess.Popen(command) as process,
        httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as client,
    ):
        try:
            wait_until(lambda: answers(client))
            yield client
        finally:
            process.terminate()


def answers(client):
    try:
        return client.get("/healthz").is_success
    except httpx.TransportError:
        return False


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
