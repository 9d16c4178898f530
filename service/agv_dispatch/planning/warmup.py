"""Compiles the search, or loads it from the cache, before the first plan is due."""

import numpy as np

from agv_dispatch.model.graph import paths
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.objective import stated_objective
from agv_dispatch.model.graph.work import WorkBuilder
from agv_dispatch.model.terminal import Weights
from agv_dispatch.planning.search.annealing import Effort, run_annealing
from agv_dispatch.planning.search.building import build_graph, seeded_copy
from agv_dispatch.planning.search.compiling import first_call, kernel


def warm_up() -> None:
    """Takes seconds the first time on a machine, and a fraction of one afterwards."""
    work = WorkBuilder()
    work.add_trip([work.add_stop((0,), crane, gives=crane == 0) for crane in (0, 1)])
    horizon = Horizon(
        yard_order="optimized",
        work=work.build(["job"]),
        crane_ids=["quay", "yard"],
        agv_ids=["agv"],
        quay_cranes=1,
        travel_s=1 - np.eye(2),
        lap_s=np.zeros(2),
        handling_s=np.ones(2),
        earliest_s=np.zeros(2),
        allowed=np.ones((1, 1), dtype=bool),
        handover_s=np.ones(2),
        crane_free_s=np.zeros(2),
        crane_locked=[[0], []],
        buffer=np.zeros(2, dtype=np.int64),
        slot_locked=[[], []],
        agv_place=np.arange(1),
        agv_free_s=np.zeros(1),
        agv_emptied=np.zeros(1, dtype=bool),
        agv_locked=[[]],
        objective=stated_objective(Weights(quay_sum=1), events=2),
    )
    graph = seeded_copy(build_graph(horizon, Schedule([[0]], [[0], [1]])), [0])
    relax = kernel(paths.relax)

    def load() -> None:
        run_annealing(horizon, graph, Effort(np.inf, moves=1))
        ints, floats = np.zeros(2, dtype=np.int64), np.zeros(2)
        tables = (ints, ints, floats), (ints, ints, floats, floats), (ints - 1, floats, floats)
        relax(*tables, horizon.pauses, paths.NO_PAUSING)

    first_call(load)
    paths.compiled_relax = relax
