"""Subscriptions to a terminal's messages."""

from typing import Annotated

from fastapi import Body, Response
from pydantic import Field

from agv_dispatch.api.access import needs
from agv_dispatch.api.context import TheDispatcher
from agv_dispatch.api.routing import TERMINAL, PathId, TerminalName, answer, api_router
from agv_dispatch.model.fields import Message
from agv_dispatch.runtime.delivery.subscriptions import FailedDelivery, Webhook, WebhookCreated

router = api_router(f"{TERMINAL}/webhooks", "Webhooks")


class WebhookRequest(Message):
    url: str = Field(min_length=1, max_length=2_000)
    """An http or https URL on one of the hosts in AGV_DISPATCH_WEBHOOK_HOSTS."""
    incidents: bool = Field(default=False, strict=True)
    """Also sends the start, each rise in severity and the end of an incident."""


class WebhookList(Message):
    webhooks: list[Webhook]


class FailedDeliveries(Message):
    failures: list[FailedDelivery]


@router.post("", status_code=201, response_model=WebhookCreated)
def add_webhook(
    t: TerminalName,
    webhook: Annotated[WebhookRequest, Body(examples=[{"url": "http://localhost:9000/orders"}])],
    dispatcher: TheDispatcher,
) -> Response:
    """The secret signs each delivery. No later answer shows it."""
    return answer(dispatcher.webhooks.add(t, webhook.url, webhook.incidents), 201)


@router.get("", response_model=WebhookList)
@needs("full")  # a receiver's URL may hold a token
def list_webhooks(t: TerminalName, dispatcher: TheDispatcher) -> Response:
    return answer(WebhookList(webhooks=dispatcher.webhooks.listed(t)))


@router.delete("/{webhook}", status_code=204)
def delete_webhook(t: TerminalName, webhook: PathId, dispatcher: TheDispatcher) -> None:
    dispatcher.webhooks.delete(t, webhook)


@router.post("/{webhook}/rotate", response_model=WebhookCreated)
def rotate_webhook_secret(t: TerminalName, webhook: PathId, dispatcher: TheDispatcher) -> Response:
    return answer(dispatcher.webhooks.rotate(t, webhook))


@router.get("/{webhook}/failures", response_model=FailedDeliveries)
@needs("full")
def list_failed_deliveries(t: TerminalName, webhook: PathId, dispatcher: TheDispatcher) -> Response:
    _, progress = dispatcher.webhooks.find(t, webhook)
    return answer(FailedDeliveries(failures=progress.failures))
