"""A cell of a sequence, as something that can be sorted."""

import re
from itertools import pairwise
from typing import NamedTuple

from agv_dispatch.files.tables.cells import Numbers, StoredNumber
from agv_dispatch.files.tables.problems import Line
from agv_dispatch.model.exports import DecimalMark
from agv_dispatch.model.job import Job
from agv_dispatch.model.validation import quoted

_LABEL = re.compile(r"#|[^\W\d]|\d+(-\d+|[^\W\dEe][\w-]*)$")
_DIGITS = re.compile(r"\d+")
_DOTTED = re.compile(r"\d{1,9}(\.\d{1,9})*")
_GROUPED = re.compile(r"\d{1,3}(\.\d{3})*")


class Rank(NamedTuple):
    """Only ranks of one pattern can be compared: `QC1_0007` has `qc#_#`, and a number none."""

    pattern: str
    numbers: tuple[float, ...]


class Entry(NamedTuple):
    """A row's job, with what tells its place in the queue."""

    row: Line
    job: Job
    work_queue: str
    queue_rank: Rank
    rank: Rank
    length: str
    twin_of: str
    """As it is written: the other's id or container, or a mark that both have."""
    after: str
    container: str
    visit: str | None
    """The ship in its position."""
    times: tuple[float, ...]
    """Of a move that was made. That at the quay comes first."""

    def changed(self, **fields: object) -> "Entry":
        return self._replace(job=self.job.model_copy(update=fields))


UNRANKED = Rank("", ())


class Ranks:
    """Of one column. As steps 1.10 follows 1.9, and as a number it comes before it."""

    def __init__(self, cells: list[str], decimal: DecimalMark | None) -> None:
        texts = [c for c in cells if not isinstance(c, StoredNumber) and _DOTTED.fullmatch(c)]
        self.dotted = False
        self.unclear = ""  # a cell that could be either, and is read as a number
        if not any("." in cell for cell in texts) or all(map(_GROUPED.fullmatch, texts)):
            return
        steps = list(map(_steps, texts))
        if decimal == "," or any(step[2:] for step in steps):
            self.dotted = True
        elif decimal is None:
            self._weigh(texts, steps)

    def _weigh(self, texts: list[str], steps: list[tuple[float, ...]]) -> None:
        both = sorted(set(zip(steps, map(float, texts), strict=True)))
        if all(a[0] != b[0] and a[1] < b[1] for a, b in pairwise(both)):
            return  # the order is the same either way
        widths = {len(cell.partition(".")[2]) for cell in texts} - {0}
        padded = any(cell.endswith("0") and "." in cell[:-2] for cell in texts)
        numbers = list(map(float, texts))
        if len(set(steps)) < len(set(numbers)):
            return  # 1.05 and 1.5 would be one step
        self.dotted = (padded and len(widths) > 1) or steps == sorted(steps)
        if not self.dotted and numbers != sorted(numbers):
            self.unclear = max(texts, key=lambda cell: len(cell.partition(".")[2]))

    def read(self, cell: str, numbers: Numbers) -> Rank:
        if self.dotted and _DOTTED.fullmatch(cell):
            return Rank("", _steps(cell))
        if not _LABEL.match(cell):
            return Rank("", (numbers.read(cell),))
        digits = _DIGITS.findall(cell)
        if not digits or cell.endswith("!"):
            raise ValueError(
                f"{quoted(cell)} is neither a number nor text with one, such as QC1_0007"
            )
        return Rank(_DIGITS.sub("#", cell.casefold()), tuple(map(float, digits)))


def _steps(cell: str) -> tuple[float, ...]:
    return tuple(map(float, cell.split(".")))
