"""What waits for what, as things stand."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import AgvNow, CraneNow, JobNow, Present, next_stop

_Label = TypeVar("_Label")


class Fleet(NamedTuple):
    """Any one of the AGVs that work for the quay cranes of a pool."""

    pool: str | None


Waiter = JobNow | AgvNow | CraneNow | Fleet | str  # a charger goes by its name


class Waits:
    def __init__(self, present: Present, commitments: Commitments) -> None:
        self._present, self._routes = present, commitments.routes
        self._holder = {job: agv for agv, route in self._routes.items() for job in route}
        self._fleet = {name: Fleet(crane.pool) for name, crane in present.layout.quay.items()}
        self.awaited: dict[Waiter, list[Waiter]] = {
            **{agv: [*self._of_agv(agv)] for agv in present.agvs.values()},
            **{crane: [*self._of_crane(crane)] for crane in present.cranes.values()},
            **{job: self._of_job(job) for job in present.jobs.values() if job.is_open},
        }
        self.waiting: dict[Waiter, list[Waiter]] = defaultdict(list)
        for waiter, others in self.awaited.items():
            for other in others:
                self.waiting[other].append(waiter)

    def _of_agv(self, agv: AgvNow) -> Iterator[Waiter]:
        if job := next_stop(self._routes[agv.id]):
            yield job
        if is_low(self._present, agv) and not self._present.reaches_charger(agv):
            yield from self._present.chargers

    def _of_crane(self, crane: CraneNow) -> Iterator[Waiter]:
        if crane.is_full:
            yield from (*crane.slots.left, *crane.slots.stored)
        first = self._present.next_lift(crane)
        if first and not (crane.spec.buffer and first.job.pickup_crane == crane.id):
            is_at_quay = crane.id in self._present.layout.quay
            yield from self._present.trip(first) if is_at_quay else [first]

    def _of_job(self, job: JobNow) -> list[Waiter]:
        present, crane = self._present, self._present.cranes[job.next_crane]
        awaited: list[Waiter] = [present.jobs[job.follows]] if job.follows else []
        has_a_slot = crane.spec.buffer and not crane.is_full if job.pickup else job.lifted_at
        if not has_a_slot:
            awaited.append(crane)
        pin = job.job.agv or (job.twin and present.jobs[job.twin].job.agv)
        if agv := present.agvs.get(self._holder.get(job) or pin or ""):
            awaited.append(agv)
        elif first := present.shut_out_by(job):
            awaited.append(first)
        elif job.opens_at <= present.now:
            awaited.append(self._fleet[job.job.quay_crane])
        return awaited


def is_low(present: Present, agv: AgvNow) -> bool:
    rates = present.terminal.battery
    return bool(rates and agv.battery and agv.battery.pct < rates.reserve_pct)


def spread(
    labels: dict[Waiter, _Label], roots: Iterable[Waiter], links: Mapping[Waiter, list[Waiter]]
) -> None:
    """Gives all that has no label yet that of the nearest root from which links lead to it."""
    todo = list(roots)
    for waiter in todo:
        for other in links.get(waiter, ()):
            if other not in labels:
                labels[other] = labels[waiter]
                todo.append(other)
