"""Snapshots and trimming change no state that is within the retention."""

import copy

import pytest

from agv_dispatch.model.errors import NotFound
from agv_dispatch.state import records
from agv_dispatch.store import history, snapshots
from agv_dispatch.store.errors import Unreadable
from agv_dispatch.store.log import Entry, Position, Snapshot
from agv_dispatch.store.packing import pack
from agv_dispatch.store.urls import Retention
from tests.control.desk import Desk, job
from tests.store.entries import entry

HOUR = 3600


@pytest.fixture(scope="module")
def hourly_records():
    desk = Desk([job(f"J{k}") for k in range(14)], solver="search", horizon_jobs=2)
    for k in range(12):
        move = desk.ask(400 * k).assignments[0]
        desk.hand_over(400 * k + 100, move.pickup_crane, move.job, move.agv)
        desk.hand_over(400 * k + 300, move.dropoff_crane, move.job, move.agv)
    return [record.model_copy(update={"at": k * HOUR}) for k, record in enumerate(desk.log)]


def write(store, log, retention):
    """With a snapshot after each record. Returns the state after each."""
    states, folded = [], None
    for version, record in enumerate(log, 1):
        new = Entry(Position(version, "a"), pack(records.encode(record)))
        store.append("t", folded and folded.position, new)
        if folded:
            folded.add(new, record)
        else:
            folded = history.Folded.first(new, record)
        frozen = snapshots.FrozenState(folded.state)
        states.append(copy.deepcopy(folded.state))
        data = pack(frozen.text())
        store.save_snapshot("t", Snapshot(new.position, record.at, folded.log_bytes, 1), data)
        history.prune(store, "t", retention)
    return states


def test_any_moment_within_the_retention_is_rebuilt(store, hourly_records, monkeypatch):
    monkeypatch.setattr(snapshots, "_PIECE_JOBS", 5)
    monkeypatch.setattr(snapshots, "_PIECE_IDS", 7)
    monkeypatch.setattr(history, "_PAGE", 2)
    states = write(store, hourly_records, Retention(history_hours=24))
    for hour in range(len(states) - 25, len(states)):
        state = history.load(store, "t", hour * HOUR + 1).state
        assert state == states[hour]
        assert state.event_digests == states[hour].event_digests
        assert state.queues == states[hour].queues
    assert len(store.snapshots("t")) <= 10
    assert len(store.entries("t", 1, 99)) <= 28
    with pytest.raises(NotFound, match="begins at 1970-01-01T12:00"):
        history.load(store, "t", 2 * HOUR)


def test_size_cuts_the_retention_short(store, hourly_records):
    states = write(store, hourly_records, Retention(history_hours=999, history_mb=0.003))
    assert 3000 <= sum(len(kept.data) for kept in store.entries("t", 1, 99)) < 6000
    assert history.load(store, "t").state == states[-1]


def test_a_snapshot_is_of_the_moment_when_it_was_frozen():
    desk = Desk([job("J1"), job("J2")])
    move = desk.ask(0).assignments[0]
    frozen, before = snapshots.FrozenState(desk.state), copy.deepcopy(desk.state)
    desk.hand_over(100, move.pickup_crane, move.job, move.agv)
    desk.tell("job.cancelled", 110, job="J2")
    assert snapshots.thaw(frozen.text()) == before != desk.state


def test_a_damaged_snapshot_is_passed_over(store, hourly_records):
    states = write(store, hourly_records[:6], Retention())
    store.save_snapshot("t", store.snapshots("t")[-1], b"\x01rubbish")
    assert history.load(store, "t").state == states[-1]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x63whatever", "has format 99"),
        (b"\x01rubbish", "damaged"),
        (pack(b'{"kind": "charging", "at": 1}'), "entry 1 .* newer release"),
    ],
)
def test_an_entry_that_cannot_be_read_is_refused_by_name(store, data, cause):
    store.append("t", None, entry(1)._replace(data=data))
    with pytest.raises(Unreadable, match=cause):
        history.load(store, "t")
