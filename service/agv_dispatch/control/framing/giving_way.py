"""What gives way when no schedule keeps every commitment, and in which order.

Each step takes the commitments and returns looser ones, or the same if it cannot help. No step
tightens what an earlier one has loosened, but for the one-time `_hand_back`, so giving way ends.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.late_reports import await_handovers, await_trips
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.horizon import Horizon


class Impasse(NamedTuple):
    present: Present
    as_found: Commitments
    horizon: Horizon
    stuck: Collection[int]  # the events that no order of work reached; none if N_r is in the way

    @property
    def jobs(self) -> set[str]:
        work = self.horizon.work
        numbers = (job for event in self.stuck for job in work.stop_of[event].jobs)
        return {work.job_ids[job] for job in numbers if job < work.jobs}

    def is_for_a_wish(self, commitments: Commitments) -> bool:
        """Whether it may come from keeping a job off the AGV that an operator took it from."""
        return commitments.keeps_withdrawals and any(
            self.present.jobs[j].avoided for j in self.jobs
        )


def give_way(impasse: Impasse, commitments: Commitments) -> Commitments:
    steps: list[Callable[[Impasse, Commitments], Commitments]] = [
        lambda at, held: await_handovers(at.present, held),
        lambda at, held: await_trips(at.present, held),
        _drop_the_published_order,
        _drop_presumed_fetches,
        _withdraw_a_trip,
        _hand_back,
        _block_what_is_stuck,
    ]
    for step in steps:
        if (looser := step(impasse, commitments)) != commitments:
            return looser
    raise RuntimeError("no schedule exists, and nothing is left to give way")


def _drop_the_published_order(impasse: Impasse, commitments: Commitments) -> Commitments:
    """Unless a trip has no AGV at all, which no order helps."""
    helps = impasse.horizon.allowed.any(axis=1).all()
    return replace(commitments, keeps_published_order=False) if helps else commitments


def _drop_presumed_fetches(impasse: Impasse, commitments: Commitments) -> Commitments:
    """One may be true, so it is not given up only to keep a job from an AGV."""
    return commitments if impasse.is_for_a_wish(commitments) else replace(commitments, begun={})


def _withdraw_a_trip(impasse: Impasse, commitments: Commitments) -> Commitments:
    """Our own before the host's. Best is one whose AGV is empty when it gets stuck."""
    horizon, work, stuck = impasse.horizon, impasse.horizon.work, set(impasse.stuck)
    released = []
    for agv, trips in zip(horizon.agv_ids, horizon.agv_locked, strict=True):
        for place, trip in enumerate(trips):
            is_open = not (work.under_way[trip] or work.is_charge[trip])
            if is_open and (not stuck or stuck.intersection(work.trips[trip].handovers)):
                job = impasse.present.jobs[work.trip_id(trip)]
                is_empty = place == 0 or work.trips[trips[place - 1]].handovers[-1] not in stuck
                released.append(
                    (not (job.release and job.release.by_hand), is_empty, trip, agv, job)
                )
    if not released:
        return commitments
    *_, agv, job = max(released)
    return commitments.withdrawn_from(agv, commitments.routes[agv].index(job))


def _hand_back(impasse: Impasse, commitments: Commitments) -> Commitments:
    """Only the AGV that a job was withdrawn from can take it, so no other withdrawal has helped."""
    if not impasse.is_for_a_wish(commitments):
        return commitments
    found = impasse.as_found.without(commitments.awaited)
    return replace(
        commitments,
        routes=found.routes,
        charges=found.charges,
        withdrawals=found.withdrawals,
        keeps_withdrawals=False,
    )


def _block_what_is_stuck(impasse: Impasse, commitments: Commitments) -> Commitments:
    return replace(commitments, blocked=commitments.blocked | impasse.jobs)


def drop_the_unplannable(
    present: Present, commitments: Commitments, chosen: set[str]
) -> Commitments:
    """Lets go of what stands behind a blocked job, or is too far ahead for the horizon."""
    for agv, route in commitments.routes.items():
        lost = next((k for k, job in enumerate(route) if job.id not in chosen), None)
        if lost is not None:
            commitments = commitments.withdrawn_from(agv, lost)
    firsts = (route[0] for route in commitments.routes.values() if route)
    in_hand = {job.id for job in (*commitments.in_hand(present), *firsts)}
    return replace(commitments, blocked=commitments.blocked | (in_hand - chosen))


def block_the_unserved(present: Present, commitments: Commitments, horizon: Horizon) -> Commitments:
    """Trips that a pool leaves without any AGV must not make other work give way."""
    if not any(agv.pool for agv in present.terminal.agvs):
        return commitments
    unserved = map(horizon.work.trip_id, np.flatnonzero(~horizon.allowed.any(axis=1)).tolist())
    return replace(commitments, blocked=commitments.blocked.union(unserved))
