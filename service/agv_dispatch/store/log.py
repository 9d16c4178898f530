"""The one protocol behind which every store keeps terminals. Values are opaque to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

OUTBOX_MESSAGES = 1_000


class Position(NamedTuple):
    """An entry's place in a log.

    The random stamp tells it from an entry of the same version in a log that was deleted and
    made again, or that lost its end in a failover.
    """

    version: int
    stamp: str


class Entry(NamedTuple):
    position: Position
    data: bytes


class Letter(NamedTuple):
    """A message in the outbox: the `number`th that the entry at `position` gave rise to."""

    position: Position
    number: int
    type: str
    at: float
    data: bytes


class Snapshot(NamedTuple):
    """Describes the state after the entry at `position`."""

    position: Position
    at: float  # of that entry
    log_bytes: int  # all that the log had taken in by then
    size: int


class StoredWebhook(NamedTuple):
    id: str
    settings: bytes  # written by callers
    progress: bytes  # written by the holder of the lease


class Head(NamedTuple):
    position: Position
    webhooks: frozenset[str]


class Lease(NamedTuple):
    owner: str
    token: int  # rises with every change of owner


@dataclass(frozen=True)
class Archive:
    """A terminal, whole."""

    entries: list[Entry]
    snapshots: list[tuple[Snapshot, bytes]]
    letters: list[Letter]
    webhooks: list[StoredWebhook]


class Store(Protocol):
    """Thread-safe, and shared between processes. Any method may raise `Unavailable`."""

    def ping(self) -> None:
        """Raises `Unreadable` for a store of a newer format."""

    def probe_writes(self) -> str | None:
        """Why writes fail for every replica, while reads work.

        Raises `Unavailable` where the fault may be this replica's alone, as after a failover.
        """

    def durability_warnings(self) -> list[str]: ...

    def close(self) -> None: ...

    def heads(self) -> dict[str, Head]: ...

    def head(self, terminal: str) -> Position | None: ...

    def entries(self, terminal: str, first: int, limit: int) -> list[Entry]:
        """Those kept of version `first` and later."""

    def append(
        self,
        terminal: str,
        after: Position | None,
        entry: Entry,
        letters: Sequence[Letter] = (),
        lease: Lease | None = None,
        urgent: bool = False,
    ) -> None:
        """Atomic, durable and idempotent. `after=None` creates the terminal.

        Raises `VersionConflict` or `LeaseLost`. After an urgent conflict a store may hold other
        processes' appends off for a moment, so that the next try wins.
        """

    def delete(self, terminal: str) -> bool: ...

    def restore(self, terminal: str, archive: Archive) -> None:
        """All or nothing. Raises `VersionConflict` if the terminal exists."""

    def letters(self, terminal: str, first: tuple[int, int]) -> list[Letter]:
        """From this version and number on, of the last `OUTBOX_MESSAGES`."""

    def snapshots(self, terminal: str) -> list[Snapshot]:
        """Oldest first."""

    def snapshot_data(self, terminal: str, snapshot: Snapshot) -> bytes | None: ...

    def save_snapshot(self, terminal: str, snapshot: Snapshot, data: bytes) -> None:
        """Does nothing unless the log holds the snapshot's position."""

    def drop_snapshot(self, terminal: str, snapshot: Snapshot) -> None: ...

    def trim(self, terminal: str, before: Position) -> None:
        """Forgets the entries before this one, if the log holds it."""

    def webhooks(self, terminal: str) -> list[StoredWebhook]: ...

    def add_webhook(self, terminal: str, webhook: StoredWebhook) -> bool:
        """False if there is no such terminal."""

    def change_webhook(self, terminal: str, webhook: str, settings: bytes) -> bool: ...

    def save_progress(self, terminal: str, webhook: str, progress: bytes, lease: Lease) -> None:
        """Raises `LeaseLost`."""

    def delete_webhook(self, terminal: str, webhook: str) -> bool: ...

    def hold_lease(self, terminal: str, owner: str, for_s: float) -> Lease | None:
        """Takes or renews it. None if another holds it, or there is no such terminal."""

    def release_lease(self, terminal: str, lease: Lease) -> None: ...

    def attend(self, owner: str, for_s: float) -> int:
        """Counts this replica as present for so long, and returns how many are."""
