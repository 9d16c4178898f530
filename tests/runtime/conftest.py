from contextlib import ExitStack, closing

import pytest

from agv_dispatch.runtime.dispatcher import Dispatcher
from tests.runtime.calls import finds_nothing
from tests.runtime.receivers import Receiver
from tests.servers import READY_WAIT_S, wait_until


@pytest.fixture
def start(tmp_path):
    """Starts dispatchers, by default on one SQLite file and with no solver processes."""
    with ExitStack() as stack:

        def started(url=f"sqlite:///{tmp_path / 'store.db'}", wait=True, **options):
            dispatcher = Dispatcher(url, **{"exact": finds_nothing} | options)
            stack.enter_context(closing(dispatcher)).start()
            wait_until(lambda: not wait or not dispatcher.not_ready(), READY_WAIT_S)
            return dispatcher

        yield started


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
