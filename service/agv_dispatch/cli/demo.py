"""`agv-dispatch demo`."""

from __future__ import annotations

import os
import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agv_dispatch.cli.common import JsonFlag, clean_up_when_killed, note, progress_bar, say
from agv_dispatch.cli.inputs import option

if TYPE_CHECKING:
    from agv_dispatch.simulation import Scenario, Score
    from agv_dispatch.simulation.operating import Service
    from agv_dispatch.simulation.site import Site

# Ships, quay cranes, blocks, AGVs and quay lifts, and the time limit of a plan.
_SIZES = {"small": (2, 2, 5, 6, 16, 0.05), "large": (3, 10, 25, 44, 320, 0.1)}
_TWIN_SHARE = 0.25
_NAME = "demo"
_WATCHED_SPEED = 20  # simulated seconds in a real one


def demo(
    watch: Annotated[
        bool, typer.Option("--watch", help="Show the call on the board, at a pace to follow.")
    ] = False,
    size: Annotated[
        Literal["small", "large"], typer.Option(help="16 lifts on 2 quay cranes, or 320 on 10.")
    ] = "large",
    seed: Annotated[int, option("Of the jobs and the delays.", "N", min=0)] = 1,
    as_json: JsonFlag = False,
) -> None:
    """Play a simulated call of several ships against the real service.

    It starts a service of its own on this machine, prints the result beside those of the usual
    rules, and leaves nothing behind.
    """
    ships, quay_cranes, blocks, agvs, lifts, time_limit_s = _SIZES[size]
    note(
        f"{ships} ships with {lifts} lifts, some of which take two containers:"
        f" {quay_cranes} quay cranes, {blocks} blocks and {agvs} AGVs."
    )
    note("Starting the service. Its first start on a machine compiles for about a minute.")
    from agv_dispatch.cli.comparing import compare, count_saved, print_comparison
    from agv_dispatch.cli.own_service import own_service
    from agv_dispatch.simulation import Scenario, perpendicular_terminal, several_ships
    from agv_dispatch.simulation.remote import remote_terminal

    terminal = perpendicular_terminal(quay_cranes, blocks, agvs, time_limit_s=time_limit_s)
    scenario = Scenario(terminal, several_ships(terminal, lifts, ships, _TWIN_SHARE, seed))
    clean_up_when_killed()
    with own_service() as url, remote_terminal(url, scenario.as_told(), name=_NAME) as service:
        if watch:
            board = f"{url}/board?terminal={_NAME}"
            (note if as_json else say)(f"The board: {board}")
            _open_in_browser(board)
        result = compare(scenario, {seed: _play(scenario, seed, service, watch)})
        print_comparison(result, as_json, count_saved(result, [result.best_rule]))
        if watch:
            with suppress(KeyboardInterrupt):
                note("The board stays up until you press Ctrl-C.")
                while True:
                    time.sleep(60)


def _play(scenario: Scenario, seed: int, service: Service, watch: bool) -> Score:
    from agv_dispatch.simulation import play

    began = time.monotonic()
    with progress_bar("Containers moved", len(scenario.jobs)) as show:

        def on_tick(site: Site) -> None:
            show(site.delivered)
            if watch:
                time.sleep(max(0.0, began + site.now / _WATCHED_SPEED - time.monotonic()))

        return play(scenario, seed, service, on_tick=on_tick)


def _open_in_browser(url: str) -> None:
    import webbrowser

    # Without a screen, a text browser would take over the console.
    if sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
