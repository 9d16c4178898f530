"""How the service is run. Each field is also a variable: AGV_DISPATCH_ and its name."""

import base64
import ipaddress
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from agv_dispatch.model.errors import Invalid

_PREFIX = "AGV_DISPATCH_"
_SHORTEST_SECRET_BYTES = 24  # as Standard Webhooks asks


def _split(value: object) -> object:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return value


_AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
_Hosts = Annotated[list[str], NoDecode, BeforeValidator(_split)]
_Secrets = Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)]


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    store: SecretStr | None = None  # its URL may hold a password
    api_keys: _Secrets = []
    read_keys: _Secrets = []
    event_secrets: _Secrets = []
    webhook_hosts: _Hosts = ["127.0.0.1", "localhost"]
    solves_at_once: int = Field(default=2, ge=1, le=32)
    first_release_kinds: bool = False
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = "info"
    log_format: Annotated[Literal["auto", "json", "text"], _AnyCase] = "auto"

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        # Kubernetes sets this variable to tcp://… when a Service is named agv-dispatch.
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("api_keys", "read_keys")
    @classmethod
    def _check_keys(cls, keys: list[SecretStr]) -> list[SecretStr]:
        if not all(re.fullmatch(r"[!-~]+", key.get_secret_value()) for key in keys):
            raise ValueError("a key is printable ASCII without spaces")
        return keys

    @field_validator("event_secrets")
    @classmethod
    def _check_secrets(cls, secrets: list[SecretStr]) -> list[SecretStr]:
        if any(len(signing_key(secret)) < _SHORTEST_SECRET_BYTES for secret in secrets):
            raise ValueError(f"a secret is whsec_ and {_SHORTEST_SECRET_BYTES}+ bytes in base64")
        return secrets


def signing_key(secret: SecretStr) -> bytes:
    """Empty for a secret that is not base64."""
    text = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_settings(**options: Any) -> ServiceSettings:
    """Options that are not None win over the variables. No refusal quotes a secret."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        settings = ServiceSettings(**given)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        name = str(first["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else _PREFIX + name.upper()
        raise Invalid(f"{source}: {first['msg'].removeprefix('Value error, ')}") from None
    if set(settings.api_keys) & set(settings.read_keys):
        raise Invalid(f"one key is in both {_PREFIX}API_KEYS and {_PREFIX}READ_KEYS")
    if settings.api_keys:
        return settings
    if settings.read_keys or settings.event_secrets:
        raise Invalid(
            f"{_PREFIX}READ_KEYS and {_PREFIX}EVENT_SECRETS need {_PREFIX}API_KEYS as well:"
            " without it, every call is open"
        )
    if not is_loopback(settings.host):
        raise Invalid(
            f"without keys the service binds to loopback only; to serve on {settings.host!r},"
            f" set {_PREFIX}API_KEYS to a comma-separated list of bearer tokens"
        )
    return settings
