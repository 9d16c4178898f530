"""How long a work list takes to import, as CSV and as xlsx."""

import csv
import io
import random
import statistics
import time

import openpyxl

from agv_dispatch.files.work_list import read_work_list
from agv_dispatch.model.exports import WorkListOptions
from agv_dispatch.model.terminal import Terminal
from benchmarks.common import main, print_table

QUAY_CRANES = [f"QC{k}" for k in range(1, 31)]
BLOCKS = [f"B{k}" for k in range(1, 61)]
HEADER = ["Unit Nbr", "Move Kind", "P.O.W.", "Queue Seq", "Seq", "From Position", "To Position"]


def make_rows(jobs, other_columns):
    """Shuffled moves in work queues of 50, with each block inside a position."""
    rng, rows = random.Random(0), []
    for k in range(jobs):
        turn, crane = divmod(k, len(QUAY_CRANES))
        queue, sequence = divmod(turn, 50)
        yard = f"Y-TML-{rng.choice(BLOCKS)}.{rng.randint(1, 40):02}.{rng.choice('ABCDEF')}.1"
        vessel = f"V-ABC12-{k:06}"
        kind, way = ("LOAD", [yard, vessel]) if queue % 2 else ("DSCH", [vessel, yard])
        others = [rng.randrange(30_000) for _ in range(other_columns)]
        rows.append([f"TSTU{k:07}", kind, QUAY_CRANES[crane], queue, sequence, *way, *others])
    rng.shuffle(rows)
    return [HEADER + [f"Other {k}" for k in range(other_columns)], *rows]


def as_csv(rows):
    out = io.StringIO()
    csv.writer(out).writerows(rows)
    return out.getvalue().encode()


def as_xlsx(rows):
    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def run(quick=False):
    jobs, repeats = (200, 1) if quick else (20_000, 3)
    times = {"handling_s": 80, "handover_s": 10}
    terminal = Terminal(
        quay_cranes=[{"id": name, **times} for name in QUAY_CRANES],
        yard_cranes=[{"id": name, **times} for name in BLOCKS],
        agvs=[],
    )
    rows, figures = make_rows(jobs, other_columns=3), []
    for name, save in (("CSV", as_csv), ("xlsx", as_xlsx)):
        data, took_s = save(rows), []
        for _ in range(repeats):
            began = time.perf_counter()
            read = len(read_work_list(data, terminal, WorkListOptions()).jobs)
            took_s.append(time.perf_counter() - began)
        figures.append(
            {
                "format": name,
                "jobs": read,
                "columns": len(rows[0]),
                "size_mb": len(data) / 1e6,
                "median_s": statistics.median(took_s),
                "worst_s": max(took_s),
            }
        )
    print_table(figures)
    return {"imports": figures}


if __name__ == "__main__":
    main(run)
