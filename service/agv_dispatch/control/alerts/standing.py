"""What needs an operator's attention, each with what to do about it."""

from collections.abc import Iterator, Mapping

from agv_dispatch.control.alerts.batteries import battery_alerts
from agv_dispatch.control.alerts.hold_ups import hold_ups, why_blocked
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.estimation.present import AgvNow, CraneNow, Present, next_stop
from agv_dispatch.model.answers import Alert


def alerts_of_a_dispatch(
    situation: Situation, released: Commitments, held_back: Mapping[str, str], failure: str | None
) -> list[Alert]:
    settings, (trips, draws), shortfalls = situation.settings, situation.room, []
    if situation.is_cut and settings.horizon_jobs:
        shortfalls.append(f"{trips} of {settings.horizon_jobs} horizon_jobs")
    if draws and draws < settings.realizations:
        shortfalls.append(f"{draws} of {settings.realizations} realizations")
    details = [*(f"the time limit left room for {part}" for part in shortfalls), failure]
    fallbacks = (Alert(kind="fallback", detail=detail) for detail in details if detail)
    return [*standing_alerts(situation.present, released, held_back), *fallbacks]


def standing_alerts(
    present: Present, commitments: Commitments, held_back: Mapping[str, str]
) -> Iterator[Alert]:
    """With these orders out. `held_back` says, by job, why it is not among them."""
    for agv in present.agvs.values():
        yield from _of_agv(present, commitments, agv)
    for crane in present.cranes.values():
        yield from _of_slots(present, crane)
    if lack := lack_of_agvs(present, commitments):
        yield lack
    yield from battery_alerts(present, commitments)
    yield from hold_ups(present, commitments, held_back)
    yield from present.contradictions


def lack_of_agvs(present: Present, commitments: Commitments) -> Alert | None:
    """What keeps work out of every plan."""
    if present.open_jobs and not any(agv.in_service for agv in present.agvs.values()):
        return Alert(
            kind="no-agv", detail="there is work, but no AGV is in service; bring one back"
        )
    if not commitments.blocked:
        return None
    first = min((present.jobs[job] for job in commitments.blocked), key=lambda job: job.rank)
    detail = f"{first.id} and the work behind it wait: {why_blocked(present, first)}"
    return Alert(kind="blocked", detail=detail, job=first.id)


def _of_agv(present: Present, commitments: Commitments, agv: AgvNow) -> Iterator[Alert]:
    name, job = agv.id, next_stop(agv.route)
    is_still_due = job in commitments.routes[name] and not commitments.charges_next(name)
    if job and agv.late_s > present.settings.overdue_s and is_still_due:
        remedy = "check them both" + ("" if job.pickup else ", or withdraw the job")
        detail = f"{name} is overdue for the handover of {job.id} at {job.next_crane}; {remedy}"
        yield Alert(kind="overdue", detail=detail, job=job.id, agv=name)
    if agv.down and agv.cargo:
        for job in agv.cargo:
            detail = f"{name} is down with the container of {job.id}"
            detail += "; repair it, or have that taken off and report agv.emptied"
            yield Alert(kind="stranded", detail=detail, job=job.id, agv=name)
    elif agv.silent:
        detail = f"{name} is overdue and silent; it gets no new work until it reports"
        yield Alert(kind="agv.silent", detail=detail, agv=name)
    for job in agv.dead_weight:
        detail = f"{job.id} was cancelled while {name} carried its container"
        detail += "; it gets no work until a drop-off or agv.emptied, or a restore of the job"
        yield Alert(kind="stranded", detail=detail, job=job.id, agv=name)


def _of_slots(present: Present, crane: CraneNow) -> Iterator[Alert]:
    for job in crane.slots.left:
        detail = f"{job.id} was cancelled while its container stood in a slot of {crane.id}"
        detail += "; have it taken away and report slot.emptied, or restore the job"
        yield Alert(kind="stranded", detail=detail, job=job.id, crane=crane.id)
    allowed_s = present.settings.overdue_s + present.leeway_s(crane.id)
    if crane.slots.overdue and present.now > crane.slots.overdue[1] + allowed_s:
        job = crane.slots.overdue[0]
        lift = f"take {job.id} from its slot" if job.dropoff else f"put {job.id} in a slot"
        detail = f"{crane.id} is overdue to {lift}; check the crane, or report crane.down"
        yield Alert(kind="overdue", detail=detail, job=job.id, crane=crane.id)
