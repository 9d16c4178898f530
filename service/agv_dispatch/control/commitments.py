"""What a re-plan must hold fixed: cargo, released work, and the fetches of the cranes."""

from __future__ import annotations

from dataclasses import dataclass, field

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.state.facts import JobFacts
from agv_dispatch.state.terminal_state import TerminalState

# A crane may have begun an announced fetch this much sooner than planned, and not yet said so.
_FETCH_DOUBT_S = 10.0
# For this long after a crane's next fetch, the report of its last handover may be on its way.
_HANDOVER_DOUBT_S = 120.0


@dataclass
class Commitments:
    routes: dict[str, list[JobFacts]]  # by AGV: its cargo, then its open assignments
    held: dict[str, JobFacts]  # by crane: the job that it fetches or holds
    # By yard crane: the front of the order that it was given, up to a fetch that may have begun.
    announced: dict[str, list[JobFacts]]
    withdrawals: list[Withdrawal]
    silent: set[str]
    # Set only when events leave no plan otherwise.
    keep_published_order: bool = True
    blocked: set[str] = field(default_factory=set)

    @property
    def open_assignments(self) -> int:
        return sum(not facts.pickup for route in self.routes.values() for facts in route)

    def withdraw_from(self, agv: str, position: int) -> None:
        for facts in self.routes[agv][position:]:
            self.withdrawals.append(Withdrawal(job=facts.job.id, agv=agv, reason="deadlock"))
        del self.routes[agv][position:]


def commitments(state: TerminalState, estimator: Estimator) -> Commitments:
    routes = {agv: [cargo] if (cargo := state.cargo(agv)) else [] for agv in state.agvs}
    withdrawals = []
    for job, release in state.releases.items():
        if (reason := state.lapse(job)) is None:
            routes[release.agv].append(state.job_by_id[job])
        elif reason != "picked up":
            withdrawals.append(Withdrawal(job=job, agv=release.agv, reason=reason))
    held = {crane: facts for crane in state.cranes if (facts := estimator.held(crane))}
    silent = {agv for agv, facts in state.agvs.items() if facts.silent}
    if state.settings.yard_order == "first-come":
        announced = _presumed_fetches(state, routes, withdrawals)
    else:
        announced = _announced(state, estimator.now)
        if any(facts.outage.down for facts in state.agvs.values()):
            held |= _unreported_fetches(state, announced)
    return Commitments(routes, held, announced, withdrawals, silent)


def unreported_pickups(fixed: Commitments, now: float) -> dict[str, JobFacts]:
    """By crane: a released job that it fetched, and has only just moved on from."""
    return {
        facts.fetch.name: facts
        for route in fixed.routes.values()
        for facts in route
        if facts.fetch and not facts.pickup
        if (later := fixed.held.get(facts.fetch.name)) and later.fetch
        if later.fetch.time > max(facts.fetch.time, now - _HANDOVER_DOUBT_S)
    }


def yard_order_left(state: TerminalState, crane: str) -> list[JobFacts]:
    """What remains of the order that a yard crane was last given."""
    given = state.dispatched.answer.yard_orders.get(crane, []) if state.dispatched else []
    known = (state.job_by_id[job] for job in given if job in state.job_by_id)
    return [f for f in known if f.job.yard_crane == crane and state.is_open(f) and awaits(f, crane)]


def _announced(state: TerminalState, now: float) -> dict[str, list[JobFacts]]:
    fetch_from = state.dispatched.fetch_from if state.dispatched else {}
    announced = {}
    for crane in state.terminal.yard_cranes:
        order, sure = yard_order_left(state, crane.id), 0
        for position, facts in enumerate(order):
            if facts.job.kind == "load":
                if position == 0 or fetch_from.get(facts.job.id, now) <= now + _FETCH_DOUBT_S:
                    sure = position + 1
            elif not facts.pickup or _out_of_action(state, facts.pickup.agv):
                break  # the crane cannot have got past this one
        announced[crane.id] = order[:sure]
    return announced


def _unreported_fetches(
    state: TerminalState, announced: dict[str, list[JobFacts]]
) -> dict[str, JobFacts]:
    """A crane that reports no fetches holds its first load, even if no AGV is left for it."""
    return {
        crane: order[0]
        for crane, order in announced.items()
        if order and order[0].job.kind == "load" and state.cranes[crane].fetch is None
    }


def _presumed_fetches(
    state: TerminalState, routes: dict[str, list[JobFacts]], withdrawals: list[Withdrawal]
) -> dict[str, list[JobFacts]]:
    """A first-come crane that reports no fetches is at work on the first load with an AGV sent.

    A withdrawal does not undo that fetch, so a load that lost its AGV goes before the others.
    """
    lost = {entry.job for entry in (*withdrawals, *(entry for _, entry in state.withdrawals))}
    sent = [route[0] for route in routes.values() if route]
    sent += (state.job_by_id[job] for job in lost if job in state.job_by_id)
    return {
        facts.job.yard_crane: [facts]
        for facts in sorted(sent, key=lambda facts: (facts.job.id in lost, -facts.rank))
        if facts.job.kind == "load" and not facts.pickup and state.is_open(facts)
        if state.cranes[facts.job.yard_crane].fetch is None
    }


def _out_of_action(state: TerminalState, agv: str) -> bool:
    return state.agvs[agv].outage.down or state.agvs[agv].silent
