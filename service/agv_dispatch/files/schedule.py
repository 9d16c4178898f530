"""A plan as a table with a row for each move."""

from __future__ import annotations

import csv
import io

from agv_dispatch.model.answers import Move, Plan

COLUMNS = tuple(Move.model_fields)

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def schedule_rows(plan: Plan) -> list[dict[str, str]]:
    """In order of pick-up, with the keys `COLUMNS` and times in UTC."""
    return [move.model_dump(mode="json") for move in plan.moves]


def schedule_csv(plan: Plan) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(_defused, row.values()) for row in schedule_rows(plan))
    return out.getvalue()


def _defused(cell: str) -> str:
    """An apostrophe keeps a formula text, also where a spreadsheet splits cells at semicolons."""
    return ";".join(
        f"'{part}" if part.lstrip().lstrip('"').startswith(_FORMULA_STARTS) else part
        for part in cell.split(";")
    )
