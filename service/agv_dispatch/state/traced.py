"""The incidents that a dispatch last found, and who sees to them."""

from dataclasses import dataclass, field, replace

from agv_dispatch.model.incidents import Incident
from agv_dispatch.state.records import Acknowledged, Dispatched, Record


@dataclass(frozen=True)
class Traced:
    incidents: list[Incident] = field(default_factory=list)
    plan_version: int = 0
    is_current: bool = False  # nothing but acknowledgements has come since
    acknowledged: dict[str, str] = field(default_factory=dict)  # by incident

    def after(self, record: Record) -> "Traced":
        if isinstance(record, Acknowledged):
            names = self.acknowledged | {record.incident: record.by or ""}
            return replace(self, acknowledged=names)
        if isinstance(record, Dispatched) and record.incidents is not None:
            lasting = {incident.id for incident in record.incidents}
            names = {name: by for name, by in self.acknowledged.items() if name in lasting}
            return Traced(record.incidents, record.plan.plan_version, True, names)
        return replace(self, is_current=False) if self.is_current else self
