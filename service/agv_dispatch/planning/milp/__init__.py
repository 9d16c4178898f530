"""The exact solvers: one MILP for CP-SAT and SCIP, and Benders' decomposition of it."""

from agv_dispatch.planning.milp.solve import solve_exact

__all__ = ["solve_exact"]
