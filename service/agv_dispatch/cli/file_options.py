"""The one definition of the options by which the commands read files."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

from agv_dispatch.cli.inputs import option


@dataclass(frozen=True)
class FileOptions:
    """The terminal's `exports` can hold all but `speed` and `terminal_encoding`."""

    travel: Annotated[Path | None, option("A table of travel times or distances.", "FILE")] = None
    travel_unit: Annotated[
        Literal["s", "min", "h", "m", "km", "ft"] | None, option("Where that table names none.")
    ] = None
    travel_sheet: Annotated[str | None, option("That table's sheet in a workbook.", "NAME")] = None
    travel_encoding: Annotated[str | None, option("That table's encoding.", "NAME")] = None
    speed: Annotated[
        float | None, option("Metres a second, for distances and coordinates.", "M/S")
    ] = None
    columns: Annotated[
        str | None,
        option("Headers that are not recognized, as quay_crane:POW,sequence:Seq.", "MAP"),
    ] = None
    sheet: Annotated[str | None, option("The work list's sheet. By default all.", "NAME")] = None
    encoding: Annotated[str | None, option("The work list's encoding, as cp1252.", "NAME")] = None
    time_zone: Annotated[
        str | None, option("For its times without an offset, such as Europe/Amsterdam.", "ZONE")
    ] = None
    date_order: Annotated[
        Literal["day-first", "month-first", "year-first"] | None,
        option("For a date such as 01/02/2026 or 14-Mar-27."),
    ] = None
    kind: Annotated[
        Literal["discharge", "load"] | None, option("Of every move, where the list does not say.")
    ] = None
    kinds: Annotated[
        str | None, option("Unknown words for a kind, as LAAD:load,UMSTAU:skip.", "MAP")
    ] = None
    skip: Annotated[
        str | None, option("Rows to leave out, as Stage:Complete. * is any value.", "MAP")
    ] = None
    hidden_rows: Annotated[
        Literal["read", "skip"] | None, option("For a workbook that hides rows. By default read.")
    ] = None
    strict: Annotated[
        bool | None, option("Refuse a work list that leaves a doubt, in place of a note.")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, option("The tables' decimal mark.")] = None
    terminal_encoding: Annotated[str | None, option("The terminal's encoding.", "NAME")] = None


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's signature, so each field takes the place of `files` there."""
    shared = get_type_hints(FileOptions, include_extras=True)

    @wraps(command)
    def run(**given: Any) -> None:
        files = FileOptions(**{name: given.pop(name) for name in shared})
        command(**given, files=files)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "files"]
    parameters += (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in shared.items()
    )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
