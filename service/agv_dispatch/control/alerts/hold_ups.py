"""Why a quay crane stands still: follows what its next lift waits for, to the cause."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.quay_rules import reaches
from agv_dispatch.estimation.lateness import is_on_its_way
from agv_dispatch.estimation.learning.means import SURELY
from agv_dispatch.estimation.present import AgvNow, CraneNow, JobNow, Present, next_stop
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.fields import stamp

_HELD_BACK = {
    "release-limit": "the limit on open assignments is reached; raise release_jobs",
    "max-agvs": "later jobs hold every place at its crane; raise max_agvs, or withdraw one",
    "trips-per-agv": "every AGV that could take it holds all the trips it may; add AGVs",
    "charge": "its AGV has to charge first; add AGVs or chargers",
}
_NO_AGV = "no AGV is free for it; add AGVs, pin it to one, or raise its ship's priority"
_RELEASED = "released to", "withdraw the job"


class _Cause(NamedTuple):
    detail: str
    agv: str | None = None
    passes: bool = False  # by itself, so that nobody need be told


def hold_ups(
    present: Present, commitments: Commitments, held_back: Mapping[str, str]
) -> Iterator[Alert]:
    causes = _Causes(present, commitments, held_back)
    for crane in present.quay_cranes:
        if (first := present.next_lift(crane)) is None:
            continue
        waited_s = present.now - waiting_since(present, crane, first)
        if waited_s > present.settings.overdue_s or causes.is_pinned_in_vain(first):
            cause = causes.at_crane(crane, first, set())
            if cause.passes:
                continue
            detail = f"{crane.id} cannot go on with {first.id}: {cause.detail}"
            yield Alert(kind="held-up", detail=detail, job=first.id, agv=cause.agv, crane=crane.id)


def waiting_since(present: Present, crane: CraneNow, first: JobNow) -> float:
    """When its lift could have begun, had nothing been in the way."""
    if crane.down:
        return crane.down.since
    job, offered = first.job, max(first.posted_at or present.began_at, first.fetchable_at)
    lead_s = present.means.handling_s(job, job.pickup_crane)
    if job.kind == "discharge":
        since, drive_s = max(offered, crane.done_at) + lead_s, 0.0
    else:
        drive_s = present.means.drive_s(job.yard_crane, crane.id)
        since = max(offered + lead_s + drive_s, crane.done_at)
    # A crane whose next job but one has to wait as well rests as was planned.
    behind = islice((other for other in present.to_lift(crane) if other is not first), 1)
    if first.opens_at > present.now and any(other.opens_at <= present.now for other in behind):
        return since
    return max(since, first.opens_at + drive_s)


class _Causes:
    def __init__(
        self, present: Present, commitments: Commitments, held_back: Mapping[str, str]
    ) -> None:
        self.present, self.commitments, self.held_back = present, commitments, held_back
        holders = ((job, agv) for agv, route in commitments.routes.items() for job in route)
        self.holder = {job: present.agvs[agv] for job, agv in holders}

    def is_pinned_in_vain(self, job: JobNow) -> bool:
        pin = self._pin(job)
        return bool(pin and job not in self.holder and self._trouble(pin))

    def at_crane(self, crane: CraneNow, job: JobNow, seen: set[JobNow]) -> _Cause:
        """For a job whose next stop is there, or that the crane lifts next."""
        name, slots = crane.id, crane.slots
        if crane.down:
            return _Cause(f"{name} is down; report crane.up, or give its jobs to another crane")
        if not crane.spec.buffer or name in job.lifted_at:
            return self._of_job(job, seen)
        if crane.is_full and slots.left:
            return _Cause(
                f"the cancelled {slots.left[0].id} takes a slot of {name}; have it removed"
            )
        if crane.is_full and slots.stored:
            return self._of_job(slots.stored[0], seen)
        if slots.overdue and slots.overdue[0].dropoff:
            return self._idle(crane, f"has not taken {slots.overdue[0].id} from its slot")
        first = self.present.next_lift(crane, job)
        is_told = job in crane.order or job in self.holder or name in self.present.layout.quay
        if (
            name == job.job.pickup_crane
            and is_told
            and not job.follows
            and (first is job or not first or first.dropoff)
        ):
            return self._idle(crane, f"has not put {job.id} in a slot")
        return self._of_job(job, seen)

    def _of_job(self, job: JobNow, seen: set[JobNow]) -> _Cause:
        if job in seen:
            return _Cause(f"{job.id} and other jobs wait for one another; withdraw or cancel one")
        seen.add(job)
        if cause := self._too_soon(job) or self._unfetchable(job):
            return cause
        agv = self.holder.get(job) or self._pin(job)
        if agv and (trouble := self._trouble(agv)):
            tie, remedy = "pinned to", "unpin the job"
            if job in self.holder:
                tie, remedy = ("aboard", "report agv.emptied") if job.pickup else _RELEASED
            detail = f"{job.id} is {tie} {agv.id}, which {trouble}"
            return _Cause(f"{detail}; bring it back into service, or {remedy}", agv.id)
        if agv and (cause := self._of_agv(agv, seen)):
            return cause
        if job not in self.holder and (first := self.present.shut_out_by(job)):
            cause = self._of_job(first, seen)
            return cause._replace(
                detail=f"{job.id} waits for {first.id} (job_window); {cause.detail}"
            )
        cranes = [self.present.cranes[one.job.pickup_crane] for one in self.present.trip(job)]
        crane = next((c for c in cranes if c.down), self.present.cranes[job.job.pickup_crane])
        if crane.down or (crane.held and crane.held is not job):
            return self.at_crane(crane, crane.held or job, seen)
        if job.id in self.commitments.blocked:
            return _Cause(f"{job.id} is blocked: {why_blocked(self.present, job)}")
        if job.id in self.commitments.awaited:
            return _Cause(f"later reports have passed {job.id}; send what is missing of it")
        reason = _HELD_BACK.get(self.held_back.get(job.id, ""), _NO_AGV)
        passes = bool(self.present.shut_until(job)) or self._waits_for_a_pause(job)
        passes = passes or self._follows_a_repair(job)
        return _Cause(f"{job.id} is not released: {reason}", passes=passes)

    def _has_paused(self, *equipment: str) -> bool:
        """Now, or so lately that what it held up has not cleared."""
        since = self.present.now - self.present.settings.overdue_s
        return any(self.present.paused_until(name) > since for name in equipment)

    def _is_excused(self, crane: CraneNow) -> bool:
        since = self.present.now - self.present.settings.overdue_s
        return crane.excused_until > since or self._has_paused(crane.id)

    def _is_serving(self, crane: CraneNow) -> bool:
        """Then an AGV that waits there is only in a queue."""
        since = self.present.now - self.present.settings.overdue_s
        return any(seen and seen.time > since for seen in (crane.last_lift, crane.last_handover))

    def _idle(self, crane: CraneNow, lack: str) -> _Cause:
        """It gets the time of a move from its fetch, or from the handover that made room."""
        move_s = self.present.means.handling_s(crane.held.job if crane.held else None, crane.id)
        since = crane.held_since if crane.held else 0.0
        since = max(since, crane.last_handover.time if crane.last_handover else 0.0)
        passes = self._is_excused(crane) or self.present.now < since + SURELY * move_s
        return _Cause(f"{crane.id} {lack}; check the crane", passes=passes)

    def _waits_for_a_pause(self, job: JobNow) -> bool:
        """At one of its blocks, or of an AGV or a crane that keeps an AGV from it."""
        present, pin = self.present, self._pin(job)
        if any(self._is_excused(present.cranes[j.job.yard_crane]) for j in present.trip(job)):
            return True
        agvs = [v for v in present.agvs if present.layout.may_serve(v, job.job.quay_crane)]
        agvs = [pin.id] if pin else agvs
        errands = (other.job for agv in agvs for other in self.commitments.routes[agv])
        cranes = (crane for other in errands for crane in (other.quay_crane, other.yard_crane))
        return self._has_paused(*agvs, *cranes, *present.chargers)

    def _follows_a_repair(self, job: JobNow) -> bool:
        """Its block has yet to fetch it, or AGVs have yet to leave the crane that held them."""
        present, since = self.present, self.present.now - self.present.settings.overdue_s
        held = (other for route in self.commitments.routes.values() for other in route)
        cranes = (
            c for j in (*present.trip(job), *held) for c in (j.job.quay_crane, j.job.yard_crane)
        )
        return any(present.cranes[crane].resumed_at > since for crane in cranes)

    def _unfetchable(self, job: JobNow) -> _Cause | None:
        present = self.present
        load = next((other for other in present.trip(job) if other.follows), None)
        if load is None or load.follows is None:
            return None
        discharge = present.jobs[load.follows]
        if load.stranded:
            return _Cause(f"{load.id} is stranded without {discharge.id}; see that alert")
        crane = present.cranes[discharge.job.quay_crane]
        is_coming = discharge.status != "queued" or present.next_lift(crane) is present.lead(
            discharge
        )
        detail = (
            f"{load.id} waits for {discharge.id} at {crane.id}; move that forward, or this back"
        )
        return _Cause(detail, passes=is_coming or self._has_paused(crane.id))

    def _of_agv(self, agv: AgvNow, seen: set[JobNow]) -> _Cause | None:
        """What it has to do next, if anything."""
        present, job = self.present, next_stop(self.commitments.routes[agv.id])
        if (agv.battery and agv.battery.charging) or self.commitments.charges_next(agv.id):
            detail = f"{agv.id} has to charge first; withdraw its job, or add chargers"
            passes = self._has_paused(agv.id, *present.chargers)
            return _Cause(detail, agv.id, passes or bool(job and self._waits_for_a_pause(job)))
        if job is None:
            return None
        if cause := self._too_soon(job) or self._unfetchable(job):
            return cause
        crane = present.cranes[job.next_crane]
        if crane.down or (crane.is_full and crane.slots.left and crane.id not in job.lifted_at):
            return self.at_crane(crane, job, seen)
        first = job if self._may_pass(crane, job) else present.next_lift(crane, job)
        if first and crane.id not in job.lifted_at and present.lead(first) is not present.lead(job):
            if not first.dropoff:
                return self.at_crane(crane, first, seen)
            return self._idle(crane, f"has not taken {first.id} from its slot")
        if crane.slots.overdue and crane.id not in job.lifted_at:
            return self.at_crane(crane, job, seen)
        is_excused = self._is_excused(crane) or self._has_paused(agv.id)
        if not agv.late_s:
            detail = f"{job.id} is under way, and {agv.id} is bound for {crane.id}"
            moves = is_on_its_way(present, agv, job) or self._is_serving(crane)
            return _Cause(detail, agv.id, passes=is_excused or moves)
        detail = f"{agv.id} has not made the handover of {job.id} at {crane.id}; check them both"
        detail += "" if job.pickup else ", or withdraw the job"
        return _Cause(detail, agv.id, passes=is_excused or agv.late_s <= present.settings.overdue_s)

    def _may_pass(self, crane: CraneNow, job: JobNow) -> bool:
        """Whether it is a load in that crane's window."""
        present, spec = self.present, self.present.layout.quay.get(crane.id)
        if spec is None or spec.load_window == 1 or crane.held:
            return False
        lifts = list(islice(present.to_lift(crane), spec.load_window))
        reach = dict(zip(lifts, reaches(crane, spec.load_window, lifts), strict=True))
        return reach.get(present.lead(job)) == 0

    def _too_soon(self, job: JobNow) -> _Cause | None:
        opens = job.job.not_before
        if opens is None or job.opens_at <= self.present.now or job.pickup:
            return None
        return _Cause(f"{job.id} has not_before {stamp(opens)}; change that, or the sequence")

    def _pin(self, job: JobNow) -> AgvNow | None:
        pins = (other.job.agv for other in self.present.trip(job))
        return next((self.present.agvs[pin] for pin in pins if pin), None)

    def _trouble(self, agv: AgvNow) -> str | None:
        if agv.down or agv.silent:
            return "is down" if agv.down else "is silent"
        if agv.dead_weight and not self.commitments.routes[agv.id]:
            return "holds a cancelled container"
        return None if self.present.reaches_charger(agv, among_all=True) else "can reach no charger"


def why_blocked(present: Present, blocked: JobNow) -> str:
    job, may_serve = blocked.job, present.layout.may_serve
    if job.agv and not may_serve(job.agv, job.quay_crane):
        return f"it is pinned to {job.agv}, which is not in the pool of {job.quay_crane}; unpin it"
    if not any(
        agv.in_service and may_serve(agv.id, job.quay_crane) for agv in present.agvs.values()
    ):
        return f"every AGV in service is in another pool than {job.quay_crane}; add one to its pool"
    return (
        "containers that come later hold the AGVs, cranes or slots that it needs, or it is far"
        " ahead; have a crane take one out of turn, or put one back and retract its fetch"
    )
