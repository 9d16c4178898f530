"""Takes the picture of the present. This is all that a reader does under the terminal's lock."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice, takewhile

from agv_dispatch.estimation import lateness, vehicles
from agv_dispatch.estimation.charging import Batteries, open_charge
from agv_dispatch.estimation.clocks import weigh_clocks, wrong_clocks
from agv_dispatch.estimation.contradictions import contradictions
from agv_dispatch.estimation.cranes import begun_in_the_yard, crane_now, with_queue
from agv_dispatch.estimation.jobs import JobViews, horizon_jobs, queue_depths
from agv_dispatch.estimation.learning.times import lessons
from agv_dispatch.estimation.learning.yard_habit import known_habit, watch_the_yard
from agv_dispatch.estimation.present import (
    AgvNow,
    Down,
    Findings,
    Position,
    Present,
    next_stop,
)
from agv_dispatch.estimation.slots import Buffer
from agv_dispatch.model import limits
from agv_dispatch.model.terminal import Agv
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

_MOST_DONE = 3000  # more than 100 quay cranes do in half an hour
_PAUSES_SHOWN_S = 3600.0


def take_picture(
    state: TerminalState,
    wall: float,
    asked: datetime | None = None,
    *,
    about: str | None = None,
    past_s: float = 0.0,
    whole_queue: bool = False,
    lagging: bool = False,
) -> Present:
    """`asked` moves an event clock. The job `about`, and those done in `past_s`, are shown too."""
    now, clocks = _now(state, wall, asked), weigh_clocks(state)
    means, learned = lessons(state, clocks, lagging)
    buffers = {c.id: Buffer(state, means, c, now) for c in state.layout.cranes if c.buffer}
    views, batteries = JobViews(state, means, buffers, now), Batteries(state, means, now)
    routes, lapsed = vehicles.routes_and_lapses(state)
    agvs = {v.id: _agv(state, v, routes[v.id], views, batteries, now) for v in state.terminal.agvs}
    agvs = {name: vehicles.returned(agv, means) for name, agv in agvs.items()}
    cranes = {
        c.id: crane_now(state, c, buffers.get(c.id), views, means, now) for c in state.layout.cranes
    }
    withdrawn = [w for time, w in state.withdrawals if time >= now - limits.WITHDRAWALS_LISTED_S]
    trips, habit = horizon_jobs(state), known_habit(state)
    depths = queue_depths(state, views.made.values(), state.open_jobs if whole_queue else trips)
    back_at = vehicles.returns(state, agvs.values(), now)
    cranes |= {c: with_queue(state, cranes[c], n, views, back_at) for c, n in depths.items()}
    named = [w.job for w in (*withdrawn, *lapsed)] + [j for c in habit.contests.values() for j in c]
    doubts = contradictions(state, clocks or {}, now)
    named += [alert.job for alert in doubts if alert.job]
    views.all(filter(None, map(state.job_by_id.get, named)))
    views.keep_the_untouched()
    present = Present(
        now,
        state.version,
        state.terminal,
        state.layout,
        means,
        learned,
        horizon_jobs=trips,
        jobs=views.made,
        cranes=cranes,
        agvs=agvs,
        chargers={},
        open_jobs=state.open_jobs,
        open_by_vessel={
            v: state.open_by_vessel[v] for v in (*state.jobs_by_vessel, *state.priorities)
        },
        priorities=dict(state.priorities),
        last=state.dispatched,
        withdrawn=withdrawn,
        lapsed=lapsed,
        contradictions=doubts,
        wrong_clocks=wrong_clocks(state, clocks or {}),
        loads_first=habit.loads_first,
        began_at=now if state.first_time is None else state.first_time,
        heard_at=state.event_batches[-1][0] if state.event_batches else 0.0,
        findings=Findings(
            [p for b in buffers.values() for p in b.presumed], batteries.levels, clocks
        ),
        pauses={
            name: tuple(span for span in spans if span[1] > now - _PAUSES_SHOWN_S)
            for name, spans in state.pause_spans.items()
            if spans[-1][1] > now - _PAUSES_SHOWN_S and state.layout.has_equipment(name)
        },
        named_pauses={name: p for name, p in state.pauses.items() if p.until.timestamp() > now},
        traced=state.traced,
        done=views.all(_done_since(state, now - past_s)) if past_s else (),
        ahead=_jobs_ahead(state, state.find_job(about), views) if about else 0,
    )
    present = _with_lateness(_with_begun_lifts(_with_batteries(present, batteries)))
    found = replace(present.findings, yard_habit=watch_the_yard(present, habit))
    return replace(present, findings=found)


def _now(state: TerminalState, wall: float, asked: datetime | None) -> float:
    seen = (state.last_time, asked.timestamp() if asked else None)
    times = [time for time in seen if time is not None and state.settings.clock == "event"]
    return round(max(times, default=wall), 3)


def _agv(
    state: TerminalState,
    spec: Agv,
    route: list[JobFacts],
    views: JobViews,
    batteries: Batteries,
    now: float,
) -> AgvNow:
    facts, jobs = state.agvs[spec.id], views.all(route)
    seen, progressed = vehicles.last_seen(state, spec, next_stop(jobs))
    if (charged_at := batteries.charge_ends_at(spec.id)) is not None:
        seen = progressed = Position(seen.place, max(seen.free_at, charged_at))
    return AgvNow(
        spec.id,
        spec,
        Down.of(facts.outage, now),
        facts.outage.ended_at or 0.0,
        seen,
        progressed,
        vehicles.waypoint(state, spec.id, seen, progressed),
        reported_at=facts.reported_at or 0.0,
        reports_arrivals=facts.arrival is not None,
        route=jobs,
        skipped=views.all(vehicles.skipped(state, spec.id, route, now)),
        dead_weight=views.all(state.dead_weight(spec.id)),
        charge=open_charge(state, spec.id),
        silent=facts.silent,
    )


def _with_batteries(present: Present, batteries: Batteries) -> Present:
    """A charge lapses with its charger, and for an AGV that gets no work."""
    agvs = dict(present.agvs)
    for name, meter in batteries.meters.items():
        agv = agvs[name]
        charge = agv.charges_next
        job = None if charge else next_stop(agv.route)
        start, drive_s = present.sets_out(agv, charge or job, agv.seen), 0.0
        if charge:
            drive_s = present.means.drive_s(start.place, charge.charger, name)
        elif job and not agv.down:
            drive_s = present.drive_s(agv, start, job)
        ends = batteries.charge_ends_at(name)
        agvs[name] = replace(agv, battery=meter.battery(present.now, start.free_at, drive_s, ends))
    chargers = batteries.chargers(agvs)
    for name, agv in agvs.items():
        charger = chargers.get(agv.charge.charger) if agv.charge else None
        if agv.charge and not (charger and charger.usable and agv.in_service):
            agvs[name] = replace(agv, charge=None)
    return replace(present, agvs=agvs, chargers=chargers)


def _with_begun_lifts(present: Present) -> Present:
    begun = begun_in_the_yard(present)
    cranes = {
        name: replace(present.cranes[name], begun=jobs) for name, jobs in begun.items() if jobs
    }
    return replace(present, cranes={**present.cranes, **cranes})


def _with_lateness(present: Present) -> Present:
    agvs, found_silent = dict(present.agvs), []
    for name, agv in present.agvs.items():
        if late_s := lateness.late_s(present, agv):
            if falls_silent := lateness.falls_silent(present, agv, late_s):
                found_silent.append(name)
            silent = agv.silent or falls_silent
            agvs[name] = replace(
                agv, late_s=late_s, silent=silent, charge=None if silent else agv.charge
            )
    return replace(present, agvs=agvs, findings=replace(present.findings, silent=found_silent))


def _done_since(state: TerminalState, since: float) -> Iterator[JobFacts]:
    recent = takewhile(lambda entry: entry[0] >= since, reversed(state.closed_jobs))
    # A job that a late event opened again is listed twice.
    jobs = map(state.job_by_id.get, dict.fromkeys(job for _, job in islice(recent, _MOST_DONE)))
    return (facts for facts in jobs if facts and state.status(facts) == "done")


def _jobs_ahead(state: TerminalState, facts: JobFacts, views: JobViews) -> int:
    if not views(facts).is_open:
        return 0
    earlier = takewhile(
        lambda other: other is not facts, state.queues[facts.job.quay_crane].values()
    )
    return sum(not other.pickup or other.job.kind == "load" for other in earlier)
