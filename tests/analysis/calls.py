"""Seeded vessel calls, as requests."""

import random
from datetime import UTC, datetime
from itertools import cycle

from agv_dispatch.model.requests import SolveRequest

NOW = datetime(2026, 1, 1, tzinfo=UTC)


def vessel_call(jobs=40, quay=2, yard=4, agvs=6, instance=0, drive_s=None, loads=0.5, **settings):
    """Quay cranes take 80 + 10 s, yard cranes 160 + 15 s, and a drive 40 to 160 s or `drive_s`."""
    rng = random.Random(instance)
    quays, yards = [f"QC{c + 1}" for c in range(quay)], [f"YC{c + 1}" for c in range(yard)]
    terminal = {
        "quay_cranes": [{"id": c, "handling_s": 80, "handover_s": 10} for c in quays],
        "yard_cranes": [{"id": c, "handling_s": 160, "handover_s": 15} for c in yards],
        "agvs": [{"id": f"AGV{v + 1}", "at": yards[v % yard]} for v in range(agvs)],
        "travel_s": {
            q: {y: rng.randint(40, 160) if drive_s is None else drive_s for y in yards}
            for q in quays
        },
        "settings": {"solver": "search"} | settings,
    }
    work = [
        {
            "id": f"J{j + 1}",
            "kind": "load" if rng.random() < loads else "discharge",
            "quay_crane": quays[j % quay],
            "yard_crane": rng.choice(yards) if drive_s is None else yards[j % yard],
        }
        for j in range(jobs)
    ]
    return SolveRequest.model_validate({"now": NOW, "terminal": terminal, "jobs": work})


def paced(request, *paces):
    """Its AGVs get these in turn."""
    agvs = zip(request.terminal.agvs, cycle(paces))
    agvs = [agv.model_copy(update={"pace": pace}) for agv, pace in agvs]
    return request.model_copy(
        update={"terminal": request.terminal.model_copy(update={"agvs": agvs})}
    )
