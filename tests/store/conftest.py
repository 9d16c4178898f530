from contextlib import ExitStack, closing

import pytest

from agv_dispatch.store.urls import open_store
from tests.redis_servers import KINDS, RedisServer


@pytest.fixture(scope="module")
def emptied_server(tmp_path_factory):
    running = {}
    with ExitStack() as stack:

        def emptied(kind):
            if kind not in running:
                folder = tmp_path_factory.mktemp(kind)
                running[kind] = stack.enter_context(RedisServer(folder, kind=kind))
            running[kind].client.flushall()
            return running[kind]

        yield emptied


@pytest.fixture(params=["sqlite", *KINDS])
def store_url(request, tmp_path, emptied_server):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'store.db'}"
    return emptied_server(request.param).url


@pytest.fixture
def store(store_url):
    with closing(open_store(store_url)) as store:
        yield store
