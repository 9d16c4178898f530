"""The board and the explanations at 30 quay cranes and 150 AGVs, during a simulated call."""

import statistics
import tempfile
import time

from agv_dispatch.simulation import (
    Link,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    vessel_call,
)
from agv_dispatch.simulation.remote import remote_terminal
from benchmarks.common import main, print_table
from tests.board.browser import chromium
from tests.servers import start_service

# Reading a pixel makes the browser finish the canvas, and reading a height the layout.
DRAW = """async ([rounds, wholePage]) => {
  const { gantt, show } = await import("./board/static/board.js");
  const data = await (await fetch("board/data/bench")).json();
  const frame = document.getElementById("gantt");
  const took = [];
  for (let round = 0; round < rounds; round++) {
    await new Promise(requestAnimationFrame);
    frame.scrollTop = (round * 97) % (frame.scrollHeight - frame.clientHeight + 1);
    const began = performance.now();
    if (wholePage) show({ ...data, now: data.now + round });
    else gantt.draw();
    frame.querySelector("canvas").getContext("2d").getImageData(0, 0, 1, 1);
    document.body.offsetHeight;
    took.push(performance.now() - began);
  }
  return took;
}"""


def timed_ms(client, paths):
    took = []
    for path in paths:
        began = time.perf_counter()
        client.get(path).raise_for_status()
        took.append(1000 * (time.perf_counter() - began))
    return took


def draw_ms(url, rounds):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{url}/board?terminal=bench")
        page.locator("#cranes td").first.wait_for()
        return {
            "chart, one frame of scrolling": page.evaluate(DRAW, [rounds, False]),
            "page, one update": page.evaluate(DRAW, [rounds, True]),
        }


def run(quick=False):
    quay_cranes, blocks, agvs, played_s, rounds = (
        (2, 4, 6, 240, 3) if quick else (30, 75, 150, 1860, 40)
    )
    terminal = perpendicular_terminal(quay_cranes, blocks, agvs, solver="search", time_limit_s=0.15)
    queue = 70 * quay_cranes
    jobs = vessel_call(terminal, 10 * queue)
    scenario, data = Scenario(terminal, jobs[:queue]), "/board/data/bench"
    with (
        tempfile.TemporaryDirectory() as folder,
        start_service(folder) as service,
        remote_terminal(service.url, scenario.as_told(), name="bench") as remote,
    ):
        system, client = OperatingSystem(scenario, 1, remote, Link(tick_s=60)), service.client
        while system.site.now < played_s:
            system.step()
        reply = client.get(data)
        trips = reply.json()["trips"]
        coming = [trip["job"] for trip in trips if trip["stage"] in ("released", "planned")]
        asked = coming[:: max(1, len(coming) // rounds * 2)]
        took = draw_ms(service.url, rounds)
        took["explanation of a job"] = timed_ms(
            client, [f"/v1/terminals/bench/jobs/{job}/explanation" for job in asked]
        )
        took[f"data, {queue:,} jobs"] = timed_ms(client, [data] * rounds)
        remote.add_jobs(jobs[queue:])
        took[f"data, {len(jobs):,} jobs"] = timed_ms(client, [data] * rounds)
    rows = [
        {"what": what, "median_ms": statistics.median(ms), "most_ms": max(ms)}
        for what, ms in took.items()
    ]
    size = {
        "quay_cranes": quay_cranes,
        "agvs": agvs,
        "trips": len(trips),
        "kB": len(reply.content) // 1000,
    }
    print_table([size])
    print_table(rows)
    return size | {"times": rows}


if __name__ == "__main__":
    main(run)
