"""What an earlier release stored is read as it was, and work goes on from it."""

import json
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.runtime.transfer import import_terminal
from tests.control.desk import agv_of
from tests.redis_servers import KINDS, RedisServer
from tests.runtime.calls import Calls, finds_nothing
from tests.store.make_samples import as_users_see_it

SAMPLES = Path(__file__).parent.parent / "data" / "stores" / "format-1"


def as_far_as(found, expected):
    """Without the fields that were added since."""
    if isinstance(expected, dict):
        return {key: as_far_as(found[key], value) for key, value in expected.items()}
    if isinstance(expected, list):
        return [as_far_as(*pair) for pair in zip(found, expected, strict=True)]
    return found


@pytest.mark.parametrize("kind", ["sqlite", "export", *KINDS])
def test_a_sample_of_format_1(kind, tmp_path):
    expected = json.loads((SAMPLES / "expected.json").read_text())
    url = f"sqlite:///{tmp_path / 'store.db'}"
    with ExitStack() as stack:
        if kind == "sqlite":
            shutil.copyfile(SAMPLES / "store.sqlite", tmp_path / "store.db")
        elif kind == "export":
            import_terminal(url, stack.enter_context((SAMPLES / "export.jsonl.gz").open("rb")))
        else:
            shutil.copyfile(SAMPLES / "redis.rdb", tmp_path / "dump.rdb")
            url = stack.enter_context(RedisServer(tmp_path, f'dir "{tmp_path}"', kind=kind)).url
        # It is not started, so it calls no webhook.
        dispatcher = stack.enter_context(closing(Dispatcher(url, exact=finds_nothing)))
        assert as_far_as(as_users_see_it(dispatcher), expected) == expected
        before, after = Calls(dispatcher).last_answer(), Calls(dispatcher).ask(600)
    assert after.plan_version == before.plan_version + 1
    assert agv_of(after) == agv_of(before) != {}
