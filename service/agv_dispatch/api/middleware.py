"""What happens around every request: the local check, the last-resort error, and the count."""

import asyncio
import time
from urllib.parse import unquote

from fastapi import Request
from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agv_dispatch.api.access import check_local
from agv_dispatch.api.problems import HttpRefusal, answer_error, problem
from agv_dispatch.runtime.logs import log

_METHODS = {"GET", "HEAD", "PUT", "POST", "PATCH", "DELETE"}
_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.3, 0.6, 1, 2.5, 10, 60)


class Envelope:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry, keyless: bool) -> None:
        self._app, self._keyless = app, keyless
        self._requests = Counter(
            "agv_dispatch_http_requests_total",
            "Answered requests.",
            ["method", "route", "status"],
            registry=registry,
        )
        self._seconds = Histogram(
            "agv_dispatch_http_request_seconds",
            "The time from a request to the start of its answer.",
            ["method", "route"],
            registry=registry,
            buckets=_BUCKETS_S,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        scope["path"] = _keep_encoded_slashes(scope["raw_path"])
        request, answered = Request(scope), False
        request.state.began = time.monotonic()

        async def send_counted(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
                self._count(request, message["status"])
            await send(message)

        try:
            if self._keyless:
                check_local(request)
            await self._app(scope, receive, send_counted)
        except HttpRefusal as refusal:
            await (await answer_error(request, refusal))(scope, receive, send_counted)
        except ClientDisconnect:
            log.info("the caller left in mid-body", method=request.method, path=scope["path"])
        except asyncio.CancelledError:  # by uvicorn, when the time to drain is over
            if not answered:
                late = problem(503, "the service is shutting down", headers={"Retry-After": "1"})
                await late(scope, receive, send_counted)
        except Exception:
            log.exception("a request failed", method=request.method, path=scope["path"])
            if not answered:
                failure = problem(500, "the service failed on this request; its log says why")
                await failure(scope, receive, send_counted)

    def _count(self, request: Request, status: int) -> None:
        method = request.method if request.method in _METHODS else "other"
        route = getattr(request.scope.get("route"), "path", "other")
        took_s = time.monotonic() - request.state.began
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(took_s)
        log.debug("answered", method=method, route=route, status=status, took_s=round(took_s, 4))


def _keep_encoded_slashes(raw_path: bytes) -> str:
    """So that an id with a slash stays one step of the path. `GuardedRoute` decodes the rest."""
    steps = raw_path.decode(errors="replace").split("/")
    return "/".join(unquote(step).replace("%", "%25").replace("/", "%2F") for step in steps)
