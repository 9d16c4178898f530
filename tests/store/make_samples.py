"""Makes the samples of today's format: `python -m tests.store.make_samples FOLDER`.

Those in tests/data/stores stand for what users have stored, so a released one is never remade.
It needs redis-server 7.0, whose dump every later server loads.
"""

import json
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from agv_dispatch.model.requests import BlockChange
from agv_dispatch.runtime.delivery.subscriptions import Progress
from agv_dispatch.runtime.delivery.webhook_models import FailedDelivery
from agv_dispatch.runtime.dispatcher import Dispatcher
from agv_dispatch.runtime.transfer import export_terminal, import_terminal
from agv_dispatch.state.judging import commands, job_commands
from agv_dispatch.state.views import job_page
from tests.control.desk import BATTERY, at, twins
from tests.redis_servers import RedisServer
from tests.runtime.calls import Calls, finds_nothing
from tests.servers import READY_WAIT_S, wait_until


def as_users_see_it(dispatcher):
    def shown(message):
        return message.model_dump(mode="json")

    state, [webhook] = Calls(dispatcher).state(), dispatcher.webhooks("t")
    return {
        "terminal": shown(state.terminal),
        "jobs": shown(job_page(state, 100))["jobs"],
        "answer": shown(state.dispatched.answer),
        "plan": shown(state.dispatched.plan),
        "webhook": shown(webhook),
        "failures": list(map(shown, dispatcher.failed_deliveries("t", webhook.id))),
        "latest_message": dispatcher.messages("t", None, 0)[0].id,
    }


def _work(calls, begins):
    """Makes every kind of record and of event."""

    def do(command, *arguments):
        calls.dispatcher.execute("t", lambda state, wall: (command(state, *arguments, wall), None))

    def queued(crane):
        state = calls.state()
        return [job for job, f in state.queues[crane].items() if state.status(f) == "queued"]

    move = min(calls.ask(begins).assignments, key=lambda move: move.pickup_at)
    job, agv, crane = move.job, move.agv, move.pickup_crane
    calls.tell("fetch.started", begins + 1, crane=crane, job=job)
    calls.tell("crane.ready", begins + 90, crane=crane)
    calls.tell("agv.arrived", begins + 100, agv=agv, at=crane)
    calls.tell("handover.started", begins + 110, crane=crane, job=job, agv=agv)
    calls.tell("agv.down", begins + 130, agv=agv, until=at(begins + 200))
    calls.tell("crane.down", begins + 130, crane="YC2")
    calls.ask(begins + 140)
    calls.tell("agv.up", begins + 150, agv=agv)
    calls.tell("crane.up", begins + 150, crane="YC2")
    calls.tell("handover.finished", begins + 280, crane=move.dropoff_crane, job=job, agv=agv)
    *_, cancelled, for_good = queued("QC2")
    for name in (cancelled, for_good):
        calls.tell("job.cancelled", begins + 280, job=name)
    do(job_commands.withdraw, calls.ask(begins + 290).assignments[-1].job)
    do(job_commands.resequence, "QC1", queued("QC1")[:-3:-1])
    last = calls.state().job_by_id[queued("QC1")[-1]].job
    block = "YC1" if last.yard_crane == "YC2" else "YC2"
    do(job_commands.change, last.id, BlockChange(yard_crane=block, not_before=at(begins)))
    do(job_commands.restore, cancelled)
    false = calls.tell("agv.dispatched", begins + 291, agv=agv, job=queued("QC2")[0])
    calls.tell("event.retracted", begins + 292, event=false)
    do(lambda _, wall: commands.reset_learning(wall))
    calls.ask(begins + 295)


def _work_at_slots(calls, begins):
    """Leaves twins, a container in a slot, and one that is presumed to be there."""
    calls.add_jobs(twins("T", "load", "QC2", vessel="Maren"))
    calls.dispatcher.execute("t", lambda s, wall: (commands.prioritize(s, "Maren", 3, wall), None))
    [stored, *_] = (job for job, facts in calls.state().queues["QC1"].items() if not facts.pickup)
    calls.tell("slot.filled", begins, crane="QC1", job=stored)
    calls.ask(begins + 250)


def _charge(calls, begins, **settings):
    """Leaves a charge that is over, one that is ordered, and a charger that is down."""
    units = {"QC2": {"load_window": 2, "max_agvs": 3}}
    calls.set_up(jobs=14, battery=BATTERY, units=units, **settings)
    calls.tell("charge.started", begins, agv="AGV1", charger="CH1", charge_pct=60)
    calls.tell("charge.finished", begins + 40, agv="AGV1", charger="CH1", charge_pct=61)
    calls.tell("agv.battery", begins + 40, agv="AGV2", charge_pct=12)
    calls.tell("charger.down", begins + 40, charger="CH2")
    assert calls.ask(begins + 50).charges


def _fill(dispatcher):
    calls = Calls(dispatcher).set_up(jobs=10, learn=True)
    webhook = dispatcher.add_webhook("t", "https://tos.example/orders").id
    dispatcher.rotate_webhook_secret("t", webhook)
    _work(calls, 0)
    dispatcher.upkeep.snapshot("t")
    dispatcher.store.trim("t", dispatcher.store.head("t"))
    settings = {"learn": True, "realizations": 3, "buffers": {"QC1": 2, "YC1": 2, "YC2": 1}}
    calls.set_up(jobs=14, **settings)
    _work(calls, 300)
    _work_at_slots(calls, 600)
    _charge(calls, 860, **settings)
    [message, *_] = dispatcher.messages("t", None, 0)
    failure = FailedDelivery(
        message_id=message.id, type=message.type, at=at(0), attempt=1, detail="it answered 500"
    )
    progress = Progress(next=(0, 0), attempts=1, failures=[failure]).packed()
    lease = dispatcher.store.hold_lease("t", "sample", 30)
    dispatcher.store.save_progress("t", webhook, progress, lease)
    dispatcher.store.release_lease("t", lease)


def main(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        url = f"sqlite:///{scratch}/store.db"
        with closing(Dispatcher(url, webhook_hosts=["tos.example"], exact=finds_nothing)) as made:
            made.solvers.start()  # and nothing that would deliver
            wait_until(lambda: not made.solvers.starting(), READY_WAIT_S)
            _fill(made)
            (folder / "expected.json").write_text(json.dumps(as_users_see_it(made)) + "\n")
        with (folder / "export.jsonl.gz").open("w+b") as file:
            export_terminal(url, "t", file)
            file.seek(0)
            with RedisServer(scratch, kind="redis") as server:
                import_terminal(server.url, file)
                server.client.save()
                shutil.copyfile(server.folder / "dump.rdb", folder / "redis.rdb")
        shutil.copyfile(f"{scratch}/store.db", folder / "store.sqlite")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
