"""A small client of agv-dispatch that needs only the standard library.

    python examples/client.py [URL]

It stands in for a terminal operating system whose equipment keeps exactly to the plan, but for one
AGV that breaks down. It reads a key from AGV_DISPATCH_KEY, if the service wants one.
"""

import json
import os
import sys
import time
import uuid
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

HERE = Path(__file__).parent
TRIES = 6


class Terminal:
    def __init__(self, url, name):
        self.url = f"{url.rstrip('/')}/v1/terminals/{name}"
        self.headers = {"Content-Type": "application/json"}
        if key := os.environ.get("AGV_DISPATCH_KEY"):
            self.headers["Authorization"] = f"Bearer {key}"

    def call(self, method, path="", body=None):
        """Sends the same bytes until an answer comes. Jobs and events count once, by their ids."""
        data = None if body is None else json.dumps(body).encode()
        request = Request(self.url + path, data, self.headers, method=method)
        for attempt in range(TRIES):
            wait_s = 0.2 * 2**attempt
            try:
                with urlopen(request, timeout=10) as reply:
                    return json.loads(reply.read() or "null")
            except HTTPError as error:
                cause = f"{error.code} {error.read().decode()}"
                if error.code < 500 and error.code != 429:
                    break  # the call itself is wrong, so a repeat would not help
                wait_s = float(error.headers.get("Retry-After", wait_s))
            except OSError as error:
                cause = str(error)
            time.sleep(wait_s)
        raise SystemExit(f"{method} {request.full_url}: {cause}")

    def report(self, kind, when, **fields):
        print(when[11:19], kind, *fields.values())
        event = {"id": str(uuid.uuid4()), "type": kind, "time": when, **fields}
        for rejection in self.call("POST", "/events", {"events": [event]})["rejected"]:
            print("rejected:", rejection["detail"])


def next_handover(plan, orders, cargo):
    """What real equipment would report next: its time, crane, job and AGV."""
    first_move = {}
    for move in plan["moves"]:
        first_move.setdefault(move["agv"], move)
    return min(
        (move[f"{end}_at"], move[f"{end}_crane"], move["job"], agv)
        for agv, move in first_move.items()
        if move["job"] in orders or agv in cargo
        for end in ["dropoff" if agv in cargo else "pickup"]
    )


def play(terminal, jobs):
    now, cargo = "2026-01-01T08:00:00Z", set()
    for step in range(2 * len(jobs)):
        answer = terminal.call("POST", "/dispatch", {"now": now})
        if step == 1:
            broken = next(move["agv"] for move in answer["assignments"] if move["agv"] not in cargo)
            terminal.report("agv.down", now, agv=broken)
            answer = terminal.call("POST", "/dispatch", {"now": now})
            for withdrawal in answer["withdrawn"]:
                print("withdrawn: {job} from {agv} ({reason})".format(**withdrawal))
        # Each answer replaces the one before it.
        orders = {move["job"]: move["agv"] for move in answer["assignments"]}
        now, crane, job, agv = next_handover(terminal.call("GET", "/plan"), orders, cargo)
        terminal.report("handover.started", now, crane=crane, job=job, agv=agv)
        cargo ^= {agv}


def main(url="http://127.0.0.1:8000"):
    description = json.loads((HERE / "terminal.json").read_text())
    description["settings"] = {"clock": "event", "time_limit_s": 0.1}
    jobs = json.loads((HERE / "jobs.json").read_text())["jobs"]
    terminal = Terminal(url, f"client-{uuid.uuid4().hex[:8]}")
    terminal.call("PUT", body=description)
    try:
        terminal.call("POST", "/jobs", {"jobs": jobs})
        play(terminal, jobs)
        done = sum(job["status"] == "done" for job in terminal.call("GET", "/jobs")["jobs"])
        print(f"{done} of {len(jobs)} jobs are done")
    finally:
        terminal.call("DELETE")


if __name__ == "__main__":
    main(*sys.argv[1:2])
