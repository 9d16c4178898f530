"""The pauses that lie ahead, in a horizon's numbers, and the released trips that they stop."""

import numpy as np

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.pauses import pause_table, resumed
from agv_dispatch.model.graph.timing import time_schedule

_MOST_OF_A_UNIT = 256  # no plan reaches further
# A trip goes to a paused AGV at most this long before it is back, and leaves it for twice that.
AHEAD_OF_A_RETURN_S = 60.0


def coming_pauses(present: Present) -> Floats:
    """One that has begun starts now, so that a fetch which is under way goes on."""
    now, units = present.now, (*present.cranes, *present.chargers, *present.agvs)
    spans = (present.pauses.get(unit, ()) for unit in (units if present.pauses else ()))
    coming = ([(max(0.0, a - now), b - now) for a, b in its if b > now] for its in spans)
    return pause_table([its[:_MOST_OF_A_UNIT] for its in coming])


def withdraw_from_the_paused(
    present: Present, commitments: Commitments, horizon: Horizon, schedule: Schedule
) -> Commitments:
    """A trip that its AGV could only begin after a pause goes to one that is back sooner."""
    work, units = horizon.work, horizon.pause_unit[len(horizon.crane_ids) :]

    def back_s(agv: str, time_s: float) -> float:
        unit = units.item(present.layout.agv_index[agv])
        return time_s if unit == NONE else resumed(horizon.pauses, unit, time_s)

    for v in np.flatnonzero(units != NONE).tolist():
        timing, agv = time_schedule(horizon, schedule), horizon.agv_ids[v]
        for trip in (t for t in horizon.agv_locked[v] if not (work.under_way | work.is_charge)[t]):
            job, first = present.jobs[work.trip_id(trip)], work.trips[trip].handovers[0]
            leaves_s = timing.agv_ready_s.item(first) - timing.drive_s.item(first)
            if timing.origin[first] >= work.size:  # it is free at the end of a pause that has begun
                leaves_s = min(leaves_s, 0.0)
            worth_s = back_s(agv, leaves_s) - 2 * AHEAD_OF_A_RETURN_S
            is_ours = job.release and not (job.release.by_hand or job.job.agv)
            others = (
                name
                for name, other in present.agvs.items()
                if present.may_work(other) and present.layout.may_serve(name, job.job.quay_crane)
            )
            sooner = (back_s(other, leaves_s) < worth_s for other in others)
            if is_ours and leaves_s < worth_s and any(sooner):
                place = commitments.routes[agv].index(job)
                commitments = commitments.withdrawn_from(agv, place, "paused")
                break
    return commitments
