"""The three circuits of a terminal (quay, yard and fleet), and the one that limits its work."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, starmap
from statistics import fmean, harmonic_mean
from typing import NamedTuple

import numpy as np

from agv_dispatch.analysis.answers import Bottleneck, Resource, ResourceCircuit
from agv_dispatch.analysis.capacity import Capacity, spread_over_blocks
from agv_dispatch.model import maxplus
from agv_dispatch.model.job import Job
from agv_dispatch.model.twins import in_trips

# The matrix has a node for a handover at the quay and one for a handover in the yard.
_CIRCUITS: dict[Resource, list[int]] = {"quay": [0], "yard": [1], "fleet": [0, 1]}
_NO_TIME_S = 1e-3


@dataclass(frozen=True)
class Workload:
    """What a queue of at least one job asks of the equipment, on mean times.

    A choice of block favours each part in turn: it evens the yard's load, and shortens the drives.
    """

    capacity: Capacity
    jobs: int
    trips: int  # twins share one, and its lift at the quay
    quay_moves_s: dict[str, list[float]]  # by working crane, each with its handover
    yard_moves_s: dict[str, list[float]]
    loaded_s: float  # an AGV's mean drive with containers, and its handovers
    return_s: float  # its mean drive back
    carrying_s: float  # `loaded_s` without the handovers

    @property
    def quay_cycle_s(self) -> float:
        return sum(map(sum, self.quay_moves_s.values())) / self.trips

    @property
    def crane_pace_s(self) -> float:
        """What the busiest crane of all needs for each trip of the queue."""
        moves_s = [*self.quay_moves_s.values(), *self.yard_moves_s.values()]
        return max(map(sum, moves_s)) / self.trips

    @property
    def agv_cycle_s(self) -> float:
        return self.loaded_s + self.return_s

    @property
    def fleet_estimate(self) -> float | None:
        """The fleet that brings AGVs as fast as the quay cranes take them."""
        if self.quay_cycle_s < _NO_TIME_S:
            return None
        return len(self.quay_moves_s) * self.agv_cycle_s / self.quay_cycle_s


def measure_workload(jobs: list[Job], capacity: Capacity) -> Workload:
    means, handover_s = capacity.means, capacity.means.layout.handover_s
    by_id = {job.id: job for job in jobs}
    quay: dict[str, list[float]] = defaultdict(list)
    loaded, back, carrying = [], [], []
    # That of the mean speed, as a quick AGV makes more of the trips.
    pace = harmonic_mean([*means.drives.paces.values()] or [1.0])
    for trip in in_trips(jobs):
        crane = trip[0].quay_crane
        quay[crane].append(capacity.move_s(trip[0], crane))
        choices = (by_id.get(job.after or "", job).blocks for job in trip)
        blocks = [min(choice, key=partial(means.drive_s, crane)) for choice in choices]
        orders = (blocks, blocks[::-1])
        ways = [[*order, crane] if trip[0].kind == "load" else [crane, *order] for order in orders]
        drive_s, way = min((sum(starmap(means.drive_s, pairwise(way))), way) for way in ways)
        loaded.append(pace * drive_s + sum(handover_s[stop] for stop in way))
        carrying.append(pace * drive_s)
        back.append(pace * means.drive_s(way[-1], way[0]))
    yard, drives_s = spread_over_blocks(jobs, capacity), map(fmean, (loaded, back, carrying))
    return Workload(capacity, len(jobs), len(loaded), quay, yard, *drives_s)


class _Load(NamedTuple):
    """The seconds that a part of the terminal needs for the whole queue."""

    in_all_s: float
    unpaused_s: float
    own_s: float
    cycle_s: float
    crane: str | None = None


def _busiest(moves_s: dict[str, list[float]], capacity: Capacity) -> _Load:
    crane = max(moves_s, key=lambda crane: capacity.crane_needs_s(crane, sum(moves_s[crane])))
    own_s = sum(moves_s[crane])
    times_s = capacity.crane_needs_s(crane, own_s), capacity.with_others_s(crane, own_s), own_s
    return _Load(*times_s, fmean(moves_s[crane]), crane)


def find_bottleneck(work: Workload, agvs: int, empty_s: float | None = None) -> Bottleneck:
    """`empty_s` is the mean drive between two trips. By default an AGV drives all the way back."""
    empty_s = work.return_s if empty_s is None else empty_s
    quay, yard = (_busiest(side, work.capacity) for side in (work.quay_moves_s, work.yard_moves_s))
    cycle_s = work.loaded_s + empty_s
    trips_s, none = cycle_s * work.trips, maxplus.NO_ARC
    each_s = trips_s / agvs
    fleet = _Load(work.capacity.fleet_needs_s(agvs, trips_s), each_s, each_s, cycle_s)
    cranes = np.array([[quay.in_all_s, none], [none, yard.in_all_s]])
    drives = np.array([[none, fleet.in_all_s], [fleet.in_all_s, none]])
    matrix = maxplus.add(cranes, drives) / work.jobs
    critical = maxplus.critical_circuit(matrix)
    circuits = []
    for (resource, nodes), load in zip(_CIRCUITS.items(), (quay, yard, fleet), strict=True):
        in_all_s = max(load.in_all_s, _NO_TIME_S)
        per_move_s = maxplus.circuit_through(matrix, nodes).mean
        circuits.append(
            ResourceCircuit(
                resource=resource,
                crane=load.crane,
                cycle_s=round(load.cycle_s, 3),
                per_move_s=round(per_move_s, 3),
                moves_per_hour=round(3600 / per_move_s, 1) if per_move_s >= _NO_TIME_S else None,
                paused_share=round((load.in_all_s - load.unpaused_s) / in_all_s, 3),
                other_work_share=round((load.unpaused_s - load.own_s) / in_all_s, 3),
            )
        )
    circuits.sort(key=lambda c: (_CIRCUITS[c.resource] != critical.nodes, -c.per_move_s))
    return Bottleneck(
        resource=circuits[0].resource,
        eigenvalue_s=round(critical.mean, 3),
        moves_per_hour=circuits[0].moves_per_hour,
        circuits=circuits,
    )
