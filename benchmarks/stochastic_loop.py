"""Monte Carlo planning in closed loop, at short and long re-plan intervals and with heavy noise.

With one realization and stated losses, the default objective adds a cushion that rewards slack.
So `mean times` has that cushion, and `bare means` is told the same means as if they were certain.
"""

import statistics

from agv_dispatch.simulation import (
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    vessel_call,
    with_settings,
)
from benchmarks import common
from benchmarks.paired import excess, run_grid

QUAY_CRANES, YARD_CRANES, AGVS, JOBS = 4, 8, 12, 80
SEEDS = 14
# The same for each simulated second, so that a rare re-plan searches longer.
SEARCH_MOVES_PER_S = 100
INTERVALS_S = (20, 180)
NOISES = {
    "usual": {},
    "heavy": {"travel_loss": 0.4, "quay_loss_s": 40, "yard_loss_s": 40, "weibull_shape": 1},
}
PLANNED_ON = ("mean times", "optimal times", "bare means", "16 draws")
NO_LOSSES = {"travel_loss": 0, "quay_loss_s": 0, "yard_loss_s": 0}


def run(quick=False):
    cases = [(noise, interval_s, JOBS) for noise in NOISES for interval_s in INTERVALS_S]
    cases, seeds = ([("heavy", INTERVALS_S[-1], 8)], 2) if quick else (cases, SEEDS)
    rows = []
    for (noise, interval_s, _), ends in run_grid(_makespan, cases, PLANNED_ON, seeds).items():
        on_means = ends.pop("mean times")
        row = {"noise": noise, "re-plan every, s": interval_s, "seeds": seeds}
        row["mean times, s"] = round(statistics.fmean(on_means))
        rows.append(row | {f"{on}, %": excess(values, on_means) for on, values in ends.items()})
    common.print_table(rows)
    return {"makespan": rows}


def _makespan(case, planned_on, seed):
    noise, interval_s, jobs = case
    terminal = perpendicular_terminal(QUAY_CRANES, YARD_CRANES, AGVS, seed=seed, **NOISES[noise])
    told = {
        "mean times": terminal,
        "optimal times": with_settings(terminal, **NO_LOSSES),
        "bare means": _with_certain_means(terminal),
        "16 draws": with_settings(terminal, realizations=16),
    }[planned_on]
    scenario = Scenario(terminal, vessel_call(terminal, jobs, seed=seed), told=told)
    moves = SEARCH_MOVES_PER_S * interval_s
    return play(scenario, seed, search_moves=moves, link=Link(tick_s=interval_s)).makespan_s


def _with_certain_means(terminal):
    settings = terminal.settings

    def slower(cranes, loss_s):
        return [c.model_copy(update={"handling_s": c.handling_s + loss_s}) for c in cranes]

    changes = {
        "quay_cranes": slower(terminal.quay_cranes, settings.quay_loss_s),
        "yard_cranes": slower(terminal.yard_cranes, settings.yard_loss_s),
        "speed_m_s": terminal.speed_m_s / (1 + settings.travel_loss),
    }
    return with_settings(terminal.model_copy(update=changes), **NO_LOSSES)


if __name__ == "__main__":
    common.main(run)
