"""Which lifts decide when each ship leaves, also where they lie beyond the horizon."""

import math
from collections.abc import Container
from typing import NamedTuple

from agv_dispatch.estimation.present import CraneNow, JobNow, Present


class ShipEnd(NamedTuple):
    """A ship's last lift at one crane comes `tail_s` after the lift of the job `after`."""

    vessel: str | None
    after: JobNow | None  # None where no lift is in view: the tail counts from the crane's start
    tail_s: float = 0.0
    not_before: float = -math.inf


def ship_ends(
    present: Present, crane: CraneNow, lifts: list[JobNow], in_view: Container[JobNow]
) -> list[ShipEnd]:
    """`lifts` are the crane's next ones, and `in_view` has every job that is reckoned with."""
    ends = {job.job.vessel: ShipEnd(job.job.vessel, job) for job in lifts}
    beyond = next((job for job in crane.queue if job not in in_view and job.awaits(crane.id)), None)
    if beyond is None or crane.backlog is None:
        return list(ends.values())
    last, busy_s = lifts[-1] if lifts else None, 0.0
    if last:
        put_away_s = present.means.handling_s(last.job, crane.id) * (last.job.kind == "load")
        busy_s = crane.spec.handover_s + put_away_s
    learned_s = present.means.extra_s[crane.id] - present.layout.loss_s(crane.id)
    for vessel, rest in crane.backlog.from_job(beyond.id).items():
        tail_s = busy_s + max(0.0, rest.seconds + learned_s * rest.lifts)
        ends[vessel] = ShipEnd(vessel, last, tail_s, rest.not_before)
    return list(ends.values())
