"""The files and options that the commands on files share."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agv_dispatch.cli.common import note
from agv_dispatch.model.errors import Invalid

if TYPE_CHECKING:
    from pydantic import BaseModel

    from agv_dispatch.model.job import Job
    from agv_dispatch.model.requests import VesselSettings
    from agv_dispatch.model.terminal import Terminal

_QUIET_WARM_UP_S = 4
_STORE = "AGV_DISPATCH_STORE"


def option(text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    """An option with its help and the word for its value. `more` is for Typer, as `min` is."""
    return typer.Option(*names, help=text, metavar=metavar, **more)


TerminalFile = Annotated[
    Path, typer.Argument(metavar="TERMINAL", help="The terminal, as JSON or YAML.")
]
JobsFile = Annotated[
    Path, typer.Argument(metavar="JOBS", help="The work list: CSV, TSV, xlsx, JSON or YAML.")
]
Solver = Annotated[
    Literal["auto", "search", "cp-sat", "scip", "benders"] | None, option("By default auto.")
]
YardOrder = Annotated[
    Literal["optimized", "fixed", "first-come"] | None,
    option("We order the yard cranes' work, they keep queue order, or they choose themselves."),
]
Realizations = Annotated[int | None, option("Plan for this many draws of the delays.", "R")]
Priority = Annotated[
    list[str] | None, option("What a ship's time counts, as Maren=3. By default 1.", "SHIP=N")
]
Now = Annotated[str | None, option("When work starts. By default the present.", "TIME")]
StoredTerminal = Annotated[str, typer.Argument(metavar="TERMINAL", help="Its name in the store.")]
Store = Annotated[str | None, option("By default the one that serve uses.", "URL", envvar=_STORE)]


@contextmanager
def naming_the_option(model: type[BaseModel] | None, flag: str = "") -> Iterator[None]:
    """Without `flag`, the options are named as the model's fields."""
    from pydantic import ValidationError

    from agv_dispatch.model.validation import explain

    try:
        yield
    except ValidationError as error:
        fault = explain(error.errors(), model)[0]
        flag = flag or "--" + str(fault.field[0]).removesuffix("_s").replace("_", "-")
        raise Invalid(f"{flag}: {fault.detail}") from None


def override(terminal: Terminal, **options: object) -> Terminal:
    """Options that are not None go before the terminal's settings of the same name."""
    from agv_dispatch.model.terminal import with_settings

    with naming_the_option(type(terminal.settings)):
        return with_settings(terminal, **{k: v for k, v in options.items() if v is not None})


def read_priorities(texts: list[str] | None, jobs: list[Job]) -> dict[str, VesselSettings]:
    from agv_dispatch.files.reading.work_list import ship_key
    from agv_dispatch.model import limits
    from agv_dispatch.model.layout import unknown_name
    from agv_dispatch.model.requests import VesselSettings

    ships, vessels = {job.vessel for job in jobs if job.vessel}, {}
    spelled = {ship_key(ship): ship for ship in ships}
    for text in texts or ():
        ship, _, number = text.rpartition("=")
        ship = ship if ship in ships else spelled.get(ship_key(ship), ship)
        if ship and ship not in ships:
            raise Invalid(f"--priority: {unknown_name('job of the ship', ship, ships)}")
        try:
            vessels[ship] = VesselSettings(priority=float(number) if ship else 0)
        except ValueError:
            hint = f"a ship, '=' and a number above 0, up to {limits.PRIORITY:,}"
            raise Invalid(f"--priority takes {hint}, not {text!r}") from None
    return vessels


def read_time(text: str | None, flag: str) -> datetime | None:
    from pydantic import TypeAdapter

    from agv_dispatch.model.fields import Time

    with naming_the_option(None, flag):
        return None if text is None else TypeAdapter[datetime](Time).validate_python(text)


def load_solvers(terminal: Terminal) -> None:
    """Ahead of the first plan, whose time limit would go to compiling and importing."""
    from agv_dispatch.planning.warmup import warm_up

    slow = threading.Timer(_QUIET_WARM_UP_S, note, ["Compiling the search. It is kept for later."])
    slow.start()
    try:
        warm_up()
    finally:
        slow.cancel()
    if terminal.settings.solver != "search":
        import agv_dispatch.planning.milp  # noqa: F401
