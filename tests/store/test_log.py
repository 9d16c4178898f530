"""What every store must do."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from agv_dispatch.store.errors import LeaseLost, VersionConflict
from agv_dispatch.store.log import OUTBOX_MESSAGES, Archive, Head, Snapshot
from agv_dispatch.store.urls import open_store
from tests.servers import wait_until
from tests.store.entries import HOOK, entry, fill, letter


def test_entries_come_back_in_order_after_reopening(store, store_url):
    entries = fill(store, count=12)
    with closing(open_store(store_url)) as again:
        assert again.entries("t", 1, 100) == entries
        assert again.entries("t", 9, 2) == entries[8:10]
        assert again.heads() == {"t": Head(entries[-1].position, frozenset())}
        assert again.head("other") is None


@pytest.mark.parametrize("after", [None, entry(2).position, entry(3, "b").position])
def test_an_append_anywhere_but_at_the_end_stores_nothing(store, after):
    entries = fill(store)
    late = entry(after.version + 1 if after else 1, "late")
    with pytest.raises(VersionConflict):
        store.append("t", after, late, [letter(late)])
    assert (store.entries("t", 1, 9), store.letters("t", (0, 0))) == (entries, [])


def test_an_append_that_is_sent_again_is_stored_once(store):
    first, second, third = fill(store, count=1)[0], entry(2), entry(3)
    store.append("t", first.position, second, [letter(second)])
    store.append("t", second.position, third)
    store.append("t", first.position, second, [letter(second)])
    store.append("t", None, first)
    assert store.entries("t", 1, 9) == [first, second, third]
    assert (store.head("t"), store.letters("t", (0, 0))) == (third.position, [letter(second)])


def test_of_writers_at_once_one_wins_each_version(store, store_url):
    fill(store, count=1)
    together = threading.Barrier(4)

    def write(stamp):
        won = []
        with closing(open_store(store_url)) as mine:
            for _ in range(15):
                head = mine.head("t")
                together.wait()
                with suppress(VersionConflict):
                    mine.append("t", head, new := entry(head.version + 1, stamp))
                    won.append(new)
                together.wait()
        return won

    with ThreadPoolExecutor(4) as pool:
        won = [new for some in pool.map(write, "wxyz") for new in some]
    assert sorted(won) == store.entries("t", 2, 99)
    assert len(won) == 15


def test_a_terminal_made_again_takes_nothing_meant_for_the_old_one(store):
    old = fill(store)[-1].position
    store.add_webhook("t", HOOK)
    store.save_snapshot("t", Snapshot(old, 1.0, 2, 3), b"old")
    lease = store.hold_lease("t", "me", 60)
    assert store.delete("t")
    assert (store.heads(), store.delete("t")) == ({}, False)
    with pytest.raises(VersionConflict):
        store.append("t", old, entry(4))

    new = fill(store, stamp="b")
    with pytest.raises(VersionConflict):
        store.append("t", old, entry(4))
    with pytest.raises(LeaseLost):
        store.append("t", new[-1].position, entry(4), lease=lease)
    store.save_snapshot("t", Snapshot(old, 1.0, 2, 3), b"old")
    store.trim("t", old)
    assert (store.entries("t", 1, 9), store.snapshots("t"), store.webhooks("t")) == (new, [], [])


def test_names_do_not_run_into_one_another(store):
    names = ["t", "t}:log", "{t}", "T", "t ", "kade-ü", "'; --"]
    logs = {name: fill(store, name, count=k + 1) for k, name in enumerate(names)}
    store.delete("t")
    assert {name: store.entries(name, 1, 99) for name in names} == logs | {"t": []}
    assert sorted(store.heads()) == sorted(names[1:])


def test_the_outbox_keeps_its_last_messages(store):
    first, second, third = fill(store, count=1)[0], entry(2), entry(3)
    many = [letter(second, number) for number in range(OUTBOX_MESSAGES)]
    more = [letter(third, 0), letter(third, 1)]
    store.append("t", first.position, second, many)
    store.append("t", second.position, third, more)
    assert store.letters("t", (0, 0)) == many[2:] + more
    assert store.letters("t", (2, OUTBOX_MESSAGES - 1)) == many[-1:] + more


def test_snapshots_and_trimming(store):
    entries = fill(store, count=12)
    early, late = (Snapshot(entries[k].position, k + 0.5, 100 * k, 4) for k in (1, 10))
    store.save_snapshot("t", late, b"late")
    store.save_snapshot("t", early, b"soon")
    assert (store.snapshots("t"), store.snapshot_data("t", late)) == ([early, late], b"late")
    store.drop_snapshot("t", early)
    store.trim("t", late.position)
    assert (store.snapshots("t"), store.snapshot_data("t", early)) == ([late], None)
    assert store.entries("t", 1, 99) == entries[10:]


def test_a_lease_has_one_holder_and_fences_the_one_before(store):
    assert store.hold_lease("t", "a", 60) is None
    head = fill(store)[-1].position
    store.add_webhook("t", HOOK)
    old = store.hold_lease("t", "a", 30)
    assert store.hold_lease("t", "b", 30) is None
    assert store.hold_lease("t", "a", 0.01) == old
    new = wait_until(lambda: store.hold_lease("t", "b", 30))
    assert new.token > old.token
    with pytest.raises(LeaseLost):
        store.append("t", head, entry(4), lease=old)
    with pytest.raises(LeaseLost):
        store.save_progress("t", HOOK.id, b"stale", old)
    store.release_lease("t", old)
    store.append("t", head, entry(4), lease=new)
    store.save_progress("t", HOOK.id, b"fresh", new)
    assert store.webhooks("t") == [HOOK._replace(progress=b"fresh")]
    store.release_lease("t", new)
    assert store.hold_lease("t", "a", 30).token > new.token


def test_a_deleted_webhook_is_not_brought_back(store):
    assert not store.add_webhook("t", HOOK)
    fill(store)
    assert store.add_webhook("t", HOOK)
    assert store.change_webhook("t", HOOK.id, b"rotated")
    assert store.webhooks("t") == [HOOK._replace(settings=b"rotated")]
    assert store.heads()["t"].webhooks == {HOOK.id}
    assert store.delete_webhook("t", HOOK.id)
    store.save_progress("t", HOOK.id, b"late", store.hold_lease("t", "me", 30))
    assert not store.change_webhook("t", HOOK.id, b"late")
    assert store.webhooks("t") == []


def test_a_restored_terminal_is_whole_and_replaces_none(store):
    entries = [entry(version) for version in range(5, 255)]
    snapshot = Snapshot(entries[0].position, 1.5, 10, 4)
    archive = Archive(entries, [(snapshot, b"data")], [letter(entries[3])], [HOOK])
    taken = fill(store, "taken", stamp="b")
    with pytest.raises(VersionConflict):
        store.restore("taken", archive)
    assert (store.entries("taken", 1, 999), store.webhooks("taken")) == (taken, [])

    store.restore("t", archive)
    saved = [(s, store.snapshot_data("t", s)) for s in store.snapshots("t")]
    read = store.entries("t", 1, 999), saved, store.letters("t", (0, 0)), store.webhooks("t")
    assert Archive(*read) == archive
    store.append("t", store.heads()["t"].position, entry(255))
