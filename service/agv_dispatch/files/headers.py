"""Which column of a work list holds which field."""

from __future__ import annotations

import difflib
import re

from agv_dispatch.files.cells import Row, word
from agv_dispatch.files.problems import Problems
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

# Names after the bar are vague, and count only where no column has one from before it.
_NAMES = {
    "id": "job, job id, job no, job number, move id, work instruction, work instruction id, wi id",
    "container": "container id, container no, container nr, container nbr, container number, "
    "cntr, cntr no, ctr no, unit nbr, unit no, unit number, unit id | unit, equipment id, box",
    "kind": "move kind, move type, job kind, job type | move, type, operation, activity",
    "quay_crane": "quay crane id, qc, qc id, qc no, sts, sts crane, pow, point of work, "
    "point of work name, crane che name | crane, crane id, crane no, crane name",
    "yard_crane": "yard crane id, yc, asc | block, block id, yard block, stack",
    "yard_position": "yard location, yard slot | position, location",
    "from_position": "from location, from pos | from, origin",
    "to_position": "to location, to pos | to, destination",
    "sequence": "seq, seq no, seq nr, seq nbr, sequence no, sequence nr, sequence number, "
    "move sequence, move seq, wi sequence, wi seq, work instruction queue sequence "
    "| move order, move no",
    "work_queue": "work queue name, work queue id, queue, queue name, wq",
    "work_queue_sequence": "work queue seq, work queue order, queue sequence, queue seq, "
    "queue order, wq seq, wq sequence",
    "quay_handling_s": "quay handling, quay handling seconds, quay handling time s",
    "yard_handling_s": "yard handling, yard handling seconds, yard handling time s",
    "not_before": "earliest, earliest start, earliest pickup",
    "agv": "agv id, pinned agv",
    "vessel": "vessel name, vessel id, vessel code, vessel visit, vessel call, vsl, ship, "
    "ship name, ship id | visit, visit id, carrier visit",
    "length": "length ft, container length, nominal length, len, size, size ft, container size, "
    "cntr size, ctr size, sz | iso, iso code, iso type, type iso, size type, sz tp, feet, ft",
    "twin_of": "twin of id",
}
_KNOWN = {
    word(name): (field, vague)
    for field, names in _NAMES.items()
    for vague, group in enumerate(f"{field}, {names}".split("|"))
    for name in group.split(",")
}
_YARD = ("yard_crane", "yard_position", "from_position", "to_position")
# Exports often say these twice, such as a ship by name and by code. The first column is read.
_ANY_WILL_DO = ("vessel", "length")
_NEEDED = (("id", "container"), ("kind",), ("quay_crane",), _YARD)
# A file without these still reads, so a header that only resembles one must not pass unseen.
_TELLTALES = {
    "work_queue_sequence": "(queue|wq).*(seq|order)",
    "sequence": "seq|^order$|^ordre$|^orden$|folge|volg|secuencia",
    "quay_handling_s": "(quay|qc).*handling",
    "yard_handling_s": "(yard|yc).*handling",
    "not_before": "notbefore|earliest",
    "agv": "^agv",
}


class Headers:
    def __init__(self, columns: str | None) -> None:
        self._mapped = _parse_mapping(columns or "")
        self._mapped_words = {_key(header) for header in self._mapped.values()}

    def likeness(self, cells: list[str]) -> float:
        claims = self._claims(cells)
        return sum(any(field in claims for field in group) for group in _NEEDED) / len(_NEEDED)

    def locate(self, header: Row) -> dict[str, int]:
        claims, problems = self._claims(header.cells), Problems()
        seen = ", ".join([quoted(cell) for cell in header.cells if cell][:30])
        for field, name in self._mapped.items():
            if name and field not in claims:
                problems.add(header.number, None, unknown_name("column", name, header.cells))
        problems.raise_any(f"the headers are {seen}")
        for group in _NEEDED:
            if not any(field in claims for field in group):
                hint = f"name its header in columns, as in {group[0]}:HEADER"
                problems.add(header.number, None, f"no column is known as {group[0]}; {hint}")
        problems.raise_any(f"the headers are {seen}")
        for field, (first, *others) in claims.items():
            if others and field not in _ANY_WILL_DO:
                cause = (
                    f"this column and {quoted(header.cells[first])} could both be {field}; "
                    f"rename one, or choose in columns, as in {field}:HEADER"
                )
                problems.add(header.number, header.cells[others[0]], cause)
        for cell in header.cells:
            field = self._resembled(cell)
            if field and field not in claims and field not in self._mapped:
                cause = (
                    f"this may be {field}; if so, put {quoted(f'{field}:{cell}')} in columns, "
                    f"and if not, '{field}:'"
                )
                problems.add(header.number, cell, cause)
        problems.raise_any()
        return {field: columns[0] for field, columns in claims.items()}

    def _claims(self, cells: list[str]) -> dict[str, list[int]]:
        keys = [_key(cell) for cell in cells]
        clear: dict[str, list[int]] = {}
        vague: dict[str, list[int]] = {}
        for column, key in enumerate(keys):
            if key in _KNOWN and key not in self._mapped_words:
                field, is_vague = _KNOWN[key]
                if field not in self._mapped:
                    (vague if is_vague else clear).setdefault(field, []).append(column)
        for field, name in self._mapped.items():
            exact = [column for column, cell in enumerate(cells) if cell == name]
            alike = [column for column, key in enumerate(keys) if key == _key(name)]
            if name and alike:
                clear[field] = exact or alike
        return vague | clear

    def _resembled(self, cell: str) -> str:
        key = _key(cell)
        if key in _KNOWN or key in self._mapped_words:
            return ""
        for field, pattern in _TELLTALES.items():
            if re.search(pattern, key) or difflib.get_close_matches(key, [word(field)], 1, 0.85):
                return field
        return ""


def _key(header: str) -> str:
    return word(header) or header


def _parse_mapping(columns: str) -> dict[str, str]:
    """A comma starts a new pair only before `field:`, so a header may hold one."""
    mapped: dict[str, str] = {}
    pairs = re.split(r",(?=\s*\w+\s*:)", columns.strip(", "))
    for pair in filter(None, pairs):
        field, colon, header = (part.strip() for part in pair.partition(":"))
        if not colon:
            example = "quay_crane:POW,sequence:Seq"
            raise Invalid(
                f"columns takes pairs such as {example}, not {quoted(pair)}", ("columns",)
            )
        if field not in _NAMES:
            raise Invalid(f"in columns, {unknown_name('field', field, _NAMES)}", ("columns",))
        if field in mapped:
            raise Invalid(f"columns names {field} twice", ("columns",))
        mapped[field] = header
    return mapped
