"""Today's API, commands and metrics hold all that each release offered."""

import json
from functools import reduce
from operator import getitem

import pytest

from agv_dispatch.model.first_release import STAND_INS
from tests.releases.breaks import api_breaks, surface_breaks
from tests.releases.record import FIRST, RELEASES, saved, surface

HOLDS = ("max-agvs", "trips-per-agv", "in-sequence", "charge")
CAUSES = ("buffer", "release-rule", "charging")
WAITS = "waits.quay_cranes"
# The second release added these values, and its programs need them. For the first's programs,
# `serve --first-release-kinds` replaces them in the message and at the path that are named here.
GAINED = {
    "Alert.kind": ("Dispatch", "alerts.kind", ("battery", "held-up", "contradiction", "duplicate")),
    "JobExplanation.reason": ("JobExplanation", "reason", HOLDS),
    "AgvExplanation.reason": ("AgvExplanation", "reason", (*HOLDS, "pool", "battery")),
    "AgvExplanation.activity": ("AgvExplanation", "activity", ("to-charger", "charging")),
    "CraneWaits.cause": ("Analysis", f"{WAITS}.cause", CAUSES),
    "CraneWaits.critical_path_s": ("Analysis", f"{WAITS}.critical_path_s", CAUSES),
    "PathStep.kind": ("Analysis", f"{WAITS}.longest.path.kind", ("charge",)),
}
# Only where the two releases disagree, so that today cannot agree with both.
EXCEPTIONS = {
    FIRST: {
        # The second release's programs count on it. A client that was generated from the first
        # sends `false` by itself.
        "Settings.learn: default was false and is true",
        # The first refused a workbook with several work lists, unless this chose one.
        *(f'{c} --sheet: default was null and is "all"' for c in ("plan", "simulate", "analyze")),
        *(f"{field}: gains {value}" for field, (*_, values) in GAINED.items() for value in values),
    },
    "2844cec": {
        # The first release read hidden rows. The second refused the workbook, unless this chose.
        f'{command} --hidden-rows: default was null and is "read"'
        for command in ("check", "plan", "simulate", "analyze")
    },
}


def load(release, name):
    return json.loads(saved(release, name).read_text())


@pytest.fixture(scope="module")
def today(service):
    return {
        "openapi": service.client.get("/openapi.json").json(),
        "surface": surface(service.client),
    }


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_a_release_offered_is_broken(today, release):
    found = api_breaks(load(release, "openapi"), today["openapi"])
    found |= surface_breaks(load(release, "surface"), today["surface"])
    assert found == EXCEPTIONS.get(release, set())


@pytest.mark.parametrize("field", GAINED)
def test_each_later_value_has_a_stand_in_from_the_first_release(field):
    (name, key), (message, path, values) = field.split("."), GAINED[field]
    first = json.dumps(load(FIRST, "openapi")["components"]["schemas"][name]["properties"][key])
    assert all(f'"{STAND_INS[message][path][value]}"' in first for value in values)


GONE = object()
JOBS = "paths|/v1/terminals/{t}/jobs"


def of(schema, field=None):
    return f"components|schemas|{schema}" + (f"|properties|{field}" if field else "")


def mutated(document, path, value):
    copy = json.loads(json.dumps(document))
    *way, last = (int(key) if key.isdigit() and len(key) < 3 else key for key in path.split("|"))
    parent = reduce(getitem, way, copy)
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value(parent[last]) if callable(value) else value
    return copy


def plus(item):
    return lambda items: [*items, item]


@pytest.mark.parametrize(
    ("path", "value", "finding"),
    [
        (f"{JOBS}|get", GONE, "GET /v1/terminals/{t}/jobs: is lost"),
        (f"{JOBS}|get|operationId", "jobs", 'operationId was "list_jobs"'),
        (f"{JOBS}|get|parameters|2", GONE, "query.cursor: is lost"),
        (f"{JOBS}|get|parameters|2|required", True, "query.cursor: is now required"),
        (f"{JOBS}|get|parameters|1|schema|default", 5, "query.limit: default was"),
        (f"{JOBS}|get|responses|200", GONE, "200: is lost"),
        (f"{JOBS}|post|requestBody|content|text/csv", GONE, "text/csv: is lost"),
        ("paths|/healthz|get|security", [{"key": []}], "security was []"),
        ("paths|/v1/terminals/{t}/dispatch|post|requestBody|required", True, "body is now req"),
        (of("Job", "container"), GONE, "Job.container: is lost"),
        (f"{of('Job')}|required", plus("container"), "Job.container: is now required"),
        (f"{of('Job', 'kind')}|enum", ["load"], "Job.kind: no longer takes discharge"),
        (f"{of('Job', 'id')}|maxLength", 64, "Job.id: maxLength was 128 and is 64"),
        (f"{of('Job', 'id')}|pattern", "^J", "Job.id: pattern was"),
        (f"{of('Job', 'id')}|enum", ["J1"], "Job.id: no longer takes any value"),
        (f"{of('Job', 'agv')}|anyOf|1", GONE, "Job.agv: no longer takes null"),
        (f"{of('Crane', 'handling_s')}|type", "integer", "handling_s: no longer takes number"),
        (f"{of('Terminal', 'agvs')}|minItems", 1, "Terminal.agvs: minItems was null and is 1"),
        (f"{of('Settings', 'time_limit_s')}|x-default", 1, "default was 0.5 and is 1"),
        (f"{of('Settings', 'horizon_jobs')}|x-default", 9, "default was null and is 9"),
        (f"{of('EventBatch', 'events')}|items|oneOf|0", GONE, "no longer takes Handover"),
        (of("AgvDown", "until"), GONE, "AgvDown.until: is lost"),
        (of("Move", "depart_at"), GONE, "Move.depart_at: is lost"),
        (f"{of('Move')}|required", ["job"], "Move.agv: may now be missing"),
        (of("Move", "agv"), lambda was: {"anyOf": [was, {"type": "null"}]}, "may now be null"),
        (f"{of('Alert', 'kind')}|examples", plus("later"), "Alert.kind: gains later"),
        (f"{of('Alert', 'kind')}|examples", GONE, "Alert.kind: gains any value"),
        (f"{of('SettingsAnswer', 'solver')}|examples", plus("later"), "solver: gains later"),
        (f"{of('CraneWaits', 'critical_path_s')}|propertyNames|examples", plus("x"), "gains x"),
    ],
)
def test_a_break_of_the_api_is_found(today, path, value, finding):
    found = api_breaks(load("2844cec", "openapi"), mutated(today["openapi"], path, value))
    assert any(finding in one for one in found), found


@pytest.mark.parametrize(
    ("path", "value", "finding"),
    [
        ("replay", GONE, "is lost"),
        ("plan --json", GONE, "is lost"),
        ("plan --json|takes_value", True, "takes_value was false and is true"),
        ("plan --solver|choices", lambda was: was[1:], "no longer takes auto"),
        ("plan #2|required", True, "is now required"),
        ("plan --later", {"required": True}, "is now required"),
        ("simulate --first-seed|default", 2, "default was 1 and is 2"),
        ("simulate --first-seed|minimum", 1, "minimum was 0 and is 1"),
        ("export --store|variable", GONE, 'variable was "AGV_DISPATCH_STORE" and is null'),
        ("AGV_DISPATCH_READ_KEYS", GONE, "is lost"),
        ("AGV_DISPATCH_PORT|default", 80, "default was 8000 and is 80"),
        ("agv_dispatch_open_jobs", GONE, "is lost"),
        ("agv_dispatch_open_jobs|type", "counter", 'type was "gauge" and is "counter"'),
        ("agv_dispatch_open_jobs|labels", [], 'labels was ["terminal"] and is []'),
    ],
)
def test_a_break_of_a_command_or_a_metric_is_found(today, path, value, finding):
    found = surface_breaks(today["surface"], mutated(today["surface"], path, value))
    assert found == {f"{path.split('|')[0]}: {finding}"}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (of("Job", "later"), {"type": "string"}),
        (of("Move", "later"), {"type": "string", "examples": ["new"]}),
        (f"{of('Job', 'kind')}|enum", plus("later")),
        (f"{of('Job', 'id')}|maxLength", 256),
    ],
)
def test_an_addition_is_no_break(today, path, value):
    assert not api_breaks(today["openapi"], mutated(today["openapi"], path, value))
