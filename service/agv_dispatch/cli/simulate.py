"""`agv-dispatch simulate`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, clean_up_when_killed, note, progress_bar
from agv_dispatch.cli.file_options import FileOptions, with_file_options
from agv_dispatch.cli.inputs import option
from agv_dispatch.cli.reading import read_files
from agv_dispatch.model.errors import Invalid

if TYPE_CHECKING:
    from agv_dispatch.model.terminal import Terminal
    from agv_dispatch.simulation import Link, Scenario, Score
    from agv_dispatch.simulation.site import Site

_KEY_VARIABLE = "AGV_DISPATCH_KEY"
# A call takes hundreds of plans, so the service's own default would try a planner's patience.
_TIME_LIMIT_S = 0.1
_LOSSES = {"travel_loss", "quay_loss_s", "yard_loss_s"}


@with_file_options
def simulate(
    terminal_file: inputs.TerminalFile,
    jobs_file: inputs.JobsFile,
    as_json: JsonFlag = False,
    seeds: Annotated[int, option("Runs, each with other delays.", "N", min=1, max=1000)] = 3,
    first_seed: Annotated[int, option("Of the first run.", "N", min=0)] = 1,
    url: Annotated[
        str | None,
        option(
            f"Drive a running service. Its key, if any, goes in {_KEY_VARIABLE}.", "URL", "--url"
        ),
    ] = None,
    tick: Annotated[int, option("Between two dispatches.", "SECONDS", min=1, max=600)] = 20,
    unreliable: Annotated[
        bool, typer.Option("--unreliable", help="Delay, repeat and shuffle the events.")
    ] = False,
    faults: Annotated[
        bool,
        typer.Option(
            "--faults",
            help="Skew the clocks, lose and falsify reports, abort handovers and send AGVs by hand."
            " The rules see the truth, and meet none of this.",
        ),
    ] = False,
    habits: Annotated[
        bool,
        typer.Option(
            "--habits", help="Some drives are slow, and AGVs wait to set out. No one is told."
        ),
    ] = False,
    traffic: Annotated[
        float, option("Drives take this much longer when all AGVs move.", "SHARE", min=0, max=10)
    ] = 0.0,
    other_moves: Annotated[
        float, option("Road trucks and the like, an hour at each yard crane.", "N", min=0, max=3600)
    ] = 0.0,
    unreported: Annotated[
        bool, typer.Option("--unreported", help="Those moves come without `crane.busy`.")
    ] = False,
    start: Annotated[
        str | None, option("When work starts. By default the first time in the files.", "TIME")
    ] = None,
    solver: inputs.Solver = None,
    time_limit: Annotated[
        float | None, option(f"For each plan. By default {_TIME_LIMIT_S}.", "SECONDS")
    ] = None,
    search_moves: Annotated[
        int | None,
        option(
            "Search this many moves in place of a time limit, so that results repeat.",
            "N",
            min=1,
            max=10**9,
        ),
    ] = None,
    yard_order: inputs.YardOrder = None,
    realizations: inputs.Realizations = None,
    priority: inputs.Priority = None,
    *,
    files: FileOptions,
) -> None:
    """Compare us with the usual rules on your own work list.

    It plays the list several times, with random delays that follow travel_loss, quay_loss_s and
    yard_loss_s in the terminal's settings. With --url, each run makes a terminal of its own at
    the service, and deletes it.

    \b
    Example:
      agv-dispatch simulate terminal.yaml work-list.csv --travel travel.csv
    """
    if url is not None and search_moves:
        raise Invalid("a service plans by the clock: --search-moves does not go with --url")
    if math.isnan(traffic):
        raise Invalid("--traffic takes a number from 0 to 10")
    if math.isnan(other_moves) or (unreported and not other_moves):
        raise Invalid("--other-moves takes a number, and --unreported needs one above 0")
    begins = inputs.read_time(start, "--start")
    terminal, jobs = read_files(terminal_file, jobs_file, files)
    from agv_dispatch.cli.comparing import compare, count_saved, print_comparison
    from agv_dispatch.model.fields import stamp
    from agv_dispatch.simulation import (
        USUAL_FAULTS,
        Habits,
        Link,
        OtherWork,
        Scenario,
        usual_habits,
    )
    from agv_dispatch.simulation.comparison import RIVALS

    terminal = inputs.override(
        _with_defaults(terminal),
        solver=solver,
        time_limit_s=time_limit,
        yard_order=yard_order,
        realizations=realizations,
    )
    priorities = {ship: v.priority for ship, v in inputs.read_priorities(priority, jobs).items()}
    untold = usual_habits(terminal) if habits else Habits()
    scenario = Scenario(
        terminal,
        jobs,
        start=begins,
        priorities=priorities,
        traffic=traffic,
        habits=untold,
        other_work=OtherWork(other_moves, reported=not unreported),
    )
    if scenario.stated_times and not begins:
        note(f"Work starts at {stamp(scenario.begins)}, the first time in the files; see --start.")
    if url is None:
        inputs.load_solvers(terminal)
    clean_up_when_killed()
    link = Link(tick_s=tick, unreliable=unreliable, faults=USUAL_FAULTS if faults else None)
    ours = {}
    with progress_bar("Moves simulated", seeds * len(jobs)) as show:
        for run, seed in enumerate(range(first_seed, first_seed + seeds)):

            def show_run(moves: int, before: int = run * len(jobs)) -> None:
                show(before + moves)

            ours[seed] = _play(scenario, seed, url, link, search_moves, show_run)
    _note_unmet_pauses(scenario, max(score.makespan_s for score in ours.values()))
    result = compare(scenario, ours)
    print_comparison(result, as_json, count_saved(result, RIVALS))


def _note_unmet_pauses(scenario: Scenario, makespan_s: float) -> None:
    from agv_dispatch.files.tables.table import listed
    from agv_dispatch.model.fields import stamp

    unmet = [
        name
        for name, pause in scenario.terminal.pauses.items()
        if pause.until <= scenario.begins or scenario.seconds_to(pause.start) > makespan_s
    ]
    if unmet:
        note(
            f"The pauses {listed(unmet)} lie outside the work, which starts at"
            f" {stamp(scenario.begins)} and takes {makespan_s / 60:,.0f} minutes; see --start."
        )


def _with_defaults(terminal: Terminal) -> Terminal:
    from agv_dispatch.simulation.generate import USUAL_LOSSES

    stated = terminal.settings.model_fields_set
    if "time_limit_s" not in stated:
        terminal = inputs.override(terminal, time_limit_s=_TIME_LIMIT_S)
    if stated & _LOSSES:
        return terminal
    note(
        f"The terminal states no losses, so drives take {USUAL_LOSSES['travel_loss']:.0%} longer"
        f" and quay moves {USUAL_LOSSES['quay_loss_s']:.0f} s longer on average.\n"
        "Set travel_loss, quay_loss_s or yard_loss_s in its settings to use your own."
    )
    return inputs.override(terminal, **USUAL_LOSSES)


def _play(
    scenario: Scenario,
    seed: int,
    url: str | None,
    link: Link,
    search_moves: int | None,
    show: Callable[[int], None],
) -> Score:
    from agv_dispatch.simulation import play
    from agv_dispatch.simulation.remote import KeyRefused, remote_terminal

    def on_tick(site: Site) -> None:
        show(site.delivered)

    if url is None:
        return play(scenario, seed, search_moves=search_moves, link=link, on_tick=on_tick)
    try:
        with remote_terminal(url, scenario.as_told(), os.getenv(_KEY_VARIABLE)) as service:
            return play(scenario, seed, service, link=link, on_tick=on_tick)
    except KeyRefused as error:
        raise KeyRefused(f"{error}\nPut a key that may write in {_KEY_VARIABLE}.") from None
