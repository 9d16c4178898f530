"""Why a queued job is not released."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from agv_dispatch.control.situation import prepare
from agv_dispatch.insight.explain_models import HoldReason
from agv_dispatch.insight.what_if import WhatIf
from agv_dispatch.model.fields import moment
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.state.terminal_state import TerminalState


@dataclass(frozen=True)
class Hold:
    reason: HoldReason
    why: str  # a clause that can follow "because"
    due_at: datetime | None = None
    waits_for: str | None = None


def span(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds)), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def when(seconds: float) -> str:
    """Relative, so that it reads the same in every time zone."""
    if abs(seconds) < 1:
        return "now"
    return f"in {span(seconds)}" if seconds > 0 else f"{span(seconds)} ago"


class Outlook:
    """The last plan, brought up to the present. Once made, it needs the state no more."""

    def __init__(self, state: TerminalState, wall: float) -> None:
        self.situation = prepare(state, DispatchRequest(), wall)
        self.horizon = self.situation.horizon
        self.last = state.dispatched
        self.number = {job: j for j, job in enumerate(self.horizon.job_ids)}
        self.down_cranes = {c for c, facts in state.cranes.items() if facts.outage.down}
        stuck = {
            agv
            for agv in state.agvs
            if (cargo := state.cargo(agv)) and cargo.job.id not in self.number
        }
        self.unable = self.situation.out_of_service | stuck
        self.alerts = {alert.kind: alert for alert in self.situation.alerts}

    @cached_property
    def what_if(self) -> WhatIf:
        return WhatIf(self.horizon, self.situation.start)

    def was_planned(self, job: int) -> bool:
        return self.last is not None and self.horizon.job_ids[job] in self.last.held_back

    def general_hold(self) -> Hold | None:
        """What keeps jobs out of the horizon, other than its size."""
        if "no-agv" in self.alerts:
            return Hold("no-agv", "no AGV is in service")
        if "blocked" in self.alerts:
            return Hold("blocked", self.alerts["blocked"].detail)
        return None

    def awaits_dispatch(self) -> Hold:
        if self.last is None:
            return Hold("no-plan", "no dispatch has been asked for yet")
        return Hold("no-plan", "things have changed since the last dispatch; the next one plans it")

    def hold(self, job: int) -> Hold:
        """For a job of the horizon: what the last dispatch found, as far as that still holds."""
        agv = self.horizon.agv_ids[self.what_if.agv_of(job)]
        if agv in self.situation.out_of_service:
            return Hold("agv-out", f"it needs {agv}, which is out of service", waits_for=agv)
        match self.last.held_back.get(self.horizon.job_ids[job]) if self.last else None:
            case "not-due":
                return self._not_due(job, agv)
            case "release-limit":
                limit = self.situation.release_jobs
                why = f"the last dispatch reached the limit of {limit} on open assignments"
                return Hold("release-limit", f"{why} (release_jobs)")
            case "breakdown" if unit := self._broken_before(2 * job + 1):
                return Hold(
                    "breakdown", f"it waits for {unit}, which is out of service", None, unit
                )
        return self.awaits_dispatch()

    def _not_due(self, job: int, agv: str) -> Hold:
        timing, pickup = self.what_if.timing, 2 * job
        start, earliest = timing.start_s.item(pickup), self.horizon.earliest_s.item(pickup)
        arrives = (
            timing.agv_ready_s.item(pickup) if self.horizon.fetch_awaits_agv[pickup] else start
        )
        leaves = max(0.0, arrives - timing.drive_s.item(pickup))
        due_at = moment(self.situation.now + leaves)
        if earliest > 0 and start <= earliest:
            return Hold("not-before", f"its not_before is {when(earliest)}", due_at)
        why = f"it was not due at the last dispatch: {agv} has to leave for it {when(leaves)}"
        return Hold("not-due", why, due_at)

    def _broken_before(self, handover: int) -> str | None:
        """The nearest crane or AGV out of service among all that the handover waits for."""
        horizon, links = self.horizon, self.what_if.timing.precedence
        todo, seen = [handover], {handover, -1}
        for h in todo:
            if (crane := horizon.crane_ids[int(horizon.crane[h])]) in self.down_cranes:
                return crane
            if (agv := horizon.agv_ids[links.agv[h]]) in self.situation.out_of_service:
                return agv
            before = sorted({links.agv_previous[h], links.crane_previous[h]} - seen)
            seen.update(before)
            todo += before
        return None
