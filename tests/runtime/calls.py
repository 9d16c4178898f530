"""Calls on a dispatcher's terminal, and stand-ins for its exact solver."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

from agv_dispatch.model.requests import DispatchRequest, EventBatch
from agv_dispatch.planning.exact import ExactResult
from agv_dispatch.state.judging import commands
from tests.control.desk import at, job, terminal


def finds_nothing(task):
    return ExactResult(None, None, False)


class HeldSolver:
    """Solves for as long as the test says, and then hands its start back."""

    def __init__(self):
        self.entered, self.go_on, self.calls = threading.Event(), threading.Event(), 0

    def __call__(self, task):
        self.calls += 1
        self.entered.set()
        self.go_on.wait(60)
        return ExactResult(task.start, None, False)

    def during(self, call):
        """Starts the call, and returns what ends the solve and gives the call's answer."""
        answer = in_background(call)
        assert self.entered.wait(60), answer.result(0)

        def finish():
            self.go_on.set()
            return answer.result(60)

        return finish


# With these settings a dispatch waits for a `HeldSolver`.
HELD = {"solver": "cp-sat", "time_limit_s": 60}


def in_background(call):
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(call)
    finally:
        pool.shutdown(wait=False)


def mixed_jobs(count, first=0):
    """Enough of a tangle that no first plan meets the lower bound."""
    return [
        job(f"J{k + 1}", ("discharge", "load")[k % 2], f"QC{k % 2 + 1}", f"YC{k // 2 % 2 + 1}")
        for k in range(first, first + count)
    ]


def metric(dispatcher, name, **labels):
    return dispatcher.metrics.registry.get_sample_value(f"agv_dispatch_{name}", labels)


class Calls:
    def __init__(self, dispatcher, name="t"):
        self.dispatcher, self.name = dispatcher, name

    def set_up(self, jobs=8, agvs=2, **settings):
        self.dispatcher.put_terminal(self.name, terminal(agvs, **{"time_limit_s": 5} | settings))
        self.add_jobs(mixed_jobs(jobs))
        return self

    def add_jobs(self, jobs):
        return self.dispatcher.execute(self.name, lambda s, wall: commands.add_jobs(s, jobs, wall))

    def tell(self, kind, time, **fields):
        event = {"id": uuid.uuid4().hex, "type": kind, "time": at(time), **fields}
        events = EventBatch(events=[event]).events
        taken = self.dispatcher.execute(self.name, lambda s, w: commands.report(s, events, w))
        assert taken.accepted == 1, taken
        return event["id"]

    def ask(self, time=0, within_s=None):
        return self.dispatcher.dispatch(self.name, DispatchRequest(now=at(time), within_s=within_s))

    def change_orders(self):
        """Cancels the first assignment, and returns the next answer."""
        self.tell("job.cancelled", 0, job=self.last_answer().assignments[0].job)
        return self.ask()

    def state(self):
        return self.dispatcher.read(self.name, lambda state: state)

    def last_answer(self):
        return self.dispatcher.read(self.name, lambda s: s.dispatched and s.dispatched.answer)
