"""Lets readers wait for a terminal's next messages."""

import threading
import time

from agv_dispatch.runtime.delivery import outbox
from agv_dispatch.runtime.terminals import Copy, Terminals, no_terminal


class Streams:
    def __init__(self, terminals: Terminals, stopping: threading.Event, first_kinds: bool) -> None:
        self._store, self._stopping, self._first_kinds = terminals.store, stopping, first_kinds
        self._readers: dict[threading.Event, str] = {}
        terminals.listeners.append(self._notice)

    def messages(
        self, name: str, after: str | None, wait_s: float, incidents: bool = False
    ) -> list[outbox.OutboundMessage]:
        """Those after the one with this id. Without a known id, from the latest answer on."""
        deadline, news = time.monotonic() + wait_s, threading.Event()
        self._readers[news] = name
        try:
            while True:
                news.clear()
                letters = outbox.asked_for(outbox.following(self._store, name, after), incidents)
                if fresh := outbox.worth_sending(letters, time.time()):
                    return [outbox.opened(letter, self._first_kinds) for letter in fresh]
                if self._store.head(name) is None:
                    raise no_terminal(name)
                if self._stopping.is_set() or not news.wait(max(0.0, deadline - time.monotonic())):
                    return []
        finally:
            del self._readers[news]

    def wake_all(self) -> None:
        for news in self._readers.copy():
            news.set()

    def _notice(self, copy: Copy) -> None:
        if copy.may_have_posted:
            for news, name in self._readers.copy().items():
                if name == copy.name:
                    news.set()
