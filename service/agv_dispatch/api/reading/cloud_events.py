"""CloudEvents 1.0 over HTTP, in structured, batched and binary mode, as events of ours."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal
from urllib.parse import unquote

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from agv_dispatch.api.problems import Faults, HttpRefusal
from agv_dispatch.api.reading import documents
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid, Path, Refusal
from agv_dispatch.model.fields import Id, Message, Time
from agv_dispatch.model.requests import EventBatch

STRUCTURED, BATCHED = "application/cloudevents+json", "application/cloudevents-batch+json"
_BESIDE_DATA = (("id",), ("type",), ("time",))
_TIME: TypeAdapter[datetime] = TypeAdapter(Time)


class CloudEvent(Message):
    model_config = ConfigDict(extra="ignore")  # a sender may add extension attributes

    specversion: Literal["1.0"]
    id: Id
    source: str = Field(min_length=1, max_length=2048)
    """An id is unique within its source."""
    type: Id
    """An event type, alone or after a prefix, as in `com.example.agv.down`."""
    time: Time
    data: dict[str, Any]
    """The event's other fields, as JSON."""


class _Envelopes(Message):
    events: list[CloudEvent] = Field(max_length=limits.EVENTS_PER_CALL)


@dataclass(frozen=True)
class Unwrapped:
    batch: EventBatch
    sent_ids: dict[str, str]  # by the id under which an event is stored


def from_structured(document: Any) -> Unwrapped:
    return _unwrap([document], batched=False)


def from_batch(document: Any) -> Unwrapped:
    if not isinstance(document, list):
        raise Invalid("a batch of CloudEvents must be a JSON array")
    return _unwrap(document, batched=True)


def from_binary(headers: Mapping[str, str], data: Any) -> Unwrapped:
    attributes = {k[3:]: unquote(v) for k, v in headers.items() if k.startswith("ce-")}
    try:
        return from_structured(attributes | {"data": data})
    except Faults as faults:
        first = faults.findings[0]
        if first.field[:1] != ("data",):
            header = f"ce-{first.field[0]}"
            raise HttpRefusal(422, f"{header}: {first.detail}", header) from None
        raise Faults([Invalid(f.detail, f.field[1:]) for f in faults.findings]) from None


def _unwrap(sent: list[Any], *, batched: bool) -> Unwrapped:
    def as_sent(finding: Refusal, *inside: str) -> Invalid:
        index, rest = finding.field[1:2], finding.field[2:]
        place: Path = rest if rest in _BESIDE_DATA else (*inside, *rest)
        return Invalid(finding.detail, (*index, *place) if batched else place)

    try:
        envelopes = documents.validate({"events": sent}, _Envelopes).events
        events = [_flatten(envelope, k) for k, envelope in enumerate(envelopes)]
    except Faults as faults:
        raise Faults([as_sent(finding) for finding in faults.findings]) from None
    try:
        batch = documents.validate({"events": events}, EventBatch)
    except Faults as faults:
        raise Faults([as_sent(finding, "data") for finding in faults.findings]) from None
    return Unwrapped(batch, {e.id: ce.id for e, ce in zip(batch.events, envelopes, strict=True)})


def _flatten(envelope: CloudEvent, k: int) -> dict[str, Any]:
    data, kind = envelope.data, ".".join(envelope.type.split(".")[-2:])
    if data.get("type", kind) not in (kind, envelope.type):
        raise Faults([Invalid("differs from the CloudEvent's", ("events", k, "data", "type"))])
    if "time" in data and _time(data["time"]) != envelope.time:
        raise Faults([Invalid("differs from the CloudEvent's", ("events", k, "data", "time"))])
    # Two sources may use one id for different events, so the stored id holds both.
    both = f"{envelope.source}\n{envelope.id}".encode()
    suffix = "@" + hashlib.blake2b(both, digest_size=8).hexdigest()
    stored_id = envelope.id[: limits.ID_CHARS - len(suffix)] + suffix
    return data | {"id": stored_id, "type": kind, "time": envelope.time}


def _time(written: object) -> datetime | None:
    try:
        return _TIME.validate_python(written)
    except ValidationError:
        return None
