import json

from tests.api.test_placeholders import JOBS, NOTE, one_agv


def test_a_placeholder_in_a_file_is_noted(run, tmp_path):
    terminal, jobs, call = (tmp_path / f"{name}.json" for name in ("terminal", "jobs", "call"))
    terminal.write_text(json.dumps(one_agv(9999)))
    jobs.write_text(json.dumps({"jobs": JOBS}))
    call.write_text(json.dumps({"terminal": one_agv(9999), "jobs": JOBS}))
    assert NOTE in run("check", terminal, jobs, "--json").json()["notes"][0]
    assert NOTE in run("plan", terminal, jobs).err
    assert NOTE in run("plan", call).err
