"""Why a job has its AGV, and why an AGV has no work."""

from __future__ import annotations

import time
from collections.abc import Callable

from anyio import CapacityLimiter, to_thread
from fastapi import Response
from pydantic import BaseModel

from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer, api_router
from agv_dispatch.insight.explain import ask_agv, ask_job
from agv_dispatch.insight.explain_models import AgvExplanation, JobExplanation
from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(TERMINAL, "Explanations")
# However many people ask, a dispatch shares the interpreter with only one of them.
_ONE_AT_A_TIME = CapacityLimiter(1)
_Ask = Callable[[TerminalState, str, float], Callable[[], BaseModel]]


@router.get("/jobs/{job}/explanation", response_model=JobExplanation)
async def explain_job(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Why it has its AGV, with the next best ones, or why it is not released. Changes nothing."""
    return await _explain(dispatcher, t, ask_job, job)


@router.get("/agvs/{agv}/explanation", response_model=AgvExplanation)
async def explain_agv(t: TerminalName, agv: PathId, dispatcher: TheDispatcher) -> Response:
    """What it does, or why it has no work. Changes nothing."""
    return await _explain(dispatcher, t, ask_agv, agv)


async def _explain(dispatcher: Dispatcher, t: str, ask: _Ask, name: str) -> Response:
    def work() -> Response:
        finish = dispatcher.read(t, lambda state: ask(state, name, time.time()))
        return answer(finish())

    return await to_thread.run_sync(work, limiter=_ONE_AT_A_TIME)
