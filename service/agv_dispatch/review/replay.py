"""A fitted shift without a dispatcher: with its recorded orders, and with no waits at all."""

import math
from itertools import pairwise
from statistics import fmean

from agv_dispatch.review.answers import Doing, Spell
from agv_dispatch.review.shift import Stop
from agv_dispatch.review.staging import Luck, Stage

Lifts = dict[Stop, float]
"""When each lift at the quay ended."""


def as_it_was(stage: Stage, luck: Luck) -> Lifts:
    return {s: luck.draw.times[s.lift.number] for o in stage.shift.quay.values() for s in o}


def replay(stage: Stage, luck: Luck) -> Lifts:
    """Every crane and vehicle keeps its recorded order, and goes on as soon as it can."""
    draw, handling_s, times = luck.draw, luck.handling_s, list(luck.draw.times)
    openings = {stop.lift: time for stop, time in stage.shift.openings.items()}
    for event in sorted(stage.shift.events, key=lambda event: draw.times[event.number]):
        fetch_s = handling_s[event.fetches] if event.fetches else 0.0
        starts = []
        if before := event.at_crane:
            put_s = handling_s[event.puts_away] if event.puts_away else 0.0
            starts.append(times[before.number] + event.paused_s + put_s + fetch_s)
        if event.of_vehicle:
            stop = event.drive_to
            drive_s = stage.drive_s(stop) * luck.drive_factor[stop] if stop else 0.0
            starts.append(times[event.of_vehicle.number] + drive_s)
        if event.call and event in draw.called:
            starts.append(times[event.call.number] + fetch_s)
        lasts_s = draw.other_s.get(event, stage.layout.handover_s[event.crane])
        earliest = times[event.number] if event.is_fixed or not starts else openings.get(event, 0.0)
        times[event.number] = max([earliest, *(start + lasts_s for start in starts)])
    return {s: times[s.lift.number] for o in stage.shift.quay.values() for s in o}


def without_waits(stage: Stage, luck: Luck) -> Lifts:
    """If no quay crane had ever waited, which no dispatcher can beat."""
    lifts: Lifts = {}
    for stops in stage.shift.quay.values():
        time = -math.inf
        for stop in stops:
            time += own_s(stage, luck, stop) + stop.lift.paused_s
            lifts[stop] = time = max(time, stage.shift.openings.get(stop, time))
    return lifts


def own_s(stage: Stage, luck: Luck, stop: Stop) -> float:
    """A crane's work between its last lift and the end of this one."""
    handled = filter(None, (stop.lift.puts_away, stop.lift.fetches))
    return stage.layout.handover_s[stop.crane] + sum(luck.handling_s[s] for s in handled)


def ship_times_s(stage: Stage, luck: Luck, lifts: Lifts) -> dict[str, float]:
    """A late start gains nothing, and neither does a finish just ahead of a crane's pause."""
    was = as_it_was(stage, luck)
    firsts: dict[str, float] = {}
    ends: dict[str, float] = {}
    for stop, time in lifts.items():
        firsts[stop.move.ship] = min(firsts.get(stop.move.ship, math.inf), was[stop], time)
    for (crane, ship), last in {(stop.crane, stop.move.ship): stop for stop in lifts}.items():
        rests = (rest for rest in stage.shift.rests if rest.unit == crane)
        missed_s = sum(r.until - r.start for r in rests if lifts[last] < r.start < was[last])
        end = max(lifts[last], min(lifts[last] + missed_s, was[last]))
        ends[ship] = max(ends.get(ship, 0.0), end)
    return {ship: ends[ship] - firsts[ship] for ship in ends}


def mean_ship_time_s(stage: Stage, luck: Luck, lifts: Lifts) -> float:
    return fmean(ship_times_s(stage, luck, lifts).values())


def timeline(stage: Stage, luck: Luck, lifts: Lifts, blames_yard: bool) -> list[Spell]:
    """What each quay crane did. Its waits are drawn just before the lifts that end them."""
    spells = []
    for crane, stops in stage.shift.quay.items():
        rests = [rest for rest in stage.shift.rests if rest.unit == crane]
        for before, stop in pairwise(sorted(stops, key=lifts.__getitem__)):
            if stop in stage.shift.openings:
                continue
            start, end, ship = lifts[before], lifts[stop], stop.move.ship
            paused_s = sum(max(0.0, min(end, r.until) - max(start, r.start)) for r in rests)
            worked = min(end, start + own_s(stage, luck, stop))
            resumed = min(end, worked + paused_s)
            wait: Doing = "yard" if blames_yard and _yard_held(luck, stop.last) else "vehicles"
            spells += [Spell(crane, ship, "work", start, worked)]
            spells += [Spell(crane, ship, "pause", worked, resumed)]
            spells += [Spell(crane, ship, wait, resumed, end)]
    return [spell for spell in spells if spell.end > spell.start]


def _yard_held(luck: Luck, stop: Stop | None) -> bool:
    """Whether its vehicle waited there while the crane had other work."""
    if stop is None or stop.at_quay or stop.handover not in luck.draw.set_by_crane:
        return False
    before, call, times = stop.lift.at_crane, stop.lift.call, luck.draw.times
    return bool(before and (call is None or times[before.number] > times[call.number]))
