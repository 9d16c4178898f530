"""Finds what would break a program that was written against an earlier release."""

import json
from math import inf

AT_LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
AT_MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def surface_breaks(old, new):
    """Of commands, flags, variables and metrics, as `record.surface` gives them."""
    found = {f"{name}: is lost" for name in old.keys() - new.keys()}
    for name, now in new.items():
        was = old.get(name, {})
        if now.get("required") and not was.get("required") and name.split()[0] in old:
            found.add(f"{name}: is now required")
        if name in old:
            fixed = ["default", "takes_value", "type", "labels", *({"variable"} & was.keys())]
            found |= {f"{name}: {_changed(k, was, now)}" for k in fixed if was.get(k) != now.get(k)}
            faults = [*_narrowed(was, now), *_refused(was.get("choices"), now.get("choices"))]
            found |= {f"{name}: {fault}" for fault in faults}
    return found


def api_breaks(old, new):
    """Of two OpenAPI documents. A schema goes by its name in the old one."""
    return set(_Documents(old, new).breaks())


class _Documents:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for path, calls in self.old["paths"].items():
            for method, was in calls.items():
                where = f"{method.upper()} {path}"
                if now := self.new["paths"].get(path, {}).get(method):
                    yield from self._call(where, was, now)
                else:
                    yield f"{where}: is lost"

    def _call(self, where, was, now):
        for key in ("operationId", "security"):
            if was.get(key) != now.get(key):
                yield f"{where}: {_changed(key, was, now)}"
        yield from self._schema(where, _parameters(was), _parameters(now), sent=True)
        body, new_body = was.get("requestBody", {}), now.get("requestBody", {})
        if new_body.get("required") and not body.get("required"):
            yield f"{where}: its body is now required"
        yield from self._content(where, body, new_body, sent=True)
        for status, answer in was["responses"].items():
            if status in now["responses"]:
                yield from self._content(where, answer, now["responses"][status], sent=False)
            else:
                yield f"{where} {status}: is lost"

    def _content(self, where, was, now, sent):
        for media, content in was.get("content", {}).items():
            if kept := now.get("content", {}).get(media):
                yield from self._schema(where, content["schema"], kept["schema"], sent)
            else:
                yield f"{where} {media}: is lost"

    def _schema(self, where, was, now, sent):
        """Each form that was sent must still be taken, and each that is answered must be known."""
        olds, news = _forms(was, self.old), _forms(now, self.new)
        for one in olds if sent else news:
            pairs = [(one, new) for new in news] if sent else [(old, one) for old in olds]
            fitting = [(old, new) for old, new in pairs if _is_alike(old, new, sent)]
            if fitting:
                yield from min((list(self._form(where, *pair, sent)) for pair in fitting), key=len)
            else:
                what = one.get("name", one.get("type"))
                yield f"{where}: {'no longer takes' if sent else 'may now be'} {what}"

    def _form(self, where, was, now, sent):
        where = was.get("name", where)
        faults = _stricter(was, now) if sent else _wider(was, now)
        yield from (f"{where}: {fault}" for fault in faults)
        required, now_required = set(was.get("required", ())), set(now.get("required", ()))
        for name in now_required - required if sent else required - now_required:
            yield f"{where}.{name}: {'is now required' if sent else 'may now be missing'}"
        for name, field in was.get("properties", {}).items():
            if (kept := now.get("properties", {}).get(name)) is None:
                yield f"{where}.{name}: is lost"
                continue
            if sent and _default(field) != _default(kept):
                yield f"{where}.{name}: {_changed('default', _default(field), _default(kept))}"
            yield from self._schema(f"{where}.{name}", field, kept, sent)
        for inner, new_inner in zip(_inner(was), _inner(now), strict=True):
            yield from self._schema(where, inner, new_inner, sent) if inner or new_inner else ()


def _parameters(call):
    """As the fields of one object."""
    given = call.get("parameters", ())
    return {
        "properties": {f"{one['in']}.{one['name']}": one["schema"] for one in given},
        "required": [f"{one['in']}.{one['name']}" for one in given if one.get("required")],
    }


def _forms(schema, document):
    """The alternatives of a schema, with references followed."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return [document["components"]["schemas"][name] | {"name": name}]
    parts = schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf")
    return [form for part in parts for form in _forms(part, document)] if parts else [schema]


def _is_alike(was, now, sent):
    narrow, wide = (was, now) if sent else (now, was)
    types = narrow.get("type"), wide.get("type")
    tags = [_values(one.get("properties", {}).get("type", {})) for one in (was, now)]
    if all(tags) and not set(tags[0]) & set(tags[1]):  # two kinds of event
        return False
    return types[1] in (None, types[0]) or types == ("integer", "number")


def _inner(schema):
    """The schemas of a list's items, and of a map's keys and values."""
    values = [*schema.get("patternProperties", {}).values(), schema.get("additionalProperties")]
    value = values[0] if isinstance(values[0], dict) else {}
    return schema.get("items", {}), schema.get("propertyNames", {}), value


def _default(field):
    """That of a whole message is made of its fields' own."""
    value = field.get("default", field.get("x-default"))
    return {} if "$ref" in field else {"default": value}


def _values(schema):
    """An answer has its known values as examples."""
    return [schema["const"]] if "const" in schema else schema.get("enum", schema.get("examples"))


def _stricter(was, now):
    yield from _narrowed(was, now)
    yield from _refused(_values(was), _values(now))
    for key in ("pattern", "format", "multipleOf", "uniqueItems"):
        if now.get(key) not in (None, was.get(key)):
            yield _changed(key, was, now)
    if now.get("patternProperties", {}).keys() - was.get("patternProperties", {}).keys():
        yield "its keys have a new pattern"
    if now.get("additionalProperties") is False and was.get("additionalProperties") is not False:
        yield "no longer takes further fields"


def _wider(was, now):
    if known := _values(was):
        yield from (
            f"gains {value}" for value in _values(now) or ["any value"] if value not in known
        )
    if was.get("format") not in (None, now.get("format")):
        yield _changed("format", was, now)


def _narrowed(was, now):
    raised = [key for key in AT_LEAST if now.get(key, -inf) > was.get(key, -inf)]
    lowered = [key for key in AT_MOST if now.get(key, inf) < was.get(key, inf)]
    return [_changed(key, was, now) for key in (*raised, *lowered)]


def _refused(choices, now):
    lost = [value for value in choices or ["any value"] if now and value not in now]
    return [f"no longer takes {value}" for value in lost]


def _changed(key, was, now):
    return f"{key} was {json.dumps(was.get(key))} and is {json.dumps(now.get(key))}"
