"""Work on the logs that no call waits for: following other replicas, learning and snapshots."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from agv_dispatch.runtime.learning import learn_if_due
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.turns import Turns
from agv_dispatch.runtime.terminals import Copy, Terminals
from agv_dispatch.store import history
from agv_dispatch.store.errors import Unavailable
from agv_dispatch.store.log import Position, Snapshot
from agv_dispatch.store.packing import pack
from agv_dispatch.store.snapshots import FrozenState
from agv_dispatch.store.urls import Retention

_FOLLOW_S = 0.1
_SNAPSHOT_LOOK_S = _PROBE_S = 1.0
_PAUSE_PER_TERMINAL_S = 0.002  # so that looking never takes much of a core
_LEARNING_SHARE = 0.1  # of Python's time, which calls need too
# A snapshot is due when the log has grown by this much, and by this share of the last one's size.
# So its cost for each entry is constant, and so is the share of start-up spent on folding.
SNAPSHOT_BYTES = 256_000
_SNAPSHOT_SHARE = 0.1


class Upkeep:
    def __init__(
        self, terminals: Terminals, retention: Retention, metrics: Metrics, turns: Turns
    ) -> None:
        self._terminals, self._store, self._retention = terminals, terminals.store, retention
        self._metrics, self._turns, self._stop = metrics, turns, turns.stopping
        self.loaded = False
        self._reachable: bool | None = None
        self._write_fault: str | None = None
        self._unreadable: dict[str, Position | None] = {}

    def start(self) -> None:
        for work, pause_s in (
            (self._follow, _FOLLOW_S),
            (partial(self._tend, self._learn, {}), _FOLLOW_S),
            (partial(self._tend, self._snapshot_if_due, {}), _SNAPSHOT_LOOK_S),
            (self._probe_writes, _PROBE_S),
        ):
            threading.Thread(
                target=self._repeat, args=(work, pause_s), name="upkeep", daemon=True
            ).start()

    def _repeat(self, work: Callable[[], None], pause_s: float) -> None:
        while not self._stop.is_set():
            try:
                work()
            except Exception:
                log.exception("the upkeep of the store failed")
            self._stop.wait(max(pause_s, _PAUSE_PER_TERMINAL_S * len(self._terminals.copies())))

    def _follow(self) -> None:
        """Every replica keeps every terminal folded, so that any call is answered in time."""
        try:
            if not self._reachable:
                self._store.ping()
                for warning in self._store.durability_warnings():
                    log.warning("the store may lose data", detail=warning)
            heads = {name: head.position for name, head in self._store.heads().items()}
        except Unavailable as error:
            self._note_reach(error)
            return
        self._note_reach(None)
        copies = self._terminals.copies()
        for name in heads.keys() | copies.keys():
            folded = copies[name].folded if name in copies else None
            if heads.get(name) != (folded.position if folded else None):
                self._catch_up(name, heads.get(name))
        self.loaded = True

    def _catch_up(self, name: str, head: Position | None) -> None:
        if self._stop.is_set() or (head and self._unreadable.get(name) == head):
            return
        try:
            with self._terminals.current(name):
                self._unreadable.pop(name, None)
        except Exception as error:
            if type(error) is not Unavailable:  # the other terminals work on
                self._unreadable[name] = head
                log.exception("a terminal cannot be read", terminal=name)

    def _note_reach(self, error: Unavailable | None) -> None:
        if error and self._reachable is not False and not self._stop.is_set():
            log.error("the store is away", detail=error.detail)
        elif not error and self._reachable is False:
            log.info("the store is back")
        self._reachable = error is None
        self._metrics.store_up.set(self._reachable)

    def _probe_writes(self) -> None:
        try:
            fault = self._store.probe_writes()
        except Unavailable:
            self._metrics.store_writable.set(False)
            return
        if fault and not self._write_fault:
            log.error("the store takes no writes", detail=fault)
        self._write_fault = fault
        self._metrics.store_writable.set(not fault)

    def _tend(self, chore: Callable[[Copy], None], seen: dict[str, Position]) -> None:
        """Does a chore for each terminal whose log has moved, while no dispatch needs Python."""
        copies = self._terminals.copies()
        for name in seen.keys() - copies.keys():
            del seen[name]
        for name, copy in copies.items():
            if (folded := copy.folded) and seen.get(name) != folded.position:
                self._turns.wait_for_a_lull()
                if self._stop.is_set():
                    return
                seen[name] = folded.position
                chore(copy)

    def _learn(self, copy: Copy) -> None:
        cpu_s = time.thread_time()
        with suppress(Unavailable):  # following the store reports that
            learn_if_due(self._terminals, copy.name)
        self._stop.wait((time.thread_time() - cpu_s) * (1 / _LEARNING_SHARE - 1))

    def _snapshot_if_due(self, copy: Copy) -> None:
        """It falls to the replica that wrote last. Two at once would do no harm."""
        try:
            if (folded := copy.folded) and copy.wrote_last and self._is_due(copy.name, folded):
                self.snapshot(copy.name)
        except Unavailable as error:
            log.warning("no snapshot was saved", terminal=copy.name, detail=error.detail)

    def _is_due(self, name: str, folded: history.Folded) -> bool:
        snapshots = self._store.snapshots(name)
        size, log_bytes = (snapshots[-1].size, snapshots[-1].log_bytes) if snapshots else (0, 0)
        return folded.log_bytes - log_bytes >= max(SNAPSHOT_BYTES, _SNAPSHOT_SHARE * size)

    def snapshot(self, name: str) -> None:
        with self._terminals.current(name) as copy:
            if (folded := copy.folded) is None:
                return
            frozen = FrozenState(folded.state)
            taken = folded.position, folded.at, folded.log_bytes
        data = pack(frozen.text())
        self._store.save_snapshot(name, Snapshot(*taken, len(data)), data)
        history.prune(self._store, name, self._retention)
