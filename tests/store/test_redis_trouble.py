import resource
from contextlib import closing

import pytest

from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.store.errors import Unavailable
from agv_dispatch.store.log import Entry
from agv_dispatch.store.urls import open_store
from tests.redis_servers import DURABLE, KINDS, RedisServer
from tests.relay import Relay
from tests.runtime.calls import finds_nothing
from tests.servers import wait_until
from tests.store.entries import HOOK, entry, fill


@pytest.mark.parametrize("kind", KINDS)
def test_a_failover_behind_one_address_is_followed_and_is_not_ready_meanwhile(tmp_path, kind):
    with (
        RedisServer(tmp_path, "repl-diskless-sync-delay 0", kind=kind) as old,
        RedisServer(tmp_path, f"replicaof 127.0.0.1 {old.port}", kind=kind) as new,
        Relay(old.port) as address,
        closing(Dispatcher(f"redis://127.0.0.1:{address.port}", exact=finds_nothing)) as service,
    ):
        last = fill(service.store)[-1].position
        with closing(open_store(new.url)) as copy:
            wait_until(lambda: new.client.info()["master_link_status"] == "up")
            wait_until(lambda: copy.head("t") == last)
        new.client.execute_command("REPLICAOF", "NO", "ONE")
        old.client.execute_command("REPLICAOF", "127.0.0.1", new.port)
        assert "read only" in service.not_ready()
        address.target_port = new.port
        service.store.append("t", last, entry(4))
        assert "Redis" not in service.not_ready()


@pytest.mark.parametrize("kind", KINDS)
def test_with_its_disk_full_redis_exits_and_keeps_what_it_acknowledged(tmp_path, kind):
    with (
        RedisServer(tmp_path, *DURABLE, kind=kind) as server,
        closing(open_store(server.url)) as store,
    ):
        entries = fill(store)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
        with pytest.raises(Unavailable, match="Redis is away"):
            store.append("t", entries[-1].position, Entry(entry(4).position, bytes(100_000)))
        assert server.process.wait(30) == 1
        with pytest.raises(Unavailable):
            store.head("t")
        server.start()
        assert store.entries("t", 1, 9) == entries


def test_a_delete_whose_reply_is_lost_answers_as_the_first_try_would(tmp_path):
    with (
        RedisServer(tmp_path) as server,
        Relay(server.port) as relay,
        closing(open_store(f"redis://127.0.0.1:{relay.port}")) as store,
    ):
        fill(store)
        store.add_webhook("t", HOOK)
        for delete in (lambda t: store.delete_webhook(t, HOOK.id), store.delete):
            assert not delete("other")  # which loads the script
            relay.lose_reply_to = b"deleted:"
            assert (delete("t"), relay.lose_reply_to, delete("t")) == (True, None, False)


@pytest.mark.parametrize("given", ["", "?sentinel_password=wrong"])
def test_a_wrong_sentinel_password_is_named(tmp_path, given):
    with RedisServer(tmp_path, "requirepass right", sentinel=True) as sentinel:
        store = open_store(f"redis+sentinel://127.0.0.1:{sentinel.port}/quay{given}")
        with closing(store), pytest.raises(Unavailable, match="sentinel_password"):
            store.ping()
