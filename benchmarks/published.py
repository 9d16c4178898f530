"""Single horizons on the thesis's 18 terminal sizes. Its layout is lost, so the layout is ours."""

import time
from datetime import UTC, datetime, timedelta

from agv_dispatch.model.requests import SolveRequest
from agv_dispatch.offline.oneshot import prepare_once
from agv_dispatch.planning.planner import plan

# By test case, from table 5-4.
QUAY_CRANES = [2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 10]
YARD_CRANES = [3, 4, 5, 5, 6, 7, 8, 8, 9, 10, 11, 11, 12, 13, 14, 14, 15, 20]
AGVS = [3, 6, 9, 12, 15, 15, 18, 21, 24, 27, 30, 30, 33, 36, 39, 42, 45, 50]
PREVIOUS_CYCLES = [5, 10, 15, 20, 25, 25, 30, 35, 40, 45, 50, 50, 55, 60, 65, 70, 75, 85]
CASES = range(1, len(AGVS) + 1)

QUAY = {"handling_s": 80, "handover_s": 10}
YARD = {"handling_s": 160, "handover_s": 15}
BERTH_M, APRON_M, SPEED_M_S = 80, 150, 2.5
NOW = datetime(2030, 1, 1, tzinfo=UTC)


def request(case, jobs, fleet=1.0, **settings):
    """A body for POST /v1/solve: discharges that go round the cranes, behind one for each AGV."""
    quays, yards = QUAY_CRANES[case - 1], YARD_CRANES[case - 1]
    agvs = max(2, round(AGVS[case - 1] * fleet))
    travel = _travel_s(quays, yards)
    moves = [(f"QC{k % quays + 1}", f"YC{k % yards + 1}") for k in range(agvs + jobs)]
    busy_s, vehicles = dict.fromkeys(travel, 0), []
    for number, (quay, yard) in enumerate(moves[:agvs], 1):
        busy_s[quay] += sum(QUAY.values())
        unloaded_s = max(busy_s[yard], busy_s[quay] + travel[quay][yard]) + YARD["handover_s"]
        busy_s[yard] = unloaded_s + YARD["handling_s"]
        vehicles.append({"id": f"AGV{number}", "at": yard, "free_at": _time(unloaded_s)})
    cranes = [{"id": crane, "free_at": _time(seconds)} for crane, seconds in busy_s.items()]
    published = {"yard_order": "fixed", "objective": {"quay_sum": 1, "quay_max": 0.5}}
    return {
        "now": _time(0),
        "terminal": {
            "quay_cranes": [crane | QUAY for crane in cranes[:quays]],
            "yard_cranes": [crane | YARD for crane in cranes[quays:]],
            "agvs": vehicles,
            "travel_s": travel,
            "settings": published | settings,
        },
        "jobs": [
            {"id": f"J{number}", "kind": "discharge", "quay_crane": quay, "yard_crane": yard}
            for number, (quay, yard) in enumerate(moves[agvs:], 1)
        ],
    }


def situation(case, jobs, fleet=1.0, **settings):
    return prepared(request(case, jobs, fleet, **settings))


def prepared(body):
    """The request as the planner gets it: a horizon, its greedy start and the options."""
    return prepare_once(SolveRequest.model_validate(body), NOW.timestamp())


def timed_plan(case, jobs, fleet=1.0, **settings):
    """The solution, and the seconds from the request's body to it."""
    began = time.perf_counter()
    found = situation(case, jobs, fleet, **settings)
    options = found.options(time.perf_counter() - began)
    solution = plan(found.horizon, found.start, options)
    return solution, time.perf_counter() - began


def warm_up():
    """Loads the kernels and OR-Tools, as a running service has."""
    for solver in ("search", "cp-sat"):
        timed_plan(1, 6, solver=solver, time_limit_s=30.0)


def _time(seconds):
    return (NOW + timedelta(seconds=seconds)).isoformat()


def _travel_s(quays, yards):
    """Both rows of cranes spread evenly along the berth, and AGVs drive along the axes."""
    spots = {
        f"{kind}{k + 1}": (BERTH_M * quays * (k + 0.5) / count, y)
        for kind, count, y in (("QC", quays, 0), ("YC", yards, APRON_M))
        for k in range(count)
    }
    return {
        a: {b: round((abs(x - u) + abs(y - v)) / SPEED_M_S) for b, (u, v) in spots.items()}
        for a, (x, y) in spots.items()
    }
