"""A webhook receiver on a free loopback port, which can be told to fail or to hang."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.servers import wait_until

HANG = None


@dataclass
class Push:
    headers: dict
    body: bytes
    status: int | None
    at: float

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def message(self):
        return json.loads(self.body)

    def verify(self, secret):
        return Webhook(secret).verify(self.body, self.headers)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, length = self.server, int(self.headers["content-length"])
        body, status = self.rfile.read(length), receiver.status
        if len(body) < length:
            return  # its sender was killed
        headers = {name.lower(): value for name, value in self.headers.items()}
        receiver.pushes.append(Push(headers, body, status, time.time()))
        if status is HANG:
            receiver.closing.wait()
            return
        with suppress(OSError):
            self.send_response(status)
            for name, value in receiver.headers.items():
                self.send_header(name, value)
            self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self, status=204, headers=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/orders"
        self.status, self.headers = status, headers or {}
        self.pushes, self.closing = [], threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def taken(self, kind="assignments.changed"):
        messages = [push.message for push in self.pushes if push.status == 204]
        return [message["data"] for message in messages if message["type"] == kind]

    def versions(self):
        return [answer["plan_version"] for answer in self.taken()]

    def wait_for(self, plan_version):
        wait_until(lambda: plan_version in self.versions())

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
