"""Clients that real generators make from our documents, against a real server."""

import importlib
import io
import json
import pkgutil
import re
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.api.calls import ROOT, START, event, example, job, quick_terminal, read_message
from tests.redis_servers import program
from tests.releases.record import FIRST, RELEASES, saved
from tests.runtime.receivers import Receiver
from tests.servers import start_service, wait_until

LATER = "2026-01-01T08:20:00Z"


@pytest.fixture(scope="module")
def packages(service, tmp_path_factory):
    """Makes `client_today`, and such a package for each release, ready to be imported."""
    name, folder = "openapi-python-client", tmp_path_factory.mktemp("clients")
    generator = shutil.which(name, path=Path(sys.executable).parent) or program(name)
    (folder / "today.json").write_text(service.client.get("/openapi.json").text)
    (folder / "config.yaml").write_text("post_hooks: []")  # they only format the code
    documents = {"today": "today.json"} | {one: saved(one, "openapi") for one in RELEASES}
    runs = []
    for release, document in documents.items():
        options = ["--path", document, "--output-path", f"client_{release}", "--meta", "none"]
        command = [generator, "generate", *options, "--config", "config.yaml"]
        runs.append(subprocess.Popen(command, cwd=folder))
    assert {run.wait() for run in runs} == {0}
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield


class Generated:
    def __init__(self, release, service):
        self.package = importlib.import_module(f"client_{release}")
        self.models = importlib.import_module(f"client_{release}.models")
        self.client = self.package.Client(service.url, httpx_args={"trust_env": False})

    def __call__(self, operation, *arguments, **options):
        module = importlib.import_module(f"{self.package.__name__}.api.{operation}")
        reply = module.sync_detailed(*arguments, client=self.client, **options)
        assert reply.status_code < 300, reply.content
        return reply.parsed

    def file(self, text):
        return self.package.types.File(io.BytesIO(text.encode()))


def test_todays_client_runs_a_call_with_a_breakdown(packages, service):
    call, now = Generated("today", service), datetime.fromisoformat(START)
    m = call.models

    def dispatch():
        return call("plans.dispatch", "loop", body=m.DispatchRequest(now=now))

    def report(*events):
        taken = call("events.report_events", "loop", body=m.EventBatch(list(events)))
        assert taken.accepted == len(events)

    stored = call("terminals.put_terminal", "loop", body=m.Terminal.from_dict(quick_terminal()))
    call("terminals.put_terminal", "loop", body=stored)
    assert call("terminals.put_travel", "loop", body=call.file("seconds,YC1\nQC1,95\n")).drives == 1
    assert call("jobs.add_jobs", "loop", body=m.JobBatch.from_dict(example("jobs"))).added == 8
    work_list = call.file("id,kind,quay_crane,yard_crane\nJ9,discharge,QC1,YC1\n")
    assert call("jobs.add_jobs", "loop", body=work_list).added == 1

    lost = dispatch().assignments[0]
    report(m.AgvDown(id="down", time=now, type_="agv.down", agv=lost.agv))
    answer = dispatch()
    assert (lost.job, "agv.down") in [(one.job, one.reason) for one in answer.withdrawn]

    while answer.assignments:
        move, done = (
            min(answer.assignments, key=lambda one: one.pickup_at),
            m.HandoverType("handover.finished"),
        )
        assert move.agv != lost.agv
        for crane, at in (
            (move.pickup_crane, move.pickup_at),
            (move.dropoff_crane, move.dropoff_at),
        ):
            now = max(now, at + timedelta(seconds=15))
            report(m.Handover(f"{move.job}-{crane}", now, done, crane, move.job, move.agv))
        answer = dispatch()
    assert [one.status for one in call("jobs.list_jobs", "loop").jobs] == ["done"] * 9

    up = {"specversion": "1.0", "source": "/tos", "id": "up", "type": "agv.up"}
    cloud_event = m.CloudEvent.from_dict(up | {"time": now.isoformat(), "data": {"agv": lost.agv}})
    assert call("events.report_events", "loop", body=cloud_event).accepted == 1


def test_every_call_of_todays_client_can_be_imported(packages):
    api = importlib.import_module("client_today.api")
    modules = [one.name for one in pkgutil.walk_packages(api.__path__, f"{api.__name__}.")]
    calls = {
        name.split(".")[3]
        for name in modules
        if hasattr(importlib.import_module(name), "sync_detailed")
    }
    paths = json.loads((ROOT / "schemas" / "openapi.json").read_text())["paths"]
    assert calls == {call["operationId"] for path in paths.values() for call in path.values()}


def troubled_terminal(client, name):
    """It uses what the first release lacks, and is asked again after its cranes have waited."""
    path, terminal = f"/v1/terminals/{name}", quick_terminal()
    terminal["quay_cranes"][0] |= {"buffer": 1, "max_agvs": 1}
    terminal["agvs"][2] |= {"pool": "other"}
    terminal["agvs"][3] |= {"charge_pct": 12}
    terminal["battery"] = {"driving_pct_h": 40, "standing_pct_h": 1, "charging_pct_h": 240}
    terminal["chargers"], terminal["travel_s"]["CH1"] = [{"id": "CH1"}], {"YC1": 20}
    jobs = [*example("jobs")["jobs"], job("K1", container="C"), job("K2", container="C")]
    for method, route, body in [
        ("PUT", "", terminal),
        ("POST", "/jobs", {"jobs": jobs}),
        ("POST", "/dispatch", {"now": START}),
        ("POST", "/events", {"events": [event(type="agv.arrived", at="QC1")]}),
    ]:
        client.request(method, path + route, json=body).raise_for_status()
    return terminal, jobs


def read_everything(call, name, terminal, jobs):
    """Gives the dispatch answer, and the words of the explanations."""
    words = {call("explanations.explain_job", name, one["id"]).reason for one in jobs}
    for agv in terminal["agvs"]:
        explanation = call("explanations.explain_agv", name, agv["id"])
        words |= {explanation.activity, explanation.reason}
    m = call.models
    answer = call("plans.dispatch", name, body=m.DispatchRequest(datetime.fromisoformat(LATER)))
    assert call("plans.get_assignments", name) == answer
    assert call("plans.get_plan", name).moves
    assert len(call("terminals.get_terminal", name).agvs) == 4
    assert call("terminals.get_learned", name).cranes
    assert len(call("jobs.list_jobs", name).jobs) == len(jobs)
    assert call("analysis.get_analysis", name, total_s=0.2).waits.quay_cranes
    return answer, words


@pytest.mark.parametrize("release", ["today", *(one for one in RELEASES if one != FIRST)])
def test_a_later_client_reads_todays_answers(packages, service, release):
    made = troubled_terminal(service.client, release)
    answer, words = read_everything(Generated(release, service), release, *made)
    assert {"held-up", "duplicate"} <= {alert.kind for alert in answer.alerts}
    assert {"max-agvs", "pool", "to-charger"} <= words


def test_the_first_client_reads_them_with_the_option(packages, service, tmp_path):
    """Both replicas have one store, so the one without the option shows what was replaced."""
    option, path = {"AGV_DISPATCH_FIRST_RELEASE_KINDS": "true"}, "/v1/terminals/first"
    with start_service(tmp_path, service.store, option) as replica:
        made = troubled_terminal(replica.client, "first")
        answer, words = read_everything(Generated(FIRST, replica), "first", *made)
    assert {"release-limit", "pinned-elsewhere"} <= words
    true = service.client.get(f"{path}/assignments").json()["alerts"]
    assert [alert.detail for alert in answer.alerts] == [alert["detail"] for alert in true]
    kinds = {(was["kind"], now.kind) for was, now in zip(true, answer.alerts, strict=True)}
    assert {("held-up", "overdue"), ("duplicate", "fallback")} <= kinds
    with pytest.raises(ValueError, match="is not a valid AlertKind"):
        Generated(FIRST, service)("plans.get_assignments", "first")


def test_pushes_have_the_first_kinds_with_the_option(tmp_path):
    option, path = {"AGV_DISPATCH_FIRST_RELEASE_KINDS": "true"}, "/v1/terminals/pushed"
    schemas = json.loads(saved(FIRST, "openapi").read_text())["components"]["schemas"]
    first_kinds = schemas["Alert"]["properties"]["kind"]["enum"]
    with start_service(tmp_path, env=option) as service, Receiver() as receiver:
        client = service.client
        troubled_terminal(client, "pushed")
        secret = client.post(f"{path}/webhooks", json={"url": receiver.url}).json()["secret"]
        wait_until(lambda: receiver.pushes)
        alerts = client.post(f"{path}/dispatch", json={"now": LATER}).json()["alerts"]
        assert 'kind="held-up",terminal="pushed"} 0' not in client.get("/metrics").text
        details = {alert["detail"] for alert in alerts}
        wait_until(lambda: details <= {p.message["data"].get("detail") for p in receiver.pushes})
        pushed = [push.verify(secret) for push in receiver.pushes]
        after = {"Last-Event-ID": receiver.pushes[0].id}
        with client.stream("GET", f"{path}/stream", headers=after) as stream:
            lines = stream.iter_lines()
            streamed = [read_message(lines) for _ in pushed[1:]]
    assert [(one["event"], one["data"]) for one in streamed] == [(p["type"], p) for p in pushed[1:]]
    for message in pushed:
        for alert in message["data"].get("alerts", [message["data"]]):
            assert alert["kind"] in first_kinds
            assert message["type"] in ("assignments.changed", f"alert.{alert['kind']}")


def test_fields_with_a_default_are_optional_in_typescript():
    generator = shutil.which("openapi-typescript") or pytest.skip("it is not installed")
    types = subprocess.check_output([generator, ROOT / "schemas" / "openapi.json"], text=True)
    for field in ("time_limit_s", "places", "buffer", "settings", "data_base64"):
        assert set(re.findall(rf"^ +{field}(\??):", types, re.M)) == {"?"}, field
