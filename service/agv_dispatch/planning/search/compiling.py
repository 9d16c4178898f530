"""Compiles the kernels, and caches them where a folder can be written."""

from __future__ import annotations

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
    except OSError:
        return None
    return folder
