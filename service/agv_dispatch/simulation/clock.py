"""Simulated time: what is to happen when, what has happened, and who has to look again."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count

from agv_dispatch.simulation.equipment import Unit

# An event of the API without its id, and with its times in seconds after the start.
Happening = dict[str, str | float]


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self.occupied_until = 0.0  # until then, work of ours other than an empty drive is going on
        self.happenings: list[Happening] = []
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._turn = count()
        self._stirred: dict[Unit, None] = {}

    def at(self, time: float, action: Callable[[], None]) -> None:
        """The wait until then is no standstill."""
        self.occupied_until = max(self.occupied_until, time)
        self.schedule(time, action)

    def schedule(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._turn), action))

    def tell(self, kind: str, **fields: str | float) -> None:
        self.happenings.append({"type": kind, "time": self.now, **fields})

    def stir(self, unit: Unit) -> None:
        """It looks for something to do, once all that happens at this moment has."""
        self._stirred[unit] = None

    def wake(self, unit: Unit, time: float) -> None:
        if time > self.now:
            self.schedule(time, partial(self.stir, unit))

    def hold(self, unit: Unit, until: float) -> None:
        unit.busy = True
        self.at(until, partial(self.set_free, unit))

    def set_free(self, unit: Unit) -> None:
        unit.busy, unit.since = False, self.now
        self.stir(unit)
