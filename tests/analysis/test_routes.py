from concurrent.futures import ThreadPoolExecutor

import pytest

from agv_dispatch.model.answers import Plan
from tests.analysis.calls import vessel_call
from tests.api.calls import dispatch, new_terminal, refused
from tests.offline.test_offline import assert_valid
from tests.servers import start_service


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("analysis")) as service:
        yield service.client


def post(client, path, request, **query):
    return client.post(path, json=request.model_dump(mode="json"), params=query)


def test_a_call_is_planned_off_line_within_the_total_time(client):
    request = vessel_call(jobs=60, solver="auto", time_limit_s=60)
    assert_valid(request, Plan(**post(client, "/v1/solve/offline", request, total_s=0.3).json()))
    hurried = Plan(**post(client, "/v1/solve/offline", request, total_s=1e-6).json())
    assert hurried.solve.status == "fallback"
    assert_valid(request, hurried)


def test_a_request_is_analysed(client):
    request = vessel_call(jobs=6, quay=1, yard=1, agvs=3, quay_loss_s=20)
    found = post(client, "/v1/analyze", request, error_s=1, confidence=0.99, total_s=300).json()
    assert (found["bottleneck"]["resource"], found["bottleneck"]["eigenvalue_s"]) == ("yard", 175)
    assert 3 in [point["agvs"] for point in found["fleet"]["curve"]]
    assert (found["sampling"]["error_s"], found["sampling"]["confidence"]) == (1, 0.99)


def test_a_live_terminal_is_analysed_and_stays_as_it_was(client):
    path = new_terminal(client)
    dispatch(client, path)
    plan = client.get(f"{path}/plan").json()
    found = client.get(f"{path}/analysis", params={"total_s": 1e-6}).json()
    assert {c["crane"]: c["wait_s"] for c in found["waits"]["quay_cranes"]} == plan["quay_wait_s"]
    assert (found["jobs"], found["fleet"]["curve"]) == (len(plan["moves"]), [])
    assert client.get(f"{path}/plan").json() == plan


@pytest.mark.parametrize("path", ["/v1/solve/offline", "/v1/analyze"])
def test_bad_input_is_refused_by_name(client, path):
    request = vessel_call(jobs=2)
    refused(post(client, path, request, total_s=301), 422, "total_s")
    lost = request.jobs[1].model_copy(update={"yard_crane": "YC9"})
    wrong = request.model_copy(update={"jobs": [request.jobs[0], lost]})
    assert "YC9" in refused(post(client, path, wrong), 422)


def test_bad_parameters_and_names_are_refused(client):
    refused(post(client, "/v1/analyze", vessel_call(), confidence=1), 422, "confidence")
    refused(post(client, "/v1/analyze", vessel_call(), error_s="nan"), 422, "error_s")
    refused(client.get("/v1/terminals/nowhere/analysis"), 404)


def test_work_beyond_the_places_for_solves_is_turned_away(client):
    request = vessel_call(jobs=200)
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda _: post(client, "/v1/analyze", request, total_s=1), range(4))
    assert {reply.status_code for reply in replies} == {200, 429}
