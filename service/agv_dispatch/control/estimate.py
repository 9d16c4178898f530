"""Where each crane and AGV stands now. What events have not told is estimated from mean times."""

from __future__ import annotations

from dataclasses import dataclass

from agv_dispatch.control.buffers import Buffer
from agv_dispatch.model.terminal import Agv, Crane
from agv_dispatch.state.battery import last_reading
from agv_dispatch.state.facts import ChargeOrder, JobFacts, Outage, Seen, Sighting
from agv_dispatch.state.learning import MeanTimes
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
    emptied: bool = False  # it has not moved since a drop-off there


class Estimator:
    def __init__(self, state: TerminalState, means: MeanTimes, now: float) -> None:
        self.state, self.means, self.now = state, means, now
        buffered = (crane for crane in state.layout.cranes if crane.buffer)
        self.buffers = {crane.id: Buffer(state, means, crane, now) for crane in buffered}
        agvs = state.terminal.agvs if state.terminal.battery else []
        self.readings = {agv.id: last_reading(state, agv, means.travel_loss, now) for agv in agvs}

    def charging_until(self, agv: str) -> float | None:
        """When its charge is expected to end, if it is at a charger by its last word."""
        until = self.readings[agv].charging_until if self.readings else None
        if until is None or self.state.agvs[agv].unplugged is None:
            return until
        # It reports the ends of its charges, so this one goes on, unless that report is lost.
        return max(until, self.now) if self.now < until + self.state.settings.overdue_s else until

    def charge_ends_at(self, agv: str) -> float | None:
        """For an AGV that is at a charger now."""
        until = self.charging_until(agv)
        return until if until is not None and until >= self.now else None

    def charger_free_at(self, charger: str) -> float:
        outage = self.state.chargers[charger]
        there = ((v, at) for v, at in self.readings.items() if at.place == charger)
        ends = (self.charging_until(v) or at.time for v, at in there)
        return max(self._back_at(outage) if outage.down else self.now, *filter(None, ends), 0.0)

    def stored(self, crane: str) -> list[JobFacts]:
        return self.buffers[crane].stored if crane in self.buffers else []

    def lifted_at(self, facts: JobFacts, crane: str) -> float | None:
        """The end of the crane's exchange with this job's slot, if that is past."""
        return self.buffers[crane].lifted_at(facts) if crane in self.buffers else None

    def last_lift(self, crane: str) -> Sighting | None:
        buffer = self.buffers.get(crane)
        return buffer.last if buffer else self.state.cranes[crane].handover

    def drive_s(self, position: Position, facts: JobFacts) -> float:
        """To the job's next handover."""
        crane = next_crane(facts)
        if position.place == crane and position.emptied and not facts.pickup:
            return self.means.lap_s(crane)
        return self.means.drive_s(position.place, crane)

    def last_position(self, agv: Agv, first: JobFacts | None, arrivals: bool = True) -> Position:
        """By its reports alone, given the job that it carries or does next."""
        facts, places = self.state.agvs[agv.id], self.state.layout.place_index
        place, time, emptied = agv.at, 0.0, False
        if last := facts.handover:
            job = self.state.job_by_id.get(last.job)
            if job and job.dropoff and job.dropoff.agv == agv.id and last.pickup:
                last = job.dropoff
            elif job and job.emptied and last.pickup:  # its drop-off is unreported
                last = Sighting(job.emptied.time, False, False, last.job, job.emptied.name, agv.id)
            if last.crane in places:
                place, time, emptied = last.crane, self.state.end_of(last), not last.pickup
        arrival = facts.arrival if arrivals else None
        if arrival and arrival.name in places and (not last or self._follows(arrival, last, first)):
            place, time, emptied = arrival.name, max(time, arrival.time), False
        charge = max(filter(None, (facts.plugged, facts.unplugged)), default=None)
        moved_at = max((seen.time for seen in (last, arrival) if seen), default=0.0)
        if charge and charge.name in places and charge.time >= moved_at:
            place, emptied = charge.name, False
            time = max(time, self.charging_until(agv.id) or charge.time)
        if agv.free_at and agv.free_at.timestamp() > time:
            place, time, emptied = agv.at, agv.free_at.timestamp(), False
        if first is None:
            return Position(place, max(time, self.now), emptied)
        if not self.state.trip(first)[0].pickup:
            release = self.state.release(first)
            time = max(time, min(release.at, self.now) if release else self.now)
        return Position(place, max(time, facts.outage.ended_at or 0.0), emptied)

    def _follows(self, arrival: Seen, last: Sighting, first: JobFacts | None) -> bool:
        """Where two clocks leave no time for the drive, an AGV has arrived where it is bound."""
        if abs(arrival.time - last.time) < self.state.layout.drive_s(last.crane, arrival.name) / 2:
            if first and arrival.name == next_crane(first):
                return True
            job = self.state.job_by_id.get(last.job)
            if job and not last.pickup and arrival.name == job.job.pickup_crane:
                return False
        return arrival.time > last.time

    def position(self, agv: Agv, first: JobFacts | None, silent: bool) -> Position:
        """As it is planned: with a breakdown, and a drive that is known to be unfinished."""
        facts, known = self.state.agvs[agv.id], self.last_position(agv, first)
        free_at = known.free_at
        if facts.outage.down:
            free_at = max(free_at, self._back_at(facts.outage))
        elif silent:
            free_at = max(free_at, self.now + UNKNOWN_OUTAGE_S)
        elif first and facts.arrival:
            drive = self.drive_s(known, first)
            loss = self.state.settings.travel_loss
            free_at = max(free_at, self.now + _RESIDUAL * drive * loss / (1 + loss) - drive)
        return Position(known.place, free_at, known.emptied)

    def position_for_charge(self, agv: Agv, order: ChargeOrder) -> Position:
        """Of an empty AGV that goes to a charger next."""
        known, facts = self.last_position(agv, None), self.state.agvs[agv.id]
        if known.free_at > self.now or known.place == order.charger:
            return known
        seen = (s.time for s in (facts.handover, facts.arrival) if s)
        return Position(known.place, min(self.now, max(order.at, *seen, 0.0)))

    def held(self, crane: str) -> JobFacts | None:
        """The job that the crane is known to be fetching or to hold."""
        state, last = self.state, self.last_lift(crane)
        fetch = state.cranes[crane].fetch
        if not fetch or (last and last.time > fetch.time):
            return None
        named = state.job_by_id.get(fetch.name)
        # A quay crane reports both twins at one moment, and one of them may be cancelled since.
        twin = state.twins.get(fetch.name) if crane in state.queues else None
        for job in (named, twin if twin and twin.fetch and twin.fetch.time == fetch.time else None):
            if job and not job.pickup and job.job.pickup_crane == crane and state.is_open(job):
                job = state.lead(job) if crane in state.queues else job
                return job if self.lifted_at(job, crane) is None else None
        return None

    def last_free_at(self, crane: Crane, first: JobFacts | None) -> float:
        """By its reports alone: when the crane began, or can begin, on its `first` job."""
        facts = self.state.cranes[crane.id]
        ready, last = facts.ready_at or 0.0, self.last_lift(crane.id)
        fetching = first is not None and first.job.pickup_crane == crane.id
        if first and facts.fetch and first is self.held(crane.id):
            if ready > facts.fetch.time:
                return ready - self.means.handling_s(first.job, crane.id)
            return facts.fetch.time
        time = self.state.end_of(last) if last else 0.0
        if last and not last.pickup:
            job = self.state.job_by_id.get(last.job)
            job = self.state.lead(job) if job and crane.id in self.state.queues else job
            put_away = time + self.means.handling_s(job.job if job else None, crane.id)
            time = ready if ready > last.time else put_away
        time = max(time, crane.free_at.timestamp() if crane.free_at else 0.0)
        time = max(time, facts.outage.ended_at or 0.0)
        if not (first and fetching):
            return time
        time = max(time, self.state.asked_at(first, self.now))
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
        last = self.last_lift(crane.id)
        began = [fact.time for fact in (facts.fetch, last) if fact]
        idle = last and last.pickup and last.time == max(began)
        if facts.ready_at is not None and began and facts.ready_at <= max(began) and not idle:
            residual = _RESIDUAL * self.state.layout.loss_s(crane.id)
            time = max(time, self.now + residual - handling)
        return time if fetching else max(time, self.now)

    def _back_at(self, outage: Outage) -> float:
        if outage.until is None:
            return self.now + UNKNOWN_OUTAGE_S
        return outage.until if outage.until >= self.now else self.now + OVERRUN_OUTAGE_S


def next_crane(facts: JobFacts) -> str:
    return facts.job.dropoff_crane if facts.pickup else facts.job.pickup_crane


def awaits(facts: JobFacts, crane: str) -> bool:
    """Whether an open job's handover at one of its two cranes is still to come."""
    return not (facts.pickup and crane == facts.job.pickup_crane)
