import asyncio

import httpx
import pytest
from prometheus_client import CollectorRegistry

from agv_dispatch.api.middleware import Envelope
from tests.api.calls import refused


@pytest.mark.parametrize("error", [ValueError("hidden"), MemoryError()])
def test_a_bug_gives_a_problem_that_tells_nothing_of_it(error):
    async def broken(scope, receive, send):
        raise error

    async def call():
        transport = httpx.ASGITransport(Envelope(broken, registry, keyless=True))
        async with httpx.AsyncClient(transport=transport, trust_env=False) as client:
            return await client.get("http://localhost/")

    registry = CollectorRegistry()
    assert "hidden" not in refused(asyncio.run(call()), 500)
    labels = {"method": "GET", "route": "other", "status": "500"}
    assert registry.get_sample_value("agv_dispatch_http_requests_total", labels) == 1
