import os
import sqlite3
import stat
from contextlib import closing

import pytest

from agv_dispatch.model.errors import Invalid, NotFound
from agv_dispatch.store.errors import Unavailable, Unreadable
from agv_dispatch.store.urls import Retention, open_store, retention_of
from tests.store.entries import entry, fill


@pytest.fixture
def store_url(tmp_path):
    return f"sqlite:///{tmp_path / 'new folder' / 'store.db'}"


def test_its_files_are_private(store):
    fill(store)
    files = list(store.file.path.parent.iterdir())
    assert {"store.db", "store.db-wal"} <= {file.name for file in files}
    assert {stat.S_IMODE(file.stat().st_mode) for file in files} == {0o600}


def test_every_commit_is_synced(store):
    with store.file.transaction() as db:
        settings = db.execute("SELECT * FROM pragma_journal_mode, pragma_synchronous").fetchall()
    assert settings == [("wal", 2)]


def test_a_full_disk_refuses_writes_and_damages_nothing(store):
    entries = fill(store)
    large = entry(4)._replace(data=os.urandom(100_000))
    store.file.change("PRAGMA max_page_count=1")
    with pytest.raises(Unavailable, match="disk is full"):
        store.append("t", entries[-1].position, large)
    assert (store.head("t"), store.entries("t", 1, 9)) == (entries[-1].position, entries)
    assert "disk is full" in store.probe_writes()
    store.file.change("PRAGMA max_page_count=100000")
    store.append("t", entries[-1].position, large)
    assert store.probe_writes() is None
    assert store.file.query("PRAGMA integrity_check") == [("ok",)]


def test_a_long_log_is_trimmed_in_steps(store):
    entries = fill(store, count=450)
    store.trim("t", entries[-2].position)
    assert store.entries("t", 1, 999) == entries[-2:]


def test_a_newer_format_is_refused_by_name(store, store_url):
    store.file.change("PRAGMA user_version=99")
    with pytest.raises(Unreadable, match=r"store\.db has format 99.*up to format \d"):
        open_store(store_url)


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, and long enough to tell" * 9)
    with closing(sqlite3.connect(tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE invoices (amount)")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for name, cause in ("notes.txt", "not a database"), ("other.db", "another program"):
        with pytest.raises(Unreadable, match=cause):
            open_store(f"sqlite:///{tmp_path / name}")
    with pytest.raises(NotFound, match="no store"):
        open_store(f"sqlite:///{tmp_path / 'missing.db'}", create=False)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "url",
    [
        "store.db",
        "sqlite:///",
        "sqlite:///:memory:",
        "sqlite:///{folder}",
        "sqlite:///{folder}/a.db?mode=ro",
        "sqlite:///{folder}/a.db?history_hours=nan",
        "postgres://me:hunter2@127.0.0.1/db",
        "redis://",
        "redis://:hunter2/x@127.0.0.1",
        "redis://:hunter2?x@127.0.0.1",
        "redis://:hunter2@127.0.0.1:port",
        "redis://:hunter2@127.0.0.1:1/one",
        "redis://127.0.0.1:1?password=hunter2",
        "redis+sentinel://:hunter2@127.0.0.1:1",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(url, tmp_path):
    with pytest.raises(Invalid) as refusal:
        open_store(url.format(folder=tmp_path))
    assert "hunter2" not in str(refusal.value)


def test_the_url_sets_the_retention():
    assert retention_of("redis://127.0.0.1?history_hours=2") == Retention(2, 256)
