"""Pauses as one unit of equipment has them: spans of Unix seconds, merged and in order."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from agv_dispatch.model.terminal import Pause

Spans = tuple[tuple[float, float], ...]


def by_equipment(pauses: Iterable[Pause]) -> dict[str, Spans]:
    merged: dict[str, list[tuple[float, float]]] = {}
    for pause in sorted(pauses, key=lambda pause: pause.start):
        start, until = pause.start.timestamp(), pause.until.timestamp()
        for name in pause.equipment:
            spans = merged.setdefault(name, [])
            if spans and start <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(spans[-1][1], until)
            else:
                spans.append((start, until))
    return {name: tuple(spans) for name, spans in merged.items()}


def paused_until(spans: Spans, time: float) -> float:
    """The end of the last pause that has begun by then, or 0."""
    begun = bisect_right(spans, (time, math.inf))
    return spans[begun - 1][1] if begun else 0.0


def resumes_at(spans: Spans, time: float, now: float = math.inf) -> float:
    """When a motion that is due at `time` can begin, by the pauses that have begun `now`."""
    return max(time, paused_until(spans, min(time, now))) if spans else time
