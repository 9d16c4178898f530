"""What two jobs must have in common to share a quay lift and an AGV."""

from collections.abc import Iterable, Sequence

from agv_dispatch.model.errors import Invalid, Path
from agv_dispatch.model.job import Job


def twin_fault(job: Job, first: Job | None, before: str | None) -> Invalid | None:
    """`first` is the job that it would join, and `before` the one that it follows at its crane."""
    field = ("twin_of",)
    if first is None:
        return Invalid("no such job comes before it", field)
    if first.twin_of is not None:
        return Invalid(f"that is a twin of {first.twin_of!r}, and a lift takes two at most", field)
    if first.kind != job.kind:
        return Invalid(f"one is a {first.kind} and the other a {job.kind}", field)
    if first.quay_crane != job.quay_crane:
        return Invalid(f"one is at {first.quay_crane!r} and the other at {job.quay_crane!r}", field)
    if before != first.id:
        between = f"{before!r} comes between them" if before else "that has left the queue"
        return Invalid(f"{between}, and twins are two jobs in a row at their quay crane", field)
    if job.vessel not in (None, first.vessel):
        return Invalid("they are for different ships", ("vessel",))
    if first.agv and job.agv not in (None, first.agv):
        return Invalid("they are pinned to different AGVs", ("agv",))
    return None


def check_twin(job: Job, first: Job | None, before: str | None, field: Path) -> None:
    if fault := twin_fault(job, first, before):
        detail = f"{job.id!r} cannot be a twin of {job.twin_of!r}: {fault.detail}"
        raise Invalid(detail, (*field, *fault.field))


def check_twins(jobs: Sequence[Job]) -> None:
    known: dict[str, Job] = {}
    last: dict[str, str] = {}  # by quay crane
    for k, job in enumerate(jobs):
        if job.twin_of:
            check_twin(job, known.get(job.twin_of), last.get(job.quay_crane), ("jobs", k))
        known[job.id], last[job.quay_crane] = job, job.id


def in_trips(jobs: Iterable[Job]) -> list[list[Job]]:
    """In queue order. Each twin has to come after the job that it names."""
    trips: dict[str, list[Job]] = {}
    for job in jobs:
        trips.setdefault(job.twin_of or job.id, []).append(job)
    return list(trips.values())
