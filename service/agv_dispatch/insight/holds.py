"""Why a queued job is not released."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from agv_dispatch.control.alerts.standing import lack_of_agvs
from agv_dispatch.control.framing.situation import frame
from agv_dispatch.control.framing.warm_start import last_steps
from agv_dispatch.estimation.present import Present
from agv_dispatch.insight.explain_models import HoldReason
from agv_dispatch.insight.what_if import WhatIf
from agv_dispatch.model.fields import moment
from agv_dispatch.model.graph.arrays import NONE


@dataclass(frozen=True)
class Hold:
    reason: HoldReason
    why: str  # a clause that can follow "because"
    due_at: datetime | None = None
    waits_for: str | None = None


class SlotWait(NamedTuple):
    seconds: float
    crane: str
    with_crane: bool  # the container waits on the crane's hook, and not on its AGV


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
    """The last plan, brought up to the present."""

    def __init__(self, present: Present) -> None:
        steps = last_steps(present.last)._replace(has_no_rival=True)
        self.present, self.situation = present, frame(present, steps)
        self.horizon, self.last, self.layout = self.situation.horizon, present.last, present.layout
        work = self.work = self.horizon.work
        self.number = {job: j for j, job in enumerate(work.job_ids[: work.jobs])}
        trips = ((t, trip) for t, trip in enumerate(work.trips) if not trip.is_charge)
        self.trip = {work.job_ids[j]: t for t, trip in trips for j in trip.jobs}
        agvs = present.agvs.values()
        stuck = {agv.id for agv in agvs if agv.cargo and agv.cargo[0].id not in self.trip}
        self.unable = self.situation.out_of_service | stuck
        self.lack = lack_of_agvs(present, self.situation.commitments)

    @cached_property
    def what_if(self) -> WhatIf:
        return WhatIf(self.horizon, self.situation.start)

    def was_planned(self, trip: int) -> bool:
        return self.last is not None and self.work.trip_id(trip) in self.last.held_back

    def quay_crane(self, trip: int) -> str:
        job = self.work.trips[trip].jobs[0]
        stops = self.work.pickup[job], self.work.dropoff[job]
        return self.horizon.crane_ids[min(stop.crane for stop in stops)]

    def general_hold(self) -> Hold | None:
        """What keeps jobs out of the horizon, other than its size."""
        if self.lack and self.lack.kind == "no-agv":
            return Hold("no-agv", "no AGV is in service")
        return Hold("blocked", self.lack.detail) if self.lack else None

    def awaits_dispatch(self) -> Hold:
        if self.last is None:
            return Hold("no-plan", "no dispatch has been asked for yet")
        return Hold("no-plan", "things have changed since the last dispatch; the next one plans it")

    def hold(self, trip: int) -> Hold:
        """For a trip of the horizon: what the last dispatch found, as far as that still holds."""
        agv = self.horizon.agv_ids[self.what_if.agv_of(trip)]
        if agv in self.situation.out_of_service:
            return Hold("agv-out", f"it needs {agv}, which is out of service", waits_for=agv)
        job = self.present.jobs[self.work.trip_id(trip)]
        if first := self.present.shut_out_by(job):
            return Hold("in-sequence", f"{first.id} has to be done first (job_window)")
        if self.present.shut_until(job):
            why = "the AGV of an earlier job has to be back at its parking place (job_window)"
            return Hold("in-sequence", why)
        match self.last.held_back.get(self.work.trip_id(trip)) if self.last else None:
            case "not-due":
                return self._not_due(trip, agv)
            case "release-limit":
                limit = self.situation.release_jobs
                why = f"the last dispatch reached the limit of {limit} on open assignments"
                return Hold("release-limit", f"{why} (release_jobs)")
            case "max-agvs":
                crane = self.quay_crane(trip)
                limit = self.layout.quay[crane].max_agvs or 0
                return Hold("max-agvs", f"{crane} has its limit of {limit} AGVs (max_agvs)")
            case "trips-per-agv":
                return Hold("trips-per-agv", f"{agv} holds all the trips it may (trips_per_agv)")
            case "in-sequence":
                why = f"{self.quay_crane(trip)} gets its jobs in sequence, and an earlier one waits"
                return Hold("in-sequence", why)
            case "job-window" if self.horizon.rules.after.keys() & set(self._before(trip)):
                why = f"{agv} first takes a job that waits for an earlier one (job_window)"
                return Hold("in-sequence", why)
            case "paused":
                return Hold("agv-out", f"it is planned for {agv}, after a pause", waits_for=agv)
            case "restow":
                why = "its block, or that of a load before it, depends on a discharge that waits"
                return Hold("in-sequence", why)
            case "charge":
                return Hold("charge", f"{agv} has to charge first")
            case "breakdown" if unit := self._broken_before(self.what_if.way(trip)[-1]):
                return Hold(
                    "breakdown", f"it waits for {unit}, which is out of service", None, unit
                )
        return self.awaits_dispatch()

    def _before(self, trip: int) -> list[int]:
        route = self.situation.start.routes[self.what_if.agv_of(trip)]
        return route[: route.index(trip)]

    def _not_due(self, trip: int, agv: str) -> Hold:
        timing, pickup = self.what_if.timing, self.what_if.way(trip)[0]
        start, earliest = timing.start_s.item(pickup), self.horizon.earliest_s.item(pickup)
        lift = self.work.stop_of[pickup].lift
        calls = lift != NONE and self.horizon.fetch_awaits_agv[lift]
        arrives = timing.agv_ready_s.item(pickup) if calls else start
        leaves = max(0.0, arrives - timing.drive_s.item(pickup))
        due_at = moment(self.situation.now + leaves)
        if earliest > 0 and start <= earliest:
            return Hold("not-before", f"its not_before is {when(earliest)}", due_at)
        why = f"it was not due at the last dispatch: {agv} has to leave for it {when(leaves)}"
        return Hold("not-due", why, due_at)

    def _broken_before(self, handover: int) -> str | None:
        """The nearest crane or AGV out of service among all that the handover waits for."""
        horizon, timing = self.horizon, self.what_if.timing
        todo, seen = [handover], {handover}
        for event in todo:
            stop = self.work.stop_of[event]
            crane = self.present.cranes.get(horizon.crane_ids[stop.crane])
            if event == stop.lift and crane and crane.out_until is not None:
                return crane.id
            agv = horizon.agv_ids[timing.agv[event]] if event == stop.handover else None
            if agv in self.situation.out_of_service:
                return agv
            before = sorted(set(timing.before[event]) - seen)
            seen.update(before)
            todo += before
        return None

    def slot_wait(self, job: str) -> SlotWait | None:
        """The longest that the job's AGV or its crane is planned to wait for a slot."""
        timing, waits = self.what_if.timing, []
        for stops in (self.work.pickup, self.work.dropoff) if job in self.number else ():
            stop = stops.get(self.number[job])
            if not stop or stop.lift == stop.handover:
                continue
            fill = stop.lift if stop.gives else stop.handover
            if fill != NONE:
                sides = timing.crane_ready_s.item(fill), timing.agv_ready_s.item(fill)
                ready, slot_free = sides if stop.gives else sides[::-1]
                wait_s = slot_free - max(ready, self.horizon.earliest_s.item(fill))
                waits.append(SlotWait(wait_s, self.horizon.crane_ids[stop.crane], stop.gives))
        return max((wait for wait in waits if wait.seconds >= 1), default=None)
