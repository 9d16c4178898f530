"""Two replicas of the service, and a Redis that syncs every write."""

import signal
from contextlib import ExitStack, contextmanager

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agv_dispatch.runtime.transfer import state_at
from tests.chaos.traffic import Traffic, audit_releases, read_log
from tests.control.desk import at, terminal
from tests.redis_servers import DURABLE, RedisServer, Sentinels
from tests.runtime.calls import mixed_jobs
from tests.servers import READY_WAIT_S, start_service, wait_until


@contextmanager
def two_replicas(folder, store):
    with ExitStack() as stack:
        pair = [stack.enter_context(start_service(folder, store, wait=False)) for _ in range(2)]
        wait_until(lambda: all(replica.is_ready() for replica in pair), READY_WAIT_S)
        yield pair


def figure(replica, name):
    families = text_string_to_metric_families(replica.client.get("/metrics").text)
    return next(s.value for f in families for s in f.samples if s.name == f"agv_dispatch_{name}")


def set_up(replica, name, **settings):
    path, jobs = f"/v1/terminals/{name}", [job.model_dump(mode="json") for job in mixed_jobs(8)]
    layout = terminal(time_limit_s=0.05, **settings).model_dump(mode="json")
    replica.client.put(path, json=layout).raise_for_status()
    replica.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    return path


def event(name, kind, **fields):
    return {"events": [{"id": name, "type": kind, "time": at(0).isoformat(), **fields}]}


class TestOnOneRedis:
    @pytest.fixture(scope="class")
    @staticmethod
    def server(tmp_path_factory):
        with RedisServer(tmp_path_factory.mktemp("redis"), *DURABLE) as server:
            yield server

    @pytest.fixture(scope="class")
    @staticmethod
    def replicas(tmp_path_factory, server):
        with two_replicas(tmp_path_factory.mktemp("replicas"), server.url) as pair:
            yield pair

    def test_two_replicas_dispatch_at_once(self, server, replicas):
        with Traffic("at-once", [replica.url for replica in replicas], rivals=3) as traffic:
            traffic.go_on(30)
            wait_until(lambda: sum(figure(r, "store_conflicts_total") for r in replicas) >= 5)
        traffic.audit(server.url)

    def test_redis_is_killed_and_restarted(self, server, replicas):
        with Traffic("restart", [replica.url for replica in replicas]) as traffic:
            for _ in range(2):
                traffic.go_on()
                server.kill()
                for replica in replicas:
                    refused = replica.client.post("/v1/terminals/restart/dispatch")
                    assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
                    assert replica.client.get("/healthz").is_success
                    assert not replica.is_ready()
                server.start()
            traffic.go_on()
        traffic.audit(server.url)
        assert all(replica.is_ready() for replica in replicas)

    def test_an_owner_is_paused_past_its_lease(self, server, replicas, receiver):
        def plan_version():
            return state_at(server.url, "paused", None).plan_version

        path = set_up(replicas[0], "paused", auto_dispatch=True, replan_every_s=0.1)
        replicas[0].client.post(f"{path}/webhooks", json={"url": receiver.url})
        wait_until(receiver.taken)
        owner, other = sorted(replicas, key=lambda replica: -figure(replica, "owned_terminals"))
        owner.process.send_signal(signal.SIGSTOP)
        try:
            move = receiver.taken()[0]["assignments"][0]
            where = {"crane": move["pickup_crane"], "job": move["job"], "agv": move["agv"]}
            other.client.post(f"{path}/events", json=event("e1", "handover.started", **where))
            wait_until(lambda: len(set(receiver.versions())) > 1)
        finally:
            owner.process.send_signal(signal.SIGCONT)
        wait_until(lambda: [figure(r, "owned_terminals") for r in (owner, other)] == [0, 1])
        woken_at, solves = plan_version(), owner.log().count('"dispatched"')
        wait_until(lambda: plan_version() > woken_at + 3)
        assert owner.log().count('"dispatched"') <= solves + 1  # one that it had stored before
        assert receiver.versions() == sorted(receiver.versions())
        assert audit_releases(read_log(server.url, "paused")) == 3
        other.client.delete(path).raise_for_status()

    def test_a_replica_is_killed(self, server, replicas):
        """This one comes last, as it leaves one replica."""
        set_up(replicas[0], "orphan", auto_dispatch=True, replan_every_s=0.2)
        with Traffic("killed", [replica.url for replica in replicas]) as traffic:
            traffic.go_on(15)
            owner = wait_until(lambda: [r for r in replicas if "orphan" in r.log()])[0]
            owner.kill()
            orphaned_at = state_at(server.url, "orphan", None).plan_version
            traffic.go_on(15)
        wait_until(lambda: state_at(server.url, "orphan", None).plan_version > orphaned_at + 1)
        traffic.audit(server.url)


def test_a_sentinel_failover_loses_only_what_was_not_replicated(tmp_path):
    with Sentinels(tmp_path) as redis, two_replicas(tmp_path, redis.url) as (first, second):
        path = set_up(first, "cut-off")
        lost, later = (event(name, "agv.down", agv="AGV1") for name in ("lost", "later"))
        with Traffic("t", [first.url, second.url]) as traffic:
            traffic.go_on(15)
            with traffic.held():
                redis.cut_replication()
                assert first.client.post(f"{path}/events", json=lost).json()["accepted"] == 1
                # Frozen, it will find a log of the same length with another end.
                first.process.send_signal(signal.SIGSTOP)
                try:
                    redis.master.kill()
                    wait_until(lambda: second.client.post(f"{path}/events", json=later).is_success)
                finally:
                    first.process.send_signal(signal.SIGCONT)
            traffic.go_on(15)
        traffic.audit(redis.url)
        assert first.client.post(f"{path}/events", json=later).json()["duplicates"] == 1
        assert first.client.post(f"{path}/events", json=lost).json()["accepted"] == 1
