"""The three circuits of a terminal (quay, yard and fleet), and the one that limits its work."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise, starmap
from statistics import fmean, harmonic_mean

import numpy as np

from agv_dispatch.analysis.answers import Bottleneck, Resource, ResourceCircuit
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.model import maxplus
from agv_dispatch.model.job import Job
from agv_dispatch.model.twins import in_trips

# The matrix has a node for a handover at the quay and one for a handover in the yard.
_CIRCUITS: dict[Resource, list[int]] = {"quay": [0], "yard": [1], "fleet": [0, 1]}
_NO_TIME_S = 1e-3


@dataclass(frozen=True)
class Workload:
    """What a queue of at least one job asks of the equipment, on mean times."""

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


def measure_workload(jobs: list[Job], means: MeanTimes) -> Workload:
    handover_s = {crane.id: crane.handover_s for crane in means.layout.cranes}
    quay: dict[str, list[float]] = defaultdict(list)
    yard: dict[str, list[float]] = defaultdict(list)
    loaded, back, carrying = [], [], []
    # That of the mean speed, as a quick AGV makes more of the trips.
    pace = harmonic_mean([*means.drives.paces.values()] or [1.0])
    for trip in in_trips(jobs):
        crane = trip[0].quay_crane
        quay[crane].append(means.handling_s(trip[0], crane) + handover_s[crane])
        blocks = [job.yard_crane for job in trip]
        for job, block in zip(trip, blocks, strict=True):
            yard[block].append(means.handling_s(job, block) + handover_s[block])
        orders = (blocks, blocks[::-1])
        ways = [[*order, crane] if trip[0].kind == "load" else [crane, *order] for order in orders]
        drive_s, way = min((sum(starmap(means.drive_s, pairwise(way))), way) for way in ways)
        loaded.append(pace * drive_s + sum(handover_s[stop] for stop in way))
        carrying.append(pace * drive_s)
        back.append(pace * means.drive_s(way[-1], way[0]))
    return Workload(len(jobs), len(loaded), quay, yard, *map(fmean, (loaded, back, carrying)))


def find_bottleneck(work: Workload, agvs: int, empty_s: float | None = None) -> Bottleneck:
    """`empty_s` is the mean drive between two trips. By default an AGV drives all the way back."""
    empty_s = work.return_s if empty_s is None else empty_s
    quay, quay_moves = max(work.quay_moves_s.items(), key=lambda crane: sum(crane[1]))
    yard, yard_moves = max(work.yard_moves_s.items(), key=lambda crane: sum(crane[1]))
    none = maxplus.NO_ARC
    cranes = np.array([[sum(quay_moves), none], [none, sum(yard_moves)]]) / work.jobs
    # A circuit of two arcs spans two moves, so each arc counts twice.
    fleet = np.array([[none, empty_s], [work.loaded_s, none]]) * 2 / agvs * work.trips / work.jobs
    matrix = maxplus.add(cranes, fleet)
    critical = maxplus.critical_circuit(matrix)
    cycles = [(quay, fmean(quay_moves)), (yard, fmean(yard_moves)), (None, work.loaded_s + empty_s)]
    circuits = []
    for (resource, nodes), (crane, cycle_s) in zip(_CIRCUITS.items(), cycles, strict=True):
        per_move_s = maxplus.circuit_through(matrix, nodes).mean
        circuits.append(
            ResourceCircuit(
                resource=resource,
                crane=crane,
                cycle_s=round(cycle_s, 3),
                per_move_s=round(per_move_s, 3),
                moves_per_hour=round(3600 / per_move_s, 1) if per_move_s >= _NO_TIME_S else None,
            )
        )
    circuits.sort(key=lambda c: (_CIRCUITS[c.resource] != critical.nodes, -c.per_move_s))
    return Bottleneck(
        resource=circuits[0].resource,
        eigenvalue_s=round(critical.mean, 3),
        moves_per_hour=circuits[0].moves_per_hour,
        circuits=circuits,
    )
