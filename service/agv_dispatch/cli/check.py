"""`agv-dispatch check`."""

from agv_dispatch.cli import inputs
from agv_dispatch.cli.common import JsonFlag, print_json, say
from agv_dispatch.cli.file_options import FileOptions, with_file_options
from agv_dispatch.cli.reading import load_files


@with_file_options
def check(
    terminal_file: inputs.TerminalFile,
    jobs_file: inputs.JobsFile,
    as_json: JsonFlag = False,
    *,
    files: FileOptions,
) -> None:
    """Say how your files are read, and plan nothing.

    \b
    Example:
      agv-dispatch check terminal.yaml work-list.csv --travel travel.csv
    """
    found = load_files(terminal_file, jobs_file, files)
    work = found.work
    if as_json:
        print_json(
            {
                "travel": found.travel and found.travel.model_dump(),
                "read": work.read and work.read.model_dump(),
                "skipped": [skipped.model_dump() for skipped in work.skipped],
                "notes": [*found.notes, *work.notes],
                "jobs": [job.model_dump(mode="json", exclude_none=True) for job in work.jobs],
                "travel_s": found.terminal.travel_s,
                "terminal": found.terminal.model_dump(mode="json", exclude_unset=True),
            }
        )
    else:
        say("\n".join(found.lines()))
    found.refuse_no_jobs()
