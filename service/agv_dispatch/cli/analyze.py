"""`agv-dispatch analyze`."""

from __future__ import annotations

import time
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, note, print_table, progress_bar, say
from agv_dispatch.cli.file_options import FileOptions, with_file_options
from agv_dispatch.cli.inputs import option
from agv_dispatch.cli.reading import read_files
from agv_dispatch.model import limits

if TYPE_CHECKING:
    from agv_dispatch.analysis.answers import Analysis, Bottleneck, FleetSize, PlanWaits


@with_file_options
def analyze(
    terminal_file: inputs.TerminalFile,
    jobs_file: inputs.JobsFile,
    as_json: JsonFlag = False,
    chart: Annotated[
        Path | None, option("Also draw the curve: .png, .svg or .pdf.", "FILE")
    ] = None,
    fleet: Annotated[
        list[int] | None,
        option("Simulate this size. Repeat it for more.", "AGVS", min=1, max=limits.AGVS),
    ] = None,
    simulated_jobs: Annotated[
        int | None, option("Simulate this many. By default 40 a quay crane.", "N", min=1)
    ] = None,
    total_time: Annotated[
        int, option("Then simulations are cut short.", "SECONDS", min=1, max=limits.DURATION_S)
    ] = 120,
    error: Annotated[
        float | None, option("Give the realizations for this error. By default 10.", "SECONDS")
    ] = None,
    confidence: Annotated[
        float | None, option("And this confidence. By default 0.95.", "P")
    ] = None,
    now: inputs.Now = None,
    yard_order: inputs.YardOrder = None,
    seed: Annotated[int | None, option("Of the search and of the simulated delays.", "N")] = None,
    priority: inputs.Priority = None,
    *,
    files: FileOptions,
) -> None:
    """Find what limits a work list, and how many AGVs and chargers it needs.

    It names the bottleneck (quay, yard or fleet), simulates several fleet sizes, and traces why
    each quay crane waits.

    \b
    Example:
      agv-dispatch analyze terminal.yaml work-list.csv --travel travel.csv --chart fleet.png
    """
    from agv_dispatch.analysis import study
    from agv_dispatch.analysis.answers import Precision
    from agv_dispatch.analysis.chart import write_chart
    from agv_dispatch.analysis.subject import requested_subject
    from agv_dispatch.files.writing.charts import check_chart
    from agv_dispatch.model.requests import SolveRequest

    start, wanted = inputs.read_time(now, "--now"), {"error_s": error, "confidence": confidence}
    with inputs.naming_the_option(Precision):
        precision = Precision(**{k: v for k, v in wanted.items() if v is not None})
    if chart:
        check_chart(chart)
    terminal, jobs = read_files(terminal_file, jobs_file, files)
    terminal = inputs.override(terminal, solver="search", yard_order=yard_order, seed=seed)
    inputs.load_solvers(terminal)
    vessels = inputs.read_priorities(priority, jobs)
    request = SolveRequest.model_construct(now=start, terminal=terminal, jobs=jobs, vessels=vessels)
    began = time.monotonic()
    with progress_bar("Per cent analysed", 100) as show:
        result = study.analyze(
            requested_subject(request, time.time(), began + total_time / 3),
            precision,
            sizes=fleet or (),
            simulated_jobs=simulated_jobs,
            deadline=began + total_time,
            progress=lambda done, total: show(100 * done // total),
        )
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        _print_analysis(result)
    if chart:
        write_chart(result, chart)
        note(f"The chart is in {chart}")


def _print_analysis(result: Analysis) -> None:
    for line in result.summary:
        say(line)
    if result.bottleneck:
        _print_limits(result.bottleneck)
    if result.fleet and result.fleet.curve:
        _print_curve(result.fleet, result.jobs)
    if result.waits:
        _print_waits(result.waits)


def _print_limits(bottleneck: Bottleneck) -> None:
    say()
    print_table(
        ["", "Busiest", "A move takes, s", "Most moves an hour"],
        [
            [
                c.resource,
                c.crane or "",
                f"{c.cycle_s:,.0f}",
                "any" if c.moves_per_hour is None else f"{c.moves_per_hour:,.1f}",
            ]
            for c in bottleneck.circuits
        ],
        left=2,
    )


def _print_curve(fleet: FleetSize, jobs: int) -> None:
    say(f"\nSimulated on {fleet.simulated_jobs:,} of {jobs:,} jobs:")
    print_table(
        ["AGVs", "Moves an hour", "Quay cranes wait"],
        [
            [
                f"{p.agvs} (now)" if p.agvs == fleet.agvs else str(p.agvs),
                f"{p.moves_per_hour:,.1f}",
                f"{p.quay_wait_share:.0%}",
            ]
            for p in fleet.curve
        ],
    )


def _print_waits(waits: PlanWaits) -> None:
    from agv_dispatch.analysis.waits import WAITS_FOR

    cranes = waits.quay_cranes
    causes = [c for c in WAITS_FOR if any(c in crane.wait_by_cause_s for crane in cranes)]
    if not causes:
        return
    rows = []
    for crane in cranes:
        tenths = _tenths([crane.wait_by_cause_s.get(c, 0.0) for c in causes], crane.wait_s)
        rows.append([crane.crane, *(f"{n / 10:,.1f}" for n in (*tenths, sum(tenths)))])
    say(f"\nMinutes that each quay crane waits in a plan for {waits.jobs:,} jobs, and what for:")
    print_table(["Crane", *(WAITS_FOR[cause][1] for cause in causes), "In all"], rows)
    crane = max(cranes, key=lambda crane: crane.longest.wait_s if crane.longest else 0.0)
    if wait := crane.longest:
        say(f"\nThe longest wait of {crane.crane} is {wait.wait_s:,.0f} s, for {wait.job}:")
        print_table(
            ["From (UTC)", "Who", "Step", "Job", "Takes, s"],
            [
                [f"{s.start_at:%H:%M:%S}", s.by, s.kind, s.job or "", f"{s.duration_s:,.0f}"]
                for s in wait.path
            ],
            left=4,
        )


def _tenths(parts_s: list[float], total_s: float) -> list[int]:
    """Of a minute, rounded so that they add up."""
    sums = [round(min(s, total_s) / 6) for s in (0.0, *accumulate(parts_s[:-1]), total_s)]
    return [after - before for before, after in pairwise(sums)]
