"""Hands a program to CP-SAT, which counts time in whole ticks.

Every row is rounded in favour of the solution, so the bound holds for the program as it was given.
"""

import math

import numpy as np

# The layer below `cp_model`, which would load pandas: a third of a solver process's memory.
from ortools.sat.python import cp_model_helper as sat

from agv_dispatch.planning.exact import SolverFailure
from agv_dispatch.planning.milp.program import Outcome, OutOfTime, Program, Row, seconds_left

_TICKS_PER_S = 100_000
_MOST_TICKS = 2.0**42
_UNBOUNDED = 2**63 - 1
_MOST_ACTIVITY = 2.0**60
_MOST_ROW_SCALE = 10**7
_DUST = 1e-6  # of a tick: what floating-point sums are off by


def solve_with_cp_sat(program: Program) -> Outcome:
    ticks = Ticks(program)
    model = ticks.model()
    parameters, solver = sat.SatParameters(), sat.SolveWrapper()
    parameters.num_workers = 1
    parameters.linearization_level = 2
    parameters.catch_sigint_signal = False
    # The formulation brings its own cuts, and more of them slow every node of the search.
    parameters.cut_level = 0
    parameters.cp_model_probing_level = 0
    parameters.max_presolve_iterations = 1
    parameters.max_time_in_seconds = program.solver_seconds()
    solver.set_parameters(parameters)
    response = solver.solve(model)  # type: ignore[no-untyped-call]
    status, statuses = response.status, sat.CpSolverStatus
    if status == statuses.UNKNOWN:
        raise OutOfTime
    if status not in (statuses.OPTIMAL, statuses.FEASIBLE):
        raise SolverFailure(f"CP-SAT ended as {status.name}: {response.solution_info}")
    values = np.array(list(response.solution)) / ticks.scale
    return Outcome(values.tolist(), response.best_objective_bound)


class Ticks:
    def __init__(self, program: Program) -> None:
        self.program = program
        longest = max(map(abs, [1.0, *program.low, *program.high]))
        self.per_s = min(_TICKS_PER_S, _MOST_TICKS / longest)
        self.scale = np.where(program.is_time, self.per_s, 1.0)

    def _whole(self, values: list[float]) -> list[int]:
        ticks = np.floor(np.array(values) * self.scale)
        whole: list[int] = ticks.astype(np.int64).tolist()
        return whole

    def model(self) -> sat.CpModelProto:
        program, proto = self.program, sat.CpModelProto()
        for domain in zip(self._whole(program.low), self._whole(program.high), strict=True):
            proto.variables.add().domain.extend(domain)
        for count, row in enumerate(program.rows):
            if count % 1024 == 0:
                seconds_left(program.deadline)
            coefficients, least = self._row(row)
            constraint = proto.constraints.add()
            if row.when is not None:
                constraint.enforcement_literal.append(row.when)
            linear = constraint.linear
            linear.vars.extend(row.variables)
            linear.coeffs.extend(coefficients)
            linear.domain.extend((least, least if row.exactly else _UNBOUNDED))
        self._objective(proto)
        proto.solution_hint.vars.extend(range(len(program.hint)))
        proto.solution_hint.values.extend(self._whole(program.hint))
        return proto

    def _objective(self, proto: sat.CpModelProto) -> None:
        """Whole costs, rounded down. CP-SAT's own scaling can end optimal with a loose bound."""
        program, priced = self.program, np.flatnonzero(self.program.cost)
        cost = (program.cost / self.scale)[priced]
        low, high = (np.array(self._whole(ends))[priced] for ends in (program.low, program.high))
        size, scale = cost @ (1.0 + high), 1.0
        while size * scale * 10 < _MOST_ACTIVITY and not np.allclose(
            cost * scale, np.rint(cost * scale), rtol=1e-12, atol=0
        ):
            scale *= 10
        whole = np.floor(cost * scale * (1 + 1e-12))
        objective = proto.objective
        objective.vars.extend(priced.tolist())
        objective.coeffs.extend(whole.astype(np.int64).tolist())
        objective.offset = program.offset * scale + (cost * scale - whole) @ low
        objective.scaling_factor = 1 / scale

    def _row(self, row: Row) -> tuple[list[int], int]:
        """Any solution of the row, with its times rounded down, is one of the result."""
        timed = [self.program.is_time[v] for v in row.variables]
        if not any(timed):
            return [round(c) for c in row.coefficients], round(row.least)
        terms = list(zip(row.coefficients, timed, strict=True))
        scale = self._row_scale(row, [c for c, is_time in terms if is_time])
        whole = [math.ceil(c * scale * (1 if t else self.per_s) - _DUST) for c, t in terms]
        lost = sum(c for c, is_time in zip(whole, timed, strict=True) if is_time and c > 0)
        return whole, math.floor(row.least * scale * self.per_s - 0.01 * scale) - max(0, lost - 1)

    def _row_scale(self, row: Row, factors: list[float]) -> int:
        """The power of ten that makes the factors of times whole, as far as 64 bits allow."""
        scale = 1
        while any(abs(c * scale - round(c * scale)) > _DUST for c in factors):
            size = sum(abs(c) * self.program.high[v] for v, c in zip(*row[:2], strict=True))
            if scale == _MOST_ROW_SCALE or size * self.per_s * scale * 10 > _MOST_ACTIVITY:
                break
            scale *= 10
        return scale
