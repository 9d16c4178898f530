"""Terminals, and what they have learned."""

from __future__ import annotations

from typing import Annotated

from fastapi import Body, Response

from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.model.answers import Learned
from agv_dispatch.model.fields import Message
from agv_dispatch.model.layout import travel_notes
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.runtime.solving.effort import Effort
from agv_dispatch.state.judging import commands

router = api_router(tag="Terminals")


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
