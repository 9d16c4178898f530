"""Works out which trip each `agv.emptied` ended, as a late report may change that."""

from agv_dispatch.model import limits
from agv_dispatch.state.folding.corrections import renew_job
from agv_dispatch.state.folding.observe import settle
from agv_dispatch.state.reports import HANDOVERS, Report, standing, unit
from agv_dispatch.state.terminal_state import TerminalState


def take_loads_off(state: TerminalState, agv: str, now: float) -> None:
    kept = state.journal[unit("agv", agv)]
    reports, ends = standing(kept), {r.id for r in kept if r.type == "agv.emptied"}
    pickups = [r for r in reports if r.type in HANDOVERS and r.pickup and r.job in state.job_by_id]
    taken: dict[str, str] = {}
    for emptied in (report for report in reports if report.type == "agv.emptied"):
        if pickup := _emptied_trip(state, emptied, [r for r in pickups if r.job not in taken]):
            taken |= dict.fromkeys(_aboard_after(state, pickup), emptied.id)
    jobs = [facts for report in kept if (facts := state.job_by_id.get(report.job))]
    for facts in [*jobs, *filter(None, (state.twins.get(facts.job.id) for facts in jobs))]:
        by = taken.get(facts.job.id)
        if by != facts.taken_off and (by or facts.taken_off in ends):
            facts.taken_off = by
            renew_job(state, facts)
            settle(state, facts, now)
    state.agvs[agv].was_emptied = bool(ends)


def _emptied_trip(state: TerminalState, emptied: Report, pickups: list[Report]) -> Report | None:
    """The last by the stamps, unless clocks may have put a cancelled one in the wrong place."""

    def is_cancelled(pickup: Report) -> bool:
        reports = state.job_by_id[pickup.job].standing()
        return any(report.type == "job.cancelled" for report in reports)

    skew_s = limits.CLOCK_SKEW_S
    surely = [report for report in pickups if report.time <= emptied.time - skew_s][-1:]
    near = [report for report in pickups if abs(report.time - emptied.time) < skew_s]
    cancelled = (r for r in (*surely, *near) if is_cancelled(r) and _aboard_after(state, r))
    before = [report for report in (*surely, *near) if report.time <= emptied.time]
    return next(cancelled, before[-1] if before else None)


def _aboard_after(state: TerminalState, pickup: Report) -> list[str]:
    """Those of its trip that were never dropped off."""
    facts, twin = state.job_by_id[pickup.job], state.twins.get(pickup.job)
    jobs = [facts] if pickup.id not in facts.undone else []
    if twin:
        own = twin.own(twin.pickup)
        shares = own.agv == pickup.agv if own else twin.job.kind == "discharge" and not twin.undone
        jobs += [twin] if shares else []
    return [job.job.id for job in jobs if not (job.dropoff or job.emptied)]
