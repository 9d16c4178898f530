"""Work that takes seconds and changes nothing: whole vessel calls, and analyses."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import Body, Depends, Query, Request, Response
from pydantic import BaseModel

from agv_dispatch.analysis.answers import Analysis, Confidence, ErrorSeconds, Precision
from agv_dispatch.analysis.study import analyze as analyze_subject
from agv_dispatch.analysis.subject import Subject, live_subject, requested_subject
from agv_dispatch.api.context import TheDispatcher, context_of
from agv_dispatch.api.routing import TERMINAL, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.model.answers import Plan
from agv_dispatch.model.layout import travel_notes
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.shifting import plan_shifting
from agv_dispatch.state.views import open_jobs
from agv_dispatch.store.errors import Unavailable

router = api_router(tag="Analysis")

_TOTAL_S = 20.0
_USUAL = Precision()

Call = Annotated[SolveRequest, Body(examples=[examples.SOLVE])]
TotalSeconds = Annotated[
    float, Query(gt=0, le=300, description="After this time, what is left is cut short.")
]


async def _precision(
    error_s: Annotated[ErrorSeconds, Query()] = _USUAL.error_s,
    confidence: Annotated[Confidence, Query()] = _USUAL.confidence,
) -> Precision:
    return Precision(error_s=error_s, confidence=confidence)


WantedPrecision = Annotated[Precision, Depends(_precision)]


@router.post("/v1/solve/offline", response_model=Plan)
async def solve_offline(
    call: Call, request: Request, dispatcher: TheDispatcher, total_s: TotalSeconds = _TOTAL_S
) -> Response:
    """Plans a whole vessel call by shifting the horizon over it, and stores nothing."""
    solvers = dispatcher.solvers

    def work(stop: threading.Event) -> Plan:
        plan = plan_shifting(
            call,
            time.time(),
            total_s=request.state.began + total_s - time.monotonic(),
            stop=stop,
            solve=lambda horizon, limit_s: solvers.solve(horizon, limit_s, stop, solvers.offline),
        )
        return plan.model_copy(update={"notes": travel_notes(call.terminal)})

    return await _offline(request, work)


@router.post("/v1/analyze", response_model=Analysis)
async def analyze(
    call: Call, request: Request, precision: WantedPrecision, total_s: TotalSeconds = _TOTAL_S
) -> Response:
    """What limits these jobs, how many AGVs they need, and why their quay cranes wait."""
    subject = partial(requested_subject, call, time.time(), request.state.began + total_s / 3)
    return await _analysis(request, subject, precision, total_s)


@router.get(f"{TERMINAL}/analysis", response_model=Analysis)
async def get_analysis(
    t: TerminalName,
    request: Request,
    dispatcher: TheDispatcher,
    precision: WantedPrecision,
    total_s: TotalSeconds = _TOTAL_S,
) -> Response:
    """The analysis of the open jobs and the last plan. Changes nothing."""

    def subject(_: threading.Event) -> Subject:
        look = dispatcher.read(t, lambda s: (take_picture(s, time.time()), open_jobs(s)))
        return live_subject(*look)

    return await _analysis(request, subject, precision, total_s)


async def _analysis(
    request: Request,
    subject: Callable[[threading.Event], Subject],
    precision: Precision,
    total_s: float,
) -> Response:
    def work(stop: threading.Event) -> Analysis:
        if reason := context_of(request).dispatcher.solvers.not_ready():
            raise Unavailable(reason)
        deadline = request.state.began + total_s
        return analyze_subject(subject(stop), precision, deadline=deadline, stop=stop)

    return await _offline(request, work)


async def _offline(request: Request, work: Callable[[threading.Event], BaseModel]) -> Response:
    """`work` gets a stop signal that also makes it give way to live dispatch."""
    context = context_of(request)

    def in_slot() -> Response:
        with context.dispatcher.offline_slot() as stop:
            return answer(work(stop))

    return await to_thread.run_sync(in_slot, limiter=context.solve_threads)
