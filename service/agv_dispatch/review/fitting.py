"""Samples a terminal's times from what its history allows.

A drive goes along the axes between two fitted positions, plus a constant for its kind and
direction. So a pair of cranes that no vehicle has driven gets a time too.
"""

import math
from collections.abc import Hashable, Mapping

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.review import likelihood as lk
from agv_dispatch.review.shift import Event, Shift

_STARTS, _TRIAL_SWEEPS, _SETTLING_SWEEPS, _SWEEPS_APART = 3, 60, 250, 25
_ZERO, _ONE, _NEVER = 0, 1, 2
_UNKNOWN = -1.0


class Model:
    """The unknowns of a shift. `drives` and `handovers` have the times that are known."""

    def __init__(
        self, shift: Shift, drives: Mapping[tuple[str, str], float], handovers: Mapping[str, float]
    ) -> None:
        self.shift, self._drives, self._handovers = shift, drives, handovers
        self._priors = [(value, 1.0, value, value) for value in (0.0, 1.0, -1e12)]
        self._priors += [(e.time, math.inf, *e.bounds) for e in shift.events]
        self._numbers: dict[Hashable, int] = {}
        rows = [self._row(event) for event in shift.events]
        self.reads = np.array([reads for reads, _ in rows])
        self.facts = np.array([facts for _, facts in rows])
        self._pairs = {(a, b): self._route(a, b) for a in shift.orders for b in shift.orders}
        self._paces = {vehicle: self._pace(vehicle) for vehicle in shift.rounds}
        self._handling = {crane: self._crane(crane) for crane in shift.orders}

    def sample(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Positions have local optima, so the likeliest of a few short chains goes on."""
        priors, events = np.array(self._priors), np.indices(self.reads.shape)[0]
        shape = len(self.reads), len(priors)
        readers = csc_array((np.ones(events.size), (events.ravel(), self.reads.ravel())), shape)
        graph = self.reads, self.facts, readers.indptr, readers.indices

        def run(values: Floats, steps: Floats, sweeps: int) -> float:
            lucks = (1 - rng.random((len(values), 3)) for _ in range(sweeps))
            logs = [lk.sweep(values, priors, steps, *graph, luck) for luck in lucks]
            return float(np.mean(logs[-10:]))

        steps = np.minimum(priors[:, 1] / 4, 30.0)
        chains = [(self._start(priors, axis, rng), steps.copy()) for axis in range(_STARTS)]
        values, steps = max(chains, key=lambda chain: run(chain[0], chain[1], _TRIAL_SWEEPS))
        run(values, steps, _SETTLING_SWEEPS)
        samples = []
        for _ in range(count):
            run(values, steps, _SWEEPS_APART)
            samples.append(values.copy())
        return samples

    def drive_s(self, values: Floats, origin: str, target: str) -> float:
        reads, known_s = self._pairs[origin, target]
        row = np.zeros(lk.READS, dtype=np.int64)
        row[lk.FROM_X :] = *reads, _ONE
        return lk.means(values, row, np.array([0.0, 0.0, known_s]))[2]

    def pace(self, values: Floats, vehicle: str) -> float:
        return float(values[self._paces[vehicle]])

    def crane_s(self, values: Floats, crane: str) -> tuple[float, float, float]:
        """Its handover, fetch and put-away, without delays."""
        handover_s, handling_s, fetch, put, own = values[self._handling[crane][:5]].tolist()
        return handover_s, handling_s * own * fetch, handling_s * own * put

    def _unknown(self, key: Hashable, centre: float, width: float, low: float, high: float) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self._priors)
            self._priors.append((centre, width, low, high))
        return self._numbers[key]

    def _crane(self, crane: str) -> list[int]:
        side, usual_s, unknown = crane in self.shift.quay, self.shift.cycle_s, self._unknown
        # Behind slots, short spans prove nothing. The pace that was kept up for a while does.
        least_s = 0.8 * usual_s if self.shift.buffers[crane] else 10.0
        given_s = self._handovers.get(crane)
        return [
            unknown(("handover", side), 15, 10, 1, 60)
            if given_s is None
            else unknown(("handover", crane), given_s, 1, given_s, given_s),
            unknown(("handling", side), usual_s, usual_s / 2, least_s, 100 * usual_s),
            unknown(("fetch", side), 1, 0.04, 0.3, 3),
            unknown(("put-away", side), 1, 0.04, 0.3, 3),
            unknown(("crane", crane), 1, 0.03, 0.3, 3),
            unknown(("scatter", side), 0.1, 0.1, 0.01, 0.5),
            unknown(("delayed", side), 0.03, 0.15, 0.002, 0.5),
            unknown(("delay", side), 150, 60, 60, 600),
        ]

    def _route(self, origin: str, target: str) -> tuple[list[int], float]:
        if (known_s := self._drives.get((origin, target))) is not None:
            return [_ZERO] * 4 + [self._unknown("loss", 1.2, 0.3, 0.5, 5), _ZERO], known_s
        if origin == target:  # a lap is hidden behind the crane's own work
            return [_ZERO] * 6, _UNKNOWN
        # Where vehicles always queue at the quay, only the way back shows how far that is.
        sides = frozenset([origin in self.shift.quay, target in self.shift.quay])
        across_s = (len(sides) - 1) * self.shift.usual_trip_s / 3
        turns = [self._unknown((sides, back), across_s, 20 + across_s, 0, 3600) for back in (0, 1)]
        return [*self._place(origin), *self._place(target), *turns], _UNKNOWN

    def _place(self, crane: str) -> list[int]:
        far_s = self.shift.usual_trip_s + 60
        along = self._unknown(("x", crane), 0, far_s / 2, -5 * far_s, 5 * far_s)
        if crane in self.shift.quay:
            return [along, _ZERO]
        return [along, self._unknown(("y", crane), 0, far_s / 20, 0, 5 * far_s)]

    def _pace(self, vehicle: str) -> int:
        return self._unknown(("pace", vehicle), 1, 0.04, 0.3, 3)

    def _row(self, event: Event) -> tuple[list[int], list[float]]:
        def time(other: Event | None) -> int:
            return _NEVER + 1 + other.number if other else _NEVER

        unknown, stop = self._unknown, event.drive_to
        if event.other:  # nothing is learned from it
            return [time(event), *[_NEVER] * 3, *[_ZERO] * (lk.READS - 4)], [0.0, 1.0, _UNKNOWN]
        handover, handling, fetch, put, own, *scatter = self._crane(event.crane)
        called = unknown("called", 0.5, 2, 0.001, 0.999) if event.call else _ZERO
        row = [*map(time, (event, event.at_crane, event.of_vehicle, event.call)), called, handover]
        row += [handling, fetch if event.fetches else _ZERO, put if event.puts_away else _ZERO]
        row += [own, *scatter]
        held = event.may_be_held
        row += [
            unknown("drive scatter", 0.08, 0.1, 0.01, 0.5),
            unknown(("drive delayed", held), 0.02, 0.2 if held else 0.03, 0.002, 0.8),
            unknown(("drive delay", held), 150, 60, 60, 600),
        ]
        route, known_s, pace = [_ZERO] * 6, _UNKNOWN, _ONE
        if stop and stop.last and (stop.is_first or stop.last.crane != stop.crane):
            route, known_s = self._route(stop.last.crane, stop.crane)
            pace = self._pace(stop.move.vehicle)
        return [*row, *route, pace], [event.paused_s, float(event.is_open), known_s]

    def _start(self, priors: Floats, turn: int, rng: np.random.Generator) -> Floats:
        """Positions from the quickest drives that were seen: classical scaling, with some noise."""
        index = {crane: k for k, crane in enumerate(self.shift.orders)}
        spans = np.full((len(index), len(index)), 3 * self.shift.usual_trip_s + 60)
        for stop in self.shift.stops:
            if stop.last:
                a, b = index[stop.last.crane], index[stop.crane]
                span_s = (stop.time - stop.last.time + 30) * rng.uniform(1, 1 + turn / 3)
                spans[a, b] = spans[b, a] = min(spans[a, b], span_s)
        squares = shortest_path(csgraph_from_dense(spans, null_value=np.inf)) ** 2
        centring = np.eye(len(index)) - 1 / len(index)
        sizes, axes = np.linalg.eigh(-centring @ squares @ centring / 2)
        values: Floats = priors[:, 0].copy()
        for crane, x in zip(index, axes[:, -1] * math.sqrt(max(sizes[-1], 0.0)), strict=True):
            if ("x", crane) in self._numbers:
                values[self._numbers["x", crane]] = 0.6 * x
        return np.clip(values, priors[:, 2], priors[:, 3])
