"""Runs the commands of README.md and docs/*.md.

- A page's `sh` blocks run in order in one bash, in a scratch folder with a copy of examples/
  and call.json, a body for /v1/solve. Every command must succeed, and no answer may be an error.
- 127.0.0.1:8000 and localhost:8000 become a test server without keys, whose store is
  AGV_DISPATCH_STORE. For README.md it is empty. For another page it has the terminal `demo`, with
  the jobs of examples/, as the README leaves it.
- A `json answer` block is part of the last JSON that the `sh` block before it printed. It may leave
  out fields, and it may be an error.
- What cannot run here (an installation, docker, make, serve, another host, a placeholder, a run of
  a minute) is fenced `shell`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.api.calls import example
from tests.docs.pages import PAGES, ROOT, blocks
from tests.redis_servers import program
from tests.servers import service_environment, start_service

USUAL_ADDRESS = re.compile(r"(?:127\.0\.0\.1|localhost):8000\b")
ANY_ADDRESS = re.compile(r"(?:https?|rediss?)://(?!SERVICE)|(?:localhost|127\.0\.0\.1):\d")
NOT_HERE = re.compile(
    r"(?:^|[|&;] *)(?:docker|make|pip|pipx|uv|git|sudo|kubectl) |dispatch serve", re.M
)
AFTER_BLOCK = "--- end of block ---"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("docs")) as running:
        yield running


def steps_of(page):
    """Each `sh` block, with its answer or None."""
    steps = []
    for kind, text in blocks(page):
        if kind == "sh":
            steps.append([text, None])
        elif kind == "json answer":
            steps[-1][1] = json.loads(text)
    return steps


def run(scripts, service, folder):
    """Gives what each script printed."""
    for script in scripts:
        code = re.sub(r"(?m)(^| )# .*", "", USUAL_ADDRESS.sub("SERVICE", script))
        assert not (ANY_ADDRESS.search(code) or NOT_HERE.search(code)), f"fence as shell:\n{script}"
    whole = "".join(f"{script}\necho '{AFTER_BLOCK}'\n" for script in scripts)
    for name in sorted(set(re.findall(r"\b(curl|jq|openssl)\b", whole))):
        program(name)
    shutil.copytree(ROOT / "examples", folder / "examples")
    call = {"terminal": example("terminal"), **example("jobs")}
    (folder / "call.json").write_text(json.dumps(call))
    env = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "AGV_DISPATCH_STORE": service.store,
        "no_proxy": "127.0.0.1",
        "NO_PROXY": "127.0.0.1",
    }
    ended = subprocess.run(
        [
            program("bash"),
            "-euo",
            "pipefail",
            "-c",
            USUAL_ADDRESS.sub(f"127.0.0.1:{service.port}", whole),
        ],
        cwd=folder,
        env=service_environment(env),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    printed = ended.stdout.split(AFTER_BLOCK)
    assert ended.returncode == 0, f"{scripts[len(printed) - 1]}\n{printed[-1]}\n{ended.stderr}"
    return printed[:-1]


def objects_in(text):
    found, start = [], text.find("{")
    while start >= 0:
        try:
            value, end = json.JSONDecoder().raw_decode(text, start)
            found.append(value)
        except ValueError:
            end = start + 1
        start = text.find("{", end)
    return found


def cut_to(shown, actual):
    """`actual` without the fields that `shown` leaves out."""
    if isinstance(shown, dict) and isinstance(actual, dict):
        return {key: cut_to(shown[key], actual[key]) for key in shown if key in actual}
    if isinstance(shown, list) and isinstance(actual, list) and len(shown) == len(actual):
        return list(map(cut_to, shown, actual))
    return actual


def check(steps, service, folder):
    outputs = run([script for script, _ in steps], service, folder)
    for (script, shown), output in zip(steps, outputs, strict=True):
        answers = objects_in(output)
        if shown is not None:
            assert cut_to(shown, answers.pop()) == shown, script
        errors = [a for a in answers if {"title", "detail"} <= a.keys() or a.get("rejected")]
        assert not errors, script


@pytest.mark.parametrize("page", [page for page in PAGES if steps_of(page)])
def test_the_commands_work(page, service, tmp_path):
    client = service.client
    for name in client.get("/v1/terminals").json()["terminals"]:
        client.delete(f"/v1/terminals/{name}").raise_for_status()
    if page != "README.md":
        client.put("/v1/terminals/demo", json=example("terminal")).raise_for_status()
        client.post("/v1/terminals/demo/jobs", json=example("jobs")).raise_for_status()
    check(steps_of(page), service, tmp_path)


@pytest.mark.parametrize(
    "step",
    [
        ("false\ntrue", None),
        ("curl -s localhost:8000/v1/terminals/nowhere", None),
        ("curl -s localhost:8000/healthz", {"status": "ill"}),
    ],
)
def test_a_wrong_command_or_answer_is_caught(step, service, tmp_path):
    with pytest.raises(AssertionError):
        check([step], service, tmp_path)


def test_the_example_client_finishes_its_jobs_despite_a_breakdown(service, tmp_path):
    (printed,) = run(["python examples/client.py http://127.0.0.1:8000"], service, tmp_path)
    assert "(agv.down)" in printed
    assert "8 of 8 jobs are done" in printed
