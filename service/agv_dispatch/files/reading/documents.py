"""JSON and YAML, read so that no key is lost and no id turns into something else."""

import io
import json
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import Any

import yaml

from agv_dispatch.files.tables import sizes
from agv_dispatch.files.tables.text import NAME_THE_ENCODING, decode
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.validation import quoted

_ID_FIELDS = {"id", "ids", "at", "pool", "equipment", "quay_cranes", "yard_cranes", "agvs"}
_ID_FIELDS |= {"quay_crane", "yard_crane", "other_yard_cranes", "container", "agv", "vessel"}
_ID_FIELDS |= {"twin_of", "after", "sheet", "travel_sheet", "travel"}
_NULLS = {"", "~", "null", "Null", "NULL"}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# YAML 1.1 reads 010 as 8 and 1:30 as 90. Here they stay text, which a number's field refuses.
_WHOLE = re.compile(r"[+-]?(0|[1-9][0-9]{0,30})")
_REAL = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TOO_LARGE = "the file is nested too deeply or holds too many values"
# Past comments and texts in quotes: spaces, quotes, colons and dashes of a word processor.
_LOOK_ALIKE = re.compile(
    r"""#.*|"[^"\n]*"|'[^'\n]*'|\w[\xa0\u2019\u2013](?=\w)|([\xa0\xad\u2000-\u200f\u2013\u2014"""
    r"\u2018\u2019\u201c-\u201e\u202f\u2060\u2212\u3000\ufeff\uff0c\uff1a])"
)


def read_document(data: bytes, encoding: str | None, *, is_json: bool) -> Any:
    text, guessed = decode(data, encoding)
    if not text.strip():
        raise Invalid("the file is empty")
    if text.count(",") + text.count("\n") + text.count("[") > sizes.DOCUMENT_VALUES:
        raise Invalid(_TOO_LARGE)
    document = _read_json(text) if is_json else _Yaml(text).read()
    if guessed and not repr(document).isascii():
        raise Invalid(f"some letters are uncertain: {NAME_THE_ENCODING}")
    return document


def look_alike(data: bytes, encoding: str | None) -> str | None:
    """Names the first character that looks like a plain one, and is none."""
    try:
        text = decode(data, encoding)[0]
    except Invalid:
        return None
    if (found := next((m for m in _LOOK_ALIKE.finditer(text) if m[1]), None)) is None:
        return None
    lines = text[: found.end()].splitlines()
    name = f"the {unicodedata.name(found[1]).lower()} (U+{ord(found[1]):04X})"
    return f"line {len(lines)}, column {len(lines[-1])}: {name} stands here; retype it"


def _read_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise Invalid(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (RecursionError, ValueError):
        raise Invalid(_TOO_LARGE) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            raise Invalid(f"the key {quoted(key)} stands twice in one object")
        found[key] = value
    return found


class _Bare(str):
    """A value without quotes. Its field decides whether it is text."""

    __slots__ = ()


class _Yaml:
    def __init__(self, text: str) -> None:
        parser = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, parser)
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def read(self) -> Any:
        try:
            starts = (e for e in self._events if isinstance(e, yaml.DocumentStartEvent))
            nodes = (self._node(next(self._events), 0) for _ in starts)
            documents = [node for node in nodes if node != ""]
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            line = (
                "".join(islice(io.StringIO(self._text), mark.line, mark.line + 1)) if mark else ""
            )
            if mark and re.match(" *\t", line):
                raise Invalid(f"line {mark.line + 1} is indented with a tab; use spaces") from None
            place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
            raise Invalid(f"{place}{error.problem}") from None
        except yaml.YAMLError:
            raise Invalid("the file holds a character that YAML does not allow") from None
        if len(documents) != 1:
            raise Invalid(f"the file holds {len(documents)} YAML documents, and one is needed")
        self._values = 0
        return self._typed(documents[0], False, 0)

    def _count(self, depth: int, values: int = 1) -> None:
        self._values += values
        if depth > sizes.NESTING or self._values > sizes.DOCUMENT_VALUES:
            raise Invalid(_TOO_LARGE)

    def _node(self, event: Any, depth: int) -> Any:
        self._count(depth)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _at(event, f"no anchor {quoted(event.anchor)} stands before this alias")
            return self._anchors[str(event.anchor)]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _at(event, f"the tag {quoted(event.tag)} is not read; remove it")
        node: Any
        if isinstance(event, yaml.ScalarEvent):
            node = event.value if event.style or event.tag else _Bare(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = islice(self._members(), limits.JOBS_PER_CALL + 1)
            node = [self._node(item, depth + 1) for item in items]
            if len(node) > limits.JOBS_PER_CALL:
                raise _at(event, f"a list holds at most {limits.JOBS_PER_CALL:,} entries")
        else:
            node = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._members():
            key, value = self._node(event, depth), self._node(next(self._events), depth)
            if not isinstance(key, str):
                raise _at(event, "a key must be text")
            if key in own:
                raise _at(event, f"the key {quoted(key)} stands twice in one mapping")
            if key != "<<":
                own[str(key)] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise _at(event, "<< takes a mapping or a list of them")
                self._count(depth, len(source) + len(merged))
                merged = source | merged
        return merged | own

    def _typed(self, node: Any, is_id: bool, depth: int) -> Any:
        """Counts again, because each use of an alias is now a copy."""
        self._count(depth)
        if isinstance(node, list):
            return [self._typed(item, is_id, depth + 1) for item in node]
        if isinstance(node, dict):
            return {k: self._typed(v, k in _ID_FIELDS, depth + 1) for k, v in node.items()}
        if not isinstance(node, _Bare):
            return node
        if node in _NULLS:
            return None
        if not is_id and _WHOLE.fullmatch(node):
            return int(node)
        if not is_id and _REAL.fullmatch(node):
            return float(node)
        return str(node) if is_id else _FLAGS.get(node.lower(), str(node))


def _at(event: Any, cause: str) -> Invalid:
    return Invalid(f"line {event.start_mark.line + 1}: {cause}")
