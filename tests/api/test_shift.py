from tests.api.calls import START, event, job, new_terminal, quick_terminal, refused

MEAL = {"equipment": ["QC1", "AGV1"], "start": START, "until": "2026-01-01T08:30:00.000Z"}


def test_pauses_are_set_listed_and_deleted(client):
    path = new_terminal(client, jobs=False)
    stored = client.put(f"{path}/pauses/meal%2F1", json=MEAL).json()
    assert stored["until"] == MEAL["until"]
    early = MEAL | {"start": "2026-01-01T07:00:00Z"}
    assert client.put(path, json=quick_terminal() | {"pauses": {"early": early}}).is_success
    assert list(client.get(f"{path}/pauses").json()["pauses"]) == ["early", "meal/1"]
    assert client.delete(f"{path}/pauses/early").status_code == 204
    refused(client.delete(f"{path}/pauses/early"), 404)
    assert client.put(path, json=client.get(path).json()).is_success
    assert client.get(f"{path}/pauses").json() == {"pauses": {"meal/1": stored}}


def test_a_bad_pause_is_a_422_wherever_it_comes_in(client):
    path = new_terminal(client, jobs=False)
    for fault, field in [({"until": START}, "until"), ({"equipment": ["X"]}, "equipment[0]")]:
        pauses = {"pauses": {"p": MEAL | fault}}
        refused(client.put(f"{path}/pauses/p", json=MEAL | fault), 422, field)
        refused(client.put(path, json=quick_terminal() | pauses), 422, f"pauses.p.{field}")
        solve = {"terminal": quick_terminal(), "jobs": []} | pauses
        refused(client.post("/v1/solve", json=solve), 422, f"pauses.p.{field}")
    assert client.get(f"{path}/pauses").json() == {"pauses": {}}


def test_a_job_shows_its_block_and_keeps_it_from_being_removed(client):
    path = new_terminal(client, jobs=False)
    jobs = [job("D", other_yard_cranes=["YC3"]), job("L", kind="load", after="D")]
    refused(client.post(f"{path}/jobs", json={"jobs": jobs[::-1]}), 422, "jobs[0].after")
    assert client.post(f"{path}/jobs", json={"jobs": jobs}).json()["added"] == 2
    smaller = quick_terminal()
    smaller["yard_cranes"].pop()
    smaller |= {"travel_s": {q: {"YC1": 90, "YC2": 90} for q in ("QC1", "QC2")}, "agvs": []}
    refused(client.put(path, json=smaller), 409, "yard_cranes")
    events = [
        event("up", type="handover.finished", crane="QC1", job="D"),
        event("down", type="handover.finished", crane="YC3", job="D"),
        {"id": "truck", "type": "crane.busy", "time": START, "crane": "YC1"},
    ]
    assert client.post(f"{path}/events", json={"events": events}).json()["accepted"] == 3
    for posted in jobs:
        view = client.get(f"{path}/jobs/{posted['id']}").json()
        assert view.items() >= (posted | {"assigned_yard_crane": "YC3"}).items()
    assert "after" not in client.patch(f"{path}/jobs/L", json={"after": None}).json()
