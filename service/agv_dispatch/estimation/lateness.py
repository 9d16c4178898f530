"""How late each AGV's next handover is. Only progress moves what was promised.

A place on the way is progress. The same place again, a `crane.ready` or a fetch that is reported
again is a mere sign of life.
"""

from collections.abc import Iterable
from itertools import islice

from agv_dispatch.estimation.learning.means import ONCE_READY, Turn
from agv_dispatch.estimation.present import (
    AgvNow,
    CraneNow,
    JobNow,
    Present,
    next_stop,
)

# Lateness counts in the plan once it is past this, and so many mean losses of its drive and move.
_DOUBT_S, _LOSSES, _MOST_DOUBT_S = 60.0, 3.0, 200.0
# A delay that this terminal often has is none, up to a share of `overdue_s`.
_BEYOND_THE_USUAL, _MOST_USUAL = 1.5, 0.85
_WELL_KNOWN = 100  # timed drives: with fewer, a wait for the crane may not have shown yet


def late_s(present: Present, agv: AgvNow) -> float:
    """For a handover that waits for nothing else, and is later than chance explains. Else 0."""
    job, settings = next_stop(agv.route), present.settings
    if job is None or agv.down or agv.charges_next:
        return 0.0
    start = present.sets_out(agv, job, agv.progressed)
    if present.pauses and not present.trip(job)[0].pickup:  # it may have put the trip off
        start = start._replace(free_at=max(start.free_at, present.paused_until(agv.id)))
    drive_s = present.drive_s(agv, start, job)
    losses_s = settings.travel_loss * drive_s + present.layout.loss_s(job.next_crane)
    doubt_s = min(_DOUBT_S + _LOSSES * losses_s, _MOST_DOUBT_S, settings.overdue_s)
    if present.now <= start.free_at + drive_s + doubt_s:
        return 0.0
    if (ready_at := _crane_ready_at(present, agv, job, start.free_at)) is None:
        return 0.0
    if (due_at := _due_at(present, agv, job, start.free_at + drive_s, ready_at)) is None:
        return 0.0
    return present.now - due_at if present.now > due_at + doubt_s else 0.0


def _due_at(
    present: Present, agv: AgvNow, job: JobNow, there_at: float, ready_at: float
) -> float | None:
    """With the waits and the delay that are usual here. None while it waits for its turn."""
    drives, overdue_s = present.means.drives, present.settings.overdue_s
    crane = present.cranes[job.next_crane]
    due_at, rest_s = max(there_at, ready_at), present.drive_s(agv, agv.progressed, job, True)
    if agv.waypoint and agv.waypoint.place != crane.id:
        rest_s = present.drive_s(agv, agv.waypoint, job)
    if agv.waypoint:
        way_s = rest_s * (agv.waypoint.place != crane.id)
        due_at = max(due_at, min(agv.waypoint.free_at, due_at + overdue_s) + way_s)
    lifted_at = crane.last_lift.time if crane.last_lift else 0.0
    if turn := _turn(present, agv, job):
        if turn.lifts != ONCE_READY and _is_behind_another(present, agv, job):
            return None
        let_go_at = ready_at if turn.lifts == ONCE_READY else lifted_at
        if turn.once_left and not crane.spec.buffer:
            let_go_at = max(crane.left_at[turn.lifts - 1 :], default=0.0)
        due_at = max(due_at, let_go_at + (turn.approach_s or {}).get(crane.id, rest_s))
    usual_s = max(0.0, _BEYOND_THE_USUAL * drives.usual_delay_s - _DOUBT_S)
    if present.settings.learn and drives.samples < _WELL_KNOWN:
        usual_s = max(usual_s, lifted_at + rest_s - due_at)  # it may have waited for that lift
    return due_at + min(usual_s, _MOST_USUAL * overdue_s)


def _turn(present: Present, agv: AgvNow, job: JobNow) -> Turn | None:
    """Lines at blocks are rare, so one is assumed there once AGVs are known to form any.

    A block that has served an AGV that was sent later has shown that this one is in no line.
    """
    turns, kind = present.means.drives.turns, present.stop_kind(job)
    if kind.at_quay or (kind in turns and turns[kind].lifts == ONCE_READY):
        return turns.get(kind)
    if present.cranes[job.next_crane].last_sent_at > _in_line_since(present, agv, job):
        return None
    lines = (turns[other] for other in sorted(turns) if turns[other].once_left)
    return turns.get(kind) or next(lines, None)


def _is_behind_another(present: Present, agv: AgvNow, job: JobNow) -> bool:
    """At a block that chooses for itself. Elsewhere, the crane's order says who is next."""
    if present.settings.yard_order != "first-come" or job.next_crane in present.layout.quay:
        return False
    since = _in_line_since(present, agv, job), job.rank
    stops = ((other, next_stop(other.route)) for other in present.agvs.values() if not other.down)
    return any(
        (_in_line_since(present, other, stop), stop.rank) < since
        for other, stop in stops
        if stop and stop.next_crane == job.next_crane
    )


def _in_line_since(present: Present, agv: AgvNow, job: JobNow) -> float:
    start = present.sets_out(agv, job, agv.progressed)
    return start.free_at + present.drive_s(agv, start, job) - present.drive_s(agv, start, job, True)


def is_on_its_way(present: Present, agv: AgvNow, job: JobNow) -> bool:
    """For one that is not late: whether it drives to that job's stop, or is awaited there."""
    start = present.sets_out(agv, job, agv.progressed)
    drives_still = present.now <= start.free_at + present.drive_s(agv, start, job)
    return drives_still or _crane_ready_at(present, agv, job, start.free_at) is not None


def falls_silent(present: Present, agv: AgvNow, late_s: float) -> bool:
    """An AGV that has reported its arrival is waiting for the crane, and has nothing to say."""
    job, overdue_s = next_stop(agv.route), present.settings.overdue_s
    there = agv.reports_arrivals and job and agv.seen.place == job.next_crane
    return late_s > overdue_s and agv.reported_at < present.now - overdue_s and not there


def _crane_ready_at(present: Present, agv: AgvNow, job: JobNow, sent_at: float) -> float | None:
    """None while the crane has other work to do first."""
    crane = present.cranes[job.next_crane]
    at_quay = crane.id in present.layout.quay
    opens_at = max(other.opens_at for other in (present.trip(job) if at_quay else [job]))
    job = present.lead(job) if at_quay else job
    if crane.spec.buffer:
        ready_at = _slot_ready_at(present, crane, job)
        return None if ready_at is None else max(ready_at, opens_at)
    if crane.down or present.next_lift(crane, job) is not job:
        return None
    done_at = crane.done_at
    if agv.seen.place == crane.id or not agv.reports_arrivals:  # else the crane is not the cause
        done_at = max(done_at, crane.excused_until) + present.leeway_s(crane.id)
    if job.pickup:
        return done_at
    fetches = [fetch.time for fetch in job.fetches if fetch.name == crane.id]
    begun = next((time for time in fetches if time >= crane.done_at), None)
    if begun is None:
        calls = present.settings.yard_order == "first-come" and job.job.kind == "load"
        asked_at = min(job.asked_at, present.now)
        asked_at = max(asked_at, sent_at * calls) + present.leeway_s(crane.id)
        begun = done_at if fetches else max(done_at, asked_at)
    return max(begun + present.means.handling_s(job.job, crane.id), opens_at)


def _slot_ready_at(present: Present, crane: CraneNow, job: JobNow) -> float | None:
    """Since when the container stands in its slot, or a free slot is kept for it."""
    if not job.pickup:
        return job.lifted_at.get(crane.id)
    order: Iterable[JobNow] = [job]
    if crane.id in present.layout.quay:
        order = present.to_lift(crane)
    elif present.settings.yard_order != "first-come":
        order = crane.order
    unplaced = (other for other in order if not other.dropoff)
    if job not in islice(unplaced, max(0, crane.spec.buffer - crane.slots.taken)):
        return None
    changes = filter(None, (crane.last_lift, crane.last_handover))
    return max((seen.time for seen in changes), default=0.0)
