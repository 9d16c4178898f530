"""A host that knows only the HTTP API, and whose equipment does just what is released."""

import uuid
from datetime import datetime, timedelta

from tests.api.calls import START, read_message

PATH = "/v1/terminals/t"
HANDOVER = timedelta(seconds=10)


class Host:
    def __init__(self, client, now=START):
        self.client, self.now = client, datetime.fromisoformat(now)

    def call(self, method, path="", body=None):
        reply = self.client.request(method, PATH + path, json=body)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def jobs(self, *statuses):
        jobs = self.call("GET", "/jobs")["jobs"]
        return {job["id"]: job for job in jobs if job["status"] in statuses}

    def tell(self, kind, **fields):
        """Gives the event's id."""
        event = {"id": uuid.uuid4().hex[:8], "type": kind, "time": self.now.isoformat()} | fields
        assert self.call("POST", "/events", {"events": [event]})["accepted"] == 1, event
        return event["id"]

    def dispatch(self):
        return self.call("POST", "/dispatch", {"now": self.now.isoformat()})

    def work(self, most=None):
        """Dispatches, then follows the plan up to its first step that was not ordered."""
        answer = self.dispatch()
        plan, aboard = self.call("GET", "/plan"), self.jobs("carrying")
        ordered = {one["job"] for one in answer["assignments"]} | aboard.keys()
        ordered |= {charge["id"] for charge in answer.get("charges", ())}
        steps = sorted(_steps(plan, aboard), key=lambda step: step[0])
        for at, name, kind, fields in steps:
            if name not in ordered or at > steps[:most][-1][0]:  # twins' stops share a time
                break
            self.now = max(self.now, at)
            self.tell(kind, **fields)
        return answer

    def as_users_see_it(self):
        [webhook] = self.call("GET", "/webhooks")["webhooks"]
        with self.client.stream("GET", f"{PATH}/stream") as stream:
            latest = read_message(stream.iter_lines())
        return {
            **{path: self.call("GET", path) for path in ("", "/jobs", "/assignments", "/plan")},
            "/pauses": self.client.get(f"{PATH}/pauses").json(),  # a 404 before format 3
            "webhook": {key: webhook[key] for key in ("id", "url")},
            "first_failure": self.call("GET", f"/webhooks/{webhook['id']}/failures")["failures"][
                -1
            ],
            "latest_message": latest["id"],
        }


def _steps(plan, aboard):
    for move in plan["moves"]:
        for end in ("dropoff",) if move["job"] in aboard else ("pickup", "dropoff"):
            fields = {"crane": move[f"{end}_crane"], "job": move["job"], "agv": move["agv"]}
            at = datetime.fromisoformat(move[f"{end}_at"]) + HANDOVER
            yield at, move["job"], "handover.finished", fields
    for charge in plan.get("charges", ()):
        fields = {"agv": charge["agv"], "charger": charge["charger"]}
        start, end = (datetime.fromisoformat(charge[key]) for key in ("start_at", "end_at"))
        yield start, charge["id"], "charge.started", fields
        yield end, charge["id"], "charge.finished", fields | {"charge_pct": charge["until_pct"]}
