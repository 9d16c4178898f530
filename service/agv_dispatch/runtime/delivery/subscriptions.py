"""A terminal's webhooks: where they go, their secrets, and how far each has got."""

import base64
import secrets
import time
from collections.abc import Callable, Sequence
from typing import Literal

import httpx
from pydantic import BaseModel, ConfigDict, Field

from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.model.fields import Message, Time, moment
from agv_dispatch.runtime.delivery import outbox
from agv_dispatch.runtime.terminals import no_terminal
from agv_dispatch.store.log import Store, StoredWebhook
from agv_dispatch.store.packing import pack, unpack

WEBHOOKS_PER_TERMINAL = 20
SECRET_PREFIX = "whsec_"
_OLD_SECRET_KEPT_S = 86_400


class WebhookCreated(Message):
    id: str
    secret: str = Field(repr=False)
    """Verifies the signatures, as in Standard Webhooks. It is shown only this once."""


class Webhook(Message):
    id: str
    url: str
    """Without its password and query, which may be secret."""
    created_at: Time
    status: Literal["active", "failing", "disabled"]
    """`failing` is being retried. `disabled` has answered 410, and gets nothing more."""
    delivered_at: Time | None = None
    """The last success."""
    incidents: bool = False


class FailedDelivery(Message):
    message_id: str
    type: str
    at: Time
    attempt: int
    """How many tries in a row had failed by then."""
    status_code: int | None = None
    detail: str


class _Stored(BaseModel):
    """Add fields with defaults, and rename none."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    def packed(self) -> bytes:
        return pack(self.model_dump_json().encode())


class Endpoint(_Stored):
    url: str = Field(repr=False)
    created_at: float
    secret: str = Field(repr=False)
    old_secret: str | None = Field(default=None, repr=False)
    rotated_at: float = 0.0
    incidents: bool = False

    def secrets_at(self, wall: float) -> list[str]:
        overlap = wall < self.rotated_at + _OLD_SECRET_KEPT_S
        return [self.secret, self.old_secret] if self.old_secret and overlap else [self.secret]


class Progress(_Stored):
    next: tuple[int, int]  # the first place in the outbox that is neither delivered nor skipped
    delivered_at: float | None = None
    attempts: int = 0  # failed in a row
    retry_at: float = 0.0
    disabled: bool = False
    failures: list[FailedDelivery] = []  # latest first


def read_webhook(stored: StoredWebhook) -> tuple[Endpoint, Progress]:
    return (
        Endpoint.model_validate_json(unpack(stored.settings)),
        Progress.model_validate_json(unpack(stored.progress)),
    )


class Subscriptions:
    def __init__(self, store: Store, hosts: Sequence[str], on_change: Callable[[], None]) -> None:
        self._store, self._on_change = store, on_change
        self._hosts = [host.strip().strip("[]").lower() for host in hosts if host.strip()]

    def allowed(self, url: str) -> httpx.URL:
        """Parsed by the client that will call it, so that both see the same host."""
        try:
            parsed = httpx.URL(url)
            host = parsed.host
        except (httpx.InvalidURL, ValueError):
            raise Invalid("this is no URL", ("url",)) from None
        if parsed.scheme not in ("http", "https") or not host:
            raise Invalid("a webhook's URL begins with http:// or https:// and a host", ("url",))
        if parsed.port is not None and not 0 < parsed.port < 2**16:
            raise Invalid("a port lies between 1 and 65535", ("url",))
        if host.lower() not in self._hosts:
            detail = f"the host {host!r} is not listed in AGV_DISPATCH_WEBHOOK_HOSTS"
            raise Invalid(detail, ("url",))
        return parsed

    def add(self, terminal: str, url: str, incidents: bool = False) -> WebhookCreated:
        """Its first message is the latest answer, so that it starts with the open orders."""
        if len(self._stored(terminal)) >= WEBHOOKS_PER_TERMINAL:
            raise Conflict(f"a terminal has at most {WEBHOOKS_PER_TERMINAL} webhooks; delete one")
        self.allowed(url)
        latest = outbox.from_latest_answer(self._store, terminal)
        progress = Progress(next=outbox.key_of(latest[0]) if latest else outbox.BEGINNING)
        endpoint = Endpoint(
            url=url, created_at=time.time(), secret=_new_secret(), incidents=incidents
        )
        stored = StoredWebhook(f"wh_{secrets.token_hex(8)}", endpoint.packed(), progress.packed())
        if not self._store.add_webhook(terminal, stored):
            raise no_terminal(terminal)
        self._on_change()
        return WebhookCreated(id=stored.id, secret=endpoint.secret)

    def listed(self, terminal: str) -> list[Webhook]:
        shown = [_shown(stored.id, *read_webhook(stored)) for stored in self._stored(terminal)]
        return sorted(shown, key=lambda webhook: webhook.created_at)

    def find(self, terminal: str, webhook: str) -> tuple[Endpoint, Progress]:
        for stored in self._stored(terminal):
            if stored.id == webhook:
                return read_webhook(stored)
        raise _no_webhook(webhook)

    def delete(self, terminal: str, webhook: str) -> None:
        self.find(terminal, webhook)
        self._store.delete_webhook(terminal, webhook)
        self._on_change()

    def rotate(self, terminal: str, webhook: str) -> WebhookCreated:
        endpoint, _ = self.find(terminal, webhook)
        secret = _new_secret()
        rotated = endpoint.model_copy(
            update={"secret": secret, "old_secret": endpoint.secret, "rotated_at": time.time()}
        )
        if not self._store.change_webhook(terminal, webhook, rotated.packed()):
            raise _no_webhook(webhook)
        return WebhookCreated(id=webhook, secret=secret)

    def _stored(self, terminal: str) -> list[StoredWebhook]:
        stored = self._store.webhooks(terminal)
        if not stored and self._store.head(terminal) is None:
            raise no_terminal(terminal)
        return stored


def _no_webhook(webhook: str) -> NotFound:
    return NotFound(f"there is no webhook {webhook!r}")


def _new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def _shown(webhook: str, endpoint: Endpoint, progress: Progress) -> Webhook:
    url = httpx.URL(endpoint.url).copy_with(userinfo=b"", query=None, fragment=None)
    return Webhook(
        id=webhook,
        url=str(url),
        created_at=moment(endpoint.created_at),
        status="disabled" if progress.disabled else "failing" if progress.attempts else "active",
        delivered_at=None if progress.delivered_at is None else moment(progress.delivered_at),
        incidents=endpoint.incidents,
    )
