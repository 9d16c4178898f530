"""Puts an analysis together."""

import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from agv_dispatch.analysis.answers import (
    Analysis,
    Bottleneck,
    Chargers,
    FleetPoint,
    PlanWaits,
    Precision,
    Sampling,
)
from agv_dispatch.analysis.bottleneck import Workload, find_bottleneck, measure_workload
from agv_dispatch.analysis.capacity import Capacity
from agv_dispatch.analysis.chargers import count_chargers
from agv_dispatch.analysis.fleet import FleetTrial, fleet_sizes, sample_queue, size_fleet
from agv_dispatch.analysis.subject import Subject
from agv_dispatch.analysis.waits import explain_waits
from agv_dispatch.analysis.wording import summarize
from agv_dispatch.model.graph.noise import sample_noise
from agv_dispatch.model.graph.timing import time_schedule
from agv_dispatch.model.sampling import realizations_for

_DRAWS_FOR_DEVIATION = 400


def analyze(
    subject: Subject,
    precision: Precision,
    *,
    sizes: Sequence[int] = (),
    simulated_jobs: int | None = None,
    deadline: float = math.inf,
    stop: threading.Event | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Analysis:
    """Simulations end at `deadline`, on the monotonic clock. `progress` counts fleet sizes."""
    bottleneck = fleet = waits = chargers = None
    unfinished: list[int] = []
    if subject.jobs:
        work = measure_workload(subject.jobs, Capacity(subject.means, subject.now, subject.pauses))
        sizes = sorted(set(sizes)) or fleet_sizes(work, subject.agvs)

        def out_of_time() -> bool:
            return time.monotonic() >= deadline or (stop is not None and stop.is_set())

        sample = sample_queue(subject.jobs, simulated_jobs)
        trial = FleetTrial(sample, subject.means, work)
        curve: list[FleetPoint] = []
        for done, size in enumerate(reversed(sizes), 1):  # a large fleet ends soonest
            if point := trial.run(size, out_of_time):
                curve.insert(0, point)
            else:
                unfinished.insert(0, size)
            progress(done, len(sizes))
        fleet = size_fleet(work, subject.agvs, curve, len(sample))
        if subject.agvs:
            bottleneck, chargers = _limits(subject, work, fleet.present)
    if subject.plan:
        waits = PlanWaits(
            plan_version=subject.plan_version,
            jobs=subject.plan.horizon.work.jobs,
            quay_cranes=explain_waits(*subject.plan, subject.now),
        )
    analysis = Analysis(
        summary=[],
        jobs=len(subject.jobs),
        bottleneck=bottleneck,
        fleet=fleet,
        chargers=chargers,
        waits=waits,
        sampling=_sampling(subject, precision),
    )
    return analysis.model_copy(update={"summary": summarize(analysis, subject.means, unfinished)})


def _limits(
    subject: Subject, work: Workload, present: FleetPoint | None
) -> tuple[Bottleneck, Chargers | None]:
    """On the empty drives and the pace of the present fleet, where that was simulated."""
    empty_s = present.empty_travel_s * work.jobs / work.trips if present else work.return_s
    bottleneck = find_bottleneck(work, subject.agvs, empty_s)
    if not (pace := (present or bottleneck).moves_per_hour):
        return bottleneck, None
    terminal = subject.means.layout.terminal
    return bottleneck, count_chargers(terminal, work, subject.levels, work.jobs / pace, empty_s)


def _sampling(subject: Subject, precision: Precision) -> Sampling | None:
    layout = subject.means.layout
    settings = layout.terminal.settings
    losses = np.array([layout.loss_s(crane.id) for crane in layout.cranes])
    if subject.first_horizon is None or not (settings.travel_loss or losses.any()):
        return None
    horizon, schedule = subject.first_horizon
    losses = np.pad(losses, (0, horizon.chargers))
    noise = sample_noise(
        horizon.work,
        horizon.handling_s,
        np.minimum(losses[horizon.work.crane], horizon.handling_s),
        settings.travel_loss,
        realizations=_DRAWS_FOR_DEVIATION,
        seed=settings.seed,
        shape=settings.weibull_shape,
    )
    at_quay = [order[-1] for order in schedule.crane_orders[: horizon.quay_cranes] if order]
    ends = time_schedule(horizon, schedule, noise).start_s[at_quay].max(axis=0, initial=0.0)
    deviation_s = round(float(ends.std(ddof=1)), 3)
    needed = realizations_for(deviation_s, precision.error_s, precision.confidence)
    return Sampling(**precision.model_dump(), deviation_s=deviation_s, realizations=needed)
