"""A plan as a table with a row for each move, charge and pause."""

import csv
import io
import re

from agv_dispatch.model.answers import Charge, Move, Plan
from agv_dispatch.model.fields import stamp
from agv_dispatch.model.job import Job
from agv_dispatch.model.terminal import Pause, Terminal

COLUMNS = tuple(name for name, field in Move.model_fields.items() if field.is_required())

_MORE = ("until_pct", "listed_block", "equipment")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_CHANGES = re.compile(
    r"0\d+|\d{12,}|\d*[.,]\d*0|\d+([.,]\d+)?[eE][+-]?\d+|\d+%|\d{1,4}([-/:]\d{1,4}){1,2}"
    r"|\d+\.\d+\.\d+|(?i:(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)[- ]?\d{1,4})"
)


def schedule_rows(plan: Plan, terminal: Terminal, jobs: list[Job]) -> list[dict[str, str]]:
    """In order of pick-up, with times in UTC. Fields beyond `COLUMNS` are there if in use."""
    listed = passed_over(plan, jobs)
    rows = [
        move.model_dump(mode="json")
        | ({"listed_block": listed[move.job]} if move.job in listed else {})
        for move in plan.moves
    ]
    rows += map(_charge_row, plan.charges)
    for name, pause in pauses_during(plan, terminal).items():
        times = {"pickup_at": stamp(pause.start), "dropoff_at": stamp(pause.until)}
        rows.append({"job": name, "kind": "pause", "equipment": " ".join(pause.equipment)} | times)
    rows.sort(key=lambda row: row["pickup_at"])
    used = [name for name in (*Move.model_fields, *_MORE) if any(name in row for row in rows)]
    return [{name: row.get(name, "") for name in used} for row in rows]


def passed_over(plan: Plan, jobs: list[Job]) -> dict[str, str]:
    """By job, its listed block, where the plan has another."""
    blocks = {move.job: (move.pickup_crane, move.dropoff_crane) for move in plan.moves}
    return {job.id: job.yard_crane for job in jobs if job.yard_crane not in blocks[job.id]}


def pauses_during(plan: Plan, terminal: Terminal) -> dict[str, Pause]:
    end = max((move.dropoff_at for move in plan.moves), default=plan.now)
    return {name: p for name, p in terminal.pauses.items() if p.start < end and p.until > plan.now}


def _charge_row(charge: Charge) -> dict[str, str]:
    """It reads as a move of the kind `charge`, from its charger to its charger."""
    fields = charge.model_dump(mode="json")
    return dict.fromkeys(COLUMNS, "") | {
        "job": charge.id,
        "agv": charge.agv,
        "kind": "charge",
        "pickup_crane": charge.charger,
        "dropoff_crane": charge.charger,
        "pickup_at": fields["start_at"],
        "dropoff_at": fields["end_at"],
        "until_pct": f"{charge.until_pct:g}",
    }


def schedule_csv(plan: Plan, terminal: Terminal, jobs: list[Job]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    rows = schedule_rows(plan, terminal, jobs)
    writer.writerow(rows[0] if rows else COLUMNS)
    writer.writerows(map(defused, row.values()) for row in rows)
    return out.getvalue()


def defused(cell: str) -> str:
    """An apostrophe keeps a formula text, also where a spreadsheet splits cells at semicolons."""
    return ";".join(
        f"'{part}" if part.lstrip().lstrip('"').startswith(_FORMULA_STARTS) else part
        for part in cell.split(";")
    )


def ids_at_risk(plan: Plan) -> list[str]:
    """Those that a spreadsheet would take for a number or a date, and show otherwise."""
    names = (name for m in plan.moves for name in (m.job, m.agv, m.pickup_crane, m.dropoff_crane))
    return [name for name in dict.fromkeys(names) if _CHANGES.fullmatch(name)]
