import statistics

import pytest

from agv_dispatch.cli.comparing import compare, print_comparison
from agv_dispatch.simulation import RULES, Scenario, Score, perpendicular_terminal, vessel_call

QUICK = ["--search-moves", "200", "--seeds", "2", "--tick", "40"]


def test_each_figure_has_its_spread_and_the_results_repeat(run, small_call):
    outcome = run("simulate", *small_call(), *QUICK, "--json")
    result = outcome.json()
    assert result == run("simulate", *small_call(), *QUICK, "--json").json()
    assert "states no losses" in outcome.err
    assert result["losses"] == {"travel_loss": 0.2, "quay_loss_s": 20, "yard_loss_s": 0}
    ours, best = result["ours"]["makespan_s"], result["rules"][result["best_rule"]]["makespan_s"]
    assert ours["sd"] == pytest.approx(statistics.stdev(ours["by_seed"]), abs=0.01)
    assert ours["sd"] > 0
    assert best["mean"] == min(rule["makespan_s"]["mean"] for rule in result["rules"].values())
    gains = [100 * (1 - a / b) for a, b in zip(ours["by_seed"], best["by_seed"], strict=True)]
    assert result["shorter_than_best_rule_percent"]["by_seed"] == pytest.approx(gains, abs=0.01)
    assert all(len(result["rules"][rule]["agvs_saved"]["by_seed"]) == 2 for rule in RULES)


def test_losses_stated_as_zero_are_kept(run, small_call):
    code, out, err = run("simulate", *small_call(travel_loss=0), *QUICK)
    assert code == 0
    assert "states no losses" not in err
    (row,) = (line for line in out.splitlines() if line.startswith("inventory, loads first"))
    assert row.count("± 0.0") >= 4
    assert "This is a simulation" in out


def test_a_loss_and_a_fleet_that_is_never_enough_are_said_plainly(capsys):
    terminal = perpendicular_terminal(1, 2, 2)
    slow = Score(1e5, 1e5, 1, 1, 1, 100, 0, 100)
    result = compare(Scenario(terminal, vessel_call(terminal, 4)), {1: slow, 2: slow})
    print_comparison(result, False, {RULES[0]: [None, None], RULES[1]: [1, None]})
    out = capsys.readouterr().out
    assert "later than with the best rule" in out
    assert "no match in 1 of 2" in out
    assert "even 4 AGVs are not enough" in out


def test_habits_make_the_call_longer(run, small_call):
    options = [*small_call(), "--search-moves", 200, "--seeds", 1, "--tick", 40, "--json"]
    plain, slow = (run("simulate", *options, *more).json() for more in ([], ["--habits"]))
    assert (plain["habits"], slow["habits"]) == (False, True)
    assert slow["ours"]["makespan_s"]["mean"] > plain["ours"]["makespan_s"]["mean"]
