"""A terminal at a running service, for as long as one simulation lasts."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from agv_dispatch.model import limits
from agv_dispatch.model.answers import Dispatch, EventsTaken, JobsAdded
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.events import Event
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import DispatchRequest, EventBatch, JobBatch, VesselSettings
from agv_dispatch.model.terminal import Terminal

Answer = TypeVar("Answer", bound=BaseModel)
_PATIENCE_S = 60.0  # with a service that is busy or not ready


class ServiceError(OSError):
    """The service cannot be reached, or refuses a call."""


class KeyRefused(ServiceError):
    """The service wants a key, or another one."""


class RemoteTerminal:
    def __init__(self, client: httpx.Client, name: str) -> None:
        self.client, self.path = client, f"/v1/terminals/{name}"

    def add_jobs(self, jobs: list[Job]) -> JobsAdded:
        return self._post("/jobs", JobBatch(jobs=jobs), JobsAdded)

    def prioritize(self, vessel: str, priority: float) -> None:
        path = f"{self.path}/vessels/{quote(vessel, safe='').replace('.', '%2E')}"
        self.call("PUT", path, VesselSettings(priority=priority))

    def report(self, events: list[Event]) -> EventsTaken:
        return self._post("/events", EventBatch(events=events), EventsTaken)

    def dispatch(self, ask: DispatchRequest) -> Dispatch:
        return self._post("/dispatch", ask, Dispatch)

    def call(self, method: str, path: str, body: BaseModel | None = None) -> bytes:
        content = body.model_dump_json(exclude_none=True) if body else None
        give_up = time.monotonic() + _PATIENCE_S
        while True:
            try:
                reply = self.client.request(method, path, content=content)
            except httpx.HTTPError as error:
                host = self.client.base_url.netloc.decode()
                raise ServiceError(f"no answer from the service at {host}: {error}") from None
            if reply.is_success:
                return reply.content
            if reply.status_code not in (429, 503) or time.monotonic() > give_up:
                failure = KeyRefused if reply.status_code in (401, 403) else ServiceError
                raise failure(f"{method} {path} got {reply.status_code}: {_cause(reply)}")
            time.sleep(0.5)

    def _post(self, route: str, body: BaseModel, answer: type[Answer]) -> Answer:
        try:
            # A later release of the service may say more.
            content = self.call("POST", self.path + route, body)
            return answer.model_validate_json(content, extra="ignore")
        except ValidationError:
            raise ServiceError(f"the answer to {route} is not that of agv-dispatch") from None


@contextmanager
def remote_terminal(
    url: str, terminal: Terminal, key: str | None = None, name: str | None = None
) -> Iterator[RemoteTerminal]:
    """Creates the terminal, by default under a name that nobody else has, and deletes it after."""
    headers = {"Content-Type": "application/json"}
    if key:
        if not (key.isascii() and key.isprintable() and key == key.strip()):
            raise Invalid("a key is printable ASCII, with no space around it")
        headers["Authorization"] = f"Bearer {key}"
    timeout = limits.TIME_LIMIT_S + _PATIENCE_S
    with httpx.Client(
        base_url=_parse(url), headers=headers, timeout=timeout, trust_env=False
    ) as client:
        remote = RemoteTerminal(client, name or f"simulation-{secrets.token_hex(6)}")
        remote.call("GET", "/readyz")
        try:
            remote.call("PUT", remote.path, terminal)
            yield remote
        except BaseException:
            with suppress(httpx.HTTPError):  # the first failure is the one to tell
                client.delete(remote.path, timeout=5)
            raise
        remote.call("DELETE", remote.path)


def _parse(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    raise Invalid("the service's URL must look like http://127.0.0.1:8000")


def _cause(reply: httpx.Response) -> str:
    try:
        return str(reply.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return reply.reason_phrase
