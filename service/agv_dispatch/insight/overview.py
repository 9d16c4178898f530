"""The recent past and the plan, for the board. It reads no further into the queue or the past."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice, takewhile

from agv_dispatch.control.alerts.standing import find_overdue, standing_alerts
from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.control.framing.commitments import Commitments, commitments
from agv_dispatch.control.lateness import find_lateness
from agv_dispatch.insight.explain import present
from agv_dispatch.insight.fleet import activity, charge_pct
from agv_dispatch.insight.holds import span
from agv_dispatch.insight.overview_models import (
    AgvRow,
    ChargeBar,
    CraneRow,
    Down,
    Lift,
    Overview,
    ShipRow,
    Span,
    Stage,
    Trip,
)
from agv_dispatch.insight.vessels import crane_finishes, describe_vessels
from agv_dispatch.model.answers import Alert, Move
from agv_dispatch.model.terminal import Crane
from agv_dispatch.state.facts import JobFacts, Outage, Sighting
from agv_dispatch.state.learning import mean_times
from agv_dispatch.state.terminal_state import TerminalState

PAST_S = 1800.0
_MOST_DONE = 3000  # more than 100 quay cranes do in that time
_OLD_PLAN_S = 60.0
_MISSED_DISPATCHES = 3
_SHORTEST_WAIT_S = 5.0


def overview(state: TerminalState, wall: float) -> Overview:
    now, last = present(state, wall), state.dispatched
    estimator = Estimator(state, mean_times(state), now)
    fixed = commitments(state, estimator)
    fixed.late = find_lateness(estimator, fixed)
    trips = [*_done_trips(estimator), *_open_trips(estimator, fixed)]
    finishes = crane_finishes(estimator)
    by_crane: dict[str, list[Trip]] = {}
    for trip in trips:
        by_crane.setdefault(trip.quay_crane, []).append(trip)
    return Overview(
        now=now,
        clock=state.settings.clock,
        stale=_staleness(state, now, wall),
        open_jobs=state.open_jobs,
        trips=trips,
        ships=[
            ShipRow(v.id, v.priority, v.open_jobs, v.deciding_crane, v.finish_at.timestamp() - now)
            for v in describe_vessels(state, finishes)
            if v.finish_at and v.deciding_crane
        ],
        quay_cranes=[
            _crane_row(estimator, crane, by_crane.get(crane.id, []), finishes[crane.id].values())
            for crane in state.terminal.quay_cranes
        ],
        yard_cranes_down={
            crane.id: down
            for crane in state.terminal.yard_cranes
            if (down := _down(state.cranes[crane.id].outage, now))
        },
        chargers_down={c: down for c, out in state.chargers.items() if (down := _down(out, now))},
        agvs=[_agv_row(estimator, fixed, agv) for agv in state.agvs],
        alerts=_alerts(estimator, fixed),
        plan_version=state.plan_version,
        plan_age_s=round(max(0.0, wall - last.at), 1) if last else None,
        time_limit_s=state.settings.time_limit_s,
        solve=last.answer.solve if last else None,
        yard_cranes=[crane.id for crane in state.terminal.yard_cranes],
        chargers=list(state.chargers),
    )


def _agv_row(estimator: Estimator, fixed: Commitments, agv: str) -> AgvRow:
    state, level = estimator.state, charge_pct(estimator, agv)
    battery, down = state.terminal.battery, _down(state.agvs[agv].outage, estimator.now)
    low = battery is not None and (level or 0.0) < battery.reserve_pct
    bars = list(_charge_bars(estimator, agv)) if battery else []
    laden = agv in fixed.laden or bool(state.cargo(agv))
    return AgvRow(agv, activity(estimator, fixed, agv), down, level, low, bars, laden)


def _charge_bars(estimator: Estimator, agv: str) -> Iterator[ChargeBar]:
    """The AGV's last charge, and those that are planned."""
    state, now, facts = estimator.state, estimator.now, estimator.state.agvs[agv]
    if began := facts.plugged:
        ended = facts.unplugged.time if facts.unplugged else began.time
        ends = max(began.time, estimator.charge_ends_at(agv) or ended)
        yield ChargeBar(began.name, round(began.time - now, 1), round(ends - now, 1), True)
    last, order = state.dispatched, state.open_charge(agv)
    ordered = {charge.id for charge in last.answer.charges} if last else set()
    for charge in last.plan.charges if last else ():
        is_open = order is not None and order.id == charge.id
        if charge.agv == agv and (is_open or charge.id not in ordered):
            begins = max(0.0, charge.start_at.timestamp() - now)
            ends = begins + (charge.end_at - charge.start_at).total_seconds()
            yield ChargeBar(charge.charger, round(begins, 1), round(ends, 1), is_open)


def _staleness(state: TerminalState, now: float, wall: float) -> str | None:
    last, settings = state.dispatched, state.settings
    if not state.open_jobs:
        return None
    if last is None:
        return "There is work, but no dispatch has planned it yet."
    interval = settings.replan_every_s if settings.auto_dispatch else last.within_s or 0.0
    if wall - last.at > max(_OLD_PLAN_S, _MISSED_DISPATCHES * interval):
        return f"The last dispatch was {span(wall - last.at)} ago."
    heard = state.event_batches[-1][0] if state.event_batches else 0.0
    asked = (max(r.at, _offered_at(state.job_by_id[job])) for job, r in state.releases.items())
    quiet_s = now - max(heard, min(asked, default=now))
    if quiet_s > settings.overdue_s:
        return f"No event has come in for {span(quiet_s)}, though work is released."
    return None


def _alerts(estimator: Estimator, fixed: Commitments) -> list[Alert]:
    """As of now, but for the two kinds that only a dispatch can find."""
    last = estimator.state.dispatched
    planned = [a for a in last.answer.alerts if a.kind in ("blocked", "fallback")] if last else []
    return [*standing_alerts(estimator, fixed), *find_overdue(estimator, fixed)[0], *planned]


def _down(outage: Outage, now: float) -> Down | None:
    if outage.down_at is None or not outage.down:
        return None
    return Down(outage.down_at - now, None if outage.until is None else outage.until - now)


def _start(state: TerminalState, seen: Sighting) -> float:
    if seen.started or seen.crane not in state.cranes:
        return seen.time
    return seen.time - state.layout.crane(seen.crane).handover_s


def _trip(
    estimator: Estimator, facts: JobFacts, stage: Stage, agv: str, move: Move | None = None
) -> Trip:
    """Reported times come first, then planned ones, and last a mean drive."""
    state, now, job = estimator.state, estimator.now, facts.job
    pickup = _start(state, facts.pickup) if facts.pickup else None
    dropoff = _start(state, facts.dropoff) if facts.dropoff else None
    if move:
        pickup = max(now, move.pickup_at.timestamp()) if pickup is None else pickup
        dropoff = move.dropoff_at.timestamp()
    if pickup is None or dropoff is None or dropoff < pickup:
        known = job.quay_crane in state.cranes and job.yard_crane in state.cranes
        drive = estimator.means.drive_s(job.pickup_crane, job.dropoff_crane) if known else 0.0
        pickup = (dropoff or now) - drive if pickup is None else pickup
        dropoff = pickup + drive
    dropoff = min(dropoff, now) if stage == "done" else max(dropoff, now)
    depart = round(move.depart_at.timestamp() - now, 1) if move and not facts.pickup else None
    times = depart, round(pickup - now, 1), round(dropoff - now, 1)
    lifted, lift = _lift(estimator, facts, stage, move, pickup, dropoff)
    twin = state.twin(facts)
    return Trip(
        job.id,
        job.kind,
        stage,
        agv,
        job.quay_crane,
        job.yard_crane,
        *times,
        lift=round(lift - now, 1),
        lifted=lifted,
        twin=twin.job.id if twin else None,
    )


def _lift(
    estimator: Estimator,
    facts: JobFacts,
    stage: Stage,
    move: Move | None,
    pickup: float,
    dropoff: float,
) -> tuple[bool, float]:
    """Whether the quay crane's side of its stop is past, and when it begins."""
    buffer, gives = estimator.buffers.get(facts.job.quay_crane), facts.job.kind == "discharge"
    if buffer is None:
        return stage == "done" or (gives and stage == "carrying"), pickup if gives else dropoff
    if (ended := buffer.lifted_at(facts)) is not None:
        return True, ended - buffer.crane.handover_s
    if planned := move and (move.fill_at if gives else move.empty_at):
        return False, max(estimator.now, planned.timestamp())
    if stage == "done" and not facts.dropoff:
        return True, pickup if gives else dropoff
    return False, max(estimator.now, pickup if gives else dropoff)


def _done_trips(estimator: Estimator) -> Iterator[Trip]:
    state, since = estimator.state, estimator.now - PAST_S
    recent = takewhile(lambda entry: entry[0] >= since, reversed(state.closed_jobs))
    jobs = (state.job_by_id.get(job) for _, job in recent)
    done = (facts for facts in jobs if facts and state.status(facts) == "done")
    # A job that a late event opened again is listed twice.
    for facts in {facts.job.id: facts for facts in islice(done, _MOST_DONE)}.values():
        if (seen := facts.dropoff or facts.pickup) and seen.time >= since:
            yield _trip(estimator, facts, "done", seen.agv)


def _open_trips(estimator: Estimator, fixed: Commitments) -> Iterator[Trip]:
    state = estimator.state
    moves = {move.job: move for move in state.dispatched.plan.moves} if state.dispatched else {}
    for agv, route in fixed.routes.items():
        for facts in route:
            stage: Stage = "carrying" if facts.pickup else "released"
            yield _trip(estimator, facts, stage, agv, moves.pop(facts.job.id, None))
    for job, move in moves.items():
        planned = state.job_by_id.get(job)
        if planned and job not in state.releases and state.status(planned) == "queued":
            yield _trip(estimator, planned, "planned", move.agv, move)


def _crane_row(
    estimator: Estimator, crane: Crane, trips: list[Trip], finishes: Collection[float]
) -> CraneRow:
    state, now, queue = estimator.state, estimator.now, estimator.state.queues[crane.id]
    trips = sorted(trips, key=lambda trip: (not trip.lifted, trip.lift))
    shown = [trip for trip in trips if not trip.lifted or trip.lift >= -PAST_S]
    leads = (t for t in shown if state.lead(state.job_by_id[t.job]).job.id == t.job)
    lifts, waits = _lifts(estimator, crane, list(leads))
    left = len(queue) + sum((trip.job not in queue) - trip.lifted for trip in trips)
    cycle_s = estimator.means.handling_s(None, crane.id) + crane.handover_s
    down = _down(state.cranes[crane.id].outage, now)
    buffer = estimator.buffers.get(crane.id)
    to_lift = (f for f in queue.values() if estimator.lifted_at(f, crane.id) is None)
    first = next((facts for facts in to_lift if awaits(facts, crane.id)), None)
    waiting = first is not None and _ready_at(estimator, crane, first) < now - _doubt_s(state)
    if first and buffer:  # it needs a slot, or a container in one
        waiting &= not buffer.parked and (buffer.is_full or first.job.kind == "load")
    planned_waits = state.dispatched.plan.quay_wait_s if state.dispatched and left else {}
    return CraneRow(
        id=crane.id,
        state="down" if down else "waiting" if waiting else "working" if left else "idle",
        down=down,
        lifts=lifts,
        waits=waits,
        moves_per_hour=_rate([t.lift for t in shown if t.lifted], cycle_s, working=left > 0),
        waited_s=round(sum(min(end, 0.0) - begin for begin, end in waits if begin < 0)),
        will_wait_s=round(planned_waits.get(crane.id, 0.0)),
        jobs_left=left,
        finish=round(max(finishes) - now) if left and finishes else None,
    )


def _doubt_s(state: TerminalState) -> float:
    """A move that was only slow looks like a wait, so a wait in the past has to be this long."""
    return max(_SHORTEST_WAIT_S, state.settings.quay_loss_s)


def _lifts(estimator: Estimator, crane: Crane, trips: list[Trip]) -> tuple[list[Lift], list[Span]]:
    """Each lift on mean times, and the spans in which the crane is ready and has no AGV."""
    state, now = estimator.state, estimator.now
    outage = state.cranes[crane.id].outage
    back_at = (outage.ended_at or 0.0) - now
    lifts: list[Lift] = []
    waits: list[Span] = []
    free = 0.0
    for trip in trips:
        facts, start, is_past = state.job_by_id[trip.job], trip.lift, trip.lifted
        handling = estimator.means.handling_s(facts.job, crane.id)
        fetch, put_away = (handling, 0.0) if trip.kind == "discharge" else (0.0, handling)
        begins, ends = start - fetch, start + crane.handover_s + put_away
        if lifts:
            lifts[-1].ends, free = min(lifts[-1].ends, start), min(free, start)
            begins = max(begins, free)
            resumed = max(free, back_at) if back_at <= start else free
            ready = max(resumed + fetch, _offered_at(facts) - now)
        else:
            ready = start if is_past else max(-PAST_S, _ready_at(estimator, crane, facts) - now)
        free = ends
        shortest_s = _doubt_s(state) if is_past else _SHORTEST_WAIT_S
        if start - ready >= shortest_s and (is_past or not outage.down):
            waits.append((round(ready, 1), round(start, 1)))
            if trip.kind == "discharge":  # it fetches first, and waits with the container
                begins, ends = ready - fetch, ready
        lifts.append(Lift(trip.job, round(begins, 1), round(ends, 1)))
    return lifts, waits


def _offered_at(facts: JobFacts) -> float:
    not_before = facts.job.not_before
    return max(facts.posted_at or 0.0, not_before.timestamp() if not_before else 0.0)


def _ready_at(estimator: Estimator, crane: Crane, first: JobFacts) -> float:
    ready = estimator.last_free_at(crane, first)
    if first.job.kind == "discharge":
        ready += estimator.means.handling_s(first.job, crane.id)
    began = estimator.state.first_time
    return max(ready, _offered_at(first), estimator.now if began is None else began)


def _rate(handovers: list[float], cycle_s: float, working: bool) -> float | None:
    """From the first handover on. It falls while the next one is late."""
    if len(handovers) < 2:
        return None
    took_s = (max(handovers[-1], -cycle_s) if working else handovers[-1]) - handovers[0]
    return round(3600 * (len(handovers) - 1) / took_s, 1) if took_s > 0 else None
