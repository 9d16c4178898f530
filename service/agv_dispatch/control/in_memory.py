"""A terminal with no store and no HTTP, for simulations and tests."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

from agv_dispatch.control.dispatch import bring_up_to_date, conclude
from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Dispatch, EventsTaken, JobsAdded
from agv_dispatch.model.events import Event
from agv_dispatch.model.job import Job
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Pause, Terminal
from agv_dispatch.planning.planner import plan
from agv_dispatch.planning.solution import Solution, as_it_stands
from agv_dispatch.state import records
from agv_dispatch.state.folding.fold import apply
from agv_dispatch.state.judging import commands


class InMemoryTerminal:
    """With `search_moves`, effort is counted in moves, so results repeat on any machine.

    With 0, the due-time rule makes every plan.
    """

    def __init__(
        self,
        terminal: Terminal,
        search_moves: int | None = None,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self.search_moves, self.wall = search_moves, wall
        self.state = apply(None, commands.configure(None, terminal, wall()))

    def append(self, record: records.Record | None) -> None:
        if record:
            apply(self.state, record)

    def add_jobs(self, jobs: list[Job]) -> JobsAdded:
        record, answer = commands.add_jobs(self.state, jobs, self.wall())
        self.append(record)
        return answer

    def prioritize(self, vessel: str, priority: float) -> None:
        self.append(commands.prioritize(self.state, vessel, priority, self.wall()))

    def pause(self, name: str, pause: Pause) -> None:
        self.append(commands.pause(self.state, name, pause, self.wall()))

    def unpause(self, name: str) -> None:
        self.append(commands.unpause(self.state, name, self.wall()))

    def report(self, events: list[Event]) -> EventsTaken:
        record, answer = commands.report(self.state, events, self.wall())
        self.append(record)
        return answer

    def look(self, ask: DispatchRequest | None = None, **options: Any) -> Present:
        """The options are those of `take_picture`."""
        return take_picture(self.state, self.wall(), ask.now if ask else None, **options)

    def dispatch(self, ask: DispatchRequest) -> Dispatch:
        began = time.monotonic()
        situation = frame(self.look(ask))
        solution = self.solve(situation, time.monotonic() - began)
        return self.commit(situation, solution, ask, time.monotonic() - began)

    def commit(
        self, situation: Situation, solution: Solution, ask: DispatchRequest, took_s: float = 0.0
    ) -> Dispatch:
        if self.state.version != situation.present.version:
            situation, solution = bring_up_to_date(situation, solution, self.look(ask))
        record = conclude(situation, solution, ask, self.wall(), took_s)
        self.append(record)
        return record.answer

    def solve(self, situation: Situation, spent_s: float) -> Solution:
        if self.search_moves == 0:
            first = as_it_stands(situation.horizon, situation.start, situation.warm)
            return dataclasses.replace(first, stood_in=True)
        options = dataclasses.replace(situation.options(spent_s), search_moves=self.search_moves)
        return plan(situation.horizon, situation.start, options)
