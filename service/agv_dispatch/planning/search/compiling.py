"""Compiles the kernels, and caches them where a folder can be written."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from agv_dispatch.model.graph import arcs, paths, pauses

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CHECKSUMS = "checksums"
# Kernels allocate nothing, so they need no reference counts, which would cost most of their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}

for _shared in (pauses.resumed, pauses.crane_ready, pauses.both_at_work, pauses.worked_until):
    register_jitable(**_OPTIONS)(_shared)


def step(function: _Function) -> _Function:
    """A part of a kernel, which only compiled code calls."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    folder, before = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def _cache_name() -> str:
    """Of all that the machine code depends on, so that a filled folder is one that numba loads.

    That includes every source of the kernels, because numba notices changes in one file only.
    """
    here = Path(__file__).parent
    files = [*sorted(here.rglob("*.py")), *(Path(str(m.__file__)) for m in (arcs, paths, pauses))]
    system, processor, features = cpu_target.target_context.codegen().magic_tuple()
    parts = (system, features, sys.version_info[:2], here, [path.read_bytes() for path in files])
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    return f"kernels-{processor}-{numba.__version__}-{digest}"


@cache
def cache_folder() -> Path | None:
    """None where it cannot be written. A damaged cache is emptied."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("agv-dispatch")
    folder = Path(root) / _cache_name()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        # Damaged machine code would load without an error, and end the process when it runs.
        sums = (folder / _CHECKSUMS).read_bytes() if (folder / _CHECKSUMS).exists() else None
        if sums not in (None, _checksums(folder)):
            _empty(folder)
    except OSError:
        return None
    return folder


def is_cached() -> bool:
    """Whether `first_call` has left the kernels for this processor and these versions."""
    folder = cache_folder()
    return folder is not None and (folder / _CHECKSUMS).exists()


def first_call(call: Callable[[], object]) -> None:
    """It loads the kernels or compiles them. A cache that fails is dropped."""
    folder = cache_folder()
    if folder is None:
        call()
        return
    # After a damaged cache, the second try compiles. After a full disk, it has the code in memory.
    for tries_left in (2, 1, 0):
        try:
            call()
            break
        except Exception:
            if not tries_left:
                raise
            _empty(folder)
    with contextlib.suppress(OSError):
        if sums := _checksums(folder):
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(sums)
            os.replace(file.name, folder / _CHECKSUMS)


def _checksums(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ci]"))
    return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in files)


def _empty(folder: Path) -> None:
    for path in (*folder.rglob("*.nb[ci]*"), folder / _CHECKSUMS):
        with contextlib.suppress(OSError):
            path.unlink()
