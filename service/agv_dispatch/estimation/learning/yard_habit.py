"""Learns whether yard cranes that choose for themselves let a load pass a waiting discharge."""

from agv_dispatch.estimation.present import JobNow, Present, next_stop
from agv_dispatch.state.records import YardHabit
from agv_dispatch.state.terminal_state import TerminalState

_REMEMBERED = 20  # contests
_TRUST = 1  # the belief that loads go first counts as so many
_CLEARLY_SOONER_S = 20.0


def known_habit(state: TerminalState) -> YardHabit:
    learned = state.dispatched.yard_habit if state.dispatched and state.settings.learn else None
    return learned or YardHabit()


def watch_the_yard(present: Present, habit: YardHabit) -> YardHabit | None:
    """Settles the contests that have ended, and notes new ones."""
    if present.settings.yard_order != "first-come" or not present.settings.learn:
        return None
    passed, samples, contests = habit.passed, habit.samples, {}
    for crane, jobs in habit.contests.items():
        load, discharge = map(present.jobs.get, jobs)
        if not (load and discharge):
            continue
        if load.pickup or discharge.dropoff:
            samples += 1
            passed += (_has_passed(load, discharge) - passed) / min(samples + _TRUST, _REMEMBERED)
        elif load.release and discharge.is_open:
            contests[crane] = jobs
    return YardHabit(
        passed=round(passed, 4), samples=samples, contests=_contests(present) | contests
    )


def _has_passed(load: JobNow, discharge: JobNow) -> bool:
    return bool(load.pickup and (not discharge.dropoff or load.pickup < discharge.dropoff))


def _contests(present: Present) -> dict[str, tuple[str, str]]:
    """By crane: the load that asked last, and the discharge that has waited longest."""
    asking: dict[str, dict[str, tuple[float, str]]] = {"load": {}, "discharge": {}}
    for agv in present.agvs.values():
        job = next_stop(agv.route)
        if not job or job.next_crane != job.job.yard_crane or agv.charge or agv.down:
            continue
        start = present.sets_out(agv, job, agv.seen if job.pickup else agv.progressed)
        asks_at = start.free_at + (present.drive_s(agv, start, job) if job.pickup else 0.0)
        crane = job.next_crane
        still_drives = job.pickup and agv.reports_arrivals and start.place != crane
        if asks_at <= present.now and not still_drives and crane not in present.layout.buffers:
            at_cranes, entry = asking[job.job.kind], (asks_at, job.id)
            pick = max if job.job.kind == "load" else min
            at_cranes[crane] = pick(entry, at_cranes.get(crane, entry))
    return {
        crane: (load, waiting[1])
        for crane, (asks_at, load) in asking["load"].items()
        if (waiting := asking["discharge"].get(crane)) and waiting[0] + _CLEARLY_SOONER_S < asks_at
    }
