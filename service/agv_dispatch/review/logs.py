"""Writes what a service has in its log as a move history."""

import csv
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import pairwise
from typing import TextIO

from agv_dispatch.files.writing.schedule import defused
from agv_dispatch.model.events import CraneBusy, Event, Retraction
from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.runtime.transfer import state_at
from agv_dispatch.state.records import EventsReported
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store.history import entries_after, record_of
from agv_dispatch.store.urls import default_store_url, open_store

_HEADER = (
    *("Time of Fetch", "Time Completed", "Move Kind", "Fetch CHE Name", "Carry CHE Name"),
    *("Put CHE Name", "Carrier Visit", "Unit Nbr"),
)


def write_history(store_url: str | None, t: str, at: datetime | None, file: TextIO) -> int:
    """Of the jobs that it remembered then, which is a day's. Returns how many there are."""
    moves = sorted(_moves(state_at(store_url, t, at)), key=lambda row: row[1])
    others = _other_moves(store_url, t) if moves else ()
    rows = [*moves, *(row for row in others if moves[0][1] <= row[1] <= moves[-1][1])]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_HEADER)
    writer.writerows(map(defused, row) for row in sorted(rows, key=lambda row: row[1]))
    return len(moves)


def _moves(state: TerminalState) -> Iterator[list[str]]:
    for facts in state.jobs:
        job, pickup, dropoff = facts.job, facts.pickup, facts.dropoff
        if dropoff and not facts.cancelled:
            ends = [stamp(moment(h.ends_at(state.layout))) if h else "" for h in (pickup, dropoff)]
            units = pickup.crane if pickup else job.pickup_crane, dropoff.agv, dropoff.crane
            ship = state.lead(facts).job.vessel or ""
            yield [*ends, job.kind.title(), *units, ship, job.container or job.id]


def _other_moves(store_url: str | None, t: str) -> Iterator[list[str]]:
    """One ends with its crane's next report, or else at its `until`."""
    events: list[Event] = []
    with closing(open_store(store_url or default_store_url(), False)) as store:
        oldest = store.entries(t, 1, 1)[0]
        for record in map(record_of, entries_after(store, t, oldest.position)):
            events += record.events if isinstance(record, EventsReported) else []
    false = {event.event for event in events if isinstance(event, Retraction)}
    at_cranes = [event for event in events if hasattr(event, "crane") and event.id not in false]
    at_cranes.sort(key=lambda event: (vars(event)["crane"], event.time))
    for event, following in pairwise([*at_cranes, None]):
        if isinstance(event, CraneBusy):
            goes_on = following and vars(following)["crane"] == event.crane
            if end := following.time if following and goes_on else event.until:
                yield [stamp(event.time), stamp(end), "Yard Move", event.crane, "", "", "", ""]
