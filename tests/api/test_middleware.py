import asyncio

import httpx
import pytest
from prometheus_client import CollectorRegistry

from agv_dispatch.api.middleware import Envelope
from tests.api.calls import refused


@pytest.mark.parametrize(
    ("error", "status"), [(ValueError("hidden"), 500), (asyncio.CancelledError("hidden"), 503)]
)
def test_a_request_that_breaks_off_gets_a_problem_without_its_inner_cause(error, status):
    async def broken(scope, receive, send):
        raise error

    async def call():
        transport = httpx.ASGITransport(Envelope(broken, registry, keyless=True))
        async with httpx.AsyncClient(transport=transport, trust_env=False) as client:
            return await client.get("http://localhost/")

    registry = CollectorRegistry()
    assert "hidden" not in refused(asyncio.run(call()), status)
    labels = {"method": "GET", "route": "other", "status": str(status)}
    assert registry.get_sample_value("agv_dispatch_http_requests_total", labels) == 1
