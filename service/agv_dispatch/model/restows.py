"""What a load needs to come `after` a discharge."""

from collections.abc import Iterable, Sequence

from agv_dispatch.model.errors import Invalid, Path
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import YardOrder


def check_after(load: Job, discharge: Job | None, rival: str | None, field: Path) -> None:
    """`rival` is another load that comes after the same job."""
    if discharge is None:
        fault = "there is no such job; if it ended over a day ago, give only the block"
    elif discharge.kind == "load":
        fault = "that is a load, and only a discharge brings a container to the yard"
    elif rival:
        fault = f"{rival!r} loads that container already"
    else:
        return
    raise Invalid(f"{load.id!r} cannot come after {load.after!r}: {fault}", (*field, "after"))


def never_met(jobs: Sequence[Job], yard_order: YardOrder) -> dict[str, str]:
    """By load, why its `after` cannot be met. The jobs are in queue order, and none is lifted.

    A discharge waits for every job before it at its quay crane. So twins, load windows and job
    windows neither close a circle nor open one, and jobs that are in no restow may be left out.
    """
    if yard_order == "fixed":
        place = {job.id: k for k, job in enumerate(jobs)}
        why = "which is later in the queue, and yard_order 'fixed' keeps that order"
        late = (job for k, job in enumerate(jobs) if place.get(job.after or "", k) > k)
        return {job.id: f"{job.id!r} waits for {job.after!r}, {why}" for job in late}
    coming = {job.id: job for job in jobs if job.kind == "discharge"}
    queues: dict[str, list[Job]] = {}
    for job in reversed(jobs):
        queues.setdefault(job.quay_crane, []).append(job)
    working, waiting = list(queues.values()), dict[str | None, list[Job]]()
    while working:
        queue = working.pop()
        while queue and queue[-1].after not in coming:
            lifted = queue.pop().id
            coming.pop(lifted, None)
            working += [waiting.pop(lifted)] if lifted in waiting else []
        if queue:
            waiting[queue[-1].after] = queue
    stuck = {queue[-1].quay_crane: queue[-1] for queue in waiting.values()}
    return _circles(stuck.values(), {job: stuck[d.quay_crane] for job, d in coming.items()})


def _circles(loads: Iterable[Job], stuck_behind: dict[str, Job]) -> dict[str, str]:
    """Without the loads that merely wait for a circle of others."""
    found = {}
    for load in loads:
        way = [load]
        while (ahead := stuck_behind[way[-1].after or ""]) not in way:
            way.append(ahead)
        if ahead is load:
            steps = (
                f"waits for {a.after!r}, which {b.quay_crane!r} lifts only after {b.id!r}"
                for a, b in zip(way, [*way[1:], load], strict=True)
            )
            found[load.id] = f"{load.id!r} {'; that '.join(steps)}"
    return found


def check_restows(jobs: Sequence[Job], yard_order: YardOrder) -> None:
    """For a whole queue."""
    loads = {job.id: k for k, job in enumerate(jobs) if job.after}
    if not loads:
        return
    known, taken = {job.id: job for job in jobs}, dict[str, str]()
    for k in loads.values():
        after = jobs[k].after or ""
        check_after(jobs[k], known.get(after), taken.get(after), ("jobs", k))
        taken[after] = jobs[k].id
    for load, why in never_met(jobs, yard_order).items():
        raise Invalid(why, ("jobs", loads[load], "after"))
