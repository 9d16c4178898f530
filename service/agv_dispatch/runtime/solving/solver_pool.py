"""Exact solvers in processes of their own, where a stall or a crash harms nothing else."""

from __future__ import annotations

import contextlib
import dataclasses
import pickle
import queue
import subprocess
import threading
import time
from concurrent.futures import Future, wait

from agv_dispatch.planning.exact import NOTHING, ExactResult, ExactTask, SolverFailure
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.children import spawn

# A solver this far past its limit is killed. A shorter overrun costs less than a new process.
_STALLED_S = 1.0
# Solvers keep the memory of their largest model. A process that has grown by this is replaced.
_GROWTH_MB = 60
_LOOK_AGAIN_S = 0.02
_SHORTEST_TASK_S = 0.002
_LONGEST_RESTART_PAUSE_S = 30.0


class SolverPool:
    def __init__(self, size: int, metrics: Metrics, niceness: int = 0) -> None:
        self._changed = threading.Condition()
        self.workers = [_Worker(self._changed, metrics, niceness) for _ in range(size)]

    def start(self) -> None:
        for worker in self.workers:
            threading.Thread(target=worker.run, name="solver", daemon=True).start()

    def starting(self) -> bool:
        return not all(worker.tried for worker in self.workers)

    def close(self) -> None:
        for worker in self.workers:
            worker.close()

    def solve(self, task: ExactTask, stop: threading.Event, patient: bool) -> ExactResult:
        """Without a free process, only a patient caller waits for one."""
        deadline = time.monotonic() + task.time_limit_s
        while not (worker := self._take(_LOOK_AGAIN_S if patient else 0)):
            if not patient or stop.is_set() or time.monotonic() >= deadline:
                return NOTHING
        left_s = max(deadline - time.monotonic(), _SHORTEST_TASK_S)
        answer = worker.give(dataclasses.replace(task, time_limit_s=left_s))
        # At its own deadline the solver is about to answer, so only an earlier stop is heeded.
        while not wait([answer], _LOOK_AGAIN_S).done:
            if stop.is_set() and time.monotonic() < deadline - _LOOK_AGAIN_S:
                return NOTHING
        return answer.result()

    def _take(self, wait_s: float) -> _Worker | None:
        with self._changed:
            worker = self._changed.wait_for(
                lambda: next((worker for worker in self.workers if worker.idle), None), wait_s
            )
            if worker:
                worker.idle = False
            return worker


class _Worker:
    """Its thread starts a process, feeds it, and starts another when that one ends."""

    def __init__(self, changed: threading.Condition, metrics: Metrics, niceness: int) -> None:
        self._changed, self._metrics, self._niceness = changed, metrics, niceness
        self._tasks: queue.SimpleQueue[tuple[ExactTask, Future[ExactResult]] | None]
        self._tasks = queue.SimpleQueue()
        self._closed = threading.Event()
        self.process: subprocess.Popen[bytes] | None = None
        self.idle = self.tried = False

    def give(self, task: ExactTask) -> Future[ExactResult]:
        answer: Future[ExactResult] = Future()
        self._tasks.put((task, answer))
        return answer

    def close(self) -> None:
        self._closed.set()
        self._tasks.put(None)
        if self.process:
            self.process.kill()

    def run(self) -> None:
        pause_s = 0.0
        while not self._closed.wait(pause_s):
            try:
                self.process = spawn("solver_process", str(self._niceness))
                with contextlib.suppress(BrokenPipeError), self.process:
                    try:
                        reason, pause_s = self._serve(self.process), 0.0
                    finally:
                        self.process.kill()
            except (OSError, EOFError, pickle.UnpicklingError):
                reason, pause_s = "crashed", min(2 * pause_s + 1, _LONGEST_RESTART_PAUSE_S)
            self.tried = True
            if not self._closed.is_set():
                self._metrics.solver_restarts.labels(reason).inc()
                log.warning("replacing a solver process", reason=reason)

    def _serve(self, process: subprocess.Popen[bytes]) -> str:
        """Returns why the process has to go."""
        assert process.stdin and process.stdout
        _, first_mb = pickle.load(process.stdout)
        self.tried = True
        self._offer()
        while job := self._next_job(process):
            task, answer = job
            watchdog = threading.Timer(task.time_limit_s + _STALLED_S, process.kill)
            watchdog.daemon = True
            watchdog.start()
            began = time.monotonic()
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                result, resident_mb = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                reason = "stalled" if time.monotonic() - began >= watchdog.interval else "crashed"
                answer.set_exception(SolverFailure(f"its process {reason}"))
                return reason
            finally:
                watchdog.cancel()
            grown = resident_mb > first_mb + _GROWTH_MB
            if not grown:
                self._offer()  # before the answer, whose caller may be back at once
            if isinstance(result, str):
                answer.set_exception(SolverFailure(result))
            else:
                answer.set_result(result)
            if grown:
                return "grown"
        return "crashed"

    def _next_job(
        self, process: subprocess.Popen[bytes]
    ) -> tuple[ExactTask, Future[ExactResult]] | None:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._tasks.get(timeout=1)
            with self._changed:
                if self.idle and process.poll() is not None:
                    self.idle = False
                    return None

    def _offer(self) -> None:
        with self._changed:
            self.idle = True
            self._changed.notify()
