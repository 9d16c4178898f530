"""Files as planners export them: each is read right, or refused with what would settle it."""

from pathlib import Path

import pytest

PLAN = ("--now", "2026-01-01T08:00:00Z", "--time-limit", "0.01", "--solver", "search")
UTC = "--time-zone UTC"
TRAVEL_TABLES = {10, 12, 15, 17, 18, 47, 49, 50, 51}
TERMINALS = {48, 69}


@pytest.fixture
def given(run, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "data" / "awkward")

    def given(command, number, options, *more):
        (file,) = Path().glob(f"{number:02}*")
        files = ["terminal.yaml", file]
        if number in TRAVEL_TABLES:
            files = ["terminal.yaml", "jobs.csv", "--travel", file]
        elif number in TERMINALS:
            files = [file, "jobs.csv"]
        return run(command, *files, *options.split(), *more)

    return given


def short(job):
    return job.removeprefix("TSTU00000")


@pytest.mark.parametrize(
    ("number", "options", "queues"),
    [
        (1, "", {"QC1": "11 22 33 44"}),
        (2, "", {"QC1": "11 22", "QC2": "33 44"}),
        (3, "", {"QC1": "22 33 11"}),
        (4, "", {"QC1": "11 22 33 44"}),
        (5, "--hidden-rows skip", {"QC1": "22", "QC2": "33"}),
        (5, "--hidden-rows read", {"QC1": "11 22", "QC2": "33"}),
        (30, UTC, {"QC1": "17", "QC2": "J2"}),
        (44, "", {"QC1": "11 22 11-load"}),
        (46, "", {"QC1": "11 22", "QC2": "33"}),
        (52, "", {"QC1": "11 22", "QC2": "33"}),
        (54, UTC, {"QC1": "J1", "QC2": "J2"}),
        (67, "", {"QC1": "11 22", "QC2": "33"}),
    ],
)
def test_each_crane_works_in_the_planners_order(given, number, options, queues):
    at_quay = {}
    for move in given("plan", number, options, *PLAN, "--json").json()["moves"]:
        side = "pickup" if move["kind"] == "discharge" else "dropoff"
        at_quay.setdefault(move[f"{side}_crane"], []).append((move[f"{side}_at"], move["job"]))
    found = {crane: " ".join(short(j) for _, j in sorted(m)) for crane, m in at_quay.items()}
    assert found == queues


@pytest.mark.parametrize(
    ("number", "options", "moves"),
    [
        (40, "", ["11 load QC1 A1", "22 discharge QC1 A2"]),
        (41, "--kind load", ["11 load QC1 A1"]),
        (42, "", ["11 discharge QC1 A1", "22 load QC2 A2"]),
        (43, "", ["11 discharge QC1 A1", "22 load QC1 A2", "33 discharge QC1 A2"]),
        (60, "", ["11 discharge QC1 A1"]),
        (61, "", ["11 load QC1 A1"]),
        (62, "--columns quay_crane:QC_M,sequence:QC_JOB_SEQ", ["J1 discharge QC1 A1"]),
    ],
)
def test_kinds_and_places(given, number, options, moves):
    jobs = given("check", number, options, "--json").json()["jobs"]
    said = ["{id} {kind} {quay_crane} {yard_crane}".format(**job) for job in jobs]
    assert list(map(short, said)) == moves


@pytest.mark.parametrize(
    ("number", "options", "job", "time"),
    [
        (6, "", "11", "2026-03-04T12:00:00"),
        (19, "", "11", "2026-01-01T08:01:30"),
        (20, "", "11", "2026-01-01T08:01:30"),
        (45, UTC, "11", "2026-01-31T08:00:00"),
        (54, UTC, "J1", "2026-03-04T08:00:00"),
    ],
)
def test_the_time_of_a_pickup(given, number, options, job, time):
    moves = given("plan", number, options, *PLAN, "--json").json()["moves"]
    assert [move["pickup_at"] for move in moves if short(move["job"]) == job] == [f"{time}.000Z"]


@pytest.mark.parametrize(
    ("number", "options", "drives"),
    [
        (10, "", {"QC1 A1": 90, "QC1 A2": 120}),
        (12, "", {"QC1 A1": 90, "QC1 A2": 120}),
        (15, "--travel-unit m --speed 4", {"QC1 A1": 90}),
        (17, "", {"A2 QC2": 90, "A1 QC2": 110}),
        (47, "--travel-sheet Loaded", {"QC1 A1": 90}),
        (47, "--travel-sheet Empty", {"QC1 A1": 70}),
        (49, "", {"QC1 A1": 90, "QC1 A2": 110}),
        (50, "", {"QC1 A1": 90, "QC1 A2": 110}),
        (51, "", {"QC1 A1": 90, "QC1 A2": 110}),
    ],
)
def test_travel_times(given, number, options, drives):
    table = given("check", number, options, "--json").json()["travel_s"]
    for pair, seconds in drives.items():
        start, end = pair.split()
        back = table.get(end, {}).get(start)
        assert table.get(start, {}).get(end, back) == seconds


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (15, ["name suggests distances", "--travel-unit", "--speed"]),
        (18, ["row 2, column 'A 2': '~110' is not a number"]),
        (31, ["row 2", "row 3", "row 4", "'Container No.'", "a formula's error"]),
        (41, ["does not tell load from discharge", "--kind"]),
        (45, ["--time-zone"]),
        (47, ["'Loaded'", "'Empty'", "--travel-sheet"]),
        (48, ["--terminal-encoding"]),
        (62, ["--columns quay_crane:QC_M,sequence:QC_JOB_SEQ"]),
        (63, ["read the sheet 'Vehicles'", "'Orders'", "--sheet", "--columns"]),
        (64, ["EDIFACT stowage plan (BAPLIE)", "CSV or xlsx"]),
        (65, ["an HTML page", ".xls", "save it as xlsx or CSV"]),
        (66, ["an ods file", "save it as xlsx or CSV"]),
        (68, ["row 3, column 'Seq'", "no saved value", "open the workbook in a spreadsheet"]),
        (69, ["line 9 is indented with a tab", "use spaces"]),
    ],
)
def test_a_refusal_names_the_cause_and_the_cure(given, number, words):
    code, out, err = given("plan", number, "", *PLAN)
    assert (code, out) == (2, "")
    assert [word for word in words if word not in err] == []
    assert "damaged" not in err
    assert "may settle it: --columns quay_crane:Start" not in err


@pytest.mark.parametrize(("options", "status"), [("", 0), ("--strict", 2)])
def test_hidden_rows_are_named_and_refused_on_request(given, options, status):
    code, out, err = given("check", 5, options)
    assert code == status
    assert [
        word for word in ("a filter hides row 2", "--hidden-rows") if word not in out + err
    ] == []


def test_cranes_that_the_terminal_lacks_are_named(given):
    assert "no 'A3', 'QC3', so those drives are left out" in given("plan", 49, "", *PLAN).err


def test_a_terminal_in_a_code_page(given):
    plan = given("plan", 48, "--terminal-encoding cp1252", *PLAN, "--json").json()
    assert "Süd2" in {move["agv"] for move in plan["moves"]}


def test_ids_that_a_spreadsheet_would_change_are_named(given):
    ids = ["0012", "1E5", "12.10", "12345678901234567890"]
    remark = given("plan", 70, "", *PLAN, "--csv").err
    assert [word for word in [*ids, "--json"] if word not in remark] == []
    assert {move["job"] for move in given("plan", 70, "", *PLAN, "--json").json()["moves"]} == {
        *ids
    }
