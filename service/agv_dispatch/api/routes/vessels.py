"""The ships of a terminal's jobs."""

from typing import Annotated

from fastapi import Body, Response

from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, NewId, PathId, TerminalName, answer, api_router
from agv_dispatch.insight import vessels
from agv_dispatch.model.answers import Vessel, VesselList
from agv_dispatch.model.requests import VesselSettings
from agv_dispatch.state.judging import commands

router = api_router(TERMINAL, "Ships")


@router.get("/vessels", response_model=VesselList)
def list_vessels(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """Each ship that has jobs or a priority, with its expected finish."""
    return answer(vessels.list_vessels(dispatcher.look(t)))


@router.get("/vessels/{vessel}", response_model=Vessel)
def get_vessel(t: TerminalName, vessel: PathId, dispatcher: TheDispatcher) -> Response:
    return answer(vessels.find_vessel(dispatcher.look(t), vessel))


@router.put("/vessels/{vessel}", response_model=Vessel)
def put_vessel(
    t: TerminalName,
    vessel: NewId,
    settings: Annotated[VesselSettings, Body(examples=[{"priority": 3}])],
    dispatcher: TheDispatcher,
) -> Response:
    """Sets its priority, before or after its jobs are posted."""
    dispatcher.change(
        t, lambda state, wall: commands.prioritize(state, vessel, settings.priority, wall)
    )
    return get_vessel(t, vessel, dispatcher)


@router.delete("/vessels/{vessel}", status_code=204)
def delete_vessel(t: TerminalName, vessel: PathId, dispatcher: TheDispatcher) -> None:
    """Forgets its priority. Its jobs stay."""
    dispatcher.change(t, lambda state, wall: commands.prioritize(state, vessel, None, wall))
