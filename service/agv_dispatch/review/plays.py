"""Plays a fitted shift under the dispatcher, in closed loop. Two plays run side by side."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.pool import Pool, ThreadPool
from typing import Any, NamedTuple

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.model.answers import EventsTaken
from agv_dispatch.model.events import Event, Handover, Slot
from agv_dispatch.model.fields import moment
from agv_dispatch.model.terminal import Terminal, with_settings
from agv_dispatch.review.replay import Lifts
from agv_dispatch.review.staging import Luck, Stage
from agv_dispatch.runtime.solving.children import end_with_parent
from agv_dispatch.simulation import (
    BrokenPromise,
    Link,
    OperatingSystem,
    OtherMove,
    OtherWork,
    Scenario,
)

SIDE_BY_SIDE = 2
_SEARCH_MOVES_PER_QUAY_CRANE, _MOST_SEARCH_MOVES = 2_000, 30_000
_FIRST_COME_COST = 5  # a search move takes so much longer where the yard chooses for itself
_TICKS_IN_A_CYCLE, _LEAST_TICK_S, _MOST_TICK_S = 3, 20.0, 60.0
_MOST_TICKS, _MOST_CRANE_TICKS = 900, 5_400  # a plan's cost grows with the quay cranes
_NOTICE_S = 1800.0  # a ship's work is known this long before its first lift

_Ends = dict[tuple[str, str, bool], float]  # by crane, job and whether it is at a slot
_shares: Any = None  # how far each play has come, in memory that the processes share


class Play(NamedTuple):
    luck: Luck
    orders_yard: bool
    without: Collection[str] = ()  # vehicles


class _Task(NamedTuple):
    """A play, in terms that can be sent to a process."""

    scenario: Scenario
    legs: dict[tuple[str, bool], tuple[float, float]]  # by job and side: handling, drive factor
    tick_s: float
    slot: int


Player = Callable[[Play, int], Lifts | BrokenPromise]


@contextmanager
def player(stage: Stage, processes: int) -> Iterator[tuple[Player, Sequence[float]]]:
    """A function that makes a play in one of the slots, and how far each slot's play has come."""
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", SIDE_BY_SIDE)
    pool: Pool
    if min(processes, os.cpu_count() or 1) > 1:
        pool = context.Pool(SIDE_BY_SIDE, _begin_process, [shares])
    else:
        pool = ThreadPool(1, _share, [shares])

    def play(wanted: Play, slot: int) -> Lifts | BrokenPromise:
        ends = pool.apply(_play, [_task(stage, wanted, slot)])
        shares[slot] = 0.0
        return _lifts(stage, ends) if isinstance(ends, dict) else ends

    with pool:
        yield play, shares


def _share(shares: Any) -> None:
    global _shares
    _shares = shares


def _begin_process(shares: Any) -> None:
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _share(shares)


def _task(stage: Stage, play: Play, slot: int) -> _Task:
    """The dispatcher is told the means and the pauses. Only the simulator has the luck."""
    shift, luck, terminal = stage.shift, play.luck, stage.terminal
    agvs = [agv for agv in terminal.agvs if agv.id not in play.without]
    pauses = {k: p for k, p in terminal.pauses.items() if p.equipment[0] not in play.without}
    others = [
        OtherMove(event.crane, luck.draw.times[event.number] - lasts_s - stage.start, lasts_s)
        for event, lasts_s in luck.draw.other_s.items()
    ]
    terminal = with_settings(
        terminal.model_copy(update={"agvs": agvs, "pauses": pauses}),
        solver="search",
        yard_order="optimized" if play.orders_yard else "first-come",
        learn=bool(others),  # there is nothing else to learn
    )
    spans = shift.history.ships()
    ships = {job.vessel for job in stage.jobs if job.vessel}
    return _Task(
        Scenario(
            terminal,
            stage.jobs,
            start=moment(stage.start),
            other_work=OtherWork(moves=others),
            arrivals={ship: max(0.0, spans[ship][0] - _NOTICE_S - stage.start) for ship in ships},
        ),
        {(s.move.id, s.at_quay): (luck.handling_s[s], luck.drive_factor[s]) for s in shift.stops},
        tick_s(stage),
        slot,
    )


def tick_s(stage: Stage) -> float:
    """How often the dispatcher is asked. More often would take too long, and save a little more."""
    shift = stage.shift
    in_time_s = (shift.end - shift.start) / min(_MOST_TICKS, _MOST_CRANE_TICKS / len(shift.quay))
    wanted_s = min(_MOST_TICK_S, shift.cycle_s / _TICKS_IN_A_CYCLE)
    return round(max(_LEAST_TICK_S, wanted_s, in_time_s))


class _Dispatcher(InMemoryTerminal):
    """It notes when each exchange ended."""

    def __init__(self, terminal: Terminal) -> None:
        moves = min(_SEARCH_MOVES_PER_QUAY_CRANE * len(terminal.quay_cranes), _MOST_SEARCH_MOVES)
        is_slow = terminal.settings.yard_order == "first-come"
        super().__init__(terminal, moves // _FIRST_COME_COST if is_slow else moves)
        self.ends: _Ends = {}

    def report(self, events: list[Event]) -> EventsTaken:
        for event in events:
            if isinstance(event, Handover | Slot):
                self.ends[event.crane, event.job, isinstance(event, Slot)] = event.time.timestamp()
        return super().report(events)


def _play(task: _Task) -> _Ends | BrokenPromise:
    dispatcher = _Dispatcher(task.scenario.as_told())
    system = OperatingSystem(task.scenario, 0, dispatcher, Link(task.tick_s, audited=False))
    site = system.site
    for (job, at_quay), times in task.legs.items():
        leg = site.boxes[job].trip.quay if at_quay else site.boxes[job].in_yard
        leg.handling_s, leg.drive_factor = times
    try:
        while not site.finished:
            system.step()
            _shares[task.slot] = site.delivered / site.jobs
    except BrokenPromise as failure:
        return failure
    return dispatcher.ends


def _lifts(stage: Stage, ends: _Ends) -> Lifts:
    quay = (stop for stops in stage.shift.quay.values() for stop in stops)
    return {s: ends[s.crane, s.move.id, s.lift is not s.handover] for s in quay}
