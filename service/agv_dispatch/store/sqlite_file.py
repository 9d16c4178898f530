"""A SQLite file that is private to its user, syncs each commit and has one writer at a time."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agv_dispatch.store.errors import FORMAT, Unavailable, Unreadable, refuse_newer

_APPLICATION_ID = int.from_bytes(b"AGVD")
_BUSY_S = 5.0
_WAL_KEPT_BYTES = 16 << 20


class SqliteFile:
    def __init__(self, path: Path, schema: list[str]) -> None:
        self.path = path
        self.write_fault: str | None = None  # of the last transaction
        self._reading, self._writing = threading.Lock(), threading.Lock()
        with self._explained():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._reader = _connect(path)
            is_new = self.check_format()
            # Up to SQLite 3.51.2, a checkpoint beside another connection's write can corrupt the
            # file, and checkpoints come after the write lock is let go. So writers of all
            # processes take turns by the lock of a second, empty database.
            self._turn = _connect(path.with_name(f"{path.name}-lock"))
            self._turn.execute("PRAGMA journal_mode=OFF")
            self._writer = _connect(path)
            with self._my_turn():
                self._writer.execute("PRAGMA journal_mode=WAL")
            self._writer.execute("PRAGMA synchronous=FULL")
            self._writer.execute("PRAGMA foreign_keys=ON")
            self._writer.execute(f"PRAGMA journal_size_limit={_WAL_KEPT_BYTES}")
        if is_new:
            with self.transaction() as db:
                for statement in schema:
                    db.execute(statement)
                db.execute(f"PRAGMA application_id={_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version={FORMAT}")

    def check_format(self) -> bool:
        """Returns whether the file is still empty."""
        [(application, found, tables)] = self.query(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        if tables and application != _APPLICATION_ID:
            raise Unreadable(f"{self.path} is a database of another program")
        refuse_newer(found, f"the store {self.path}")
        return not tables

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._reading, self._explained():
            return self._reader.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._writing, self._explained(), self._my_turn():
                self._writer.execute("BEGIN IMMEDIATE")
                try:
                    yield self._writer
                    self._writer.commit()
                finally:
                    self._writer.rollback()
        except Unavailable as error:
            self.write_fault = error.detail
            raise
        self.write_fault = None

    def change(self, sql: str, *values: object) -> int:
        with self.transaction() as db:
            return db.execute(sql, values).rowcount

    def close(self) -> None:
        """SQLite lets a closing connection checkpoint only when it is the last one."""
        with self._writing, self._reading:
            for connection in (self._reader, self._writer, self._turn):
                connection.close()

    @contextmanager
    def _my_turn(self) -> Iterator[None]:
        self._turn.execute("BEGIN EXCLUSIVE")
        try:
            yield
        finally:
            self._turn.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Unavailable(f"the store {self.path} cannot be opened: {error.strerror}") from None
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
                raise Unreadable(f"the store {self.path} cannot be read: {error}") from None
            if name == "SQLITE_FULL" or name.startswith("SQLITE_IOERR"):
                raise Unavailable(f"the store's disk is full or failing: {error}", 10) from None
            raise Unavailable(f"the store failed: {error}") from None


def _connect(path: Path) -> sqlite3.Connection:
    # Closing any descriptor of a file drops this process's locks on it, so only a new one is
    # opened here. SQLite gives its side files the same mode.
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
    return sqlite3.connect(path, _BUSY_S, isolation_level=None, check_same_thread=False)
