"""Live dispatch, its last answers, and plans that are made once."""

from functools import partial
from typing import Annotated

from fastapi import Body, Request, Response

from agv_dispatch.api.context import TheDispatcher, context_of
from agv_dispatch.api.routing import TERMINAL, TerminalName, answer, answer_from, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.model.answers import Dispatch, Plan
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.requests import DispatchRequest, SolveRequest
from agv_dispatch.state.records import Dispatched
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(tag="Plans")


@router.post(f"{TERMINAL}/dispatch", response_model=Dispatch)
async def dispatch(
    t: TerminalName,
    request: Request,
    ask: Annotated[DispatchRequest | None, Body(examples=[{"within_s": 120}])] = None,
) -> Response:
    """Re-plans, then releases the next assignments."""
    context, began = context_of(request), request.state.began
    work = partial(context.dispatcher.dispatch, t, ask or DispatchRequest(), began)
    return await answer_from(context.dispatch_threads, work)


@router.get(f"{TERMINAL}/assignments", response_model=Dispatch)
def get_assignments(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """The last dispatch answer, as it was given. Changes nothing."""
    return answer(dispatcher.read(t, _last_dispatch).answer)


@router.get(f"{TERMINAL}/plan", response_model=Plan)
def get_plan(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    """The last plan over the whole horizon. Changes nothing."""
    return answer(dispatcher.read(t, _last_dispatch).plan)


@router.post("/v1/solve", response_model=Plan)
async def solve(
    problem: Annotated[SolveRequest, Body(examples=[examples.SOLVE])], request: Request
) -> Response:
    """Plans once and stores nothing. The horizon defaults to every job."""
    context = context_of(request)
    work = partial(context.dispatcher.solve, problem, request.state.began)
    return await answer_from(context.solve_threads, work)


def _last_dispatch(state: TerminalState) -> Dispatched:
    if state.dispatched is None:
        raise NotFound("there is no plan yet: POST to this terminal's /dispatch first")
    return state.dispatched
