"""Every error as RFC 9457 problem+json."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from agv_dispatch.api import limits
from agv_dispatch.files.tables.problems import BadRows
from agv_dispatch.model.errors import Conflict, Invalid, NotFound, Path, Refusal
from agv_dispatch.model.fields import Message
from agv_dispatch.model.validation import explain, field_text, quoted
from agv_dispatch.runtime.dispatcher import Busy
from agv_dispatch.runtime.logs import log
from agv_dispatch.store.errors import Unavailable

PROBLEM_JSON = "application/problem+json"
_STATUS = {NotFound: 404, Conflict: 409, Busy: 429, Unavailable: 503}  # the first that fits
_METHODS = ("GET", "PUT", "POST", "PATCH", "DELETE")
_STEP_CHARS = 200


class Fault(Message):
    field: str
    """As `jobs[3].kind`, or the name of a parameter, a header or a work list's column."""
    pointer: str | None = None
    """A place in the body as a JSON Pointer, as in `#/jobs/3/kind`."""
    row: int | None = None
    """In a work list, as a spreadsheet numbers it."""
    sheet: str | None = None
    """Where several are read."""
    detail: str


class Problem(Message):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    """The fields at fault, if the fault lies in a field."""


class Faults(Exception):
    """Several findings about one body."""

    def __init__(self, findings: Sequence[Refusal]) -> None:
        super().__init__()
        self.findings = findings


class HttpRefusal(HTTPException):
    """A refusal that only HTTP knows. `name` is the header or parameter at fault."""

    def __init__(
        self, status: int, detail: str, name: str = "", headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.name = name


def problem(
    status: int,
    detail: str,
    faults: Sequence[Fault] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = Problem(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(faults)
    )
    return Response(json.dumps(body.model_dump(exclude_none=True)), status, headers, PROBLEM_JSON)


ANSWERED = (Refusal, Faults, Unavailable, HTTPException, RequestValidationError)


async def answer_error(request: Request, error: Exception) -> Response:
    """For an error of a kind in `ANSWERED`."""
    response = _problem_for(request, error)
    status = response.status_code
    if not request.scope["path"].endswith("/readyz"):
        log.info("refused", method=request.method, path=request.scope["path"], status=status)
    return response


def _problem_for(request: Request, error: Exception) -> Response:
    status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 422)
    if isinstance(error, Unavailable):
        return problem(status, error.detail, headers={"Retry-After": str(error.retry_after_s)})
    if isinstance(error, HTTPException):
        return _http_problem(request, error)
    if isinstance(error, RequestValidationError):
        return _list_findings(request, status, _parameter_findings(error))
    if isinstance(error, BadRows):
        cells = [
            Fault(field=p.column or "", row=p.row, sheet=p.line.sheet, detail=p.cause)
            for p in error.problems
        ]
        return problem(status, error.detail, cells)
    assert isinstance(error, Faults | Refusal)
    return _list_findings(request, status, error.findings if isinstance(error, Faults) else [error])


def _parameter_findings(error: RequestValidationError) -> list[Invalid]:
    """Bodies are checked before FastAPI sees them, so it only finds one missing."""
    found = [finding | {"loc": finding["loc"][1:]} for finding in error.errors()]
    return [f if f.field else Invalid("this call needs a JSON body") for f in explain(found, None)]


def _http_problem(request: Request, error: HTTPException) -> Response:
    if isinstance(error, HttpRefusal):
        faults = [Fault(field=error.name, detail=error.detail)] if error.name else []
        return problem(error.status_code, error.detail, faults, error.headers)
    if error.status_code == 404:
        return problem(404, f"there is no route {quoted(request.scope['path'])}; see /docs")
    if error.status_code == 405:
        allowed = ", ".join(m for m in _METHODS if _is_routed(request, m)) or "GET"
        detail = f"this route takes {allowed}, not {request.method}"
        return problem(405, detail, headers={"Allow": allowed})
    return problem(error.status_code, str(error.detail), headers=error.headers)


def _is_routed(request: Request, method: str) -> bool:
    scope = {key: request.scope[key] for key in ("type", "path", "root_path", "headers")}
    routes = request.app.routes
    return any(route.matches(scope | {"method": method})[0] is Match.FULL for route in routes)


def _list_findings(request: Request, status: int, findings: Sequence[Refusal]) -> Response:
    parameters = {*request.query_params, *request.path_params}
    faults = []
    for finding in findings[: limits.ERRORS_LISTED]:
        if field := tuple(map(_printable, finding.field)):
            pointer = None if field[0] in parameters else _pointer(field)
            faults.append(Fault(field=field_text(field), pointer=pointer, detail=finding.detail))
    detail = findings[0].detail
    if findings[0].field:
        detail = f"{faults[0].field}: {detail}"
    if len(findings) > 1:
        detail += " (and more: see errors)"
    return problem(status, detail, faults)


def _printable(step: str | int) -> str | int:
    return step if isinstance(step, int) else step[:_STEP_CHARS].encode(errors="replace").decode()


def _pointer(field: Path) -> str:
    steps = (str(step).replace("~", "~0").replace("/", "~1") for step in field)
    return "#/" + "/".join(map(quote, steps))
