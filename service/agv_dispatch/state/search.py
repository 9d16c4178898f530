"""Finds jobs for the board. The whole queue is sifted without the terminal's lock."""

from collections.abc import Iterable
from itertools import islice

from agv_dispatch.model.fields import Id, Message
from agv_dispatch.state.facts import JobFacts


class JobSearch(Message):
    text: Id | None = None
    """A part of a job's id or container, in any case and spacing. Only this finds closed jobs."""
    crane: Id | None = None
    ship: Id | None = None

    def among(self, jobs: Iterable[JobFacts], most: int) -> list[JobFacts]:
        """In queue order, or for a text the closest matches first."""
        if self.text is None:
            return [*islice(filter(self._is_listed, jobs), most)]
        text = _bare(self.text)
        names = ((name, f) for f in jobs for name in (f.job.id, f.job.container) if name)
        found = sorted((m for m in names if text in _bare(m[0])), key=lambda m: len(m[0]))
        return [*{facts.job.id: facts for _, facts in found[: 2 * most]}.values()][:most]

    def _is_listed(self, facts: JobFacts) -> bool:
        job, is_open = facts.job, not (facts.dropoff or facts.cancelled or facts.emptied)
        is_at_crane = self.crane in (None, job.quay_crane, job.yard_crane)
        return is_open and is_at_crane and self.ship in (None, job.vessel)


def _bare(name: str) -> str:
    return name.casefold().replace(" ", "")
