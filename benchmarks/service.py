"""A real server on SQLite: events a second, latency, growth, memory and restart. Linux only."""

import json
import re
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from agv_dispatch.model.fields import moment, stamp
from agv_dispatch.simulation.generate import perpendicular_terminal
from benchmarks.common import main, print_table
from tests.servers import start_service

QUAY_CRANES, YARD_CRANES, AGVS = 10, 25, 40
CYCLE_S = 120  # 30 moves an hour on each quay crane
QUEUE, HISTORY, BATCH = 2_000, 20_000, 100
EVENTS_PER_JOB = 8
START = 1_767_225_600
PATH = "/v1/terminals/large"
JSON = {"Content-Type": "application/json"}


class Feed:
    """Synthetic work: the jobs are done in queue order, whatever the service has planned."""

    def __init__(self, service, queue=QUEUE, cycle_s=CYCLE_S, **settings):
        self.service, self._queue, self._cycle_s = service, queue, cycle_s
        self._posted = self._done = 0
        self._unsent = []
        terminal = perpendicular_terminal(QUAY_CRANES, YARD_CRANES, AGVS, clock="event", **settings)
        self.call("PUT", "", terminal.model_dump_json())
        self.top_up()

    def call(self, method, route, body=None):
        """Gives the answer and the seconds that it took."""
        began = time.perf_counter()
        reply = self.service.client.request(method, PATH + route, content=body, headers=JSON)
        took_s = time.perf_counter() - began
        return reply.raise_for_status().json(), took_s

    def top_up(self, extra=0):
        numbers = range(self._posted, max(self._posted, self._done + self._queue) + extra)
        self._posted = numbers.stop
        return self.call("POST", "/jobs", json.dumps({"jobs": [_job(k) for k in numbers]}))[1]

    def report(self, count):
        while len(self._unsent) < count:
            if self._posted - self._done < 0.9 * self._queue:
                self.top_up()
            self._unsent += _events(self._done, self._cycle_s)
            self._done += 1
        batch, self._unsent = self._unsent[:count], self._unsent[count:]
        taken, took_s = self.call("POST", "/events", json.dumps({"events": batch}))
        assert taken["accepted"] == count, taken
        return took_s

    def report_many(self, count):
        for first in range(0, count, 5 * BATCH):
            self.report(min(5 * BATCH, count - first))

    def dispatch(self):
        return self.call("POST", "/dispatch", '{"within_s": 20}')[1]

    def list_page(self):
        return self.call("GET", f"/jobs?limit={BATCH}&cursor={self._done}")[1]


def _job(k):
    return {
        "id": f"J{k}",
        "kind": "load" if k % 2 else "discharge",
        "quay_crane": f"QC{k % QUAY_CRANES + 1}",
        "yard_crane": f"YC{k * 7 % YARD_CRANES + 1}",
    }


def _events(k, cycle_s):
    job, agv = _job(k), f"AGV{k % AGVS + 1}"
    cranes = job["quay_crane"], job["yard_crane"]
    pickup, dropoff = reversed(cranes) if job["kind"] == "load" else cranes
    steps = [
        {"type": "fetch.started", "crane": pickup, "job": job["id"]},
        {"type": "crane.ready", "crane": pickup},
    ]
    for crane in (pickup, dropoff):
        handover = {"crane": crane, "job": job["id"], "agv": agv}
        steps += [
            {"type": "agv.arrived", "agv": agv, "at": crane},
            {"type": "handover.started", **handover},
            {"type": "handover.finished", **handover},
        ]
    began = START + k * cycle_s / QUAY_CRANES
    return [
        step | {"id": f"e{k}-{n}", "time": stamp(moment(began + n * cycle_s / len(steps)))}
        for n, step in enumerate(steps)
    ]


@contextmanager
def _new_service():
    with tempfile.TemporaryDirectory() as folder, start_service(folder) as service:
        yield service


def _events_figures(batches, singles):
    with _new_service() as service, ThreadPoolExecutor(1) as pool:
        feed, done = Feed(service), threading.Event()
        rate = batches * BATCH / sum(feed.report(BATCH) for _ in range(batches))

        def dispatch_without_pause():
            while not done.is_set():
                feed.dispatch()

        solving, waits_ms = pool.submit(dispatch_without_pause), []
        try:
            for _ in range(singles):
                time.sleep(0.005)
                waits_ms.append(1000 * feed.report(1))
        finally:
            done.set()
        solving.result()
    return {
        "events_per_s": rate,
        "event_during_solves_p50_ms": statistics.median(waits_ms),
        "event_during_solves_p99_ms": statistics.quantiles(waits_ms, n=100, method="inclusive")[98],
    }


def _growth_figures(queue, history, rounds):
    """Three servers take each call in turn, so that a slow moment hits all of them."""
    calls = {
        "one event": lambda feed: feed.report(1),
        f"{BATCH} events": lambda feed: feed.report(BATCH),
        "one job": lambda feed: feed.top_up(extra=1),
        f"page of {BATCH} jobs": Feed.list_page,
        "dispatch, less the solver": Feed.dispatch,
    }
    with ExitStack() as services:
        feeds = []
        for jobs, events in ((queue, history), (10 * queue, history), (queue, 10 * history)):
            # A short cycle keeps the whole history within its retention, and a limit of next to
            # nothing leaves a dispatch only the work that could grow.
            service = services.enter_context(_new_service())
            feeds.append(Feed(service, jobs, CYCLE_S / 4, time_limit_s=0.001))
            feeds[-1].report_many(events)
        seconds = {name: [] for name in calls}
        for _ in range(rounds):
            for name, call in calls.items():
                for feed in feeds:
                    feed.top_up()
                seconds[name].append([call(feed) for feed in feeds])
    rows = []
    for name, turns in seconds.items():
        base, queued, old = map(statistics.median, zip(*turns, strict=True))
        ratios = {"queue_x10_ratio": queued / base, "history_x10_ratio": old / base}
        rows.append({"call": name, "median_ms": 1000 * base} | ratios)
    return rows


def memory_mb(pid, kind):
    """Of a process and all below it. Rss counts a shared page in each of them, and Pss once."""
    with suppress(FileNotFoundError, ProcessLookupError):
        own = re.search(rf"^{kind}:\s+(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [child for path in lists for child in _read_if_there(path).split()]
        below = sum(memory_mb(child, kind) for child in children)
        return (int(own[1]) * 1024 / 1e6 if own else 0) + below
    return 0


def _read_if_there(path):
    with suppress(FileNotFoundError, ProcessLookupError):
        return path.read_text()
    return ""


def _week_figures(days, shifts, hours, restarts):
    """A dispatch ends each stretch of `hours`. The restarts find the store of the whole week."""
    events = round(hours * 3600 / CYCLE_S * QUAY_CRANES) * EVENTS_PER_JOB
    rows, ready_s = [], []
    with tempfile.TemporaryDirectory() as folder:
        with start_service(folder) as service:
            feed = Feed(service, time_limit_s=0.2)
            for day in range(1, days + 1):
                samples = []
                for _ in range(shifts):
                    feed.report_many(events)
                    feed.dispatch()
                    samples.append([memory_mb(service.process.pid, k) for k in ("Rss", "Pss")])
                rss, pss = map(max, zip(*samples, strict=True))
                disk = sum(file.stat().st_size for file in Path(folder).glob("store.db*")) / 1e6
                rows.append({"day": day, "rss_mb": rss, "pss_mb": pss, "store_mb": disk})
            service.kill()
        for _ in range(restarts):
            began = time.perf_counter()
            with start_service(folder) as service:
                service.client.get(f"{PATH}/assignments").raise_for_status()
                ready_s.append(time.perf_counter() - began)
                service.kill()
    return rows, ready_s


def run(quick=False):
    events = _events_figures(*((5, 20) if quick else (300, 1_000)))
    growth = _growth_figures(*((200, 200, 2) if quick else (QUEUE, HISTORY, 40)))
    week, ready_s = _week_figures(*((2, 1, 0.2, 1) if quick else (7, 12, 2, 3)))
    headline = events | {"slowest_restart_s": max(ready_s)}
    for table in ([headline], growth, week):
        print_table(table)
    return headline | {"restarts_s": ready_s, "growth": growth, "week": week}


if __name__ == "__main__":
    main(run)
