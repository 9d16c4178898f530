"""A terminal's travel times, from a table."""

from __future__ import annotations

from typing import Annotated

from anyio import to_thread
from fastapi import Query, Request, Response
from pydantic import Field

from agv_dispatch.api.context import context_of
from agv_dispatch.api.problems import HttpRefusal
from agv_dispatch.api.reading import tables
from agv_dispatch.api.routing import TERMINAL, TerminalName, answer, api_router
from agv_dispatch.api.spec.openapi import request_body
from agv_dispatch.files.reading.travel import Drives, read_travel, with_drives
from agv_dispatch.model.exports import Exports, TravelOptions, TravelRead
from agv_dispatch.model.layout import travel_notes
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.state.judging import commands
from agv_dispatch.state.records import Record
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(TERMINAL, "Terminals")


class _Parameters(TravelOptions):
    speed: float | None = Field(default=None, ge=0.01, le=100)
    """Metres a second, for a table of distances. By default the terminal's `speed_m_s`."""
    check: bool = False
    """Gives the same answer, and changes nothing."""


@router.put(
    "/travel",
    response_model=TravelRead,
    openapi_extra=request_body(tables.bodies("seconds,YC1\nQC1,130\n")),
)
async def put_travel(
    t: TerminalName, request: Request, given: Annotated[_Parameters, Query()]
) -> Response:
    """Each pair in the table replaces that pair in `travel_s`, in both directions."""
    if not tables.is_table(request):
        raise HttpRefusal(415, "a travel table is text/csv or xlsx", "Content-Type")
    stated = given.model_dump(exclude={"speed", "check"})
    options = TravelOptions(
        **stated | {"travel_encoding": given.travel_encoding or tables.charset(request)}
    )

    def reader(data: bytes, terminal: Terminal, exports: Exports) -> tuple[Drives, TravelRead]:
        speed_m_s = given.speed or terminal.speed_m_s
        return read_travel(data, terminal.model_copy(update={"speed_m_s": speed_m_s}), exports)

    drives, read = await tables.read(request, t, options, reader)

    def update(state: TerminalState, wall: float) -> tuple[Record | None, list[str]]:
        terminal = with_drives(state.terminal, drives)
        record = commands.configure(state, terminal, wall)
        return None if given.check else record, travel_notes(terminal)

    notes = await to_thread.run_sync(context_of(request).dispatcher.execute, t, update)
    return answer(read.model_copy(update={"notes": [*read.notes, *notes]}))
