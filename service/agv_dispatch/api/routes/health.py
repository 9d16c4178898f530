"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from agv_dispatch.api.access import needs
from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import api_router
from agv_dispatch.model.fields import Message
from agv_dispatch.store.errors import Unavailable

router = api_router(tag="Health")


class Health(Message):
    status: Literal["ok"]


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
@needs("public")
async def check_alive() -> Health:
    """Needs neither a thread nor the store."""
    return Health(status="ok")


@router.get("/readyz")
@router.head("/readyz", include_in_schema=False)
@needs("public")
def check_ready(dispatcher: TheDispatcher) -> Health:
    """A 503 says why not: the store is away, the kernels are compiling, or it is stopping."""
    if reason := dispatcher.not_ready():
        raise Unavailable(reason)
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(dispatcher: TheDispatcher) -> Response:
    """In the text format of Prometheus."""
    return Response(dispatcher.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
