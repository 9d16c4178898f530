"""CloudEvents 1.0 over HTTP, in structured, batched and binary mode, as events of ours."""

import base64
import hashlib
import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal
from urllib.parse import unquote_to_bytes

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from agv_dispatch.api.problems import Faults, HttpRefusal
from agv_dispatch.api.reading import documents
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid, Path, Refusal
from agv_dispatch.model.events import Event, Retraction
from agv_dispatch.model.fields import Id, Message, Time
from agv_dispatch.model.requests import EventBatch

STRUCTURED, BATCHED = "application/cloudevents+json", "application/cloudevents-batch+json"
_BESIDE_DATA = (("id",), ("type",), ("time",))
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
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
    data: dict[str, Any] | None = None
    """The event's other fields, as JSON."""
    data_base64: str | None = None
    """The same in base64, in place of `data`."""


class _Envelopes(Message):
    events: list[CloudEvent] = Field(max_length=limits.EVENTS_PER_CALL)


@dataclass(frozen=True)
class Unwrapped:
    batch: EventBatch
    envelopes: dict[str, CloudEvent]  # by the id under which an event is stored

    def events(self, known: Container[str]) -> list[Event]:
        """A retraction names an event of its own source, or else any by its stored id."""
        events = list(self.batch.events)
        for k, event in enumerate(events) if self.envelopes else ():
            if isinstance(event, Retraction):
                own = _stored_id(self.envelopes[event.id].source, event.event)
                if own in known or own in self.envelopes or event.event not in known:
                    events[k] = event.model_copy(update={"event": own})
        return events


def from_structured(document: Any) -> Unwrapped:
    return _unwrap([document], batched=False)


def from_batch(document: Any) -> Unwrapped:
    if not isinstance(document, list):
        raise Invalid("a batch of CloudEvents must be a JSON array")
    return _unwrap(document, batched=True)


def from_binary(headers: Mapping[str, str], data: Any) -> Unwrapped:
    attributes = {k[3:]: _header_text(k, v) for k, v in headers.items() if k.startswith("ce-")}
    try:
        return from_structured(attributes | {"data": data})
    except Faults as faults:
        first = faults.findings[0]
        if first.field[:1] != ("data",):
            header = f"ce-{first.field[0]}"
            raise HttpRefusal(422, f"{header}: {first.detail}", header) from None
        raise Faults([Invalid(f.detail, f.field[1:]) for f in faults.findings]) from None


def _header_text(name: str, value: str) -> str:
    """Quoted parts are unescaped first, and then it is percent-decoded once."""
    plain = _QUOTED.sub(lambda match: re.sub(r"\\(.)", r"\1", match[1]), value)
    try:
        return unquote_to_bytes(plain.encode("latin-1")).decode()
    except UnicodeError:
        raise HttpRefusal(422, f"{name}: this is not UTF-8 once decoded", name) from None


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
    return Unwrapped(batch, {e.id: ce for e, ce in zip(batch.events, envelopes, strict=True)})


def _flatten(envelope: CloudEvent, k: int) -> dict[str, Any]:
    data, kind = _data(envelope, k), ".".join(envelope.type.split(".")[-2:])
    if data.get("type", kind) not in (kind, envelope.type):
        raise Faults([Invalid("differs from the CloudEvent's", ("events", k, "data", "type"))])
    if "time" in data and _time(data["time"]) != envelope.time:
        raise Faults([Invalid("differs from the CloudEvent's", ("events", k, "data", "time"))])
    stored_id = _stored_id(envelope.source, envelope.id)
    return data | {"id": stored_id, "type": kind, "time": envelope.time}


def _data(envelope: CloudEvent, k: int) -> dict[str, Any]:
    def fault(field: str, detail: str) -> Faults:
        return Faults([Invalid(detail, ("events", k, field))])

    if envelope.data_base64 is None:
        if envelope.data is None:
            raise fault("data", "this field is required")
        return envelope.data
    if envelope.data is not None:
        raise fault("data_base64", "a CloudEvent has either this or data")
    try:
        data = documents.parse(base64.b64decode(envelope.data_base64, validate=True))
    except (Invalid, ValueError):
        data = None
    if not isinstance(data, dict):
        raise fault("data_base64", "must be a JSON object in base64")
    return data


def _stored_id(source: str, sent_id: str) -> str:
    """Two sources may use one id for different events, so the stored id holds both."""
    suffix = "@" + hashlib.blake2b(f"{source}\n{sent_id}".encode(), digest_size=8).hexdigest()
    return sent_id[: limits.ID_CHARS - len(suffix)] + suffix


def _time(written: object) -> datetime | None:
    try:
        return _TIME.validate_python(written)
    except ValidationError:
        return None
