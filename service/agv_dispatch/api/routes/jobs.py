"""A terminal's queue, and what an operator can change in it."""

from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import Body, Query, Request, Response

from agv_dispatch.api import limits
from agv_dispatch.api.context import TheDispatcher, context_of
from agv_dispatch.api.reading import tables
from agv_dispatch.api.reading.bodies import is_json, media_type, read_message, wrong_media_type
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer, api_router
from agv_dispatch.api.spec import examples
from agv_dispatch.api.spec.openapi import reference, request_body
from agv_dispatch.files.reading.work_list import WorkList, as_first_read, read_work_list
from agv_dispatch.model.answers import JobHistory, JobPage, JobsAdded, JobView, Skipped
from agv_dispatch.model.errors import Invalid, Refusal
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.fields import Id
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import BlockChange, JobBatch, Resequence
from agv_dispatch.state import views
from agv_dispatch.state.judging import commands, job_commands
from agv_dispatch.state.records import Record
from agv_dispatch.state.terminal_state import TerminalState

router = api_router(TERMINAL, "Jobs")
_BODIES = {
    "application/json": (reference(JobBatch), examples.JOBS),
    **tables.bodies(examples.WORK_LIST),
}
By = Annotated[Id | None, Query(description="The person or desk that acts, for the job's history.")]


class _Parameters(WorkListOptions):
    """All but `check` are for a work list, and go before the terminal's `exports`."""

    check: bool = False
    """Gives the same answer, and queues nothing."""


@router.post("/jobs", response_model=JobsAdded, openapi_extra=request_body(_BODIES))
async def add_jobs(
    t: TerminalName, request: Request, given: Annotated[_Parameters, Query()]
) -> Response:
    """Appends jobs or a work list to the queue: all or nothing."""
    is_table = not is_json(media_type(request))
    listed = await (_read_table(t, request, given) if is_table else _read_batch(request))

    def add(state: TerminalState, wall: float) -> tuple[Record | None, JobsAdded]:
        jobs = as_first_read(listed.jobs, partial(_as_posted, state)) if is_table else listed.jobs
        record, added = commands.add_jobs(state, jobs, wall)
        return None if given.check else record, added

    try:
        added = await to_thread.run_sync(context_of(request).dispatcher.execute, t, add)
    except Refusal as refusal:
        if not is_table:
            raise
        raise type(refusal)(refusal.detail) from None  # a work list has no `jobs[3]`
    skipped = [*listed.skipped, *(_at_its_row(listed, entry) for entry in added.skipped)]
    notes = [*map(tables.as_parameters, listed.notes), *added.notes]
    return answer(
        added.model_copy(update={"skipped": skipped, "notes": notes, "read": listed.read})
    )


async def _read_batch(request: Request) -> WorkList:
    for name in request.query_params.keys() - {"check"}:
        raise Invalid("this parameter is for a work list, but the body is JSON", (name,))
    return WorkList((await read_message(request, JobBatch)).jobs)


async def _read_table(t: str, request: Request, given: _Parameters) -> WorkList:
    if not tables.is_table(request):
        raise wrong_media_type(request, ", or text/csv or xlsx for a work list")
    options = given.model_copy(update={"encoding": given.encoding or tables.charset(request)})
    return await tables.read(request, t, options, read_work_list)


def _at_its_row(listed: WorkList, skipped: Skipped) -> Skipped:
    line = listed.rows.get(listed.jobs[skipped.row - 1].id)
    return skipped.model_copy(update={"row": line.number, "sheet": line.sheet} if line else {})


def _as_posted(state: TerminalState, job: str) -> Job | None:
    known = state.job_by_id.get(job)
    return known.posted or known.job if known else None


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
    return answer(dispatcher.read(t, lambda state: views.job_view(state, state.find_job(job))))


@router.patch("/jobs/{job}", response_model=JobView)
def change_block(
    t: TerminalName,
    job: PathId,
    change: Annotated[BlockChange, Body(examples=[{"yard_crane": "YC1"}, {"agv": None}])],
    dispatcher: TheDispatcher,
    by: By = None,
) -> Response:
    """Changes its block, its quay crane, its pin or its `not_before`: all of them, or none."""
    dispatcher.change(
        t, lambda state, wall: _signed(job_commands.change(state, job, change, wall), by)
    )
    return get_job(t, job, dispatcher)


@router.post("/jobs/{job}/withdraw", response_model=JobView)
def withdraw_assignment(
    t: TerminalName, job: PathId, dispatcher: TheDispatcher, by: By = None
) -> Response:
    """Takes a released job from its AGV and puts it back in the queue."""
    dispatcher.change(t, lambda state, wall: _signed(job_commands.withdraw(state, job, wall), by))
    return get_job(t, job, dispatcher)


@router.post("/jobs/{job}/restore", response_model=JobView)
def restore_job(t: TerminalName, job: PathId, dispatcher: TheDispatcher, by: By = None) -> Response:
    """Puts a cancelled job back: at its old place if its crane has not passed it, else first."""
    dispatcher.change(t, lambda state, wall: _signed(job_commands.restore(state, job, wall), by))
    return get_job(t, job, dispatcher)


@router.get("/jobs/{job}/history", response_model=JobHistory)
def get_job_history(t: TerminalName, job: PathId, dispatcher: TheDispatcher) -> Response:
    """Its events, releases and corrections."""
    return answer(dispatcher.read(t, lambda state: views.job_history(state, state.find_job(job))))


@router.put("/quay-cranes/{crane}/sequence", status_code=204)
def resequence(
    t: TerminalName,
    crane: PathId,
    order: Annotated[Resequence, Body(examples=[{"jobs": ["J2", "J1"]}])],
    dispatcher: TheDispatcher,
    by: By = None,
) -> None:
    """The listed jobs, all unreleased, trade places in the queue. The others keep theirs."""
    dispatcher.change(
        t, lambda state, wall: _signed(job_commands.resequence(state, crane, order.jobs, wall), by)
    )


def _signed(record: Record | None, by: str | None) -> Record | None:
    return record.model_copy(update={"by": by}) if record and by else record
