"""One service on its own file."""

import random
import resource
import sys
import time
from contextlib import ExitStack

import pytest

from agv_dispatch.runtime.transfer import state_at
from tests.chaos.traffic import Traffic
from tests.control.desk import terminal
from tests.runtime.calls import mixed_jobs
from tests.runtime.receivers import HANG
from tests.servers import READY_WAIT_S, start_service, wait_until


def test_kill_9_at_random_moments_with_a_receiver_that_fails_and_hangs(tmp_path, receiver):
    rng = random.Random(1)
    with ExitStack() as stack:
        service = stack.enter_context(start_service(tmp_path, wait=False))
        with Traffic("t", [service.url]) as traffic:
            hook = service.client.post("/v1/terminals/t/webhooks", json={"url": receiver.url})
            for receiver.status in (500, HANG, 204):
                pushes = len(receiver.pushes)
                wait_until(lambda pushes=pushes: len(receiver.pushes) > pushes, READY_WAIT_S)
                traffic.go_on()
                time.sleep(rng.uniform(0, 0.3))
                service.kill()
                service = stack.enter_context(
                    start_service(tmp_path, port=service.port, wait=False)
                )
            traffic.go_on()
        traffic.audit(service.store)
        last = max(traffic.answers, key=lambda answer: answer.plan_version)
        open_jobs = {move.job for move in last.assignments}
        wait_until(
            lambda: (
                [{m["job"] for m in a["assignments"]} for a in receiver.taken()[-1:]] == [open_jobs]
            )
        )
    versions = [
        push.verify(hook.json()["secret"])["data"].get("plan_version") for push in receiver.pushes
    ]
    assert list(filter(None, versions)) == sorted(filter(None, versions))
    assert all(hook.json()["secret"] not in log.read_text() for log in tmp_path.glob("*.log"))


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on a running process")
def test_a_disk_that_takes_no_more_gives_503_and_damages_nothing(tmp_path):
    def post(first):
        jobs = [job.model_dump(mode="json") for job in mixed_jobs(500, first)]
        return service.client.post("/v1/terminals/t/jobs", json={"jobs": jobs})

    with start_service(tmp_path) as service:
        service.client.put("/v1/terminals/t", json=terminal().model_dump(mode="json"))
        pid, limit = service.process.pid, resource.RLIMIT_FSIZE
        usual = resource.prlimit(pid, limit)
        resource.prlimit(
            pid, limit, ((tmp_path / "store.db-wal").stat().st_size + 50_000, usual[1])
        )
        stored = 0
        while (reply := post(stored)).is_success and stored < 50_000:
            stored += 500
        assert (reply.status_code, reply.headers["retry-after"]) == (503, "10")
        assert service.client.get("/v1/terminals/t/jobs").is_success

        resource.prlimit(pid, limit, usual)
        assert post(stored - 500).json()["unchanged"] == post(stored).json()["added"] == 500
        service.kill()
    assert state_at(service.store, "t", None).open_jobs == stored + 500
