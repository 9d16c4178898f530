"""Shares the work among the workers of `make test`, which compile the search only once."""

import fcntl
import gc
import os
from functools import cache
from pathlib import Path

import pytest

from tests.servers import start_service

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin in every new process

# These run while the search is compiled. One that does need it would only compile it again.
WITHOUT_SEARCH = (
    "tests/planning/test_milp.py",
    "tests/planning/test_cache.py",
    "tests/planning/test_benders.py",
    "tests/files/",
    "tests/model/",
    "tests/store/test_redis.py",
    "tests/store/test_log.py",
)
# The first file starts the compiler. Long ones follow early, so that the workers end together.
ORDER = (
    "tests/chaos/test_redis.py",
    *WITHOUT_SEARCH,
    "tests/board/",
    "tests/api/test_openapi.py",
    "tests/control/test_promises.py",
    "tests/chaos/",
    "tests/simulation/",
    "tests/docs/",
    "tests/deploy/",
    "tests/cli/",
    "tests/api/",
    "tests/releases/",
)


def pytest_collection():
    gc.disable()  # what is imported stays, so looking for garbage in it is wasted


def pytest_collection_modifyitems(items):
    def turn(item):
        return next((k for k, path in enumerate(ORDER) if item.nodeid.startswith(path)), len(ORDER))

    items.sort(key=turn)


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if hasattr(item.config, "workerinput") and not item.nodeid.startswith(WITHOUT_SEARCH):
        compile_search(Path(item.config.option.basetemp).parent)


@cache
def compile_search(shared_folder):
    """The first worker has a real service fill the cache, and the others wait for that."""
    with (shared_folder / "compiled").open("a") as mark:
        fcntl.flock(mark, fcntl.LOCK_EX)
        if not mark.seek(0, os.SEEK_END):
            mark.write("tried")
            with start_service(shared_folder, fresh=True):
                pass
