import json
from collections import Counter
from datetime import UTC, datetime

import pytest

from agv_dispatch.files.reading.load import load_jobs
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.layout import Layout
from tests.files.samples import EXAMPLES, load, terminal

YAML = """\
quay_cranes:
  - &crane {id: NO, handling_s: 8e1, handover_s: 10, free_at: 2026-01-01T09:00:00+01:00}
yard_cranes:
  - {<<: *crane, id: 010}
agvs:
  - {id: 1e3, at: 010}
travel_s: {NO: {010: 130}}
settings: {learn: yes}
"""
JOB = {"id": "J1", "kind": "load", "quay_crane": "QC1", "yard_crane": "A1"}


@pytest.fixture
def save(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


def test_the_examples():
    files = load(EXAMPLES / "terminal.yaml", EXAMPLES / "work-list.csv")
    berth, found = files.terminal, files.work
    assert berth.travel_s["QC1"]["A1"] == 360 / 3.5
    assert Counter(job.quay_crane for job in found.jobs) == {"QC1": 30, "QC2": 30, "QC3": 30}
    assert len(found.skipped) == 2


def test_yaml_ids_stay_as_they_are_written(save):
    found = load(save("t.yaml", YAML, "utf-16"))
    assert (found.quay_cranes[0].id, found.yard_cranes[0].id) == ("NO", "010")
    assert (found.agvs[0].id, found.travel_s) == ("1e3", {"NO": {"010": 130}})
    assert found.yard_cranes[0].handling_s == 80
    assert found.quay_cranes[0].free_at == datetime(2026, 1, 1, 8, tzinfo=UTC)
    assert found.settings.learn is True
    assert load(save("t.json", found.model_dump_json(), "utf-8-sig")) == found


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("130", "0130", r"travel_s.NO.010: must be a number, not '0130'"),
        ("130", "2:10", "must be a number, not '2:10'"),
        ("130", "130,5", "travel_s.NO.5: must be a number"),
        ("+01:00", "", r"quay_cranes\[0\].free_at: a time needs an offset"),
        ("settings", "agvs", "line 8: the key 'agvs' stands twice"),
        ("learn", "lern", "settings.lern: there is no field 'lern'; did you mean 'learn'"),
        ("at: 010", "at: 10", r"agvs\[0\].at: there is no crane or place '10'"),
        ("{NO: {010: 130}}", "{}", "there is no route"),
        ("yes", "!!set {}", "line 8: the tag"),
        ("yes}", "yes", "line 9, column 1"),
        ("settings", "---\nsettings", "2 YAML documents"),
        ("yes", "[" * 100 + "]" * 100, "nested too deeply"),
        ("yes", "&a [*a]", "no anchor 'a'"),
    ],
    ids=lambda value: value[:20],
)
def test_yaml_refusals_name_the_file_and_the_place(save, old, new, message):
    with pytest.raises(Invalid, match=f"t.yaml: .*{message}"):
        load(save("t.yaml", YAML.replace(old, new)))


def test_aliases_cannot_multiply_without_end(save):
    levels = [f"k{k + 1}: &k{k + 1} [{f'*k{k},' * 10}]" for k in range(12)]
    with pytest.raises(Invalid, match="too many values"):
        load(save("t.yaml", "\n".join(["k0: &k0 'x'", *levels])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"agvs": [], "agvs": []}', "'agvs' stands twice"),
        ('{\n"agvs": }', "line 2, column 9"),
        ("[]", "must be an object"),
    ],
)
def test_json_refusals(save, text, message):
    with pytest.raises(Invalid, match=message):
        load(save("t.json", text))


def test_a_missing_file(tmp_path):
    with pytest.raises(Invalid, match=r"none\.csv: cannot be read"):
        load_jobs(tmp_path / "none.csv", terminal(), WorkListOptions())


def test_a_table_replaces_both_directions_of_a_pair(save):
    table = save("travel.csv", "m,NO\n010,200\n")
    found = load(save("t.yaml", YAML), travel=table, speed=5)
    assert Layout(found).travel_s.tolist() == [[0, 40], [40, 0]]


def test_coordinates(save):
    text = YAML.replace("id: NO", "id: NO, x_m: 0, y_m: 0").replace("id: 010", "id: 010, y_m: 90")
    path = save("t.yaml", text.replace("travel_s: {NO: {010: 130}}", "speed_m_s: 3"))
    assert Layout(load(path)).travel_s[0, 1] == 30


def test_jobs_in_json_keep_their_order_and_are_checked(save):
    berth = terminal(travel_s={"QC1": dict.fromkeys(["QC2", "A1", "A2", "B1"], 9)})

    def listed(*jobs):
        return load_jobs(
            save("jobs.json", json.dumps({"jobs": jobs})), berth, WorkListOptions()
        ).jobs

    assert [job.id for job in listed(JOB | {"id": "J2", "quay_crane": "QC2"}, JOB)] == ["J2", "J1"]
    with pytest.raises(Invalid, match=r"jobs\[1\].id: the id 'J1' is used twice"):
        listed(JOB, JOB)
    with pytest.raises(Invalid, match=r"jobs\[0\].yard_crane: there is no yard crane"):
        listed(JOB | {"yard_crane": "Z"})
