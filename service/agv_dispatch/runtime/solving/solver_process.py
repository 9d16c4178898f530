"""The process in which exact solvers run: pickled tasks in, pickled results out."""

import contextlib
import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO

from agv_dispatch.planning.exact import ExactResult, ExactTask
from agv_dispatch.runtime.solving.children import end_with_parent


def main(niceness: int) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print
    end_with_parent()
    tasks: queue.SimpleQueue[ExactTask] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()

    from agv_dispatch.planning.milp import solve_exact

    if sys.platform != "win32":
        os.nice(niceness)
    _send(answers, "ready")
    while True:
        task = tasks.get()
        try:
            _send(answers, solve_exact(task))
        except Exception as error:
            _send(answers, f"{type(error).__name__}: {error}")


def _listen(tasks: queue.SimpleQueue[ExactTask]) -> None:
    with contextlib.suppress(Exception):
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    os._exit(0)  # the service is gone


def _send(answers: BinaryIO, answer: ExactResult | str) -> None:
    pickle.dump((answer, _resident_mb()), answers)
    answers.flush()


def _resident_mb() -> float:
    try:
        with open("/proc/self/statm") as pages:
            return int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    except OSError:
        return 0.0


if __name__ == "__main__":
    main(int(sys.argv[1]))
