"""Where each crane and AGV stands now. What events have not told is estimated from mean times."""

from __future__ import annotations

from dataclasses import dataclass

from agv_dispatch.model.terminal import Agv, Crane
from agv_dispatch.state.facts import JobFacts, Outage, Sighting
from agv_dispatch.state.learning import MeanTimes, configured_loss_s
from agv_dispatch.state.terminal_state import TerminalState

# Equipment that is out with no estimate, or past its estimate, is planned as back after this long.
UNKNOWN_OUTAGE_S = 1800.0
OVERRUN_OUTAGE_S = 300.0
# A move that is late and not reported as ended takes about this share of its mean loss more.
_RESIDUAL = 0.4


@dataclass(frozen=True)
class Position:
    """An AGV left, or can leave, `place` at `free_at`."""

    place: str
    free_at: float


class Estimator:
    def __init__(self, state: TerminalState, means: MeanTimes, now: float) -> None:
        self.state, self.means, self.now = state, means, now

    def last_position(self, agv: Agv, first: JobFacts | None) -> Position:
        """By its reports alone, given the job that it carries or does next."""
        facts, places = self.state.agvs[agv.id], self.state.layout.place_index
        place, time = agv.at, 0.0
        if last := facts.handover:
            job = self.state.job_by_id.get(last.job)
            if job and job.dropoff and job.dropoff.agv == agv.id and job.dropoff.time >= last.time:
                last = job.dropoff
            if last.crane in places:
                place, time = last.crane, self._end(last)
        arrival = facts.arrival
        if arrival and arrival.name in places and (not last or arrival.time > last.time):
            place, time = arrival.name, max(time, arrival.time)
        if agv.free_at and agv.free_at.timestamp() > time:
            place, time = agv.at, agv.free_at.timestamp()
        if first is None:
            return Position(place, max(time, self.now))
        if first.pickup is None:
            time = max(time, min(self.state.releases[first.job.id].at, self.now))
        return Position(place, max(time, facts.outage.ended_at or 0.0))

    def position(self, agv: Agv, first: JobFacts | None, silent: bool) -> Position:
        """As it is planned: with a breakdown, and a drive that is known to be unfinished."""
        facts, known = self.state.agvs[agv.id], self.last_position(agv, first)
        free_at = known.free_at
        if facts.outage.down:
            free_at = max(free_at, self._back_at(facts.outage))
        elif silent:
            free_at = max(free_at, self.now + UNKNOWN_OUTAGE_S)
        elif first and facts.arrival:
            drive = self.means.drive_s(known.place, next_crane(first))
            loss = self.state.settings.travel_loss
            free_at = max(free_at, self.now + _RESIDUAL * drive * loss / (1 + loss) - drive)
        return Position(known.place, free_at)

    def held(self, crane: str) -> JobFacts | None:
        """The job that the crane is known to be fetching or to hold."""
        facts = self.state.cranes[crane]
        if not facts.fetch or (facts.handover and facts.handover.time > facts.fetch.time):
            return None
        job = self.state.job_by_id.get(facts.fetch.name)
        if job and not job.pickup and job.job.pickup_crane == crane and self.state.is_open(job):
            return job
        return None

    def last_free_at(self, crane: Crane, first: JobFacts | None) -> float:
        """By its reports alone: when the crane began, or can begin, on its `first` job."""
        facts = self.state.cranes[crane.id]
        ready, last = facts.ready_at or 0.0, facts.handover
        fetching = first is not None and first.job.pickup_crane == crane.id
        if first and facts.fetch and first is self.held(crane.id):
            if ready > facts.fetch.time:
                return ready - self.means.handling_s(first.job, crane.id)
            return facts.fetch.time
        time = self._end(last) if last else 0.0
        if last and not last.pickup:
            job = self.state.job_by_id.get(last.job)
            put_away = time + self.means.handling_s(job.job if job else None, crane.id)
            time = ready if ready > last.time else put_away
        time = max(time, crane.free_at.timestamp() if crane.free_at else 0.0)
        time = max(time, facts.outage.ended_at or 0.0)
        if not (first and fetching):
            return time
        time = max(time, self._asked_at(first))
        if ready > time:  # it reported no fetch, but the end of one
            return ready - self.means.handling_s(first.job, crane.id)
        return time

    def free_at(self, crane: Crane, first: JobFacts | None) -> float:
        """As it is planned. It lies in the past only where a fetch of `first` is under way."""
        facts, time = self.state.cranes[crane.id], self.last_free_at(crane, first)
        fetching = first is not None and first.job.pickup_crane == crane.id and time <= self.now
        handling = self.means.handling_s(first.job, crane.id) if first and fetching else 0.0
        if facts.outage.down:
            return max(time, self._back_at(facts.outage) - handling)
        began = [fact.time for fact in (facts.fetch, facts.handover) if fact]
        idle = facts.handover and facts.handover.pickup and facts.handover.time == max(began)
        if facts.ready_at is not None and began and facts.ready_at <= max(began) and not idle:
            residual = _RESIDUAL * configured_loss_s(self.state.layout, crane.id)
            time = max(time, self.now + residual - handling)
        return time if fetching else max(time, self.now)

    def _asked_at(self, facts: JobFacts) -> float:
        """When the crane learned that it was to fetch this job."""
        if facts.job.kind == "load":
            asked = self.state.announced_at.get(facts.job.id)
        else:
            asked = self.state.first_time if facts.posted_at is None else facts.posted_at
        return self.now if asked is None else min(asked, self.now)

    def _end(self, handover: Sighting) -> float:
        layout = self.state.layout
        if not handover.started or handover.crane not in self.state.cranes:
            return handover.time
        return handover.time + layout.cranes[layout.place_index[handover.crane]].handover_s

    def _back_at(self, outage: Outage) -> float:
        if outage.until is None:
            return self.now + UNKNOWN_OUTAGE_S
        return outage.until if outage.until >= self.now else self.now + OVERRUN_OUTAGE_S


def next_crane(facts: JobFacts) -> str:
    return facts.job.dropoff_crane if facts.pickup else facts.job.pickup_crane


def awaits(facts: JobFacts, crane: str) -> bool:
    """Whether an open job's handover at one of its two cranes is still to come."""
    return not (facts.pickup and crane == facts.job.pickup_crane)
