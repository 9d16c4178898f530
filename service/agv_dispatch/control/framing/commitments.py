"""What a re-plan must hold fixed: cargo, released work, and the fetches of the cranes."""

from __future__ import annotations

from dataclasses import dataclass, field

from agv_dispatch.control.estimate import Estimator, awaits
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.state.facts import ChargeOrder, JobFacts, Release
from agv_dispatch.state.terminal_state import TerminalState

# A crane may have begun an announced fetch this much sooner than planned, and not yet said so.
_FETCH_DOUBT_S = 10.0


@dataclass
class Commitments:
    # By AGV: the trip that is under way, then its open assignments. Twins are next to each other.
    routes: dict[str, list[JobFacts]]
    held: dict[str, JobFacts]  # by crane: the job that it fetches or holds
    # By yard crane: the front of the order that it was given, up to a lift that may have begun.
    announced: dict[str, list[JobFacts]]
    withdrawals: list[Withdrawal]
    silent: set[str]
    state: TerminalState
    laden: set[str]  # AGVs with a cancelled container
    late: dict[str, float] = field(default_factory=dict)  # by AGV: how late its next handover is
    most_trips: int | None = None  # not yet begun, that there is time to plan
    is_cut: bool = False  # that has left work out of the horizon
    # Set only when events leave no plan otherwise.
    keep_published_order: bool = True
    keep_withdrawals: bool = True
    awaited: dict[str, JobFacts] = field(default_factory=dict)  # trips that may be over, unreported
    blocked: set[str] = field(default_factory=set)
    blocked_cranes: set[str] = field(default_factory=set)

    def charge(self, agv: str) -> tuple[ChargeOrder, int] | None:
        """Its ordered charge, and how many jobs of its route come first.

        A charge that was to follow a job goes with that job if it is withdrawn.
        """
        order, route = self.state.open_charge(agv), self.routes[agv]
        if order is None or agv in self.silent or agv in self.laden:
            return None
        names = [facts.job.id for facts in route]
        if order.after_job in names:
            trip = self.state.trip(route[names.index(order.after_job)])
            return order, names.index(trip[0].job.id) + len(trip)
        after = self.state.job_by_id.get(order.after_job or "")
        if after and not (after.pickup or after.dropoff):
            return None
        return order, len(self.first_trip(agv)) if route and route[0].pickup else 0

    def first_trip(self, agv: str) -> list[JobFacts]:
        route = self.routes[agv]
        return route[: 1 + (len(route) > 1 and self.state.twin(route[0]) is route[1])]

    def next_job(self, agv: str) -> JobFacts | None:
        """The job of the AGV's next handover."""
        trip = self.first_trip(agv)
        return next((facts for facts in trip if not facts.pickup), trip[0] if trip else None)

    def in_hand(self, estimator: Estimator) -> list[JobFacts]:
        """The containers that cranes have begun on, and that only an AGV can take from them."""
        stored = (facts for buffer in estimator.buffers.values() for facts in buffer.stored)
        return [f for f in (*self.held.values(), *stored) if f.job.id not in self.awaited]

    def withdraw_from(self, agv: str, position: int) -> None:
        """The trip at this place of the route, and all after it. What is aboard stays."""
        route = self.routes[agv]
        position -= position > 0 and self.state.twin(route[position]) is route[position - 1]
        for facts in route[position:]:
            if self.state.status(facts) == "released":
                self.withdrawals.append(Withdrawal(job=facts.job.id, agv=agv, reason="deadlock"))
        route[position:] = [facts for facts in route[position:] if facts.pickup]


def commitments(state: TerminalState, estimator: Estimator) -> Commitments:
    routes, withdrawals = _routes(state)
    held = {crane: facts for crane in state.cranes if (facts := estimator.held(crane))}
    silent = {agv for agv, facts in state.agvs.items() if facts.silent}
    laden = {agv for agv in state.agvs if state.dead_weight(agv)}
    if state.settings.yard_order == "first-come":
        announced = _presumed_fetches(estimator, routes, withdrawals)
    else:
        announced = {c.id: _announced(estimator, c.id) for c in state.terminal.yard_cranes}
        if laden or any(facts.outage.down for facts in state.agvs.values()):
            held |= _unreported_fetches(state, announced)
    return Commitments(routes, held, announced, withdrawals, silent, state, laden)


def _routes(state: TerminalState) -> tuple[dict[str, list[JobFacts]], list[Withdrawal]]:
    cargoes = ((agv, state.cargo(agv)) for agv in state.agvs)
    routes = {agv: state.trip(cargo[0]) if cargo else [] for agv, cargo in cargoes}
    agv_of = {facts.job.id: agv for agv, route in routes.items() for facts in route}
    withdrawals = []
    for job, release in _releases_in_turn(state):
        reason = state.lapse(job) if state.releases.get(job) is release else None
        if reason is None and job not in agv_of:
            trip = state.trip(state.job_by_id[job])
            routes[release.agv] += trip
            agv_of |= {facts.job.id: release.agv for facts in trip}
        elif reason is None and agv_of[job] != release.agv:
            reason = "deadlock"  # events had parted it from its twin, and have joined them again
        if reason and reason != "picked up":
            withdrawals.append(Withdrawal(job=job, agv=release.agv, reason=reason))
    return routes, withdrawals


def _releases_in_turn(state: TerminalState) -> list[tuple[str, Release]]:
    """An AGV that the host has sent for a job goes there before it does what we gave it."""
    listed = list(state.releases.items())
    if not state.sendings:
        return listed
    sent = sorted((reports[-1], job) for job, reports in state.sendings.items() if reports)
    new = ((job, state.release(state.job_by_id[job])) for _, job in sent)
    listed += [(job, r) for job, r in new if r and r is not state.releases.get(job)]
    return sorted(listed, key=lambda entry: not entry[1].by_hand)


def yard_order_left(estimator: Estimator, crane: str) -> list[JobFacts]:
    """What remains of the order that a yard crane was last given."""
    state, buffer = estimator.state, estimator.buffers.get(crane)
    return [
        facts
        for facts in state.yard_order_given(crane)
        if (state.is_open(facts) and awaits(facts, crane)) or (buffer and facts in buffer.parked)
        if estimator.lifted_at(facts, crane) is None
    ]


def _announced(estimator: Estimator, crane: str) -> list[JobFacts]:
    state, soon = estimator.state, estimator.now + _FETCH_DOUBT_S
    fetch_from = state.dispatched.fetch_from if state.dispatched else {}
    order, sure = yard_order_left(estimator, crane), 0
    for position, facts in enumerate(order):
        if facts.job.kind == "load":
            if position == 0 or fetch_from.get(facts.job.id, soon) <= soon:
                sure = position + 1
        elif facts.dropoff:
            if position == 0 and estimator.free_at(state.layout.crane(crane), None) <= soon:
                sure = 1
        elif not facts.pickup or _out_of_action(state, facts.pickup.agv):
            break  # the crane cannot have got past this one
    if crane in estimator.buffers:
        sure = max(sure, _may_fill_the_slots(estimator, crane, order))
    return order[:sure]


def _may_fill_the_slots(estimator: Estimator, crane: str, order: list[JobFacts]) -> int:
    """How much of the order must stand, because drop-offs not yet reported may fill the buffer.

    A load that went before them would then find no slot, and its crane could never free one.
    """
    state, buffer = estimator.state, estimator.buffers[crane]
    free = buffer.crane.buffer - len(buffer.stored)

    def may_be_dropped(facts: JobFacts) -> bool:
        if facts.job.kind == "load" or not facts.pickup or facts.dropoff:
            return facts.dropoff is not None
        index = state.layout.place_index
        drive_s = state.layout.travel_s.item(index[facts.job.quay_crane], index[crane])
        return facts.pickup.time + drive_s <= estimator.now + _FETCH_DOUBT_S

    return free if 0 < free <= len(order) and all(map(may_be_dropped, order[:free])) else 0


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
    estimator: Estimator, routes: dict[str, list[JobFacts]], withdrawals: list[Withdrawal]
) -> dict[str, list[JobFacts]]:
    """A first-come crane that reports no fetches is at work on the first load with an AGV sent.

    A withdrawal does not undo that fetch, so a load that lost its AGV goes before the others.
    """
    state = estimator.state
    lost = {entry.job for entry in (*withdrawals, *(entry for _, entry in state.withdrawals))}
    firsts = (state.trip(route[0]) for route in routes.values() if route)
    sent = [next((facts for facts in trip if not facts.pickup), trip[0]) for trip in firsts]
    sent += (state.job_by_id[job] for job in lost if job in state.job_by_id)
    sent = [f for f in sent if next((o for o in state.trip(f) if not o.pickup), None) is f]
    return {
        facts.job.yard_crane: [facts]
        for facts in sorted(sent, key=lambda facts: (facts.job.id in lost, -facts.rank))
        if facts.job.kind == "load" and not facts.pickup and state.is_open(facts)
        if state.cranes[facts.job.yard_crane].fetch is None
        if estimator.lifted_at(facts, facts.job.yard_crane) is None
    }


def _out_of_action(state: TerminalState, agv: str) -> bool:
    return state.agvs[agv].outage.down or state.agvs[agv].silent
