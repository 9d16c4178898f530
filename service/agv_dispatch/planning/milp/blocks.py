"""The stops whose block a solver may change.

Each has a *copy* at every block but that of the start, numbered after the real events. Arcs are
made for copies as for any event, and hold only under the *placement* that puts the stop there.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from agv_dispatch.model.graph.arrays import NONE, Ints
from agv_dispatch.model.graph.horizon import Horizon, Noise
from agv_dispatch.model.graph.work import WorkBuilder


class OpenBlocks:
    def __init__(self, horizon: Horizon, discharges: list[int]) -> None:
        work, builder = horizon.work, WorkBuilder(horizon.work)
        load_of = {discharge: load for load, discharge in horizon.restows.items()}
        self.lifts = [*discharges, *(load_of[lift] for lift in discharges if lift in load_of)]
        self.placements = [(lift, c) for lift in discharges for c in horizon.blocks[lift]]
        self.in_start = [work.stop_of[lift].crane == crane for lift, crane in self.placements]
        self.guests: dict[int, list[int]] = {}  # by crane: the copies of lifts
        self._copies: dict[int, list[int]] = {}  # by handover, itself included
        real, needs, longer_s = [*range(work.size)], [NONE] * work.size, [0.0] * work.size
        for placement, (discharge, crane) in enumerate(self.placements):
            for lift in (discharge, load_of[discharge]) if discharge in load_of else (discharge,):
                stop = copy = work.stop_of[lift]
                if crane != stop.crane:
                    events = sorted({stop.handover, stop.lift})
                    copy = builder.add_stop(stop.jobs, crane, stop.gives, buffered=len(events) > 1)
                    real, needs = real + events, needs + [NONE] * len(events)
                    longer_s += [
                        horizon.blocks[lift][crane] - horizon.handling_s[e] for e in events
                    ]
                    self.guests.setdefault(crane, []).append(copy.lift)
                needs[copy.handover] = needs[copy.lift] = placement
                self._copies.setdefault(stop.handover, []).append(copy.handover)
        # By event or copy, and last for NONE: the event, and the placement that it needs, if any.
        self.real: Ints = np.array([*real, NONE])
        self.needs: Ints = np.array([*needs, NONE])
        self.horizon = horizon  # with the copies, for their arcs alone
        if discharges:
            draws, added_s = horizon.draws, horizon.added_s
            self.horizon = replace(
                horizon,
                work=builder.build(work.job_ids),
                handling_s=horizon.handling_s[real] + longer_s,
                added_s=None if added_s is None else added_s[real],
                noise=Noise(draws.handling_s[real], draws.drive_factor[real]).plus(
                    np.array(longer_s)
                ),
            )
            self.horizon.work.trip[:] = work.trip[real]
        self._events = work.size

    def is_present(self, event: int, placed: list[bool]) -> bool:
        """`placed` is by placement."""
        return self.needs.item(event) == NONE or placed[self.needs.item(event)]

    def legs(self, origin: Ints, handover: Ints) -> tuple[Ints, Ints, Ints]:
        """Those that begin or end at such a stop, once for each block, with the index of each."""
        copies, stops = self._copies, list(self._copies)
        shift = self.horizon.work.size - self._events  # of the origins that are no events
        legs: list[tuple[int, int, int]] = []
        for k in np.flatnonzero(np.isin(origin, stops) | np.isin(handover, stops)).tolist():
            here, there = origin.item(k), handover.item(k)
            places = copies.get(here, [here + shift * (here >= self._events)])
            legs += product(places, copies.get(there, [there]), [k])
        origins, handovers, index = np.array(legs, dtype=np.int64).reshape(-1, 3).T
        return origins, handovers, index
