"""Which quay cranes a cause stops, now or later, and what that costs their ships."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from agv_dispatch.control.alerts.hold_ups import waiting_since
from agv_dispatch.control.framing.ships import ship_ends
from agv_dispatch.control.incidents.blame import Blame
from agv_dispatch.control.incidents.causes import Cause
from agv_dispatch.control.incidents.waits import Fleet
from agv_dispatch.estimation.present import UNKNOWN_OUTAGE_S, CraneNow, JobNow, Present
from agv_dispatch.model.answers import Plan

USUAL_WAIT_S = 60.0  # for an AGV, where some still work


class Stand(NamedTuple):
    has_begun: bool
    past_s: float
    coming_s: float
    ships: Collection[str | None]  # those that still have work at the crane by then


Stands = dict[str, Stand]  # by quay crane


def stands(present: Present, blame: Blame, plan: Plan | None) -> dict[Cause, Stands]:
    found: dict[Cause, Stands] = defaultdict(dict)
    for crane in present.quay_cranes if blame.causes else ():
        planned_s = plan.quay_wait_s.get(crane.id, 0.0) if plan else 0.0
        for cause, stand in _stands_of(present, blame, crane, planned_s):
            found[cause].setdefault(crane.id, stand)
    return found


def _stands_of(
    present: Present, blame: Blame, crane: CraneNow, planned_s: float
) -> Iterator[tuple[Cause, Stand]]:
    """A lift that is stopped waits until its cause ends. Only the plan knows about the queue that
    is left then, and about a lift that is short of AGVs or whose AGV will be stuck in the yard.
    """
    now, cycle_s = present.now, present.means.handling_s(None, crane.id) + crane.spec.handover_s
    first = present.next_lift(crane)
    ready_at = waiting_since(present, crane, first) if first else now
    fleet = Fleet(present.layout.quay[crane.id].pool)
    is_kept_waiting = ready_at + USUAL_WAIT_S <= now
    front = crane if crane in blame.causes else fleet if is_kept_waiting else None
    for k, lead in enumerate(present.to_lift(crane)):
        # Twins are lifted together, so it waits for whichever is stopped.
        lift = next((job for job in present.trip(lead) if job in blame.stopped), lead)
        waiter = front if k == 0 and front and front in blame.causes else lift
        if not (cause := blame.causes.get(waiter) or _at_its_blocks(present, blame, lift)):
            continue
        back_at, is_stopped = cause.back_at or now + UNKNOWN_OUTAGE_S, waiter in blame.stopped
        left_s = back_at - max(now, ready_at) - k * cycle_s
        if (queued_s := min(planned_s, back_at - cause.since)) > present.settings.overdue_s:
            left_s = max(left_s, queued_s)
        has_begun = waiter is front and (ready_at <= now if is_stopped else is_kept_waiting)
        if has_begun or left_s > 0:
            past_s = now - max(ready_at, cause.since) if has_begun else 0.0
            coming_s = left_s if is_stopped else min(left_s, planned_s)
            ships = crane.backlog.from_job(lead.id) if crane.backlog else {}
            yield cause, Stand(has_begun, max(0.0, past_s), max(0.0, coming_s), ships)


def _at_its_blocks(present: Present, blame: Blame, job: JobNow) -> Cause | None:
    """Only if it has no other to go to."""
    causes = [blame.stopped.get(present.cranes[b]) for b in job.blocks or [job.job.yard_crane]]
    return causes[0] if all(causes) else None


def ship_time_s(work_s: dict[str | None, dict[str, float]], stands: Stands) -> float:
    """A ship leaves with its last crane, so one that is ahead of the others has time to lose."""
    lost_s, none = 0.0, Stand(False, 0.0, 0.0, ())
    for ship, cranes in work_s.items():
        its = {crane: stand for crane, stand in stands.items() if ship in stand.ships}
        lost_s += max(left_s + its.get(c, none).coming_s for c, left_s in cranes.items())
        lost_s -= max(left_s - its.get(c, none).past_s for c, left_s in cranes.items())
    return round(max(0.0, lost_s))


def work_left_s(present: Present) -> dict[str | None, dict[str, float]]:
    """By ship and quay crane: the time to its last lift, if the crane never waits."""
    work_s: dict[str | None, dict[str, float]] = defaultdict(dict)
    for crane in present.quay_cranes:
        for end in ship_ends(present, crane, [], ()):
            work_s[end.vessel][crane.id] = end.tail_s
    return work_s
