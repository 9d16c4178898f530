"""What the routes of one running service share."""

from dataclasses import dataclass, field
from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request

from agv_dispatch.api import limits
from agv_dispatch.api.settings import ServiceSettings
from agv_dispatch.runtime.dispatcher import Dispatcher


@dataclass
class Context:
    """Work that waits long has threads of its own, so that events and reads always find one."""

    dispatcher: Dispatcher
    settings: ServiceSettings
    dispatch_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(64))
    solve_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(64))
    stream_threads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(limits.STREAMS))
    large_body_thread: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))
    large_body_bytes: int = 0
    open_streams: int = 0


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _dispatcher(request: Request) -> Dispatcher:
    return context_of(request).dispatcher


TheDispatcher = Annotated[Dispatcher, Depends(_dispatcher)]
