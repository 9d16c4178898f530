import io
import json
from datetime import datetime
from urllib.parse import quote

import openpyxl
import pytest

from tests.api.calls import (
    ROOT,
    START,
    dispatch,
    event,
    example,
    job,
    new_terminal,
    quick_terminal,
    refused,
)


@pytest.mark.parametrize("name", ["discharge-only", "mixed-cycles"])
def test_a_published_case_gives_the_published_times(client, name):
    case = json.loads((ROOT / "tests/data/cases" / f"{name}.json").read_text())
    plan = client.post("/v1/solve", json=case["request"]).json()

    def timed(moves):
        times = ("pickup_at", "dropoff_at")
        return {m["job"]: (m["agv"], *(datetime.fromisoformat(m[t]) for t in times)) for m in moves}

    assert timed(plan["moves"]) == timed(case["expected"]["moves"])
    assert plan["solve"]["objective"] == case["expected"]["objective"]


def test_the_example_files_lead_to_assignments_and_take_events(client):
    path = "/v1/terminals/demo"
    assert client.put(path, json=example("terminal")).status_code == 201
    assert client.post(f"{path}/jobs", json=example("jobs")).json()["added"] == 8
    assert client.post(f"{path}/dispatch").json()["assignments"]
    taken = client.post(f"{path}/events", json=example("events")).json()
    assert taken == {"accepted": 2, "duplicates": 0, "rejected": []}
    assert client.get(f"{path}/jobs/J1").json()["status"] == "carrying"


def test_a_terminal_is_listed_put_back_and_deleted(client, terminal):
    name, stored = terminal.rpartition("/")[2], client.get(terminal).json()
    assert name in client.get("/v1/terminals").json()["terminals"]
    assert client.put(terminal, json=stored).status_code == 200
    assert client.get(terminal).json() == stored
    assert len(client.get(f"{terminal}/jobs").json()["jobs"]) == 8
    assert client.delete(terminal).status_code == 204
    assert name in refused(client.get(terminal), 404)
    assert name not in client.get("/v1/terminals").json()["terminals"]


def test_jobs_are_paged_in_queue_order(client, terminal):
    seen, query = [], {"limit": 3}
    while True:
        page = client.get(f"{terminal}/jobs", params=query).json()
        seen += [listed["id"] for listed in page["jobs"]]
        if page["next"] is None:
            break
        query["cursor"] = page["next"]
    assert seen == [f"J{k}" for k in range(1, 9)]


def test_jobs_are_added_all_or_nothing(client, terminal):
    again = client.post(f"{terminal}/jobs", json=example("jobs")).json()
    assert again == {"added": 0, "unchanged": 8, "skipped": []}
    clash = client.post(f"{terminal}/jobs", json={"jobs": [job("new"), job("J1", kind="load")]})
    refused(clash, 409, "jobs[1].id")
    refused(client.get(f"{terminal}/jobs/new"), 404)


@pytest.mark.parametrize("name", ["a/b", "x/withdraw", "50%2F", "ü ?#&+", "<b>", "/", ".."])
def test_an_id_may_hold_any_printable_character(client, name):
    terminal = new_terminal(client, jobs=False)
    client.post(f"{terminal}/jobs", json={"jobs": [job(name)]})
    dispatch(client, terminal)
    path = f"{terminal}/jobs/{quote(name, safe='').replace('.', '%2E')}"
    assert client.get(path).json()["id"] == name
    assert client.post(f"{path}/withdraw").json()["status"] == "queued"


def test_reading_the_last_answers_changes_nothing(client, terminal):
    assert "dispatch" in refused(client.get(f"{terminal}/plan"), 404)
    answer = dispatch(client, terminal)
    plan = client.get(f"{terminal}/plan").json()
    assert len(plan["moves"]) == 8
    assert client.get(f"{terminal}/assignments").json() == answer
    assert dispatch(client, terminal)["plan_version"] == plan["plan_version"] + 1


def test_an_operator_withdraws_an_assignment(client, terminal):
    refused(client.post(f"{terminal}/jobs/J1/withdraw"), 409)
    first = dispatch(client, terminal)["assignments"][0]
    assert client.post(f"{terminal}/jobs/{first['job']}/withdraw").status_code == 200
    withdrawal = {"job": first["job"], "agv": first["agv"], "reason": "operator"}
    assert withdrawal in dispatch(client, terminal)["withdrawn"]


def test_an_operator_changes_a_block_and_a_sequence(client, terminal):
    changed = client.patch(f"{terminal}/jobs/J1", json={"yard_crane": "YC3"})
    assert changed.json()["yard_crane"] == "YC3"
    refused(client.patch(f"{terminal}/jobs/J1", json={"yard_crane": "YC9"}), 422, "yard_crane")
    sequence = f"{terminal}/quay-cranes/QC1/sequence"
    assert client.put(sequence, json={"jobs": ["J5", "J1"]}).status_code == 204
    refused(client.put(sequence, json={"jobs": ["J1", "J2"]}), 422, "jobs[1]")
    queue = client.get(f"{terminal}/jobs").json()["jobs"]
    assert [j["id"] for j in queue if j["quay_crane"] == "QC1"] == ["J5", "J3", "J1", "J7"]


def test_each_event_is_judged_alone(client, terminal):
    events = [event("e1"), event("e1"), event("e2", agv="AGV9"), event("e1", agv="AGV2")]
    taken = client.post(f"{terminal}/events", json={"events": events}).json()
    assert (taken["accepted"], taken["duplicates"]) == (1, 1)
    assert [rejection["id"] for rejection in taken["rejected"]] == ["e2", "e1"]
    assert "AGV1" not in {a["agv"] for a in dispatch(client, terminal)["assignments"]}


def test_learned_times_are_read_and_reset(client):
    terminal = new_terminal(client, learn=True)
    events = []
    for k, name in enumerate(["J1", "J3", "J5", "J7"]):
        began, ready = (f"2026-01-01T08:{10 * k + minute:02}:00Z" for minute in (0, 2))
        events += [
            {"id": f"f{k}", "type": "fetch.started", "time": began, "crane": "QC1", "job": name},
            {"id": f"r{k}", "type": "crane.ready", "time": ready, "crane": "QC1"},
        ]
    client.post(f"{terminal}/events", json={"events": events})
    assert client.get(f"{terminal}/learned").json()["cranes"]["QC1"]["handling_s"] > 100
    assert client.delete(f"{terminal}/learned").status_code == 204
    assert client.get(f"{terminal}/learned").json()["cranes"]["QC1"]["handling_s"] == 80


ROWS = [
    ["id", "kind", "Kran", "yard_crane"],
    ["Jü", "DSCH", "QC1", "YC2"],
    ["Y1", "rehandle", "", "YC1"],
]


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("media", "body"),
    [
        ("text/csv", "\n".join(map(",".join, ROWS)).encode()),
        ("text/csv; charset=cp850", "\n".join(map(";".join, ROWS)).encode("cp850")),
        ("text/tab-separated-values", "\n".join(map("\t".join, ROWS)).encode()),
        ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", workbook()),
    ],
    ids=["csv", "charset", "tsv", "xlsx"],
)
def test_a_work_list_is_taken(client, terminal, media, body):
    url = f"{terminal}/jobs?columns=quay_crane:Kran"
    added = client.post(url, content=body, headers={"Content-Type": media}).json()
    assert (added["added"], [skipped["row"] for skipped in added["skipped"]]) == (1, [3])
    assert client.get(f"{terminal}/jobs/Jü").json()["yard_crane"] == "YC2"


def test_a_wrong_work_list_names_the_row_and_the_column(client, terminal):
    rows = "id,kind,quay_crane,yard_crane\nK1,load,QC1,YC1\nK2,load,QC7,YC1\n"
    reply = client.post(f"{terminal}/jobs", content=rows, headers={"Content-Type": "text/csv"})
    assert "QC7" in refused(reply, 422, "quay_crane")
    assert reply.json()["errors"][0]["row"] == 3
    refused(client.get(f"{terminal}/jobs/K1"), 404)


def test_a_job_in_a_work_list_that_clashes_is_named(client, terminal):
    rows = "id,kind,quay_crane,yard_crane\nJ1,load,QC1,YC1\n"
    reply = client.post(f"{terminal}/jobs", content=rows, headers={"Content-Type": "text/csv"})
    assert "'J1'" in refused(reply, 409)
    assert reply.json()["errors"] == []


def test_webhooks_are_added_listed_rotated_and_deleted(client, service, terminal):
    hooks = f"{terminal}/webhooks"
    added = client.post(hooks, json={"url": f"{service.url}/nowhere"}).json()
    listing = client.get(hooks)
    assert [hook["id"] for hook in listing.json()["webhooks"]] == [added["id"]]
    assert added["secret"] not in listing.text
    hook = f"{hooks}/{added['id']}"
    assert client.post(f"{hook}/rotate").json()["secret"] != added["secret"]
    assert client.get(f"{hook}/failures").json() == {"failures": []}
    assert client.delete(hook).status_code == 204
    refused(client.delete(hook), 404)
    refused(client.post(hooks, json={"url": "no url"}), 422, "url")


def test_a_solve_stores_nothing(client):
    before = client.get("/v1/terminals").json()
    request = {"now": START, "terminal": quick_terminal(), **example("jobs")}
    assert len(client.post("/v1/solve", json=request).json()["moves"]) == 8
    assert client.get("/v1/terminals").json() == before


def test_requests_are_counted_by_route_not_by_path(client, terminal):
    client.get(f"{terminal}/jobs/J1")
    client.get("/made-up")
    metrics = client.get("/metrics").text
    assert 'method="GET",route="/v1/terminals/{t}/jobs/{job}",status="200"' in metrics
    assert "made-up" not in metrics
