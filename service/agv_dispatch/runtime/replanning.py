"""Runs a dispatch. The terminal's lock is held only to take a picture, and to append the record.

Callers that come while a terminal is being re-planned share that solve and its answer. It sees all
that was stored before they came, and releases what each of them asked for.
"""

from __future__ import annotations

import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from agv_dispatch.control.dispatch import bring_up_to_date, conclude
from agv_dispatch.control.framing.situation import Situation, frame
from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Dispatch
from agv_dispatch.model.graph.timing import InvalidSchedule
from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.planning.solution import NO_TIME, Solution
from agv_dispatch.runtime.learning import learn_if_due
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.solving.effort import PROMISED_MARGIN_S, Effort
from agv_dispatch.runtime.solving.solvers import Solvers, stand_in
from agv_dispatch.runtime.solving.turns import ALONE, Turn, Turns
from agv_dispatch.runtime.terminals import Copy, Terminals, encode
from agv_dispatch.state.records import Dispatched
from agv_dispatch.store.log import Lease, Position


@dataclass
class _Round:
    """Once others can join, `ask` and `lease` change only under the terminal's lock."""

    ask: DispatchRequest
    lease: Lease | None
    began: float
    deadline: float
    effort: Effort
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


@dataclass(frozen=True)
class _Picture:
    present: Present
    ask: DispatchRequest
    # Equal versions would not do: the terminal may have been deleted and made again.
    position: Position
    upsets: int
    took_s: float

    @classmethod
    def take(cls, copy: Copy, ask: DispatchRequest, last: _Picture | None = None) -> _Picture:
        folded, cpu_s = copy.existing(), time.thread_time()
        if last and (last.position, last.ask.now) == (folded.position, ask.now):
            return last
        present = take_picture(folded.state, time.time(), ask.now, lagging=True)
        return cls(present, ask, folded.position, copy.upsets, time.thread_time() - cpu_s)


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
            deadline = asked + copy.existing().state.settings.time_limit_s
            with self._lock:
                if shared := self._rounds.get(name):
                    shared.join(ask, lease, deadline)
                else:
                    mine = self._rounds[name] = _Round(ask, lease, began, deadline, copy.effort)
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

    def _close(self, name: str, mine: _Round) -> None:
        with self._lock:
            if self._rounds.get(name) is mine:
                del self._rounds[name]

    def _lead(self, name: str, mine: _Round) -> Dispatch:
        with self._turns.preparing(mine.deadline) as share_s:
            if share_s == ALONE and mine.effort.has_time_to_learn(mine.deadline - mine.began):
                learn_if_due(self._terminals, name)
            with self._terminals.current(name) as copy:
                picture = _Picture.take(copy, mine.ask)
            terminal, cpu_s = picture.present.terminal, time.thread_time()
            room = mine.effort.room(terminal, share_s)
            situation = frame(picture.present, room=room)
        framing_s = picture.took_s + time.thread_time() - cpu_s
        is_crowded_out = share_s < mine.effort.least_s(terminal, room.realizations or 1)
        commit_s = mine.effort.longest_commit_s(situation, framing_s)
        with self._turns.enter(mine.deadline, commit_s, mine.effort.usual_s(situation)) as turn:
            with self._lock:
                mine.turn, turn.deadline = turn, mine.deadline
            solution = (
                stand_in(situation, NO_TIME) if is_crowded_out else self._solve(situation, turn)
            )
            cpu_s = time.thread_time()
            answer = self._commit(name, mine, picture, situation, solution)
            mine.effort.measure(situation, framing_s, time.thread_time() - cpu_s)
        self._account(name, mine, answer, solution, terminal.settings.time_limit_s)
        return answer

    def _solve(self, situation: Situation, turn: Turn) -> Solution:
        with self._turns.solving(turn) as budget_s:
            return self._solvers.solve(situation, budget_s, turn, self._solvers.live)

    def _commit(
        self, name: str, mine: _Round, first: _Picture, situation: Situation, solution: Solution
    ) -> Dispatch:
        """Routine reports that come in after the last picture count as if they came just after the
        answer. Anything else, or a listed job's pick-up, has it made again under the lock.
        """
        with self._turns.python_work(mine.deadline):
            with self._terminals.current(name) as copy:
                self._close(name, mine)
                picture = _Picture.take(copy, mine.ask, first)
            record = _decide(name, mine, picture.present, situation, solution)
            encoded = record, encode(record)

        with self._terminals.current(name) as copy:

            def still_holding(_: float) -> tuple[Dispatched, Dispatch]:
                final, jobs = record, copy.existing().state.job_by_id
                listed = (jobs[move.job] for move in record.answer.assignments)
                if copy.upsets != picture.upsets or any(j.pickup or j.dropoff for j in listed):
                    present = _Picture.take(copy, mine.ask).present
                    final = _decide(name, mine, present, situation, solution, is_locked=True)
                return final, final.answer

            answer = self._terminals.write(copy, still_holding, mine.lease, True, encoded)
            copy.unplanned = copy.existing().position.version > picture.position.version + 1
            self._metrics.show_prediction_error(name, picture.present.learned.prediction_error)
        return answer

    def _account(
        self, name: str, mine: _Round, answer: Dispatch, solution: Solution, limit_s: float
    ) -> None:
        fell_back = any(alert.kind == "fallback" for alert in answer.alerts)
        self._metrics.count_solve("dispatch", answer.solve, fell_back)
        self._metrics.late.inc(time.monotonic() - mine.began > limit_s + PROMISED_MARGIN_S)
        if solution.failure == NO_TIME:
            log.info("no solver had time", terminal=name)
        elif solution.failure:
            log.warning("a solver failed", terminal=name, detail=solution.failure)
        log.info(
            "dispatched",
            terminal=name,
            plan_version=answer.plan_version,
            assignments=len(answer.assignments),
            **answer.solve.model_dump(include={"solver", "status", "objective", "took_s"}),
        )


def _decide(
    name: str,
    mine: _Round,
    present: Present,
    situation: Situation,
    solution: Solution,
    is_locked: bool = False,
) -> Dispatched:
    def concluded() -> Dispatched:
        took_s = time.monotonic() - mine.began
        return conclude(situation, solution, mine.ask, time.time(), took_s, in_haste=is_locked)

    try:
        if present is not situation.present:
            situation, solution = bring_up_to_date(situation, solution, present)
        return concluded()
    except InvalidSchedule as error:
        log.exception("a plan failed its check", terminal=name)
        situation = frame(present, room=situation.room)
        solution = stand_in(situation, f"the plan failed its check: {error}")
        return concluded()
