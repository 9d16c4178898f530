"""The examples that the OpenAPI document shows. They fit each other."""

from typing import Any

TERMINAL = {
    "quay_cranes": [{"id": "QC1", "handling_s": 80, "handover_s": 10}],
    "yard_cranes": [{"id": "YC1", "handling_s": 160, "handover_s": 15}],
    "agvs": [{"id": "AGV1", "at": "YC1"}, {"id": "AGV2", "at": "QC1"}],
    "travel_s": {"QC1": {"YC1": 130}},
    "settings": {"time_limit_s": 0.2},
}
JOBS = {
    "jobs": [
        {"id": "J1", "kind": "discharge", "quay_crane": "QC1", "yard_crane": "YC1"},
        {"id": "J2", "kind": "load", "quay_crane": "QC1", "yard_crane": "YC1"},
    ]
}
WORK_LIST = "id,kind,quay_crane,yard_crane\nJ1,discharge,QC1,YC1\nJ2,load,QC1,YC1\n"
SOLVE: dict[str, Any] = {"now": "2026-01-01T08:00:00Z", "terminal": TERMINAL, **JOBS}

_ENVELOPE = {"id": "e1", "type": "handover.finished", "time": "2026-01-01T08:01:30Z"}
_HANDOVER = {"crane": "QC1", "job": "J1", "agv": "AGV2"}
EVENTS = {"events": [_ENVELOPE | _HANDOVER]}
CLOUD_EVENT = {"specversion": "1.0", "source": "/tos", **_ENVELOPE, "data": _HANDOVER}
