"""What the tasks of a terminal's background work share while this replica holds its lease."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable

from agv_dispatch.model.errors import NotFound
from agv_dispatch.runtime.logs import log
from agv_dispatch.store.errors import LeaseLost, Unavailable
from agv_dispatch.store.log import Lease

_AFTER_TROUBLE_S = 0.5
_AFTER_FAULT_S = 5.0

# Does one piece of work, and returns how long to wait for news before the next. None is no limit.
Step = Callable[["Ownership"], Awaitable[float | None]]


class Ownership:
    def __init__(self, terminal: str, lease: Lease, until: float) -> None:
        self.terminal, self.lease = terminal, lease
        self.until = until  # on the monotonic clock, and no later than the store thinks
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._news = asyncio.Event()

    def check(self) -> None:
        """For what the store cannot fence, such as a call to a receiver."""
        if time.monotonic() >= self.until:
            raise LeaseLost

    def tell_news(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    def keep_doing(self, steps: dict[str, Step]) -> None:
        for name in self._tasks.keys() - steps.keys():
            self._tasks.pop(name).cancel()
        for name in steps.keys() - self._tasks.keys():
            self._tasks[name] = asyncio.create_task(self._repeat(steps[name]))

    async def _repeat(self, step: Step) -> None:
        while True:
            news = self._news
            try:
                self.check()
                wait_s = await step(self)
            except (Unavailable, LeaseLost, NotFound):
                await asyncio.sleep(_AFTER_TROUBLE_S)  # if it lasts, this task is cancelled
            except Exception:
                log.exception("background work failed", terminal=self.terminal)
                await asyncio.sleep(_AFTER_FAULT_S)
            else:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await news.wait()
