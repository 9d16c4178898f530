"""The terminal's own ids for names as a file spells them. A `ValueError` names the cause."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from agv_dispatch.model import limits
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

_YARD_PREFIXES = (re.compile(r"(y|yard|block)[\W_]+"), re.compile(r"y-[^\W\d][^\W_]*-"))
_ROW_AND_COLUMN = re.compile(r"(?=\d\d[^\W_])(\d+)([^\W_]*)(.?)")
_SAMPLE = 2_000


class _Row(NamedTuple):
    digits: int
    then: str  # only positions of one form can be compared
    text: str

    @property
    def likely_digits(self) -> int:
        """No block has 200 bays."""
        has_bay_of_three = self.digits == (3 if self.then == "column" else 5)
        return self.digits - (has_bay_of_three and self.text >= "2")


class Names:
    def __init__(self, what: str, ids: Iterable[str]) -> None:
        self._what = what
        self._ids = dict.fromkeys(ids)
        self._folded: dict[str, list[str]] = {}
        for name in self._ids:
            self._folded.setdefault(_fold(name), []).append(name)
        self._lengths = sorted(set(map(len, self._folded)), reverse=True)
        self._squeezed: dict[str, list[str]] = {}
        for name in self._ids:
            self._squeezed.setdefault(_squeeze(name), []).append(name)

    def __contains__(self, cell: str | None) -> bool:
        return bool(cell and self.matches(cell))

    def matches(self, cell: str) -> list[str]:
        """`qc1`, `QC 1` and `QC-01` are all `QC1`, unless the terminal has a closer name."""
        if cell in self._ids:
            return [str(cell)]
        return self._folded.get(_fold(cell)) or self._squeezed.get(_squeeze(cell), [])

    def find(self, cell: str) -> str:
        return self._only(cell, self.matches(cell))

    def may_hold(self, cell: str) -> bool:
        """Whether it can be a position in one of these blocks."""
        return bool(self._parted(cell) or self._run_on(cell))

    def in_positions(self, cells: Iterable[str], notes: list[str]) -> Callable[[str], str]:
        """Where a block runs on into its row, the positions with one reading tell its width.

        A row that is wider than the others has taken a digit from a block that is not known.
        """
        sample = {cell for cell in islice(cells, _SAMPLE) if not self._parted(cell)}
        clear = {cell: found for cell in sorted(sample) if len(found := self._run_on(cell)) == 1}
        rows = sorted((row, b, cell) for cell, found in clear.items() for b, row in found.items())
        widths: dict[str, int] = {}
        for row, *_ in rows:
            widths[row.then] = min(row.likely_digits, widths.get(row.then, row.digits))
        for row, block, cell in rows[:1]:
            said = f"a block runs on into its row, so {quoted(cell)} is read as in {block!r}"
            may_be_other = row.digits % 2 and block[-1].isdigit()
            notes.append(said + ", though a block with one more digit may be meant" * may_be_other)

        def find(cell: str) -> str:
            if found := self._parted(cell):
                return self._only(cell, found)
            blocks = self._run_on(cell)
            extra = {b: row.digits - widths.get(row.then, row.digits) for b, row in blocks.items()}
            fitting = [block for block in blocks if not extra[block]]
            found = fitting or [b for b in blocks if extra[b] < 0 or not b[-1].isdigit()]
            if blocks and not found:
                block = max(blocks, key=len)
                name = block + blocks[block].text[: extra[block]]
                raise ValueError(
                    f"{quoted(cell)} lies in {name!r}, and there is no such {self._what}"
                )
            return self._only(cell, found)

        return find

    def _parted(self, cell: str) -> list[str]:
        """Only a position's first part counts: its row `C` or tier `1` may be a block's id too."""
        if cell in self._ids or _fold(cell) in self._folded:
            return self.matches(cell)
        found = {name for rest in _without_prefix(cell) for name in self._leading(rest)}
        return sorted(found) or self.matches(cell)

    def _leading(self, position: str) -> list[str]:
        for end in self._lengths:
            if position[:end] in self._folded and not position[end : end + 1].isalnum():
                return self._folded[position[:end]]
        return []

    def _run_on(self, cell: str) -> dict[str, _Row]:
        """The blocks that it may begin with, each with the row after it."""
        return {
            name: _Row(len(match[1]), "column" if match[2] else match[3], match[1])
            for rest in _without_prefix(cell)
            for end in self._lengths
            if rest[:end] in self._folded and (match := _ROW_AND_COLUMN.match(rest, end))
            for name in self._folded[rest[:end]]
        }

    def _only(self, cell: str, found: list[str]) -> str:
        if len(found) > 1:
            raise ValueError(f"{quoted(cell)} could be {found[0]!r} or {found[1]!r}")
        if not found:
            raise ValueError(unknown_name(self._what, cell[: limits.ID_CHARS], self._ids))
        return found[0]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name[: 2 * limits.ID_CHARS]).casefold().split())


def _squeeze(name: str) -> str:
    """Without the zeros and the signs between a word and its number."""
    return re.sub(r"(?<=[^\W\d_])[ _-]?0*(?=\d+$)", "", _fold(name))


def _without_prefix(cell: str) -> list[str]:
    position = _fold(cell)
    ends = (match.end() for prefix in _YARD_PREFIXES if (match := prefix.match(position)))
    return [position, *(position[end:] for end in ends)]
