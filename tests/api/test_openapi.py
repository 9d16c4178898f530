import json
import re
import subprocess
import sys

import jsonschema_rs
import pytest

from agv_dispatch.api.spec import examples
from agv_dispatch.api.spec.tolerance import reached
from tests.api.calls import dispatch, example
from tests.docs import schemas
from tests.servers import service_environment


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    written = tmp_path_factory.mktemp("schemas")
    assert schemas.main([str(written)]) == 0
    return written


def test_the_check_finds_drift_and_writing_mends_it(tmp_path, capsys):
    schemas.main([str(tmp_path)])
    assert schemas.main(["--check", str(tmp_path)]) == 0
    (tmp_path / "terminal.schema.json").write_text("{}")
    (tmp_path / "gone.schema.json").write_text("{}")
    assert schemas.main(["--check", str(tmp_path)]) == 1
    assert re.findall(r"(\w+)\.schema", capsys.readouterr().err) == ["gone", "terminal"]
    schemas.main([str(tmp_path)])
    assert schemas.main(["--check", str(tmp_path)]) == 0


def test_each_schema_stands_alone_and_fits_real_messages(client, terminal, folder):
    messages = {
        "terminal": example("terminal"),
        "job-batch": example("jobs"),
        "event-batch": example("events"),
        "cloud-event": examples.CLOUD_EVENT,
        "dispatch": dispatch(client, terminal),
        "plan": client.get(f"{terminal}/plan").json(),
        "problem": client.post(f"{terminal}/jobs", json={}).json(),
    }
    for name, message in messages.items():
        schema = json.loads((folder / f"{name}.schema.json").read_text())
        assert jsonschema_rs.is_valid(schema, message), name
        assert not jsonschema_rs.is_valid(schema, {}), name


def test_answers_are_open_and_requests_are_closed(client, terminal, folder):
    def fits(name, message):
        schema = json.loads((folder / f"{name}.schema.json").read_text())
        return jsonschema_rs.is_valid(schema, message)

    alert = {"kind": "later", "detail": "", "later": 1}
    assert fits("dispatch", dispatch(client, terminal) | {"alerts": [alert], "later": 1})
    stored = client.get(terminal).json()
    assert fits("terminal", stored)
    for later in ({"later": 1}, {"settings": {"later": 1}}, {"settings": {"solver": "later"}}):
        assert fits("terminal-answer", stored | later)
        assert not fits("terminal", stored | later)

    document = client.get("/openapi.json").json()
    known = document["components"]["schemas"]
    answers = [call["responses"] for path in document["paths"].values() for call in path.values()]
    text = json.dumps([known[name] for name in reached(answers, known)])
    assert '"enum"' not in text
    assert '"additionalProperties": false' not in text
    assert "held-up" in known["Alert"]["properties"]["kind"]["examples"]


def test_no_field_has_the_keyword_that_makes_it_required_in_typescript(client, folder):
    known = client.get("/openapi.json").json()["components"]["schemas"]
    fields = [field for schema in known.values() for field in schema["properties"].values()]
    assert not any("default" in field for field in fields)
    assert known["Settings"]["properties"]["time_limit_s"]["x-default"] == 0.5
    alone = json.loads((folder / "terminal.schema.json").read_text())
    assert alone["$defs"]["Settings"]["properties"]["time_limit_s"]["default"] == 0.5


def test_the_documented_examples_work_in_their_order(client):
    paths, terminal = client.get("/openapi.json").json()["paths"], "/v1/terminals/{t}"
    for method, path in [
        ("put", terminal),
        ("post", f"{terminal}/jobs"),
        ("post", f"{terminal}/dispatch"),
        ("post", "/v1/solve"),
    ]:
        for media, content in paths[path][method]["requestBody"]["content"].items():
            if body := content.get("example") or content["schema"].get("examples", [None])[0]:
                text = body if isinstance(body, str) else json.dumps(body)
                url, headers = path.format(t="documented"), {"Content-Type": media}
                reply = client.request(method, url, content=text, headers=headers)
                assert reply.is_success, reply.text
    assert client.get("/v1/terminals/documented/jobs/J1").json()["status"] == "released"


def test_the_docs_page_loads_everything_from_the_service(client):
    page = client.get("/docs").text
    assert "://" not in page
    assert '"validatorUrl": null' in page
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert links
    assert all(client.get(link).status_code == 200 for link in links)


CONFIG = """
[parameters]
"path.t" = "{name}"
"path.job" = "J1"
"path.crane" = "QC1"
"path.agv" = "AGV1"
"query.total_s" = 0.05
"""


def test_schemathesis_finds_no_server_error(service, terminal, tmp_path):
    dispatch(service.client, terminal)
    (tmp_path / "schemathesis.toml").write_text(CONFIG.format(name=terminal.rpartition("/")[2]))
    checks = "not_a_server_error,content_type_conformance,response_schema_conformance"
    # A stream has no end, the terminal is needed, and a made-up webhook URL might be called.
    left_out = "stream_messages|delete_terminal|add_webhook"
    ended = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
            *("--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "8"),
            *("--seed", "1", "--exclude-operation-id-regex", left_out, "--no-color"),
        ],
        cwd=tmp_path,
        env=service_environment({"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}),
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "Traceback" not in service.log()
