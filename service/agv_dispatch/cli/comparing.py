"""Our simulated results beside the rules', as JSON or as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean

from agv_dispatch.cli.common import print_json, print_table, progress_bar, say
from agv_dispatch.simulation import Habits, Scenario, Score
from agv_dispatch.simulation.comparison import (
    MATCH_MARGIN,
    RIVALS,
    Spread,
    agvs_saved,
    play_rival,
    spread,
)

_OURS = "agv-dispatch"
# By field of a score: its heading, and what its value is divided by for the table.
_FIGURES = {
    "makespan_s": ("Makespan\n(min)", 60),
    "ship_time_s": ("Mean ship\ntime (min)", 60),
    "moves_per_crane_hour": ("Moves per\ncrane hour", 1),
    "crane_wait_s": ("Crane waits\n(s a move)", 1),
    "empty_travel_s": ("Empty travel\n(s a move)", 1),
    "laden_wait_s": ("Laden wait\n(s a move)", 1),
}


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    seeds: list[int]
    figures: dict[str, dict[str, Spread]]  # by dispatcher and field
    limit_s: Spread
    best_rule: str
    shorter_percent: Spread  # our ship time against the best rule's, seed by seed


def compare(scenario: Scenario, ours: dict[int, Score]) -> Comparison:
    """`ours` is by seed."""
    scores = {_OURS: list(ours.values())}
    with progress_bar("Rules tried", len(RIVALS)) as show:
        for rule in RIVALS:
            scores[rule] = [play_rival(scenario, seed, rule) for seed in ours]
            show(len(scores) - 1)
    figures = {
        name: {field: spread([getattr(score, field) for score in runs]) for field in _FIGURES}
        for name, runs in scores.items()
    }
    best = min(RIVALS, key=lambda rule: figures[rule]["ship_time_s"].mean)
    shorter = [
        100 * (1 - mine.ship_time_s / theirs.ship_time_s) if theirs.ship_time_s else 0.0
        for mine, theirs in zip(ours.values(), scores[best], strict=True)
    ]
    limit_s = spread([score.limit_s for score in ours.values()])
    return Comparison(scenario, list(ours), figures, limit_s, best, spread(shorter))


# By rule and seed: see `agvs_saved`.
Saved = dict[str, list[int | None]]


def count_saved(result: Comparison, rules: Sequence[str]) -> Saved:
    saved: Saved = {rule: [] for rule in rules}
    ship_times = {name: fields["ship_time_s"].by_seed for name, fields in result.figures.items()}
    with progress_bar("Rules tried on larger fleets", len(rules) * len(result.seeds)) as show:
        for rule in rules:
            for seed, *times in zip(result.seeds, ship_times[rule], ship_times[_OURS], strict=True):
                saved[rule].append(agvs_saved(result.scenario, seed, rule, *times))
                show(sum(map(len, saved.values())))
    return saved


def print_comparison(result: Comparison, as_json: bool, saved: Saved) -> None:
    if as_json:
        print_json(_as_json(result, saved))
        return
    fleet, several = len(result.scenario.terminal.agvs), len(result.scenario.ships) > 1
    hidden = {"makespan_s" if several else "ship_time_s"}
    hidden.add("empty_travel_s" if _weighs_laden_wait(result.scenario) else "laden_wait_s")
    shown = {field: column for field, column in _FIGURES.items() if field not in hidden}
    header = ["", *(heading for heading, _ in shown.values()), "AGVs\nsaved"]
    rows = []
    for name, figures in result.figures.items():
        cells = [_text(figures[field], unit) for field, (_, unit) in shown.items()]
        rows.append([name, *cells, _saved_text(saved[name]) if name in saved else ""])
    rows.append(["if no quay crane waited", _text(result.limit_s, 60), "", "", "", ""])
    say("\n" + "\n".join(_headline(result, saved[result.best_rule])) + "\n")
    print_table(header, rows)
    say(f"\nAGVs saved: how many more the rule needs to end within {MATCH_MARGIN:.0%} of us.")
    if any(None in counts for counts in saved.values()):
        say(f"'no match': even {2 * fleet} AGVs are not enough for the rule.")
    if len(result.seeds) > 1:
        say(f"Figures are the mean ± the standard deviation over {len(result.seeds)} seeds.")
    traffic = "" if result.scenario.traffic else " and no traffic between AGVs"
    say(f"This is a simulation, with the same delays for all{traffic}.")


def _headline(result: Comparison, saved: list[int | None]) -> Iterator[str]:
    gain, fleet = result.shorter_percent, len(result.scenario.terminal.agvs)
    ours, theirs = (result.figures[name]["ship_time_s"].mean for name in (_OURS, result.best_rule))
    change = f"{abs(gain.mean):.1f}%" + ("" if gain.sd is None else f" ± {gain.sd:.1f}")
    direction = "sooner" if gain.mean >= 0 else "later"
    done = "The ships are done" if len(result.scenario.ships) > 1 else "The quay is done"
    yield (
        f"{done} {change} {direction} than with the best rule ({result.best_rule}):"
        f" {abs(theirs - ours) / 60:.1f} minutes a ship."
    )
    found = [count for count in saved if count is not None]
    if found != saved:
        seeds = f" on {saved.count(None)} of {len(saved)} seeds" if found else ""
        yield f"That rule does not match us with twice the {fleet} AGVs{seeds}."
    elif any(found):
        yield f"To match us, that rule needs {fmean(found):.3g} AGVs more than the {fleet}."
    else:
        yield "That rule matches us with the same AGVs."


def _weighs_laden_wait(scenario: Scenario) -> bool:
    settings = scenario.terminal.settings
    return bool(settings.objective.laden_wait if settings.objective else settings.laden_wait_weight)


def _as_json(result: Comparison, saved: Saved) -> dict[str, object]:
    scenario, settings = result.scenario, result.scenario.terminal.settings
    figures: dict[str, dict[str, object]] = {
        name: {field: asdict(values) for field, values in fields.items()}
        for name, fields in result.figures.items()
    }
    for rule, counts in saved.items():
        found = [count for count in counts if count is not None]
        unknown = {"mean": None, "sd": None, "by_seed": counts}
        figures[rule]["agvs_saved"] = asdict(spread(found)) if found == counts else unknown
    return {
        "simulated": True,
        "jobs": len(scenario.jobs),
        "agvs": len(scenario.terminal.agvs),
        "ships": len(scenario.ships),
        "seeds": result.seeds,
        "losses": settings.model_dump(include={"travel_loss", "quay_loss_s", "yard_loss_s"}),
        "traffic": scenario.traffic,
        "habits": scenario.habits != Habits(),
        "other_moves": scenario.other_work.per_hour,
        "ours": figures.pop(_OURS),
        "rules": figures,
        "limit_s": asdict(result.limit_s),
        "best_rule": result.best_rule,
        "shorter_than_best_rule_percent": asdict(result.shorter_percent),
    }


def _text(values: Spread, unit: float = 1) -> str:
    return f"{values.mean / unit:.1f}" + ("" if values.sd is None else f" ± {values.sd / unit:.1f}")


def _saved_text(counts: list[int | None]) -> str:
    found = [count for count in counts if count is not None]
    if found == counts:
        return _text(spread(found))
    return f"no match in {counts.count(None)} of {len(counts)}" if found else "no match"
