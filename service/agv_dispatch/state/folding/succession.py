"""Which of an AGV's handovers was its last, where each crane has stamped them by its own clock."""

from functools import reduce
from typing import NamedTuple

from agv_dispatch.model import limits
from agv_dispatch.state.facts import AgvFacts, JobFacts, Sighting
from agv_dispatch.state.terminal_state import TerminalState

_KEPT = 12
# Each is taken to be as likely as two clocks that differ by so much.
_LOST_REPORT_S = _OUT_OF_TURN_S = 120.0


class _Trip(NamedTuple):
    facts: JobFacts | None  # of its last handover
    last: Sighting
    sightings: list[Sighting]


def note_handover(state: TerminalState, agv: AgvFacts, seen: Sighting) -> None:
    told = sorted({*agv.recent, agv.handover or seen, seen})
    # The latest report of a stop wins over one that is stamped long before it.
    latest = {(s.job, s.pickup): s.time - limits.CLOCK_SKEW_S for s in told}
    recent = [s for s in told if s.time >= latest[s.job, s.pickup]][-_KEPT:]
    # After that time, the id of a job may be another job's.
    agv.recent = [other for other in recent if other.time >= recent[-1].time - limits.RETENTION_S]
    by_trip: dict[str, list[Sighting]] = {}
    for sighting in agv.recent:
        twin = state.twins.get(sighting.job)
        key = min(sighting.job, twin.job.id) if twin else sighting.job
        by_trip.setdefault(key, []).append(sighting)
    since = agv.recent[-1].time - limits.CLOCK_SKEW_S
    live = (own for own in by_trip.values() if own[-1].pickup or own[-1].time >= since)
    trips = [_trip(state, own) for own in live]
    trips = [trip for trip in trips if trip.last.pickup or trip.sightings[-1].time >= since]
    agv.handover = reduce(lambda a, b: _later(state, a, b), trips).last


def _trip(state: TerminalState, sightings: list[Sighting]) -> _Trip:
    """A job's drop-off follows its pick-up, whatever their stamps."""
    dropped = {seen.job for seen in sightings if not seen.pickup}
    last = next(s for s in reversed(sightings) if not (s.pickup and s.job in dropped))
    facts = state.job_by_id.get(last.job)
    if facts and facts.pickup and facts.pickup.agv == last.agv and facts.pickup < sightings[0]:
        sightings = [facts.pickup, *sightings]
    return _Trip(facts, last, sightings)


def _later(state: TerminalState, a: _Trip, b: _Trip) -> _Trip:
    first_at = {seen.crane: seen.time for seen in reversed(a.sightings)}
    for seen in b.sightings:
        if first_at.get(seen.crane, seen.time) != seen.time:  # one clock has stamped both
            return b if seen.time > first_at[seen.crane] else a
    costs = (_doubt_s(state, a, b), a.last), (_doubt_s(state, b, a), b.last)
    return b if costs[0] <= costs[1] else a


def _doubt_s(state: TerminalState, first: _Trip, then: _Trip) -> float:
    """How much must have gone wrong, if the AGV made these trips in this order."""
    place, free_at, doubt_s = first.last.crane, first.last.time, 0.0
    if first.last.pickup and first.facts:
        place, doubt_s = first.facts.job.dropoff_crane, _LOST_REPORT_S
        free_at += state.layout.drive_s(first.last.crane, place)
    begun = next((seen for seen in then.sightings if seen.pickup), then.sightings[0])
    if not begun.pickup and then.facts:
        free_at += state.layout.drive_s(place, then.facts.job.pickup_crane)
        place = then.facts.job.pickup_crane
    doubt_s += max(0.0, free_at + state.layout.drive_s(place, begun.crane) - begun.time)
    turns = [t.facts.turn_on(t.last.agv) if t.facts else None for t in (first, then)]
    return doubt_s + _OUT_OF_TURN_S * bool(turns[0] and turns[1] and turns[1] < turns[0])
