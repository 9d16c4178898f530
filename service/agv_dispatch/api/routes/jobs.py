"""A terminal's queue, and what an operator can change in it."""

from __future__ import annotations

from email.message import Message
from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import Body, Query, Request, Response

from agv_dispatch.api import limits
from agv_dispatch.api.context import TheDispatcher, context_of
from agv_dispatch.api.reading.bodies import is_json, media_type, read_message, wrong_media_type
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.api.spec.openapi import reference, request_body
from agv_dispatch.files.cells import DecimalMark
from agv_dispatch.files.work_list import WorkList, read_work_list
from agv_dispatch.model.answers import JobHistory, JobPage, JobsAdded, JobView
from agv_dispatch.model.errors import Invalid, Refusal
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import BlockChange, JobBatch, Resequence
from agv_dispatch.state import commands, job_commands, views
from agv_dispatch.state.history import job_history
from agv_dispatch.state.records import Record
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(TERMINAL, "Jobs")
_BODIES = {
    "application/json": (reference(JobBatch), examples.JOBS),
    "text/csv": ({"type": "string"}, examples.WORK_LIST),
    "text/tab-separated-values": ({"type": "string"}, None),
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": (
        {"type": "string", "format": "binary"},
        None,
    ),
}
# What tools call a work list when they do not know better. Its content tells which kind it is.
_VAGUE_TYPES = ("application/csv", "application/octet-stream", "application/vnd.ms-excel")


def _for_work_lists(description: str) -> object:
    return Query(description=f"For a work list: {description}", max_length=2048)


@router.post("/jobs", response_model=JobsAdded, openapi_extra=request_body(_BODIES))
async def add_jobs(
    t: TerminalName,
    request: Request,
    columns: Annotated[
        str | None, _for_work_lists("fields and their headers, as `quay_crane:POW,sequence:Seq`.")
    ] = None,
    encoding: Annotated[str | None, _for_work_lists("as `cp1252`, if it is left open.")] = None,
    sheet: Annotated[str | None, _for_work_lists("the name of a workbook's sheet.")] = None,
    time_zone: Annotated[
        str | None, _for_work_lists("of times without an offset, as `Europe/Amsterdam`.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, Query(description="For a work list: the decimal mark.")
    ] = None,
) -> Response:
    """Appends jobs or a work list to the queue: all or nothing."""
    context, media = context_of(request), media_type(request)
    if is_json(media):
        for name in request.query_params:
            raise Invalid("this parameter is for a work list, but the body is JSON", (name,))
        listed = WorkList((await read_message(request, JobBatch)).jobs)
    elif media in _BODIES or media in _VAGUE_TYPES:
        data = await request.body()
        terminal = await to_thread.run_sync(context.dispatcher.read, t, lambda s: s.terminal)
        read = partial(read_work_list, sheet=sheet, time_zone=time_zone, decimal=decimal)
        listed = await to_thread.run_sync(
            lambda: read(data, terminal, columns, encoding=encoding or _charset(request)),
            limiter=context.large_body_thread,
        )
    else:
        raise wrong_media_type(request, ", or text/csv or xlsx for a work list")

    def add(state: TerminalState, wall: float) -> tuple[Record | None, JobsAdded]:
        jobs = listed.jobs if is_json(media) else [_as_first_read(state, j) for j in listed.jobs]
        return commands.add_jobs(state, jobs, wall)

    try:
        added = await to_thread.run_sync(context.dispatcher.execute, t, add)
    except Refusal as refusal:
        if is_json(media):
            raise
        raise type(refusal)(refusal.detail) from None  # a work list has no `jobs[3]`
    rows = (
        s.model_copy(update={"row": listed.rows.get(s.job or "", s.row)}) for s in added.skipped
    )
    skipped = sorted([*listed.skipped, *rows], key=lambda entry: entry.row)
    return answer(
        added.model_copy(update={"skipped": skipped, "notes": listed.notes + added.notes})
    )


def _as_first_read(state: TerminalState, job: Job) -> Job:
    """A list that was queued while its vessel column was not read may be sent again."""
    known = state.job_by_id.get(job.id)
    unnamed = known and job.vessel and known.job.vessel is None
    return job.model_copy(update={"vessel": None}) if unnamed else job


def _charset(request: Request) -> str | None:
    header = Message()
    header["content-type"] = request.headers["content-type"]
    return header.get_content_charset()


@router.get("/jobs", response_model=JobPage)
def list_jobs(
    t: TerminalName,
    dispatcher: TheDispatcher,
    limit: Annotated[int, Query(ge=1, le=limits.JOBS_PER_PAGE)] = limits.JOBS_PER_PAGE,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Response:
    """In queue order. Finished jobs are listed for a day."""
    return answer(dispatcher.read(t, lambda state: views.job_page(state, limit, cursor)))


@router.get("/jobs/{job}", response_model=JobView)
def get_job(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    return answer(dispatcher.read(t, partial(_view, job)))


@router.patch("/jobs/{job}", response_model=JobView)
def change_block(
    t: TerminalName,
    job: PathId,
    change: Annotated[BlockChange, Body(examples=[{"yard_crane": "YC1"}, {"agv": None}])],
    dispatcher: TheDispatcher,
) -> Response:
    """Changes its block, its quay crane, its pin or its `not_before`: all of them, or none."""
    dispatcher.execute(t, lambda state, wall: (job_commands.change(state, job, change, wall), None))
    return get_job(t, job, dispatcher)


@router.post("/jobs/{job}/withdraw", response_model=JobView)
def withdraw_assignment(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Takes a released job from its AGV and puts it back in the queue."""
    dispatcher.execute(t, lambda state, wall: (job_commands.withdraw(state, job, wall), None))
    return get_job(t, job, dispatcher)


@router.post("/jobs/{job}/restore", response_model=JobView)
def restore_job(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Puts a cancelled job back: at its old place if its crane has not passed it, else first."""
    dispatcher.execute(t, lambda state, wall: (job_commands.restore(state, job, wall), None))
    return get_job(t, job, dispatcher)


@router.get("/jobs/{job}/history", response_model=JobHistory)
def get_job_history(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Its events, releases and corrections."""
    return answer(dispatcher.read(t, lambda state: job_history(state, state.find_job(job))))


@router.put("/quay-cranes/{crane}/sequence", status_code=204)
def resequence(
    t: TerminalName,
    crane: PathId,
    order: Annotated[Resequence, Body(examples=[{"jobs": ["J2", "J1"]}])],
    dispatcher: TheDispatcher,
) -> None:
    """The listed jobs, all unreleased, trade places in the queue. The others keep theirs."""
    dispatcher.execute(
        t, lambda state, wall: (job_commands.resequence(state, crane, order.jobs, wall), None)
    )


def _view(job: str, state: TerminalState) -> JobView:
    return views.job_view(state, state.find_job(job))
