"""Predicts the cranes and chargers that choose for themselves.

A quay crane takes the first load in its window that has arrived, and a charger the first AGV.

In the yard, a load asks once its AGV is sent, and a second twin once the first is being fetched.
A discharge asks when its AGV arrives, and takes a slot if there is one. A free crane takes the
asking load that is first in the queue, else the discharge that has waited longest. Where loads do
not go first, a crane without slots takes whichever asked first. A restow's load asks no sooner
than its discharge is taken.
"""

import heapq
import math
from collections import deque
from dataclasses import replace

import numpy as np

from agv_dispatch.model.graph.arrays import NONE
from agv_dispatch.model.graph.blocks import placed
from agv_dispatch.model.graph.horizon import Horizon, Schedule
from agv_dispatch.model.graph.play import Play
from agv_dispatch.model.graph.timing import InvalidSchedule

_ASKS, _CHOOSES = 0, 1  # at one moment, all ask before any crane chooses


def predict_orders(horizon: Horizon, schedule: Schedule) -> Schedule:
    """The same routes, with the orders that those cranes would choose."""
    prediction = _Prediction(placed(horizon, schedule), schedule)
    prediction.run()
    if None in prediction.play.start:
        raise InvalidSchedule("deadlock: AGVs wait for one another")
    return replace(schedule, crane_orders=prediction.play.orders)


class _Prediction:
    def __init__(self, horizon: Horizon, schedule: Schedule) -> None:
        work = horizon.work
        self.play = Play(horizon, cushioned=True)  # on the times that the search works with
        self.stop_of, self.quay = work.stop_of, horizon.quay_cranes
        self.todo = [deque(work.handovers(route, schedule.turned)) for route in schedule.routes]
        self.agenda: list[tuple[float, int, int, int]] = []
        self.choices: set[tuple[float, int]] = set()  # those on the agenda
        # By crane: the AGVs on their way to it, by handover, and the lifts that ask, with the time.
        self.bound_for: list[dict[int, int]] = [{} for _ in horizon.crane_ids]
        self.asking: list[dict[int, float]] = [{} for _ in horizon.crane_ids]
        # By crane: the discharges that have a slot, and no place in its order yet.
        self.parked: list[deque[int]] = [deque() for _ in horizon.crane_ids]
        self.second_twin: dict[int, int] = {}  # by the lift that it asks after
        self.restowed: dict[int, int] = {}  # the same for the loads that await their discharges
        self.chooses: list[bool] = horizon.chooses.tolist()
        self.unreleased: dict[int, None] = {}  # the AGVs that wait for their next trip's release
        for agv, route in enumerate(schedule.routes):
            for trip in route:
                self.play.releases.assign(agv, trip, work.way(trip, schedule.turned)[-1])
        for crane in np.flatnonzero(~horizon.chooses).tolist():
            for lift in schedule.crane_orders[crane][len(self.play.orders[crane]) :]:
                self.play.order(lift)
        self.has_asked = set(self.play.ordered)
        for lift in np.flatnonzero(work.is_lift & (work.handover == NONE)).tolist():
            if work.crane[lift] < self.quay:
                self._ask(-math.inf, lift)
            elif lift not in self.has_asked:
                self._park(lift)
                self._choose_at(-math.inf, work.crane.item(lift))

    def run(self) -> None:
        for agv in range(len(self.todo)):
            self._send(agv)
        self._advance(list(range(len(self.asking))), -math.inf)
        while self.agenda:
            now, what, crane, lift = heapq.heappop(self.agenda)
            if what == _ASKS:
                self.asking[crane][lift] = now
                self._choose_at(now, crane)
                continue
            self.choices.remove((now, crane))
            if self._choose(crane, now):
                self._advance([crane], now)

    def _choose_at(self, time: float, crane: int) -> None:
        if (time, crane) not in self.choices:
            self.choices.add((time, crane))
            heapq.heappush(self.agenda, (time, _CHOOSES, crane, NONE))

    def _ask(self, time: float, lift: int) -> None:
        if lift in self.play.horizon.restows and not self.play.may_order(lift):
            self.restowed[self.play.horizon.restows[lift]] = lift
        elif lift != NONE and lift not in self.has_asked:
            self.has_asked.add(lift)
            heapq.heappush(self.agenda, (time, _ASKS, self.stop_of[lift].crane, lift))

    def _send(self, agv: int) -> None:
        play, todo = self.play, self.todo[agv]
        if not todo:
            return
        if not play.set_out(agv, todo):
            self.unreleased[agv] = None
            return
        stop, now = self.stop_of[todo[0]], play.agv_free.item(agv)
        self.bound_for[stop.crane][stop.handover] = agv
        at_quay = stop.crane < self.quay
        if not self.chooses[stop.crane] or (at_quay and (stop.gives or play.buffer[stop.crane])):
            return
        self._ask(now if stop.gives else play.arrival_s(agv, stop.handover), stop.lift)
        if stop.gives and (twin := self.stop_of[todo[1]]).gives:
            if stop.lift == NONE or stop.lift in play.ordered:
                self._ask(now, twin.lift)
            else:
                self.second_twin[stop.lift] = twin.lift

    def _advance(self, cranes: list[int], now: float) -> None:
        """Plays all that needs no further choice, however far ahead it lies."""
        play = self.play
        for crane in cranes:
            bound_for = self.bound_for[crane]
            while bound_for and (handover := self._first_ready(crane)) != NONE:
                agv, releases = bound_for.pop(handover), play.releases.made
                play.meet(agv, self.todo[agv].popleft())
                if play.buffer[crane] and self.chooses[crane]:
                    self._choose_at(max(now, play.agv_free.item(agv)), crane)
                    if crane < self.quay and not self.stop_of[handover].gives:
                        self._ask(play.agv_free.item(agv), self.stop_of[handover].lift)
                going = [agv]
                if play.releases.made > releases:
                    going, self.unreleased = [agv, *self.unreleased], {}
                for sent in going:
                    self._send(sent)
                    if self.todo[sent] and sent not in self.unreleased:
                        cranes.append(self.stop_of[self.todo[sent][0]].crane)
            if self.asking[crane] or self.parked[crane]:
                self._choose_at(now, crane)

    def _first_ready(self, crane: int) -> int:
        for handover in self.play.front(crane):
            if handover in self.bound_for[crane] and self.play.ready_s(handover) is not None:
                return handover
        return NONE

    def _choose(self, crane: int, now: float) -> bool:
        play, asking, parked = self.play, self.asking[crane], self.parked[crane]
        if not (asking or parked):
            return False
        if crane < self.quay:
            return self._choose_in_window(crane, now)
        first = min(asking, key=lambda lift: self._turn(asking, lift), default=NONE)
        if not play.coming(crane):
            if now < play.crane_free[crane]:
                self._choose_at(play.crane_free[crane], crane)
            elif parked and not self._may_pass(first, parked):
                play.order(first := parked.popleft())
                self._ask(now, self.restowed.get(first, NONE))
                return True
            else:
                del asking[first]
                play.order(first, len(parked))
                for waiting in (self.second_twin, self.restowed):
                    self._ask(now, waiting.get(first, NONE))
                return True
        arrived = [lift for lift in asking if not self.stop_of[lift].gives]
        if play.buffer[crane] and arrived:
            free_s = play.slot_free_s(crane, len(play.lines[crane]))
            if free_s is not None:
                self._park(arrived[0])
                del asking[arrived[0]]
                return True
        return False

    def _choose_in_window(self, crane: int, now: float) -> bool:
        play, asking = self.play, self.asking[crane]
        first = next((lift for lift in play.in_window(crane) if lift in asking), NONE)
        if first == NONE or play.coming(crane):
            return False
        if now < play.crane_free[crane]:
            self._choose_at(play.crane_free[crane], crane)
            return False
        del asking[first]
        play.order(first)
        return True

    def _turn(self, asking: dict[int, float], lift: int) -> tuple[bool, float]:
        stop = self.stop_of[lift]
        if self.play.horizon.loads_first or self.play.buffer[stop.crane]:
            return (False, lift) if stop.gives else (True, asking[lift])
        return False, asking[lift]

    def _park(self, lift: int) -> None:
        self.play.line_up(lift)
        self.parked[self.stop_of[lift].crane].append(lift)

    def _may_pass(self, lift: int, parked: deque[int]) -> bool:
        """A load goes first, unless a container that is in its slot would then have had none."""
        if lift == NONE or not self.stop_of[lift].gives:
            return False
        play, crane = self.play, self.stop_of[lift].crane
        if len(parked) >= play.buffer[crane]:
            return False
        for other in parked:
            fill = self.stop_of[other].handover
            filled_s = -math.inf if fill == NONE else play.start[fill]
            free_s = play.slot_free_s(crane, play.position[other] + 1)
            if free_s is None or filled_s is None or free_s > filled_s:
                return False
        return True
