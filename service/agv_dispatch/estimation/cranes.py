"""What each crane holds, when it is free, and how far it may have got with its order."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

from agv_dispatch.estimation.jobs import JobViews
from agv_dispatch.estimation.learning.means import MeanTimes
from agv_dispatch.estimation.present import (
    OVERRUN_OUTAGE_S,
    CraneNow,
    Down,
    JobNow,
    Jobs,
    Present,
    Slots,
    next_stop,
)
from agv_dispatch.estimation.slots import Buffer, lifts_from, other_move
from agv_dispatch.model.pauses import paused_until, resumes_at
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import Sighting
from agv_dispatch.state.reports import HANDOVERS, standing, unit
from agv_dispatch.state.terminal_state import TerminalState

# A crane may have begun an announced fetch this much sooner than planned, and not yet said so.
_FETCH_DOUBT_S = 10.0
_RECENT_REPORTS = 24  # they hold a crane's last few handovers


def crane_now(
    state: TerminalState,
    spec: Crane,
    buffer: Buffer | None,
    views: JobViews,
    means: MeanTimes,
    now: float,
) -> CraneNow:
    """Without its queue, which depends on what all equipment has begun."""
    facts, name = state.cranes[spec.id], spec.id
    last = buffer.last if buffer else facts.handover
    resumed_at, down = facts.outage.ended_at or 0.0, Down.of(facts.outage, now)
    back_at = max(resumed_at, spec.free_at.timestamp() if spec.free_at else 0.0)
    pauses = state.pause_spans.get(name, ())
    done_at = idle_at = last.ends_at(state.layout) if last else 0.0
    if last and not last.pickup:
        put = state.job_by_id.get(last.job)
        put = state.lead(put) if put and name in state.queues else put
        done_at = resumes_at(pauses, done_at, now) + means.handling_s(
            put.job if put else None, name
        )
        idle_at = facts.ready_at if facts.ready_at and facts.ready_at > last.time else done_at
    other = other_move(state, means, spec)
    if other and not (last and last.time > other.time):
        idle_at = other.until
    slots = _slots(buffer, views) if buffer else Slots()
    out_until = down.back_at if down else None
    if buffer and not down and len(buffer.left) >= spec.buffer:
        # A crew may clear a slot without a word, so work is withheld for a while only.
        cleared_at = min(job.cancelled_at or 0.0 for job in buffer.left) + OVERRUN_OUTAGE_S
        out_until = cleared_at if cleared_at > now else None
    began = max((seen.time for seen in (facts.fetch, last) if seen), default=None)
    moves = began is not None and not (last and last.pickup and last.time == began)
    given = views.all(state.yard_order_given(name)) if name not in state.queues else ()
    to_do = (job for job in given if (job.is_open and job.awaits(name)) or job in slots.parked)
    return CraneNow(
        name,
        spec,
        down,
        out_until,
        resumed_at,
        last_lift=last,
        last_handover=facts.handover,
        done_at=max(done_at, back_at, paused_until(pauses, now)),
        idle_at=resumes_at(pauses, max(idle_at, back_at), now),
        ready_at=facts.ready_at,
        is_at_work=moves and facts.ready_at is not None and facts.ready_at <= (began or 0.0),
        held=_held(state, name, last, views),
        held_since=facts.fetch.time if facts.fetch else 0.0,
        reports_fetches=facts.fetch is not None,
        slots=slots,
        busy_until=other.until if other and other.until > now else None,
        excused_until=other.until if other else 0.0,
        left_at=_left_at(state, spec) if means.drives.turns else (),
        last_sent_at=_sent_at(state, facts.handover),
        order=tuple(job for job in to_do if name not in job.lifted_at),
    )


def _left_at(state: TerminalState, spec: Crane) -> list[float]:
    """Twins leave as one."""
    ends: dict[str, float] = {}
    for report in standing(state.journal.get(unit("crane", spec.id), [])[-_RECENT_REPORTS:]):
        if report.type in HANDOVERS and (facts := state.job_by_id.get(report.job)):
            lasts_s = spec.handover_s * (report.type == "handover.started")
            ends[state.lead(facts).job.id] = report.time + lasts_s
    return sorted(ends.values(), reverse=True)


def _sent_at(state: TerminalState, handover: Sighting | None) -> float:
    facts = state.job_by_id.get(handover.job) if handover else None
    if handover and facts and facts.pickup and not handover.pickup:
        return facts.pickup.time
    return (facts and facts.released_at) or 0.0


def _slots(buffer: Buffer, views: JobViews) -> Slots:
    lists = buffer.stored, buffer.parked, buffer.left, buffer.unconfirmed()
    stored, parked, left, unconfirmed = map(views.all, lists)
    overdue = (views(buffer.overdue[0]), buffer.overdue[1]) if buffer.overdue else None
    return Slots(stored, parked, left, unconfirmed, overdue)


def _held(
    state: TerminalState, crane: str, last: Sighting | None, views: JobViews
) -> JobNow | None:
    fetch = state.cranes[crane].fetch
    facts = state.job_by_id.get(fetch.name) if fetch else None
    if not (fetch and facts) or (last and last.time > fetch.time):
        return None
    if crane in state.queues:  # the fetch of one twin is that of both, whichever is cancelled since
        facts = state.twins.get(fetch.name, facts) if facts.cancelled else state.lead(facts)
    if facts.pickup or facts.job.pickup_crane != crane or not state.is_open(facts):
        return None
    return None if crane in views(facts).lifted_at else views(facts)


def with_queue(
    state: TerminalState, crane: CraneNow, depth: int, views: JobViews, back_at: Mapping[str, float]
) -> CraneNow:
    """`back_at` has, by job that is done, when its AGV will be back at its base."""
    jobs = state.queues[crane.id]
    queue = views.all(islice(jobs.values(), depth))
    coming = (job for job in queue if job.awaits(crane.id) and crane.id not in job.lifted_at)
    first = min(chain(crane.slots.parked, islice(coming, 1)), key=lambda j: j.rank, default=None)
    return replace(
        crane,
        queue=queue,
        open_jobs=len(jobs),
        backlog=state.backlog(crane.id).as_it_is(),
        lifted_ahead=_lifted_ahead(state, crane, first.rank) if first else (),
        turns=_turns(state, crane.id, queue),
        shut=list(_shut(state, crane.id, back_at)),
    )


def _lifted_ahead(state: TerminalState, crane: CraneNow, first_rank: int) -> list[int]:
    window = state.layout.quay[crane.id].load_window
    if window == 1:
        return []
    lifts, parked = lifts_from(state, crane.id, first_rank), {j.rank for j in crane.slots.parked}
    return [f.rank for f in islice(lifts, window) if not state.is_open(f) and f.rank not in parked]


def _turns(state: TerminalState, crane: str, queue: Jobs) -> list[int]:
    """Trips that are done keep their turns, where an earlier one is not."""
    window = state.layout.quay[crane].job_window
    if not (window and queue):
        return []
    ranks = {state.lead(state.job_by_id[job.id]).rank for job in queue}
    front = islice(lifts_from(state, crane, min(ranks)), window)
    return sorted(ranks.union(facts.rank for facts in front))


def _shut(
    state: TerminalState, crane: str, back_at: Mapping[str, float]
) -> Iterator[tuple[int, float]]:
    window = state.layout.quay[crane].job_window
    for job, time in back_at.items() if window else ():
        if (facts := state.job_by_id.get(job)) and facts.job.quay_crane == crane:
            later = islice(lifts_from(state, crane, state.lead(facts).rank), window, None)
            yield from ((first.rank, time) for first in islice(later, 1))


def begun_in_the_yard(present: Present) -> Mapping[str, Jobs]:
    """By yard crane: the lifts that it may have begun without a word."""
    if present.settings.yard_order == "first-come":
        return {} if present.yard_follows_agvs else _called_loads(present)
    cranes = (crane for crane in present.cranes.values() if crane.order)
    return {
        c.id: c.order[: max(_reached(present, c), _may_fill_the_slots(present, c))] for c in cranes
    }


def _reached(present: Present, crane: CraneNow) -> int:
    soon, sure = present.now + _FETCH_DOUBT_S, 0
    fetch_from = present.last.fetch_from if present.last else {}
    for position, job in enumerate(crane.order):
        if job.follows and present.jobs[job.follows] not in crane.order[:position]:
            break
        if job.job.kind == "load":
            if position == 0 or fetch_from.get(job.id, soon) <= soon:
                sure = position + 1
        elif job.dropoff:
            if position == 0 and present.free_at(crane, None) <= soon:
                sure = 1
        elif not job.pickup or (agv := present.agvs[job.pickup.agv]).down or agv.silent:
            break  # the crane cannot have got past this one
    return sure


def _may_fill_the_slots(present: Present, crane: CraneNow) -> int:
    """How much of the order must stand, because drop-offs not yet reported may fill the buffer.

    A load that went before them would then find no slot, and its crane could never free one.
    """

    def may_be_dropped(job: JobNow) -> bool:
        if job.job.kind == "load" or not job.pickup or job.dropoff:
            return job.dropoff is not None
        drive_s = present.layout.drive_s(job.job.quay_crane, crane.id)
        return job.pickup.time + drive_s <= present.now + _FETCH_DOUBT_S

    free = crane.spec.buffer - len(crane.slots.stored)
    fill = 0 < free <= len(crane.order) and all(map(may_be_dropped, crane.order[:free]))
    return free if fill else 0


def _called_loads(present: Present) -> dict[str, Jobs]:
    """A first-come crane that reports no fetches is at work on the first load with an AGV sent.

    A withdrawal does not undo that fetch, so a load that lost its AGV goes before the others.
    """
    lost = {entry.job for entry in (*present.withdrawn, *present.lapsed)}
    sent = [job for agv in present.agvs.values() if (job := next_stop(agv.route))]
    sent += (present.jobs[job] for job in lost if job in present.jobs)
    return {
        job.job.yard_crane: (job,)
        for job in sorted(sent, key=lambda job: (job.id in lost, -job.rank))
        if job.job.kind == "load" and job.is_open and not (job.pickup or job.follows)
        if next_stop(present.trip(job)) is job and job.job.yard_crane not in job.lifted_at
        if not present.cranes[job.job.yard_crane].reports_fetches
    }
