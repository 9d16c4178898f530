"""A state as lines of JSON, written and read in pieces so that other threads keep running."""

import copy
import dataclasses
import json
import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from operator import attrgetter
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState, from_snapshot, to_snapshot
from agv_dispatch.state.upgrade import make_up_reports

# The fields that grow with the queue and the history.
_LONG: dict[str, TypeAdapter[Any]] = {
    name: TypeAdapter(get_type_hints(TerminalState)[name])
    for name in ("jobs", "closed_jobs", "event_batches", "journal", "retired")
}
_JOB_FIELDS = attrgetter(*(field.name for field in dataclasses.fields(JobFacts)))
_PIECE_JOBS = 200
_PIECE_IDS = 2_000
_PIECE_UNITS = 10


class FrozenState:
    """Made quickly under the terminal's lock, and written out without it."""

    def __init__(self, state: TerminalState) -> None:
        rest = copy.copy(state)
        rest.jobs, rest.closed_jobs, rest.event_batches = [], deque(), deque()
        rest.journal, rest.retired = {}, {}
        self._rest = to_snapshot(rest)
        # The fields of a job's facts are replaced, never changed, and so is all of the others.
        self._jobs = list(map(_JOB_FIELDS, state.jobs))
        self._closed_jobs = list(state.closed_jobs)
        self._event_batches = list(state.event_batches)
        self._journal = {key: reports.copy() for key, reports in state.journal.items()}
        self._retired = state.retired.copy()

    def text(self) -> bytes:
        lines = [self._rest]
        for name, piece in self._pieces():
            lines.append(b'["%s",%s]' % (name.encode(), _LONG[name].dump_json(piece)))
            time.sleep(0.001)  # calls come first
        return b"\n".join(lines)

    def _pieces(self) -> Iterator[tuple[str, object]]:
        for k in range(0, len(self._jobs), _PIECE_JOBS):
            yield "jobs", [JobFacts(*fields) for fields in self._jobs[k : k + _PIECE_JOBS]]
        for k in range(0, len(self._closed_jobs), _PIECE_IDS):
            yield "closed_jobs", deque(self._closed_jobs[k : k + _PIECE_IDS])
        units, retired = iter(self._journal.items()), iter(self._retired.items())
        while some := dict(islice(units, _PIECE_UNITS)):
            yield "journal", some
        while fingerprints := dict(islice(retired, _PIECE_IDS)):
            yield "retired", fingerprints
        first = ids = 0
        for end, (_, batch) in enumerate(self._event_batches, 1):
            ids += len(batch)
            if ids >= _PIECE_IDS or end == len(self._event_batches):
                yield "event_batches", deque(self._event_batches[first:end])
                first, ids = end, 0


def thaw(text: bytes) -> TerminalState:
    rest, *lines = text.split(b"\n")
    state = from_snapshot(rest)
    for line in lines:
        label, _, piece = line[1:-1].partition(b",")
        name = json.loads(label)
        whole = getattr(state, name)
        (whole.update if isinstance(whole, dict) else whole.extend)(
            _LONG[name].validate_json(piece)
        )
    state = dataclasses.replace(state)  # builds its indexes anew
    if not state.keeps_reports:
        make_up_reports(state)
    return state
