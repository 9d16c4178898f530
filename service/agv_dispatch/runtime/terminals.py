"""This process's copy of each terminal: its log folded so far, behind one lock."""

import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from agv_dispatch.model.errors import NotFound
from agv_dispatch.runtime.delivery.outbox import letters_for
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.effort import Effort
from agv_dispatch.state import records
from agv_dispatch.store import history
from agv_dispatch.store.errors import Unavailable, VersionConflict
from agv_dispatch.store.history import Folded
from agv_dispatch.store.log import Entry, Lease, Letter, Position, Store
from agv_dispatch.store.packing import pack

T = TypeVar("T")

_PATIENCE_S = 5.0
_RETRY_PAUSE_S = 0.002
_UPSETS = itertools.count(1)  # shared, as a terminal may be deleted and made again


@dataclass
class Copy:
    name: str
    lock: threading.Lock = field(default_factory=threading.Lock)
    users: int = 0
    folded: Folded | None = None
    unplanned: bool = True  # something has happened since the last dispatch
    wrote_last: bool = False
    upsets: int = 0  # changes with every record, routine reports aside
    effort: Effort = field(default_factory=Effort)

    @property
    def may_have_posted(self) -> bool:
        """Whether the log's last move may have held a dispatch, or ended the terminal."""
        return self.folded is None or not (self.unplanned and self.wrote_last)

    def existing(self) -> Folded:
        if self.folded is None:
            raise no_terminal(self.name)
        return self.folded


def encode(record: records.Record) -> bytes:
    return pack(records.encode(record))


def no_terminal(name: str) -> NotFound:
    return NotFound(f"there is no terminal {name!r}")


class Terminals:
    def __init__(self, store: Store, metrics: Metrics) -> None:
        self.store, self._metrics = store, metrics
        self._copies: dict[str, Copy] = {}
        self._lock = threading.Lock()
        # Each is called under the terminal's lock when its log has moved.
        self.listeners: list[Callable[[Copy], None]] = []

    def copies(self) -> dict[str, Copy]:
        """They may lag behind the store."""
        with self._lock:
            return dict(self._copies)

    def write(
        self,
        copy: Copy,
        judge: Callable[[float], tuple[records.Record | None, T]],
        lease: Lease | None = None,
        urgent: bool = False,
        encoded: tuple[records.Record, bytes] | None = None,
    ) -> T:
        """Within `current`. When another replica was first, `judge` is asked again.

        A large record that it is expected to give can be `encoded` before the lock is taken.
        """
        give_up = time.monotonic() + _PATIENCE_S
        while time.monotonic() < give_up:
            record, answer = judge(time.time())
            try:
                if record:
                    data = encoded[1] if encoded and encoded[0] is record else encode(record)
                    self._append(copy, record, data, lease, urgent)
                return answer
            except VersionConflict:
                self._metrics.conflicts.inc()
                time.sleep(_RETRY_PAUSE_S)
                self._catch_up(copy)
        raise Unavailable(f"other replicas keep writing to the terminal {copy.name!r}")

    def delete(self, name: str) -> None:
        with self._locked(name) as copy:  # with no fold, so that a damaged one can go too
            if not self.store.delete(name):
                raise no_terminal(name)
            copy.folded, copy.upsets = None, next(_UPSETS)
            self._announce(copy)

    @contextmanager
    def current(self, name: str) -> Iterator[Copy]:
        with self._locked(name) as copy:
            self._catch_up(copy)
            yield copy

    @contextmanager
    def _locked(self, name: str) -> Iterator[Copy]:
        with self._lock:
            copy = self._copies.get(name) or self._copies.setdefault(name, Copy(name))
            copy.users += 1
        try:
            if not copy.lock.acquire(timeout=_PATIENCE_S):
                raise Unavailable(f"the terminal {name!r} is waiting for its store")
            try:
                yield copy
            finally:
                copy.lock.release()
        except Unavailable:
            self._metrics.store_errors.inc()
            raise
        finally:
            with self._lock:
                copy.users -= 1
                if not copy.users and copy.folded is None:
                    del self._copies[name]

    def _catch_up(self, copy: Copy) -> None:
        folded = copy.folded
        if self.store.head(copy.name) == (folded.position if folded else None):
            return
        try:
            if folded is None:
                raise history.Diverged
            for entry in history.entries_after(self.store, copy.name, folded.position):
                self._fold(copy, entry, history.record_of(entry))
        except history.Diverged:
            copy.folded, copy.unplanned = history.load(self.store, copy.name), True
            copy.upsets = next(_UPSETS)
        copy.wrote_last = False
        self._announce(copy)

    def _append(
        self, copy: Copy, record: records.Record, data: bytes, lease: Lease | None, urgent: bool
    ) -> None:
        after = copy.folded.position if copy.folded else None
        position = Position(after.version + 1 if after else 1, secrets.token_hex(8))
        letters: list[Letter] = []
        if isinstance(record, records.Dispatched):
            letters = letters_for(copy.name, position, copy.existing().state, record)
        entry = Entry(position, data)
        self.store.append(copy.name, after, entry, letters, lease, urgent)
        self._fold(copy, entry, record)
        copy.wrote_last = True
        self._announce(copy)

    def _fold(self, copy: Copy, entry: Entry, record: records.Record) -> None:
        try:
            if copy.folded:
                copy.folded.add(entry, record)
            else:
                copy.folded = Folded.first(entry, record)
        except BaseException:
            copy.folded = None  # half a record is in it
            raise
        copy.unplanned = not isinstance(record, records.Dispatched)
        if not (isinstance(record, records.EventsReported) and record.is_routine):
            copy.upsets = next(_UPSETS)

    def _announce(self, copy: Copy) -> None:
        if copy.folded is None:
            self._metrics.forget(copy.name)
        else:
            state = copy.folded.state
            self._metrics.open_jobs.labels(copy.name).set(state.open_jobs)
            if state.dispatched and copy.may_have_posted:
                self._metrics.show_dispatch(copy.name, state.dispatched)
        for listener in self.listeners:
            listener(copy)
