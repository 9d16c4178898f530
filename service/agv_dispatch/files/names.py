"""The terminal's own ids for names as a file spells them. A `ValueError` names the cause."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from agv_dispatch.model import limits
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

_YARD_PREFIXES = (re.compile(r"(y|yard|block)[\W_]+"), re.compile(r"y-[^\W\d][^\W_]*-"))


class Names:
    def __init__(self, what: str, ids: Iterable[str]) -> None:
        self._what = what
        self._ids = dict.fromkeys(ids)
        self._folded: dict[str, list[str]] = {}
        for name in self._ids:
            self._folded.setdefault(_fold(name), []).append(name)
        self._lengths = sorted(set(map(len, self._folded)), reverse=True)

    def __contains__(self, cell: str) -> bool:
        return _fold(cell) in self._folded

    def find(self, cell: str) -> str:
        if cell in self._ids:
            return str(cell)
        return self._only(cell, self._folded.get(_fold(cell), []))

    def find_in_position(self, cell: str) -> str:
        """Only a position's first part counts: its row `C` or tier `1` may be a block's id too."""
        if cell in self:
            return self.find(cell)
        position = _fold(cell)
        starts = [match.end() for prefix in _YARD_PREFIXES if (match := prefix.match(position))]
        found = {name for start in (0, *starts) for name in self._leading(position[start:])}
        return self._only(cell, sorted(found))

    def _leading(self, position: str) -> list[str]:
        for end in self._lengths:
            if position[:end] in self._folded and not position[end : end + 1].isalnum():
                return self._folded[position[:end]]
        return []

    def _only(self, cell: str, found: list[str]) -> str:
        if len(found) > 1:
            raise ValueError(f"{quoted(cell)} could be {found[0]!r} or {found[1]!r}")
        if not found:
            raise ValueError(unknown_name(self._what, cell[: limits.ID_CHARS], self._ids))
        return found[0]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name[: 2 * limits.ID_CHARS]).casefold().split())
