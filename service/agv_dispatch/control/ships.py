"""Which lifts decide when each ship leaves, also where they lie beyond the horizon."""

from __future__ import annotations

import math
from collections.abc import Container
from typing import NamedTuple

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.state.facts import JobFacts


class ShipEnd(NamedTuple):
    """A ship's last lift at one crane comes `tail_s` after the lift of the job `after`."""

    vessel: str | None
    after: str | None  # None where the crane has no lift in view: the tail counts from its start
    tail_s: float = 0.0
    not_before: float = -math.inf


def ship_ends(
    estimator: Estimator, crane: str, lifts: list[JobFacts], in_view: Container[str]
) -> list[ShipEnd]:
    """`lifts` are the crane's next ones, and `in_view` names every job that is reckoned with."""
    state, means = estimator.state, estimator.means
    ends = {facts.job.vessel: ShipEnd(facts.job.vessel, facts.job.id) for facts in lifts}
    queue = state.queues[crane].values()
    beyond = next((f for f in queue if f.job.id not in in_view and awaits(f, crane)), None)
    if beyond is None:
        return list(ends.values())
    last, busy_s = lifts[-1].job if lifts else None, 0.0
    if last:
        put_away_s = means.handling_s(last, crane) * (last.kind == "load")
        busy_s = state.layout.crane(crane).handover_s + put_away_s
    learned_s = means.extra_s[crane] - state.layout.loss_s(crane)
    for vessel, rest in state.backlog(crane).from_job(beyond.job.id).items():
        tail_s = busy_s + max(0.0, rest.seconds + learned_s * rest.lifts)
        ends[vessel] = ShipEnd(vessel, last.id if last else None, tail_s, rest.not_before)
    return list(ends.values())
