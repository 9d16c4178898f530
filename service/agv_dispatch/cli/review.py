"""`agv-dispatch review` and `agv-dispatch history`."""

from __future__ import annotations

import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, note, print_table, progress_bar, say
from agv_dispatch.cli.file_options import FileOptions, with_file_options
from agv_dispatch.cli.inputs import option
from agv_dispatch.model import limits
from agv_dispatch.model.errors import Invalid

if TYPE_CHECKING:
    from agv_dispatch.model.terminal import Terminal
    from agv_dispatch.review.answers import Review
    from agv_dispatch.review.history import History
    from agv_dispatch.review.known import Known


@with_file_options
def review(
    history_file: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="The moves of a shift: CSV, TSV or xlsx.")
    ],
    terminal: Annotated[
        Path | None, option("What is known of the terminal. The rest is fitted.", "FILE")
    ] = None,
    report: Annotated[Path | None, option("Also write the page.", "FILE.html")] = None,
    write_terminal: Annotated[
        Path | None, option("Also write the fitted terminal: .yaml or .json.", "FILE")
    ] = None,
    as_json: JsonFlag = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the ship time, with our order in the yard.")
    ] = False,
    total_time: Annotated[
        int,
        option("Plays that would end later are left out.", "SECONDS", min=1, max=limits.DURATION_S),
    ] = 160,
    processes: Annotated[int, option("How many plays run at once.", "N", min=1, max=2)] = 2,
    seed: Annotated[int, option("Of the fit and its draws.", "N", min=0)] = 0,
    *,
    files: FileOptions,
) -> None:
    """Say what the service would have saved on a shift, from its move history.

    It fits a terminal to the history, checks the fit, and plays the shift under our dispatcher.

    \b
    Example:
      agv-dispatch review move-history.csv --report review.html
    """
    deadline = time.monotonic() + total_time
    _check_outputs([report, write_terminal], [history_file, terminal])
    from agv_dispatch.review import study
    from agv_dispatch.review.page import page

    moves, known = _read(history_file, terminal, files)
    note("\n".join(f"{history_file}: {line}" for line in moves.notes))
    with progress_bar("Reviewed", 100) as show:
        effort = study.Effort(deadline, quick, processes, seed, inputs.load_solvers)
        found, fitted = study.review(moves, known, effort, lambda share: show(int(100 * share)))
    if as_json:
        print(found.model_dump_json(indent=2, ensure_ascii=True))
    else:
        _print(found)
    if report:
        report.write_text(page(found, history_file.name, moves.zone), "utf-8", "replace")
        note(f"The page is in {report}")
    if write_terminal:
        _write_terminal(fitted, write_terminal)


def history(
    terminal: inputs.StoredTerminal,
    store: inputs.Store = None,
    at: Annotated[
        str | None, option("The day up to this time. By default the log's end.", "TIME")
    ] = None,
) -> None:
    """Print a day of a terminal's log as a move history, for review.

    The service may be running.
    """
    from agv_dispatch.review.logs import write_history

    count = write_history(store, terminal, inputs.read_time(at, "--at"), sys.stdout)
    note(f"Wrote {count:,} loads and discharges.")


def _check_outputs(outputs: list[Path | None], given: list[Path | None]) -> None:
    """Before minutes of work."""
    taken = {path.resolve() for path in given if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise Invalid(f"{path} is named twice, and would be overwritten")
        if path.is_dir() or not path.parent.is_dir():
            raise Invalid(f"{path} is no file in a folder that exists")
        taken.add(path.resolve())


def _read(
    history_file: Path, terminal_file: Path | None, files: FileOptions
) -> tuple[History, Known]:
    from agv_dispatch.files.reading import load
    from agv_dispatch.model.exports import Exports
    from agv_dispatch.review.known import Known, known_of
    from agv_dispatch.review.reading import load_history

    given = Exports.model_construct(**asdict(files))
    if terminal_file is None:
        if files.travel or files.speed:
            raise Invalid("--travel and --speed need the cranes of a --terminal")
        return load_history(history_file, given), Known()
    terminal, travel_file = load.read_terminal(terminal_file, files.terminal_encoding, given)
    terminal = load.with_speed(terminal, files.speed)
    exports = (terminal.exports or Exports()).overridden(given)
    if travel_file := files.travel or travel_file:
        terminal, _ = load.load_travel(travel_file, terminal, exports)
    moves = load_history(history_file, exports)
    known = known_of(terminal, moves)
    note("\n".join(known.notes))
    return moves, known


def _print(found: Review) -> None:
    from agv_dispatch.review.wording import duration

    say("\n".join([*found.summary, ""]))
    times = ((s, s.ship_time_s, s.modelled_ship_time_s, s.our_ship_time_s) for s in found.by_ship)
    print_table(
        ["Ship", "Moves", "As it was", "In the model", "With us"],
        [[ship.ship, f"{ship.moves:,}", *map(duration, seconds)] for ship, *seconds in times],
    )


def _write_terminal(fitted: Terminal | None, path: Path) -> None:
    import yaml

    if fitted is None:
        raise Invalid(f"no terminal could be fitted, so {path} is not written")
    text = fitted.model_dump_json(indent=1, exclude_unset=True)
    if path.suffix.lower() != ".json":
        content = fitted.model_dump(mode="json", exclude_unset=True)
        text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
    path.write_text(text, "utf-8")
    note(f"The fitted terminal is in {path}")
