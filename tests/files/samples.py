"""A small terminal, and ways to save a table."""

import io
import tempfile
from pathlib import Path

import openpyxl
import pytest

from agv_dispatch.cli.file_options import FileOptions
from agv_dispatch.cli.reading import load_files
from agv_dispatch.files.reading.work_list import read_work_list
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.terminal import Terminal

WORK_LISTS = Path(__file__).parents[1] / "data" / "work-lists"
EXAMPLES = Path(__file__).parents[2] / "examples"
CLEAN = (WORK_LISTS / "clean.csv").read_text()


def terminal(quay=("QC1", "QC2"), yard=("A1", "A2", "B1"), **more):
    def cranes(names):
        return [{"id": name, "handling_s": 80, "handover_s": 10} for name in names]

    agvs = [{"id": "AGV1", "at": quay[0]}]
    return Terminal(quay_cranes=cranes(quay), yard_cranes=cranes(yard), agvs=agvs, **more)


def read(data, columns=None, at=None, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_work_list(data, at or terminal(), WorkListOptions(columns=columns, **options))


def refusal(*args, **options):
    with pytest.raises(Invalid) as caught:
        read(*args, **options)
    return caught.value.detail


def workbook(rows, change=None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if change:
        change(book)
    book.save(out)
    return out.getvalue()


def load(terminal_file, jobs_file=None, **options):
    """As the commands do. Without a work list, it gives only the terminal."""
    if jobs_file:
        return load_files(terminal_file, jobs_file, FileOptions(**options))
    with tempfile.TemporaryDirectory() as folder:
        (no_jobs := Path(folder) / "jobs.json").write_text('{"jobs": []}')
        return load_files(terminal_file, no_jobs, FileOptions(**options)).terminal
