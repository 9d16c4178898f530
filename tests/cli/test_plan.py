import csv
import io
import json
from pathlib import Path

import pytest

QUICK = ["--solver", "search", "--time-limit", "0.05"]


def test_the_example_work_list_as_a_table_and_a_chart(run, example, tmp_path):
    chart = tmp_path / "plan.svg"
    code, out, err = run("plan", *example, *QUICK, "--gantt", chart, "--realizations", "4")
    assert code == 0
    moves = sum(line.startswith("TSTU") for line in out.splitlines())
    (headline,) = (line for line in out.splitlines() if line.startswith(f"{moves} moves in "))
    assert "Of 4 draws" in out
    assert "skipped row" in err
    assert headline in chart.read_text()


def test_a_request_file_is_planned_from_its_own_present(run, tmp_path):
    case = Path(__file__).parents[1] / "data/cases/mixed-cycles.json"
    request = json.loads(case.read_text())["request"]
    (tmp_path / "request.json").write_text(json.dumps(request))
    plan = run("plan", tmp_path / "request.json", "--json").json()
    assert plan["now"] == "2026-01-01T00:00:00.000Z"
    assert {move["job"] for move in plan["moves"]} == {job["id"] for job in request["jobs"]}


def test_a_terminal_alone_is_no_request(run, small_call):
    code, _, err = run("plan", small_call()[0])
    assert code == 2
    assert "give a terminal and then a work list" in err


@pytest.mark.parametrize(
    ("jobs", "options"), [(20, ["--horizon-jobs", "8", "--release-jobs", "3"]), (201, [])]
)
def test_a_shifting_horizon_plans_every_job(run, small_call, jobs, options):
    outcome = run("plan", *small_call(jobs), *QUICK, *options, "--json")
    planned = [move["job"] for move in outcome.json()["moves"]]
    assert sorted(planned) == sorted(f"J{k + 1}" for k in range(jobs))
    assert f"Jobs planned: {jobs} of {jobs}" in outcome.err


def test_ids_stay_text(run, small_call):
    files = small_call(ids=["[/bold]x[red]", "=1+1"])
    assert "[/bold]x[red]" in run("plan", *files, *QUICK).out
    rows = csv.DictReader(io.StringIO(run("plan", *files, *QUICK, "--csv").out))
    assert {"[/bold]x[red]", "'=1+1"} <= {row["job"] for row in rows}


def test_an_option_overrides_the_terminals_setting(run, small_call):
    files = small_call(realizations=3)
    assert run("plan", *files, *QUICK, "--json").json()["uncertainty"]["realizations"] == 3
    plan = run("plan", *files, *QUICK, "--json", "--realizations", "5").json()
    assert plan["uncertainty"]["realizations"] == 5


def test_a_priority_needs_a_ship_of_the_list_and_a_number(run, small_call):
    for text, cause in (("Maren=3", "no job of the ship 'Maren'"), ("3", "takes a ship, '='")):
        code, _, err = run("plan", *small_call(), "--priority", text)
        assert (code, cause in err) == (2, True)


def test_it_names_what_the_quay_waits_for_and_that_it_has_no_delays(run, tmp_path):
    cranes = (
        "quay_cranes: {count: 1, moves_per_hour: 40}\nyard_cranes: {count: 1, moves_per_hour: 9}"
    )
    (tmp_path / "t.yaml").write_text(f"{cranes}\nagvs: 6\ntravel_s: 20")
    (tmp_path / "l.csv").write_text("Id,QC,Block\n" + "".join(f"{k},QC1,YC1\n" for k in range(5)))
    out = run("plan", tmp_path / "t.yaml", tmp_path / "l.csv", "--kind", "load", *QUICK).out
    assert ("most for the yard cranes" in out, "no random delays" in out) == (True, True)

    def with_a_pause_of(unit):
        pause = f"{{equipment: [{unit}], start: 2027-03-14T12:10Z, until: 2027-03-14T13:10Z}}"
        (tmp_path / "t.yaml").write_text(f"{cranes}\nagvs: 1\ntravel_s: 20\npauses: {{p: {pause}}}")
        files = tmp_path / "t.yaml", tmp_path / "l.csv"
        return run("plan", *files, "--kind", "load", "--now", "2027-03-14T12:00Z", *QUICK).out

    assert "most for the end of a pause" in with_a_pause_of("YC1")
    assert "most for the end of a pause" in with_a_pause_of("AGV1")
    assert "most for the yard cranes" in with_a_pause_of("QC1")
