"""Who may call what: bearer keys, signed events, and the checks that stand in for keys."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Callable
from typing import Any, Literal, TypeVar
from urllib.parse import urlsplit

from fastapi import Request
from pydantic import SecretStr

from agv_dispatch.api import limits
from agv_dispatch.api.context import context_of
from agv_dispatch.api.problems import HttpRefusal
from agv_dispatch.api.settings import is_loopback, signing_key

Access = Literal["public", "read", "full", "full-or-signed"]
_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_HOW_TO_OPEN = "set AGV_DISPATCH_API_KEYS to open it up"


def needs(access: Access) -> Callable[[_Endpoint], _Endpoint]:
    """Goes below the route's decorator. Without it, a GET needs `read` and the rest `full`."""

    def mark(endpoint: _Endpoint) -> _Endpoint:
        endpoint.__dict__["access"] = access
        return endpoint

    return mark


def access_for(endpoint: Callable[..., Any], methods: set[str]) -> Access:
    default: Access = "read" if methods <= {"GET", "HEAD"} else "full"
    return getattr(endpoint, "access", default)


def check_local(request: Request) -> None:
    """Without keys, keeps out web pages that the user's browser has open."""
    host = request.headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        detail = f"without keys the service answers only to a loopback Host; {_HOW_TO_OPEN}"
        raise HttpRefusal(403, detail, "Host")
    origin = request.headers.get("origin")
    if origin is not None and origin.partition("://")[2].lower() != host.lower():
        detail = f"without keys the service takes no call from another site; {_HOW_TO_OPEN}"
        raise HttpRefusal(403, detail, "Origin")


async def authorize(request: Request, access: Access) -> None:
    settings = context_of(request).settings
    if access == "public" or not settings.api_keys:
        return
    key = _bearer(request)
    full, reading = _is_among(key, settings.api_keys), _is_among(key, settings.read_keys)
    if full or (reading and access == "read"):
        return
    if access == "full-or-signed" and "webhook-signature" in request.headers:
        await _verify_signature(request, settings.event_secrets)
    elif reading:
        raise HttpRefusal(403, "this key is read-only", "Authorization")
    else:
        detail = "this key is not known" if key else "send a key: `Authorization: Bearer KEY`"
        raise HttpRefusal(401, detail, "Authorization", _CHALLENGE)


def may_write(request: Request) -> bool:
    keys = context_of(request).settings.api_keys
    return not keys or _is_among(_bearer(request), keys)


def _bearer(request: Request) -> str:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else ""


def _is_among(key: str, keys: list[SecretStr]) -> bool:
    """Compares digests, all of them, so that the time tells neither a length nor a place."""
    digest = hashlib.sha256(key.encode()).digest()
    known = (hashlib.sha256(other.get_secret_value().encode()).digest() for other in keys)
    return sum(hmac.compare_digest(digest, other) for other in known) > 0


async def _verify_signature(request: Request, secrets: list[SecretStr]) -> None:
    def refusal(header: str, detail: str) -> HttpRefusal:
        return HttpRefusal(401, detail, header, _CHALLENGE)

    headers = request.headers
    if not secrets:
        raise refusal("webhook-signature", "no AGV_DISPATCH_EVENT_SECRETS are set; send a key")
    if "ce-specversion" in headers:
        raise refusal("ce-specversion", "a signature covers no ce- header; use structured mode")
    if not headers.get("webhook-id"):
        raise refusal("webhook-id", "a signed call needs the header webhook-id")
    stamp = headers.get("webhook-timestamp", "")
    age_s = limits.SIGNATURE_AGE_S
    if not re.fullmatch(r"[0-9]{1,12}", stamp) or abs(time.time() - int(stamp)) > age_s:
        detail = f"webhook-timestamp must be Unix seconds within {age_s} s of the present"
        raise refusal("webhook-timestamp", detail)
    signed = f"{headers['webhook-id']}.{stamp}.".encode("latin-1") + await request.body()
    offered = headers["webhook-signature"].encode("latin-1").split()
    for secret in secrets:
        expected = b"v1," + base64.b64encode(hmac.digest(signing_key(secret), signed, "sha256"))
        if any(hmac.compare_digest(expected, signature) for signature in offered):
            return
    raise refusal("webhook-signature", "the signature fits no secret")
