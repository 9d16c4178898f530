"""The rules at the quay and of the host, in a horizon's numbers."""

import math
from bisect import bisect_left, bisect_right

from agv_dispatch.estimation.present import CraneNow, JobNow, Present
from agv_dispatch.model.graph.arrays import Bools
from agv_dispatch.model.graph.horizon import ReleaseRules
from agv_dispatch.model.terminal import Terminal


def release_rules(terminal: Terminal) -> ReleaseRules:
    settings = terminal.settings
    most_bound = {
        number: crane.max_agvs or math.inf
        for number, crane in enumerate(terminal.quay_cranes)
        if crane.max_agvs or crane.job_window or settings.release_in_sequence
    }
    return ReleaseRules(most_bound, settings.release_in_sequence, settings.trips_per_agv)


def window_waits(
    present: Present, trips: list[list[JobNow]], unreleased: Bools
) -> dict[int, list[int]]:
    """By trip that a `job_window` holds back: the earlier trips whose ends it waits for."""
    waits: dict[int, list[int]] = {}
    lines: dict[str, list[tuple[int, int]]] = {c.id: [] for c in present.quay_cranes if c.turns}
    for number, (job, *_) in enumerate(trips if lines else ()):
        if window := present.layout.quay[job.job.quay_crane].job_window:
            line, turn = lines[job.job.quay_crane], present.turn(job)
            if unreleased[number] and present.shut_out_by(job):
                end = bisect_right(line, turn - window, key=lambda entry: entry[0])
                # The last of them may itself wait for all that are a window further ahead.
                first = max(0, end - window) if end and unreleased[line[end - 1][1]] else 0
                waits[number] = [trip for _, trip in line[first:end]]
            line.append((turn, number))
    return waits


def reaches(crane: CraneNow, window: int, lifts: list[JobNow]) -> list[int]:
    """For each of the crane's coming lifts, the place of the first that it may pass, or its own.

    Loads that have already passed the first keep their turns.
    """
    turns = [k + bisect_left(crane.lifted_ahead, job.rank) for k, job in enumerate(lifts)]
    reach, first_load = [], 0
    for k, job in enumerate(lifts):
        first_load = k + 1 if job.job.kind == "discharge" else first_load
        reach.append(min(k, max(first_load, bisect_left(turns, turns[k] - window + 1))))
    return reach
