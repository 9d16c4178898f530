"""When each event is due, if each quay crane waits for nothing but first containers and pauses."""

from itertools import pairwise

import numpy as np

from agv_dispatch.model.graph.arcs import Lags, ends
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon
from agv_dispatch.model.graph.pauses import resumed


def unhindered_starts(horizon: Horizon) -> Floats:
    """By event. What is past the quay is due at once."""
    work, lags = horizon.work, Lags(horizon, horizon.means)
    legs = lags.vehicle(*ends(leg for trip in work.trips for leg in pairwise(trip.handovers)))
    along = [0.0] * work.size  # by handover: the time since its trip's first
    for earlier, later, lag in zip(
        legs.earlier.tolist(), legs.later.tolist(), legs.lag_s[:, 0].tolist(), strict=True
    ):
        along[later] = along[earlier] + lag
    fetched = horizon.crane_free_s[work.crane] + lags.fetch_s[work.lift, 0]
    offered = np.maximum(np.where(work.lift == NONE, 0.0, fetched), horizon.earliest_s).tolist()
    fetch_s, busy_s = lags.fetch_s[:, 0].tolist(), lags.busy_s[:, 0].tolist()
    trips, due = work.trip.tolist(), [0.0] * work.size
    for crane, order in enumerate(horizon.sequences):
        free, pauses = horizon.crane_free_s.item(crane), horizon.pause_unit[crane] != NONE
        for lift in order:
            stop = work.stop_of[lift]
            handovers = work.trips[trips[lift]].handovers if trips[lift] != NONE else ()
            free = resumed(horizon.pauses, crane, free) if pauses else free
            if stop.gives:
                start = max(free + fetch_s[lift], horizon.earliest_s.item(stop.handover))
            else:
                ways = (offered[h] + along[stop.handover] - along[h] for h in handovers[:-1])
                start = max(free, 0.0, *ways)
            start = resumed(horizon.pauses, crane, start) if pauses else start
            for h in handovers:
                due[h] = start + along[h] - along[stop.handover]
            due[lift], free = start, start + busy_s[lift]
    times = np.array(due)
    yard_lifts = work.at_slot & (work.crane >= horizon.quay_cranes) & (work.handover != NONE)
    return np.where(yard_lifts, times[work.handover], times)
