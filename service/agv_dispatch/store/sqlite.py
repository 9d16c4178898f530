"""The log in one SQLite file."""

import sqlite3
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from agv_dispatch.store.errors import LeaseLost, VersionConflict
from agv_dispatch.store.log import (
    OUTBOX_MESSAGES,
    Archive,
    Entry,
    Head,
    Lease,
    Letter,
    Position,
    Snapshot,
    StoredWebhook,
)
from agv_dispatch.store.sqlite_file import SqliteFile

_OF_TERMINAL = "terminal TEXT NOT NULL REFERENCES terminals ON DELETE CASCADE"
_AT_POSITION = f"{_OF_TERMINAL}, version INTEGER NOT NULL, stamp TEXT NOT NULL"
_TABLES = {
    "terminals": "name TEXT PRIMARY KEY, version INTEGER NOT NULL, stamp TEXT NOT NULL,"
    " owner TEXT, token INTEGER NOT NULL DEFAULT 0, owned_until REAL NOT NULL DEFAULT 0",
    "log": f"{_AT_POSITION}, data BLOB NOT NULL, PRIMARY KEY (terminal, version)",
    "outbox": f"{_AT_POSITION}, number INTEGER NOT NULL, type TEXT NOT NULL, at REAL NOT NULL,"
    " data BLOB NOT NULL, PRIMARY KEY (terminal, version, number)",
    "snapshots": f"{_AT_POSITION}, at REAL NOT NULL, log_bytes INTEGER NOT NULL,"
    " size INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (terminal, version)",
    "webhooks": f"{_OF_TERMINAL}, id TEXT NOT NULL, settings BLOB NOT NULL,"
    " progress BLOB NOT NULL, PRIMARY KEY (terminal, id)",
}
_THERE = "terminal = ? AND version = ? AND stamp = ?"
# Small transactions, so that appends get their turn in between.
_TRIMMED_AT_ONCE = 200


class SqliteStore:
    def __init__(self, path: Path) -> None:
        schema = [f"CREATE TABLE IF NOT EXISTS {name} ({body})" for name, body in _TABLES.items()]
        self.file = SqliteFile(path, schema)

    def ping(self) -> None:
        self.file.check_format()

    def probe_writes(self) -> str | None:
        return self.file.write_fault

    def durability_warnings(self) -> list[str]:
        return []

    def close(self) -> None:
        self.file.close()

    def heads(self) -> dict[str, Head]:
        rows = self.file.query(
            "SELECT name, version, stamp,"
            " (SELECT group_concat(id, ' ') FROM webhooks WHERE terminal = name) FROM terminals"
        )
        return {
            name: Head(Position(version, stamp), frozenset((webhooks or "").split()))
            for name, version, stamp, webhooks in rows
        }

    def head(self, terminal: str) -> Position | None:
        rows = self.file.query("SELECT version, stamp FROM terminals WHERE name = ?", terminal)
        return Position(*rows[0]) if rows else None

    def entries(self, terminal: str, first: int, limit: int) -> list[Entry]:
        sql = "SELECT * FROM log WHERE terminal = ? AND version >= ? ORDER BY version LIMIT ?"
        rows = self.file.query(sql, terminal, first, limit)
        return [Entry(Position(version, stamp), data) for _, version, stamp, data in rows]

    def append(
        self,
        terminal: str,
        after: Position | None,
        entry: Entry,
        letters: Sequence[Letter] = (),
        lease: Lease | None = None,
        urgent: bool = False,
    ) -> None:
        with self.file.transaction() as db:
            if lease:
                _check_lease(db, terminal, lease)
            if _move_head(db, terminal, after, entry.position):
                _insert(db, "log", terminal, [entry])
                _post(db, terminal, letters)
            elif not _holds(db, terminal, entry.position):
                raise VersionConflict

    def delete(self, terminal: str) -> bool:
        return self.file.change("DELETE FROM terminals WHERE name = ?", terminal) > 0

    def restore(self, terminal: str, archive: Archive) -> None:
        with self.file.transaction() as db:
            if not _move_head(db, terminal, None, archive.entries[-1].position):
                raise VersionConflict
            _insert(db, "log", terminal, archive.entries)
            _insert(db, "snapshots", terminal, [(*s, data) for s, data in archive.snapshots])
            _post(db, terminal, archive.letters)
            rows = [(terminal, *webhook) for webhook in archive.webhooks]
            db.executemany("INSERT INTO webhooks VALUES (?, ?, ?, ?)", rows)

    def letters(self, terminal: str, first: tuple[int, int]) -> list[Letter]:
        rows = self.file.query(
            "SELECT * FROM outbox WHERE terminal = ? AND (version, number) >= (?, ?)"
            " ORDER BY version, number",
            terminal,
            *first,
        )
        return [Letter(Position(version, stamp), *rest) for _, version, stamp, *rest in rows]

    def snapshots(self, terminal: str) -> list[Snapshot]:
        rows = self.file.query(
            "SELECT version, stamp, at, log_bytes, size FROM snapshots WHERE terminal = ?"
            " ORDER BY version",
            terminal,
        )
        return [Snapshot(Position(version, stamp), *rest) for version, stamp, *rest in rows]

    def snapshot_data(self, terminal: str, snapshot: Snapshot) -> bytes | None:
        sql = f"SELECT data FROM snapshots WHERE {_THERE}"
        rows = self.file.query(sql, terminal, *snapshot.position)
        return rows[0][0] if rows else None

    def save_snapshot(self, terminal: str, snapshot: Snapshot, data: bytes) -> None:
        with self.file.transaction() as db:
            if _holds(db, terminal, snapshot.position):
                _insert(db, "snapshots", terminal, [(*snapshot, data)])

    def drop_snapshot(self, terminal: str, snapshot: Snapshot) -> None:
        self.file.change(f"DELETE FROM snapshots WHERE {_THERE}", terminal, *snapshot.position)

    def trim(self, terminal: str, before: Position) -> None:
        while self.file.change(
            "DELETE FROM log WHERE rowid IN (SELECT rowid FROM log WHERE terminal = ?1"
            " AND version < ?2 ORDER BY version LIMIT ?4) AND EXISTS"
            " (SELECT 1 FROM log WHERE terminal = ?1 AND version = ?2 AND stamp = ?3)",
            terminal,
            *before,
            _TRIMMED_AT_ONCE,
        ):
            time.sleep(0.001)

    def webhooks(self, terminal: str) -> list[StoredWebhook]:
        sql = "SELECT id, settings, progress FROM webhooks WHERE terminal = ? ORDER BY id"
        return [StoredWebhook(*row) for row in self.file.query(sql, terminal)]

    def add_webhook(self, terminal: str, webhook: StoredWebhook) -> bool:
        sql = "REPLACE INTO webhooks SELECT name, ?, ?, ? FROM terminals WHERE name = ?"
        return self.file.change(sql, *webhook, terminal) > 0

    def change_webhook(self, terminal: str, webhook: str, settings: bytes) -> bool:
        sql = "UPDATE webhooks SET settings = ? WHERE terminal = ? AND id = ?"
        return self.file.change(sql, settings, terminal, webhook) > 0

    def save_progress(self, terminal: str, webhook: str, progress: bytes, lease: Lease) -> None:
        with self.file.transaction() as db:
            _check_lease(db, terminal, lease)
            sql = "UPDATE webhooks SET progress = ? WHERE terminal = ? AND id = ?"
            db.execute(sql, (progress, terminal, webhook))

    def delete_webhook(self, terminal: str, webhook: str) -> bool:
        sql = "DELETE FROM webhooks WHERE terminal = ? AND id = ?"
        return self.file.change(sql, terminal, webhook) > 0

    def hold_lease(self, terminal: str, owner: str, for_s: float) -> Lease | None:
        with self.file.transaction() as db:
            # A lease that ends further off than any is given dates from before a clock step.
            taken = db.execute(
                "UPDATE terminals SET token = token + (owner IS NOT :owner), owner = :owner,"
                " owned_until = :now + :for_s WHERE name = :terminal"
                " AND (owner IS :owner OR owned_until NOT BETWEEN :now AND :now + 60)",
                {"terminal": terminal, "owner": owner, "now": time.time(), "for_s": for_s},
            ).rowcount
            return _lease(db, terminal) if taken else None

    def release_lease(self, terminal: str, lease: Lease) -> None:
        self.file.change(
            "UPDATE terminals SET owner = NULL, owned_until = 0"
            " WHERE name = ? AND owner = ? AND token = ?",
            terminal,
            *lease,
        )

    def attend(self, owner: str, for_s: float) -> int:
        """A file serves one machine, so there is nothing to gain from spreading the work."""
        return 1


def _move_head(db: sqlite3.Connection, terminal: str, old: Position | None, new: Position) -> bool:
    if old is None:
        sql = "INSERT OR IGNORE INTO terminals (version, stamp, name) VALUES (?, ?, ?)"
    else:
        sql = (
            "UPDATE terminals SET version = ?, stamp = ?"
            " WHERE name = ? AND version = ? AND stamp = ?"
        )
    return db.execute(sql, (*new, terminal, *(old or ()))).rowcount > 0


def _holds(db: sqlite3.Connection, terminal: str, position: Position) -> bool:
    return bool(db.execute(f"SELECT 1 FROM log WHERE {_THERE}", (terminal, *position)).fetchall())


def _insert(
    db: sqlite3.Connection,
    table: str,
    terminal: str,
    items: Iterable[tuple[Position, *tuple[object, ...]]],
) -> None:
    for position, *rest in items:
        marks = ", ?" * len(rest)
        db.execute(f"REPLACE INTO {table} VALUES (?, ?, ?{marks})", (terminal, *position, *rest))


def _post(db: sqlite3.Connection, terminal: str, letters: Sequence[Letter]) -> None:
    if letters:
        _insert(db, "outbox", terminal, letters)
        db.execute(
            "DELETE FROM outbox WHERE rowid IN (SELECT rowid FROM outbox WHERE terminal = ?"
            " ORDER BY version DESC, number DESC LIMIT -1 OFFSET ?)",
            (terminal, OUTBOX_MESSAGES),
        )


def _lease(db: sqlite3.Connection, terminal: str) -> Lease | None:
    sql = "SELECT owner, token FROM terminals WHERE name = ? AND owned_until > ?"
    rows = db.execute(sql, (terminal, time.time())).fetchall()
    return Lease(*rows[0]) if rows else None


def _check_lease(db: sqlite3.Connection, terminal: str, lease: Lease) -> None:
    if _lease(db, terminal) != lease:
        raise LeaseLost
