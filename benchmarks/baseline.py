"""The thesis's matrix formulation on SCIP, side by side with `auto` on the same horizons."""

import math
import time

from benchmarks import published, thesis_matrix
from benchmarks.common import main, print_table
from benchmarks.published import timed_plan, warm_up

JOBS = 15  # as in table 5-4
LIMIT_S, TOTAL_S = 20.0, 60.0


def compare(case, jobs):
    previous_cycles = published.PREVIOUS_CYCLES[case - 1]
    horizon = published.situation(case, jobs).horizon
    matrix = thesis_matrix.solve(horizon, previous_cycles, LIMIT_S)
    ours, ours_s = timed_plan(case, jobs, previous_cycles=previous_cycles, time_limit_s=LIMIT_S)
    assert ours.optimal, f"case {case} is not proven"
    if matrix.objective is not None:
        assert math.isclose(matrix.objective, ours.objective, abs_tol=0.1), (case, matrix, ours)
    return {
        "case": case,
        "jobs": jobs,
        "optimum": round(ours.objective, 1),
        "matrix_rows": matrix.rows,
        "matrix_finished": matrix.objective is not None,
        "matrix_s": matrix.solve_s,
        "auto_s": ours_s,
        "speed_up": matrix.solve_s / ours_s,
    }


def run(quick=False):
    warm_up()
    rows, began = [], time.perf_counter()
    for case in (1, 2) if quick else published.CASES:
        if time.perf_counter() - began < TOTAL_S:
            rows.append(compare(case, 5 if quick else JOBS))
    print_table(rows)
    finished = [row for row in rows if row["matrix_finished"]]
    matrix_s, auto_s = (sum(row[key] for row in finished) for key in ("matrix_s", "auto_s"))
    total = {"finished": len(finished), "matrix_s": matrix_s, "auto_s": auto_s}
    total["speed_up"] = matrix_s / auto_s if finished else None
    print_table([total])
    return {"total": total, "rows": rows}


if __name__ == "__main__":
    main(run)
