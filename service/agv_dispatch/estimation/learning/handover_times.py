"""The drives and crane moves that handovers alone can time.

The span between two handovers also holds any waiting. So a span is kept only where the other party
was surely there first, judged by when it set out: choosing by the span itself would keep slow ones.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import islice, pairwise
from typing import NamedTuple

from agv_dispatch.estimation.learning.spans import Span
from agv_dispatch.state.facts import JobFacts, Sighting
from agv_dispatch.state.reports import unit
from agv_dispatch.state.terminal_state import TerminalState

_RECENT_JOBS = 400
# A drive, or a crane's move, is surely over after this many times its nominal time.
_SURELY = 1.6


class _Stop(NamedTuple):
    start: float
    end: float
    seen: Sighting
    facts: JobFacts


class HandoverTimes:
    def __init__(self, state: TerminalState) -> None:
        self.state, self.layout = state, state.layout
        self.drives: list[Span] = []
        self.moves: dict[str, list[Span]] = defaultdict(list)  # by crane, one for each handling
        closed = (state.job_by_id.get(job) for _, job in reversed(state.closed_jobs))
        jobs = {f.job.id: f for f in islice(filter(None, closed), _RECENT_JOBS)}
        jobs |= {f.job.id: f for agv in state.agvs for f in state.cargo(agv)}
        stops = sorted(
            (stop for facts in jobs.values() for stop in self._stops(facts)), key=lambda s: s[:3]
        )
        at_crane, of_agv = defaultdict(list), defaultdict(list)
        for stop in stops:
            at_crane[stop.seen.crane].append(stop)
            of_agv[stop.seen.agv].append(stop)
        self._came_from = {b.seen: a for own in of_agv.values() for a, b in pairwise(own)}
        for crane, own in at_crane.items():
            for before, stop in pairwise(own) if crane not in self.layout.buffers else ():
                self._time(crane, before, stop)

    def _stops(self, facts: JobFacts) -> list[_Stop]:
        stops = []
        for seen in (facts.pickup, facts.dropoff):
            if seen and seen.crane in self.state.cranes and seen.time > self.state.learns_from:
                end = seen.ends_at(self.state.layout)
                second = facts.job.twin_of and seen.crane in self.layout.quay_ids
                start = end - self.layout.crane(seen.crane).handover_s
                stops += [] if second else [_Stop(start, end, seen, facts)]
        return stops

    def _time(self, crane: str, before: _Stop, stop: _Stop) -> None:
        layout, origin = self.layout, self._came_from.get(stop.seen)
        if origin is None or self._broke_down(stop, min(before.end, origin.end)):
            return
        left_at, index = origin.end, layout.place_index
        drive_s = layout.travel_s.item(index[origin.seen.crane], index[crane])
        if stop.seen.pickup:
            left_at = max(left_at, stop.facts.released_at or stop.start)
            drive_s = drive_s or layout.lap_s.item(index[crane])
        handled = [s.facts.job for s in (before, stop) if s.seen.pickup == (s is stop)]
        handling_s = sum(layout.nominal_handling_s(job, crane) for job in handled)
        crane_ready_at = before.end + _SURELY * (handling_s + len(handled) * layout.loss_s(crane))
        # A yard crane may have been told of a load late, and a quay crane of none.
        told = not stop.seen.pickup or (crane in layout.quay_ids and not stop.facts.job.not_before)
        if not stop.seen.pickup and drive_s and crane_ready_at <= left_at + drive_s:
            clocks = unit("crane", origin.seen.crane), unit("crane", crane)
            self.drives.append(Span(stop.start - left_at, drive_s, clocks))
        elif told and len(handled) == 1 and left_at + _SURELY * drive_s <= before.end + handling_s:
            self.moves[crane].append(Span(stop.start - before.end, handling_s))

    def _broke_down(self, stop: _Stop, since: float) -> bool:
        units = self.state.cranes[stop.seen.crane], self.state.agvs.get(stop.seen.agv)
        outages = (unit.outage for unit in units if unit and unit.outage.down_at is not None)
        return any(
            (o.down_at or 0.0) < stop.start and (o.ended_at or stop.end) > since for o in outages
        )
