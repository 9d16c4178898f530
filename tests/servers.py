"""Starts the real service in a process of its own, on a free loopback port."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx

from tests.forking import ForkedCommand

READY_WAIT_S = 240  # the first start on a machine compiles the kernels
SERVE = (sys.executable, "-m", "agv_dispatch", "serve")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def service_environment(env=None):
    """Without the settings of whoever runs the tests."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith("AGV_DISPATCH_")}
    return kept | (env or {})


def wait_until(condition, wait_s=60):
    began = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - began
        assert waited_s < wait_s, f"still waiting after {wait_s} s"
        time.sleep(0.02 if waited_s < 3 else 0.1)  # asking takes time from what is awaited
    return result


class Service:
    def __init__(self, process, port, store, log_path, key):
        self.process, self.port, self.store, self._log_path = process, port, store, log_path
        self.url = f"http://127.0.0.1:{port}"
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.client = httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=60)

    def log(self):
        return self._log_path.read_text(errors="replace")

    def is_ready(self):
        assert self.process.poll() is None, f"the service has ended:\n{self.log()}"
        try:
            return self.client.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def wait_for_health(self):
        """It then takes every call, though its search may not be loaded yet."""

        def answers():
            with suppress(httpx.TransportError):
                return self.client.get("/healthz")

        wait_until(answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Sends SIGTERM, and gives the exit code."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.stop()


def start_service(tmp_path, store=None, env=None, port=None, *, wait=True, fresh=False):
    """With the same `tmp_path` it finds the same store. Its client sends the first key.

    It gets a new interpreter if it is to be `fresh`, if `env` has more than the service's settings,
    and in a benchmark. Otherwise it is forked, with the search loaded.
    """
    fresh |= "PYTEST_VERSION" not in os.environ
    fresh |= not all(name.startswith("AGV_DISPATCH_") for name in env or ())
    port = port or free_port()
    store = store or f"sqlite:///{Path(tmp_path) / 'store.db'}"
    key = (env or {}).get("AGV_DISPATCH_API_KEYS", "").split(",")[0]
    options, env = ["--port", str(port), "--store", store], service_environment(env)
    with tempfile.NamedTemporaryFile(dir=tmp_path, suffix=".log", delete=False) as log:
        if fresh:
            process = subprocess.Popen(
                [*SERVE, *options], env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        else:
            process = ForkedCommand(["serve", *options], env, log.name)
    service = Service(process, port, store, Path(log.name), key)
    try:
        if wait:
            wait_until(service.is_ready, READY_WAIT_S)
    except BaseException:
        service.kill()
        raise
    return service
