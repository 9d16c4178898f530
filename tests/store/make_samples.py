"""Has a release store a call that is under way: `python -m tests.store.make_samples FOLDER`.

It runs the agv_dispatch that Python finds, so PYTHONPATH can point it at a release. The samples in
tests/data/stores stand for what users have stored, so each is made by a release's own code.
It needs redis-server 7.0, whose dump every later server loads.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.store.errors import FORMAT
from tests.api.calls import job, quick_terminal
from tests.redis_servers import RedisServer
from tests.runtime.receivers import Receiver
from tests.servers import start_service, wait_until
from tests.store.following import Host

HAS_BATTERIES = FORMAT >= 2  # and with them twins, buffers, ships and corrections
HAS_PAUSES = FORMAT >= 3  # and choices of block, restows and other work in the yard


def _terminal():
    terminal = quick_terminal(learn=True, realizations=3, travel_loss=0.1)
    # A placeholder. The second release would drive it, so there it is where no lap is driven.
    crane = "QC1" if HAS_BATTERIES else "YC1"
    terminal["travel_s"][crane][crane] = 9999
    if HAS_BATTERIES:
        terminal["quay_cranes"][0] |= {"buffer": 2}
        terminal["quay_cranes"][1] |= {"load_window": 2, "max_agvs": 3}
        terminal["yard_cranes"][0] |= {"buffer": 2}
        terminal["chargers"] = [{"id": "CH1", "connect_s": 30}, {"id": "CH2"}]
        terminal["travel_s"] |= {"CH1": {"YC1": 20}, "CH2": {"YC2": 20}}
        terminal["battery"] = {"driving_pct_h": 40, "standing_pct_h": 8, "charging_pct_h": 600}
    return terminal


def _jobs(prefix):
    jobs = [
        job(
            f"{prefix}{k}",
            kind=("discharge", "load")[k % 2],
            quay_crane=f"QC{k % 2 + 1}",
            yard_crane=f"YC{k % 3 + 1}",
        )
        for k in range(14)
    ]
    if HAS_BATTERIES:
        for k in (2, 8, 11):
            jobs[k] |= {"twin_of": jobs[k - 2]["id"]}
        jobs = [one | {"vessel": "Maren"} for one in jobs]
    if HAS_PAUSES:
        for k in (0, 2, 4, 6):
            jobs[k] |= {"other_yard_cranes": [f"YC{(k + 1) % 3 + 1}"]}
        jobs[7] |= {"after": jobs[4]["id"]}
    return jobs


def _disturb(host):
    """Makes the kinds of record and of event that following a plan does not."""
    move = host.dispatch()["assignments"][-1]
    host.tell("agv.down", agv=move["agv"])
    host.tell("crane.down", crane="YC2")
    host.dispatch()
    host.tell("agv.up", agv=move["agv"])
    host.tell("crane.up", crane="YC2")
    host.tell("crane.ready", crane="YC3")
    host.call("POST", f"/jobs/{host.dispatch()['assignments'][-1]['job']}/withdraw")
    *_, last_load, last, cancelled = (name for name in host.jobs("queued") if name[1:] != "11")
    host.tell("job.cancelled", job=cancelled)
    host.call("PATCH", f"/jobs/{last}", {"yard_crane": "YC2"})
    host.call("PUT", "/quay-cranes/QC1/sequence", {"jobs": [last, last_load]})
    host.call("DELETE", "/learned")
    if HAS_BATTERIES:
        host.call("PUT", "/vessels/Maren", {"priority": 3})
        host.call("POST", f"/jobs/{cancelled}/restore")
        host.tell("event.retracted", event=host.tell("agv.dispatched", agv="AGV1", job=cancelled))
        host.tell("job.cancelled", job=last)
        host.tell("charger.down", charger="CH2")
    if HAS_PAUSES:
        host.tell("crane.busy", crane="YC3")
        for name, in_s in ((f"for-{last}", 600), ("dropped", -10)):
            start, until = ((host.now + timedelta(seconds=in_s + s)).isoformat() for s in (0, 120))
            pause = {"equipment": ["YC3", "CH2"], "start": start, "until": until}
            host.call("PUT", f"/pauses/{name}", pause)
        host.call("DELETE", "/pauses/dropped")


def _work(host, prefix, low_agv):
    """Ends with released jobs, a laden AGV and, if there can be, a charge and a filled slot."""
    host.call("POST", "/jobs", {"jobs": _jobs(prefix)})
    _disturb(host)
    host.work(most=5)
    while not host.jobs("carrying"):
        host.work(most=1)
    move = next(m for m in host.dispatch()["assignments"] if m["pickup_crane"] == "QC1")
    host.tell("fetch.started", crane="QC1", job=move["job"])
    if HAS_BATTERIES:
        host.tell("slot.filled", crane="QC1", job=move["job"])
        host.tell("agv.battery", agv=low_agv, charge_pct=14)
    assert host.dispatch().get("charges") or not HAS_BATTERIES


def _store_a_call(scratch, url):
    """Its first part is left in a snapshot only, and its second in the log. Gives what it shows."""
    with Receiver(500) as receiver:
        with start_service(scratch, url) as service:
            host = Host(service.client)
            host.call("PUT", "", _terminal())
            webhook = host.call("POST", "/webhooks", {"url": receiver.url})["id"]
            host.call("POST", f"/webhooks/{webhook}/rotate")
            _work(host, "A", "AGV1")
        with closing(Dispatcher(url)) as stopped:  # no call asks for a snapshot
            stopped.upkeep.snapshot("t")
            stopped.store.trim("t", stopped.store.head("t"))
        with start_service(scratch, url) as service:
            host.client = service.client
            while len(host.jobs("queued")) > 2:
                host.work(most=2)
            _work(host, "B", "AGV2")
            wait_until(lambda: host.call("GET", f"/webhooks/{webhook}/failures")["failures"])
            return host.as_users_see_it()


def main(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name, RedisServer(name, kind="redis") as server:
        scratch, url = Path(name), f"sqlite:///{name}/store.db"
        shown = {"sqlite": _store_a_call(scratch, url), "redis": _store_a_call(scratch, server.url)}
        export = ["export", "t", folder / "export.jsonl.gz", "--store", url]
        subprocess.run([sys.executable, "-m", "agv_dispatch", *export], check=True)
        server.client.save()
        shutil.copyfile(server.folder / "dump.rdb", folder / "redis.rdb")
        shutil.copyfile(scratch / "store.db", folder / "store.sqlite")
    (folder / "expected.json").write_text(json.dumps(shown) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
