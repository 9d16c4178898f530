"""Reads a request's body within the limits, and parses a large one off the event loop."""

from collections.abc import Callable
from typing import Any, TypeVar

import anyio
from fastapi import Request
from pydantic import BaseModel

from agv_dispatch.api import limits
from agv_dispatch.api.context import context_of
from agv_dispatch.api.problems import HttpRefusal
from agv_dispatch.api.reading import documents
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.validation import quoted
from agv_dispatch.runtime.dispatcher import Busy

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


class BoundedRequest(Request):
    """Holds a share of the budget for large bodies until `release`."""

    message: BaseModel | None = None
    _whole: bytes | None = None
    _charged = 0

    async def body(self) -> bytes:
        if self._whole is None:
            with anyio.move_on_after(limits.BODY_WAIT_S):
                self._whole = await self._read()
        if self._whole is None:
            raise HttpRefusal(408, f"the body took more than {limits.BODY_WAIT_S} s to arrive")
        return self._whole

    async def json(self) -> Any:
        """FastAPI takes a message that is already checked as it is."""
        return self.message

    def release(self) -> None:
        context_of(self).large_body_bytes -= self._charged
        self._charged = 0

    async def _read(self) -> bytes:
        if self.headers.get("content-encoding", "identity").lower() != "identity":
            raise HttpRefusal(415, "a compressed body is not taken", "Content-Encoding")
        self._make_room(int(self.headers.get("content-length", 0)))
        chunks, size = [], 0
        async for chunk in self.stream():
            chunks.append(chunk)
            size += len(chunk)
            self._make_room(size)
        return b"".join(chunks)

    def _make_room(self, size: int) -> None:
        if size > limits.BODY_BYTES:
            detail = f"a body holds at most {limits.BODY_BYTES // 2**20} MiB; send it in parts"
            raise HttpRefusal(413, detail, "Content-Length")
        if size > max(limits.SMALL_BODY_BYTES, self._charged):
            context, more = context_of(self), size - self._charged
            if context.large_body_bytes + more > limits.LARGE_BODIES_BYTES:
                raise Busy("too many large bodies are being read at once")
            context.large_body_bytes += more
            self._charged = size


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(media: str) -> bool:
    return media.startswith("application/") and media.endswith(("/json", "+json"))


def wrong_media_type(request: Request, others: str = "") -> HttpRefusal:
    sent = quoted(media) if (media := media_type(request)) else "no Content-Type"
    hint = "with curl, add -H 'Content-Type: application/json'"
    detail = f"the body came with {sent}, but must be application/json{others}; {hint}"
    return HttpRefusal(415, detail, "Content-Type")


async def read_json(request: Request, build: Callable[[Any], T], untyped_too: bool = False) -> T:
    body = await request.body()
    if not body:
        raise Invalid("this call needs a JSON body")
    if not is_json(media_type(request) or "application/json" * untyped_too):
        raise wrong_media_type(request)
    if len(body) <= limits.SMALL_BODY_BYTES // 8:  # quicker than the trip to a thread
        return build(documents.parse(body))
    thread = context_of(request).large_body_thread if len(body) > limits.SMALL_BODY_BYTES else None
    return await anyio.to_thread.run_sync(lambda: build(documents.parse(body)), limiter=thread)


async def read_message(request: Request, model: type[M]) -> M:
    return await read_json(request, lambda document: documents.validate(document, model))
