"""A plan as a table with a row for each move."""

from __future__ import annotations

import csv
import io

from agv_dispatch.model.answers import Move, Plan

COLUMNS = tuple(name for name, field in Move.model_fields.items() if field.is_required())

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def schedule_rows(plan: Plan) -> list[dict[str, str]]:
    """In order of pick-up, with times in UTC. Fields beyond `COLUMNS` are there if in use."""
    rows = [move.model_dump(mode="json") for move in plan.moves]
    used = [name for name in Move.model_fields if any(name in row for row in rows)]
    return [{name: row.get(name, "") for name in used} for row in rows]


def schedule_csv(plan: Plan) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    rows = schedule_rows(plan)
    writer.writerow(rows[0] if rows else COLUMNS)
    writer.writerows(map(_defused, row.values()) for row in rows)
    return out.getvalue()


def _defused(cell: str) -> str:
    """An apostrophe keeps a formula text, also where a spreadsheet splits cells at semicolons."""
    return ";".join(
        f"'{part}" if part.lstrip().lstrip('"').startswith(_FORMULA_STARTS) else part
        for part in cell.split(";")
    )
