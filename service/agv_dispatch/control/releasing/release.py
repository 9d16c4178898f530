"""Chooses what of a plan is told to the terminal now. The rest stays free to change."""

from dataclasses import dataclass

import numpy as np

from agv_dispatch.control.framing.margins import spread_s
from agv_dispatch.control.framing.pauses import AHEAD_OF_A_RETURN_S
from agv_dispatch.control.framing.situation import Situation
from agv_dispatch.control.releasing.checked_plan import CheckedPlan
from agv_dispatch.control.releasing.liveness import (
    next_pickups,
    one_is_independent,
    release_order,
    releases_wait_for_others,
)
from agv_dispatch.model.graph.arrays import NONE, Floats
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing

# A caller that gives no `within_s` is taken to ask again within this time.
USUAL_INTERVAL_S = 30.0
# A drive or a fetch is ordered this many standard deviations before it has to begin.
_MARGIN_SPREADS = 3.0
# Without `within_s`, no trip is tied to an AGV that would stand idle for longer before it leaves.
_LONGEST_TIE_S = 300.0


@dataclass(frozen=True)
class Choice:
    trips: set[int]  # the charges and the trips with a pick-up that are open after this dispatch
    held_back: dict[int, str]  # every trip or charge that is not released, with the reason
    margin_s: Floats  # by event: how long before it has to begin it is ordered
    within_s: float | None


def choose(situation: Situation, plan: CheckedPlan, within_s: float | None) -> Choice:
    present, (horizon, schedule, timing, _) = situation.present, plan
    margin_s = _MARGIN_SPREADS * spread_s(horizon, present)
    out = [crane.out_until is not None for crane in present.cranes.values()]
    out += [not charger.usable for charger in present.chargers.values()]
    chooser = _Chooser(horizon, schedule, timing, situation.release_jobs, within_s)
    chooser.halt(
        out_agvs={present.layout.agv_index[agv] for agv in situation.out_of_service},
        down_cranes={crane for crane, is_out in enumerate(out) if is_out},
    )
    work, restows = horizon.work, horizon.restows.items()
    unsettled = ((load, lift) for load, lift in restows if present.jobs[work.job_id(lift)].blocks)
    chooser.awaited_blocks = [(work.trip.item(a), work.trip.item(b)) for a, b in unsettled]
    chooser.add_what_is_due(margin_s)
    if releases_wait_for_others(horizon) or (horizon.rules.most_bound and chooser.is_full):
        chooser.keep_an_order_of_releases()
    else:
        chooser.keep_one_independent()
    trips = chooser.open.union(chooser.added, chooser.charges)
    return Choice(trips, chooser.held_back, margin_s, within_s)


class _Chooser:
    def __init__(
        self,
        horizon: Horizon,
        schedule: Schedule,
        timing: Timing,
        release_jobs: int,
        within_s: float | None,
    ) -> None:
        self.horizon, self.work = horizon, horizon.work
        self.schedule, self.timing = schedule, timing
        self.release_jobs, self.within_s = release_jobs, within_s
        self.next_ask_s = USUAL_INTERVAL_S if within_s is None else within_s
        self.pickups = next_pickups(horizon, schedule)
        self.open = {trip for trip in self.pickups if horizon.locked[trip]}
        self.charges = set(np.flatnonzero(self.work.is_charge & horizon.locked).tolist())
        self.added: list[int] = []
        # Each load whose block is known only once another trip is released, and that trip.
        self.awaited_blocks: list[tuple[int, int]] = []
        self.held_back: dict[int, str] = {}
        self.place = {event: k for k, event in enumerate(timing.order)}
        # By trip that is not locked: its first handover, and the trips before it on its AGV.
        self.first: dict[int, int] = {}
        self.ahead: dict[int, list[int]] = {}
        for route, locked in zip(schedule.routes, horizon.agv_locked, strict=True):
            for k, trip in enumerate(route[len(locked) :], len(locked)):
                self.first[trip] = self.work.way(trip, schedule.turned)[0]
                self.ahead[trip] = route[:k]

    @property
    def is_full(self) -> bool:
        return len(self.open) + len(self.added) >= self.release_jobs

    def halt(self, out_agvs: set[int], down_cranes: set[int]) -> None:
        self.out_agvs, self.down_cranes, timing = out_agvs, down_cranes, self.timing
        self.halted = timing.behind(
            event
            for event, stop in enumerate(self.work.stop_of if out_agvs or down_cranes else ())
            if (event == stop.handover and timing.agv[event] in out_agvs)
            or (event == stop.lift and stop.crane in down_cranes)
        )

    def add_what_is_due(self, margin_s: Floats) -> None:
        leave_by = self._leave_by(margin_s)
        # Both keys rise along a route and a sequence, so each one's trips come in order.
        for trip in sorted(self.first, key=lambda t: (leave_by[t], self._turn(t))):
            if reason := self._not_yet(trip, leave_by[trip]) or self._ruled_out(trip):
                self.held_back[trip] = reason
            elif self.work.is_charge[trip]:
                self.charges.add(trip)
            elif self.is_full:
                self.held_back[trip] = "release-limit"
            else:
                self.added.append(trip)

    def _turn(self, trip: int) -> int:
        release = self.work.trips[trip].release
        return self.place[self.first[trip] if release == NONE else release]

    def _not_yet(self, trip: int, leave_by: float) -> str | None:
        first, timing = self.first[trip], self.timing
        if timing.agv[first] in self.out_agvs:
            return "agv-out"
        if self.work.is_charge[trip] and self.work.crane[first] in self.down_cranes:
            return "breakdown"
        if self._is_after_a_pause(trip):
            return "paused"
        if leave_by <= self.next_ask_s:
            return None
        if self.work.way(trip, self.schedule.turned)[-1] in self.halted:
            return "breakdown"
        origin = timing.origin.item(first)
        idle_s = leave_by - (timing.start_s.item(origin) if origin < self.work.size else 0.0)
        tops_up = self.within_s is None and not self.work.is_charge[trip]
        return None if tops_up and idle_s <= _LONGEST_TIE_S else "not-due"

    def _is_after_a_pause(self, trip: int) -> bool:
        """Of its AGV. A host that sends it at once must not bring it there within the pause."""
        horizon, first = self.horizon, self.first[trip]
        unit = horizon.pause_unit.item(len(horizon.crane_ids) + self.timing.agv[first])
        if unit == NONE or self.work.is_charge[trip]:
            return False
        ends_s = horizon.pauses[unit, :, 1]
        back_s = ends_s[ends_s <= self.timing.start_s[first]].max(initial=0.0)
        return bool(back_s > min(AHEAD_OF_A_RETURN_S, self.timing.drive_s[first]))

    def _ruled_out(self, trip: int) -> str | None:
        work, ahead, most = self.work, self.ahead[trip], self.horizon.rules.trips_per_agv
        if ahead and ahead[-1] in self.held_back:
            return "charge" if work.is_charge[ahead[-1]] else self.held_back[ahead[-1]]
        charges = int(work.is_charge[ahead].sum())
        if work.is_charge[trip]:
            return "charge" if charges else None
        if any(load == trip and other not in self.added for load, other in self.awaited_blocks):
            return "restow"
        if trip in self.horizon.rules.after:
            return "job-window"
        if most and len(ahead) - charges >= most:
            return "trips-per-agv"
        release, arcs = work.trips[trip].release, self.timing.arcs
        for event in arcs.earlier[(arcs.later == release) & (arcs.earlier != NONE)]:
            if not work.is_release[event]:
                return "max-agvs"
            if work.trip[event] in self.held_back:
                return "in-sequence"
        if release != NONE and self.timing.start_s[release] > self.next_ask_s:
            # An AGV is on its way back to its base: that of an earlier job, or its own.
            return "job-window" if self.horizon.earliest_s[release] > 0 else "trips-per-agv"
        return None

    def keep_one_independent(self) -> None:
        """An AGV with one twin aboard holds its place, unless it cannot go on without a release."""
        timing, pickups, added = self.timing, self.pickups, self.added
        half_loaded = {trip for trip in self.open if self.work.under_way[trip]}
        sent = self.open.union(added) - half_loaded
        going = sent if len(sent) >= self.release_jobs else sent | half_loaded
        is_full = (added or half_loaded) and self.is_full
        if is_full and not one_is_independent(self.horizon, timing, pickups, going):
            # The last place goes to the pick-up that the others wait for, or stays free for it.
            if added:
                self._take_back()
            waiting = [t for t in self.held_back if t in pickups and pickups[t] not in self.halted]
            times = {trip: (timing.start_s[pickups[trip]], self._turn(trip)) for trip in waiting}
            self._add_after_all(min(waiting, key=times.__getitem__, default=NONE))

    def keep_an_order_of_releases(self) -> None:
        def order() -> list[int] | None:
            plan = self.horizon, self.schedule, self.timing
            return release_order(*plan, set(self.added), self.release_jobs)

        while (further := order()) is None and self.added:
            self._take_back()
        sent = [trip for trip in (*self.open, *self.added) if not self.work.under_way[trip]]
        if further is None and not sent:
            # The plan's order at a charger can close a circle that the charger itself never would.
            held = (trip for trip in self.pickups if self.held_back.get(trip) == "release-limit")
            further = sorted(held, key=lambda trip: self.timing.start_s[self.pickups[trip]])
        if further and len(sent) < self.release_jobs:
            going = self.open.union(self.added)
            if not one_is_independent(self.horizon, self.timing, self.pickups, going):
                self._add_after_all(further[0])

    def _take_back(self) -> None:
        trip = self.added.pop()
        self.held_back[trip] = "release-limit"
        for charge in [charge for charge in self.charges if trip in self.ahead.get(charge, ())]:
            self.charges.remove(charge)
            self.held_back[charge] = "release-limit"

    def _add_after_all(self, trip: int) -> None:
        if self.held_back.get(trip) == "release-limit" and not self._ruled_out(trip):
            self.added.append(trip)
            del self.held_back[trip]

    def _leave_by(self, margin_s: Floats) -> dict[int, float]:
        """By trip: when its AGV has to leave, with a margin, and no sooner than it is free."""
        horizon, timing, work = self.horizon, self.timing, self.work
        first = np.array(list(self.first.values()), dtype=np.int64)
        start, drive, lift = timing.start_s[first], timing.drive_s[first], work.lift[first]
        free = timing.agv_ready_s[first] - drive
        if horizon.turns:  # a turn may come sooner than planned, and waiting for it does no harm
            leaves = np.append(timing.start_s + horizon.handover_s[work.crane], horizon.agv_free_s)
            free = np.where(np.isin(first, list(horizon.turns)), leaves[timing.origin[first]], free)
        latest = np.maximum(start - drive - margin_s[first], free)
        # A first-come crane fetches only once the AGV is sent, so that cannot wait for the drive.
        fetch = np.where(start > horizon.earliest_s[first], free, latest - horizon.handling_s[lift])
        times = np.where(horizon.fetch_awaits_agv[lift] & (lift != NONE), fetch, latest).tolist()
        leave_by: dict[int, float] = {}
        for trip, time in zip(self.first, times, strict=True):
            ahead = self.ahead[trip]
            leave_by[trip] = max(time, leave_by.get(ahead[-1], time) if ahead else time)
        # A release that another waits for is as pressing as that one.
        arcs, is_release = timing.arcs, np.append(work.is_release, False)
        between = is_release[arcs.earlier] & is_release[arcs.later]
        pairs = zip(arcs.earlier[between].tolist(), arcs.later[between].tolist(), strict=True)
        for earlier, later in sorted(pairs, key=lambda pair: -self.place[pair[1]]):
            trip = work.trip.item(earlier)
            leave_by[trip] = min(leave_by[trip], leave_by[work.trip.item(later)])
        return leave_by
