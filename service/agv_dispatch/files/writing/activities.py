"""What each crane and AGV does from moment to moment in a plan."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Literal, NamedTuple

from agv_dispatch.model import pauses
from agv_dispatch.model.answers import Charge, Move, Plan
from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout
from agv_dispatch.model.terminal import Agv, Crane, Terminal

Activity = Literal["discharge", "load", "handover", "empty", "waiting", "charge", "chosen", "pause"]

_ROUNDING_S = 0.01


class Span(NamedTuple):
    """In seconds after the plan's `now`. A crane handles, and an AGV carries, a job's kind."""

    activity: Activity
    start_s: float
    end_s: float
    job: str


class Activities:
    """A plan gives the handovers; the terminal's mean durations give what lies between them."""

    def __init__(self, plan: Plan, terminal: Terminal, jobs: list[Job]) -> None:
        self._plan, self._settings, self._layout = plan, terminal.settings, Layout(terminal)
        self._jobs = {job.id: job for job in jobs}
        self._handover_s = {crane.id: crane.handover_s for crane in self._layout.cranes}
        self._moves, now = {move.job: move for move in plan.moves}, plan.now.timestamp()
        self._pauses = {
            name: tuple((start - now, until - now) for start, until in spans)
            for name, spans in pauses.by_equipment(terminal.pauses.values()).items()
        }

    def of_crane(self, crane: Crane) -> list[Span]:
        return _lasting(self._with_pauses(self._crane_spans(crane), crane.id))

    def of_agv(self, agv: Agv) -> list[Span]:
        return _lasting(self._with_pauses(self._agv_spans(agv), agv.id))

    def _with_pauses(self, spans: Iterator[Span], unit: str) -> Iterator[Span]:
        """Nothing waits in its pause."""
        own = self._pauses.get(unit, ())
        for span in spans:
            for start, until in own if span.activity == "waiting" else ():
                if start < span.end_s and until > span.start_s:
                    yield span._replace(end_s=start)
                    span = span._replace(start_s=until)
            yield span
        yield from (Span("pause", max(0.0, start), until, "") for start, until in own)

    def _crane_spans(self, crane: Crane) -> Iterator[Span]:
        visits = [
            (self._seconds(_lift_at(move, gives)), gives, move)
            for move in self._plan.moves
            if (gives := move.pickup_crane == crane.id) or move.dropoff_crane == crane.id
            if not (crane.id in self._layout.quay_ids and self._jobs[move.job].twin_of)
        ]
        free = max(0.0, self._seconds(crane.free_at or self._plan.now))
        own = self._pauses.get(crane.id, ())
        for start, gives, move in sorted(visits, key=lambda visit: visit[0]):
            handling_s = self._handling_s(crane, move)
            if gives:
                free = pauses.resumes_at(own, max(free, self._in_yard_s(move)))
            ready = min(free + handling_s, start) if gives else free
            yield Span(move.kind, free, ready, move.job)
            if gives or crane.id in self._layout.quay_ids:  # an empty yard crane is merely idle
                yield Span("waiting", ready, start, move.job)
            free = start + crane.handover_s
            yield Span("handover", start, free, move.job)
            if not gives:
                free = pauses.resumes_at(own, free) + handling_s
                is_chosen = move.dropoff_crane != self._jobs[move.job].dropoff_crane
                yield Span("chosen" if is_chosen else move.kind, free - handling_s, free, move.job)

    def _in_yard_s(self, load: Move) -> float:
        """When the discharge that it comes after has been put away."""
        if (move := self._moves.get(self._jobs[load.job].after or "")) is None:
            return 0.0
        crane = self._layout.crane(move.dropoff_crane)
        handed_s = self._seconds(_lift_at(move, gives=False)) + crane.handover_s
        begins_s = pauses.resumes_at(self._pauses.get(crane.id, ()), handed_s)
        return begins_s + self._handling_s(crane, move)

    def _agv_spans(self, agv: Agv) -> Iterator[Span]:
        place, emptied = agv.at, False
        free = max(0.0, self._seconds(agv.free_at or self._plan.now))
        charges = deque(charge for charge in self._plan.charges if charge.agv == agv.id)
        moves = (move for move in self._plan.moves if move.agv == agv.id)
        for _, jobs in groupby(moves, lambda move: self._jobs[move.job].twin_of or move.job):
            trip = list(jobs)
            while charges and charges[0].start_at < trip[0].pickup_at:
                yield from self._charge_spans(charges[0], place, free, agv.pace)
                free, emptied = self._seconds(charges[0].end_at), False
                place = charges.popleft().charger
            free = self._seconds(trip[0].depart_at)
            # The quay stop of twins is in this once.
            stops = {(m.pickup_at, m.pickup_crane, True): m for m in trip}
            stops |= {(m.dropoff_at, m.dropoff_crane, False): m for m in trip}
            for k, ((handover_at, crane, picks_up), move) in enumerate(stops.items()):
                start = self._seconds(handover_at)
                drive_s = agv.pace * self._drive_s(place, crane, laps=emptied and picks_up)
                arrival = min(free + drive_s, start)
                yield Span(move.kind if k else "empty", free, arrival, move.job)
                yield Span("waiting", arrival, start, move.job)
                place, emptied, free = crane, not picks_up, start + self._handover_s[crane]
                yield Span("handover", start, free, move.job)
        for charge in charges:
            yield from self._charge_spans(charge, place, free, agv.pace)
            place, free = charge.charger, self._seconds(charge.end_at)

    def _charge_spans(self, charge: Charge, place: str, free: float, pace: float) -> Iterator[Span]:
        start = self._seconds(charge.start_at)
        arrival = min(free + pace * self._drive_s(place, charge.charger, laps=False), start)
        yield Span("empty", free, arrival, charge.id)
        yield Span("waiting", arrival, start, charge.id)
        yield Span("charge", start, self._seconds(charge.end_at), charge.id)

    def _handling_s(self, crane: Crane, move: Move) -> float:
        nominal_s = self._layout.nominal_handling_s(self._jobs[move.job], crane.id)
        return nominal_s + self._layout.loss_s(crane.id)

    def _drive_s(self, origin: str, target: str, laps: bool) -> float:
        here, there = self._layout.place_index[origin], self._layout.place_index[target]
        lap_s = self._layout.lap_s.item(here) if laps and here == there else 0.0
        return (self._layout.travel_s.item(here, there) + lap_s) * (1 + self._settings.travel_loss)

    def _seconds(self, time: datetime) -> float:
        return (time - self._plan.now).total_seconds()


def _lift_at(move: Move, gives: bool) -> datetime:
    return (move.fill_at or move.pickup_at) if gives else (move.empty_at or move.dropoff_at)


def _lasting(spans: Iterator[Span]) -> list[Span]:
    return [span for span in spans if span.end_s - span.start_s > _ROUNDING_S]
