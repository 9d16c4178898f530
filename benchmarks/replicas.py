"""Twenty large terminals on two replicas and one Redis that syncs every write. Linux only."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

from agv_dispatch.model.terminal import with_settings
from agv_dispatch.simulation.generate import perpendicular_terminal, vessel_call
from agv_dispatch.simulation.operating import OperatingSystem
from agv_dispatch.simulation.remote import RemoteTerminal
from agv_dispatch.simulation.scenario import Scenario
from benchmarks.common import main, print_table
from benchmarks.service import AGVS, QUAY_CRANES, YARD_CRANES, memory_mb
from tests.redis_servers import DURABLE, RedisServer
from tests.servers import start_service, wait_until

TIME_LIMIT_S = 0.2
PROMISED_S = TIME_LIMIT_S + 0.1
TICK_S = 4.0  # for 20 s of simulated time, so five times a real terminal's pace
JOBS = 400


class Timed:
    """One terminal, whose calls go to each replica in turn."""

    def __init__(self, remotes, first):
        self._remotes, self._turn = remotes, first
        self.add_jobs = remotes[0].add_jobs
        self.dispatches, self.reports = [], []

    def dispatch(self, ask):
        self._turn += 1
        return self._call(self.dispatches, "dispatch", ask, self._turn)

    def report(self, events):
        return self._call(self.reports, "report", events, self._turn)

    def _call(self, noted, method, body, turn):
        began = time.perf_counter()
        answer = getattr(self._remotes[turn % len(self._remotes)], method)(body)
        noted.append((time.perf_counter() - began, answer))
        return answer


def _play(systems, ticks, tick_s, spread):
    """The simulator checks every answer against the promises."""
    began = time.monotonic()

    def keep_pace(k):
        for tick in range(ticks):
            due = began + tick_s * (tick + spread * k / len(systems))
            time.sleep(max(0, due - time.monotonic()))
            systems[k].step()

    for system in systems:
        system.service.dispatches, system.service.reports = [], []
    with ThreadPoolExecutor(len(systems)) as pool:
        list(pool.map(keep_pace, range(len(systems))))
    took_s, answers = zip(*(call for s in systems for call in s.service.dispatches), strict=True)
    reports_s = [took for system in systems for took, _ in system.service.reports] or [0]
    return {
        "calls": "spread over the tick" if spread else "all at the same moment",
        "dispatches": len(answers),
        "median_s": float(np.median(took_s)),
        "p99_s": float(np.quantile(took_s, 0.99)),
        "late": sum(took > PROMISED_S for took in took_s),
        "fallbacks": sum(answer.solve.status == "fallback" for answer in answers),
        "events_p99_ms": 1000 * float(np.quantile(reports_s, 0.99)),
    }


def _owned(replica):
    lines = replica.client.get("/metrics").text.splitlines()
    return int(float(next(x for x in lines if x.startswith("agv_dispatch_owned_")).split()[1]))


def _takeover(replicas, terminal, names):
    automatic = with_settings(terminal, auto_dispatch=True, replan_every_s=20)
    for name in names:
        body = automatic.model_dump(mode="json")
        replicas[0].client.put(f"/v1/terminals/{name}", json=body).raise_for_status()
    wait_until(lambda: [_owned(replica) for replica in replicas] == [len(names) // 2] * 2)
    began = time.perf_counter()
    replicas[0].kill()
    wait_until(lambda: _owned(replicas[1]) == len(names))
    return time.perf_counter() - began


def run(quick=False):
    count, ticks, tick_s = (2, 2, 0.5) if quick else (20, 6, TICK_S)
    terminal = perpendicular_terminal(QUAY_CRANES, YARD_CRANES, AGVS, time_limit_s=TIME_LIMIT_S)
    scenarios = [Scenario(terminal, vessel_call(terminal, JOBS, seed=k)) for k in range(count)]
    names, told = [f"t{k}" for k in range(count)], scenarios[0].as_told()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        redis = stack.enter_context(RedisServer(folder, *DURABLE))
        replicas = [stack.enter_context(start_service(folder, redis.url)) for _ in range(2)]
        for replica in replicas:
            replica.client.headers["Content-Type"] = "application/json"
        systems = []
        for k, (name, scenario) in enumerate(zip(names, scenarios, strict=True)):
            remotes = [RemoteTerminal(replica.client, name) for replica in replicas]
            remotes[0].call("PUT", remotes[0].path, told)
            systems.append(OperatingSystem(scenario, k, Timed(remotes, k)))
        load = [_play(systems, ticks, tick_s, True), _play(systems, ticks // 2, tick_s, False)]
        dispatches = sum(row["dispatches"] for row in load)
        stored = sum(map(redis.client.memory_usage, redis.client.keys("agv-dispatch:{*")))
        size = {
            "terminals": count,
            "replica_rss_mb": max(memory_mb(replica.process.pid, "Rss") for replica in replicas),
            "replica_pss_mb": max(memory_mb(replica.process.pid, "Pss") for replica in replicas),
            "redis_kb_per_dispatch": stored / dispatches / 1000,
            "takeover_s": _takeover(replicas, told, names),
        }
    print_table(load)
    print_table([size])
    return {"time_limit_s": TIME_LIMIT_S, "tick_s": tick_s, "load": load, **size}


if __name__ == "__main__":
    main(run)
