"""Pydantic's findings in plain words, each with the path of its field as the user wrote it."""

from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from agv_dispatch.model.errors import Invalid, Path
from agv_dispatch.model.layout import unknown_name

_QUOTED_CHARS = 60
_WORDING = {
    "missing": "this field is required",
    "string_pattern_mismatch": "an id holds no line break, tab or other control character",
    "timezone_aware": "a time needs an offset, such as Z or +01:00",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "string_type": "must be text",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
}


def explain(errors: Iterable[Mapping[str, Any]], model: type[BaseModel] | None) -> list[Invalid]:
    """Takes `ValidationError.errors()`, with each `loc` starting at `model`."""
    return [_explain(error, model) for error in errors]


def field_text(field: Path) -> str:
    """As in `jobs[3].kind`."""
    parts = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in field)
    return "".join(parts).removeprefix(".")


def quoted(value: object) -> str:
    """A user's value, short enough for a message and without control characters."""
    if isinstance(value, str) and len(value) > _QUOTED_CHARS:
        value = value[:_QUOTED_CHARS] + "…"
    return repr(value)


def _explain(error: Mapping[str, Any], model: type[BaseModel] | None) -> Invalid:
    field, holder = _follow(error["loc"], model)
    kind, value = error["type"], error.get("input")
    if kind == "extra_forbidden":
        return Invalid(unknown_name("field", str(field[-1])[:_QUOTED_CHARS], holder), field)
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        context = error["ctx"]
        key = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return Invalid(_WORDING["missing"], (*field, key))
        tags = [tag.strip("'") for tag in context["expected_tags"].split(", ")]
        return Invalid(unknown_name(key, context["tag"][:_QUOTED_CHARS], tags), (*field, key))
    if kind == "value_error":
        return Invalid(error["msg"].removeprefix("Value error, "), field)
    said = error["msg"].replace("Input should", "must").replace(" after validation", "")
    detail = _WORDING.get(kind) or said[0].lower() + said[1:]
    if detail.startswith("must be") and isinstance(value, str | float | int):
        detail += f", not {quoted(value)}"
    return Invalid(detail, field)


def _follow(loc: Path, model: type[BaseModel] | None) -> tuple[Path, list[str]]:
    """The path without union tags, and the field names of the last model on it."""
    field: list[str | int] = []
    names: list[str] = []
    shape: Any = model
    for step in loc:
        options = _options(shape)
        if len(options) > 1:
            shape = next((option for option in options if step in _tags(option)), None)
            continue
        if step == "[key]" and shape is not None and field:
            continue
        field.append(step)
        shape = options[0]
        if isinstance(shape, type) and issubclass(shape, BaseModel):
            names = list(shape.model_fields)
            shape = shape.model_fields[str(step)].annotation if step in names else None
        else:
            shape = (get_args(shape) or (None,))[-1]
    return tuple(field), names


def _options(shape: Any) -> list[Any]:
    if get_origin(shape) is Annotated:
        return _options(get_args(shape)[0])
    if get_origin(shape) in (Union, UnionType):
        members = (member for member in get_args(shape) if member is not NoneType)
        return [option for member in members for option in _options(member)]
    return [shape]


def _tags(shape: Any) -> list[object]:
    fields = getattr(shape, "model_fields", {})
    return [tag for field in fields.values() for tag in get_args(field.annotation)]
