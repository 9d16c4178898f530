"""Terminals, their travel times and pauses, and what they have learned."""

from typing import Annotated

from anyio import to_thread
from fastapi import Body, Query, Request, Response
from pydantic import Field

from agv_dispatch.api.context import TheDispatcher, context_of
from agv_dispatch.api.problems import HttpRefusal
from agv_dispatch.api.reading import tables
from agv_dispatch.api.routing import TERMINAL, NewId, PathId, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.api.spec.openapi import request_body
from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.files.reading.travel import Drives, read_travel, with_drives
from agv_dispatch.model.answers import Learned, PauseList
from agv_dispatch.model.exports import Exports, TravelOptions, TravelRead
from agv_dispatch.model.fields import Message
from agv_dispatch.model.layout import travel_notes
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.runtime.solving.effort import Effort
from agv_dispatch.state import views
from agv_dispatch.state.judging import commands
from agv_dispatch.state.records import Record
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(tag="Terminals")
_PAUSE = {"equipment": ["QC1"], "start": "2026-01-01T12:00:00Z", "until": "2026-01-01T12:30:00Z"}


class TerminalList(Message):
    terminals: list[str]


@router.get("/v1/terminals", response_model=TerminalList)
def list_terminals(dispatcher: TheDispatcher) -> Response:
    return answer(TerminalList(terminals=dispatcher.terminals()))


@router.put(
    TERMINAL,
    response_model=Terminal,
    response_description="Updated",
    responses={201: {"model": Terminal, "description": "Created"}},
)
def put_terminal(
    t: TerminalName,
    terminal: Annotated[Terminal, Body(examples=[examples.TERMINAL])],
    dispatcher: TheDispatcher,
) -> Response:
    """Creates or updates a terminal. An update keeps its jobs and state."""
    return _with_notes(terminal, 201 if dispatcher.put_terminal(t, terminal) else 200)


@router.get(TERMINAL, response_model=Terminal)
def get_terminal(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """The answer can be changed and PUT back."""
    return _with_notes(dispatcher.read(t, lambda state: state.terminal))


def _with_notes(terminal: Terminal, status: int = 200) -> Response:
    notes = [*travel_notes(terminal), *Effort().notes(terminal)]
    return answer(terminal.model_copy(update={"notes": notes}), status, nulls=False)


@router.delete(TERMINAL, status_code=204)
def delete_terminal(t: TerminalName, dispatcher: TheDispatcher) -> None:
    """Deletes its jobs, log and webhooks as well."""
    dispatcher.delete_terminal(t)


@router.get(f"{TERMINAL}/learned", response_model=Learned)
def get_learned(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """The mean times that events show. Plans use them when the setting `learn` is on."""
    return answer(dispatcher.read(t, learned))


@router.delete(f"{TERMINAL}/learned", status_code=204)
def reset_learned(t: TerminalName, dispatcher: TheDispatcher) -> None:
    """Goes back to the configured times."""
    dispatcher.change(t, lambda _, wall: commands.reset_learning(wall))


@router.get(f"{TERMINAL}/pauses", response_model=PauseList)
def list_pauses(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """One that is over is kept for a day or more."""
    return answer(dispatcher.read(t, views.pause_list))


@router.put(f"{TERMINAL}/pauses/{{id}}", response_model=Pause)
def put_pause(
    t: TerminalName,
    id: NewId,
    pause: Annotated[Pause, Body(examples=[_PAUSE])],
    dispatcher: TheDispatcher,
) -> Response:
    """Adds a pause, or replaces the one with this id."""
    dispatcher.change(t, lambda state, wall: commands.pause(state, id, pause, wall))
    return answer(pause)


@router.delete(f"{TERMINAL}/pauses/{{id}}", status_code=204)
def delete_pause(t: TerminalName, id: PathId, dispatcher: TheDispatcher) -> None:
    """One that is under way ends now."""
    dispatcher.change(t, lambda state, wall: commands.unpause(state, id, wall))


class _TravelParameters(TravelOptions):
    speed: float | None = Field(default=None, ge=0.01, le=100)
    """Metres a second, for a table of distances. By default the terminal's `speed_m_s`."""
    check: bool = False
    """Gives the same answer, and changes nothing."""


@router.put(
    f"{TERMINAL}/travel",
    response_model=TravelRead,
    openapi_extra=request_body(tables.bodies("seconds,YC1\nQC1,130\n")),
)
async def put_travel(
    t: TerminalName, request: Request, given: Annotated[_TravelParameters, Query()]
) -> Response:
    """Each pair in the table replaces that pair in `travel_s`, in both directions."""
    if not tables.is_table(request):
        raise HttpRefusal(415, "a travel table is text/csv or xlsx", "Content-Type")
    encoding = given.travel_encoding or tables.charset(request)
    options = given.model_copy(update={"travel_encoding": encoding})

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
