"""Three kinds of Benders cut beside the MILP, on test case 1, as the realizations grow.

All start from the greedy schedule and share the master's rows and the pruned links, so the two
published schemes differ from ours in their cuts alone.
"""

import math
import time

import numpy as np

from agv_dispatch.model.graph.check import check
from agv_dispatch.planning.exact import ExactTask
from agv_dispatch.planning.milp import solve_exact
from agv_dispatch.planning.milp.benders import Benders
from agv_dispatch.planning.milp.program import OutOfTime
from agv_dispatch.planning.milp.solve import prepare_ranges
from agv_dispatch.planning.milp.verdict import closes_gap
from benchmarks import published
from benchmarks.common import main, print_table

SIZES = [(6, 1), (10, 1), (10, 4), (10, 16), (10, 64)]  # jobs, realizations
LIMIT_S = 4.5
LOSSES = {"travel_loss": 0.2, "quay_loss_s": 20}


class Classical(Benders):
    """Eq. 5-25: one cut for the whole cost, which a big M voids if any critical link is dropped."""

    def __init__(self, ranges, deadline, remembered=None):
        super().__init__(ranges, deadline)
        self.remembered = [] if remembered is None else remembered
        network, master, routing = self.network, self.master, self.routing
        master.cost, master.offset = [0.0] * len(master.cost), 0.0
        self.estimate = master.add_time(0.0, network.start_cost, network.start_cost, cost=1.0)
        jobs = network.horizon.trips
        # Names that stay the same when the horizon grows.
        self.names = {
            k: (p if p < jobs else jobs - p - 1, routing.trip[k])
            for k in routing.binary
            for p in [routing.predecessor[k]]
        }

    def add_opening_cuts(self):
        for cut in self.remembered:
            self._add(*cut)

    def capped(self, gain_s, late_s):
        return np.where(gain_s > 0, 1.0, 0.0)

    def add_cuts(self, links, paths, costs):
        critical = paths.gain_s[self.network.weight[self.ranges.moving] > 0].any(axis=(0, 1))
        names = [self.names[link] for link in np.array(links)[critical].tolist()]
        self.remembered.append((costs.mean() + self.network.worst_case_weight * costs.max(), names))
        self._add(*self.remembered[-1])

    def _add(self, cost, names):
        links = [link for link, name in self.names.items() if name in names]
        if len(links) == len(names):
            self.add_cut({self.estimate: 1.0}, cost, links, np.full(len(links), cost))


def _task(jobs, realizations):
    noise = {"realizations": realizations, **LOSSES} if realizations > 1 else {}
    situation = published.situation(1, jobs, **noise)
    return ExactTask(situation.horizon, situation.start, "cp-sat", LIMIT_S)


def _decompose(scheme, tasks):
    deadline, iterations = time.monotonic() + LIMIT_S, 0
    for task in tasks:
        try:
            solver = scheme(prepare_ranges(task, deadline), deadline)
        except OutOfTime:
            return None, iterations
        solver.solve()
        iterations += solver.iterations
    return solver.cost if closes_gap(solver.cost, solver.bound or 0.0) else None, iterations


def job_by_job(tasks):
    """Solves for one job, then two, and so on. What the first jobs cost stays a valid cut."""
    remembered = []
    return _decompose(lambda ranges, deadline: Classical(ranges, deadline, remembered), tasks)


def milp(tasks):
    result = solve_exact(tasks[-1])
    return check(tasks[-1].horizon, result.schedule) if result.proven else None, 1


# Each takes the tasks of 1 to n jobs, and gives the optimum if it proves it, and its iterations.
METHODS = {
    "classical cuts": lambda tasks: _decompose(Classical, tasks[-1:]),
    "job by job": job_by_job,
    "strengthened cuts": lambda tasks: _decompose(Benders, tasks[-1:]),
    "MILP": milp,
}


def run(quick=False):
    rows = []
    for jobs, realizations in [(5, 1), (5, 3)] if quick else SIZES:
        tasks, optima = [_task(k, realizations) for k in range(1, jobs + 1)], []
        for name, method in METHODS.items():
            began = time.perf_counter()
            optimum, iterations = method(tasks)
            took = {"iterations": iterations, "seconds": time.perf_counter() - began}
            size = {"jobs": jobs, "realizations": realizations}
            rows.append({**size, "method": name, "proven": optimum is not None, **took})
            optima += [] if optimum is None else [optimum]
        assert all(math.isclose(cost, optima[0], abs_tol=0.01) for cost in optima), optima
    print_table(rows)
    return {"limit_s": LIMIT_S, "rows": rows}


if __name__ == "__main__":
    main(run)
