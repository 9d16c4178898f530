"""The log on Redis Streams, shared by replicas."""

import hashlib
import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote

import redis
from redis.exceptions import NoScriptError, OutOfMemoryError, ReadOnlyError
from redis.sentinel import MasterNotFoundError

from agv_dispatch.store import redis_scripts as lua
from agv_dispatch.store.errors import (
    FORMAT,
    LeaseLost,
    Unavailable,
    Unreadable,
    VersionConflict,
    refuse_newer,
)
from agv_dispatch.store.log import (
    OUTBOX_MESSAGES,
    Archive,
    Entry,
    Head,
    Lease,
    Letter,
    Position,
    Snapshot,
    StoredWebhook,
)
from agv_dispatch.store.redis_client import connect

FORMAT_KEY = "agv-dispatch:format"
_NAMES_KEY = "agv-dispatch:terminals"  # may name some that are gone; a terminal's head decides
_REPLICAS_KEY = "agv-dispatch:replicas"
_PROBE_KEY = "agv-dispatch:probe"
_NO_SAFE_COPY = ("MISCONF", "NOREPLICAS")  # on its disk, or on enough replicas
_URGENT_TURN_MS = 200
_STAGED_S = 3600
_STAGED_AT_ONCE = 100
_SAFE_SETTINGS = {
    "appendonly": ("yes", "a restart loses all since its last dump"),
    "appendfsync": ("always", "a power cut loses acknowledged writes"),
    "no-appendfsync-on-rewrite": ("no", "a power cut loses acknowledged writes"),
    "maxmemory-policy": ("noeviction", "it may delete data when its memory is full"),
}

Command = tuple[Any, ...]


class RedisStore:
    def __init__(self, url: str) -> None:
        self._client = connect(url)
        self._writer = secrets.token_hex(8)
        try:
            self.ping()
        except Unreadable:
            raise
        except Unavailable:
            pass  # the service starts without it, and is not ready until it is there

    def ping(self) -> None:
        refuse_newer(int(self._send("GET", FORMAT_KEY) or FORMAT), "the Redis store")

    def probe_writes(self) -> str | None:
        with _explained():
            try:
                self._pipe([("SET", _PROBE_KEY, "", "PX", 1)])
            except redis.ResponseError as error:
                if isinstance(error, OutOfMemoryError) or str(error).startswith(_NO_SAFE_COPY):
                    return f"Redis refuses: {error}"
                raise
        return None

    def durability_warnings(self) -> list[str]:
        try:
            replies = self._send_all([("CONFIG GET", name) for name in _SAFE_SETTINGS])
        except Unavailable:
            self.ping()
            return ["Redis does not show its settings; see that it has `appendfsync always`"]
        found = {name: value for reply in replies for name, value in reply.items()}
        return [
            f"Redis has `{name} {found[name]}`, so {harm}; set it to `{safe}`"
            for name, (safe, harm) in _SAFE_SETTINGS.items()
            if found.get(name, safe) != safe
        ]

    def close(self) -> None:
        self._client.close()

    def heads(self) -> dict[str, Head]:
        names = [name.decode() for name in self._send("SMEMBERS", _NAMES_KEY)]
        replies = self._run_all(lua.HEAD, [(_keys(name), ()) for name in names])
        return {
            name: Head(_position(position), frozenset(webhook.decode() for webhook in webhooks))
            for name, (position, webhooks) in zip(names, replies, strict=True)
            if position
        }

    def head(self, terminal: str) -> Position | None:
        position = self._send("HGET", _key(terminal, "head"), "position")
        return _position(position) if position else None

    def entries(self, terminal: str, first: int, limit: int) -> list[Entry]:
        found = self._send("XRANGE", _key(terminal, "log"), first, "+", "COUNT", limit)
        return [Entry(_position(fields[b"position"]), fields[b"data"]) for _, fields in found]

    def append(
        self,
        terminal: str,
        after: Position | None,
        entry: Entry,
        letters: Sequence[Letter] = (),
        lease: Lease | None = None,
        urgent: bool = False,
    ) -> None:
        if after is None:
            self._enlist(terminal)
        outcome = self._run(
            lua.APPEND,
            terminal,
            _text(after) if after else "",
            _text(entry.position),
            entry.data,
            _lease_text(lease) if lease else "",
            self._writer,
            _URGENT_TURN_MS if urgent else 0,
            OUTBOX_MESSAGES,
            *(part for x in letters for part in (_letter_id(x), x.type, x.at, x.data)),
        )
        if outcome != b"done":
            raise VersionConflict if outcome == b"conflict" else LeaseLost
        if after is None:
            self._enlist(terminal)  # again, in case a delete struck it out in between

    def delete(self, terminal: str) -> bool:
        deleted = self._delete_once(lua.DELETE, terminal)
        self._send("SREM", _NAMES_KEY, terminal)
        if self.head(terminal):
            self._enlist(terminal)
        return deleted

    def restore(self, terminal: str, archive: Archive) -> None:
        """Fills keys that expire, and then gives them their names in one step."""
        stage = secrets.token_hex(8)
        staged = {part: _key(terminal, f"staged:{stage}:{part}") for part in lua.KEPT}
        fills = list(_fills(archive))
        try:
            for k in range(0, len(fills), _STAGED_AT_ONCE):
                some = fills[k : k + _STAGED_AT_ONCE]
                expiries = [("EXPIRE", key, _STAGED_S) for key in staged.values()]
                self._send_all([(verb, staged[p], *rest) for verb, p, *rest in some] + expiries)
            self._enlist(terminal)
            filled = {part for _, part, *_ in fills}
            expected = [int(part in filled) for part in lua.KEPT]
            values = [*expected, _text(archive.entries[-1].position), len(archive.entries)]
            [outcome] = self._run_all(lua.RESTORE, [([*_keys(terminal), *staged.values()], values)])
        finally:
            with suppress(Unavailable):
                self._send("UNLINK", *staged.values())
        if outcome == b"conflict":
            raise VersionConflict
        if outcome != b"done":
            raise Unavailable("Redis lost a part of the import; nothing was imported")

    def letters(self, terminal: str, first: tuple[int, int]) -> list[Letter]:
        found = self._send("XRANGE", _key(terminal, "outbox"), "{}-{}".format(*first), "+")
        return [
            Letter(
                _position(fields[b"position"]),
                int(key.partition(b"-")[2]),
                fields[b"type"].decode(),
                float(fields[b"at"]),
                fields[b"data"],
            )
            for key, fields in found
        ]

    def snapshots(self, terminal: str) -> list[Snapshot]:
        found = self._send("HGETALL", _key(terminal, "snapshots"))
        return sorted(Snapshot(_position(key), *json.loads(rest)) for key, rest in found.items())

    def snapshot_data(self, terminal: str, snapshot: Snapshot) -> bytes | None:
        key = _key(terminal, "snapshot_data")
        data: bytes | None = self._send("HGET", key, _text(snapshot.position))
        return data

    def save_snapshot(self, terminal: str, snapshot: Snapshot, data: bytes) -> None:
        position = _text(snapshot.position)
        self._run(lua.SAVE_SNAPSHOT, terminal, position, json.dumps(snapshot[1:]), data)

    def drop_snapshot(self, terminal: str, snapshot: Snapshot) -> None:
        self._run(lua.DROP_SNAPSHOT, terminal, _text(snapshot.position))

    def trim(self, terminal: str, before: Position) -> None:
        self._run(lua.TRIM, terminal, _text(before))

    def webhooks(self, terminal: str) -> list[StoredWebhook]:
        found = self._run(lua.WEBHOOKS, terminal)
        return sorted(StoredWebhook(webhook.decode(), *rest) for webhook, *rest in found)

    def add_webhook(self, terminal: str, webhook: StoredWebhook) -> bool:
        return bool(self._run(lua.ADD_WEBHOOK, terminal, *webhook))

    def change_webhook(self, terminal: str, webhook: str, settings: bytes) -> bool:
        return bool(self._run(lua.CHANGE_WEBHOOK, terminal, webhook, settings))

    def save_progress(self, terminal: str, webhook: str, progress: bytes, lease: Lease) -> None:
        if not self._run(lua.SAVE_PROGRESS, terminal, webhook, progress, _lease_text(lease)):
            raise LeaseLost

    def delete_webhook(self, terminal: str, webhook: str) -> bool:
        return self._delete_once(lua.DELETE_WEBHOOK, terminal, webhook)

    def hold_lease(self, terminal: str, owner: str, for_s: float) -> Lease | None:
        token = self._run(lua.HOLD_LEASE, terminal, owner, round(1000 * for_s))
        return Lease(owner, token) if token else None

    def release_lease(self, terminal: str, lease: Lease) -> None:
        self._run(lua.RELEASE_LEASE, terminal, _lease_text(lease))

    def attend(self, owner: str, for_s: float) -> int:
        return int(self._run_all(lua.ATTEND, [([_REPLICAS_KEY], [owner, round(1000 * for_s)])])[0])

    def _enlist(self, terminal: str) -> None:
        self._send_all([("SETNX", FORMAT_KEY, FORMAT), ("SADD", _NAMES_KEY, terminal)])

    def _delete_once(self, script: str, terminal: str, *values: object) -> bool:
        """The client sends a command again if the reply is lost, so a receipt tells it was this."""
        receipt = _key(terminal, f"deleted:{secrets.token_hex(8)}")
        return bool(self._run_all(script, [([*_keys(terminal), receipt], values)])[0])

    def _run(self, script: str, terminal: str, *values: object) -> Any:
        return self._run_all(script, [(_keys(terminal), values)])[0]

    def _run_all(
        self, script: str, calls: Sequence[tuple[Sequence[str], Sequence[object]]]
    ) -> list[Any]:
        digest = hashlib.sha1(script.encode(), usedforsecurity=False).hexdigest()
        commands = [("EVALSHA", digest, len(keys), *keys, *values) for keys, values in calls]
        with _explained():
            try:
                return self._pipe(commands)
            except NoScriptError:
                return self._pipe([("SCRIPT LOAD", script), *commands])[1:]

    def _send(self, *command: object) -> Any:
        return self._send_all([command])[0]

    def _send_all(self, commands: Sequence[Command]) -> list[Any]:
        with _explained():
            return self._pipe(commands)

    def _pipe(self, commands: Sequence[Command]) -> list[Any]:
        try:
            return self._pipe_once(commands)
        except redis.ResponseError as error:
            if not (isinstance(error, ReadOnlyError) or "READONLY" in str(error)):
                raise
        # After a failover behind one address, only a new connection reaches the new master.
        self._client.connection_pool.disconnect(inuse_connections=False)
        return self._pipe_once(commands)

    def _pipe_once(self, commands: Sequence[Command]) -> list[Any]:
        pipeline: Any = self._client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        replies: list[Any] = pipeline.execute(raise_on_error=False)
        for reply in replies:  # the client's own error would quote the command, data and all
            if isinstance(reply, Exception):
                raise reply
        return replies


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except redis.ResponseError as error:
        raise Unavailable(f"Redis refuses: {error}", 5) from None
    except redis.AuthenticationError as error:
        raise Unavailable(f"Redis refuses the user or password of the URL: {error}", 5) from None
    except (redis.RedisError, OSError) as error:
        # Sentinel's error goes on to describe each connection.
        cause, _, connections = str(error).partition(" : ")
        if isinstance(error, MasterNotFoundError) and "AuthenticationError" in connections:
            detail = "Sentinel refuses the URL's sentinel_username or sentinel_password"
            raise Unavailable(detail, 5) from None
        raise Unavailable(f"Redis is away: {cause}") from None


def _key(terminal: str, part: str) -> str:
    return f"agv-dispatch:{{{quote(terminal, safe='')}}}:{part}"


def _keys(terminal: str) -> list[str]:
    prefix = _key(terminal, "")
    return [prefix + part for part in lua.PARTS]


def _text(position: Position) -> str:
    return f"{position.version}:{position.stamp}"


def _position(text: bytes) -> Position:
    version, _, stamp = text.decode().partition(":")
    return Position(int(version), stamp)


def _lease_text(lease: Lease) -> str:
    return f"{lease.token}:{lease.owner}"


def _letter_id(letter: Letter) -> str:
    return f"{letter.position.version}-{letter.number}"


def _fills(archive: Archive) -> Iterator[Command]:
    """Commands that name a part in place of a key."""
    yield "HSET", "head", "position", _text(archive.entries[-1].position)
    for position, data in archive.entries:
        yield "XADD", "log", f"{position.version}-0", "position", _text(position), "data", data
    for x in archive.letters:
        fields = "position", _text(x.position), "type", x.type, "at", x.at, "data", x.data
        yield "XADD", "outbox", _letter_id(x), *fields
    for snapshot, data in archive.snapshots:
        yield "HSET", "snapshots", _text(snapshot.position), json.dumps(snapshot[1:])
        yield "HSET", "snapshot_data", _text(snapshot.position), data
    for webhook in archive.webhooks:
        yield "HSET", "webhooks", webhook.id, webhook.settings
        yield "HSET", "progress", webhook.id, webhook.progress
