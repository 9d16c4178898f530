"""One way in which the shift can have gone: how long each lift and each drive took.

A span that set an event's time is as the history shows it. The other is drawn, no longer than
there was room for. Every dispatcher meets these same times, and none is told of them.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from agv_dispatch.model.graph.arrays import Floats
from agv_dispatch.review import likelihood as lk
from agv_dispatch.review.fitting import Model
from agv_dispatch.review.shift import Event, Stop

_LEAST_SHARE = 0.2  # of its mean, that a lift or a drive takes


@dataclass
class Draw:
    times: list[float]  # by event
    handling_s: dict[Stop, float] = field(default_factory=dict)
    drive_s: dict[Stop, float] = field(default_factory=dict)
    other_s: dict[Event, float] = field(default_factory=dict)
    called: set[Event] = field(default_factory=set)  # its fetch began when its vehicle was sent
    set_by_crane: set[Event] = field(default_factory=set)


def draw(model: Model, values: Floats, rng: np.random.Generator) -> Draw:
    found = Draw(values[model.reads[:, lk.TIME]].tolist())
    for stop in model.shift.stops:  # stands where no later event tells more
        unseen = stop.lift is stop.handover and model.shift.buffers[stop.crane]
        found.handling_s[stop] = model.crane_s(values, stop.crane)[1 if stop.gives or unseen else 2]
    for event in model.shift.events:
        if event.other:
            _draw_other(model, values, event, found)
        else:
            _draw_event(model, values, event, found, rng)
    return found


def _draw_other(model: Model, values: Floats, event: Event, found: Draw) -> None:
    """It and the put-away before it share the time that there was."""
    assert event.other
    own_s = event.other.lasts_s or model.crane_s(values, event.crane)[1]
    put_s = found.handling_s[event.puts_away] if event.puts_away else 0.0
    room_s = math.inf
    if event.at_crane:
        room_s = found.times[event.number] - found.times[event.at_crane.number]
    share = min(1.0, max(0.0, room_s) / (own_s + put_s))
    found.other_s[event] = own_s * share
    if event.puts_away:
        found.handling_s[event.puts_away] = put_s * share


def _draw_event(
    model: Model, values: Floats, event: Event, found: Draw, rng: np.random.Generator
) -> None:
    row = values, model.reads[event.number], model.facts[event.number]
    v, (put_s, fetch_s, drive_s) = values[row[1]].tolist(), lk.means(*row)
    weights = np.array(lk.causes(*row)) + np.array([1e-12, 0, 0, 0]) * (not event.is_open) + 1e-30
    is_called, by_vehicle = divmod(int(rng.choice(4, p=weights / weights.sum())), 2)
    start, free = v[lk.TIME] - v[lk.HANDOVER], v[lk.AT_CRANE] + event.paused_s
    if is_called:
        found.called.add(event)
    if is_called and v[lk.CALL] > free + put_s:
        free, put_s = v[lk.CALL], 0.0
    if not by_vehicle:
        found.set_by_crane.add(event)

    if mean_s := put_s + fetch_s:
        took_s = start - free
        if by_vehicle or event.is_open:
            scale_s = lk.LEAST_SCATTER_S + v[lk.CRANE_SCATTER] * math.hypot(put_s, fetch_s)
            delay = v[lk.CRANE_DELAYED], v[lk.CRANE_DELAY]
            took_s = mean_s + _excess_s(took_s - mean_s, scale_s, *delay, rng)
        for stop, part_s in ((event.puts_away, put_s), (event.fetches, fetch_s)):
            if stop and part_s:
                found.handling_s[stop] = part_s * max(_LEAST_SHARE, took_s / mean_s)

    if (stop := event.drive_to) and drive_s:
        excess_s = start - v[lk.OF_VEHICLE] - drive_s
        scale_s = lk.LEAST_SCATTER_S + v[lk.DRIVE_SCATTER] * drive_s
        may_be_held = event.may_be_held  # that is no part of the drive
        if not by_vehicle or event.is_open or (may_be_held and excess_s > 4 * scale_s):
            delayed = 0.0 if may_be_held else v[lk.DRIVE_DELAYED]
            excess_s = _excess_s(excess_s, scale_s, delayed, v[lk.DRIVE_DELAY], rng)
        found.drive_s[stop] = max(_LEAST_SHARE * drive_s, drive_s + excess_s)


def _excess_s(
    most_s: float, scale_s: float, delayed: float, delay_s: float, rng: np.random.Generator
) -> float:
    """What a span took beyond its mean, given that it was no more than `most_s`."""
    late_scale_s = scale_s + lk.DELAY_SCATTER * delay_s
    usual, late = lk.logistic(most_s, scale_s)[1], lk.logistic(most_s - delay_s, late_scale_s)[1]
    is_late = rng.random() * (usual + delayed * (late - usual)) < delayed * late
    centre_s, scale_s, share = (delay_s, late_scale_s, late) if is_late else (0.0, scale_s, usual)
    quantile = share * rng.uniform(0.001, 0.999)
    return min(most_s, centre_s + scale_s * math.log(quantile / (1 - quantile)))
