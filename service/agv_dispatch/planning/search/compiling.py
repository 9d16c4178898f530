"""Compiles the kernels, and caches them where a folder can be written."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from agv_dispatch.model.graph import arcs

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CHECKSUMS = "checksums"
# Kernels allocate nothing, so they need no reference counts, which would cost most of their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}


def step(function: _Function) -> _Function:
    """A part of a kernel, which only compiled code calls."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    folder, before = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


@cache
def _cache_folder() -> Path | None:
    """Named after all the kernels' sources, because numba notices changes in one file only."""
    paths = [*sorted(Path(__file__).parent.glob("*.py")), Path(arcs.__file__)]  # for its constants
    sources = b"".join(path.read_bytes() for path in paths)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("agv-dispatch")
    folder = Path(root) / f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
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


def first_call(call: Callable[[], object]) -> None:
    """It loads the kernels or compiles them. A cache that fails is dropped."""
    folder = _cache_folder()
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
