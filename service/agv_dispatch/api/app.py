"""Puts the routes together."""

from functools import cache
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline

from agv_dispatch.api.context import Context
from agv_dispatch.api.middleware import Envelope
from agv_dispatch.api.problems import ANSWERED, answer_error
from agv_dispatch.api.routes import (
    analysis,
    board,
    events,
    explanations,
    health,
    incidents,
    jobs,
    plans,
    stream,
    terminals,
    vessels,
    webhooks,
)
from agv_dispatch.api.routing import GuardedRoute
from agv_dispatch.api.spec.openapi import describe

_RESOURCES = (
    terminals,
    jobs,
    vessels,
    events,
    plans,
    explanations,
    incidents,
    analysis,
    webhooks,
    stream,
)
_DESCRIPTION = """Dispatches automated guided vehicles in container terminals.

PUT a terminal, POST its jobs, then report events and ask for a dispatch as the work goes on.
Times are RFC 3339 with an offset. Durations are seconds and end in `_s`.
"""


def create_routes() -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="agv-dispatch",
        version=version("agv-dispatch"),
        description=_DESCRIPTION,
        exception_handlers=dict.fromkeys(ANSWERED, answer_error),
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},  # the default is a public site
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (*_RESOURCES, health, board):
        for route in module.router.routes:
            if isinstance(route, APIRoute) and not isinstance(route, GuardedRoute):
                raise TypeError(f"{route.path} would need no key: use routing.api_router()")
        app.include_router(module.router)
    app.openapi = cache(lambda: describe(app))  # type: ignore[method-assign]
    return app


def create_app(context: Context) -> FastAPI:
    app = create_routes()
    app.state.context = context
    registry = context.dispatcher.metrics.registry
    app.add_middleware(Envelope, registry=registry, keyless=not context.settings.api_keys)
    return app
