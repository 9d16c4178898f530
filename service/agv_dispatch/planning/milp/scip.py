"""Hands a program to SCIP. A row with a condition gets the least big M that the ranges allow."""

import math

from ortools.linear_solver import linear_solver_pb2 as protocol
from ortools.linear_solver import pywraplp

from agv_dispatch.planning.exact import SolverFailure
from agv_dispatch.planning.milp.program import Outcome, OutOfTime, Program, Row, seconds_left

# The formulation brings its own cuts, and more of them treble the time of a window.
# Presolve fails on a `varbound` row whose two sides differ only by rounding.
_PARAMETERS = """
misc/catchctrlc = FALSE
limits/gap = 0
limits/absgap = 1e-4
separating/maxrounds = 0
separating/maxroundsroot = 0
constraints/linear/upgrade/varbound = FALSE
"""
_INFINITE = 1e19


def solve_with_scip(program: Program) -> Outcome:
    request = protocol.MPModelRequest(
        solver_type=protocol.MPModelRequest.SCIP_MIXED_INTEGER_PROGRAMMING,
        solver_specific_parameters=_PARAMETERS,
    )
    _fill(request.model, program)
    # A limit that rounds to 0 would mean none.
    request.solver_time_limit_seconds = max(1e-3, program.solver_seconds())
    response = protocol.MPSolutionResponse()
    pywraplp.Solver.SolveWithProto(request, response)
    if response.status == protocol.MPSOLVER_NOT_SOLVED:
        raise OutOfTime
    if response.status not in (protocol.MPSOLVER_OPTIMAL, protocol.MPSOLVER_FEASIBLE):
        name = protocol.MPSolverResponseStatus.Name(response.status)
        raise SolverFailure(f"SCIP ended as {name}: {response.status_str}")
    bound = response.best_objective_bound
    return Outcome(list(response.variable_value), bound if abs(bound) < _INFINITE else None)


def _fill(model: protocol.MPModelProto, program: Program) -> None:
    for v, is_time in enumerate(program.is_time):
        model.variable.add(
            lower_bound=program.low[v],
            upper_bound=program.high[v],
            objective_coefficient=program.cost[v],
            is_integer=not is_time,
        )
    for count, row in enumerate(program.rows):
        if count % 1024 == 0:
            seconds_left(program.deadline)
        for plain in _unconditional(program, row):
            model.constraint.add(
                var_index=plain.variables,
                coefficient=plain.coefficients,
                lower_bound=plain.least,
                upper_bound=plain.least if plain.exactly else math.inf,
            )
    model.objective_offset = program.offset
    model.solution_hint.var_index.extend(range(len(program.hint)))
    model.solution_hint.var_value.extend(program.hint)


def _unconditional(program: Program, row: Row) -> list[Row]:
    variables, coefficients, least, when, exactly = row
    if when is None:
        return [row]
    if exactly:
        at_least = Row(variables, coefficients, least, when)
        at_most = Row(variables, [-c for c in coefficients], -least, when)
        return _unconditional(program, at_least) + _unconditional(program, at_most)
    terms = zip(variables, coefficients, strict=True)
    big = least - sum(c * (program.low[v] if c > 0 else program.high[v]) for v, c in terms)
    if when < 0:
        return [Row([*variables, ~when], [*coefficients, big], least)]
    return [Row([*variables, when], [*coefficients, -big], least - big)]
