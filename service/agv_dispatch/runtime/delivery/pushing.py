"""Pushes a terminal's outbox to one receiver, in order, as Standard Webhooks has it."""

import asyncio
import base64
import hmac
import random
import ssl
import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cached_property

import httpx

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.fields import moment
from agv_dispatch.runtime.delivery import outbox
from agv_dispatch.runtime.delivery.subscriptions import (
    SECRET_PREFIX,
    Endpoint,
    FailedDelivery,
    Progress,
    Subscriptions,
)
from agv_dispatch.runtime.logs import log
from agv_dispatch.runtime.metrics import Metrics
from agv_dispatch.runtime.ownership import Ownership
from agv_dispatch.store.log import Letter, Store

# With the first pause, a receiver that hangs is tried again within 5 s.
TIMEOUT_S = 4.0
# Orders are urgent, so even a receiver that was away for hours is tried twice a minute.
PAUSES_S = (0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_LONGEST_RETRY_AFTER_S = 3600.0
_FAILURES_KEPT = 50


@dataclass(frozen=True)
class _Failure:
    detail: str
    status_code: int | None = None
    retry_after_s: float = 0.0


class Courier:
    def __init__(
        self, store: Store, subscriptions: Subscriptions, metrics: Metrics, first_kinds: bool
    ) -> None:
        self._first_kinds = first_kinds
        self._store, self._subscriptions, self._metrics = store, subscriptions, metrics

    async def step(self, webhook: str, owner: Ownership) -> float | None:
        endpoint, progress, backlog = await asyncio.to_thread(self._look, owner.terminal, webhook)
        if (pause_s := progress.retry_at - time.time()) > 0:
            await asyncio.sleep(min(pause_s, PAUSES_S[-1]))
            return 0
        letter = next(iter(outbox.worth_sending(backlog, time.time())), None)
        if letter is None:
            return None
        self._metrics.deliveries.labels("skipped").inc(backlog.index(letter))
        failure = await self._send(owner, endpoint, letter)
        self._metrics.deliveries.labels("failed" if failure else "delivered").inc()
        if failure:
            log.warning(
                "a delivery failed", terminal=owner.terminal, webhook=webhook, detail=failure.detail
            )
        progress = _failed(progress, letter, failure) if failure else _delivered(progress, letter)
        save = self._store.save_progress
        await asyncio.to_thread(save, owner.terminal, webhook, progress.packed(), owner.lease)
        return 0

    def _look(self, terminal: str, webhook: str) -> tuple[Endpoint, Progress, list[Letter]]:
        endpoint, progress = self._subscriptions.find(terminal, webhook)
        resting = progress.disabled or progress.retry_at > time.time()
        backlog = [] if resting else self._store.letters(terminal, progress.next)
        return endpoint, progress, outbox.asked_for(backlog, endpoint.incidents)

    @cached_property
    def _client(self) -> httpx.AsyncClient:
        # The answer's body is never read, so no connection can be used twice.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        trust = ssl.create_default_context()  # the system's, with a terminal's own authority
        return httpx.AsyncClient(verify=trust, trust_env=False, timeout=None, limits=limits)

    async def _send(self, owner: Ownership, endpoint: Endpoint, letter: Letter) -> _Failure | None:
        message = outbox.opened(letter, self._first_kinds)
        try:
            url = self._subscriptions.allowed(endpoint.url)  # the list may have changed
            request = httpx.Request(
                "POST", url, content=message.body, headers=_headers(endpoint, message)
            )
            client = self._client
            owner.check()
            async with asyncio.timeout(TIMEOUT_S):
                response = await client.send(request, stream=True)
                await response.aclose()
        except Invalid as refusal:
            return _Failure(refusal.detail)
        except TimeoutError:
            return _Failure(f"no answer within {TIMEOUT_S:g} s")
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            return _Failure(f"{type(error).__name__}: {error}"[:200])
        if response.is_success:
            return None
        hint = "; redirects are not followed" if response.is_redirect else ""
        wait_s = _retry_after_s(response.headers.get("retry-after", ""))
        return _Failure(f"it answered {response.status_code}{hint}", response.status_code, wait_s)


def _headers(endpoint: Endpoint, message: outbox.OutboundMessage) -> dict[str, str]:
    now = int(time.time())
    signed = f"{message.id}.{now}.".encode() + message.body
    keys = [base64.b64decode(s.removeprefix(SECRET_PREFIX)) for s in endpoint.secrets_at(now)]
    marks = [base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys]
    return {
        "content-type": "application/json",
        "user-agent": "agv-dispatch",
        "webhook-id": message.id,
        "webhook-timestamp": str(now),
        "webhook-signature": " ".join(f"v1,{mark}" for mark in marks),
    }


def _retry_after_s(header: str) -> float:
    try:
        if header.isdigit():
            return min(float(header), _LONGEST_RETRY_AFTER_S)
        return min(parsedate_to_datetime(header).timestamp() - time.time(), _LONGEST_RETRY_AFTER_S)
    except (ValueError, OverflowError):
        return 0.0


def _delivered(progress: Progress, letter: Letter) -> Progress:
    version, number = outbox.key_of(letter)
    return Progress(
        next=(version, number + 1), delivered_at=time.time(), failures=progress.failures
    )


def _failed(progress: Progress, letter: Letter, failure: _Failure) -> Progress:
    now = time.time()
    pause_s = PAUSES_S[min(progress.attempts, len(PAUSES_S) - 1)] * random.uniform(0.8, 1)
    noted = FailedDelivery(
        message_id=outbox.id_of(letter),
        type=letter.type,
        at=moment(now),
        attempt=progress.attempts + 1,
        status_code=failure.status_code,
        detail=failure.detail,
    )
    return Progress(
        next=outbox.key_of(letter),
        delivered_at=progress.delivered_at,
        attempts=noted.attempt,
        retry_at=now + max(pause_s, failure.retry_after_s),
        disabled=failure.status_code == httpx.codes.GONE,
        failures=[noted, *progress.failures][:_FAILURES_KEPT],
    )
