"""The commands that work on a running service or on its store."""

import socket
import time
from datetime import UTC, datetime

import pytest

from agv_dispatch.simulation import (
    Breakdown,
    OperatingSystem,
    Scenario,
    perpendicular_terminal,
    vessel_call,
)
from agv_dispatch.simulation.remote import remote_terminal
from tests.servers import start_service

KEY = "a-key-for-this-test"
QUICK = ["--seeds", "1", "--tick", "60", "--time-limit", "0.03"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("cli"), env={"AGV_DISPATCH_API_KEYS": KEY}) as it:
        yield it


def test_simulate_drives_a_service_and_leaves_no_terminal(run, small_call, service, monkeypatch):
    monkeypatch.setenv("AGV_DISPATCH_KEY", KEY)
    options = [*QUICK, "--url", service.url, "--unreliable", "--json"]
    result = run("simulate", *small_call(), *options).json()
    assert result["ours"]["makespan_s"]["mean"] >= result["limit_s"]["mean"]
    assert service.client.get("/v1/terminals").json() == {"terminals": []}


def test_simulate_without_the_key_fails_with_the_cause(run, small_call, service):
    code, out, err = run("simulate", *small_call(), *QUICK, "--url", service.url)
    assert (code, out) == (1, "")
    assert "got 401" in err
    assert "AGV_DISPATCH_KEY" in err


def test_simulate_fails_where_nothing_answers(run, small_call):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, err = run("simulate", *small_call(), "--url", url)
    assert code == 1
    assert "no answer from the service" in err


def test_replay_shows_what_the_service_knew(run, service):
    terminal = perpendicular_terminal(2, 4, 4, time_limit_s=0.03)
    scenario = Scenario(terminal, vessel_call(terminal, 8), [Breakdown("AGV4", 30, 900)])
    with remote_terminal(service.url, scenario.as_told(), KEY, "berth") as remote:
        system = OperatingSystem(scenario, 1, remote)
        time.sleep(0.01)
        queued_at = datetime.now(UTC).isoformat()
        time.sleep(0.01)
        while not any(vehicle.cargo for vehicle in system.site.vehicles.values()):
            system.step()
        replay = ["replay", "berth", "--store", service.store]

        before = run(*replay, "--at", queued_at, "--json").json()
        assert (before["jobs_by_status"]["queued"], before["assignments"]) == (8, [])

        latest = run(*replay, "--json").json()
        assert latest["jobs"] == [
            {field: value for field, value in job.items() if value is not None}
            for job in service.client.get("/v1/terminals/berth/jobs").json()["jobs"]
        ]
        vehicles = system.site.vehicles
        orders = {(t.quay.jobs[0], name) for name, v in vehicles.items() for t in v.orders}
        assert {(move["job"], move["agv"]) for move in latest["assignments"]} == orders
        cargo = {name: v.cargo and v.cargo.quay.jobs[0] for name, v in vehicles.items()}
        assert {agv["id"]: agv["carries"] for agv in latest["agvs"]} == cargo
        assert "AGV4  down" in run(*replay).out

        code, _, err = run("replay", "berht", "--store", service.store)
        assert code == 2
        assert "did you mean 'berth'" in err


def test_replay_makes_no_store_where_there_is_none(run, tmp_path):
    code, _, err = run("replay", "berth", "--store", f"sqlite:///{tmp_path / 'none.db'}")
    assert code != 0
    assert "none.db" in err
    assert list(tmp_path.iterdir()) == []
