"""A dispatch: prepare under the terminal's lock, solve outside it, and commit under it again.

Callers that come while a terminal is being re-planned share that solve and its answer. The commit
sees all that was stored before they came, and releases what each of them asked for.
"""

from __future__ import annotations

import copy as copying
import dataclasses
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from agv_dispatch.control.dispatch import commit
from agv_dispatch.control.framing.situation import Situation, prepare
from agv_dispatch.model.answers import Alert, Dispatch
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.planning.solution import Solution
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.effort import (
    PROMISED_MARGIN_S,
    least_work_s,
    lone_budget_s,
    longest_commit_s,
    most_trips,
    what_fits,
)
from agv_dispatch.runtime.solving.solvers import Solvers, stand_in
from agv_dispatch.runtime.solving.turns import Turn, Turns
from agv_dispatch.runtime.terminals import Copy, Terminals
from agv_dispatch.state.records import Dispatched
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store.log import Lease, Position

# Where preparing has used up a short limit, a lone dispatch searches within the promised margin.
_LEAST_SOLVE_S = 0.025
_PLANS_ON_THE_SAME_MEANS = 16  # in a crowd, where learning anew takes too long
_OUT_OF_DATE = -1


@dataclass
class _Round:
    """Once others can join, `ask` and `lease` change only under the terminal's lock."""

    ask: DispatchRequest
    lease: Lease | None
    began: float
    position: Position
    situation: Situation
    commit_s: float
    deadline: float
    is_crowded_out: bool
    turn: Turn | None = None
    answer: Future[Dispatch] = field(default_factory=Future)

    def join(self, ask: DispatchRequest, lease: Lease | None, deadline: float) -> None:
        times = [time for time in (self.ask.now, ask.now) if time]
        spans = self.ask.within_s, ask.within_s
        within_s = None if None in spans else max(span or 0.0 for span in spans)
        self.ask = DispatchRequest(now=max(times, default=None), within_s=within_s)
        self.lease = self.lease and lease  # a caller's dispatch needs none
        self.deadline = min(self.deadline, deadline)
        if self.turn:
            self.turn.deadline = self.deadline


class Replanner:
    def __init__(
        self, terminals: Terminals, solvers: Solvers, turns: Turns, metrics: Metrics
    ) -> None:
        self._terminals, self._solvers, self._turns = terminals, solvers, turns
        self._metrics = metrics
        self._rounds: dict[str, _Round] = {}
        self._lock = threading.Lock()

    def dispatch(
        self, name: str, ask: DispatchRequest, began: float, lease: Lease | None = None
    ) -> Dispatch:
        asked = began - self._turns.unseen_s(began)
        with self._terminals.current(name) as copy:
            folded = copy.existing()
            deadline = asked + folded.state.settings.time_limit_s
            with self._lock:
                if shared := self._rounds.get(name):
                    shared.join(ask, lease, deadline)
            if not shared:
                mine = self._rounds[name] = self._prepare(copy, ask, lease, began, deadline)
        if shared:
            self._turns.wake()
            return shared.answer.result()
        try:
            answer = self._lead(name, mine)
        except BaseException as error:
            self._close(name, mine)
            mine.answer.set_exception(error)
            raise
        mine.answer.set_result(answer)
        return answer

    def _prepare(
        self, copy: Copy, ask: DispatchRequest, lease: Lease | None, began: float, deadline: float
    ) -> _Round:
        folded, cpu_s = copy.existing(), time.thread_time()
        state = _as_time_allows(folded.state)
        terminal = state.terminal
        with self._turns.preparing(deadline) as share_s:
            trips = most_trips(terminal, min(share_s, lone_budget_s(terminal)))
            crowded = share_s < least_work_s(terminal)
            reuses = crowded and state.plan_version % _PLANS_ON_THE_SAME_MEANS
            situation = prepare(
                state, ask, time.time(), None, trips, copy.means if reuses else None
            )
        copy.means = situation.means
        commit_s = longest_commit_s(situation.horizon, time.thread_time() - cpu_s, copy.commit_s)
        return _Round(ask, lease, began, folded.position, situation, commit_s, deadline, crowded)

    def _close(self, name: str, mine: _Round) -> None:
        with self._lock:
            if self._rounds.get(name) is mine:
                del self._rounds[name]

    def _lead(self, name: str, mine: _Round) -> Dispatch:
        least_s = min(_LEAST_SOLVE_S, mine.situation.settings.time_limit_s)
        with self._turns.enter(mine.deadline, mine.commit_s, least_s) as turn:
            with self._lock:
                mine.turn, turn.deadline = turn, mine.deadline
            solution = self._solve(mine, turn)
            with self._terminals.current(name) as copy:
                self._close(name, mine)

                def decide(wall: float) -> tuple[Dispatched, Dispatched]:
                    with self._turns.python_work(mine.deadline):
                        cpu_s = time.thread_time()
                        decided = _commit(copy, mine, solution, wall)
                        copy.commit_s = time.thread_time() - cpu_s
                        return decided

                record = self._terminals.write(copy, decide, mine.lease, urgent=True)
        self._account(name, mine, record.answer)
        return record.answer

    def _solve(self, mine: _Round, turn: Turn) -> Solution:
        if mine.is_crowded_out:
            return stand_in(
                mine.situation, "so many terminals asked at once that no solver had time"
            )
        with self._turns.solving(turn) as budget_s:
            return self._solvers.solve(mine.situation, budget_s, turn, self._solvers.live)

    def _account(self, name: str, mine: _Round, answer: Dispatch) -> None:
        failure = next((alert.detail for alert in answer.alerts if alert.kind == "fallback"), None)
        self._metrics.count_solve("dispatch", answer.solve, failure is not None)
        limit_s = mine.situation.settings.time_limit_s + PROMISED_MARGIN_S
        self._metrics.late.inc(time.monotonic() - mine.began > limit_s)
        if failure:
            log.warning("a solver failed", terminal=name, detail=failure)
        log.info(
            "dispatched",
            terminal=name,
            plan_version=answer.plan_version,
            assignments=len(answer.assignments),
            **answer.solve.model_dump(include={"solver", "status", "objective", "took_s"}),
        )


def _as_time_allows(state: TerminalState) -> TerminalState:
    """A view of the state with the realizations that fit. The stored terminal stays as it is."""
    view = copying.copy(state)
    view.terminal = what_fits(state.terminal)
    return view


def _commit(
    copy: Copy, mine: _Round, solution: Solution, wall: float
) -> tuple[Dispatched, Dispatched]:
    folded = copy.existing()
    state = _as_time_allows(folded.state)
    situation = dataclasses.replace(mine.situation, ask=mine.ask)
    # Equal versions are not enough: the terminal may have been deleted and made again.
    if folded.position != mine.position or mine.ask.now != mine.situation.ask.now:
        situation = dataclasses.replace(situation, version=_OUT_OF_DATE)
    try:
        record = commit(state, situation, solution, wall, time.monotonic() - mine.began)
    except InvalidSchedule as error:
        log.exception("a plan failed its check", terminal=copy.name)
        situation = prepare(state, mine.ask, wall, most_trips=situation.most_trips)
        solution = stand_in(situation, f"the plan failed its check: {error}")
        record = commit(state, situation, solution, wall, time.monotonic() - mine.began)
    if (draws := state.settings.realizations) < (asked := folded.state.settings.realizations):
        detail = f"the time limit left room for {draws} of {asked} realizations"
        record.answer.alerts.append(Alert(kind="fallback", detail=detail))
    return record, record
