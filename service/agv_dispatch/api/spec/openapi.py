"""The OpenAPI document: FastAPI's, with our errors, our keys and the bodies that routes read."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from agv_dispatch.api.access import Access, access_for
from agv_dispatch.api.problems import PROBLEM_JSON, Problem
from agv_dispatch.api.reading.cloud_events import CloudEvent
from agv_dispatch.api.spec.tolerance import SCHEMAS, Json, keep_fields_optional, open_answers
from agv_dispatch.model.requests import EventBatch, JobBatch

_UNSEEN_BY_FASTAPI = (Problem, JobBatch, EventBatch, CloudEvent)
_SECURITY_SCHEMES = {
    "key": {"type": "http", "scheme": "bearer", "description": "Needed once keys are set."},
    "signature": {
        "type": "apiKey",
        "in": "header",
        "name": "webhook-signature",
        "description": "Standard Webhooks, with `webhook-id` and `webhook-timestamp`.",
    },
}
_SECURITY: dict[Access, list[Json]] = {
    "public": [],
    "read": [{"key": []}],
    "full": [{"key": []}],
    "full-or-signed": [{"key": []}, {"signature": []}],
}


def reference(model: type[BaseModel]) -> Json:
    return {"$ref": SCHEMAS + model.__name__}


def request_body(kinds: dict[str, tuple[Json, Any]]) -> Json:
    """For a route that reads its own body: a schema and an example (or None) by media type."""
    content = {
        media: {"schema": schema} | ({"example": example} if example else {})
        for media, (schema, example) in kinds.items()
    }
    return {"requestBody": {"required": True, "content": content}}


def describe(app: FastAPI) -> Json:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    _, unseen = models_json_schema(
        [(model, "validation") for model in _UNSEEN_BY_FASTAPI], ref_template=SCHEMAS + "{model}"
    )
    schemas = unseen["$defs"] | document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    document["components"] = {"schemas": schemas, "securitySchemes": _SECURITY_SCHEMES}
    for route in iter_route_contexts(app.routes):
        methods = route.methods or set()
        for method in methods:
            if operation := document["paths"].get(route.path_format, {}).get(method.lower()):
                assert route.endpoint is not None
                _complete(operation, access_for(route.endpoint, methods))
    keep_fields_optional(schemas)
    open_answers(document)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    return document


def _complete(operation: Json, access: Access) -> None:
    content = {PROBLEM_JSON: {"schema": reference(Problem)}}
    operation["responses"].pop("422", None)
    operation["responses"] |= {
        "4XX": {"description": "Refused, and nothing has changed", "content": content},
        "503": {"description": "Not now: try again after `Retry-After`", "content": content},
    }
    operation["security"] = _SECURITY[access]
