"""The causes of reports that cannot all be true: a clock that is off, or one false event."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from agv_dispatch.control.incidents.causes import Cause, as_told
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Alert


class Doubts:
    def __init__(self, present: Present, alerts: Sequence[Alert]) -> None:
        self._present = present
        doubts = [alert for alert in alerts if alert.kind == "contradiction" and alert.job]
        self._by_event = Counter(event for alert in doubts for event in alert.events)
        self._by_clock = Counter(crane for alert in doubts for crane in self._out_of_order(alert))

    def of(self, alert: Alert) -> Cause:
        wrong, own = self._present.wrong_clocks, as_told(self._present, alert, "note")
        units = self._out_of_order(alert) if alert.job else [alert.agv or alert.crane or ""]
        unit = max(units, key=lambda u: (abs(wrong.get(u, 0.0)), self._by_clock[u]), default="")
        if unit in wrong or (alert.job and self._by_clock[unit] > 1):
            return self._clock(unit, own.since)
        if alert.job and alert.events:
            return replace(own, key=("false", max(alert.events, key=self._by_event.__getitem__)))
        return own

    def _out_of_order(self, alert: Alert) -> list[str]:
        """The two cranes that have stamped its job's drop-off before its pick-up, if they have."""
        job = self._present.jobs.get(alert.job or "")
        if job and job.pickup and job.dropoff and job.dropoff.time < job.pickup.time:
            return [job.pickup.crane, job.dropoff.crane]
        return []

    def _clock(self, unit: str, since: float) -> Cause:
        ahead_s, how = self._present.wrong_clocks.get(unit), "seems to be off"
        if ahead_s:
            how = f"is at least {abs(ahead_s):.0f} s {'fast' if ahead_s > 0 else 'slow'}"
        kind, title = "agv" if unit in self._present.agvs else "crane", f"The clock of {unit} {how}"
        return Cause(("clock", unit), {kind: unit}, since, title, "have it set right")
