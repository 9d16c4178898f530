"""Whether one process answers in time: many terminals at one moment, and the largest ones."""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from agv_dispatch.model.answers import Dispatch
from agv_dispatch.simulation import OperatingSystem, Scenario, perpendicular_terminal, vessel_call
from agv_dispatch.simulation.remote import RemoteTerminal, ServiceError
from benchmarks.common import main, print_table
from tests.servers import start_service

LARGE, LARGEST = (10, 25, 40), (100, 400, 1_000)
# Terminals that ask at once, their quay cranes, blocks and AGVs, and their settings.
CASES = (
    (20, LARGE, {"time_limit_s": 0.5}),
    (10, LARGE, {"time_limit_s": 0.2}),
    (1, LARGE, {"time_limit_s": 0.025}),
    (1, LARGE, {"time_limit_s": 0.5, "realizations": 1_000}),
    (1, LARGE, {"time_limit_s": 0.1, "horizon_jobs": 1_000}),
    (1, LARGEST, {"time_limit_s": 0.5}),
    (1, LARGEST, {"time_limit_s": 0.2}),
    (1, LARGEST, {"time_limit_s": 3, "realizations": 1_000}),
)


class InStep(RemoteTerminal):
    """The simulators share this process, so all of them stand still while dispatches are timed."""

    def __init__(self, client, name, barrier):
        super().__init__(client, name)
        self.barrier, self.calls = barrier, []

    def dispatch(self, ask):
        self.barrier.wait()
        began = time.perf_counter()
        body = self.call("POST", f"{self.path}/dispatch", ask)
        took_s = time.perf_counter() - began
        self.barrier.wait()
        answer = Dispatch.model_validate_json(body)
        self.calls.append((took_s, answer.solve.status))
        return answer


def measure(service, count, size, settings, ticks):
    terminal = perpendicular_terminal(*size, **settings)
    case = {"terminals": count, "agvs": size[2], "settings": settings}
    barrier, systems = threading.Barrier(count, timeout=60), []
    for k in range(count):
        scenario = Scenario(terminal, vessel_call(terminal, 40 * size[0], "half", k))
        remote = InStep(service.client, f"t{k}", barrier)
        try:
            remote.call("PUT", remote.path, scenario.as_told())
        except ServiceError as refusal:
            print(refusal)
            return case | {"dispatches": 0, "late": "refused", "slowest_s": "", "searched": ""}
        systems.append(OperatingSystem(scenario, k, remote))
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda system: [system.step() for _ in range(ticks)], systems))
    for system in systems:
        system.service.call("DELETE", system.service.path)
    took_s, statuses = zip(*(call for s in systems for call in s.service.calls), strict=True)
    return case | {
        "dispatches": len(took_s),
        "late": sum(took > settings["time_limit_s"] + 0.1 for took in took_s),
        "slowest_s": max(took_s),
        "searched": 1 - statuses.count("fallback") / len(statuses),
    }


def run(quick=False):
    cases = [(2, (2, 5, 6), {"time_limit_s": 0.05})] if quick else CASES
    with tempfile.TemporaryDirectory() as folder, start_service(folder) as service:
        service.client.headers["Content-Type"] = "application/json"
        rows = [measure(service, *case, ticks=2 if quick else 20) for case in cases]
    print_table(rows)
    return {"rows": rows}


if __name__ == "__main__":
    main(run)
