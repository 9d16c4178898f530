"""What a release stored in mid-call is shown as it was, and the call goes on to its end."""

import json
import shutil
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

import pytest

from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.runtime.transfer import import_terminal
from agv_dispatch.store.errors import FORMAT
from tests.api.calls import job
from tests.redis_servers import KINDS, RedisServer
from tests.servers import start_service
from tests.store.following import Host

SAMPLES = Path(__file__).parent.parent / "data" / "stores"
OPEN = ("queued", "released", "carrying")
# The sample's webhook names a port that is no longer ours, so its host is not allowed.
NO_PUSHES = {"AGV_DISPATCH_WEBHOOK_HOSTS": "nowhere.invalid"}


def as_far_as(found, expected):
    """Without the fields that were added since."""
    if isinstance(expected, dict):
        return {key: as_far_as(found[key], value) for key, value in expected.items()}
    if isinstance(expected, list):
        return [as_far_as(*pair) for pair in zip(found, expected, strict=True)]
    return found


def restored(sample, kind, folder, stack):
    """Gives the store's URL."""
    if kind in KINDS:
        shutil.copyfile(sample / "redis.rdb", folder / "dump.rdb")
        return stack.enter_context(RedisServer(folder, f'dir "{folder}"', kind=kind)).url
    url = f"sqlite:///{folder / 'store.db'}"
    if kind == "export":
        import_terminal(url, stack.enter_context((sample / "export.jsonl.gz").open("rb")))
    else:
        shutil.copyfile(sample / "store.sqlite", folder / "store.db")
    return url


@pytest.mark.parametrize("kind", ["sqlite", "export", *KINDS])
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_sample_of_each_format(number, kind, tmp_path):
    sample = SAMPLES / f"format-{number}"
    shown = json.loads((sample / "expected.json").read_text())
    expected = shown["redis" if kind in KINDS else "sqlite"]
    before = expected["/assignments"]
    with ExitStack() as stack:
        url = restored(sample, kind, tmp_path, stack)
        with start_service(tmp_path, url, NO_PUSHES) as service:
            host = Host(service.client, before["now"])
            assert as_far_as(host.as_users_see_it(), expected) == expected
            assert "diagonal" in host.call("GET")["notes"][0]
            released, laden = host.jobs("released"), host.jobs("carrying")
            assert released and laden and host.jobs("done") and host.jobs("queued")

            after = host.dispatch()
            assert after["plan_version"] == before["plan_version"] + 1
            assert orders(after) >= orders(before)
            assert bool(after["charges"]) == (number > 1)
            if kind in ("export", "valkey"):
                return  # from here on they are as the other two
            done = finish_the_call(host)
            assert (host.now - datetime.fromisoformat(before["now"])).total_seconds() < 9999
            assert agv_of(done).items() >= agv_of(released | laden).items()
            assert done.keys() >= {
                j["id"] for j in expected["/jobs"]["jobs"] if j["status"] in OPEN
            }
        with closing(Dispatcher(url)) as again:
            assert again.read("t", lambda state: state.open_jobs) == 0


def orders(answer):
    moves = {(move["job"], move["agv"]) for move in answer["assignments"]}
    return moves | {(charge["id"], charge["agv"]) for charge in answer.get("charges", ())}


def agv_of(jobs):
    return {name: one["assigned_agv"] for name, one in jobs.items()}


def finish_the_call(host):
    """With two twins more. Gives the jobs that are done."""
    twins = [job("new-1", vessel="New"), job("new-2", vessel="New", twin_of="new-1")]
    host.call("POST", "/jobs", {"jobs": twins})
    for _ in range(60):
        if not host.jobs(*OPEN):
            return host.jobs("done")
        alerts = host.work()["alerts"]
        assert not [alert for alert in alerts if alert["kind"] in ("blocked", "contradiction")]
    pytest.fail(f"the call does not end: {list(host.jobs(*OPEN))}")
