"""Terminals and jobs from files on disk. Each line of a refusal starts with the file's name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from agv_dispatch.files import sizes
from agv_dispatch.files.cells import DecimalMark
from agv_dispatch.files.documents import read_document
from agv_dispatch.files.problems import LISTED
from agv_dispatch.files.travel import TravelUnit, read_travel
from agv_dispatch.files.work_list import WorkList, read_work_list
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.requests import JobBatch, SolveRequest
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.model.twins import check_twins
from agv_dispatch.model.validation import explain, field_text

_Model = TypeVar("_Model", bound=BaseModel)


def load_terminal(
    path: Path,
    travel: Path | None = None,
    *,
    speed_m_s: float | None = None,
    travel_unit: TravelUnit | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> Terminal:
    """JSON or YAML. The table `travel` and `speed_m_s` go before what the terminal says."""
    with _naming(path):
        terminal = _validate(Terminal, _document(path, encoding))
    if speed_m_s is not None:
        terminal = _validate(Terminal, {**dict(terminal), "speed_m_s": speed_m_s})
    if travel:
        with _naming(travel):
            table = read_travel(
                _read(travel),
                terminal,
                unit=travel_unit,
                encoding=encoding,
                sheet=sheet,
                decimal=decimal,
            )
        kept = {
            origin: {to: s for to, s in row.items() if origin not in table.get(to, ())}
            for origin, row in terminal.travel_s.items()
        }
        travel_s = kept | {origin: kept.get(origin, {}) | row for origin, row in table.items()}
        terminal = terminal.model_copy(update={"travel_s": travel_s})
    with _naming(path), _naming_the_field():
        Layout(terminal)
    return terminal


def load_jobs(
    path: Path,
    terminal: Terminal,
    columns: str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    time_zone: str | None = None,
    decimal: DecimalMark | None = None,
) -> WorkList:
    """A work list, or `{"jobs": [...]}` in a .json, .yaml or .yml file, which keeps its order."""
    with _naming(path):
        if path.suffix.lower() not in (".json", ".yaml", ".yml"):
            return read_work_list(
                _read(path),
                terminal,
                columns,
                encoding=encoding,
                sheet=sheet,
                time_zone=time_zone,
                decimal=decimal,
            )
        jobs = _validate(JobBatch, _document(path, encoding)).jobs
        with _naming_the_field():
            layout, seen = Layout(terminal), set()
            for k, job in enumerate(jobs):
                layout.check_doable(job, ("jobs", k))
                if job.id in seen:
                    raise Invalid(f"the id {job.id!r} is used twice", ("jobs", k, "id"))
                seen.add(job.id)
            check_twins(jobs)
        return WorkList(jobs)


def load_request(path: Path) -> SolveRequest:
    with _naming(path):
        document = _document(path, None)
        if not isinstance(document, dict) or "terminal" not in document:
            raise Invalid("this is no /v1/solve request; give a terminal and then a work list")
        return _validate(SolveRequest, document)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(sizes.FILE_BYTES + 1)
    except OSError as error:
        raise Invalid(f"cannot be read: {error.strerror}") from None
    if len(data) > sizes.FILE_BYTES:
        raise Invalid(sizes.FILE_TOO_LARGE)
    return data


def _document(path: Path, encoding: str | None) -> Any:
    return read_document(_read(path), encoding, is_json=path.suffix.lower() == ".json")


def _validate(model: type[_Model], document: Any) -> _Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = explain(error.errors()[:LISTED], model)
        more = ["and there are more"] if error.error_count() > LISTED else []
        raise Invalid("\n".join([*map(_with_field, faults), *more]), faults[0].field) from None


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
