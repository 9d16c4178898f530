import json
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from agv_dispatch.cli.main import main
from agv_dispatch.simulation import perpendicular_terminal, vessel_call


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs the command in this process, where a traceback would fail the test."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    for name in ("AGV_DISPATCH_KEY", "AGV_DISPATCH_STORE"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["agv-dispatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capsys.readouterr())

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def example():
    folder = Path(__file__).parents[2] / "examples"
    return [folder / "terminal.yaml", folder / "work-list.csv", "--travel", folder / "travel.csv"]


@pytest.fixture
def small_call(tmp_path):
    """Writes a terminal with just the given settings and its jobs, and returns both paths."""

    def write(jobs=8, ids=(), **settings):
        terminal = perpendicular_terminal(2, 4, 4)
        work = [job.model_dump(exclude_none=True) for job in vessel_call(terminal, jobs)]
        for job, name in zip(work, ids, strict=False):
            job["id"] = name
        paths = tmp_path / "terminal.json", tmp_path / "jobs.json"
        paths[0].write_text(json.dumps(terminal.model_dump() | {"settings": settings}))
        paths[1].write_text(json.dumps({"jobs": work}))
        return paths

    return write
