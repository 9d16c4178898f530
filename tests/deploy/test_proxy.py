"""What nginx does with each route of the API, before a replica that counts, drops or delays."""

import json
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.api.calls import ROOT
from tests.deploy.proxies import proxy_for

PATHS = json.loads((ROOT / "schemas/openapi.json").read_text())["paths"]
ROUTES = {
    f"{method.upper()} {re.sub('{.*?}', 'x', path)}" for path in PATHS for method in PATHS[path]
} | {"GET /board/data/x", "POST /board/events/x"}
T = "/v1/terminals/x"
SOLVES = {"POST /v1/solve", "POST /v1/solve/offline", "POST /v1/analyze", f"POST {T}/dispatch"}
UPLOADS = {f"POST {T}/jobs", f"PUT {T}", f"PUT {T}/travel"}
READS = {route for route in ROUTES if route.startswith("GET")}
COUNT_ONCE = READS | SOLVES | UPLOADS | {f"POST {T}/events", f"PUT {T}/vessels/x"}
SLOW_READS = {f"GET {T}/{end}" for end in ("analysis", "jobs/x/explanation", "agvs/x/explanation")}


class Replica(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def setup(self):
        super().setup()
        self.server.connections.append(self.client_address)

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append(f"{self.command} {self.path}")
        time.sleep(float(self.headers.get("X-Delay", 0)))
        self.close_connection = "X-Drop" in self.headers or "X-Delay" in self.headers
        if "X-Drop" not in self.headers:
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n")
            self.wfile.write(b"" if self.command == "HEAD" else b"{}")

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = answer


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, *_):
        """nginx hangs up on a late answer."""


@pytest.fixture
def replica():
    with Server(("127.0.0.1", 0), Replica) as server:
        server.connections, server.calls = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def before(replica, **more):
    return proxy_for([replica.server_port] * 2, {"replica-1", "replica-2"}, **more)


def test_only_calls_that_count_once_are_repeated(replica):
    with before(replica) as proxy:
        for route in ROUTES:
            proxy.get("/warm")  # nginx has rules of its own for a connection that was kept
            assert proxy.request(*route.split(), headers={"X-Drop": ""}).status_code == 503
    assert {route for route in ROUTES if replica.calls.count(route) > 1} == COUNT_ONCE


def test_a_call_with_a_large_body_is_not_repeated(replica):
    with before(replica) as proxy:
        reply = proxy.post(f"{T}/jobs", content=b" " * 100_000, headers={"X-Drop": ""})
    assert (reply.status_code, replica.calls.count(f"POST {T}/jobs")) == (503, 1)


def test_connections_are_kept(replica):
    with before(replica) as proxy:
        for _ in range(20):
            proxy.post(f"{T}/events", json={}).raise_for_status()
    assert len(replica.connections) <= 4  # to each replica, one for probes and one for calls


def test_only_routes_that_may_take_long_are_waited_for(replica):
    def is_waited_for(route, body=None):
        return proxy.request(*route.split(), content=body, headers={"X-Delay": "1"}).is_success

    with before(replica, impatient=True) as proxy, ThreadPoolExecutor(len(ROUTES) + 1) as threads:
        many_events = threads.submit(is_waited_for, f"POST {T}/events", b" " * 100_000)
        waited = dict(zip(ROUTES, threads.map(is_waited_for, ROUTES), strict=True))
        assert many_events.result()
    assert {route for route in ROUTES if waited[route]} == SOLVES | UPLOADS | SLOW_READS
