"""A terminal's incidents."""

from typing import Annotated

from fastapi import Body, Response

from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer, api_router
from agv_dispatch.control.incidents.listing import incidents_now
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.incidents import Acknowledgement, Incident, IncidentList
from agv_dispatch.state.records import Acknowledged

router = api_router(f"{TERMINAL}/incidents", "Incidents")


@router.get("", response_model=IncidentList)
def list_incidents(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """One for each cause of trouble as of now, the gravest first."""
    return answer(IncidentList(incidents=incidents_now(dispatcher.look(t))))


@router.post("/{incident}/acknowledge", response_model=Incident)
def acknowledge_incident(
    t: TerminalName,
    incident: PathId,
    who: Annotated[Acknowledgement, Body(examples=[{"by": "desk 1"}])],
    dispatcher: TheDispatcher,
) -> Response:
    """Says who sees to it. It stays listed while its cause lasts."""
    found = next((i for i in incidents_now(dispatcher.look(t)) if i.id == incident), None)
    if found is None:
        raise NotFound(f"there is no incident {incident!r}; it may be over")
    if found.acknowledged_by != who.by:
        dispatcher.change(t, lambda _, wall: Acknowledged(at=wall, incident=incident, by=who.by))
    return answer(found.model_copy(update={"acknowledged_by": who.by}))
