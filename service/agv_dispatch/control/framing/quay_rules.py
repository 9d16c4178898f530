"""The rules at the quay and of the host, in a horizon's numbers."""

from __future__ import annotations

import math
from bisect import bisect_left

from agv_dispatch.estimation.present import CraneNow, JobNow
from agv_dispatch.model.graph.horizon import ReleaseRules
from agv_dispatch.model.terminal import Terminal


def release_rules(terminal: Terminal) -> ReleaseRules:
    settings = terminal.settings
    most_bound = {
        number: crane.max_agvs or math.inf
        for number, crane in enumerate(terminal.quay_cranes)
        if crane.max_agvs or settings.release_in_sequence
    }
    return ReleaseRules(most_bound, settings.release_in_sequence, settings.trips_per_agv)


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
