"""The messages of the webhook routes."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from agv_dispatch.model.fields import Message, Time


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


class FailedDelivery(Message):
    message_id: str
    type: str
    at: Time
    attempt: int
    """How many tries in a row had failed by then."""
    status_code: int | None = None
    detail: str
