"""Work on a store from outside the service, which may be running: backups and replay."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import BinaryIO

from pydantic import TypeAdapter, ValidationError

from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.model.fields import Id
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.runtime.delivery.outbox import letters_for
from agv_dispatch.state.terminal_state import TerminalState
from agv_dispatch.store import archive, history
from agv_dispatch.store.errors import VersionConflict
from agv_dispatch.store.log import Store
from agv_dispatch.store.urls import default_store_url, open_store


def state_at(store_url: str | None, t: str, moment: datetime | None) -> TerminalState:
    """`moment` is on the wall clock of the service, whichever clock the terminal has."""
    with _opened(store_url) as store:
        folded = history.load(store, t, moment.timestamp() if moment else math.inf)
        if folded is None:
            raise _unknown(store, t)
        return folded.state


def export_terminal(store_url: str | None, t: str, file: BinaryIO) -> None:
    with _opened(store_url) as store:
        whole = archive.gather(store, t)
        if whole is None:
            raise _unknown(store, t)
    archive.write(t, whole, file)


def import_terminal(store_url: str | None, file: BinaryIO, t: str | None = None) -> str:
    """A copy under another name has no webhooks: it must not give the original's AGVs orders."""
    exported_as, whole = archive.read(file)
    name = _checked(exported_as if t is None else t)
    folded = archive.fold(whole)
    if name != exported_as:
        last = folded.state.dispatched
        letters = letters_for(name, folded.position, None, last) if last else []
        whole = dataclasses.replace(whole, webhooks=[], letters=letters)
    with _opened(store_url, create=True) as store:
        try:
            store.restore(name, whole)
        except VersionConflict:
            detail = f"the store has a terminal {name!r}; delete it, or import under another name"
            raise Conflict(detail) from None
    return name


@contextmanager
def _opened(store_url: str | None, create: bool = False) -> Iterator[Store]:
    with closing(open_store(store_url or default_store_url(), create)) as store:
        store.ping()
        yield store


def _unknown(store: Store, t: str) -> NotFound:
    return NotFound(unknown_name("terminal", t, sorted(store.heads())))


def _checked(name: str) -> str:
    try:
        return str(TypeAdapter(Id).validate_python(name))
    except ValidationError:
        raise Invalid(f"{name!r} cannot be a terminal's name") from None
