"""The mean times that plans and estimates use."""

from __future__ import annotations

from dataclasses import dataclass

from agv_dispatch.model.job import Job
from agv_dispatch.model.layout import Layout


@dataclass(frozen=True)
class MeanTimes:
    layout: Layout
    extra_s: dict[str, float]  # by crane: what a move takes beyond its nominal time
    travel_loss: float

    def handling_s(self, job: Job | None, crane: str) -> float:
        return max(0.0, self.layout.nominal_handling_s(job, crane) + self.extra_s[crane])

    def drive_s(self, origin: str, target: str) -> float:
        return self.layout.drive_s(origin, target) * (1 + self.travel_loss)

    def lap_s(self, crane: str) -> float:
        return self.layout.lap_s.item(self.layout.place_index[crane]) * (1 + self.travel_loss)
