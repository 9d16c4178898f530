"""What the API's tests share."""

import json
import uuid
from pathlib import Path

ROOT = Path(__file__).parents[2]
START = "2026-01-01T08:00:00Z"
JSON = {"Content-Type": "application/json"}


def example(name):
    return json.loads((ROOT / "examples" / f"{name}.json").read_text())


def quick_terminal(**settings):
    quick = {"clock": "event", "solver": "search", "time_limit_s": 0.02}
    return example("terminal") | {"settings": quick | settings}


def new_terminal(client, jobs=True, **settings):
    """Gives its path."""
    path = f"/v1/terminals/t-{uuid.uuid4().hex[:8]}"
    assert client.put(path, json=quick_terminal(**settings)).status_code == 201
    if jobs:
        assert client.post(f"{path}/jobs", json=example("jobs")).status_code == 200
    return path


def job(name, **fields):
    return {"id": name, "kind": "discharge", "quay_crane": "QC1", "yard_crane": "YC1"} | fields


def event(name="e1", **fields):
    return {"id": name, "type": "agv.down", "time": START, "agv": "AGV1"} | fields


def dispatch(client, path):
    reply = client.post(f"{path}/dispatch", json={"now": START})
    assert reply.status_code == 200, reply.text
    return reply.json()


def refused(reply, status, field=None):
    """Checks the form of a refusal, and gives its detail."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    if field is not None:
        assert problem["errors"][0]["field"] == field, problem
    return problem["detail"]


def read_message(lines):
    """The next server-sent event that has data."""
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        fields[name] = value
        if not line and "data" in fields:
            return fields | {"data": json.loads(fields["data"])}
    return None


def hard_problem(time_limit_s):
    """Too large to be proven, so that a solve takes its whole time."""
    jobs = [
        job(
            f"J{k}",
            kind=("discharge", "load")[k % 3 % 2],
            quay_crane=f"QC{k % 2 + 1}",
            yard_crane=f"YC{k * k % 7 % 3 + 1}",
        )
        for k in range(80)
    ]
    return {"terminal": quick_terminal(time_limit_s=time_limit_s, horizon_jobs=80), "jobs": jobs}
