"""The line between the terminal and its dispatcher."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import TypeAdapter

from agv_dispatch.model.events import Event
from agv_dispatch.simulation.clock import Happening
from agv_dispatch.simulation.faults import Faults

_EVENTS = TypeAdapter(list[Event])
_DELAYED = 0.05
_REPEATED = 0.05
_TIMES = ("time", "until")


@dataclass(frozen=True)
class Link:
    tick_s: float = 20.0  # how often events are reported and a dispatch is asked for
    by_count: bool = False  # asks without `within_s`, so for the next N_r assignments
    unreliable: bool = False  # delays, repeats and shuffles events
    faults: Faults | None = None
    audited: bool = True  # an answer that breaks a promise ends the run


class Post:
    """Turns what happened into events of the API, and carries them."""

    def __init__(self, start: datetime, unreliable: bool, seed: int) -> None:
        self.start = start
        self.delayed: list[Event] = []  # not heard of yet
        self._repeats: list[Event] = []
        self._rng = random.Random(seed) if unreliable else None
        self._numbered = 0

    def time(self, seconds: float) -> datetime:
        return self.start + timedelta(seconds=round(seconds, 3))

    def carry(self, happenings: list[Happening]) -> list[Event]:
        fresh = _EVENTS.validate_python([self._address(happening) for happening in happenings])
        if self._rng is None:
            return fresh
        batch, self.delayed, self._repeats = self.delayed + self._repeats, [], []
        for event in fresh:
            (self.delayed if self._rng.random() < _DELAYED else batch).append(event)
            if self._rng.random() < _REPEATED:
                self._repeats.append(event)
        self._rng.shuffle(batch)
        return batch

    def _address(self, happening: Happening) -> dict[str, object]:
        self._numbered += 1
        fields = {k: self.time(float(v)) if k in _TIMES else v for k, v in happening.items()}
        return {"id": f"e{self._numbered}", **fields}
