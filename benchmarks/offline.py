"""Off-line MPS against one solve of the whole call, and against on-line MPS under noise."""

import statistics
import time

import numpy as np

from agv_dispatch.model.graph.horizon import Noise
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import queued_state
from agv_dispatch.offline.shifting import shift_through, solve_with
from agv_dispatch.simulation import (
    Scenario,
    perpendicular_terminal,
    play,
    vessel_call,
    with_settings,
)
from agv_dispatch.simulation.equipment import build_boxes, build_cranes
from benchmarks import common
from benchmarks.paired import excess, run_grid

QUAY_CRANES, YARD_CRANES, AGVS = 4, 8, 14
HORIZON_JOBS, SEEDS = 40, 10
# Every way of planning gets this many moves for each job of the call.
MOVES_PER_JOB = 2_000
# By the share of a horizon that is fixed. None is one horizon that holds the whole call.
SHIFTS = {"whole": None, "1/4": 10, "1/2": 20, "3/4": 30, "all": 40}
NOISES = {
    "none": {"travel_loss": 0, "quay_loss_s": 0},
    "usual": {},
    "heavy": {"travel_loss": 0.4, "quay_loss_s": 40, "yard_loss_s": 40, "weibull_shape": 1},
}


def run(quick=False):
    seeds = 2 if quick else SEEDS
    return {
        "against one solve": _against_one_solve([8] if quick else [80, 400], seeds),
        "against on-line": _against_online(8 if quick else 120, seeds),
    }


def _against_one_solve(sizes, seeds):
    rows = []
    for jobs, results in run_grid(_planned, sizes, SHIFTS, seeds).items():
        whole = [makespan_s for makespan_s, _ in results["whole"]]
        for share, runs in results.items():
            ends, took = zip(*runs, strict=True)
            rows.append(
                {
                    "jobs": jobs,
                    "fixed of each horizon": share,
                    "makespan, s": round(statistics.fmean(ends)),
                    "against whole, %": excess(ends, whole),
                    "CPU, s": round(statistics.fmean(took), 2),
                }
            )
    common.print_table(rows)
    return rows


def _against_online(jobs, seeds):
    rows, cases = [], [(noise, jobs) for noise in NOISES]
    for (noise, _), ends in run_grid(_played, cases, ("on-line", "off-line"), seeds).items():
        promised, kept = zip(*ends["off-line"], strict=True)
        rows.append(
            {
                "noise": noise,
                "jobs": jobs,
                "on-line, s": round(statistics.fmean(ends["on-line"])),
                "off-line as planned, %": excess(promised, ends["on-line"]),
                "off-line as played, %": excess(kept, ends["on-line"]),
            }
        )
    common.print_table(rows)
    return rows


def _scenario(jobs, noise, seed):
    terminal = perpendicular_terminal(
        QUAY_CRANES, YARD_CRANES, AGVS, solver="search", seed=seed, **NOISES[noise]
    )
    return Scenario(terminal, vessel_call(terminal, jobs, seed=seed))


def _plan(scenario, release_jobs):
    jobs = len(scenario.jobs)
    horizon_jobs = HORIZON_JOBS if release_jobs else jobs
    terminal = with_settings(
        scenario.terminal, horizon_jobs=horizon_jobs, release_jobs=release_jobs
    )
    horizons = 1 + np.ceil(max(0, jobs - horizon_jobs) / (release_jobs or 1))
    solve = solve_with(search_moves=int(MOVES_PER_JOB * jobs / horizons))
    request = SolveRequest(now=scenario.begins, terminal=terminal, jobs=scenario.jobs)
    horizon, solution, _ = shift_through(*queued_state(request, 0.0), solve)
    return horizon, solution.schedule


def _makespan(horizon, schedule, noise=None):
    start_s = time_schedule(horizon, schedule, noise).start_s
    return float(start_s[horizon.work.crane < horizon.quay_cranes].max())


def _planned(jobs, share, seed):
    began = time.process_time()
    return _makespan(
        *_plan(_scenario(jobs, "none", seed), SHIFTS[share])
    ), time.process_time() - began


def _played(case, way, seed):
    """The off-line plan keeps its AGVs and orders, and meets the delays of the on-line run."""
    noise, jobs = case
    scenario = _scenario(jobs, noise, seed)
    if way == "on-line":
        return play(scenario, seed, search_moves=MOVES_PER_JOB).makespan_s
    horizon, schedule = _plan(scenario, SHIFTS["1/2"])
    boxes = build_boxes(scenario, build_cranes(scenario), seed)
    legs = [leg for job in horizon.work.job_ids for leg in (boxes[job].pickup, boxes[job].dropoff)]
    mean_factor = 1 + scenario.terminal.settings.travel_loss
    delays = Noise(
        handling_s=np.array([[leg.handling_s] for leg in legs]),
        drive_factor=np.array([[leg.drive_factor / mean_factor] for leg in legs]),
    )
    return _makespan(horizon, schedule), _makespan(horizon, schedule, delays)


if __name__ == "__main__":
    common.main(run)
