"""What every command shares: options, output and progress bars."""

import json
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, for other programs.")]


def print_json(content: object) -> None:
    print(json.dumps(content, indent=2, default=str))


def printable(text: str) -> str:
    """Control characters in a user's text must not steer the console."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    """A line of the result."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """A remark beside the result, on stderr so that a pipe stays clean."""
    print(printable(text), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the others figures. No cell is cut or wrapped."""
    from rich.cells import cell_len

    heading = list(zip_longest(*(title.split("\n") for title in header), fillvalue=""))
    lines = [[printable(cell) for cell in row] for row in (*heading, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(len(heading), ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + gaps[i] if i < left else gaps[i] + c for i, c in enumerate(line)]
        print("  ".join(cells).rstrip())


def clean_up_when_killed() -> None:
    """Lets `kill` and a closed console unwind the command, as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: sys.exit(128 + received))


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much is done. Off a console, each fifth gets a line."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        fifths = 0

        def write_line(done: int) -> None:
            nonlocal fifths
            if done * 5 // total > fifths:
                fifths = done * 5 // total
                note(f"{label}: {done} of {total}")

        yield write_line
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
