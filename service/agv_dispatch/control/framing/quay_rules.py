"""The rules at the quay and of the host, in a horizon's numbers."""

from __future__ import annotations

import math
from bisect import bisect_left
from itertools import islice

from agv_dispatch.model.graph.horizon import ReleaseRules
from agv_dispatch.model.terminal import QuayCrane, Terminal
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

_MOST_JOBS_SCANNED = 5_000


def release_rules(terminal: Terminal) -> ReleaseRules:
    settings = terminal.settings
    most_bound = {
        number: crane.max_agvs or math.inf
        for number, crane in enumerate(terminal.quay_cranes)
        if crane.max_agvs or settings.release_in_sequence
    }
    return ReleaseRules(most_bound, settings.release_in_sequence, settings.trips_per_agv)


def reaches(state: TerminalState, crane: QuayCrane, lifts: list[JobFacts]) -> list[int]:
    """For each of the crane's coming lifts, the place of the first that it may pass, or its own."""
    if crane.load_window == 1 or not lifts:
        return list(range(len(lifts)))
    ahead = _lifted_ahead(state, crane, lifts)
    turns = [k + bisect_left(ahead, facts.rank) for k, facts in enumerate(lifts)]
    reach, first_load = [], 0
    for k, facts in enumerate(lifts):
        first_load = k + 1 if facts.job.kind == "discharge" else first_load
        reach.append(min(k, max(first_load, bisect_left(turns, turns[k] - crane.load_window + 1))))
    return reach


def _lifted_ahead(state: TerminalState, crane: QuayCrane, lifts: list[JobFacts]) -> list[int]:
    """The ranks of the loads that have passed the first to come. They keep their turns."""
    first = bisect_left(state.jobs, lifts[0].rank, key=lambda facts: facts.rank)
    later = state.jobs[first : first + _MOST_JOBS_SCANNED]
    own = (
        f for f in later if f.job.quay_crane == crane.id and not f.cancelled and state.lead(f) is f
    )
    coming = {facts.job.id for facts in lifts}
    window = islice(own, crane.load_window)
    return [f.rank for f in window if f.job.id not in coming and not state.is_open(f)]
