"""Registers the commands, and turns a user's mistake into one line and an exit code."""

import io
import sys
from typing import Annotated, NoReturn

import typer

from agv_dispatch.cli.analyze import analyze
from agv_dispatch.cli.check import check
from agv_dispatch.cli.common import note, say
from agv_dispatch.cli.demo import demo
from agv_dispatch.cli.plan import plan
from agv_dispatch.cli.replay import replay
from agv_dispatch.cli.review import history, review
from agv_dispatch.cli.serve import serve
from agv_dispatch.cli.simulate import simulate
from agv_dispatch.cli.transfer import export, import_
from agv_dispatch.model.errors import Refusal

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"agv-dispatch {version('agv-dispatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Dispatches automated guided vehicles (AGVs) in a container terminal.

    New here? Try `agv-dispatch demo`.

    Exit codes: 0 done, 1 could not be done, 2 wrong input, 130 interrupted.
    """


# In the order of --help.
for command in (
    *(demo, serve, review, check, plan, simulate, analyze),
    *(replay, history, export, import_),
):
    app.command(command.__name__.rstrip("_"))(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of an id
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="agv-dispatch")
    except Refusal as refusal:
        from agv_dispatch.model.validation import field_text

        where = f"{field_text(refusal.field)}: " if refusal.field else ""
        _fail(refusal.detail if where in refusal.detail else where + refusal.detail, EXIT_BAD_INPUT)
    except OSError as error:
        cause = error.strerror or str(error)
        _fail(f"{error.filename}: {cause}" if error.filename else cause, EXIT_FAILED)
    except Exception as error:
        from agv_dispatch.simulation import BrokenPromise
        from agv_dispatch.store.errors import Unavailable

        if not isinstance(error, Unavailable | BrokenPromise):
            raise
        _fail(str(error), EXIT_FAILED)


def _fail(message: str, code: int) -> NoReturn:
    note(f"Error: {message}")
    sys.exit(code)
