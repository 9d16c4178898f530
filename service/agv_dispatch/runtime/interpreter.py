"""Keeps the interpreter's pauses short and its memory small, for the whole process."""

import ctypes
import gc
import sys
import time

# A call that stores an event gives up the GIL some dozen times, and waits this long for it each
# time that a dispatch is busy in Python. The default is 5 ms.
_SWITCH_INTERVAL_S = 0.0003
_LONGEST_COLLECTION_S = 0.008
_OLDEST_GENERATION = 2
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


class _FreezeSurvivors:
    """A full collection visits every job of every terminal, until they are frozen.

    Frozen objects are still freed by their reference counts, and state holds no cycles.
    """

    began = 0.0

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if info["generation"] != _OLDEST_GENERATION:
            return
        if phase == "start":
            self.began = time.thread_time()
        elif time.thread_time() - self.began > _LONGEST_COLLECTION_S:
            gc.freeze()


_FREEZE_SURVIVORS = _FreezeSurvivors()


def give_memory_back() -> None:
    """Else glibc keeps a heap for each thread, each as large as the last snapshot that it held."""
    if mallopt := sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 2**20)
        mallopt(_TRIM_THRESHOLD, 2**22)


def shorten_pauses() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.collect()  # has nothing to visit, but makes the next full collection come while it is short
    if _FREEZE_SURVIVORS not in gc.callbacks:
        gc.callbacks.append(_FREEZE_SURVIVORS)
