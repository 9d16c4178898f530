"""The board: its page, its files and its data. None of them is part of the public API."""

import dataclasses
import secrets
import time
from pathlib import Path
from typing import Annotated

from fastapi import Query, Request, Response
from pydantic_core import to_json

from agv_dispatch.api.access import may_write, needs
from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TerminalName, answer, api_router
from agv_dispatch.insight.crane_rows import PAST_S
from agv_dispatch.insight.overview import overview
from agv_dispatch.model.answers import JobPage
from agv_dispatch.model.errors import NotFound
from agv_dispatch.state.judging.desk import DeskEvent, report_from_the_desk
from agv_dispatch.state.search import JobSearch
from agv_dispatch.state.views import job_view

router = api_router("/board")
_MOST_JOBS = 60
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {
    path.name: path
    for path in (Path(__file__).parent.parent / "static").iterdir()
    if path.suffix in _MEDIA_TYPES
}
_PAGE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@router.get("", include_in_schema=False)
@needs("public")
def show_board() -> Response:
    """The page holds no data, and asks for a key if the service wants one."""
    return send_file("board.html")


@router.get("/static/{name}", include_in_schema=False)
@needs("public")
def send_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFound("the board has no such file")
    path = _FILES[name]
    return Response(path.read_bytes(), headers=_PAGE_HEADERS, media_type=_MEDIA_TYPES[path.suffix])


@router.get("/data/{t}", include_in_schema=False)
def read_overview(t: TerminalName, request: Request, dispatcher: TheDispatcher) -> Response:
    shown = overview(dispatcher.look(t, past_s=PAST_S), time.time())
    body = to_json(dataclasses.replace(shown, may_write=may_write(request)))
    return Response(body, headers={"Cache-Control": "no-store"}, media_type="application/json")


@router.get("/jobs/{t}", include_in_schema=False)
def find_jobs(
    t: TerminalName, search: Annotated[JobSearch, Query()], dispatcher: TheDispatcher
) -> Response:
    """`next` only says that there are more."""
    found = search.among(dispatcher.read(t, lambda state: state.jobs.copy()), _MOST_JOBS + 1)
    jobs = dispatcher.read(t, lambda state: [job_view(state, f) for f in found[:_MOST_JOBS]])
    return answer(JobPage(jobs=jobs, next="" if found[_MOST_JOBS:] else None))


@router.post("/events/{t}", include_in_schema=False)
def report_event(t: TerminalName, event: DeskEvent, dispatcher: TheDispatcher) -> dict[str, str]:
    """A browser's clock is one more that may be off, so the service dates the event."""
    name = f"desk-{secrets.token_hex(8)}"
    dispatcher.execute(t, lambda state, wall: report_from_the_desk(state, event, name, wall))
    return {"id": name}
