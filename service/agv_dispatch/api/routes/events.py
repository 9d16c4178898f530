"""The route that takes events."""

from functools import partial

from anyio import to_thread
from fastapi import Request, Response

from agv_dispatch.api.access import needs
from agv_dispatch.api.context import context_of
from agv_dispatch.api.reading import cloud_events
from agv_dispatch.api.reading.bodies import media_type, read_json, read_message
from agv_dispatch.api.reading.cloud_events import BATCHED, STRUCTURED, CloudEvent, Unwrapped
from agv_dispatch.api.routing import TERMINAL, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.api.spec.openapi import reference, request_body
from agv_dispatch.model.answers import EventsTaken, Rejection
from agv_dispatch.model.requests import EventBatch
from agv_dispatch.state.judging import commands

router = api_router(tag="Events")
_CLOUD_EVENTS = {"type": "array", "items": reference(CloudEvent)}
_BODIES = {
    "application/json": (reference(EventBatch), examples.EVENTS),
    STRUCTURED: (reference(CloudEvent), examples.CLOUD_EVENT),
    # A bare array makes openapi-python-client write a type check that fails for every body.
    BATCHED: ({"allOf": [_CLOUD_EVENTS]}, [examples.CLOUD_EVENT]),
}
# Without an optional parameter, that generator also forgets an import.
_BINARY_MODE = {
    "name": "ce-specversion",
    "in": "header",
    "description": "Marks a CloudEvent in binary mode, which has further `ce-` headers.",
    "schema": {"type": "string"},
}
_DOCUMENTED = request_body(_BODIES) | {"parameters": [_BINARY_MODE]}


@router.post(f"{TERMINAL}/events", response_model=EventsTaken, openapi_extra=_DOCUMENTED)
@needs("full-or-signed")
async def report_events(t: TerminalName, request: Request) -> Response:
    """Each event is judged alone. They may come twice, late or out of order.

    CloudEvents are taken in structured, batched and binary mode. A Standard Webhooks signature
    can stand in for a key.
    """
    sent = await _read_events(request)
    taken = await to_thread.run_sync(
        context_of(request).dispatcher.execute,
        t,
        lambda state, wall: commands.report(state, sent.events(state.event_digests), wall),
    )
    if sent.envelopes:
        rejected = [Rejection(id=sent.envelopes[r.id].id, detail=r.detail) for r in taken.rejected]
        taken = taken.model_copy(update={"rejected": rejected})
    return answer(taken)


async def _read_events(request: Request) -> Unwrapped:
    media = media_type(request)
    if media == STRUCTURED:
        return await read_json(request, cloud_events.from_structured)
    if media == BATCHED:
        return await read_json(request, cloud_events.from_batch)
    if "ce-specversion" in request.headers:
        return await read_json(request, partial(cloud_events.from_binary, request.headers), True)
    return Unwrapped(await read_message(request, EventBatch), {})
