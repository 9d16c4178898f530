"""Rewrites the document's schemas so that a client made from them outlives later releases."""

import json
import re
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]
SCHEMAS = "#/components/schemas/"
# openapi-typescript makes a field with a `default` required.
DEFAULT = "x-default"


def references(part: object) -> set[str]:
    """The names of the schemas that a part of the document refers to."""
    return set(re.findall(rf'"{SCHEMAS}([^"]+)"', json.dumps(part)))


def reached(part: object, schemas: Json) -> set[str]:
    """As `references`, with those that they refer to in turn."""
    names = references(part)
    while more := references([schemas[name] for name in names]) - names:
        names |= more
    return names


def open_answers(document: Json) -> None:
    """Requests stay closed, so a message that goes both ways gets a second schema."""
    schemas = document["components"]["schemas"]
    calls = [call for path in document["paths"].values() for call in path.values()]
    sent = reached([call.get("requestBody") for call in calls], schemas)
    answered = reached([call["responses"] for call in calls], schemas)
    names = {name: f"{name}Answer" if name in sent else name for name in answered}
    for name, new in names.items():
        schemas[new] = _renamed(schemas[name], names) | {"title": new}
        for part in _parts(schemas[new]):
            if part.get("additionalProperties") is False:
                del part["additionalProperties"]
            if "enum" in part:
                part["examples"] = part.pop("enum")
    for call in calls:
        call["responses"] = _renamed(call["responses"], names)


def keep_fields_optional(schemas: Json) -> None:
    """Moves each field's default to a keyword that generators pass over."""
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            if (default := field.pop("default", None)) is not None:
                field[DEFAULT] = default


def _renamed(part: Json, names: dict[str, str]) -> Json:
    text = re.sub(rf'(?<="{SCHEMAS})[^"]+', lambda name: names[name[0]], json.dumps(part))
    renamed: Json = json.loads(text)
    return renamed


def _parts(schema: object) -> Iterator[Json]:
    if isinstance(schema, dict):
        yield schema
        inner = [*schema.get("properties", {}).values(), *schema.get("anyOf", ())]
        inner += map(schema.get, ("items", "additionalProperties", "propertyNames"))
        for part in inner:
            yield from _parts(part)
