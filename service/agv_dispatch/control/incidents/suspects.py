"""What seems to have stopped, though nobody has said so.

A new plan can end the alert by putting other work first. So a suspect stays one until it moves.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from agv_dispatch.control.incidents.causes import Cause, Known, at_crane, on_agv, suspicion_of
from agv_dispatch.control.incidents.waits import Waiter
from agv_dispatch.estimation.present import AgvNow, CraneNow, Present, next_stop
from agv_dispatch.model.answers import Alert

_SILENT_AT_ONCE = 3  # so many AGVs do not stop together: their reports do
_LOOK = "have someone look at it"


class Suspects:
    def __init__(self, present: Present, known: Known) -> None:
        self._present, self._known = present, known
        stops = ((agv, next_stop(agv.route)) for agv in present.agvs.values() if not agv.down)
        self._stop = {agv: present.cranes[job.next_crane] for agv, job in stops if job}
        self._late = Counter(crane for agv, crane in self._stop.items() if agv.late_s)
        self._waiting = Counter(crane for agv, crane in self._stop.items() if self._is_there(agv))

    def among(self, alerts: Sequence[Alert]) -> Iterator[tuple[Waiter, Cause]]:
        present = self._present
        overdue = [alert for alert in alerts if alert.kind in ("overdue", "agv.silent")]
        agvs, cranes = {alert.agv for alert in overdue}, {alert.crane for alert in overdue}
        for agv in present.agvs.values():
            if agv.id in agvs or self._still_stands(agv):
                root, cause = self.of_a_late(agv)
                yield from ((root, cause), (agv, cause))
        for crane in present.cranes.values():
            known = self._known.get(suspicion_of(crane.id))
            if crane.id in cranes and crane.slots.overdue:
                yield crane, self.stalled(crane, crane.slots.overdue[1])
            elif known and self._has_not_worked(crane, since := known.since.timestamp()):
                yield crane, self.stalled(crane, since)

    def of_a_late(self, agv: AgvNow) -> tuple[Waiter, Cause]:
        """Of all that could have stopped, what explains the most."""
        present, crane = self._present, self._stop.get(agv)
        due_at = present.now - agv.late_s
        if self._late.total() >= _SILENT_AT_ONCE and present.heard_at <= due_at < present.now:
            since, advice = present.heard_at or present.began_at, "check the link to the terminal"
            title = "No reports come in"
            return agv, Cause(("link",), {}, since, title, advice, at_least="warning")
        if crane and agv.late_s and self._is_kept_by(agv, crane):
            return crane, self.stalled(crane, due_at, agv)
        title = f"{agv.id} {'is silent' if agv.silent else 'seems to have stopped'}"
        since = due_at if agv.late_s else agv.reported_at or present.began_at
        cause = Cause(
            suspicion_of(agv.id), {"agv": agv.id}, since, title, _LOOK, at_least="warning"
        )
        return agv, on_agv(present, agv, cause)

    def stalled(self, crane: CraneNow, since: float, agv: AgvNow | None = None) -> Cause:
        """An AGV that has stopped at a crane looks just like a crane that has."""
        title, advice = f"Work is stuck at {crane.id}", _LOOK + (f" and at {agv.id}" if agv else "")
        cause = Cause(suspicion_of(crane.id), {"crane": crane.id}, since, title, advice)
        return at_crane(self._present, crane, cause)

    def _is_there(self, agv: AgvNow) -> bool:
        return agv.reports_arrivals and agv.seen.place == self._stop[agv].id

    def _is_kept_by(self, agv: AgvNow, crane: CraneNow) -> bool:
        """A crane that has long served others while this one alone waits is not at fault."""
        if self._still_stands(agv):
            return False
        if not self._is_there(agv):
            return self._late[crane] > 1 and not agv.reports_arrivals
        served_s = crane.last_lift.time - agv.seen.free_at if crane.last_lift else 0.0
        return self._waiting[crane] > 1 or served_s < self._present.settings.overdue_s

    def _still_stands(self, agv: AgvNow) -> bool:
        known, job = self._known.get(suspicion_of(agv.id)), next_stop(agv.route)
        if not (known and job) or agv.down:
            return False
        moved = (agv.waypoint or agv.progressed).free_at, agv.resumed_at
        told_at = job.release.at if job.release else 0.0
        return max(*moved, told_at, self._present.paused_until(agv.id)) <= known.since.timestamp()

    def _has_not_worked(self, crane: CraneNow, since: float) -> bool:
        moved = crane.last_lift.time if crane.last_lift else 0.0, crane.resumed_at
        excused = crane.excused_until, self._present.paused_until(crane.id)
        return crane in self._stop.values() and max(*moved, *excused) <= since
