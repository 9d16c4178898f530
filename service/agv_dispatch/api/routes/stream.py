"""A terminal's messages as server-sent events."""

import time
from collections.abc import AsyncIterator
from typing import Annotated

from anyio import to_thread
from fastapi import Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event

from agv_dispatch.api import limits
from agv_dispatch.api.context import Context, context_of
from agv_dispatch.api.routing import TERMINAL, TerminalName, api_router
from agv_dispatch.model.errors import Refusal
from agv_dispatch.runtime.dispatcher import Busy
from agv_dispatch.store.errors import Unavailable

router = api_router(tag="Webhooks")
_WAIT_S = 1.0  # a listener that has left keeps its thread this long
_KEEP_ALIVE_S = 15.0
_RETRY_MS = 1000
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


async def _hold_a_place(request: Request) -> AsyncIterator[None]:
    context = context_of(request)
    if context.open_streams >= limits.STREAMS:
        raise Busy(f"at most {limits.STREAMS} streams are open at once")
    context.open_streams += 1
    try:
        yield
    finally:
        context.open_streams -= 1


@router.get(f"{TERMINAL}/stream", response_class=EventStream, dependencies=[Depends(_hold_a_place)])
async def stream_messages(
    t: TerminalName,
    request: Request,
    after: Annotated[str | None, Header(alias="Last-Event-ID")] = None,
    incidents: Annotated[bool, Query(description="Also sends those about incidents.")] = False,
) -> Response:
    """The messages that webhooks get, from the latest answer on, or after `Last-Event-ID`."""
    context = context_of(request)
    try:
        first, after = await _next_frames(context, t, after or None, 0, incidents)
    except Unavailable:
        if request.headers.get("accept") != EventStream.media_type:
            raise
        # A browser's EventSource gives up for good at any other status.
        again = format_sse_event(retry=_RETRY_MS, comment="the service is not ready")
        return EventStream([again], headers=_HEADERS)
    return EventStream(_follow(context, t, first, after, incidents), headers=_HEADERS)


async def _follow(
    context: Context, t: str, first: bytes, after: str | None, incidents: bool
) -> AsyncIterator[bytes]:
    yield format_sse_event(retry=_RETRY_MS) + first
    sent_at = time.monotonic()
    while not context.dispatcher.stopping.is_set():
        try:
            frames, after = await _next_frames(context, t, after, _WAIT_S, incidents)
        except (Refusal, Unavailable):
            return  # the listener reconnects, and is then told why
        if frames or time.monotonic() - sent_at > _KEEP_ALIVE_S:
            yield frames or format_sse_event(comment="alive")
            sent_at = time.monotonic()


async def _next_frames(
    context: Context, t: str, after: str | None, wait_s: float, incidents: bool
) -> tuple[bytes, str | None]:
    messages = await to_thread.run_sync(
        context.dispatcher.streams.messages,
        t,
        after,
        wait_s,
        incidents,
        limiter=context.stream_threads,
    )
    frames = (format_sse_event(data_str=m.body.decode(), event=m.type, id=m.id) for m in messages)
    return b"".join(frames), messages[-1].id if messages else after
