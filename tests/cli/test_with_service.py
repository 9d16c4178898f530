"""The commands that work on a running service or on its store."""

import socket
import time
from datetime import UTC, datetime

import pytest

from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.review.reading import read_history
from agv_dispatch.simulation import (
    Breakdown,
    Link,
    OperatingSystem,
    OtherWork,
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


def test_a_log_is_written_as_the_history_of_its_call(run, service):
    terminal = perpendicular_terminal(2, 4, 4, time_limit_s=0.03)
    scenario = Scenario(terminal, vessel_call(terminal, 6), other_work=OtherWork(per_hour=6))
    with remote_terminal(service.url, scenario.as_told(), KEY, "logged") as remote:
        system = OperatingSystem(scenario, 1, remote, Link(tick_s=60))
        while not system.site.finished:
            system.step()
        text = run("history", "logged", "--store", service.store).out
    history, site = read_history(text.encode(), WorkListOptions()), system.site
    assert {(m.container, m.vehicle, m.yard_crane) for m in history.moves} == {
        (job, box.trip.vehicle.id, box.job.yard_crane) for job, box in site.boxes.items()
    }
    ((first, last),) = history.ships().values()
    assert last - first == pytest.approx(site.ship_ends[None] - site.ship_starts[None], abs=1)
    made = {(crane, round(end - start)) for crane, start, end in site.other_moves_made}
    assert set() < {(move.crane, round(move.lasts_s)) for move in history.yard_moves} <= made


def test_replay_makes_no_store_where_there_is_none(run, tmp_path):
    code, _, err = run("replay", "berth", "--store", f"sqlite:///{tmp_path / 'none.db'}")
    assert code != 0
    assert "none.db" in err
    assert list(tmp_path.iterdir()) == []
