"""Why a job has its AGV, and why an AGV has no work."""

from anyio import CapacityLimiter
from fastapi import Response

from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer_from, api_router
from agv_dispatch.insight import explain
from agv_dispatch.insight.explain_models import AgvExplanation, JobExplanation

router = api_router(TERMINAL, "Explanations")
# However many people ask, a dispatch shares the interpreter with only one of them.
_ONE_AT_A_TIME = CapacityLimiter(1)


@router.get("/jobs/{job}/explanation", response_model=JobExplanation)
async def explain_job(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Why it has its AGV, with the next best ones, or why it is not released. Changes nothing."""
    return await answer_from(
        _ONE_AT_A_TIME, lambda: explain.explain_job(dispatcher.look(t, about=job), job)
    )


@router.get("/agvs/{agv}/explanation", response_model=AgvExplanation)
async def explain_agv(t: TerminalName, agv: PathId, dispatcher: TheDispatcher) -> Response:
    """What it does, or why it has no work. Changes nothing."""
    return await answer_from(_ONE_AT_A_TIME, lambda: explain.explain_agv(dispatcher.look(t), agv))
