"""How likely an event's time is, and a Metropolis sampler on that. Both are compiled.

A time is the later of two: when the crane was ready, and when the vehicle was there. So one span
is as long as it shows, and the other only no longer. That keeps waits out of the fitted times.
Each span is logistic, and now and then has a delay on top.

Every unknown, be it a mean, a position or the second within a whole minute, is one of `values`.
An event has a row that says which of them it reads, and a row of facts.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from agv_dispatch.model.graph.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])

TIME, AT_CRANE, OF_VEHICLE, CALL, CALLED_SHARE, HANDOVER, HANDLING, FETCH, PUT_AWAY, OWN = range(10)
CRANE_SCATTER, CRANE_DELAYED, CRANE_DELAY, DRIVE_SCATTER, DRIVE_DELAYED, DRIVE_DELAY = range(10, 16)
FROM_X, FROM_Y, TO_X, TO_Y, ONWARD, BACK, PACE = range(16, 23)
READS = 23
PAUSED_S, IS_OPEN, KNOWN_DRIVE_S = range(3)

LEAST_SCATTER_S = 2.0
DELAY_SCATTER = 0.35  # of the mean delay
_OUTLIER = 1e-6  # the density of a time that nothing explains
_TAKEN_SHARE = 0.35
_LEAP_SHARE, _LEAP = 0.15, 8.0  # some steps are long, to leave a wrong place


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(error_model="numpy")(function))


@_compiled
def logistic(excess_s: float, scale_s: float) -> tuple[float, float]:
    """The density there, and the chance of less."""
    less = 1 / (1 + math.exp(min(-excess_s / scale_s, 300.0)))
    return less * (1 - less) / scale_s, less


@_compiled
def _span(excess_s: float, scale_s: float, delayed: float, delay_s: float) -> tuple[float, float]:
    usual = logistic(excess_s, scale_s)
    late = logistic(excess_s - delay_s, scale_s + DELAY_SCATTER * delay_s)
    return usual[0] + delayed * (late[0] - usual[0]), usual[1] + delayed * (late[1] - usual[1])


@_compiled
def means(v: Floats, r: Ints, facts: Floats) -> tuple[float, float, float]:
    """Of the put-away, the fetch and the drive."""
    along = v[r[TO_X]] - v[r[FROM_X]]
    drive_s = abs(along) + abs(v[r[TO_Y]] - v[r[FROM_Y]]) + v[r[ONWARD if along > 0 else BACK]]
    if facts[KNOWN_DRIVE_S] >= 0:
        drive_s = facts[KNOWN_DRIVE_S] * v[r[ONWARD]]
    own = v[r[HANDLING]] * v[r[OWN]]
    return own * v[r[PUT_AWAY]], own * v[r[FETCH]], drive_s * v[r[PACE]]


@_compiled
def causes(v: Floats, r: Ints, facts: Floats) -> tuple[float, float, float, float]:
    """How likely the crane set the time, and the vehicle; then both, if the fetch was called."""
    put_s, fetch_s, drive_s = means(v, r, facts)
    start = v[r[TIME]] - v[r[HANDOVER]]
    scale_s = LEAST_SCATTER_S + v[r[DRIVE_SCATTER]] * drive_s
    vehicle = _span(
        start - v[r[OF_VEHICLE]] - drive_s, scale_s, v[r[DRIVE_DELAYED]], v[r[DRIVE_DELAY]]
    )
    free = v[r[AT_CRANE]] + facts[PAUSED_S] + put_s
    scatter, delayed, delay_s = v[r[CRANE_SCATTER]], v[r[CRANE_DELAYED]], v[r[CRANE_DELAY]]
    scale_s = LEAST_SCATTER_S + scatter * math.hypot(put_s, fetch_s)
    ahead = called = _span(start - free - fetch_s, scale_s, delayed, delay_s)
    if v[r[CALL]] > free:
        scale_s = LEAST_SCATTER_S + scatter * fetch_s
        called = _span(start - v[r[CALL]] - fetch_s, scale_s, delayed, delay_s)
    share = v[r[CALLED_SHARE]]
    if facts[IS_OPEN]:  # neither did, and both were in time
        return 0.0, (1 - share) * ahead[1] * vehicle[1], 0.0, share * called[1] * vehicle[1]
    return (
        (1 - share) * ahead[0] * vehicle[1],
        (1 - share) * ahead[1] * vehicle[0],
        share * called[0] * vehicle[1],
        share * called[1] * vehicle[0],
    )


@_compiled
def sweep(
    values: Floats,
    priors: Floats,
    steps: Floats,
    reads: Ints,
    facts: Floats,
    starts: Ints,
    readers: Ints,
    luck: Floats,
) -> float:
    """Tries a step for each value, and fits the steps' sizes. Returns the log likelihood.

    A prior is a Laplace distribution between two bounds. `readers` lists the events that read
    each value, from its place in `starts`.
    """
    logs, tried = np.empty(len(reads)), np.empty(len(reads))
    for e in range(len(reads)):
        a, b, c, d = causes(values, reads[e], facts[e])
        logs[e] = math.log(a + b + c + d + _OUTLIER)
    for k in range(len(values)):
        centre, width, low, high = priors[k, 0], priors[k, 1], priors[k, 2], priors[k, 3]
        if low == high:
            continue
        old = values[k]
        new = old + steps[k] * (2 * luck[k, 0] - 1) * (_LEAP if luck[k, 1] < _LEAP_SHARE else 1.0)
        gain = -math.inf
        if low <= new <= high:
            values[k], gain = new, (abs(old - centre) - abs(new - centre)) / width
            for i in range(starts[k], starts[k + 1]):
                e = readers[i]
                a, b, c, d = causes(values, reads[e], facts[e])
                tried[e] = math.log(a + b + c + d + _OUTLIER)
                gain += tried[e] - logs[e]
        taken = gain > math.log(luck[k, 2])
        steps[k] *= 1 + 0.2 * (taken - _TAKEN_SHARE)
        values[k] = new if taken else old
        for i in range(starts[k], starts[k + 1] if taken else 0):
            logs[readers[i]] = tried[readers[i]]
    total = 0.0
    for log in logs:
        total += log
    return total
