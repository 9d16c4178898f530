import json
from collections import Counter
from datetime import UTC, datetime

import pytest

from agv_dispatch.files.reading.load import load_jobs
from agv_dispatch.files.reading.short_terminal import EXAMPLE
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


SHORT = """\
quay_cranes: {count: 2, moves_per_hour: 30}
yard_cranes: {ids: [A1, 010], moves_per_hour: 24}
agvs: 3
travel_s: 120
"""


@pytest.mark.parametrize(
    "quay",
    [
        "{count: 2, moves_per_hour: 30}",
        "{ids: [QC1, QC2], handling_s: 105}",
        "{QC1: {moves_per_hour: 30}, QC2: {handling_s: 105, handover_s: 15}}",
        "[{id: QC1, moves_per_hour: 30}, {count: 1, moves_per_hour: 30}]",
    ],
)
def test_a_short_terminal(save, quay):
    found = load(save("t.yaml", SHORT.replace("{count: 2, moves_per_hour: 30}", quay)))
    cranes = [(c.id, c.handling_s + c.handover_s) for c in (*found.quay_cranes, *found.yard_cranes)]
    assert cranes == [("QC1", 120), ("QC2", 120), ("A1", 150), ("010", 150)]
    assert [f"{agv.id} {agv.at}" for agv in found.agvs] == ["AGV1 QC1", "AGV2 QC2", "AGV3 QC1"]
    assert Layout(found).drive_s("010", "QC2") == 120


@pytest.mark.parametrize(
    ("old", "new", "faults"),
    [
        (SHORT, "quay_cranes: 3\nyard_cranes: [A, B, C]\nagvs: 9", ["(and 5 more like it)"]),
        ("count: 2, ", "", ["say which there are"]),
        ("moves_per_hour: 30", "rate: 30", ["handling_s", "no field 'rate'"]),
        ("yard_cranes", "blocks", ["yard_cranes: this field is required", "no field 'blocks'"]),
        ("30", "300", ["leaves time for a handover"]),
        ("30", "30, handling_s: 80", ["not both"]),
        ("agvs: 3", "agvs: nine", ["a count up to 1,000, not 'nine'"]),
        ("120", "2 min", ["travel_s: must be an object"]),
    ],
)
def test_a_first_guess_draws_few_faults(save, old, new, faults):
    with pytest.raises(Invalid) as caught:
        load(save("t.yaml", SHORT.replace(old, new)))
    lines = [line for line in caught.value.detail.splitlines() if "a short terminal" not in line]
    assert [fault in line for fault, line in zip(faults, lines, strict=True)] == [True] * len(
        faults
    )


def test_the_example_in_a_refusal_is_a_terminal(save):
    assert len(load(save("t.yaml", EXAMPLE.partition(" is ")[2])).agvs) == 9


def test_pauses_in_local_time(save):
    pause = "pauses: {meal: {equipment: [010], start: 14.03.2027 12:00, until: 14-Mar-27 1230}}"
    path = save("t.yaml", f"{SHORT}{pause}\nexports: {{date_order: day-first}}")
    meal = load(path, time_zone="Europe/Amsterdam").pauses["meal"]
    assert (meal.equipment, f"{meal.start:%H:%M} {meal.until:%H:%M}") == (["010"], "11:00 11:30")
    with pytest.raises(Invalid, match=r"pauses\.meal\.start: .* give --time-zone"):
        load(path)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("agvs: 3", "agvs:\xa03", "line 3, column 6: the no-break space"),
        ("120", "120\u200b", "line 4, column 14: the zero width space"),
        ("count: 2", "count:\u202f2", "line 1, column 21: the narrow no-break space"),
        ("agvs: 3", "agvs: # a\xa0 b\n\xa0 - V1", "line 4, column 1: the no-break space"),
        ("agvs: 3", "agvs:\n  \u2013 V1", "line 4, column 3: the en dash"),
        ("agvs: 3", "agvs\uff1a3", "line 3, column 5: the fullwidth colon"),
    ],
)
def test_a_character_that_only_looks_right_is_named(save, old, new, named):
    with pytest.raises(Invalid, match=named):
        load(save("t.yaml", SHORT.replace(old, new)))
