"""Follows all that is held up back to its root."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.incidents.causes import Cause, as_told, lateness, stalled, subject
from agv_dispatch.control.incidents.waits import Fleet, Waiter, Waits, spread
from agv_dispatch.estimation.present import JobNow, Present, next_stop
from agv_dispatch.model.answers import Alert

# Shares of the fleet: with one held up, cranes are expected to lack AGVs, and with the other it
# explains an alert that they do.
_CRIPPLING, _TELLING = 1 / 3, 1 / 10


class Blame:
    def __init__(
        self,
        present: Present,
        commitments: Commitments,
        faults: dict[Waiter, Cause],
        alerts: Sequence[Alert],
    ) -> None:
        self._present, self._waits = present, Waits(present, commitments)
        self._commitments = commitments
        self.causes: dict[Waiter, Cause] = {}
        self._blame(faults)
        self.stopped = dict(self.causes)  # the rest is only short of AGVs
        self._fleets = {Fleet(crane.pool): name for name, crane in present.layout.quay.items()}
        for fleet, crane in self._fleets.items():
            if cause := self._of_fleet(crane, _CRIPPLING):
                self._blame({fleet: cause})
        self.alerts: dict[Cause, list[Alert]] = {cause: [] for cause in faults.values()}
        for alert in alerts:
            self.alerts.setdefault(self._of_alert(alert), []).append(alert)

    def _blame(self, roots: dict[Waiter, Cause]) -> None:
        self.causes |= roots
        spread(self.causes, roots, self._waits.waiting)

    def _of_fleet(self, crane: str | None, least: float) -> Cause | None:
        """What holds up the most of the AGVs that may work for it."""
        may_serve = self._present.layout.may_serve
        agvs = [v for v in self._present.agvs.values() if not crane or may_serve(v.id, crane)]
        held = Counter(self.stopped[agv] for agv in agvs if agv in self.stopped)
        if not held or held.total() < least * len(agvs):
            return None
        return max(held, key=lambda cause: (held[cause], -cause.since))

    def _of_alert(self, alert: Alert) -> Cause:
        waiter, own = subject(self._present, alert), as_told(self._present, alert)
        if alert.kind == "no-agv":
            cause = self._of_fleet(None, 0) or own
            self._blame({fleet: cause for fleet in self._fleets if fleet not in self.causes})
            return cause
        if waiter is None or own.at_least == "note":
            return own  # whatever it waits for, that is not why
        if alert.kind == "battery":
            return self.causes.get(waiter, own)
        if waiter not in self.causes:
            root, cause = self._root(alert, waiter, own)
            self._blame({root: cause, waiter: cause})
        return self.causes[waiter]

    def _root(self, alert: Alert, waiter: Waiter, cause: Cause) -> tuple[Waiter, Cause]:
        """Where nothing has failed: what is slow, a job that may not go yet, or too few AGVs."""
        present = self._present
        if agv := present.agvs.get(alert.agv or ""):
            job = next_stop(self._commitments.routes[agv.id])
            if agv.late_s:
                return agv, lateness(present, agv)
            if (
                not job
                or self._commitments.charges_next(agv.id)
                or (agv.battery and agv.battery.charging)
            ):
                return agv, replace(cause, key=("charging", agv.id), about={"agv": agv.id})
            crane = present.cranes[job.next_crane]
            return crane, stalled(present, crane, cause.since, "is behind with its work")
        reached = {waiter: None}
        spread(reached, [waiter], {} if alert.kind == "blocked" else self._waits.awaited)
        for root in reached:
            if isinstance(root, JobNow) and root.opens_at > present.now:
                return root, replace(cause, key=("early", root.id), about={"job": root.id})
            if isinstance(root, Fleet):
                title, advice = "Quay cranes are short of AGVs", f"{cause.title}; {cause.advice}"
                short = Cause((*root, title), {}, cause.since, title, f"for one, {advice}")
                return root, self._of_fleet(self._fleets[root], _TELLING) or short
        return waiter, cause
