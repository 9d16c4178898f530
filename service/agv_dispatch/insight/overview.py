"""The recent past and the plan, for the board. It reads no further into the queue or the past."""

from collections.abc import Iterator

from agv_dispatch.control.alerts.standing import standing_alerts
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.estimation.present import AgvNow, JobNow, Present
from agv_dispatch.insight.crane_rows import PAST_S, crane_row, offered_at, shown_down
from agv_dispatch.insight.fleet import activity, charge_pct
from agv_dispatch.insight.holds import span
from agv_dispatch.insight.overview_models import AgvRow, ChargeBar, Overview, ShipRow, Stage, Trip
from agv_dispatch.insight.vessels import crane_finishes, describe_vessels
from agv_dispatch.model.answers import Alert, Move

_OLD_PLAN_S = 60.0
_MISSED_DISPATCHES = 3


def overview(present: Present, wall: float) -> Overview:
    """The picture is to reach `PAST_S` back."""
    now, last, finishes = present.now, present.last, crane_finishes(present)
    trips = [*_done_trips(present), *_open_trips(present)]
    by_crane: dict[str, list[Trip]] = {}
    for trip in trips:
        by_crane.setdefault(trip.quay_crane, []).append(trip)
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
            crane_row(present, crane, by_crane.get(crane.id, []), finishes[crane.id].values())
            for crane in present.quay_cranes
        ],
        yard_cranes_down={crane.id: shown_down(crane.down, now) for crane in yard if crane.down},
        chargers_down={
            name: shown_down(c.down, now) for name, c in present.chargers.items() if c.down
        },
        agvs=[_agv_row(present, agv) for agv in present.agvs.values()],
        alerts=_alerts(present),
        plan_version=present.plan_version,
        plan_age_s=round(max(0.0, wall - last.at), 1) if last else None,
        time_limit_s=present.settings.time_limit_s,
        solve=last.answer.solve if last else None,
        prediction_error=present.learned.prediction_error,
        departures=present.learned.departures,
        yard_cranes=[crane.id for crane in yard],
        chargers=list(present.chargers),
    )


def _agv_row(present: Present, agv: AgvNow) -> AgvRow:
    rates, level = present.terminal.battery, charge_pct(agv)
    down = shown_down(agv.down, present.now) if agv.down else None
    low = rates is not None and (level or 0.0) < rates.reserve_pct
    bars, laden = list(_charge_bars(present, agv)), bool(agv.dead_weight or agv.cargo)
    return AgvRow(agv.id, activity(agv), down, level, low, bars, laden)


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


def _alerts(present: Present) -> list[Alert]:
    """As of now, but for the two kinds that only a dispatch can find."""
    last = present.last
    planned = [a for a in last.answer.alerts if a.kind in ("blocked", "fallback")] if last else []
    held_back = last.held_back if last else {}
    return [*standing_alerts(present, Commitments.of(present), held_back), *planned]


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
    lifted, lift = _lift(
        present, known, stage, move, pickup if job.kind == "discharge" else dropoff
    )
    names = job.id, job.kind, stage, agv, job.quay_crane, job.yard_crane
    return Trip(*names, *times, lift=round(lift - now, 1), lifted=lifted, twin=known.twin)


def _lift(
    present: Present, job: JobNow, stage: Stage, move: Move | None, handover: float
) -> tuple[bool, float]:
    """Whether the quay crane's side of its stop is past, and when it begins."""
    crane, gives = job.job.quay_crane, job.job.kind == "discharge"
    if crane not in present.layout.buffers:
        return stage == "done" or (gives and stage == "carrying"), handover
    if crane in job.lifted_at:
        return True, job.lifted_at[crane] - present.layout.handover_s[crane]
    if planned := move and (move.fill_at if gives else move.empty_at):
        return False, max(present.now, planned.timestamp())
    if stage == "done" and not job.dropoff:
        return True, handover
    return False, max(present.now, handover)
