"""Which rows of a work list's table are moves, and of what kind."""

import re
from functools import cached_property

from agv_dispatch.files.reading.columns import Columns, Equipment
from agv_dispatch.files.reading.headers import parse_pairs
from agv_dispatch.files.reading.kinds import OTHER, kind_of
from agv_dispatch.files.tables.cells import Row, formula_trouble, is_blank, word
from agv_dispatch.files.tables.problems import Line
from agv_dispatch.model.answers import Skipped
from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.layout import unknown_name
from agv_dispatch.model.validation import quoted

RANKS = ("sequence", "work_queue_sequence")
SIDES = ("from_position", "to_position")
PLACES = ("yard_crane", "yard_position", *SIDES)
_REMARK = re.compile(
    r"#|//|[-=_*]{3}|\(?\d+ (row|record|move|job)s?\b"
    r"|((sub|grand )?totals?|sum|count|page|end of|printed|generated|exported|notes?|source)\b",
    re.IGNORECASE,
)
_CONTAINER = re.compile(r"[a-z]{3}[ujz] ?\d", re.IGNORECASE)


def skip_pairs(options: WorkListOptions) -> list[tuple[str, str]]:
    return parse_pairs(options.skip, "skip", "Stage:Complete")


class Rows:
    def __init__(self, columns: Columns, known: Equipment, options: WorkListOptions) -> None:
        self._table, self._header, self._problems = columns.table, columns.line, columns.problems
        self._known, self._options = known, options
        self.fields = dict(columns.fields)
        if "id" not in self.fields:
            self.fields["id"] = self.fields.pop("container")
        self.titles = {name: self._table.header.cells[k] for name, k in self.fields.items()}
        self.skipped: list[Skipped] = []
        words = parse_pairs(options.kinds, "kinds", "LAAD:load,UMSTAU:skip")
        self._kinds = {word(written): kind_of(kind) for written, kind in words}
        if None in self._kinds.values():
            raise Invalid("in --kinds, a word stands for discharge, load or skip", ("kinds",))
        self._unwanted = [(self._column(header), value) for header, value in skip_pairs(options)]

    def _column(self, header: str) -> int:
        cells = self._table.header.cells
        if word(header) not in (words := [*map(word, cells)]):
            raise Invalid(f"in --skip, {unknown_name('column', header, cells)}", ("skip",))
        return words.index(word(header))

    def moves(self, rows: list[Row]) -> list[Row]:
        """Those of `rows` that are meant as moves."""
        for row in self._table.above:
            if all(self._signs(row)) and any(self.cell(row, name) for name in PLACES):
                self._problems.add(self.line(row), None, "this move stands above the header")
        moves = []
        for row in rows:
            why = self._reason_given(row) or self._reason_to_skip(row) or self._reason_to_hide(row)
            if why:
                self.skipped.append(Skipped(row=row.number, detail=why, sheet=self._header.sheet))
            else:
                moves.append(row)
        return moves

    def line(self, row: Row) -> Line:
        return self._header._replace(number=row.number)

    def cell(self, row: Row, name: str) -> str:
        return row.cell(self.fields.get(name))

    def kind(self, row: Row) -> str | None:
        """Without a column for it: as given, by the side that lies in the yard, or by the sheet."""
        if written := self.cell(row, "kind"):
            return self._kind_of(written)
        if self._options.kind or "kind" in self.fields:
            return self._options.kind
        leaves, enters = (self._known.yard.may_hold(self.cell(row, side)) for side in SIDES)
        if all(side in self.fields for side in SIDES) and (leaves or enters):
            return OTHER if leaves and enters else "load" if leaves else "discharge"
        return kind_of(self._table.name or "")

    def _kind_of(self, cell: str) -> str | None:
        return (self._kinds.get(word(cell)) if self._kinds else None) or kind_of(cell)

    def _reason_given(self, row: Row) -> str | None:
        for column, value in self._unwanted:
            cell = row.cell(column)
            if not is_blank(cell) and (value == "*" or word(value) == word(cell)):
                return f"{quoted(self._table.header.cells[column])} says {quoted(cell)}"
        return None

    def _reason_to_skip(self, row: Row) -> str | None:
        written, first = self.cell(row, "kind"), next(filter(None, row.cells))
        if self.kind(row) == OTHER or self._is_off_the_quay(row):
            move = f"{quoted(written) if written else 'the move'} of {quoted(self.cell(row, 'id'))}"
            return f"{move} is no move between the quay and the yard"
        if all(signs := self._signs(row)):
            return None
        filled = {name for name in self.fields if self.cell(row, name)}
        if not filled or _REMARK.match(first) or formula_trouble(first):
            return self._as_remark(row, first, any(signs))
        if filled <= {*RANKS} and first[0].isdigit():
            return "it has only a sequence number"
        is_sparse = 2 * len(filled) <= len(self.fields) or len(set(row.cells) - {""}) == 1
        if is_sparse and not self.is_in_yard(row) and not self._has_an_id(row):
            return f"{quoted(first)} is a heading, not a move"
        return None

    def _is_off_the_quay(self, row: Row) -> bool:
        """Whatever its word is, a move in the yard that leaves its quay crane empty is not ours."""
        written = self.cell(row, "kind")
        if not written or self._kind_of(written) or formula_trouble(written):
            return False
        has_no_crane = "quay_crane" in self.fields and is_blank(self.cell(row, "quay_crane"))
        stays = all(self._known.yard.may_hold(self.cell(row, side)) for side in SIDES)
        if not (stays or (has_no_crane and self.is_in_yard(row))):
            return False
        cause = f"{quoted(written)} is no known kind of move; --kinds can say what it is"
        reading = "a row without a quay crane is skipped"
        self._problems.doubt(self.line(row), self.titles["kind"], cause, reading)
        return True

    def _signs(self, row: Row) -> tuple[bool, bool]:
        """Of a move: a kind, and a quay crane."""
        kind, crane = self.cell(row, "kind"), self.cell(row, "quay_crane")
        return bool(self._kind_of(kind)), crane in self._known.quay

    def is_in_yard(self, row: Row) -> bool:
        return any(self._known.yard.may_hold(self.cell(row, name)) for name in PLACES)

    def _has_an_id(self, row: Row) -> bool:
        """Such a row is a move that has lost its other cells."""
        cell = self.cell(row, "id")
        if cell and " " not in cell and self.cell(row, "kind") not in ("", cell):
            return True
        return bool(cell and (_CONTAINER.match(cell) or _shape(cell) in self._id_shapes))

    @cached_property
    def _id_shapes(self) -> set[str]:
        return {_shape(self.cell(row, "id")) for row in self._table.rows if self.is_in_yard(row)}

    def _as_remark(self, row: Row, first: str, has_a_sign: bool) -> str | None:
        """A total may name a kind or a crane, and formulas may run on below the list."""
        if has_a_sign and (self.is_in_yard(row) or re.match(r"#\S", first)):  # which may be an id
            return None
        if has_a_sign or formula_trouble(first):
            cause = formula_trouble(first) or "it begins as a remark, but has a part of a move"
            self._problems.doubt(self.line(row), None, cause, "a row is skipped")
        return f"{quoted(first)} is a remark, not a move"

    def _reason_to_hide(self, row: Row) -> str | None:
        sheet, wish = self._table.sheet, self._options.hidden_rows
        if not sheet or row.number not in sheet.hidden:
            return None
        if wish is None:
            cause = f"a filter hides row {row.number}" if sheet.filtered else "it is hidden"
            cause += "; give --hidden-rows read or skip"
            self._problems.doubt(self.line(row), None, cause, "hidden rows are read")
        return "it is hidden" if wish == "skip" else None


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)
