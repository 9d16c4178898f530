"""Why a quay crane stands still: follows what its next lift waits for, to the cause."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from agv_dispatch.control.batteries import reaches_charger
from agv_dispatch.control.estimate import Estimator, awaits, next_crane
from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.lateness import crane_free_at, next_lift
from agv_dispatch.model.answers import Alert
from agv_dispatch.model.fields import stamp
from agv_dispatch.state.facts import JobFacts

_HELD_BACK = {
    "release-limit": "the limit on open assignments is reached; raise release_jobs",
    "max-agvs": "later jobs hold every place at its crane; raise max_agvs, or withdraw one",
    "trips-per-agv": "every AGV that could take it holds all the trips it may; add AGVs",
    "charge": "its AGV has to charge first; add AGVs or chargers",
}
_NO_AGV = "no AGV is free for it; add AGVs, pin it to one, or raise its ship's priority"


class _Cause(NamedTuple):
    detail: str
    agv: str | None = None


def hold_ups(estimator: Estimator, fixed: Commitments) -> Iterator[Alert]:
    state, causes = estimator.state, _Causes(estimator, fixed)
    for crane in state.queues:
        first = next_lift(estimator, fixed, crane, None)
        if first is None:
            continue
        waited_s = estimator.now - _waiting_since(estimator, crane, first)
        if waited_s > state.settings.overdue_s or causes.is_pinned_in_vain(first):
            cause = causes.at_crane(crane, first, set())
            detail = f"{crane} cannot go on with {first.job.id}: {cause.detail}"
            yield Alert(kind="held-up", detail=detail, job=first.job.id, agv=cause.agv, crane=crane)


def _waiting_since(estimator: Estimator, crane: str, first: JobFacts) -> float:
    """When its lift could have begun, had nothing been in the way."""
    state, means, job = estimator.state, estimator.means, first.job
    outage = state.cranes[crane].outage
    if outage.down:
        return outage.down_at or 0.0
    offered = first.posted_at or state.first_time or estimator.now
    lead_s = means.handling_s(job, job.pickup_crane)
    if job.kind == "discharge":
        since, drive_s = max(offered, crane_free_at(estimator, crane)) + lead_s, 0.0
    else:
        drive_s = means.drive_s(job.yard_crane, crane)
        since = max(offered + lead_s + drive_s, crane_free_at(estimator, crane))
    opens = job.not_before.timestamp() if job.not_before else 0.0
    if opens > estimator.now and _is_alone_in_waiting(estimator, first):
        return since
    return max(since, opens + drive_s)


def _is_alone_in_waiting(estimator: Estimator, first: JobFacts) -> bool:
    """Whether the job behind it could be lifted now. If not, the crane rests as was planned."""
    state, crane = estimator.state, first.job.quay_crane
    others = (f for f in state.queues[crane].values() if state.lead(f) is not first)
    behind = [facts.job.not_before for facts in islice((f for f in others if awaits(f, crane)), 1)]
    return any(opens is None or opens.timestamp() <= estimator.now for opens in behind)


class _Causes:
    def __init__(self, estimator: Estimator, fixed: Commitments) -> None:
        self.estimator, self.fixed, self.state = estimator, fixed, estimator.state

    def is_pinned_in_vain(self, facts: JobFacts) -> bool:
        pin = self._pin(facts)
        return bool(pin and not self._holder(facts) and self._trouble(pin))

    def at_crane(self, crane: str, facts: JobFacts, seen: set[str]) -> _Cause:
        """For a job whose next stop is there, or that the crane lifts next."""
        if self.state.cranes[crane].outage.down:
            return _Cause(f"{crane} is down; report crane.up, or give its jobs to another crane")
        buffer = self.estimator.buffers.get(crane)
        if buffer and buffer.is_full and buffer.stored and buffer.lifted_at(facts) is None:
            return self._of_job(buffer.stored[0], seen)
        if buffer and crane == facts.job.pickup_crane and buffer.lifted_at(facts) is None:
            first = next_lift(self.estimator, self.fixed, crane, facts)
            if first is facts or not first or first.dropoff:
                return _Cause(f"{crane} has not put {facts.job.id} in a slot; check the crane")
        return self._of_job(facts, seen)

    def _of_job(self, facts: JobFacts, seen: set[str]) -> _Cause:
        name = facts.job.id
        if name in seen:
            return _Cause(f"{name} and other jobs wait for one another; withdraw or cancel one")
        seen.add(name)
        if cause := self._too_soon(facts):
            return cause
        holder = self._holder(facts)
        agv = holder or self._pin(facts)
        if agv and (trouble := self._trouble(agv)):
            if facts.pickup:
                detail = f"{name} is aboard {agv}, which {trouble}"
                return _Cause(f"{detail}; bring it back into service, or report agv.emptied", agv)
            tie, remedy = (
                ("released", "withdraw the job") if holder else ("pinned", "unpin the job")
            )
            detail = f"{name} is {tie} to {agv}, which {trouble}"
            return _Cause(f"{detail}; bring it back into service, or {remedy}", agv)
        if agv and (cause := self._of_agv(agv, seen)):
            return cause
        crane = facts.job.pickup_crane
        if self.state.cranes[crane].outage.down or self.fixed.held.get(crane, facts) is not facts:
            return self.at_crane(crane, self.fixed.held.get(crane, facts), seen)
        return self._unreleased(facts)

    def _of_agv(self, agv: str, seen: set[str]) -> _Cause | None:
        """What it has to do next, if anything."""
        charge, facts = self.fixed.charge(agv), self.fixed.next_job(agv)
        if self.estimator.charge_ends_at(agv) or (charge and not charge[1]):
            return _Cause(f"{agv} has to charge first; withdraw its job, or add chargers", agv)
        if facts is None:
            return None
        crane, name = next_crane(facts), facts.job.id
        if cause := self._too_soon(facts):
            return cause
        if self.state.cranes[crane].outage.down:
            return self.at_crane(crane, facts, seen)
        first = next_lift(self.estimator, self.fixed, crane, facts)
        stored = self.estimator.lifted_at(facts, crane) is not None
        if first and not stored and self.state.lead(first) is not self.state.lead(facts):
            if not first.dropoff:
                return self.at_crane(crane, first, seen)
            return _Cause(f"{crane} has not taken {first.job.id} from its slot; check the crane")
        detail = f"{agv} has not made the handover of {name} at {crane}; check them both"
        return _Cause(detail + ("" if facts.pickup else ", or withdraw the job"), agv)

    def _too_soon(self, facts: JobFacts) -> _Cause | None:
        opens = facts.job.not_before
        if opens is None or opens.timestamp() <= self.estimator.now or facts.pickup:
            return None
        return _Cause(f"{facts.job.id} has not_before {stamp(opens)}; change that, or the sequence")

    def _unreleased(self, facts: JobFacts) -> _Cause:
        name, last = facts.job.id, self.state.dispatched
        if name in self.fixed.blocked:
            return _Cause(f"{name} is blocked: {why_blocked(self.estimator, facts)}")
        reason = _HELD_BACK.get(last.held_back.get(name, "") if last else "", _NO_AGV)
        return _Cause(f"{name} is not released: {reason}")

    def _holder(self, facts: JobFacts) -> str | None:
        held = self.state.trip(facts)[0].pickup or self.state.release(facts)
        return held.agv if held and held.agv in self.state.agvs else None

    def _pin(self, facts: JobFacts) -> str | None:
        return next((job.job.agv for job in self.state.trip(facts) if job.job.agv), None)

    def _trouble(self, agv: str) -> str | None:
        if self.state.agvs[agv].outage.down:
            return "is down"
        if agv in self.fixed.silent:
            return "is silent"
        if agv in self.fixed.laden and not self.fixed.routes[agv]:
            return "holds a cancelled container"
        flat = self.estimator.readings and not reaches_charger(self.estimator, agv, among_all=True)
        return "can reach no charger" if flat else None


def why_blocked(estimator: Estimator, facts: JobFacts) -> str:
    state, job = estimator.state, facts.job
    if job.agv and not state.layout.may_serve(job.agv, job.quay_crane):
        return f"it is pinned to {job.agv}, which is not in the pool of {job.quay_crane}; unpin it"
    pool = [agv for agv in state.agvs if state.layout.may_serve(agv, job.quay_crane)]
    if all(state.agvs[v].outage.down or state.agvs[v].silent or state.dead_weight(v) for v in pool):
        return f"every AGV in service is in another pool than {job.quay_crane}; add one to its pool"
    return (
        "containers that come later hold the AGVs, cranes or slots that it needs, or it is far"
        " ahead; have a crane take one out of turn, or put one back and retract its fetch"
    )
