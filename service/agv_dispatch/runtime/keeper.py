"""Holds the leases of this replica's share of the terminals, and runs their background work."""

import asyncio
import contextlib
import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from agv_dispatch.runtime.autopilot import Autopilot
from agv_dispatch.runtime.delivery.pushing import Courier
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.ownership import Ownership, Step
from agv_dispatch.runtime.terminals import Copy, Terminals
from agv_dispatch.store.errors import Unavailable

LEASE_S = 3.0
_RENEW_S = 0.75
_STARTING_LOOK_S = 0.05
# Threads start on demand. Each terminal can keep one busy with a solve.
_MOST_THREADS = 2_000


class Keeper:
    def __init__(
        self, terminals: Terminals, autopilot: Autopilot, courier: Courier, metrics: Metrics
    ) -> None:
        self._terminals, self._store, self._metrics = terminals, terminals.store, metrics
        self._autopilot, self._courier = autopilot, courier
        self._name = secrets.token_hex(8)
        self.owned: dict[str, Ownership] = {}
        self._automatic: set[str] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread: threading.Thread | None = None
        self._due = asyncio.Event()
        self._stopped = False
        terminals.listeners.append(self._notice)

    def start(self, starting: Callable[[], bool]) -> None:
        """A replica that is `starting` takes no work from others, as it could only fall back."""
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._keep(starting)), name="keeper", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Gives the leases back, so that other replicas need not wait for them to run out."""
        self._stopped = True
        self.look_now()

    def join(self, timeout_s: float) -> None:
        if self._thread:
            self._thread.join(timeout_s)

    def look_now(self) -> None:
        """Has the store read for new or ended work, without waiting for the next renewal."""
        self._on_the_loop(self._due.set)

    def _notice(self, copy: Copy) -> None:
        automatic = copy.folded is not None and copy.folded.state.settings.auto_dispatch
        if automatic != (copy.name in self._automatic):
            (self._automatic.add if automatic else self._automatic.discard)(copy.name)
            self.look_now()
        if (owner := self.owned.get(copy.name)) and (automatic or copy.may_have_posted):
            self._on_the_loop(owner.tell_news)

    def _on_the_loop(self, call: Callable[[], None]) -> None:
        if self._loop:
            with contextlib.suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(call)

    async def _keep(self, starting: Callable[[], bool]) -> None:
        while starting() and not self._stopped:
            await asyncio.sleep(_STARTING_LOOK_S)
        self._loop = asyncio.get_running_loop()
        self._loop.set_default_executor(ThreadPoolExecutor(_MOST_THREADS, "background"))
        while not self._stopped:
            self._due.clear()
            try:
                await self._take_share()
            except Unavailable:
                self._metrics.store_errors.inc()
            except Exception:
                log.exception("the leases could not be kept")
            for owner in list(self.owned.values()):
                if time.monotonic() >= owner.until:
                    self._drop(owner, "it ran out")
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RENEW_S):
                    await self._due.wait()
        with contextlib.suppress(Unavailable):
            await asyncio.to_thread(self._store.attend, self._name, 0)
            for owner in list(self.owned.values()):
                await self._release(owner)

    async def _take_share(self) -> None:
        replicas = await asyncio.to_thread(self._store.attend, self._name, LEASE_S)
        work: dict[str, dict[str, Step]] = {}
        for name, head in (await asyncio.to_thread(self._store.heads)).items():
            steps: dict[str, Step] = {w: partial(self._courier.step, w) for w in head.webhooks}
            if name in self._automatic:
                steps["auto_dispatch"] = self._autopilot.step
            if steps:
                work[name] = steps
        share = math.ceil(len(work) / replicas)
        staying = [name for name in self.owned if name in work][:share]
        for name in self.owned.keys() - staying:
            await self._release(self.owned[name])
        for name in [*staying, *(work.keys() - staying)]:
            if name in self.owned or len(self.owned) < share:
                await self._hold(name, work[name])

    async def _hold(self, name: str, steps: dict[str, Step]) -> None:
        until = time.monotonic() + LEASE_S
        lease = await asyncio.to_thread(self._store.hold_lease, name, self._name, LEASE_S)
        if name in self.owned and self.owned[name].lease != lease:
            self._drop(self.owned[name], "it was lost")
        if lease is None:
            return
        if name not in self.owned:
            self.owned[name] = Ownership(name, lease, until)
            self._metrics.owned.set(len(self.owned))
            log.info("took a lease", terminal=name, token=lease.token)
        self.owned[name].until = until
        self.owned[name].keep_doing(steps)

    async def _release(self, owner: Ownership) -> None:
        self._drop(owner, "it was given back")
        await asyncio.to_thread(self._store.release_lease, owner.terminal, owner.lease)

    def _drop(self, owner: Ownership, reason: str) -> None:
        owner.until = 0.0
        owner.keep_doing({})
        del self.owned[owner.terminal]
        self._metrics.owned.set(len(self.owned))
        log.info("a lease ended", terminal=owner.terminal, reason=reason)
