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
