"""Learns whether yard cranes that choose for themselves let a load pass a waiting discharge."""

from __future__ import annotations

from agv_dispatch.control.estimate import Estimator
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.records import YardHabit

_REMEMBERED = 20  # contests
_TRUST = 1  # the belief that loads go first counts as so many
_CLEARLY_SOONER_S = 20.0


def watch_the_yard(estimator: Estimator, fixed: Commitments) -> YardHabit | None:
    """Settles the contests that have ended, and notes new ones."""
    state = estimator.state
    if state.settings.yard_order != "first-come" or not state.settings.learn:
        return None
    habit, contests = state.yard_habit, {}
    passed, samples = habit.passed, habit.samples
    for crane, jobs in habit.contests.items():
        load, discharge = map(state.job_by_id.get, jobs)
        if not (load and discharge):
            continue
        if load.pickup or discharge.dropoff:
            samples += 1
            passed += (_has_passed(load, discharge) - passed) / min(samples + _TRUST, _REMEMBERED)
        elif state.release(load) and state.is_open(discharge):
            contests[crane] = jobs
    contests = _contests(estimator, fixed) | contests
    return YardHabit(passed=round(passed, 4), samples=samples, contests=contests)


def _has_passed(load: JobFacts, discharge: JobFacts) -> bool:
    return bool(load.pickup and (not discharge.dropoff or load.pickup < discharge.dropoff))


def _contests(estimator: Estimator, fixed: Commitments) -> dict[str, tuple[str, str]]:
    """By crane: the load that asked last, and the discharge that has waited longest."""
    state = estimator.state
    asking: dict[str, dict[str, tuple[float, str]]] = {"load": {}, "discharge": {}}
    for agv in state.terminal.agvs:
        facts = fixed.next_job(agv.id)
        if not facts or (facts.job.kind == "load") == bool(facts.pickup) or fixed.charge(agv.id):
            continue
        job, known = facts.job, estimator.last_position(agv, facts, arrivals=bool(facts.pickup))
        asks_at = known.free_at + (estimator.drive_s(known, facts) if facts.pickup else 0.0)
        still_drives = facts.pickup and state.agvs[agv.id].arrival and known.place != job.yard_crane
        if still_drives or state.agvs[agv.id].outage.down:
            continue
        if asks_at <= estimator.now and job.yard_crane not in estimator.buffers:
            at_cranes, entry = asking[job.kind], (asks_at, job.id)
            pick = max if job.kind == "load" else min
            at_cranes[job.yard_crane] = pick(entry, at_cranes.get(job.yard_crane, entry))
    return {
        crane: (load, waiting[1])
        for crane, (asks_at, load) in asking["load"].items()
        if (waiting := asking["discharge"].get(crane)) and waiting[0] + _CLEARLY_SOONER_S < asks_at
    }
