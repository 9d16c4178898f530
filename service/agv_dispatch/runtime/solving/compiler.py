"""Compiles the search in a process of its own, so that the service only loads it from the cache.

Compiling is long, busy Python, and its memory is never given back.
"""

import contextlib
import subprocess

from agv_dispatch.planning.search.compiling import cache_folder, is_cached
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.solving.children import end_with_parent, spawn


class Compiler:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.closed = False

    def fill_cache(self) -> None:
        """If this fails, or there is no cache, the service compiles for itself."""
        if cache_folder() and not is_cached():
            log.info("compiling the search; later starts load it from the cache")
            self._compile()
        if not is_cached() and not self.closed:
            log.warning("compiling the search in the service itself, as no cache could be filled")

    def _compile(self) -> None:
        with contextlib.suppress(OSError), spawn("compiler") as self._process:
            if self.closed:
                self._process.kill()
            self._process.communicate()

    def close(self) -> None:
        self.closed = True
        if self._process:
            self._process.kill()


if __name__ == "__main__":
    end_with_parent()
    from agv_dispatch.planning.warmup import warm_up

    warm_up()
