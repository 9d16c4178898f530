import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.calls import dispatch, hard_problem, new_terminal, read_message, refused
from tests.forking import ForkedCommand
from tests.servers import service_environment, start_service, wait_until


def failure_of(folder, *options):
    command = ForkedCommand(["serve", *options], service_environment(), folder / "output")
    assert command.wait(120) in (1, 2)
    [line] = (folder / "output").read_text().splitlines()
    return line


def test_a_port_in_use_gives_one_line(service, tmp_path):
    line = failure_of(
        tmp_path, "--port", str(service.port), "--store", f"sqlite:///{tmp_path}/s.db"
    )
    assert f"port {service.port}: address already in use" in line


@pytest.mark.parametrize(
    "store", ["postgres://me:hidden@localhost/x", "redis://:hidden@localhost:x"]
)
def test_a_bad_store_url_gives_one_line_without_its_password(store, tmp_path):
    line = failure_of(tmp_path, "--port", "0", "--store", store)
    assert "URL" in line
    assert "hidden" not in line


def test_sigterm_ends_solves_and_streams_cleanly_and_loses_nothing(tmp_path):
    env = {"AGV_DISPATCH_SOLVES_AT_ONCE": "1"}
    with start_service(tmp_path, env=env, fresh=True) as service, ThreadPoolExecutor() as pool:
        client, hard = service.client, hard_problem(time_limit_s=60)
        quick, slow = new_terminal(client), "/v1/terminals/slow"
        client.put(slow, json=hard["terminal"])
        client.post(f"{slow}/jobs", json={"jobs": hard["jobs"]})
        dispatching = pool.submit(client.post, f"{slow}/dispatch")
        solves = [pool.submit(client.post, "/v1/solve", json=hard) for _ in range(2)]
        turned_away = wait_until(lambda: next((s for s in solves if s.done()), None))
        refused(turned_away.result(), 429)
        assert "retry-after" in turned_away.result().headers
        assert client.get("/healthz").status_code == 200
        answer = dispatch(client, quick)

        with client.stream("GET", f"{quick}/stream") as stream:
            lines = stream.iter_lines()
            assert read_message(lines)
            assert not dispatching.done()
            assert service.stop() == 0
            assert list(lines)[-1:] in ([], [""])  # it ends after a whole message
        assert sorted(solve.result().status_code for solve in solves) == [200, 429]
        assert dispatching.result().json()["assignments"]
        logged = [json.loads(line) for line in service.log().splitlines()]
        assert [entry for entry in logged if entry["level"] == "error"] == []
        assert logged[-1]["event"] == "stopped"

    with start_service(tmp_path, port=service.port) as again:
        assert again.client.get(f"{quick}/assignments").json() == answer
        assert again.client.get(f"{slow}/assignments").json() == dispatching.result().json()
