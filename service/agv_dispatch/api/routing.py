"""What every route is built from.

A router from `api_router()` checks access before it reads a body, parses a body parameter within
the limits, refuses unknown query parameters, and takes a slash in a path parameter as `%2F`.
"""

import json
import re
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, get_args
from urllib.parse import unquote

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Path, Request, Response
from fastapi.dependencies.utils import get_flat_params
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import AfterValidator, BaseModel

from agv_dispatch.api.access import access_for, authorize
from agv_dispatch.api.context import context_of
from agv_dispatch.api.reading.bodies import BoundedRequest, read_message
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.fields import Id
from agv_dispatch.model.first_release import STAND_INS, in_first_words
from agv_dispatch.model.layout import unknown_name

TERMINAL = "/v1/terminals/{t}"
_TERMINAL_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


def _check_terminal_name(name: str) -> str:
    if not re.fullmatch(_TERMINAL_NAME, name):
        raise ValueError(
            "a terminal's name has up to 64 letters, digits, '.', '_' or '-',"
            " and starts with a letter or digit"
        )
    return name


TerminalName = Annotated[
    str,
    AfterValidator(_check_terminal_name),
    Path(
        description="The terminal's name.",
        openapi_examples={"demo": {"value": "demo"}},
        json_schema_extra={"pattern": _TERMINAL_NAME},
    ),
]
PathId = Annotated[
    str, Path(description="Percent-encoded, so a slash is `%2F`.", max_length=limits.ID_CHARS)
]
NewId = Annotated[Id, Path(description="Percent-encoded, so a slash is `%2F`.")]


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        access = access_for(self.endpoint, self.methods or set())
        parameters = [parameter.alias for parameter in get_flat_params(self.dependant)]
        model = self._body_model()
        answers = getattr(self.response_model, "__name__", "")

        async def guarded(plain: Request) -> Response:
            request = BoundedRequest(plain.scope, plain.receive)
            request.scope["path_params"] = {k: unquote(v) for k, v in plain.path_params.items()}
            try:
                await authorize(request, access)
                if access != "public":
                    _refuse_unknown_parameters(request, parameters)
                if model and await request.body() not in (b"", b"null"):
                    request.message = await read_message(request, model)
                response = await handle(request)
                if answers in STAND_INS and context_of(request).settings.first_release_kinds:
                    return JSONResponse(in_first_words(answers, json.loads(bytes(response.body))))
                return response
            finally:
                request.release()

        return guarded

    def _body_model(self) -> type[BaseModel] | None:
        if self.body_field is None:
            return None
        annotation = self.body_field.field_info.annotation
        kinds = get_args(annotation) or (annotation,)
        return next(k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel))


def _refuse_unknown_parameters(request: Request, known: list[str]) -> None:
    for name in request.query_params:
        if name not in known:
            raise Invalid(unknown_name("parameter", name[: limits.ID_CHARS], known), (name,))


def api_router(prefix: str = "", tag: str | None = None) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag] if tag else None, route_class=GuardedRoute)


def answer(message: BaseModel, status: int = 200, *, nulls: bool = True) -> Response:
    """Spares the check of an answer that FastAPI would make. Name its `response_model`."""
    body = message.model_dump_json(exclude_none=not nulls)
    return Response(body, status, media_type="application/json")


async def answer_from(threads: CapacityLimiter, work: Callable[[], BaseModel]) -> Response:
    """For work that may wait long, and so must not take a thread from the other routes."""
    return await to_thread.run_sync(lambda: answer(work()), limiter=threads)
