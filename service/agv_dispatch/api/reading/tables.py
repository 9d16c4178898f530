"""A work list or a travel table as the body of a call."""

import dataclasses
import re
from collections.abc import Callable
from email.message import Message as Headers
from typing import Any, TypeVar

from anyio import to_thread
from fastapi import Request

from agv_dispatch.api.context import context_of
from agv_dispatch.api.reading.bodies import media_type
from agv_dispatch.files.tables.problems import BadRows
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import Exports
from agv_dispatch.model.fields import Message
from agv_dispatch.model.terminal import Terminal

T = TypeVar("T")

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# What tools call a table when they do not know better. Its content tells which kind it is.
_VAGUE_TYPES = ("application/csv", "application/vnd.ms-excel")
_FLAG = re.compile(f"--({'|'.join(['speed', *Exports.model_fields]).replace('_', '-')})\\b")


def bodies(example: str | None) -> dict[str, tuple[dict[str, Any], Any]]:
    """The media types of a table, as `request_body` takes them."""
    return {
        "text/csv": ({"type": "string"}, example),
        "text/tab-separated-values": ({"type": "string"}, None),
        _XLSX: ({"type": "string", "format": "binary"}, None),
        # The only one of these that openapi-python-client can send.
        "application/octet-stream": ({"type": "string", "format": "binary"}, None),
    }


def is_table(request: Request) -> bool:
    return media_type(request) in (*bodies(None), *_VAGUE_TYPES)


def charset(request: Request) -> str | None:
    header = Headers()
    header["content-type"] = request.headers["content-type"]
    return header.get_content_charset()


async def read(
    request: Request, t: str, given: Message, reader: Callable[[bytes, Terminal, Exports], T]
) -> T:
    context, data = context_of(request), await request.body()
    terminal = await to_thread.run_sync(context.dispatcher.read, t, lambda state: state.terminal)
    options = (terminal.exports or Exports()).overridden(given)
    try:
        return await to_thread.run_sync(
            reader, data, terminal, options, limiter=context.large_body_thread
        )
    except BadRows as fault:
        problems = [dataclasses.replace(p, cause=as_parameters(p.cause)) for p in fault.problems]
        raise BadRows(as_parameters(fault.detail), fault.field, problems) from None
    except Invalid as fault:
        raise Invalid(as_parameters(fault.detail), fault.field) from None


def as_parameters(text: str) -> str:
    """The readers name their options as the commands do."""
    return _FLAG.sub(lambda flag: f"?{flag[1].replace('-', '_')}", text)
