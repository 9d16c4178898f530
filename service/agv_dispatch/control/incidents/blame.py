"""Follows all that is held up back to its root."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.incidents.causes import Cause, Known, as_told
from agv_dispatch.control.incidents.doubts import Doubts
from agv_dispatch.control.incidents.faults import faults
from agv_dispatch.control.incidents.suspects import Suspects
from agv_dispatch.control.incidents.waits import Fleet, Waiter, Waits, is_low, spread
from agv_dispatch.estimation.present import AgvNow, JobNow, Present, next_stop
from agv_dispatch.model.answers import Alert

# Shares of the fleet: with one held up, cranes are expected to lack AGVs, and with the other it
# explains an alert that they do.
_CRIPPLING, _TELLING = 1 / 3, 1 / 10


class Blame:
    def __init__(
        self, present: Present, commitments: Commitments, known: Known, alerts: Sequence[Alert]
    ) -> None:
        self._present, self._commitments, self._known = present, commitments, known
        self._suspects, self._doubts = Suspects(present, known), Doubts(present, alerts)
        self._roots: dict[Waiter, Cause] = {}
        for waiter, fault in chain(faults(present, alerts), self._suspects.among(alerts)):
            self._roots.setdefault(waiter, fault)
        self.causes: dict[Waiter, Cause] = {}
        if self._roots:
            self._blame(self._roots)
        self.stopped = dict(self.causes)  # the rest is only short of AGVs
        self._fleets = {Fleet(crane.pool): name for name, crane in present.layout.quay.items()}
        for fleet, crane in self._fleets.items():
            if cause := self._of_fleet(crane, _CRIPPLING):
                self._blame({fleet: cause})
        self.alerts: dict[Cause, list[Alert]] = {cause: [] for cause in self._roots.values()}
        for alert in alerts:
            self.alerts.setdefault(self._of_alert(alert), []).append(alert)

    @cached_property
    def _waits(self) -> Waits:
        return Waits(self._present, self._commitments)

    def _blame(self, roots: Mapping[Waiter, Cause]) -> None:
        self.causes |= roots
        spread(self.causes, roots, self._waits.waiting)

    def _of_fleet(self, crane: str | None, least: float) -> Cause | None:
        """What holds up the most of the AGVs that may work for it."""
        if not self.stopped:
            return None
        may_serve = self._present.layout.may_serve
        agvs = [v for v in self._present.agvs.values() if not crane or may_serve(v.id, crane)]
        held = Counter(self.stopped[agv] for agv in agvs if agv in self.stopped)
        if not held or held.total() < least * len(agvs):
            return None
        return max(held, key=lambda cause: (held[cause], -cause.since))

    def _of_alert(self, alert: Alert) -> Cause:
        present, own = self._present, as_told(self._present, alert)
        agv, crane = present.agvs.get(alert.agv or ""), present.cranes.get(alert.crane or "")
        match alert.kind:
            case "contradiction":
                unit, cause = agv or crane, self._doubts.of(alert)
                # An up that is dated too early is why its unit is still down.
                return self.causes[unit] if unit and unit.down and cause == own else cause
            case "duplicate":
                return replace(own, action="cancel", jobs=[alert.job or ""])
            case "fallback":
                title = "Plans are simpler than usual"
                advice = "orders stay valid; report it if it lasts"
                return Cause(("fallback",), {}, present.now, title, advice)
            case "no-agv":
                cause = self._of_fleet(None, 0) or replace(own, title="No AGV is in service")
                self._blame({fleet: cause for fleet in self._fleets if fleet not in self.causes})
                return cause
            case "battery" if agv:
                return self._of_battery(agv, alert, own)
        waiter = crane if crane and alert.kind != "stranded" else agv
        return self._trace(alert, waiter or present.jobs[alert.job or ""], own)

    def _of_battery(self, agv: AgvNow, alert: Alert, own: Cause) -> Cause:
        if agv in self._roots:
            return self._roots[agv]
        order = self._commitments.charges_next(agv.id)
        if order and order.charger in alert.detail:  # all that wait for it do so in vain
            return replace(own, key=("no charge", order.charger))
        if is_low(self._present, agv):
            return self.causes.get(agv, own)
        return replace(own, key=("wear", agv.id), at_least="note")

    def _trace(self, alert: Alert, waiter: Waiter, own: Cause) -> Cause:
        if waiter not in self.causes:
            agv = self._present.agvs.get(alert.agv or "")
            root, cause = self._of_agv(agv, own) if agv else self._of_job(alert, waiter, own)
            cause = self.causes.get(root, cause)
            self._blame({root: cause, waiter: cause})
        return self.causes[waiter]

    def _of_agv(self, agv: AgvNow, own: Cause) -> tuple[Waiter, Cause]:
        """Where nothing has failed: it is late, has to charge, or waits its turn."""
        job = next_stop(self._commitments.routes[agv.id])
        charges = self._commitments.charges_next(agv.id) or (agv.battery and agv.battery.charging)
        if agv.late_s:
            return self._suspects.of_a_late(agv)
        if charges or not job:
            return agv, replace(own, key=("charging", agv.id), about={"agv": agv.id})
        crane = self._present.cranes[job.next_crane]
        return crane, self._suspects.stalled(crane, own.since)

    def _of_job(self, alert: Alert, waiter: Waiter, own: Cause) -> tuple[Waiter, Cause]:
        """Where no AGV is named: a job that may not go yet, or too few AGVs."""
        reached = {waiter: None}
        spread(reached, [waiter], {} if alert.kind == "blocked" else self._waits.awaited)
        for root in reached:
            if isinstance(root, JobNow) and root.opens_at > self._present.now:
                title, advice = f"{root.id} may not go yet", "change that, or the sequence"
                early = replace(own, key=("early", root.id), about={"job": root.id})
                return root, replace(early, title=title, advice=advice)
            if isinstance(root, Fleet):
                title, advice = "Quay cranes are short of AGVs", f"for {alert.job}, {own.advice}"
                short = Cause(("short", root.pool), {"job": alert.job}, own.since, title, advice)
                if self._known.get(short.key):  # it was so before anything held AGVs up
                    return root, short
                return root, self._of_fleet(self._fleets[root], _TELLING) or short
        return waiter, own
