"""What an earlier release stored is read as it was, and work goes on from it."""

import json
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.runtime.transfer import import_terminal
from agv_dispatch.store.errors import FORMAT
from tests.control.desk import agv_of, twins
from tests.redis_servers import KINDS, RedisServer
from tests.runtime.calls import Calls, finds_nothing
from tests.store.make_samples import as_users_see_it

SAMPLES = Path(__file__).parent.parent / "data" / "stores"


def as_far_as(found, expected):
    """Without the fields that were added since."""
    if isinstance(expected, dict):
        return {key: as_far_as(found[key], value) for key, value in expected.items()}
    if isinstance(expected, list):
        return [as_far_as(*pair) for pair in zip(found, expected, strict=True)]
    return found


@pytest.mark.parametrize("kind", ["sqlite", "export", *KINDS])
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_sample_of_each_format(number, kind, tmp_path):
    sample = SAMPLES / f"format-{number}"
    expected = json.loads((sample / "expected.json").read_text())
    url = f"sqlite:///{tmp_path / 'store.db'}"
    with ExitStack() as stack:
        if kind == "sqlite":
            shutil.copyfile(sample / "store.sqlite", tmp_path / "store.db")
        elif kind == "export":
            import_terminal(url, stack.enter_context((sample / "export.jsonl.gz").open("rb")))
        else:
            shutil.copyfile(sample / "redis.rdb", tmp_path / "dump.rdb")
            url = stack.enter_context(RedisServer(tmp_path, f'dir "{tmp_path}"', kind=kind)).url
        # It is not started, so it calls no webhook.
        dispatcher = stack.enter_context(closing(Dispatcher(url, exact=finds_nothing)))
        assert as_far_as(as_users_see_it(dispatcher), expected) == expected
        calls = Calls(dispatcher)
        before, after = calls.last_answer(), calls.ask(600)
        assert after.plan_version == before.plan_version + 1
        assert agv_of(after) == agv_of(before) != {}
        calls.add_jobs(twins("new", vessel="New"))
        finish_the_call(calls)
        again = stack.enter_context(closing(Dispatcher(url, exact=finds_nothing)))
        assert Calls(again).state().open_jobs == 0


def finish_the_call(calls):
    """Reports the first handover of each plan, and nothing else."""
    time = 900
    while calls.state().open_jobs:
        calls.ask(time := time + 60)
        last = calls.state().dispatched
        index, dropoff = divmod(last.order[0], 2)
        move = last.plan.moves[index]
        crane = move.dropoff_crane if dropoff else move.pickup_crane
        calls.tell("handover.finished", time, crane=crane, job=move.job, agv=move.agv)
        assert time < 9000
