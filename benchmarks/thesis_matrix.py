"""The thesis's own MILP (chapters 4 and 5) on SCIP, as the baseline for ours.

It keeps a time for every crane at every cycle, and a row for every path that a job could take,
as counted in eq. 5-4. A binary is 0 where it selects, and each one that does not select lowers its
row by a big M. The V cycles before the horizon hold the AGVs' starting states.
"""

import time
from dataclasses import dataclass
from itertools import product

from ortools.linear_solver import pywraplp

# A cycle type is whether the earlier job is a load, and whether this one is.
CYCLE_TYPES = list(product((False, True), repeat=2))


@dataclass(frozen=True)
class Result:
    objective: float | None  # None unless it is proven
    rows: int
    solve_s: float  # without building, which the thesis does once for many solves


def solve(horizon, previous_cycles, time_limit_s):
    """For a horizon in `fixed` order with nothing locked or pinned, and the quay's terms."""
    solver = _Matrix(horizon, previous_cycles).solver
    solver.SetTimeLimit(max(1, round(1000 * time_limit_s)))
    solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")
    exact = pywraplp.MPSolverParameters()
    exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 0.0)
    began = time.perf_counter()
    proven = solver.Solve(exact) == solver.OPTIMAL
    took = time.perf_counter() - began
    return Result(solver.Objective().Value() if proven else None, solver.NumConstraints(), took)


class _Matrix:
    def __init__(self, horizon, previous_cycles):
        self.horizon, self.solver = horizon, pywraplp.Solver.CreateSolver("SCIP")
        self.quay = range(horizon.quay_cranes)
        self.yard = range(horizon.quay_cranes, len(horizon.crane_ids))
        self.cranes = range(len(horizon.crane_ids))
        agvs, jobs = len(horizon.agv_ids), range(horizon.trips)
        self.before = {k: range(max(-agvs, k - previous_cycles), k) for k in jobs}
        self.travel, self.handover = horizon.travel_s.tolist(), horizon.handover_s.tolist()
        self.big = self._big_m()

        self.is_load = {k: bool(horizon.work.crane[2 * k] >= horizon.quay_cranes) for k in jobs}
        self.ends_at = {k: int(horizon.work.crane[2 * k + 1]) for k in jobs}
        self.x = {(c, k): self.solver.NumVar(0, self.big, "") for c in self.cranes for k in jobs}
        for v, k in enumerate(range(-agvs, 0)):
            place = self.ends_at[k] = int(horizon.agv_place[v])
            self.is_load[k] = place in self.quay
            for c in self.cranes:
                start = horizon.agv_free_s[v] - self.handover[c] if c == place else 0.0
                self.x[c, k] = self.solver.NumVar(start, start, "")

        self.previous_crane = {k: self._select_one(self.cranes) for k in jobs}  # eq. 5-5
        self.previous_cycle = {k: self._select_one(self.before[k]) for k in jobs}  # eq. 5-6
        self.cycle_type = {k: self._select_one(CYCLE_TYPES) for k in jobs}  # eq. 5-7
        for k in jobs:
            self._crane_paths(k)
            self._laden_paths(k)
            self._empty_paths(k)
            self._matching_selections(k)
        self._one_successor_at_most()
        self._objective()

    def _big_m(self):
        """As small as is safe: all the work, done one move at a time."""
        horizon = self.horizon
        moves = horizon.handling_s + horizon.handover_s[horizon.work.crane] + horizon.travel_s.max()
        return float(max(*horizon.agv_free_s, *horizon.crane_free_s) + moves.sum())

    def _select_one(self, options):
        binaries = {option: self.solver.BoolVar("") for option in options}
        self._row([(b, 1) for b in binaries.values()], len(binaries) - 1, len(binaries) - 1)
        return binaries

    def _row(self, terms, least, most=None):
        row = self.solver.Constraint(least, self.solver.infinity() if most is None else most)
        for variable, coefficient in terms:
            row.SetCoefficient(variable, coefficient)

    def _path(self, later, earlier, seconds, known, unknown=()):
        """`known` says what the work queue selects, and `unknown` are the solver's binaries."""
        terms = [(self.x[later], 1), (self.x[earlier], -1), *((b, self.big) for b in unknown)]
        self._row(terms, seconds - self.big * known.count(False))

    def _handover_at(self, k, crane):
        """Job k's handover on that crane's side of the terminal."""
        return 2 * k + ((crane in self.quay) == self.is_load[k])

    def _serves(self, crane, k):
        return k >= 0 and bool(self.horizon.work.crane[self._handover_at(k, crane)] == crane)

    def _crane_paths(self, k):
        """The cranes' parts of eq. 4-2 to 4-15, and eq. 4-16, by which idle cranes keep a time."""
        handling = self.horizon.handling_s
        for c in self.cranes:
            last = max((i for i in range(k) if self._serves(c, i)), default=None)
            fetch = handling[self._handover_at(k, c)]
            for i, (was_load, load) in product(self.before[k], CYCLE_TYPES):
                took, gives = was_load == (c in self.quay), load != (c in self.quay)
                put_away = handling[self._handover_at(i, c)] if i >= 0 else 0.0
                seconds = self.handover[c] + took * put_away + gives * fetch
                same_type = (was_load, load) == (self.is_load[i], self.is_load[k])
                self._path((c, k), (c, i), seconds, [self._serves(c, k), i == last, same_type])
            if k:
                self._path((c, k), (c, k - 1), 0.0, [])
            if self._serves(c, k) and last is None:
                gives = self._handover_at(k, c) % 2 == 0
                self.x[c, k].SetLb(self.horizon.crane_free_s[c] + gives * fetch)
            elif self._serves(c, k) and last not in self.before[k]:
                raise ValueError("P must reach back to each crane's previous job")

    def _laden_paths(self, k):
        for q, y, load in product(self.quay, self.yard, (False, True)):
            source, target = (y, q) if load else (q, y)
            known = [self._serves(q, k), self._serves(y, k), load == self.is_load[k]]
            seconds = self.handover[source] + self.travel[source][target]
            self._path((target, k), (source, k), seconds, known)

    def _empty_paths(self, k):
        for i, source, target in product(self.before[k], self.cranes, self.cranes):
            cycle_type = self.cycle_type[k][source in self.quay, target in self.yard]
            unknown = [self.previous_crane[k][source], self.previous_cycle[k][i], cycle_type]
            seconds = self.handover[source] + self.travel[source][target]
            self._path((target, k), (source, i), seconds, [self._serves(target, k)], unknown)

    def _matching_selections(self, k):
        """Eq. 5-11 and 5-12: the selected cycle decides the previous crane and the cycle type."""
        for i, cycle in self.previous_cycle[k].items():
            for c, crane in self.previous_crane[k].items():
                self._row([(cycle, 1), (crane, 1)], c != self.ends_at[i])
            for kind, cycle_type in self.cycle_type[k].items():
                self._row([(cycle, 1), (cycle_type, 1)], kind != (self.is_load[i], self.is_load[k]))

    def _one_successor_at_most(self):
        """Eq. 5-10."""
        for i in self.ends_at:
            if later := [cycles[i] for cycles in self.previous_cycle.values() if i in cycles]:
                self._row([(binary, 1) for binary in later], len(later) - 1)

    def _objective(self):
        """Eq. 5-13 and 5-14."""
        weights, end = self.horizon.objective, self.horizon.trips - 1
        latest, objective = self.solver.NumVar(0, self.big, ""), self.solver.Objective()
        objective.SetCoefficient(latest, weights.quay_max)
        for q in self.quay:
            objective.SetCoefficient(self.x[q, end], weights.quay_sum)
            self._row([(latest, 1), (self.x[q, end], -1)], 0)
