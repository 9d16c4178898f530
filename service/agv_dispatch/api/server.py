"""Runs the service until it is told to stop."""

import os
import signal
import socket
from types import FrameType

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from agv_dispatch.api import limits
from agv_dispatch.api.app import create_app
from agv_dispatch.api.context import Context
from agv_dispatch.api.problems import PROBLEM_JSON, problem
from agv_dispatch.api.settings import ServiceSettings
from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.runtime.interpreter import give_memory_back
from agv_dispatch.runtime.logs import configure_logging, log
from agv_dispatch.store.urls import default_store_url

_DRAIN_S = 5
_KEEP_ALIVE_S = 75  # longer than a proxy's and than the pause between two dispatches


class _Protocol(H11Protocol):
    """Uvicorn's other parser takes headers of any length, and drops the body of a request that
    offers an upgrade to HTTP/2, which Java's client does by default.
    """

    def send_400_response(self, msg: str) -> None:
        detail = f"the request is not HTTP/1.1, or its headers pass {limits.HEAD_BYTES // 1024} KiB"
        body = problem(400, detail).body
        head = (
            f"HTTP/1.1 400 Bad Request\r\ncontent-type: {PROBLEM_JSON}\r\n"
            f"content-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        self.transport.close()

    def _unsupported_upgrade_warning(self) -> None:
        """Declining an upgrade is ordinary, and would put two lines in the log for each call."""


class _Server(uvicorn.Server):
    def __init__(self, context: Context) -> None:
        config = uvicorn.Config(
            create_app(context),
            lifespan="off",
            http=_Protocol,
            h11_max_incomplete_event_size=limits.HEAD_BYTES,
            ws="none",
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=_DRAIN_S,
        )
        super().__init__(config)
        self._dispatcher = context.dispatcher

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Uvicorn's own would raise the signal again, before the store is closed."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("stopping")
        self._dispatcher.stop_waiting()
        await super().shutdown(sockets)


def run(settings: ServiceSettings) -> None:
    configure_logging(settings.log_level, settings.log_format)
    give_memory_back()
    with _bind(settings.host, settings.port) as listener:
        dispatcher = _open_dispatcher(settings)
        try:
            dispatcher.start()
            server = _Server(Context(dispatcher, settings))
            _announce(settings, listener.getsockname()[1])
            server.run([listener])
        finally:
            dispatcher.close()
    log.info("stopped")


def _open_dispatcher(settings: ServiceSettings) -> Dispatcher:
    store = settings.store.get_secret_value() if settings.store else default_store_url()
    return Dispatcher(
        store,
        webhook_hosts=settings.webhook_hosts,
        solves_at_once=settings.solves_at_once,
        first_release_kinds=settings.first_release_kinds,
    )


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        reason = os.strerror(code).lower() if code > 0 else "no such host"
        hint = "choose another with --host or --port"
        raise OSError(f"cannot listen on {host!r}, port {port}: {reason}; {hint}") from None
    # Connections inherit this. asyncio would set it only on sockets of its own making.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _announce(settings: ServiceSettings, port: int) -> None:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    log.info("listening", url=f"http://{host}:{port}", docs=f"http://{host}:{port}/docs")
    if not settings.api_keys:
        log.info("no keys, so loopback only; to open up, set AGV_DISPATCH_API_KEYS and --host")
