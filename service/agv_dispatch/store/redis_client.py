"""From a Redis URL to a client. No refusal repeats a part of the URL that may be a password."""

from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry
from redis.sentinel import Sentinel

from agv_dispatch.model.errors import Invalid

_TIMEOUT_S = 2.0
_SENTINEL_TIMEOUT_S = 0.5
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_FORMS = (
    "a Redis URL is redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB] or"
    " redis[s]+sentinel://[USER:PASSWORD@]HOST[:PORT],HOST[:PORT]/MASTER[/DB],"
    " with signs in a password percent-encoded"
)


def connect(url: str) -> redis.Redis:
    """The first command opens the connection."""
    try:
        parts = urlsplit(url)
        scheme, _, sentinel = parts.scheme.partition("+")
        hosts = parts.netloc.rpartition("@")[2].split(",")
        addresses = [_address(host, 26379 if sentinel else 6379) for host in hosts]
        path = [unquote(step) for step in parts.path.split("/") if step]
        master = path.pop(0) if sentinel else ""
        [db] = map(int, path or ["0"])
        if parts.fragment or (addresses[1:] and not sentinel):
            raise ValueError
    except (ValueError, IndexError):
        raise Invalid(_FORMS) from None
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    known = [*(_TLS_OPTIONS if scheme == "rediss" else ()), *(_SENTINEL_OPTIONS * bool(sentinel))]
    if options.keys() - known:
        names = ", ".join(["history_hours", "history_mb", *known])
        raise Invalid(f"the options of a {parts.scheme}:// store are {names}")
    common: dict[str, Any] = {"protocol": 2, "driver_info": None}
    if scheme == "rediss":
        common |= {"ssl": True} | {key: options[key] for key in _TLS_OPTIONS if key in options}
    server: dict[str, Any] = common | {
        "db": db,
        "username": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "") or None,
        "socket_timeout": _TIMEOUT_S,
        "socket_connect_timeout": _TIMEOUT_S,
        "max_connections": 10_000,  # as many as there are threads
        # Once, for a connection that went stale. Every write can safely be sent twice.
        "retry": Retry(NoBackoff(), 1, (redis.ConnectionError,)),
    }
    if not sentinel:
        return redis.Redis(*addresses[0], **server)
    watchers = common | {
        "username": options.get("sentinel_username"),
        "password": options.get("sentinel_password"),
        "socket_timeout": _SENTINEL_TIMEOUT_S,
        "socket_connect_timeout": _SENTINEL_TIMEOUT_S,
    }
    client: redis.Redis = Sentinel(addresses, sentinel_kwargs=watchers).master_for(master, **server)
    return client


def _address(text: str, default_port: int) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    parts.hostname.encode("idna")  # as connecting will
    return parts.hostname, parts.port or default_port
