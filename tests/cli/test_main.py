import subprocess
import sys
from importlib.metadata import version

import pytest


def test_version(run):
    assert run("--version")[:2] == (0, f"agv-dispatch {version('agv-dispatch')}\n")


@pytest.mark.parametrize("command", ["demo", "plan", "simulate", "replay"])
def test_each_command_has_help_and_json(run, command):
    assert command in run("--help").out
    code, out, _ = run(command, "--help")
    assert code == 0
    assert "--json" in out


def test_help_needs_no_heavy_import():
    script = "import sys, agv_dispatch.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "numba", "ortools", "fastapi", "pydantic", "httpx"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("plan", ["--time-limit", "0"], "--time-limit: must be greater than 0"),
        ("plan", ["--time-limit", "nan"], "--time-limit: "),
        ("plan", ["--horizon-jobs", "5000"], "--horizon-jobs: "),
        ("plan", ["--now", "2026-01-01T08:00"], "--now: a time needs an offset"),
        ("plan", ["--json", "--csv"], "one of --json and --csv"),
        ("plan", ["--solver", "benders"], "needs yard_order 'fixed'"),
        ("plan", ["--solver", "gurobi"], "'gurobi'"),
        ("plan", ["--travel", "nowhere.csv"], "nowhere.csv: cannot be read"),
        ("simulate", ["--seeds", "0"], "--seeds"),
        ("simulate", ["--start", "noon"], "--start: a time is RFC 3339"),
        ("simulate", ["--url", "no-scheme"], "must look like http://"),
        ("simulate", ["--url", "no-scheme", "--search-moves", "5"], "does not go with --url"),
    ],
)
def test_a_mistake_gets_its_cause_and_exit_code_2(run, small_call, command, options, cause):
    code, out, err = run(command, *small_call(), *options)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_fault_in_a_file_names_file_and_field_once(run, small_call):
    terminal, jobs = small_call(time_limit=1)
    code, _, err = run("plan", terminal, jobs)
    assert code == 2
    assert err.startswith(f"Error: {terminal}: settings.time_limit: there is no field")


def test_swapped_files_and_a_forgotten_travel_table_get_a_hint(run, example, tmp_path):
    terminal, work_list = example[:2]
    assert "the terminal comes first" in run("simulate", work_list, terminal).err
    assert "the terminal comes first" in run("plan", work_list).err
    (tmp_path / "bare.yaml").write_text(terminal.read_text().partition("exports:")[0])
    assert "--travel" in run("plan", tmp_path / "bare.yaml", work_list).err


def test_control_characters_do_not_reach_the_console(run):
    assert run("plan", "\x1b[2Jgone.json").err.startswith("Error: \\x1b[2Jgone.json")
