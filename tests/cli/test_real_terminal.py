"""The commands on the example that uses everything."""

import csv
import io
from pathlib import Path

FILES = [
    Path(__file__).parents[2] / "examples" / name
    for name in ("real-terminal.yaml", "real-work-list.csv")
]


def test_a_plan_has_its_charges_in_every_form(run, tmp_path):
    options = ["plan", *FILES, "--solver", "search", "--time-limit", 0.1]
    printed = run(*options, "--gantt", tmp_path / "plan.svg")
    assert "Charges at" in printed.out
    assert "Charging" in (tmp_path / "plan.svg").read_text()
    rows = list(csv.DictReader(io.StringIO(run(*options, "--csv").out)))
    assert {row["kind"] for row in rows} == {"discharge", "load", "charge"}
    assert all(bool(row["until_pct"]) == (row["kind"] == "charge") for row in rows)


def test_it_is_simulated_in_traffic(run):
    options = ["--seeds", 1, "--search-moves", 1500, "--tick", 90, "--traffic", 0.3, "--json"]
    result = run("simulate", *FILES, *options).json()
    assert result["traffic"] == 0.3
    assert result["shorter_than_best_rule_percent"]["mean"] > 0


def test_the_analysis_counts_chargers(run):
    result = run("analyze", *FILES, "--fleet", 10, "--simulated-jobs", 24, "--json").json()
    chargers = result["chargers"]
    assert 8 < chargers["drain_pct_h"] < 40
    assert 1 == chargers["needed"] <= chargers["needed_without_a_break"] == chargers["installed"]
