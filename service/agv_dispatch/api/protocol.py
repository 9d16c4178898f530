"""HTTP/1.1 by h11.

Uvicorn's other parser takes headers of any length, and drops the body of a request that offers an
upgrade to HTTP/2, which Java's client does by default.
"""

from __future__ import annotations

from uvicorn.protocols.http.h11_impl import H11Protocol

from agv_dispatch.api import limits
from agv_dispatch.api.problems import PROBLEM_JSON, problem


class Protocol(H11Protocol):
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
