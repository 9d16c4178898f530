"""The service without HTTP: the one place where the store, the solvers and the background meet."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from agv_dispatch.estimation.picture import take_picture
from agv_dispatch.estimation.present import Present
from agv_dispatch.model.answers import Dispatch, EventsTaken, Plan
from agv_dispatch.model.errors import Conflict
from agv_dispatch.model.layout import travel_notes
from agv_dispatch.model.requests import DispatchRequest, SolveRequest
from agv_dispatch.model.terminal import Terminal
from agv_dispatch.offline.oneshot import answer_once, prepare_once
from agv_dispatch.planning.exact import ExactSolver
from agv_dispatch.runtime.autopilot import Autopilot
from agv_dispatch.runtime.delivery.pushing import Courier
from agv_dispatch.runtime.delivery.streams import Streams
from agv_dispatch.runtime.delivery.subscriptions import Subscriptions
from agv_dispatch.runtime.keeper import Keeper
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.replanning import Replanner
from agv_dispatch.runtime.solving.solvers import Solvers
from agv_dispatch.runtime.solving.turns import GivingWay, Turns
from agv_dispatch.runtime.terminals import Terminals
from agv_dispatch.runtime.upkeep import Upkeep
from agv_dispatch.state.judging import commands
from agv_dispatch.state.records import Record
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store.errors import Unavailable
from agv_dispatch.store.urls import open_store, retention_of

T = TypeVar("T")

MOST_TERMINALS = 1_000
_CLOSING_S = 2.0


class Busy(Unavailable):
    """Every place for this kind of work is taken."""


class Dispatcher:
    """Synchronous and thread-safe. `began` is `time.monotonic()` when a request came in."""

    def __init__(
        self,
        store_url: str,
        *,
        webhook_hosts: Sequence[str] = ("127.0.0.1", "localhost"),
        solves_at_once: int = 2,
        first_release_kinds: bool = False,
        exact: ExactSolver | None = None,
    ) -> None:
        self.metrics = metrics = Metrics()
        self.store = open_store(store_url)
        self.solvers = Solvers(metrics, exact)
        self.stopping = threading.Event()
        self._terminals = terminals = Terminals(self.store, metrics)
        self._turns = Turns(self.stopping)
        self._replanner = Replanner(terminals, self.solvers, self._turns, metrics)
        self.webhooks = Subscriptions(self.store, webhook_hosts, lambda: self.keeper.look_now())
        self.streams = Streams(terminals, self.stopping, first_release_kinds)
        self.upkeep = Upkeep(terminals, retention_of(store_url), metrics, self._turns)
        courier = Courier(self.store, self.webhooks, metrics, first_release_kinds)
        self.keeper = Keeper(terminals, Autopilot(terminals, self._replanner), courier, metrics)
        self._solves_at_once = solves_at_once
        self._offline_slots = threading.BoundedSemaphore(solves_at_once)

    def start(self) -> None:
        self.solvers.start()
        self.upkeep.start()
        self.keeper.start(lambda: self.solvers.starting() or not self.upkeep.loaded)

    def stop_waiting(self) -> None:
        """Ends solves early and wakes every wait, so that the requests under way can drain."""
        self.stopping.set()
        self._turns.wake()
        self.streams.wake_all()
        self.keeper.stop()

    def close(self) -> None:
        self.stop_waiting()
        self.solvers.close()
        self.keeper.join(_CLOSING_S)
        self.store.close()

    def not_ready(self) -> str | None:
        if self.stopping.is_set():
            return "the service is shutting down"
        try:
            self.store.ping()
            self.store.probe_writes()
        except Unavailable as error:
            return error.detail
        return self.solvers.not_ready() or (None if self.upkeep.loaded else "terminals are loading")

    def terminals(self) -> list[str]:
        return sorted(self.store.heads())

    def put_terminal(self, t: str, terminal: Terminal) -> bool:
        """Returns whether it was created."""
        with self._terminals.current(t) as copy:

            def configure(wall: float) -> tuple[Record | None, bool]:
                state = copy.folded.state if copy.folded else None
                if state is None and len(self._terminals.copies()) > MOST_TERMINALS:
                    raise Conflict(f"a store holds at most {MOST_TERMINALS:,} terminals")
                return commands.configure(state, terminal, wall), state is None

            return self._terminals.write(copy, configure)

    def delete_terminal(self, t: str) -> None:
        self._terminals.delete(t)

    def read(self, t: str, view: Callable[[TerminalState], T]) -> T:
        """`view` runs under the terminal's lock, and must keep nothing that the state changes."""
        with self._terminals.current(t) as copy:
            return view(copy.existing().state)

    def look(self, t: str, about: str | None = None, past_s: float = 0.0) -> Present:
        """The present, to be read without the lock. See `take_picture`."""
        return self.read(
            t, lambda s: take_picture(s, time.time(), about=about, past_s=past_s, lagging=True)
        )

    def execute(
        self, t: str, command: Callable[[TerminalState, float], tuple[Record | None, T]]
    ) -> T:
        """Appends the record that `command` gives for the state and the wall clock, and returns
        its answer. It runs again if another replica wrote first.
        """
        with self._terminals.current(t) as copy:
            answer = self._terminals.write(copy, lambda wall: command(copy.existing().state, wall))
        if isinstance(answer, EventsTaken):
            self.metrics.count_events(answer)
        return answer

    def change(self, t: str, command: Callable[[TerminalState, float], Record | None]) -> None:
        """As `execute`, for a command that has no answer."""
        self.execute(t, lambda state, wall: (command(state, wall), None))

    def dispatch(self, t: str, ask: DispatchRequest, began: float | None = None) -> Dispatch:
        return self._replanner.dispatch(t, ask, time.monotonic() if began is None else began)

    def solve(self, request: SolveRequest, began: float | None = None) -> Plan:
        began = time.monotonic() if began is None else began
        with self.offline_slot() as stop:
            situation = prepare_once(request, time.time())
            budget_s = began + situation.settings.time_limit_s - time.monotonic()
            solution = self.solvers.solve(situation, budget_s, stop, self.solvers.offline)
            plan = answer_once(situation, solution, time.monotonic() - began)
        self.metrics.count_solve("solve", plan.solve, solution.failure is not None)
        return plan.model_copy(update={"notes": travel_notes(request.terminal)})

    @contextmanager
    def offline_slot(self) -> Iterator[threading.Event]:
        """A place for heavy work, with a stop signal that makes it give way to live dispatch."""
        if self.stopping.is_set():
            raise Unavailable("the service is shutting down")
        if not self._offline_slots.acquire(blocking=False):
            raise Busy(f"all {self._solves_at_once} places for solves are taken")
        try:
            yield GivingWay(self._turns)
        finally:
            self._offline_slots.release()
