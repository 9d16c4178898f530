"""Folds a stored log into a state, and keeps the log within its retention."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import ValidationError

from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.state import records
from agv_dispatch.state.folding.fold import apply
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store.errors import Unavailable, Unreadable
from agv_dispatch.store.log import Entry, Position, Snapshot, Store
from agv_dispatch.store.packing import unpack
from agv_dispatch.store.snapshots import thaw
from agv_dispatch.store.urls import Retention

_PAGE = 200
_TRIES = 3
# Besides the latest, about this many snapshots are kept: the steps in which the log is trimmed.
_STEPS = 8


class Diverged(Exception):
    """The log no longer holds a position: it was trimmed, deleted or rolled back."""


@dataclass
class Folded:
    state: TerminalState
    position: Position
    at: float
    log_bytes: int

    @classmethod
    def first(cls, entry: Entry, record: records.Record) -> Folded:
        return cls(apply(None, record), entry.position, record.at, len(entry.data))

    def add(self, entry: Entry, record: records.Record) -> None:
        apply(self.state, record)
        self.position, self.at = entry.position, record.at
        self.log_bytes += len(entry.data)


def record_of(entry: Entry) -> records.Record:
    try:
        return records.decode(unpack(entry.data))
    except ValidationError as error:
        raise _unreadable(f"entry {entry.position.version} of the log", error) from None


def from_stored(snapshot: Snapshot, data: bytes) -> Folded:
    try:
        return Folded(thaw(unpack(data)), snapshot.position, snapshot.at, snapshot.log_bytes)
    except ValidationError as error:
        raise _unreadable(f"the snapshot of version {snapshot.position.version}", error) from None


def _unreadable(what: str, error: ValidationError) -> Unreadable:
    fault = error.errors()[0]
    where = ".".join(map(str, fault["loc"]))
    return Unreadable(f"{what} is damaged or from a newer release: {where}: {fault['msg']}")


def entries_after(store: Store, terminal: str, position: Position) -> Iterator[Entry]:
    while True:
        page = store.entries(terminal, position.version, _PAGE)
        if not page or page[0].position != position:
            raise Diverged
        yield from page[1:]
        if len(page) < _PAGE:
            return
        position = page[-1].position


def load(store: Store, terminal: str, until: float = math.inf) -> Folded | None:
    """The terminal as it was at a time on the wall clock. None if there is no such terminal."""
    for _ in range(_TRIES):
        try:
            if (folded := _base(store, terminal, until)) is None:
                return None
            for entry in entries_after(store, terminal, folded.position):
                if (record := record_of(entry)).at > until:
                    break
                folded.add(entry, record)
        except Diverged:
            continue
        return folded
    raise Unavailable(f"the log of {terminal!r} kept changing while it was read")


def _base(store: Store, terminal: str, until: float) -> Folded | None:
    oldest = next(iter(store.entries(terminal, 1, 1)), None)
    if oldest is None:
        return None
    kept = [s for s in store.snapshots(terminal) if s.position.version >= oldest.position.version]
    damage = None
    for snapshot in reversed([s for s in kept if s.at <= until]):
        try:
            if data := store.snapshot_data(terminal, snapshot):
                return from_stored(snapshot, data)
        except Unreadable as error:
            damage = error  # an earlier start and more of the log give the same state
    whole = oldest.position.version == 1
    if whole and (record := record_of(oldest)).at <= until:
        return Folded.first(oldest, record)
    if damage:
        raise damage
    begins = record.at if whole else kept[0].at if kept else -math.inf
    if begins <= until:
        raise Diverged
    raise NotFound(f"the history of {terminal!r} begins at {stamp(moment(begins))}")


def prune(store: Store, terminal: str, retention: Retention) -> None:
    snapshots = store.snapshots(terminal)
    if not snapshots:
        return

    def spans(older: Snapshot, newer: Snapshot, share: float) -> bool:
        return (
            newer.at - older.at >= share * retention.history_hours * 3600
            or newer.log_bytes - older.log_bytes >= share * retention.history_mb * 1e6
        )

    latest = snapshots[-1]
    expired = [s for s in snapshots if spans(s, latest, 1)]
    if expired:
        store.trim(terminal, expired[-1].position)
    kept = expired[-1] if expired else snapshots[0]
    for snapshot in snapshots[:-1]:
        if spans(kept, snapshot, 1 / _STEPS):
            kept = snapshot
        elif snapshot != kept:
            store.drop_snapshot(terminal, snapshot)
