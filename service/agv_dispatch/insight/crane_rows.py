"""A crane's row on the board: its lifts, its waits and its pace."""

from collections.abc import Collection, Sequence

from agv_dispatch.control.incidents.cost import Stand
from agv_dispatch.estimation.present import CraneNow, Down, JobNow, Present
from agv_dispatch.insight import overview_models
from agv_dispatch.insight.overview_models import BlockRow, CraneRow, CraneState, Lift, Span, Trip
from agv_dispatch.model.pauses import paused_until

PAST_S = 1800.0
_SHORTEST_WAIT_S = 5.0


def crane_row(
    present: Present,
    crane: CraneNow,
    trips: list[Trip],
    finishes: Collection[float],
    stands: Sequence[Stand],
) -> CraneRow:
    now, jobs = present.now, present.jobs
    trips = sorted(trips, key=lambda trip: (not trip.lifted, trip.lift))
    shown = [trip for trip in trips if not trip.lifted or trip.lift >= -PAST_S]
    lifts, waits = _lifts(present, crane, [trip for trip in shown if jobs[trip.job].is_lead])
    left = crane.open_jobs + sum((not jobs[trip.job].is_open) - trip.lifted for trip in trips)
    cycle_s = present.means.handling_s(None, crane.id) + crane.spec.handover_s
    first = next(present.to_lift(crane), None)
    waiting = first is not None and _ready_at(present, crane, first) < now - _doubt_s(present)
    if first and crane.spec.buffer:  # it needs a slot, or a container in one
        waiting &= not crane.slots.parked and (crane.is_full or first.job.kind == "load")
    planned_waits = present.last.plan.quay_wait_s if present.last and left else {}
    return CraneRow(
        id=crane.id,
        state=_out_of_work(present, crane)
        or ("waiting" if waiting else "working" if left else "idle"),
        down=shown_down(crane.down, now),
        lifts=lifts,
        waits=waits,
        moves_per_hour=_rate([t.lift for t in shown if t.lifted], cycle_s, working=left > 0),
        waited_s=round(sum(min(end, 0.0) - begin for begin, end in waits if begin < 0)),
        will_wait_s=round(max([planned_waits.get(crane.id, 0.0), *(s.coming_s for s in stands)])),
        jobs_left=left,
        finish=round(max(finishes) - now) if left and finishes else None,
    )


def block_row(present: Present, crane: CraneNow, trips: list[Trip], queue: int) -> BlockRow:
    lifts: list[Lift] = []
    for trip in sorted(trips, key=lambda trip: trip.yard_lift):
        handling_s = present.means.handling_s(present.jobs[trip.job].job, crane.id)
        begins = trip.yard_lift - handling_s * (trip.kind == "load")
        rested = paused_until(present.pauses.get(crane.id, ()), present.now + trip.yard_lift)
        begins = max(begins, min(rested - present.now, trip.yard_lift))  # it fetched before that
        if lifts and lifts[-1].ends > begins:  # it was quicker than the mean
            begins = lifts[-1].ends = min(lifts[-1].ends, trip.yard_lift)
        ends = trip.yard_lift + crane.spec.handover_s + handling_s * (trip.kind == "discharge")
        lifts.append(Lift(trip.job, round(begins, 1), round(ends, 1), trip.yard_lifted))
    works = queue or crane.order or crane.done_at > present.now
    return BlockRow(
        id=crane.id,
        state=_out_of_work(present, crane) or ("working" if works else "idle"),
        down=shown_down(crane.down, present.now),
        lifts=lifts,
        order=[job.id for job in crane.order],
        queue=queue,
        other_work=round(present.means.other_work(crane.id)[0], 2),
        busy_until=crane.busy_until and crane.busy_until - present.now,
    )


def _out_of_work(present: Present, crane: CraneNow) -> CraneState | None:
    if crane.down or present.paused_until(crane.id) > present.now:
        return "down" if crane.down else "paused"
    return "busy" if crane.busy_until else None


def shown_down(down: Down | None, now: float) -> overview_models.Down | None:
    if down is None:
        return None
    until = None if down.until is None else down.until - now
    return overview_models.Down(down.began - now, until, down.reason, down.by)


def offered_at(job: JobNow) -> float:
    return max(job.posted_at or 0.0, job.opens_at)


def _doubt_s(present: Present) -> float:
    """A move that was only slow looks like a wait, so a wait in the past has to be this long."""
    return max(_SHORTEST_WAIT_S, present.settings.quay_loss_s)


def _lifts(present: Present, crane: CraneNow, trips: list[Trip]) -> tuple[list[Lift], list[Span]]:
    """Each lift on mean times, and the spans in which the crane is ready and has no AGV."""
    now, back_at = present.now, crane.resumed_at - present.now
    lifts: list[Lift] = []
    waits: list[Span] = []
    free = 0.0
    for trip in trips:
        job, start, is_past = present.jobs[trip.job], trip.lift, trip.lifted
        handling = present.means.handling_s(job.job, crane.id)
        fetch, put_away = (handling, 0.0) if trip.kind == "discharge" else (0.0, handling)
        begins, ends = start - fetch, start + crane.spec.handover_s + put_away
        if lifts:
            lifts[-1].ends, free = min(lifts[-1].ends, start), min(free, start)
            begins = max(begins, free)
            resumed = max(free, back_at) if back_at <= start else free
            rested = paused_until(present.pauses.get(crane.id, ()), now + start) - now
            ready = max(resumed + fetch, offered_at(job) - now, rested + fetch)
        else:
            ready = start if is_past else max(-PAST_S, _ready_at(present, crane, job) - now)
        free = ends
        shortest_s = _doubt_s(present) if is_past else _SHORTEST_WAIT_S
        if start - ready >= shortest_s and (is_past or not crane.down):
            waits.append((round(ready, 1), round(start, 1)))
            if trip.kind == "discharge":  # it fetches first, and waits with the container
                begins, ends = ready - fetch, ready
        lifts.append(Lift(trip.job, round(begins, 1), round(ends, 1), is_past))
    return lifts, waits


def _ready_at(present: Present, crane: CraneNow, first: JobNow) -> float:
    ready = present.begins_at(crane, first)
    if first.job.kind == "discharge":
        ready += present.means.handling_s(first.job, crane.id)
    return max(ready, offered_at(first), present.began_at)


def _rate(handovers: list[float], cycle_s: float, working: bool) -> float | None:
    """From the first handover on. It falls while the next one is late."""
    if len(handovers) < 2:
        return None
    took_s = (max(handovers[-1], -cycle_s) if working else handovers[-1]) - handovers[0]
    return round(3600 * (len(handovers) - 1) / took_s, 1) if took_s > 0 else None
