"""`agv-dispatch serve`."""

import signal
import sys
from typing import Annotated, Any

import typer


def _option(text: str, default: str, metavar: str) -> Any:
    """The default lives in the settings, so that a variable can take its place."""
    return typer.Option(help=text, show_default=default, metavar=metavar)


def serve(
    host: Annotated[
        str | None,
        _option("The address to bind. Beyond loopback, keys are needed.", "127.0.0.1", "ADDRESS"),
    ] = None,
    port: Annotated[int | None, _option("0 takes a free port.", "8000", "NUMBER")] = None,
    store: Annotated[
        str | None, _option("sqlite:///FILE or redis://…", "a file in your data folder", "URL")
    ] = None,
    webhook_hosts: Annotated[
        str | None, _option("The only hosts that webhooks go to.", "127.0.0.1,localhost", "LIST")
    ] = None,
    solves_at_once: Annotated[
        int | None, _option("One-off solves and analyses at one time.", "2", "NUMBER")
    ] = None,
    first_release_kinds: Annotated[
        bool | None,
        typer.Option(
            "--first-release-kinds",
            help="Give only the alert kinds and reasons that the first release's clients know.",
        ),
    ] = None,
    log_level: Annotated[
        str | None, _option("debug, info, warning or error.", "info", "LEVEL")
    ] = None,
    log_format: Annotated[
        str | None, _option("json, text, or auto: text on a console.", "auto", "FORMAT")
    ] = None,
) -> None:
    """Run the service.

    Each option is also a variable, such as AGV_DISPATCH_PORT. Secrets are variables only, each a
    comma-separated list: AGV_DISPATCH_API_KEYS, AGV_DISPATCH_READ_KEYS and
    AGV_DISPATCH_EVENT_SECRETS.
    """
    # A container's first process would ignore a SIGTERM that comes during the imports.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from agv_dispatch.api.settings import load_settings

    settings = load_settings(
        host=host,
        port=port,
        store=store,
        webhook_hosts=webhook_hosts,
        solves_at_once=solves_at_once,
        first_release_kinds=first_release_kinds,
        log_level=log_level,
        log_format=log_format,
    )
    from agv_dispatch.api.server import run

    run(settings)
