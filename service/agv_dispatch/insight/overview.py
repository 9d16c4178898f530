"""The recent past and the plan, for the board. It reads no further into the queue or the past."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from agv_dispatch.control.incidents.listing import incidents_now, stands_ahead
from agv_dispatch.control.incidents.wording import WORDS
from agv_dispatch.estimation.present import AgvNow, JobNow, Present, next_stop
from agv_dispatch.insight.crane_rows import PAST_S, block_row, crane_row, offered_at, shown_down
from agv_dispatch.insight.fleet import activity, charge_pct
from agv_dispatch.insight.holds import span
from agv_dispatch.insight.overview_models import (
    AgvRow,
    ChargeBar,
    ChargerRow,
    Lift,
    Overview,
    PauseBar,
    ShipRow,
    Stage,
    Trip,
)
from agv_dispatch.insight.vessels import crane_finishes, describe_vessels
from agv_dispatch.model.answers import Move

_OLD_PLAN_S = 60.0
_MISSED_DISPATCHES = 3
_MOST_PAUSES = 200


def overview(present: Present, wall: float) -> Overview:
    """The picture is to reach `PAST_S` back."""
    now, last, incidents = present.now, present.last, incidents_now(present)
    stands = stands_ahead(present, incidents)
    finishes = crane_finishes(present, stands)
    trips = [*_done_trips(present), *_open_trips(present)]
    by_crane: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        by_crane[trip.quay_crane].append(trip)
        by_crane[trip.yard_crane].append(trip)
    stops = (next_stop(agv.route) for agv in present.agvs.values() if not agv.down)
    queues = Counter(job.next_crane for job in stops if job)
    pauses = sorted(present.named_pauses.items(), key=lambda entry: entry[1].start)
    yard = [present.cranes[crane.id] for crane in present.terminal.yard_cranes]
    return Overview(
        now=now,
        clock=present.settings.clock,
        stale=_staleness(present, wall),
        open_jobs=present.open_jobs,
        trips=trips,
        ships=[
            ShipRow(v.id, v.priority, v.open_jobs, v.deciding_crane, v.finish_at.timestamp() - now)
            for v in describe_vessels(present, finishes)
            if v.finish_at and v.deciding_crane
        ],
        quay_cranes=[
            crane_row(present, c, by_crane[c.id], finishes[c.id].values(), stands.get(c.id, ()))
            for c in present.quay_cranes
        ],
        blocks=[block_row(present, c, by_crane[c.id], queues[c.id]) for c in yard],
        chargers=[
            ChargerRow(name, shown_down(c.down, now)) for name, c in present.chargers.items()
        ],
        agvs=[_agv_row(present, agv) for agv in present.agvs.values()],
        pauses=[
            PauseBar(name, p.equipment, p.start.timestamp() - now, p.until.timestamp() - now)
            for name, p in pauses[:_MOST_PAUSES]
        ],
        incidents=incidents,
        plan_age_s=round(max(0.0, wall - last.at), 1) if last else None,
        time_limit_s=present.settings.time_limit_s,
        solve=last.answer.solve if last else None,
        prediction_error=present.learned.prediction_error,
        departures=present.learned.departures,
        words=WORDS,
    )


def _agv_row(present: Present, agv: AgvNow) -> AgvRow:
    rates, level = present.terminal.battery, charge_pct(agv)
    low = rates is not None and (level or 0.0) < rates.reserve_pct
    bars, laden = list(_charge_bars(present, agv)), bool(agv.dead_weight or agv.cargo)
    held = [Lift(j.id, j.pickup.time - present.now, 0.0) for j in agv.dead_weight if j.pickup]
    row = AgvRow(
        agv.id, activity(agv), shown_down(agv.down, present.now), level, low, bars, laden, held
    )
    if held and not agv.down:
        row.state = "laden"
    elif row.state == "idle" and present.paused_until(agv.id) > present.now:
        row.state = "paused"
    return row


def _charge_bars(present: Present, agv: AgvNow) -> Iterator[ChargeBar]:
    """The AGV's last charge, and those that are planned."""
    now, last = present.now, present.last
    if agv.battery and (made := agv.battery.last_charge):
        yield ChargeBar(made.charger, round(made.began - now, 1), round(made.ends - now, 1), True)
    ordered = {charge.id for charge in last.answer.charges} if last else set()
    for charge in last.plan.charges if last else ():
        is_open = agv.charge is not None and agv.charge.id == charge.id
        if charge.agv == agv.id and (is_open or charge.id not in ordered):
            begins = max(0.0, charge.start_at.timestamp() - now)
            ends = begins + (charge.end_at - charge.start_at).total_seconds()
            yield ChargeBar(charge.charger, round(begins, 1), round(ends, 1), is_open)


def _staleness(present: Present, wall: float) -> str | None:
    last, settings = present.last, present.settings
    if not present.open_jobs:
        return None
    if last is None:
        return "There is work, but no dispatch has planned it yet."
    interval = settings.replan_every_s if settings.auto_dispatch else last.within_s or 0.0
    if wall - last.at > max(_OLD_PLAN_S, _MISSED_DISPATCHES * interval):
        return f"The last dispatch was {span(wall - last.at)} ago."
    jobs = (job for agv in present.agvs.values() for job in agv.route)
    asked = (max(job.release.at, offered_at(job)) for job in jobs if job.release)
    quiet_s = present.now - max(present.heard_at, min(asked, default=present.now))
    if quiet_s > settings.overdue_s:
        return f"No event has come in for {span(quiet_s)}, though work is released."
    return None


def _done_trips(present: Present) -> Iterator[Trip]:
    for job in present.done:
        if (seen := job.dropoff or job.pickup) and seen.time >= present.now - PAST_S:
            yield _trip(present, job, "done", seen.agv)


def _open_trips(present: Present) -> Iterator[Trip]:
    moves = {move.job: move for move in present.last.plan.moves} if present.last else {}
    lapsed = {withdrawal.job for withdrawal in present.lapsed}
    for agv in present.agvs.values():
        for job in agv.route:
            stage: Stage = "carrying" if job.pickup else "released"
            yield _trip(present, job, stage, agv.id, moves.pop(job.id, None))
    for name, move in moves.items():
        planned = present.jobs.get(name)
        if planned and planned.status == "queued" and name not in lapsed:
            yield _trip(present, planned, "planned", move.agv, move)


def _trip(
    present: Present, known: JobNow, stage: Stage, agv: str, move: Move | None = None
) -> Trip:
    """Reported times come first, then planned ones, and last a mean drive."""
    now, job = present.now, known.job
    pickup = known.pickup.begins_at(present.layout) if known.pickup else None
    dropoff = known.dropoff.begins_at(present.layout) if known.dropoff else None
    if move:
        pickup = max(now, move.pickup_at.timestamp()) if pickup is None else pickup
        dropoff = move.dropoff_at.timestamp()
    if pickup is None or dropoff is None or dropoff < pickup:
        drive = present.means.drive_s(job.pickup_crane, job.dropoff_crane)
        drive *= present.means.drives.paces.get(agv, 1.0)
        pickup = (dropoff or now) - drive if pickup is None else pickup
        dropoff = pickup + drive
    dropoff = min(dropoff, now) if stage == "done" else max(dropoff, now)
    depart = round(move.depart_at.timestamp() - now, 1) if move and not known.pickup else None
    times = depart, round(pickup - now, 1), round(dropoff - now, 1)
    block = job.yard_crane
    if move:
        block = move.pickup_crane if job.kind == "load" else move.dropoff_crane
    elif known.dropoff and job.kind == "discharge":
        block = known.dropoff.crane
    at_quay, in_yard = (pickup, dropoff) if job.kind == "discharge" else (dropoff, pickup)
    lifted, lift = _lift(present, known, stage, move, job.quay_crane, at_quay)
    yard_lifted, yard_lift = _lift(present, known, stage, move, block, in_yard)
    names = job.id, job.kind, stage, agv, job.quay_crane, block
    lift, yard_lift = round(lift - now, 1), round(yard_lift - now, 1)
    return Trip(*names, *times, lift, lifted, yard_lift, yard_lifted, known.twin)


def _lift(
    present: Present, job: JobNow, stage: Stage, move: Move | None, crane: str, handover: float
) -> tuple[bool, float]:
    """Whether the crane's side of its stop is past, and when it begins."""
    gives = (crane == job.job.quay_crane) == (job.job.kind == "discharge")
    if crane not in present.layout.buffers:
        return stage == "done" or (gives and stage == "carrying"), handover
    if crane in job.lifted_at:
        return True, job.lifted_at[crane] - present.layout.handover_s[crane]
    if planned := move and (move.fill_at if gives else move.empty_at):
        return False, max(present.now, planned.timestamp())
    if stage == "done" and not job.dropoff:
        return True, handover
    return False, max(present.now, handover)
