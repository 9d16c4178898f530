"""A small kernel stands in for the search, which takes long to compile."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import resource, sys
from agv_dispatch.planning.search.compiling import first_call, kernel

@kernel
def double(x):
    return 2 * x

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
first_call(lambda: double(1))
print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "program.py"]
    return lambda *more: subprocess.check_output([*command, *more], env=env, text=True).strip()


def test_a_damaged_cache_is_dropped_and_made_anew(run, tmp_path):
    run()
    [code], [checksums] = (list(tmp_path.rglob(name)) for name in ("*.nbc", "checksums"))
    whole = code.read_bytes()
    code.write_bytes(whole[:600] + bytes(200) + whole[800:])
    assert run() == "42 compiled"
    checksums.unlink()
    code.write_bytes(whole[:100])
    assert [run(), run()] == ["42 compiled", "42 loaded"]


def test_without_room_for_a_cache_the_code_stays_in_memory(run):
    assert run("100") == "42 compiled"


ASK = """
import os, numba
numba.__version__ = os.environ.get("OTHER_VERSION", numba.__version__)
from agv_dispatch.planning.search.compiling import is_cached
print(is_cached())
"""


def test_a_cache_counts_only_for_its_processor_and_version(run, tmp_path):
    def is_cached(**env):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | env
        return subprocess.check_output([sys.executable, "-c", ASK], env=env, text=True).strip()

    run()
    others = [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_CPU_FEATURES": ""}, {"OTHER_VERSION": "9.9"}]
    assert [is_cached(**other) for other in others] == ["False"] * 3
    assert is_cached() == "True"


def test_the_service_says_when_it_has_to_compile_for_itself(tmp_path):
    (tmp_path / "file").touch()
    program = "from agv_dispatch.runtime.solving.compiler import Compiler; Compiler().fill_cache()"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")}
    said = subprocess.check_output(
        [sys.executable, "-c", program], env=env, text=True, stderr=subprocess.STDOUT
    )
    assert "compiling the search in the service itself" in said
