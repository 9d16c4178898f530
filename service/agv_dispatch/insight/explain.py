"""Why a job has its AGV or waits, and why an AGV has no work."""

from collections.abc import Callable, Iterator
from functools import partial

from agv_dispatch.estimation.present import JobNow, Present
from agv_dispatch.insight.blocks import why_this_block
from agv_dispatch.insight.explain_models import (
    AgvExplanation,
    Alternative,
    IdleReason,
    JobExplanation,
    KeptOut,
)
from agv_dispatch.insight.fleet import activity, charge_pct, occupation
from agv_dispatch.insight.holds import Hold, Outlook, SlotWait, span, when
from agv_dispatch.model.errors import NotFound
from agv_dispatch.model.fields import moment
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.state.facts import Release

_SAME_COST_S = 0.5
_NAMED = 3


def explain_job(present: Present, name: str) -> JobExplanation:
    """The picture is to be taken `about` this job."""
    job, now = present.jobs[name], present.now
    known = partial(
        JobExplanation,
        job=name,
        status=job.status,
        now=moment(now),
        plan_version=present.plan_version,
        pinned=any(other.job.agv for other in present.trip(job)),
        twin=job.twin,
    )
    if job.status != "queued" and job.status != "released":
        handover = job.dropoff or job.pickup
        known = partial(
            known,
            reason=job.status,
            agv=handover.agv if handover else None,
            pickup_at=moment(job.pickup.time) if job.pickup else None,
            dropoff_at=moment(job.dropoff.time) if job.dropoff else None,
        )
        if job.status == "carrying" and job.job.dropoff_crane in present.layout.buffers:
            return _carried_job(known, Outlook(present), name, _history(present, job))
        return known(summary=_history(present, job))
    outlook = Outlook(present)
    if job.release:
        return _released_job(known, outlook, name, job.release)
    withdrawals = reversed([*present.withdrawn, *outlook.situation.commitments.withdrawals])
    taken = (
        f"{name} was withdrawn from {w.agv} ({w.reason}). " for w in withdrawals if w.job == name
    )
    before = next(taken, "")
    if name in outlook.trip and outlook.was_planned(outlook.trip[name]):
        return _held_job(known, outlook, name, before)
    hold = outlook.awaits_dispatch() if name in outlook.trip else _beyond(outlook, job)
    return known(reason=hold.reason, summary=before + _not_released(name, hold))


def _released_job(
    known: Callable[..., JobExplanation], outlook: Outlook, job: str, release: Release
) -> JobExplanation:
    known, ago = (
        partial(known, agv=release.agv, released_at=moment(release.at)),
        span(outlook.present.now - release.at),
    )
    opening = f"{job} was released to {release.agv} {ago} ago."
    if release.by_hand:
        opening = f"The host sent {release.agv} for {job} {ago} ago."
    if job in outlook.situation.commitments.awaited:
        summary = f"{opening} That AGV has reported a later trip, so word of this one is awaited."
        return known(reason="released", summary=summary)
    if job not in outlook.trip or not outlook.horizon.locked[outlook.trip[job]]:
        summary = f"{opening} Events leave no way to keep it there, so it will be withdrawn."
        return known(reason="withdrawing", summary=summary)
    return _planned_job(partial(known, reason="released"), outlook, job, opening)


def _history(present: Present, job: JobNow) -> str:
    pickup, dropoff, said = job.pickup, job.dropoff, []
    agv = present.agvs.get(pickup.agv) if pickup else None
    if pickup:
        ago = span(present.now - pickup.time)
        said.append(f"{pickup.agv} took {job.id} from {pickup.crane} {ago} ago.")
    if dropoff:
        ago = span(present.now - dropoff.time)
        said.append(f"{dropoff.agv} delivered {job.id} to {dropoff.crane} {ago} ago.")
    elif job.status == "cancelled":
        how = ", as its container was taken off by other means" if job.taken_off else ""
        said.append(f"{job.id} was cancelled{how}.")
        if agv and job in agv.dead_weight:
            said.append(f"Its container is still aboard {agv.id}.")
    elif agv and job.is_open:
        said.append(f"It carries the container to {job.next_crane}, so the job stays with it.")
        if agv.down:
            said.append(f"{agv.id} is down, and the container waits until it is up.")
    else:
        said.append("No drop-off was reported, but the AGV has gone on to other work.")
    return " ".join(said)


def _carried_job(
    known: Callable[..., JobExplanation], outlook: Outlook, job: str, history: str
) -> JobExplanation:
    wait = outlook.slot_wait(job)
    summary = f"{history} {_full_buffer(wait)}" if wait else history
    return known(summary=summary, full_buffer=wait.crane if wait else None)


def _full_buffer(wait: SlotWait) -> str:
    who = "the crane" if wait.with_crane else "the AGV"
    return f"The buffer of {wait.crane} is full, so {who} waits {span(wait.seconds)} for a slot."


def _beyond(outlook: Outlook, job: JobNow) -> Hold:
    crane, lack = job.job.quay_crane, outlook.lack
    blocked = outlook.present.jobs[lack.job] if lack and lack.job else job
    if (
        (hold := outlook.general_hold())
        and blocked.job.quay_crane == crane
        and blocked.rank <= job.rank
    ):
        return hold
    if job.stranded:
        return Hold("blocked", f"its container will not come with {job.follows}")
    if job.follows and job.follows not in outlook.trip:
        return Hold("beyond-horizon", f"{job.follows} brings its container, and is not planned yet")
    why = f"it is number {outlook.present.ahead + 1} in the queue of {crane}"
    return Hold("beyond-horizon", f"{why}, beyond the horizon of {len(outlook.trip)} jobs")


def _not_released(job: str, hold: Hold) -> str:
    return f"{job} is not released, because {hold.why}."


def _held_job(
    known: Callable[..., JobExplanation], outlook: Outlook, job: str, before: str
) -> JobExplanation:
    hold = outlook.hold(outlook.trip[job])
    agv = outlook.horizon.agv_ids[outlook.what_if.agv_of(outlook.trip[job])]
    known = partial(
        known, agv=agv, reason=hold.reason, due_at=hold.due_at, waits_for=hold.waits_for
    )
    return _planned_job(known, outlook, job, before + _not_released(job, hold))


def _planned_job(
    known: Callable[..., JobExplanation], outlook: Outlook, name: str, opening: str
) -> JobExplanation:
    horizon, what_if, trip = outlook.horizon, outlook.what_if, outlook.trip[name]
    own, timing, job = what_if.agv_of(trip), what_if.timing, outlook.number[name]
    agv, released, wait = horizon.agv_ids[own], bool(horizon.locked[trip]), outlook.slot_wait(name)
    pickup, dropoff = outlook.work.pickup[job].handover, outlook.work.dropoff[job].handover
    explanation = known(
        summary="",
        pickup_at=moment(outlook.situation.now + timing.start_s.item(pickup)),
        dropoff_at=moment(outlook.situation.now + timing.start_s.item(dropoff)),
        full_buffer=wait.crane if wait else None,
    )
    said = [opening, f"In the plan, {agv} {_approach(outlook, pickup)}."]
    said += [_full_buffer(wait)] if wait else []
    said += [f"It shares the trip with {explanation.twin}."] if explanation.twin else []
    others = [
        (trip, v)
        for v, other in enumerate(horizon.agv_ids)
        if v != own and other not in outlook.unable and (released or horizon.allowed[trip, v])
        if outlook.layout.may_serve(other, outlook.quay_crane(trip))
    ]
    alternatives, kept_out = [], []
    if explanation.pinned:
        said.append(f"The job is pinned to {agv}, so no other AGV may take it.")
    elif outlook.work.under_way[trip]:
        said.append(f"That one is aboard, so no other AGV may take {name}.")
    else:
        alternatives = [other.model_copy(update={"job": name}) for other in what_if.best(others)]
        said.append(_verdict(alternatives, agv, released))
        kept_out = _kept_out(outlook, trip, {other.agv for other in alternatives})
        said += _rules_that_keep_out(kept_out, outlook.quay_crane(trip))
    block = why_this_block(outlook, name)
    said += [block.summary] if block else []
    found = {"summary": " ".join(said), "alternatives": alternatives, "kept_out": kept_out}
    return explanation.model_copy(update=found | {"block": block})


def _kept_out(outlook: Outlook, trip: int, able: set[str]) -> list[KeptOut]:
    crane, kept_out = outlook.quay_crane(trip), []
    for v, agv in enumerate(outlook.horizon.agv_ids):
        if agv in able or agv in outlook.unable or v == outlook.what_if.agv_of(trip):
            continue
        if not outlook.layout.may_serve(agv, crane):
            kept_out.append(KeptOut(agv=agv, rule="pool"))
        elif v in outlook.what_if.too_low:
            kept_out.append(KeptOut(agv=agv, rule="battery"))
    return kept_out


def _rules_that_keep_out(kept_out: list[KeptOut], crane: str) -> Iterator[str]:
    rules = {"pool": f"In another pool than {crane}", "battery": "With too little charge for it"}
    for rule, words in rules.items():
        if agvs := [entry.agv for entry in kept_out if entry.rule == rule]:
            more = f" and {len(agvs) - _NAMED} more" if agvs[_NAMED:] else ""
            yield f"{words}: {', '.join(agvs[:_NAMED])}{more}."


def _approach(outlook: Outlook, pickup: int) -> str:
    horizon, timing = outlook.horizon, outlook.what_if.timing
    crane, drive = horizon.crane_ids[horizon.work.crane[pickup]], timing.drive_s.item(pickup)
    ready = max(timing.crane_ready_s.item(pickup), horizon.earliest_s.item(pickup))
    slack = ready - timing.agv_ready_s.item(pickup)
    empty = " empty" if timing.empty_s[pickup] else ""
    way = f"drives {span(drive)}{empty} to {crane}" if drive else f"needs no empty drive to {crane}"
    stay = f", waits {span(slack)}" if slack >= 1 else ""
    lag = f", {span(slack)} after the crane could be ready" if slack <= -1 else ""
    return f"{way}{stay} and picks up {when(timing.start_s.item(pickup))}{lag}"


def _verdict(alternatives: list[Alternative], agv: str, released: bool) -> str:
    if not alternatives:
        return "No other AGV was found that can take it without upsetting the cranes' orders."
    other, extra = alternatives[0].agv, alternatives[0].extra_cost_s
    if extra > _SAME_COST_S:
        return f"The next best, {other}, would add {span(extra)} to the plan's cost."
    if extra >= -_SAME_COST_S:
        return f"{other} would do as well."
    better = f"As things stand now, {other} would save {span(extra)} of the plan's cost"
    if released:
        return f"{better}, but a released job stays with its AGV, so {agv} keeps it."
    return f"{better}; the next dispatch may change to it."


def explain_agv(present: Present, name: str) -> AgvExplanation:
    if name not in present.agvs:
        raise NotFound(unknown_name("AGV", name, present.agvs))
    agv = present.agvs[name]
    known = partial(
        AgvExplanation,
        agv=name,
        activity=activity(agv),
        jobs=[job.id for job in agv.route],
        now=moment(present.now),
        plan_version=present.plan_version,
        charge_pct=charge_pct(agv),
    )
    if activity(agv) != "idle":
        return known(summary=occupation(agv, present.now))
    if not present.reaches_charger(agv, among_all=True):
        summary = f"{name} has no work, because it has too little charge to reach a charger."
        return known(reason="battery", summary=summary)
    if present.open_jobs == sum(len(other.route) for other in present.agvs.values()):
        why = "every open job has its AGV" if present.open_jobs else "the queue is empty"
        return known(reason="no-jobs", summary=f"{name} has no work, because {why}.")
    return _idle_agv(known, Outlook(present), name)


def _idle_agv(known: Callable[..., AgvExplanation], outlook: Outlook, agv: str) -> AgvExplanation:
    def because(reason: IdleReason, why: str, **more: object) -> AgvExplanation:
        return known(reason=reason, summary=f"{agv} has no work, because {why}.", **more)

    horizon = outlook.horizon
    v = horizon.agv_ids.index(agv)
    unreleased = [trip for trip in dict.fromkeys(outlook.trip.values()) if not horizon.locked[trip]]
    if not unreleased:
        full = Hold("beyond-horizon", "each job of the horizon has its AGV (horizon_jobs)")
        hold = outlook.general_hold() or full
        return because(hold.reason, hold.why)
    if not any(map(outlook.was_planned, unreleased)):
        hold = outlook.awaits_dispatch()
        return because(hold.reason, hold.why)
    if route := [trip for trip in outlook.what_if.routes[v] if not horizon.work.is_charge[trip]]:
        job, hold = horizon.work.trip_id(route[0]), outlook.hold(route[0])
        return known(
            reason=hold.reason,
            summary=f"{agv} is planned for {job}. {_not_released(job, hold)}",
            next_job=job,
            due_at=hold.due_at,
            waits_for=hold.waits_for,
        )
    if not any(outlook.layout.may_serve(agv, outlook.quay_crane(trip)) for trip in unreleased):
        return because("pool", "no quay crane of its pool has an unreleased job in the horizon")
    if not (open_to_it := [(trip, v) for trip in unreleased if horizon.allowed[trip, v]]):
        why = "each unreleased job of the horizon is pinned to another AGV, or withdrawn from it"
        return because("pinned-elsewhere", why)
    why = "the plan gives every job of the horizon to other AGVs"
    if offers := outlook.what_if.best(open_to_it):
        job, extra = offers[0].job, offers[0].extra_cost_s
        if extra < -_SAME_COST_S:
            why += f". As things stand now, giving it {job} would save {span(extra)} of the cost"
        else:
            why += f". Giving it {job}, which fits best, would add {span(extra)} to the cost"
    return because("not-needed", why, alternatives=offers)
