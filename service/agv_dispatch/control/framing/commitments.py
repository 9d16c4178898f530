"""What a re-plan must hold fixed: cargo, released work, charges, and the fetches of the cranes."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from agv_dispatch.estimation.present import JobNow, Jobs, Present, jobs_before
from agv_dispatch.model.answers import Withdrawal
from agv_dispatch.state.facts import ChargeOrder


@dataclass(frozen=True)
class Commitments:
    routes: Mapping[str, Jobs]  # by AGV
    charges: Mapping[str, ChargeOrder]  # by AGV
    held: Mapping[str, JobNow]  # by crane: the job that it fetches or holds
    begun: Mapping[str, Jobs]  # by yard crane: the lifts that it may have begun without a word
    withdrawals: tuple[Withdrawal, ...]  # that this dispatch makes
    # These change only when events leave no plan otherwise.
    keeps_published_order: bool = True
    keeps_withdrawals: bool = True  # an operator's: the job does not go back to its AGV
    awaited: Mapping[str, JobNow] = field(default_factory=dict)  # trips that may be over
    blocked: frozenset[str] = frozenset()  # jobs that no order of work reaches

    @classmethod
    def of(cls, present: Present) -> Commitments:
        cranes, agvs = present.cranes.values(), present.agvs.values()
        held = {crane.id: crane.held for crane in cranes if crane.held}
        if present.settings.yard_order != "first-come" and any(
            v.down or v.dead_weight for v in agvs
        ):
            # A crane that reports no fetches holds its first load, even if no AGV is left for it.
            unreported = (c for c in cranes if c.begun and not c.reports_fetches)
            held |= {c.id: c.begun[0] for c in unreported if c.begun[0].job.kind == "load"}
        return cls(
            routes={agv.id: agv.route for agv in agvs},
            charges={agv.id: agv.charge for agv in agvs if agv.charge},
            held=held,
            begun={crane.id: crane.begun for crane in cranes if crane.begun},
            withdrawals=tuple(present.lapsed),
        )

    def charges_next(self, agv: str) -> ChargeOrder | None:
        charge = self.charges.get(agv)
        return charge if charge and not jobs_before(charge, self.routes[agv]) else None

    def in_hand(self, present: Present) -> list[JobNow]:
        """The containers that cranes have begun on, and that only an AGV can take from them."""
        stored = (job for crane in present.cranes.values() for job in crane.slots.stored)
        return [job for job in (*self.held.values(), *stored) if job.id not in self.awaited]

    def withdrawn_from(self, agv: str, position: int, reason: str = "deadlock") -> Commitments:
        """Without the trip at this place of the route, and all after it. What is aboard stays."""
        route = self.routes[agv]
        position -= position > 0 and route[position].twin == route[position - 1].id
        gone = [job for job in route[position:] if not job.pickup]
        new = (Withdrawal(job=job.id, agv=agv, reason=reason) for job in gone if job.release)
        looser = self.without({job.id for job in gone})
        return replace(looser, withdrawals=(*self.withdrawals, *new))

    def without(self, jobs: Collection[str]) -> Commitments:
        """They leave their AGVs, and a charge goes with the job that it was to follow."""
        return replace(
            self,
            routes={
                v: tuple(j for j in route if j.id not in jobs) for v, route in self.routes.items()
            },
            charges={v: order for v, order in self.charges.items() if order.after_job not in jobs},
        )
