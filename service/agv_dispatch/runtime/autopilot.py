"""`auto_dispatch`: re-plans a terminal when something has happened, and on a timer."""

import asyncio
import time

from agv_dispatch.model.requests import DispatchRequest
from agv_dispatch.model.terminal import Settings
from agv_dispatch.runtime.ownership import Ownership
from agv_dispatch.runtime.replanning import Replanner
from agv_dispatch.runtime.terminals import Terminals
from agv_dispatch.state.terminal_state import TerminalState

# News waits this long for more, and this long after the last dispatch.
_GATHER_S = 0.05
_REST_S = 0.5
# What is released has to last through a change of owner.
_TAKEOVER_S = 5.0


class Autopilot:
    def __init__(self, terminals: Terminals, replanner: Replanner) -> None:
        self._terminals, self._replanner = terminals, replanner

    async def step(self, owner: Ownership) -> float | None:
        await asyncio.sleep(_GATHER_S)
        return await asyncio.to_thread(self._replan_if_due, owner)

    def _replan_if_due(self, owner: Ownership) -> float | None:
        with self._terminals.current(owner.terminal) as copy:
            state = copy.existing().state
            settings, last = state.settings, state.dispatched
            if not settings.auto_dispatch or _is_at_rest(state, copy.unplanned):
                return None
            pause_s = min(settings.replan_every_s, _REST_S if copy.unplanned else float("inf"))
            # A dispatch that lies in the future was made before the clock was set back.
            if last and -_TAKEOVER_S < (since_s := time.time() - last.at) < pause_s:
                return pause_s - since_s
        self._replanner.dispatch(owner.terminal, _ask(settings), time.monotonic(), owner.lease)
        return 0


def _is_at_rest(state: TerminalState, has_news: bool) -> bool:
    """A fleet that stands still needs its top-ups, and alerts come and go without open work."""
    if state.open_jobs or state.terminal.battery or (has_news and state.event_batches):
        return False
    last = state.dispatched.answer if state.dispatched else None
    return not (last and (last.assignments or last.alerts or any(last.yard_orders.values())))


def _ask(settings: Settings) -> DispatchRequest:
    """An event clock stands still without events, so work held back would never fall due."""
    if settings.clock == "event":
        return DispatchRequest()
    return DispatchRequest(within_s=settings.replan_every_s + settings.time_limit_s + _TAKEOVER_S)
