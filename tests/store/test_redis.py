import subprocess
from contextlib import closing

import pytest
from redis.crc import key_slot

from agv_dispatch.store import redis as redis_store
from agv_dispatch.store.errors import Unavailable, Unreadable, VersionConflict
from agv_dispatch.store.log import Archive, Snapshot
from agv_dispatch.store.urls import open_store
from tests.redis_servers import DURABLE, KINDS, RedisServer, program
from tests.servers import free_port
from tests.store.entries import HOOK, entry, fill, letter


@pytest.fixture(params=KINDS)
def server(request, emptied_server):
    return emptied_server(request.param)


@pytest.fixture
def store_url(server):
    return server.url


def test_a_terminals_keys_share_a_cluster_slot_and_go_with_it(store, server):
    name, first = "a}{b", entry(1)
    snapshots = [(Snapshot(first.position, 1.0, 2, 3), b"data")]
    store.restore(name, Archive([first], snapshots, [letter(first)], [HOOK]))
    store.hold_lease(name, "me", 30)
    keys = server.client.keys("*{*")
    assert (len(keys), len({key_slot(key.encode()) for key in keys})) == (8, 1)
    assert [key for key in keys if server.client.ttl(key) > 0] == ["agv-dispatch:{a%7D%7Bb}:lease"]
    store.delete(name)
    assert [k for k in server.client.keys("*") if server.client.ttl(k) < 0] == [
        redis_store.FORMAT_KEY
    ]


def test_an_urgent_writer_that_lost_wins_next(store, store_url, monkeypatch):
    monkeypatch.setattr(redis_store, "_URGENT_TURN_MS", 60_000)
    *_, stale, last = fill(store)
    with closing(open_store(store_url)) as urgent:
        with pytest.raises(VersionConflict):
            urgent.append("t", stale.position, entry(3, "u"), urgent=True)
        with pytest.raises(VersionConflict):
            store.append("t", last.position, entry(4))
        urgent.append("t", last.position, entry(4, "u"), urgent=True)
    store.append("t", entry(4, "u").position, entry(5))


def test_full_memory_refuses_writes_and_damages_nothing(store, server):
    entries = fill(store)
    server.client.config_set("maxmemory", 1)
    try:
        with pytest.raises(Unavailable, match="maxmemory"):
            store.append("t", entries[-1].position, entry(4), [letter(entry(4))])
        assert (store.head("t"), store.entries("t", 1, 9)) == (entries[-1].position, entries)
        assert store.delete("t")
    finally:
        server.client.config_set("maxmemory", 0)


def test_a_newer_format_is_refused_by_name(store_url, server):
    server.client.set(redis_store.FORMAT_KEY, 99)
    with pytest.raises(Unreadable, match=r"has format 99.*up to format \d"):
        open_store(store_url)


def test_replicas_are_counted_while_they_attend(store):
    assert [store.attend(name, 30) for name in "aba"] == [1, 2, 2]
    assert store.attend("b", 0) == 1


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (DURABLE, []),
        ((), ["appendonly no", "appendfsync everysec"]),
        ((*DURABLE, "maxmemory-policy allkeys-lru"), ["allkeys-lru"]),
        (('rename-command CONFIG ""',), ["does not show"]),
    ],
)
def test_it_warns_when_redis_would_not_keep_its_data(tmp_path, settings, named):
    with RedisServer(tmp_path, *settings) as server, closing(open_store(server.url)) as store:
        for name, warning in zip(named, store.durability_warnings(), strict=True):
            assert name in warning


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_without_redis_and_outlives_a_restart(tmp_path, kind):
    with RedisServer(tmp_path, *DURABLE, kind=kind) as server:
        server.kill()
        with closing(open_store(server.url)) as store:
            with pytest.raises(Unavailable, match="Redis is away"):
                store.ping()
            server.start()
            entries = fill(store)
            server.kill()
            server.start()
            store.append("t", entries[-1].position, entry(4))
            assert store.entries("t", 1, 9) == [*entries, entry(4)]


def test_tls_with_a_password(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    make = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *make.split(), *names], check=True, capture_output=True)
    settings = f"tls-port {port}", f'tls-cert-file "{certificate}"', f'tls-key-file "{key}"'
    with RedisServer(tmp_path, *settings, "tls-auth-clients no", "requirepass p/w", kind="redis"):
        address, trust = f"127.0.0.1:{port}/3", f"?ssl_ca_certs={certificate}"
        with closing(open_store(f"rediss://:p%2Fw@{address}{trust}")) as store:
            assert fill(store) == store.entries("t", 1, 9)
        for url, cause in (f":p%2Fw@{address}", "CERTIFICATE"), (f":x@{address}{trust}", "invalid"):
            with pytest.raises(Unavailable, match=cause):
                open_store(f"rediss://{url}").ping()
