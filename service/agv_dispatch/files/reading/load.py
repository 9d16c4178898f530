"""Terminals and jobs from files on disk. Each line of a refusal starts with the file's name."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from agv_dispatch.files.reading import short_terminal
from agv_dispatch.files.reading.documents import look_alike, read_document
from agv_dispatch.files.reading.travel import read_travel, with_drives
from agv_dispatch.files.reading.work_list import WorkList, read_work_list
from agv_dispatch.files.tables import sizes
from agv_dispatch.files.tables.problems import LISTED
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import Exports, Reading, TravelOptions, TravelRead, WorkListOptions
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.requests import JobBatch, SolveRequest
from agv_dispatch.model.restows import check_restows
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.twins import check_twins
from agv_dispatch.model.validation import explain, field_text

_Model = TypeVar("_Model", bound=BaseModel)
_FAULTS_COUNTED = 5_000


def read_terminal(
    path: Path,
    encoding: str | None = None,
    options: WorkListOptions | None = None,
    notes: list[str] | None = None,
) -> tuple[Terminal, Path | None]:
    """With the travel table that it names. Its routes are not checked, as that may give them.

    `options` go before its own `exports`, and `notes` gains what was assumed.
    """
    with _document(path, encoding, "--terminal-encoding") as document:
        if not isinstance(document, dict):
            raise Invalid(f"must be an object\n{short_terminal.EXAMPLE}")
        exports = document.get("exports")
        travel = exports.pop("travel", None) if isinstance(exports, dict) else None
        if not isinstance(travel, str | None) or "\0" in (travel or ""):
            raise Invalid("exports.travel: must be the name of a file")
        own = _validate(Exports, exports or {}, ("exports",))
        short_terminal.read_times(document.get("pauses"), own.overridden(options or own))
        whole = short_terminal.written_out(document, [] if notes is None else notes)
        return _validate(Terminal, whole), path.parent / travel if travel else None


def with_speed(terminal: Terminal, speed_m_s: float | None) -> Terminal:
    given = {} if speed_m_s is None else {"speed_m_s": speed_m_s}
    return _validate(Terminal, dict(terminal) | given) if given else terminal


def load_travel(
    path: Path, terminal: Terminal, options: TravelOptions
) -> tuple[Terminal, TravelRead]:
    with _naming(path):
        drives, read = read_travel(_read(path), terminal, options, path.stem)
    return with_drives(terminal, drives), read


def check_terminal(path: Path, terminal: Terminal) -> None:
    with _naming(path), _naming_the_field():
        Layout(terminal)


def holds_a_table(path: Path) -> bool:
    return path.suffix.lower() not in (".json", ".yaml", ".yml")


def load_jobs(path: Path, terminal: Terminal, options: WorkListOptions) -> WorkList:
    """A work list, or `{"jobs": [...]}` in a .json, .yaml or .yml file, which keeps its order."""
    if holds_a_table(path):
        with _naming(path):
            return read_work_list(_read(path), terminal, options)
    with _document(path, options.encoding) as document:
        jobs = _validate(JobBatch, document).jobs
        with _naming_the_field():
            layout, seen = Layout(terminal), set()
            for k, job in enumerate(jobs):
                layout.check_doable(job, ("jobs", k))
                if job.id in seen:
                    raise Invalid(f"the id {job.id!r} is used twice", ("jobs", k, "id"))
                seen.add(job.id)
            check_twins(jobs)
            check_restows(jobs, terminal.settings.yard_order)
        return WorkList(jobs, read=Reading.of(jobs, [], 0))


def load_request(path: Path, encoding: str | None = None) -> SolveRequest:
    with _document(path, encoding, "--terminal-encoding") as document:
        if not isinstance(document, dict) or "terminal" not in document:
            raise Invalid("this is no /v1/solve request; give a terminal and then a work list")
        return _validate(SolveRequest, document)


@contextmanager
def content_of(path: Path) -> Iterator[bytes]:
    """What is refused within names the file."""
    with _naming(path):
        yield _read(path)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(sizes.FILE_BYTES + 1)
    except OSError as error:
        raise Invalid(f"cannot be read: {error.strerror}") from None
    if len(data) > sizes.FILE_BYTES:
        raise Invalid(sizes.FILE_TOO_LARGE)
    return data


@contextmanager
def _document(path: Path, encoding: str | None, flag: str = "--encoding") -> Iterator[Any]:
    """A character that only looks right causes faults far from it, so it is named first."""
    with _naming(path):
        data = _read(path)
        try:
            yield read_document(data, encoding, is_json=path.suffix.lower() == ".json")
        except Invalid as fault:
            detail = look_alike(data, encoding) or fault.detail.replace("--encoding", flag)
            raise Invalid(detail, fault.field) from None


def _validate(model: type[_Model], document: Any, under: tuple[str, ...] = ()) -> _Model:
    """A fault that runs through a list is said once."""
    for name, value in document.items() if isinstance(document, dict) else ():
        if isinstance(value, list) and len(value) > limits.JOBS_PER_CALL:
            raise Invalid(f"{name[:60]}: a list holds at most {limits.JOBS_PER_CALL:,} entries")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        alike = defaultdict(list)
        for fault in explain(error.errors()[:_FAULTS_COUNTED], model):
            key = "travel_s" if "travel_s" in fault.field else fault.field[-1:]
            alike[key, fault.detail].append(Invalid(fault.detail, (*under, *fault.field)))
        lines = [
            _with_field(first) + f" (and {len(more):,} more like it)" * bool(more)
            for first, *more in islice(alike.values(), LISTED)
        ]
        lines += ["and there are more"] * (len(alike) > LISTED)
        missing = {found["loc"][0] for found in error.errors() if found["type"] == "missing"}
        if missing & {"quay_cranes", "yard_cranes", "agvs"}:
            lines.append(short_terminal.EXAMPLE)
        raise Invalid("\n".join(lines), next(iter(alike.values()))[0].field) from None


def _with_field(fault: Invalid) -> str:
    return f"{field_text(fault.field)}: {fault.detail}" if fault.field else fault.detail


@contextmanager
def _naming_the_field() -> Iterator[None]:
    try:
        yield
    except Invalid as fault:
        raise Invalid(_with_field(fault), fault.field) from None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Invalid as fault:
        fault.detail = "\n".join(f"{path}: {line}" for line in fault.detail.split("\n"))
        fault.args = (fault.detail,)
        raise
