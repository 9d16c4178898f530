"""Where the drives stand in a travel table.

One rule reads a matrix and a list alike: each value is a drive, from the place that its row names
to the place in the row's `to` column, or without such a column to the place in its own header.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from agv_dispatch.files.reading.names import Names
from agv_dispatch.files.tables import units
from agv_dispatch.files.tables.cells import word
from agv_dispatch.files.tables.problems import bad_row
from agv_dispatch.files.tables.table import Table

_PLACE = "(location|loc|position|pos|place|node|point|crane|id|name)*"
_FROM = re.compile(f"(from|origin|source|start){_PLACE}")
_TO = re.compile(f"(to|destination|dest|target|end){_PLACE}")


class Leg(NamedTuple):
    """A drive as it is written."""

    row: int
    title: str
    origin: str
    target: str
    value: str
    unit: str


class Shape(NamedTuple):
    """Which columns of a table hold what."""

    origin: int
    target: int | None
    values: list[int]

    def legs(self, table: Table, unit: int | None) -> list[Leg]:
        titles = table.header.cells
        return [
            Leg(row.number, titles[k], row.cell(self.origin), target, row.cell(k), row.cell(unit))
            for row in table.rows
            for k in self.values
            for target in [titles[k] if self.target is None else row.cell(self.target)]
            if row.cell(k) or self.target is not None
        ]


def likeness(places: Names, cells: list[str], sheet: str | None) -> float:
    """A header names both ends, or has places where the other rows have numbers."""
    if _ends(cells):
        return 1
    after_first = [cell for cell in cells[1:] if cell]
    known = sum(cell in places for cell in after_first)
    return max(2 * known / len(after_first), known / 2) if known else 0


def find_shape(table: Table, places: Names) -> Shape:
    """Of the columns whose header would do for an end, it is the one with the most places."""
    header = table.header

    def count_places(column: int) -> int:
        return sum(row.cell(column) in places for row in table.rows)

    columns = range(max(len(row.cells) for row in (header, *table.rows)))
    if ends := _ends(header.cells):
        origin, target = (max(end, key=count_places) for end in ends)
        others = [k for k in columns if header.cell(k) and k not in (origin, target)]
        values = [k for k in others if not units.is_column_of_units(table, k)]
        return Shape(origin, target, [_value_column(table, values or others)])
    origin = max((k for k in columns if header.cell(k) not in places), key=count_places, default=-1)
    if origin < 0 or not count_places(origin):
        cause = "no column names the cranes where the drives start, under a corner cell"
        raise bad_row(header.number, None, cause)
    return Shape(origin, None, _target_columns(table, (k for k in columns if k != origin), places))


def _ends(titles: list[str]) -> list[list[int]]:
    """The columns that may be `from` and those that may be `to`, if there is one more."""
    words = list(map(word, titles))
    ends = [[k for k, name in enumerate(words) if end.fullmatch(name)] for end in (_FROM, _TO)]
    return ends if all(ends) and sum(map(bool, titles)) > 2 else []


def _value_column(table: Table, columns: list[int]) -> int:
    """Seconds go before other times, times before distances, and those before the rest."""

    def rank(column: int) -> tuple[bool, bool, bool]:
        stated = units.stated_in(table.header.cells[column])
        is_time = stated.measures == {"time"}
        return is_time and stated.units == {"s"}, is_time, bool(stated.measures)

    best, *others = sorted(columns, key=rank, reverse=True)
    if others and rank(others[0]) == rank(best):
        cause = "beside from and to, exactly one column must name a time or a distance"
        raise bad_row(table.header.number, None, cause)
    return best


def _target_columns(table: Table, columns: Iterable[int], places: Names) -> list[int]:
    """Those of a place, and any with numbers, so that a misspelt place is not passed over."""
    found = []
    for column in columns:
        title = table.header.cell(column)
        has_numbers = any(re.match(r"\W{0,3}\d", row.cell(column)) for row in table.rows)
        if has_numbers and not title:
            cause = f"column {column + 1} has numbers but no header"
            raise bad_row(table.header.number, None, cause)
        if has_numbers or title in places:
            found.append(column)
    return found
