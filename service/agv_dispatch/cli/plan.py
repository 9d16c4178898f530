"""`agv-dispatch plan`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, note, print_table, progress_bar, say
from agv_dispatch.cli.file_options import FileOptions, with_file_options
from agv_dispatch.cli.inputs import option
from agv_dispatch.cli.reading import read_files, refuse_a_table
from agv_dispatch.model.errors import Invalid

if TYPE_CHECKING:
    from agv_dispatch.model.answers import Charge, Plan
    from agv_dispatch.model.job import Job
    from agv_dispatch.model.requests import SolveRequest
    from agv_dispatch.model.terminal import Terminal

# The largest horizon that the default time limit is meant for.
_ONE_HORIZON_JOBS = 200


@with_file_options
def plan(
    terminal_file: Annotated[
        Path,
        typer.Argument(
            metavar="TERMINAL", help="The terminal as JSON or YAML; alone, a /v1/solve request."
        ),
    ],
    jobs_file: Annotated[
        Path | None,
        typer.Argument(metavar="JOBS", help="The work list: CSV, TSV, xlsx, JSON or YAML."),
    ] = None,
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False,
    gantt: Annotated[Path | None, option("Also draw a chart: .png, .svg or .pdf.", "FILE")] = None,
    now: inputs.Now = None,
    solver: inputs.Solver = None,
    time_limit: Annotated[float | None, option("For each horizon.", "SECONDS")] = None,
    yard_order: inputs.YardOrder = None,
    realizations: inputs.Realizations = None,
    seed: Annotated[int | None, option("Of the search and of those draws.", "N")] = None,
    horizon_jobs: Annotated[int | None, option("Plan this many jobs at a time.", "N")] = None,
    release_jobs: Annotated[
        int | None, option("Fix this many of them, then shift. By default half.", "M")
    ] = None,
    priority: inputs.Priority = None,
    *,
    files: FileOptions,
) -> None:
    """Plan every job of a work list, and print the schedule.

    Options override the terminal's settings. More than 200 jobs are planned by shifting a
    horizon over them.

    \b
    Example:
      agv-dispatch plan terminal.yaml work-list.csv --travel travel.csv --gantt plan.png
    """
    from agv_dispatch.files.reading.load import load_request
    from agv_dispatch.files.writing.charts import check_chart
    from agv_dispatch.model.layout import travel_notes
    from agv_dispatch.model.requests import SolveRequest

    if gantt:
        check_chart(gantt)
    if as_json and as_csv:
        raise Invalid("choose one of --json and --csv")
    start = inputs.read_time(now, "--now")
    vessels, pauses = {}, {}
    if jobs_file:
        terminal, jobs = read_files(terminal_file, jobs_file, files)
    elif replace(files, terminal_encoding=None) != FileOptions():
        raise Invalid("JOBS is missing: a /v1/solve request takes no options for reading tables")
    else:
        refuse_a_table(terminal_file)
        request = load_request(terminal_file, files.terminal_encoding)
        terminal, jobs, start = request.terminal, request.jobs, start or request.now
        vessels, pauses = request.vessels, request.pauses
        for line in travel_notes(terminal):
            note(line)
    terminal = inputs.override(
        terminal,
        solver=solver,
        time_limit_s=time_limit,
        yard_order=yard_order,
        realizations=realizations,
        seed=seed,
        horizon_jobs=horizon_jobs,
        release_jobs=release_jobs,
    )
    if terminal.settings.horizon_jobs is None and not release_jobs:
        whole = 0 < len(jobs) <= _ONE_HORIZON_JOBS
        terminal = inputs.override(terminal, horizon_jobs=len(jobs) if whole else None)
    vessels = vessels | inputs.read_priorities(priority, jobs)
    result, waits_for = _solve(
        SolveRequest.model_construct(
            now=start, terminal=terminal, jobs=jobs, vessels=vessels, pauses=pauses
        )
    )
    terminal = terminal.model_copy(update={"pauses": terminal.pauses | pauses})
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    elif as_csv:
        from agv_dispatch.files.tables.table import listed
        from agv_dispatch.files.writing.schedule import ids_at_risk, schedule_csv

        sys.stdout.buffer.write(schedule_csv(result, terminal, jobs).encode())
        if at_risk := ids_at_risk(result):
            note(
                f"A spreadsheet may take the ids {listed(at_risk)} for numbers or dates."
                " Import those columns as text, or use --json."
            )
    else:
        _print_plan(result, terminal, jobs, waits_for())
    if result.solve.status == "fallback":
        note("A solver gave no plan in time, so a rule stood in. Try a longer --time-limit.")
    if gantt:
        from agv_dispatch.files.writing.gantt import write_gantt

        write_gantt(result, terminal, jobs, gantt, _headline(result, waits_for()))
        note(f"The chart is in {gantt}")


def _solve(request: SolveRequest) -> tuple[Plan, Callable[[], str | None]]:
    """With what the quay cranes wait for, which is traced only on demand."""
    from agv_dispatch.analysis.waits import quay_waits_for
    from agv_dispatch.offline.shifting import plan_shifting

    inputs.load_solvers(request.terminal)
    trips = sum(not job.twin_of for job in request.jobs)
    shifts = (request.terminal.settings.horizon_jobs or 0) < trips
    planned: list[Any] = []
    label = "Jobs planned" if trips == len(request.jobs) else "Trips planned"
    with progress_bar(label, trips) if shifts else nullcontext(lambda done: None) as show:
        result = plan_shifting(
            request,
            time.time(),
            progress=lambda done, _: show(done),
            on_planned=lambda *found: planned.extend(found),
        )
    return result, cache(lambda: quay_waits_for(*planned))


def _headline(result: Plan, waits_for: str | None) -> str:
    """For the text and the chart alike."""
    end = max((move.dropoff_at for move in result.moves), default=result.now)
    minutes, waited = (end - result.now).total_seconds() / 60, sum(result.quay_wait_s.values()) / 60
    waits = f"wait {waited:.1f} min in all, most for {waits_for}" if waits_for else "never wait"
    took = f"{len(result.moves):,} moves in {minutes:.1f} min, up to the last drop-off"
    return f"{took}. The quay cranes {waits}."


def _print_plan(result: Plan, terminal: Terminal, jobs: list[Job], waits_for: str | None) -> None:
    from agv_dispatch.files.writing.schedule import passed_over, pauses_during

    if not result.moves:
        say("There is no job to plan.")
        return
    end = max(move.dropoff_at for move in result.moves)
    clock = "%H:%M:%S" if end.date() == result.now.date() else "%m-%d %H:%M:%S"
    listed, pauses = passed_over(result, jobs), pauses_during(result, terminal)
    rows = [
        [move.job, move.kind, move.agv, move.pickup_crane, move.dropoff_crane]
        + [listed.get(move.job, "")] * bool(listed)
        + [f"{at:{clock}}" for at in (move.depart_at, move.pickup_at, move.dropoff_at)]
        for move in result.moves
    ]
    names = ["Job", "Kind", "AGV", "From", "To"] + ["Listed block"] * bool(listed)
    print_table([*names, "Departs", "Pick-up", "Drop-off"], rows, len(names))
    if result.charges:
        _print_charges(result.charges, clock)
    say(f"\n{_headline(result, waits_for)}")
    waits = ", ".join(f"{crane} {s / 60:.1f}" for crane, s in result.quay_wait_s.items())
    say(f"Work starts at {result.now:%Y-%m-%d %H:%M:%S} UTC. Minutes of waiting: {waits}.")
    for name, pause in pauses.items():
        span = f"from {pause.start:{clock}} until {pause.until:{clock}}"
        say(f"Pause {name}, {span}: {', '.join(pause.equipment)}.")
    if others := len(terminal.pauses) - len(pauses):
        say(f"Pauses outside this plan: {others}. --now sets when work starts.")
    ships = {job.id: job.vessel for job in jobs}
    ends = {
        ships[move.job]: move.quay_lift_at
        for move in sorted(result.moves, key=lambda m: m.quay_lift_at)
    }
    if named := [f"{ship} {at:{clock}}" for ship, at in ends.items() if ship]:
        say(f"The ships' last lifts: {', '.join(named)}.")
    if risk := result.uncertainty:
        late = max(finish.p90_at for finish in risk.crane_finish.values())
        say(f"Of {risk.realizations} draws, each crane is done by {late:{clock}} in 9 out of 10.")
    else:
        say("Every move takes its mean time: a plan has no random delays, and simulate adds them.")
    solve = result.solve
    proof = "proven optimal" if solve.status == "optimal" else "not proven optimal"
    say(f"Planned by {solve.solver} in {solve.took_s:.1f} s: {proof}.")


def _print_charges(charges: list[Charge], clock: str) -> None:
    def row(charge: Charge) -> list[str]:
        times = (f"{at:{clock}}" for at in (charge.start_at, charge.end_at))
        level = f"{charge.until_pct:.0f}%"
        return [charge.agv, charge.charger, charge.after_job or "", *times, level]

    say()
    print_table(["AGV", "Charges at", "After", "From", "To", "Up to"], [*map(row, charges)], 3)
