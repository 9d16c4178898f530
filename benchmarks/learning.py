"""With configured times 30% off, the share of the lost makespan that learning wins back."""

import itertools
import statistics

import numpy as np

from agv_dispatch.simulation import (
    Link,
    Scenario,
    perpendicular_terminal,
    play,
    vessel_call,
    with_settings,
)
from benchmarks import common
from benchmarks.paired import excess, interval, run_grid

QUAY_CRANES, YARD_CRANES, AGVS, JOBS = 3, 6, 12, 120
SEEDS, SEARCH_MOVES, INTERVAL_S = 10, 2_000, 40
# The factors on the cranes' handling times, taken in turn, and on the drives.
ERRORS = {
    "30% too short": ((0.7,), 0.7),
    "30% too long": ((1.3,), 1.3),
    "cranes too long, drives too short": ((1.3,), 0.7),
    "mixed by crane": ((0.7, 1.3), 1.0),
}
RESAMPLES = 2_000


def run(quick=False):
    jobs, seeds = (9, 2) if quick else (JOBS, SEEDS)
    variants = [(None, False), *itertools.product(ERRORS, (False, True))]
    ends = run_grid(_makespan, [jobs], variants, seeds)[jobs]
    right = ends[None, False]
    pairs = {error: (ends[error, False], ends[error, True]) for error in ERRORS}
    pairs["mean of these"] = np.mean(list(pairs.values()), axis=0)
    rows = [
        {
            "configured times": error,
            "seeds": seeds,
            "right times, s": round(statistics.fmean(right)),
            "wrong times, %": excess(wrong, right),
            "with learning, %": excess(learned, right),
            "won back, % (95% interval)": _won_back(right, wrong, learned),
        }
        for error, (wrong, learned) in pairs.items()
    ]
    common.print_table(rows)
    return {"makespan": rows}


def _won_back(right, wrong, learned):
    """The interval is a bootstrap over the seeds."""
    lost, won = np.subtract(wrong, right), np.subtract(wrong, learned)
    mean, margin = interval(lost.tolist())
    if mean <= margin:
        return "no clear loss"
    picks = np.random.default_rng(0).integers(len(lost), size=(RESAMPLES, len(lost)))
    shares = won[picks].sum(axis=1) / lost[picks].sum(axis=1).clip(min=1e-9)
    low, high = 100 * np.quantile(shares, [0.025, 0.975])
    return f"{100 * won.sum() / lost.sum():.0f} ({low:.0f} to {high:.0f})"


def _makespan(jobs, variant, seed):
    """Learning starts from nothing, so the time that it takes counts against it."""
    error, learn = variant
    terminal = perpendicular_terminal(QUAY_CRANES, YARD_CRANES, AGVS, seed=seed)
    told = with_settings(
        _misconfigured(terminal, *ERRORS[error]) if error else terminal, learn=learn
    )
    scenario = Scenario(terminal, vessel_call(terminal, jobs, seed=seed), told=told)
    return play(scenario, seed, search_moves=SEARCH_MOVES, link=Link(tick_s=INTERVAL_S)).makespan_s


def _misconfigured(terminal, crane_factors, drive_factor):
    def scaled(cranes, loss_s):
        """So that the mean, loss included, is off by the whole factor."""
        return [
            crane.model_copy(update={"handling_s": (crane.handling_s + loss_s) * factor - loss_s})
            for crane, factor in zip(cranes, itertools.cycle(crane_factors))
        ]

    changes = {
        "quay_cranes": scaled(terminal.quay_cranes, terminal.settings.quay_loss_s),
        "yard_cranes": scaled(terminal.yard_cranes, terminal.settings.yard_loss_s),
        "speed_m_s": terminal.speed_m_s / drive_factor,
    }
    return terminal.model_copy(update=changes)


if __name__ == "__main__":
    common.main(run)
