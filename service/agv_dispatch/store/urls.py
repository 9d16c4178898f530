"""From a store's URL to the store."""

import math
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

import platformdirs

from agv_dispatch.model.errors import Invalid, NotFound
from agv_dispatch.store.log import Store
from agv_dispatch.store.sqlite import SqliteStore

_SQLITE = "sqlite:///"
_REDIS = ("redis://", "rediss://", "redis+sentinel://", "rediss+sentinel://")


@dataclass(frozen=True)
class Retention:
    """A terminal's log is kept for this long, unless it grows past this size."""

    history_hours: float = 24
    history_mb: float = 256


def default_store_url() -> str:
    return f"{_SQLITE}{platformdirs.user_data_path('agv-dispatch') / 'store.db'}"


def open_store(url: str, create: bool = True) -> Store:
    """A refusal never repeats the URL, which may hold a password."""
    address, options, _ = _parse(url)
    if address.startswith(_REDIS):
        from agv_dispatch.store.redis import RedisStore  # its client takes a while to import

        return RedisStore(f"{address}?{urlencode(options)}")
    name = address.removeprefix(_SQLITE)
    if name in (address, "", ":memory:"):
        raise Invalid(f"a store's URL is {_SQLITE}FILE, or begins with {', '.join(_REDIS)}")
    if options:
        raise Invalid(f"a SQLite store has no option {next(iter(options))!r}")
    path = Path(name).expanduser().resolve()
    if path.is_dir():
        raise Invalid(f"the store {path} is a folder; name a file in it")
    if not create and not path.exists():
        raise NotFound(f"there is no store at {path}")
    return SqliteStore(path)


def retention_of(url: str) -> Retention:
    return _parse(url)[2]


def _parse(url: str) -> tuple[str, dict[str, str], Retention]:
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query, keep_blank_values=True))
    given = {key: _amount(key, options.pop(key)) for key in vars(Retention()) if key in options}
    return address, options, Retention(**given)


def _amount(key: str, text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise Invalid(f"the store's option {key} is a number from 0 up")
