"""JSON bytes to a checked message, in bounded memory and without holding the interpreter long."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, TypeVar, get_origin

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from agv_dispatch.api import limits
from agv_dispatch.api.problems import Faults, HttpRefusal
from agv_dispatch.model.errors import Invalid, Path
from agv_dispatch.model.validation import explain, quoted

M = TypeVar("M", bound=BaseModel)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1
_SLICE = 50


def parse(body: bytes) -> Any:
    _check_shape(body)
    try:
        return json.loads(body.decode("utf-8-sig"), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise Invalid(f"the body is not JSON: {error.msg} ({place})") from None
    except UnicodeDecodeError as error:
        raise Invalid(f"the body is not UTF-8 (byte {error.start})") from None
    except ValueError:
        raise Invalid("the body holds a number with too many digits") from None


def _check_shape(body: bytes) -> None:
    """Counts brackets and commas outside strings, because parsing costs many times their size."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    steps = _DEPTH_STEP[marks[~(np.logical_xor.accumulate(quotes) | quotes)]]
    if np.count_nonzero(steps >= 0) > limits.JSON_VALUES:
        raise HttpRefusal(413, f"a body holds at most {limits.JSON_VALUES:,} JSON values")
    # Parsing stops at a bracket that closes nothing, so the rest of such a body does not count.
    if steps[: 2 * limits.JSON_VALUES].cumsum(dtype=np.int32).max(initial=0) > limits.JSON_DEPTH:
        raise Invalid(f"a body is nested at most {limits.JSON_DEPTH} deep")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > limits.OBJECT_MEMBERS:
        raise Invalid(f"a JSON object has at most {limits.OBJECT_MEMBERS:,} members")
    members = dict(pairs)
    if len(members) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise Invalid(f"the field {quoted(name)} is given twice in one object")
    return members


def validate(document: Any, model: type[M]) -> M:
    if not isinstance(document, dict):
        raise Invalid("the body must be a JSON object")
    document = _check_in_slices(document, model, model, ())
    with _explained(model):
        return model.model_validate(document)


def _check_in_slices(
    document: dict[str, Any], shape: type[BaseModel], root: type[BaseModel], path: Path
) -> dict[str, Any]:
    """At once, pydantic would keep every other thread waiting, and gather a million errors."""
    checked = dict(document)
    for name, field in shape.model_fields.items():
        value, kind, place = document.get(name), field.annotation, (*path, name)
        if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
            checked[name] = _check_in_slices(value, kind, root, place)
        elif isinstance(value, list) and get_origin(kind) is list:
            checked[name] = _checked_list(value, field, root, place)
        elif isinstance(value, dict) and get_origin(kind) is dict:
            members = iter(value.items())
            while rows := dict(islice(members, _SLICE)):
                with _explained(root, place):
                    _adapter(field).validate_python(rows)
    return checked


def _checked_list(items: list[Any], field: FieldInfo, root: type[BaseModel], path: Path) -> Any:
    for rule in field.metadata:
        if len(items) > getattr(rule, "max_length", len(items)):
            raise Invalid(f"at most {rule.max_length:,} fit, not {len(items):,}", path)
    checked = []
    for first in range(0, len(items), _SLICE):
        with _explained(root, path, first):
            checked += _adapter(field).validate_python(items[first : first + _SLICE])
    return checked


@cache
def _adapter(field: FieldInfo) -> TypeAdapter[Any]:
    kind: Any = field.annotation
    return TypeAdapter(kind)


@contextmanager
def _explained(root: type[BaseModel], path: Path = (), first: int = 0) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        found = error.errors(include_url=False)[: limits.ERRORS_LISTED]
        for finding in found:
            place = finding["loc"]
            if first and place:
                place = (first + int(place[0]), *place[1:])
            finding["loc"] = (*path, *place)
        raise Faults(explain(found, root)) from None
