"""One horizon of each published size, beside PyJobShop on the same two cores."""

import time
from datetime import datetime
from itertools import product

from pyjobshop import Model, SolveStatus

from benchmarks import published
from benchmarks.common import main, print_table
from benchmarks.published import timed_plan, warm_up

JOBS = 25
SHORT_S, LONG_S = 1.0, 10.0
OUR_LIMITS_S = (0.005, 0.02, 0.05, 0.1, 0.3, 1.0, 3.0, LONG_S)
NEVER_S = 100_000


def peer_model(request):
    """A job is one task of an AGV, from its handover at the quay to the end of that in the yard.

    It may idle, and empty drives are setup times. The cranes' orders are fixed, so they are
    precedences and no machines. The objective is twice ours, as weights must be whole.
    """
    terminal, jobs, model = request["terminal"], request["jobs"], Model()
    travel = terminal["travel_s"]
    cranes = {crane["id"]: crane for crane in terminal["quay_cranes"] + terminal["yard_cranes"]}
    tasks, last = [], {}
    for job in jobs:
        quay, yard = cranes[job["quay_crane"]], cranes[job["yard_crane"]]
        task = model.add_task(
            earliest_start=_free_s(quay) + quay["handling_s"],
            earliest_end=_free_s(yard) + yard["handover_s"],
            allow_idle=True,
        )
        for crane, follow in (
            (quay, model.add_start_before_start),
            (yard, model.add_end_before_end),
        ):
            if crane["id"] in last:
                follow(last[crane["id"]], task, crane["handling_s"] + crane["handover_s"])
            last[crane["id"]] = task
        tasks.append((task, quay, yard))
    for agv in terminal["agvs"]:
        machine, busy = model.add_machine(), model.add_task(latest_start=0)
        model.add_mode(busy, machine, _free_s(agv))
        for task, quay, yard in tasks:
            trip_s = quay["handover_s"] + travel[quay["id"]][yard["id"]] + yard["handover_s"]
            model.add_mode(task, machine, trip_s)
            model.add_setup_time(machine, busy, task, travel[agv["at"]][quay["id"]])
        for (i, (one, _, yard)), (j, (other, quay, _)) in product(enumerate(tasks), repeat=2):
            if i != j:  # an AGV keeps queue order, as in the published model
                drive_s = travel[yard["id"]][quay["id"]] if i < j else NEVER_S
                model.add_setup_time(machine, one, other, drive_s)
    for crane in terminal["quay_cranes"]:
        done = model.add_task(model.add_job(due_date=0))
        model.add_mode(done, model.add_machine(), 0)
        model.add_start_before_start(last[crane["id"]], done)
    model.set_objective(weight_total_flow_time=2, weight_max_tardiness=1)
    return model


def _free_s(unit):
    return round((datetime.fromisoformat(unit["free_at"]) - published.NOW).total_seconds())


def peer_result(case, jobs, limit_s):
    """Its cost or None, whether that is proven, and the seconds in its solver alone."""
    result = peer_model(published.request(case, jobs)).solve(
        time_limit=limit_s, display=False, num_workers=2
    )
    found = result.status in (SolveStatus.OPTIMAL, SolveStatus.FEASIBLE)
    cost = result.objective / 2 if found else None
    return cost, result.status == SolveStatus.OPTIMAL, result.runtime


def our_time_s(case, jobs, target):
    """From the request's body, with the least limit that reaches the target."""
    for limit_s in OUR_LIMITS_S:
        solution, took_s = timed_plan(case, jobs, time_limit_s=limit_s)
        if target is None or solution.objective <= target + 0.01:
            return took_s
    return None


def measure(case, jobs):
    began = time.perf_counter()
    theirs, proven, their_s = peer_result(case, jobs, LONG_S)
    with_building_s = time.perf_counter() - began
    ours = timed_plan(case, jobs, time_limit_s=SHORT_S)[0]
    if proven and ours.optimal:
        assert abs(ours.objective - theirs) < 0.01, "the two models differ"
    return {
        "case": case,
        "ours_1_s": round(ours.objective, 1),
        "peer_1_s": peer_result(case, jobs, SHORT_S)[0],
        "peer_10_s": theirs,
        "peer_proven": proven,
        "peer_solver_s": their_s,
        "peer_with_building_s": with_building_s,
        "ours_to_match_s": our_time_s(case, jobs, theirs),
    }


def run(quick=False):
    warm_up()
    cases, jobs = ((1, 4), 8) if quick else (published.CASES, JOBS)
    rows = [measure(case, jobs) for case in cases]
    solved = [row for row in rows if row["peer_10_s"] is not None]
    matched = [row for row in solved if row["ours_to_match_s"] is not None]
    in_a_second = [row for row in rows if row["peer_1_s"] is not None]
    summary = {
        "peer_has_a_plan_in_1_s": len(in_a_second),
        "we_are_worse_in_1_s": sum(r["ours_1_s"] > r["peer_1_s"] + 0.01 for r in in_a_second),
        "peer_has_a_plan_in_10_s": len(solved),
        "we_match_it": len(matched),
        "their_s": sum(row["peer_solver_s"] for row in matched),
        "our_s": sum(row["ours_to_match_s"] for row in matched),
    }
    print_table(rows)
    print_table([summary])
    return summary | {"rows": rows}


if __name__ == "__main__":
    main(run)
