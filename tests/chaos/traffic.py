"""A simulated terminal that keeps working against replicas while a test breaks things.

The simulator holds each answer against the promises. On top of that, all that was acknowledged
is noted here, and looked up in the store afterwards.
"""

import random
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import httpx

from agv_dispatch.model.answers import Dispatch, EventsTaken, JobsAdded
from agv_dispatch.model.requests import DispatchRequest, EventBatch, JobBatch
from agv_dispatch.simulation.generate import perpendicular_terminal, vessel_call
from agv_dispatch.simulation.operating import OperatingSystem
from agv_dispatch.simulation.scenario import Scenario
from agv_dispatch.state import records
from agv_dispatch.store import history
from agv_dispatch.store.errors import Unavailable
from agv_dispatch.store.urls import open_store
from tests.servers import READY_WAIT_S, wait_until

_PAUSE_S = 0.02


class Traffic:
    """Calls any of `urls`, which a test may change, and repeats a call until it gets a 2xx."""

    def __init__(self, name, urls, rivals=1):
        self.name, self.urls, self.rivals = name, urls, rivals
        self.answers, self.events, self.jobs, self.ticks = [], [], [], 0
        self._client = httpx.Client(trust_env=False, timeout=30)
        self._done, self._rng = threading.Event(), random.Random(0)
        self._running = threading.Semaphore(1 + rivals)

    def __enter__(self):
        terminal = perpendicular_terminal(2, 4, 6, solver="search", time_limit_s=0.02)
        scenario = Scenario(terminal, vessel_call(terminal, 5000))
        self.call("PUT", "", scenario.as_told())
        system = OperatingSystem(scenario, 1, self)

        def work():
            system.step()
            self.ticks += 1

        def rival():
            self.dispatch(DispatchRequest(within_s=20))

        self._pool = ThreadPoolExecutor(1 + self.rivals)
        self._loops = [self._pool.submit(self._repeat, f) for f in [work] + [rival] * self.rivals]
        return self

    def __exit__(self, error, *_):
        self._done.set()
        if error:
            self.urls = None  # ends the calls that are being repeated
        self._pool.shutdown()
        self._client.close()
        if not error:
            for loop in self._loops:
                loop.result()

    def _repeat(self, action):
        while not self._done.wait(_PAUSE_S):
            with self._running:
                action()

    @contextmanager
    def held(self):
        """With no call under way."""
        for _ in self._loops:
            self._running.acquire()
        try:
            yield
        finally:
            self._running.release(len(self._loops))

    def go_on(self, ticks=10):
        goal = self.ticks + ticks

        def reached():
            for loop in self._loops:
                assert not loop.done(), loop.result()
            return self.ticks >= goal

        wait_until(reached, READY_WAIT_S)

    def call(self, method, route, body):
        give_up = time.monotonic() + READY_WAIT_S
        while time.monotonic() < give_up:
            url = f"{self._rng.choice(self.urls)}/v1/terminals/{self.name}{route}"
            try:
                reply = self._client.request(method, url, json=body.model_dump(mode="json"))
                if reply.is_success:
                    return reply.content
                assert reply.status_code == 503, reply.text
                assert int(reply.headers["retry-after"]) >= 1
            except httpx.TransportError:
                pass
            time.sleep(5 * _PAUSE_S)
        raise TimeoutError(f"{method} {route} never got through")

    def add_jobs(self, jobs):
        added = self.call("POST", "/jobs", JobBatch(jobs=jobs))
        self.jobs += jobs
        return JobsAdded.model_validate_json(added)

    def report(self, events):
        taken = self.call("POST", "/events", EventBatch(events=events))
        self.events += events
        return EventsTaken.model_validate_json(taken)

    def dispatch(self, ask):
        self.answers.append(
            answer := Dispatch.model_validate_json(self.call("POST", "/dispatch", ask))
        )
        return answer

    def audit(self, store_url):
        """No acknowledged write is lost or doubled, no job has two AGVs, and no release changed."""
        log = read_log(store_url, self.name)
        of_kind = defaultdict(list)
        for record in log:
            of_kind[record.kind].append(record)
        assert [job for record in of_kind["jobs"] for job in record.jobs] == self.jobs
        assert [e for record in of_kind["events"] for e in record.events] == self.events
        stored = [record.answer for record in of_kind["dispatched"]]
        assert [answer.plan_version for answer in stored] == list(range(1, len(stored) + 1))
        assert all(answer == stored[answer.plan_version - 1] for answer in self.answers)
        assert audit_releases(log) > 6, "no AGV got as far as a second job"


def read_log(store_url, name):
    def entries():
        # A store that has just failed over may be away again for a moment.
        with suppress(Unavailable), closing(open_store(store_url)) as store:
            return store.entries(name, 1, 10**6)

    return [history.record_of(entry) for entry in wait_until(entries)]


def audit_releases(log):
    """For a log with nothing that forces a withdrawal. Returns how many jobs were released."""
    agv_of, picked_up = {}, set()
    for record in log:
        if isinstance(record, records.EventsReported):
            picked_up |= {e.job for e in record.events if e.type.startswith("handover")}
        elif isinstance(record, records.Dispatched):
            moves = record.answer.assignments
            for move in moves:
                assert agv_of.setdefault(move.job, move.agv) == move.agv
            assert sorted(move.job for move in moves) == sorted(agv_of.keys() - picked_up)
            assert not record.answer.withdrawn
    return len(agv_of)
