"""`agv-dispatch export` and `agv-dispatch import`."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import clean_up_when_killed, note
from agv_dispatch.model.errors import Invalid

_PIPE = Path("-")


def export(
    terminal: inputs.StoredTerminal,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Such as t1.jsonl.gz, or - for a pipe.")
    ],
    store: inputs.Store = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a terminal, whole, to a file: a backup, or a move to another store.

    The service may be running. The file holds the secrets of the terminal's webhooks.
    """
    from agv_dispatch.runtime.transfer import export_terminal

    clean_up_when_killed()
    with _written(file, force) as out:
        export_terminal(store, terminal, out)
    note(f"Exported {terminal}.")


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export, or - for a pipe.")],
    store: inputs.Store = None,
    name: Annotated[
        str | None, inputs.option("Make a copy by this name, with no webhooks.", "TERMINAL", "--as")
    ] = None,
) -> None:
    """Read an exported terminal into a store, all or nothing.

    The service may be running. A terminal that is there already is never replaced.
    """
    from agv_dispatch.runtime.transfer import import_terminal

    if name is not None:
        _check_name(name)
    with sys.stdin.buffer if file == _PIPE else file.open("rb") as source:
        note(f"Imported {import_terminal(store, source, name)}.")


def _check_name(name: str) -> None:
    """The API has to be able to reach it."""
    from pydantic import TypeAdapter, ValidationError

    from agv_dispatch.api.routing import TerminalName

    try:
        TypeAdapter(TerminalName).validate_python(name)
    except ValidationError as error:
        raise Invalid(f"--as: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


@contextmanager
def _written(file: Path, force: bool) -> Iterator[BinaryIO]:
    """Private to its user, and under its name only once it is complete."""
    if file == _PIPE:
        if sys.stdout.isatty():
            raise Invalid("an export is compressed; give it a file or a pipe")
        yield sys.stdout.buffer
        return
    if file.exists() and not file.is_file():
        raise Invalid(f"{file} is not a plain file")
    if file.exists() and not force:
        raise Invalid(f"{file} exists; --force replaces it")
    if not file.parent.is_dir():
        raise Invalid(f"there is no folder {file.parent}")
    target = file.resolve()
    descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=".export-")
    try:
        with os.fdopen(descriptor, "wb") as out:
            yield out
            out.flush()
            os.fsync(descriptor)
        os.replace(draft, target)
    finally:
        Path(draft).unlink(missing_ok=True)
