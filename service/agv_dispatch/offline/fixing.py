"""What of a whole vessel call is fixed so far.

Fixed events enter the state as if they had been reported, while the clock stands still. So each
horizon is chosen, framed and warm-started just as a live one is.
"""

import dataclasses
import math
from collections import defaultdict
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agv_dispatch.control.framing.commitments import Commitments
from agv_dispatch.control.framing.horizon import Framing
from agv_dispatch.control.framing.selection import Selection
from agv_dispatch.control.framing.warm_start import Steps, steps_of
from agv_dispatch.control.releasing.presenting import present_charges
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Charge
from agv_dispatch.model.graph.arrays import NONE, Bools
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.timing import Timing, time_schedule
from agv_dispatch.model.graph.work import Stop
from agv_dispatch.model.terminal import with_settings
from agv_dispatch.planning.charging import Wish
from agv_dispatch.state.folding.blocks import end_choice
from agv_dispatch.state.folding.intake import take
from agv_dispatch.state.reports import Report
from agv_dispatch.state.terminal_state import TerminalState

# Jobs times realizations. A longer call is planned on all its realizations, but judged on fewer.
_MOST_JUDGED_DRAWS = 500_000
# The state tells one unit's events apart by their times, which zero durations would make equal.
_TICK_S = 0.002


class _WholeHorizon(Horizon):
    @cached_property
    def may_follow(self) -> Bools:
        """A view of one row, since a square would not fit. P counts within one horizon only."""
        ahead = np.arange(-self.trips, self.trips + 1)
        may = ahead > 0 if self.agvs_keep_order else ahead != 0
        return sliding_window_view(may, self.trips)[self.trips : 0 : -1]


def _whole_present(state: TerminalState, now: float) -> Present:
    terminal = state.terminal
    most = max(2, _MOST_JUDGED_DRAWS // max(1, len(state.jobs)))
    state.terminal = with_settings(terminal, realizations=min(state.settings.realizations, most))
    present = take_picture(state, now, whole_queue=True)
    state.terminal = terminal
    return present


def _frame_whole(present: Present, blocks: dict[str, str]) -> Horizon:
    """Every job of a terminal that has seen no event, as a horizon that is timed but not solved."""
    jobs = sorted(present.jobs.values(), key=lambda job: job.rank)
    trips = Selection([present.trip(job) for job in jobs if job.is_lead], is_whole_call=True)
    horizon = Framing(present, Commitments.of(present), trips, blocks).horizon()
    return _WholeHorizon(**{f.name: getattr(horizon, f.name) for f in dataclasses.fields(horizon)})


class Call:
    """Trips and jobs are numbered as in the horizon of the whole call."""

    def __init__(self, state: TerminalState, now: float) -> None:
        self.state, self.now, self.present = state, now, _whole_present(state, now)
        self.blocks = {job.id: job.job.yard_crane for job in self.present.jobs.values()}
        self.whole = whole = _frame_whole(self.present, self.blocks)
        self.number = {job: j for j, job in enumerate(whole.work.job_ids)}
        self.routes: list[list[int]] = [[] for _ in whole.agv_ids]
        # By crane: each job, and whether the crane gives it. Its event depends on the blocks.
        self.orders: list[list[tuple[int, bool]]] = [[] for _ in whole.crane_ids]
        self.turned: set[int] = set()
        self.charges: list[Wish] = []
        self.seen_at: dict[tuple[bool, str], float] = {}
        self.trips_left = whole.trips
        self.rest = Steps([], {})  # of the last plan, which the next one starts from

    def fixed(self) -> tuple[Horizon, Schedule]:
        has_choices = any(job.blocks for job in self.present.jobs.values())
        whole = _frame_whole(self.present, self.blocks) if has_choices else self.whole
        stops = whole.work.dropoff, whole.work.pickup
        orders = [[stops[gives][job].lift for job, gives in order] for order in self.orders]
        return whole, Schedule(self.routes, orders, frozenset(self.turned))

    def fix(self, horizon: Horizon, schedule: Schedule, trips: int) -> None:
        """Fixes every event before the pick-up that would begin one trip more than `trips`."""
        work = horizon.work
        if self.trips_left and not horizon.trips:
            raise RuntimeError("jobs are left, but none can be planned")
        timing = time_schedule(horizon, schedule)
        # Where everything keeps queue order, no later job may be fixed ahead of an earlier one.
        order = list(range(work.size)) if horizon.agvs_keep_order else timing.by_time()
        fresh = np.flatnonzero(~work.under_way & ~work.is_charge).tolist()
        firsts = {work.way(trip, schedule.turned)[0] for trip in fresh}
        begins = [position for position, event in enumerate(order) if event in firsts]
        front = set(order[: begins[trips]] if trips < len(begins) else order)
        _leave_no_slot_behind(horizon, schedule, timing, front)
        charges = present_charges(horizon, schedule, timing, self.now, 0)
        for event in filter(front.__contains__, timing.by_time()):
            trip, agv = work.trip.item(event), timing.agv[event]
            if event in firsts:
                self._fix_trip(horizon, schedule, trip, agv)
            if trip in charges and work.is_handover[event]:
                self._fix_charge(horizon, event, agv, charges[trip])
            elif not work.is_release[event]:
                self._fix_event(horizon, event, agv, timing.start_s.item(event))
        if horizon.yard_order == "fixed":  # a job must not come to a block behind a later one
            last = max((e for e in front if work.job[e] < work.jobs), default=0)
            for event in np.flatnonzero(work.crane[:last] >= horizon.quay_cranes).tolist():
                self._fix_block(horizon, event)
        rest = [event for event in timing.by_time() if event not in front]
        self.rest = steps_of(horizon, schedule, timing, rest)._replace(charges={})

    def _fix_charge(self, horizon: Horizon, event: int, agv: int, charge: Charge) -> None:
        assert horizon.batteries is not None
        gain_pct = horizon.handling_s.item(event) * horizon.batteries.charging
        self.charges.append(
            Wish(agv, len(self.routes[agv]), horizon.work.crane.item(event), gain_pct)
        )
        self.seen_at[True, charge.agv] = end = max(
            charge.end_at.timestamp(), self.seen_at.get((True, charge.agv), -math.inf) + _TICK_S
        )
        kind, time = "charge.finished", round(end, 3)
        report = Report(time, charge.id, kind, time, self.now, "", charge.charger, charge.agv)
        take(self.state, [report._replace(value=charge.until_pct)], self.now)

    def _in_whole(self, horizon: Horizon, event: int) -> Stop:
        work = self.whole.work
        stops = work.pickup if horizon.work.gives[event] else work.dropoff
        return stops[self.number[horizon.work.job_id(event)]]

    def _fix_trip(self, horizon: Horizon, schedule: Schedule, trip: int, agv: int) -> None:
        handovers = horizon.work.way(trip, schedule.turned)
        way = tuple(self._in_whole(horizon, handover).handover for handover in handovers)
        number = self.whole.work.trip.item(way[0])
        self.routes[agv].append(number)
        self.trips_left -= 1
        if way != self.whole.work.trips[number].handovers:
            self.turned.add(number)
        in_yard = (h for h in handovers if horizon.work.crane[h] >= horizon.quay_cranes)
        for position, handover in enumerate(in_yard):
            self.state.job_by_id[horizon.work.job_id(handover)].second_stop = position > 0
            self._fix_block(horizon, handover)

    def _fix_block(self, horizon: Horizon, event: int) -> None:
        facts = self.state.job_by_id[horizon.work.job_id(event)]
        if facts.job.other_yard_cranes:
            self.blocks[facts.job.id] = horizon.crane_ids[horizon.work.crane[event]]
            end_choice(self.state, facts, self.blocks[facts.job.id])

    def _fix_event(self, horizon: Horizon, event: int, agv: int, start_s: float) -> None:
        stop, is_handover = horizon.work.stop_of[event], bool(horizon.work.is_handover[event])
        crane = horizon.crane_ids[stop.crane]
        if horizon.work.is_lift[event]:
            self.orders[stop.crane].append((self.number[horizon.work.job_id(event)], stop.gives))
        unit = is_handover, horizon.agv_ids[agv] if is_handover else crane
        time = self.now + start_s + (0.0 if is_handover else horizon.handover_s.item(stop.crane))
        self.seen_at[unit] = time = max(time, self.seen_at.get(unit, -math.inf) + _TICK_S)
        kind = (
            "handover.started" if is_handover else "slot.filled" if stop.gives else "slot.emptied"
        )
        time, vehicle = round(time, 3), unit[1] if is_handover else ""
        for job in map(horizon.work.job_ids.__getitem__, stop.jobs):
            report = Report(time, job, kind, time, self.now, job, crane, vehicle, None, stop.gives)
            take(self.state, [report], self.now)


def _leave_no_slot_behind(
    horizon: Horizon, schedule: Schedule, timing: Timing, front: set[int]
) -> None:
    """Adds to `front` until its slots have been left in the order of their lines.

    The next horizon does not count those that have left. It would see more room than the whole call
    has behind a container that stays, or ahead of one that waits for its yard crane.
    """
    buffered = np.flatnonzero(horizon.buffer).tolist()
    lines = [horizon.slot_line(crane, schedule.crane_orders[crane]) for crane in buffered]
    # The same holds for the places at a crane with a limit, which stops free in sequence.
    lines += [[h for _, h in horizon.bound_for(crane)] for crane in horizon.rules.most_bound]
    ahead = defaultdict(list)
    for earlier, later in chain.from_iterable(map(pairwise, lines)):
        ahead[later].append(earlier)
    todo = list(front)
    for event in todo:
        stop = horizon.work.stop_of[event]
        lift = stop.lift if stop.lift != NONE and horizon.free_lifts[stop.lift] else NONE
        caller = stop.handover if horizon.fetch_awaits_agv[event] else NONE  # its AGV must stay
        if horizon.work.is_release[event]:
            caller = horizon.work.way(horizon.work.trip.item(event), schedule.turned)[0]
        for other in (*timing.before[event], *ahead[event], lift, caller):
            if other != NONE and other not in front:
                front.add(other)
                todo.append(other)
