"""The base of every message, and the field types that messages share."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
)

from agv_dispatch.model import limits

_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d")
_SECOND_60 = re.compile(r"([Tt ]\d\d:\d\d):60(\.\d+)?")
_FIRST, _LAST = datetime(1970, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


class Message(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def moment(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(round(epoch_s, 3), UTC)


def stamp(time: datetime) -> str:
    return time.astimezone(UTC).isoformat("T", "milliseconds")[:-6] + "Z"


def without_leap_second(text: str) -> str:
    """It ends a day in UTC. Unix time has none, so it counts as the millisecond before it."""
    before = _SECOND_60.sub(r"\1:59.999", text)
    with suppress(ValueError, OverflowError):
        if f"{datetime.fromisoformat(before.upper()).astimezone(UTC):%H:%M}" == "23:59":
            return before
    return text


def _refuse_bare_numbers(value: object) -> object:
    # Pydantic would take a number for a Unix time, and guess between seconds and milliseconds.
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and _DATE_AND_TIME.match(value):
        return without_leap_second(value) if ":60" in value else value
    raise ValueError("a time is RFC 3339 text with an offset, such as 2026-01-01T08:00:00Z")


def _to_utc_milliseconds(time: datetime) -> datetime:
    if not _FIRST <= time < _LAST:
        raise ValueError("a time lies between the years 1970 and 8999")
    return time.astimezone(UTC).replace(microsecond=time.microsecond // 1000 * 1000)


# In answers. It has no range, because a plan may run past the last time that can be given.
Moment = Annotated[
    AwareDatetime,
    PlainSerializer(stamp, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Time = Annotated[
    Moment, BeforeValidator(_refuse_bare_numbers), AfterValidator(_to_utc_milliseconds)
]
Id = Annotated[str, Field(min_length=1, max_length=limits.ID_CHARS, pattern=r"^[^\x00-\x1f\x7f]+$")]
Seconds = Annotated[float, Field(ge=0, le=limits.DURATION_S, strict=True)]
Percent = Annotated[float, Field(ge=0, le=100, strict=True)]
